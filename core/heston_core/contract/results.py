"""What the service answers about prices."""

from typing import Literal

from heston_core.contract.choices import Greek, Scheme
from heston_core.contract.fields import Output, described
from heston_core.contract.scenarios import ScenarioResult


class ResultWarning(Output):
    """A reason to read a result with care."""

    code: str = described("Stable name, for programs.", "low_feller_index")
    message: str = described("What it means and what to do.", "The Feller index is 0.63.")


class _Warned(Output):
    warnings: list[ResultWarning] = described("Reasons to read this result with care.", [])


class AtMaturity(Output):
    """What the request's dates and curves came to. Null in a result that an earlier release stored."""

    year_fraction: float | None = described("The time to the maturity.", 1, "years", default=None)
    forward: float | None = described(
        "The forward for the maturity; null on several assets, and for a quanto.",
        103.24,
        "currency",
        default=None,
    )
    discount_factor: float | None = described(
        "Today's value of 1 that is due for the maturity, after any payment lag.",
        0.9686,
        "none",
        default=None,
    )


class CallChance(Output):
    """An autocallable's chance of ending on one observation."""

    year_fraction: float = described("The time to it.", 0.25, "years")
    chance: float = described("The risk-neutral chance, under the scheme.", 0.55, "fraction")
    standard_error: float = described("Standard error of `chance`.", 0.0005, "fraction")


class ScriptDate(Output):
    """A date on which a script can pay or stop."""

    year_fraction: float = described("The time to it.", 0.25, "years")
    date: str | None = described("Null where it is known only in years.", "2026-06-02")
    discount_factor: float = described("Today's value of 1 that is paid for it, after any lag.", 0.99, "none")
    expected_payment: float = described("The mean over all paths, not discounted.", 0.56, "currency")
    payment_standard_error: float = described("Standard error of `expected_payment`.", 0.0005, "currency")
    stop_chance: float = described("The chance that the trade stops on this date.", 0.55, "fraction")
    stop_standard_error: float = described("Standard error of `stop_chance`.", 0.0005, "fraction")


class ScriptVariable(Output):
    """A script's variable when the trade ends, early or not."""

    name: str = described("As in the script.", "knocked_in")
    mean: float = described("The mean over all paths.", 0.12, "its own")
    standard_error: float = described("Standard error of `mean`.", 0.0003, "its own")


class ScriptResult(Output):
    """What a script did, as plain risk-neutral means. They have the scheme's bias, and no bound."""

    past_events: int = described("How many did not run, counted once for each past date.", 0, "events")
    dates: list[ScriptDate] = described("In order, from today on.", [])
    variables: list[ScriptVariable] = described("Those that have a value at the end of every path.", [])


class ScheduleDates(Output):
    """What one of a payoff's lists or schedules came to."""

    field: str = described("Its name in the payoff.", "fixing_times")
    dates: int = described("How many it has, past ones included.", 12, "dates")
    future_dates: int = described("How many of those are after now.", 12, "dates")
    first: str | None = described("The first; null where it is known only in years.", "2026-04-02")
    last: str | None = described("The last, likewise.", "2027-03-02")
    first_year_fraction: float = described("The time to the first; negative if it is past.", 0.0849, "years")
    last_year_fraction: float = described("The time to the last.", 1, "years")


class Scheduled(AtMaturity):
    schedules: list[ScheduleDates] = described("What each list of dates or schedule came to.", [], default=[])


class _Priced(Scheduled):
    fair_strike: float | None = described(
        "Of a variance swap: the strike at which `price` would be 0. Its errors are the price's, over "
        "`discount_factor`.",
        0.0403,
        "variance per year",
        default=None,
    )


class _SimulatedResult(_Priced):
    call_chances: list[CallChance] | None = described("Of an autocallable, by date.", [], default=None)
    expected_life: float | None = described("Of an autocallable, from now.", 0.52, "years", default=None)
    script: ScriptResult | None = described(
        "Of a script: its payments and its variables.", None, default=None
    )


class ModelResult(_Warned):
    feller_index: float | None = described(
        "2 kappa theta / sigma^2; null when sigma is 0. Of several assets, the lowest.", 1.075, "none"
    )
    correlation: list[list[float]] | None = described(
        "Of several assets: that of the prices' Brownian motions, as it was given or solved for.",
        [[1, 0.75], [0.75, 1]],
        "none",
        default=None,
    )
    return_correlation: list[list[float]] | None = described(
        "Of several assets: that of their daily returns, from now to the last maturity. It is simulated.",
        [[1, 0.585], [0.585, 1]],
        "none",
        default=None,
    )


REFERENCE = "The model's own price, free of sampling and of time steps; null if there is none."
REFERENCE_METHOD = "How `reference` was found: `fourier`, `pde` or `closed_form`. More may be added."
REFERENCE_ERROR = "Estimated size of the numerical error of `reference`."
_SIGNIFICANT = "Whether the bias is beyond 3 standard errors; null without a reference."
_IMPLIED = "Black-Scholes volatility of `price`, for a call or put; null where no time value is left."
VOLATILITY = "fraction per square root of a year"


GreekMethod = Literal["conditional", "pathwise", "common_random_numbers"]


