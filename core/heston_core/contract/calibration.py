"""Asking for the parameters that fit a market's quotes, and the answer."""

from typing import Annotated, Any, Self

from pydantic import Field, field_validator, model_validator

from heston_core.contract.choices import Side
from heston_core.contract.fields import Amount, Input, Number, Output, described, named, refuse
from heston_core.contract.model import HestonModel, Market
from heston_core.contract.results import VOLATILITY, ResultWarning
from heston_core.contract.scenarios import Scenario
from heston_core.contract.times import TIME_UNIT, Time

_LOWEST_VOLATILITY = 1e-4
HIGHEST_VOLATILITY = 5.0
_AS_IN_THE_MODEL = "as in the model"
_QUOTES = [
    {"maturity": 0.25, "strike": 90, "implied_volatility": 0.231},
    {"maturity": 0.25, "strike": 100, "implied_volatility": 0.194},
    {"maturity": 0.25, "strike": 110, "implied_volatility": 0.163},
    {"maturity": 1, "strike": 90, "implied_volatility": 0.214},
    {"maturity": 1, "strike": 100, "implied_volatility": 0.194},
    {"maturity": 1, "strike": 110, "implied_volatility": 0.177},
]
EXAMPLE_CALIBRATION: dict[str, Any] = {"market": {"spot": 100, "rate": 0.03}, "quotes": _QUOTES}


class Quote(Input):
    """A European option: its implied volatility, or its type with a price or with bid and ask."""

    maturity: Time = described("Expiry.", 0.5, TIME_UNIT)
    strike: Amount = described("Strike.", 95, "currency")
    implied_volatility: Number | None = described("Black's volatility.", 0.221, VOLATILITY, default=None)
    type: Annotated[Side, named(Side)] | None = described("Needed with a price.", "call", default=None)
    price: Number | None = described("Its price.", 3.2, "currency", default=None, ge=0, le=1e15)
    bid: Number | None = described(
        "With `ask`. The mid is fitted.", 3.1, "currency", default=None, ge=0, le=1e15
    )
    ask: Number | None = described("With `bid`.", 3.3, "currency", default=None, ge=0, le=1e15)
    weight: Number = described("Of its squared error in the fit.", 2, "none", default=1.0, ge=0, le=1e12)

    @model_validator(mode="after")
    def _check_market_value(self) -> Self:
        if self.bid is None and self.ask is not None:
            refuse(("bid",), "Required: bid and ask come together.")
        if self.ask is None and self.bid is not None:
            refuse(("ask",), "Required: bid and ask come together.")
        volatility = self.implied_volatility
        given = [value for value in (volatility, self.price, self.bid) if value is not None]
        if len(given) != 1:
            refuse((), "Give exactly one of: implied_volatility, price, or bid and ask.")
        if volatility is None and self.type is None:
            refuse(("type",), "Required with a price: add call or put.")
        if volatility is not None and not _LOWEST_VOLATILITY <= volatility <= HIGHEST_VOLATILITY:
            limits = f"Must be from {_LOWEST_VOLATILITY:g} to {HIGHEST_VOLATILITY:g}, not {volatility:g}."
            refuse(("implied_volatility",), f"{limits} It is a fraction, not in percent: write 0.2 for 20%.")
        if self.bid is not None and self.ask is not None and self.bid > self.ask:
            refuse(("bid",), f"{self.bid:g} is above the ask, {self.ask:g}. Drop a crossed quote.")
        return self


class Parameters(Input):
    """Some of the model's five parameters."""

    v0: Number | None = described("Variance now.", 0.04, _AS_IN_THE_MODEL, default=None, ge=0, le=100)
    kappa: Number | None = described("Mean reversion.", 2, _AS_IN_THE_MODEL, default=None, ge=0, le=1e4)
    theta: Number | None = described("Long-run variance.", 0.04, _AS_IN_THE_MODEL, default=None, ge=0, le=100)
    sigma: Number | None = described(
        "Volatility of variance.", 1, _AS_IN_THE_MODEL, default=None, ge=0, le=100
    )
    rho: Number | None = described("Correlation.", -0.7, _AS_IN_THE_MODEL, default=None, ge=-1, le=1)

    def given(self) -> dict[str, float]:
        return self.model_dump(exclude_none=True)


class Bounds(Input):
    """The least and the most that parameters may be."""

    lower: Parameters = described(
        "Those left out keep their wide defaults.", {"kappa": 0.5}, default=Parameters()
    )
    upper: Parameters = described(
        "Those left out keep their wide defaults.", {"kappa": 10}, default=Parameters()
    )


class LeverageRequest(Input):
    """Fit a leverage on top of the five parameters, so that the model meets the quotes."""

    mixing: Number = described(
        "The share of the fitted sigma that the model keeps. At 0 it is pure local volatility. `fixed`, "
        "`bounds` and `start` are of sigma before this, and `previous` and the result after it.",
        1,
        "none",
        default=1.0,
        ge=0,
        le=1,
    )


