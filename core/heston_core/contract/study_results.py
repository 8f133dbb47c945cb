"""What the service answers about convergence."""

from typing import Literal

from heston_core.contract.fields import Output, described
from heston_core.contract.results import REFERENCE, REFERENCE_ERROR, REFERENCE_METHOD, ModelResult, Scheduled


class StudyLevel(Output):
    """The scheme at one step count."""

    steps: int = described("Time steps really used.", 16, "steps")
    paths: int | None = described("Paths so far; null when deterministic.", 1_000_000, "paths")
    price: float = described("The scheme's price.", 9.7945, "currency")
    standard_error: float | None = described("Of `price`; null when deterministic.", 0.001, "currency")
    error_estimate: float | None = described(
        "Numerical error of a deterministic price, from a second resolution; else null.", 1e-8, "currency"
    )
    bias: float | None = described("`price` minus the reference; null without one.", 0.5094, "currency")
    difference: float | None = described(
        "Without a Fourier price: this level's price minus the last one's, on shared noise.",
        -0.41,
        "currency",
    )
    difference_standard_error: float | None = described("Of `difference`.", 0.001, "currency")
    resolved: bool = described(
        "Whether the bias, or else the difference, is beyond 3 times its error. Only then is it fitted.",
        True,
    )
    local_order: float | None = described(
        "Order between this level and the last; null unless both are resolved, with one sign.", 0.85, "none"
    )


class ExtrapolatedPrice(Output):
    """The price at infinitely many steps."""

    price: float = described(
        "The finest level's price, less the bias that the differences show.", 5.4312, "currency"
    )
    uncertainty: float = described(
        "Like one standard error: sampling noise and doubt about the order together.", 0.002, "currency"
    )


class StepsForTarget(Output):
    """The answer to `target_bias`."""

    steps: int = described("Steps at which the bias is down to the target.", 740, "steps")
    extrapolated: bool = described("Whether that lies beyond the levels that were measured.", True)


class StudyResult(Scheduled, ModelResult):
    """How fast the scheme converges."""

    order: float | None = described(
        "Minus the least-squares slope of log2 |bias| on log2 steps; null below three resolved levels.",
        1.007,
        "none",
    )
    order_standard_error: float | None = described(
        "Sampling error of `order`; null when deterministic.", 0.006, "none"
    )
    theoretical_order: float | None = described("The proven order; null without a theorem.", 1, "none")
    fitted_from: Literal["bias", "differences"] = described(
        "`bias` against the reference or, without one, `differences` between successive levels.", "bias"
    )
    reference: float | None = described(REFERENCE, 9.2851, "currency")
    reference_method: str | None = described(REFERENCE_METHOD, "fourier", default=None)
    reference_error: float | None = described(REFERENCE_ERROR, 1e-12, "currency", default=None)
    extrapolated_price: ExtrapolatedPrice | None = described(
        "From the differences. Null with a Fourier price, or with a warning that says why.",
        {"price": 5.4312, "uncertainty": 0.002},
    )
    steps_for_target: StepsForTarget | None = described(
        "Given when `target_bias` was.", {"steps": 740, "extrapolated": True}
    )
    levels: list[StudyLevel] = described("From the fewest steps to the most.", [])