class _Greek(Output):
    name: Greek = described("Which derivative.", "delta")
    value: float = described("Its value.", 0.6612, "see `unit`")
    unit: str = described("What `value` is measured in.", "price per 1 of spot")
    asset: str | None = described(
        "Of several assets, the one whose parameter moves. Null where it moves for all.", "SPX", default=None
    )


class GreekValue(_Greek):
    """A derivative of the price."""

    error_estimate: float | None = described(
        "Estimated size of its numerical error.", 1e-7, "see `unit`", default=None
    )


class GreekEstimate(_Greek):
    """A derivative of the price, by Monte Carlo."""

    standard_error: float = described("Standard error of `value`.", 0.0001, "see `unit`")
    error_bound: float | None = described(
        "`value` is within this of the model's true derivative at least 95% of the time. It counts noise, "
        "the scheme's bias and the width of the bump. Null only in a result that an earlier release stored.",
        0.002,
        "see `unit`",
        default=None,
    )
    reference: float | None = described("The model's own value; null if there is none.", 0.6627, "see `unit`")
    reference_error: float | None = described(REFERENCE_ERROR, 1e-7, "see `unit`", default=None)
    bias: float | None = described("`value` minus `reference`.", -0.0015, "see `unit`", default=None)
    bias_significant: bool | None = described(_SIGNIFICANT, True, default=None)
    method: GreekMethod = described("The kind of estimator.", "conditional")


class Estimate(Output):
    """A Monte Carlo price, and how wrong it is."""

    price: float = described("Monte Carlo estimate of the scheme's price.", 9.3451, "currency")
    standard_error: float = described("Standard error of `price`.", 0.0009, "currency")
    confidence_interval: list[float] = described(
        "Low and high end of the 95% interval for the scheme's price. It does not allow for the bias.",
        [9.3433, 9.3469],
        "currency",
        min_length=2,
        max_length=2,
    )
    error_bound: float | None = described(
        "`price` is within this of the model's true price, noise and bias together, at least 95% of the "
        "time. Null only in a result that an earlier release stored.",
        0.06,
        "currency",
        default=None,
    )
    reference: float | None = described(REFERENCE, 9.2851, "currency")
    reference_method: str | None = described(REFERENCE_METHOD, "fourier", default=None)
    reference_error: float | None = described(REFERENCE_ERROR, 1e-12, "currency", default=None)
    bias: float | None = described("`price` minus `reference`.", 0.06, "currency")
    bias_significant: bool | None = described(_SIGNIFICANT, True)
    implied_volatility: float | None = described(_IMPLIED, 0.1957, VOLATILITY, default=None)
    greeks: list[GreekEstimate] = described("The Greeks that were asked for.", [], default=[])


class _Sampled(ModelResult):
    paths: int = described("Paths behind this result.", 1_000_000, "paths")
    steps: int = described("Time steps really used.", 128, "steps")


class PriceResult(_SimulatedResult, _Sampled, Estimate):
    """The price of one option."""

    greeks: list[GreekEstimate] = described("The Greeks that were asked for.", [])


class PositionResult(_SimulatedResult, Estimate):
    """One position. Its price, Greeks and their errors are those of one option."""

    label: str = described("Your name for it.", "ATM call")
    quantity: float = described("Size.", 10, "options")
    value: float = described("`quantity` times `price`.", 93.451, "currency")
    steps: int = described("Time steps up to its last date.", 128, "steps")


class PortfolioResult(_Sampled):
    """A book, position by position and in total."""

    total: Estimate = described(
        "Sum of the positions' values. Its standard error allows for their correlation.",
        {
            "price": 93.451,
            "standard_error": 0.009,
            "confidence_interval": [93.433, 93.469],
            "error_bound": 0.6,
            "reference": 92.851,
            "bias": 0.6,
            "bias_significant": True,
        },
    )
    positions: list[PositionResult] = described("In the order of the request.", [])
    scenarios: list[ScenarioResult] = described("In the order of the request.", [], default=[])


class ReferencePrice(_Priced):
    """The model's own price, free of sampling and of time steps."""

    price: float = described("The price.", 9.28511687, "currency")
    reference_method: str | None = described(
        REFERENCE_METHOD.replace("reference", "price"), "fourier", default=None
    )
    error_estimate: float = described("Estimated size of its numerical error.", 1e-12, "currency")
    implied_volatility: float | None = described(_IMPLIED, 0.1941, VOLATILITY)
    greeks: list[GreekValue] = described("The Greeks that were asked for.", [])


class ReferenceResult(_Warned):
    """The model's own prices."""

    prices: list[ReferencePrice] = described("In the order of the request.", [])


class SchemeInfo(Output):
    """A scheme, its source and its use."""

    name: Scheme = described("What to send as `scheme`.", "symmetrized_euler")
    paper: str = described("Where it is defined.", "Mickel and Neuenkirch, section 1")
    advice: str = described("When to use it.", "Use it to study the paper.")
    weak_order: str | None = described("The proven order; null without a theorem.", "min(1, nu)")
    deterministic: bool = described("Whether a study of it can use `method: deterministic`.", True)


class SchemeList(Output):
    """Every scheme on offer."""

    schemes: list[SchemeInfo] = described("One entry per scheme.", [])
