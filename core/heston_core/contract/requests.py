"""What users ask for."""

import secrets
from typing import Annotated, Any, Self

from pydantic import FailFast, field_validator, model_validator
from pydantic_core import to_json

from heston_core.contract.assets import Model
from heston_core.contract.calibration import CalibrationRequest
from heston_core.contract.choices import Greek, Scheme, StudyMethod
from heston_core.contract.fields import (
    LARGEST_EXACT_INTEGER,
    Input,
    Location,
    Number,
    PathCount,
    PositiveCount,
    Seed,
    Tolerance,
    described,
    named,
    refuse,
)
from heston_core.contract.payoffs import AnyPayoff, Payoff
from heston_core.contract.scenarios import Scenario

DEFAULT_PATHS = 1_000_000
DEFAULT_STEPS = 128
MOST_DEFAULT_STEPS = 4096

_MODEL = {"spot": 100, "v0": 0.04, "kappa": 5, "theta": 0.04, "sigma": 0.61, "rho": -0.7, "rate": 0.0319}
_CALL = {"type": "call", "strike": 100, "maturity": 1}
EXAMPLE_REQUEST: dict[str, Any] = {"model": _MODEL, "payoff": _CALL, "scheme": "symmetrized_euler"}
EXAMPLE_BOOK: dict[str, Any] = {
    "model": _MODEL,
    "scheme": "quadratic_exponential",
    "positions": [{"label": "ATM call", "quantity": 10, "payoff": _CALL}],
}

GreekNames = Annotated[list[Annotated[Greek, named(Greek)]], FailFast()]


class _OnModel(Input):
    model: Model = described("The Heston model, or several assets that each have one.", _MODEL)

    def located_payoffs(self) -> list[tuple[Location, AnyPayoff]]:
        """Lists each payoff with its place in the request, so that an error can name it."""
        raise NotImplementedError


class SeededRequest(_OnModel):
    scheme: Annotated[Scheme, named(Scheme)] = described(
        "Discretization scheme. SE, AE and QE are understood too.",
        "symmetrized_euler",
        default=Scheme.QUADRATIC_EXPONENTIAL,
    )
    seed: Seed | None = described(
        "Same request and seed, same bits. Drawn and echoed when absent.", 1, "none", default=None
    )

    def with_a_seed(self) -> Self:
        """Draws one, unless it has its own."""
        if self.seed is not None:
            return self
        return self.model_copy(update={"seed": secrets.randbelow(LARGEST_EXACT_INTEGER + 1)})


class _SimulationRequest(SeededRequest):
    variance_reduction: bool = described(
        "Lower the standard error and keep the scheme's bias. False gives the plain average of payoffs.",
        True,
        default=True,
    )

    def fingerprint(self) -> str:
        """Writes the request so that the same question always gives the same text.

        Defaults are left out, so that this holds in a later release with more fields too.
        """
        given = self.model_dump(exclude_defaults=True)
        given["scheme"] = self.scheme  # even the default one
        if given.get("steps") == DEFAULT_STEPS:  # stored keys do not tell this count from none
            del given["steps"]
        in_field_order = {name: given[name] for name in type(self).model_fields if name in given}
        return to_json(in_field_order).decode()


class _OnOneGrid(_SimulationRequest):
    steps: PositiveCount | None = described(
        "Time steps to the last date of each option. If neither this nor `target_error` is given, the "
        f"service takes {DEFAULT_STEPS}, or up to {MOST_DEFAULT_STEPS} where the model and the dates need "
        "them and its limits allow. The job's request has that choice. Dates can add some: the result has "
        "the number used.",
        DEFAULT_STEPS,
        "steps",
        default=None,
    )
    paths: PathCount | None = described(
        f"Paths to simulate: {DEFAULT_PATHS} if neither this nor a target is given.",
        DEFAULT_PATHS,
        "paths",
        default=None,
    )
    target_standard_error: Tolerance | None = described(
        "Instead of `paths`: simulate until the price, or a portfolio's total, has this standard error.",
        0.001,
        "currency",
        default=None,
    )

    target_error: Tolerance | None = described(
        "Instead of `steps`, `paths` and `target_standard_error`: the service chooses steps and paths so "
        "that the `error_bound` of the price, or of a portfolio's total, is at most this.",
        0.01,
        "currency",
        default=None,
    )

    @model_validator(mode="after")
    def _settle_size(self) -> Self:
        """Checks that the size of the job is given in one way only, and fills in its defaults."""
        if self.target_error is not None:
            for name in ("steps", "paths", "target_standard_error"):
                if getattr(self, name) is not None:
                    refuse(
                        ("target_error",), f"Chooses steps and paths itself. Leave out either it or `{name}`."
                    )
            return self
        # The model is frozen, so plain assignment would be refused.
        if self.target_standard_error is None and self.paths is None:
            object.__setattr__(self, "paths", DEFAULT_PATHS)
        if self.target_standard_error is not None and self.paths is not None:
            refuse(("target_standard_error",), "Is an alternative to `paths`. Give only one of the two.")
        return self