class CalibrationRequest(Input):
    """Find the parameters whose implied volatilities are nearest the quotes', in least squares."""

    market: Market = described("A model without its five parameters.", EXAMPLE_CALIBRATION["market"])
    quotes: list[Quote] = described("Every one is used.", _QUOTES, min_length=1)
    fixed: Parameters = described("Parameters that are not fitted.", {"kappa": 2}, default=Parameters())
    bounds: Bounds = described("For those that are.", {"upper": {"kappa": 10}}, default=Bounds())
    start: Parameters = described(
        "Tried beside the service's own starts.", {"rho": -0.7}, default=Parameters()
    )
    previous: Parameters = described("Yesterday's, to stay near.", {"kappa": 2.1}, default=Parameters())
    pull: Number = described(
        "Toward `previous`: the error in volatility that a move by a factor of e, or by 1 in rho, counts as.",
        0.005,
        VOLATILITY,
        default=0.005,
        ge=0,
        le=100,
    )
    feller: bool = described("Whether 2 kappa theta must be at least sigma^2.", False, default=False)
    leverage: LeverageRequest | None = described(
        "Give it, even as {}, for local-stochastic volatility.", {"mixing": 1}, default=None
    )
    scenarios: bool = described(
        "Whether to return other models that fit about as well, and one for quotes a volatility point "
        "higher.",
        False,
        default=False,
    )

    @field_validator("leverage", mode="before")
    @classmethod
    def _accept_a_switch(cls, leverage: Any) -> Any:
        if isinstance(leverage, bool):
            return {} if leverage else None
        return leverage

    def fingerprint(self) -> str:
        return self.model_dump_json(exclude_defaults=True)


class FittedParameter(Output):
    """A parameter, and how firmly the quotes hold it."""

    name: str = described("As in the model.", "kappa")
    value: float = described("Its value.", 1.8, _AS_IN_THE_MODEL)
    low: float = described(
        "From here to `high`, the fit is about as good once the others adjust.", 1.2, _AS_IN_THE_MODEL
    )
    high: float = described("The other end of that range.", 2.7, _AS_IN_THE_MODEL)
    fixed: bool = described("Whether the request fixed it.", False)


class _Fit(Output):
    rmse: float = described("Root mean square error of implied volatility, unweighted.", 0.004, VOLATILITY)
    within_bid_ask: Annotated[float, Field(ge=0, le=1)] | None = described(
        "Share of the quotes with bid and ask whose model price lies between; null without any.", 0.8, "none"
    )


class FittedExpiry(_Fit):
    """The fit at one maturity."""

    year_fraction: float = described("The time to it.", 0.5, "years")
    forward: float = described("The forward for it.", 101.2, "currency")
    quotes: int = described("How many it has.", 21, "quotes")


class FittedQuote(Output):
    """The fit at one quote."""

    year_fraction: float = described("The time to its maturity.", 0.5, "years")
    strike: float = described("Strike.", 95, "currency")
    market_volatility: float = described("As quoted, or that of the price or the mid.", 0.221, VOLATILITY)
    model_volatility: float = described("That of the model's price.", 0.223, VOLATILITY)
    error: float = described("Model minus market.", 0.002, VOLATILITY)
    within_bid_ask: bool | None = described("Whether the model's price is; null without the two.", True)


class FittedLeverage(Output):
    """What a leverage did for the fit. Its table is in the model."""

    mixing: float = described("The model's sigma is the fitted one times this.", 1, "none")
    rmse_without: float = described("The `rmse` of plain Heston's best fit.", 0.0114, VOLATILITY)
    grid_error: float = described(
        "How far the model's volatilities on the fit's own grid are from those on one twice as fine, which "
        "gave the errors here. A weighted root mean square.",
        0.0001,
        VOLATILITY,
    )


class CalibrationResult(_Fit):
    """The fitted model, and how wrong it is."""

    model: HestonModel = described(
        "Ready to paste into any request.",
        {"spot": 100, "v0": 0.04, "kappa": 1.8, "theta": 0.05, "sigma": 0.9, "rho": -0.7},
    )
    feller_index: float | None = described("2 kappa theta / sigma^2; null when sigma is 0.", 0.22, "none")
    warnings: list[ResultWarning] = described("Reasons to read this result with care.", [])
    parameters: list[FittedParameter] = described("All five.", [])
    expiries: list[FittedExpiry] = described("From the nearest on.", [])
    quotes: list[FittedQuote] = described("In the order of the request.", [])
    leverage: FittedLeverage | None = described(
        "Null without one.", {"mixing": 1, "rmse_without": 0.0114, "grid_error": 0.0001}, default=None
    )
    scenarios: list[Scenario] = described("If asked for. Ready to paste into a portfolio.", [], default=[])