class PriceRequest(_OnOneGrid):
    """Price one option by Monte Carlo."""

    payoff: Payoff = described("The option.", _CALL)
    greeks: GreekNames = described("Derivatives of the price to estimate too.", ["delta"], default=[])

    def located_payoffs(self) -> list[tuple[Location, AnyPayoff]]:
        return [(("payoff",), self.payoff)]


class StudyRequest(_SimulationRequest):
    """Measure how fast the scheme's bias falls as steps are added."""

    payoff: Payoff = described("The option.", _CALL)
    steps: list[PositiveCount] = described(
        "Step count of each level. For a path-dependent payoff, under a leverage or fixed drops, or on "
        "several assets, each is the same multiple of the last.",
        [8, 16, 32, 64],
        "steps",
        default=[8, 16, 32, 64, 128, 256],
        min_length=1,
    )
    paths: PathCount = described("Paths per level.", DEFAULT_PATHS, "paths", default=DEFAULT_PATHS)
    method: Annotated[StudyMethod, named(StudyMethod)] = described(
        "`deterministic` has no noise, and ignores `paths`, `seed` and `variance_reduction`. "
        "It takes calls, puts and digitals under plain Heston.",
        "monte_carlo",
        default=StudyMethod.MONTE_CARLO,
    )
    target_bias: Tolerance | None = described(
        "Ask how many steps bring the size of the bias down to this.", 0.01, "currency", default=None
    )

    @field_validator("steps")
    @classmethod
    def _sort_levels(cls, steps: list[int]) -> list[int]:
        seen: set[int] = set()
        for index, count in enumerate(steps):
            if count in seen:
                refuse((index,), f"{count} is listed twice. List each step count once.")
            seen.add(count)
        return sorted(steps)

    def located_payoffs(self) -> list[tuple[Location, AnyPayoff]]:
        return [(("payoff",), self.payoff)]


class Position(Input):
    """A holding of one option."""

    label: str = described("Your name for it.", "ATM call", default="", max_length=200)
    quantity: Number = described("Size; negative when short.", 10, "options", default=1.0, ge=-1e15, le=1e15)
    payoff: Payoff = described("The option.", _CALL)

    @field_validator("label", mode="before")
    @classmethod
    def _accept_trade_numbers(cls, label: Any) -> Any:
        is_number = type(label) is int  # isinstance would let true and false through
        return str(label) if is_number else label


class PortfolioRequest(_OnOneGrid):
    """Price many positions on the same paths."""

    positions: list[Position] = described(
        "The book. Maturities may differ.", EXAMPLE_BOOK["positions"], min_length=1
    )
    greeks: GreekNames = described("Derivatives of each position and of the total.", ["delta"], default=[])
    scenarios: list[Scenario] = described(
        "Other markets in which to value the book, on the same random numbers.",
        [{"label": "Crash", "relative_spot": -0.1, "v0": 0.02}],
        default=[],
        fail_fast=True,
    )

    def located_payoffs(self) -> list[tuple[Location, AnyPayoff]]:
        return [(("positions", index, "payoff"), held.payoff) for index, held in enumerate(self.positions)]


class ReferenceRequest(_OnModel):
    """Price options without sampling: by Fourier inversion where it applies, and else by a PDE."""

    payoffs: list[Payoff] = described("The options.", [_CALL], min_length=1, fail_fast=True)
    greeks: GreekNames = described("Derivatives of each price to return too.", ["delta"], default=[])

    def located_payoffs(self) -> list[tuple[Location, AnyPayoff]]:
        return [(("payoffs", index), payoff) for index, payoff in enumerate(self.payoffs)]


JobRequest = PriceRequest | StudyRequest | PortfolioRequest | CalibrationRequest
