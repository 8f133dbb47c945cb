"""The Heston model and its market, as a request gives them."""

from typing import Annotated, Self

from pydantic import model_validator

from heston_core.contract.calendar import Calendar
from heston_core.contract.choices import DayCount, DividendDrop
from heston_core.contract.fields import Amount, Input, Location, Number, described, named, refuse
from heston_core.contract.leverage import EXAMPLE_LEVERAGE, MOST_SLICES, LeverageSlice
from heston_core.contract.times import TIME_UNIT, Date, Time

_VARIANCE = "variance per year, so 0.04 is a volatility of 20%"
RATE = "fraction per year, continuously compounded"
_LARGEST_DISCOUNT = 5  # far above what negative rates give
# Each field, and those that it replaces.
_REPLACES = {
    "rate_curve": ("rate",),
    "dividend_curve": ("dividend",),
    "forward_curve": ("dividend", "dividend_curve", "cash_dividends"),
}


class _Dated(Input):
    time: Time = described("When.", "6M", TIME_UNIT)


class RatePillar(_Dated):
    """A point of the rate curve: a zero rate or a discount factor."""

    rate: Number | None = described("Zero rate to then.", 0.041, RATE, default=None, ge=-100, le=100)
    discount: Amount | None = described(
        "Instead of `rate`: today's value of 1 then.", 0.98, "none", default=None
    )

    @model_validator(mode="after")
    def _check_rate_or_discount(self) -> Self:
        has_rate = self.rate is not None
        has_discount = self.discount is not None
        if has_rate == has_discount:
            refuse(("rate",), "Give either rate or discount, and not both.")
        if self.discount and self.discount > _LARGEST_DISCOUNT:
            refuse(("discount",), f"{self.discount:g} is no discount factor. Write a fraction: 0.96 for 96%.")
        return self


class DividendPillar(_Dated):
    """A point of the dividend curve."""

    rate: Number = described("Dividend yield to then.", 0.015, RATE, ge=-100, le=100)


class ForwardPillar(_Dated):
    """A point of the forward curve."""

    forward: Amount = described("Forward price for then.", 101.2, "currency")


class CashDividend(_Dated):
    """A dividend and its ex-date. One that is not after the valuation date is ignored."""

    amount: Number = described("By how much it lowers the forward.", 0.26, "currency", ge=0, le=1e15)


class _Spot(Input):
    spot: Amount = described("Price of the underlying now.", 100, "currency")


class _Dynamics(Input):
    v0: Number = described("Variance now.", 0.04, _VARIANCE, ge=0, le=1e4)
    kappa: Number = described("Speed of mean reversion.", 5, "1 / year", ge=0, le=1e4)
    theta: Number = described("Long-run variance.", 0.04, _VARIANCE, ge=0, le=1e4)
    sigma: Number = described("Volatility of variance.", 0.61, "1 / year", ge=0, le=1e3)
    rho: Number = described("Correlation of price and variance.", -0.7, "none", ge=-1, le=1)


class _Carry(Input):
    rate: Number = described("Risk-free rate.", 0.0319, RATE, default=0.0, ge=-100, le=100)
    dividend: Number = described("Dividend yield.", 0, RATE, default=0.0, ge=-100, le=100)
    valuation_date: Date | None = described(
        "Now, as an ISO date or timestamp. Dates need it: the clock is never read.",
        "2026-03-02",
        default=None,
    )
    day_count: Annotated[DayCount, named(DayCount)] = described(
        "How dates become years.", "act_365", default=DayCount.ACT_365
    )
    rate_curve: list[RatePillar] | None = described(
        "Replaces `rate`. Discount factors are log-linear between its pillars.",
        [{"time": "6M", "rate": 0.041}, {"time": "1Y", "discount": 0.96}],
        default=None,
    )
    dividend_curve: list[DividendPillar] | None = described(
        "Replaces `dividend`.", [{"time": "1Y", "rate": 0.015}], default=None
    )
    forward_curve: list[ForwardPillar] | None = described(
        "Replaces `dividend`, `dividend_curve` and `cash_dividends`. Log-linear between its pillars.",
        [{"time": 0.5, "forward": 101.2}],
        default=None,
    )
    cash_dividends: list[CashDividend] | None = described(
        "Beside any dividend yield. `dividend_drop` says how they lower the price.",
        [{"time": "2M", "amount": 0.26}],
        default=None,
    )
    calendar: str | None = described(
        "The code of the exchange whose business days schedules, rolls and payment lags follow.",
        "XNYS",
        default=None,
    )
    holidays: list[Date] | None = described(
        "Dates that are no business days either.", ["2026-12-24"], default=None, fail_fast=True
    )
    dividend_drop: Annotated[DividendDrop, named(DividendDrop)] = described(
        "On an ex-date of `cash_dividends`, every path drops by the same share, or by the amount itself. A "
        "`fixed` drop takes at most half of the price.",
        "proportional",
        default=DividendDrop.PROPORTIONAL,
    )

    def calendar_of_dates(self, owner: Location) -> Calendar:
        """`owner` is this model's place in the request, for a refusal to name."""
        return Calendar.of(self.valuation_date, self.day_count, owner, self.calendar, self.holidays)

    @model_validator(mode="after")
    def _check_replaced_fields(self) -> Self:
        for curve, others in _REPLACES.items():
            if getattr(self, curve) == []:
                refuse((curve,), "Is empty. Add a pillar, or leave it out.")
            for other in others:
                # A rate of 0 counts as not given: an echoed request and a generated client both send it.
                if getattr(self, curve) and getattr(self, other):
                    refuse((curve,), f"Replaces `{other}`, which is given too. Keep one of the two.")
        if self.forward_curve and self.dividend_drop is DividendDrop.FIXED:
            cure = "Give the dividends as cash_dividends, or leave this out."
            refuse(("dividend_drop",), f"A forward_curve does not say what is a dividend. {cure}")
        return self


# Fields come in the reverse order of the bases. That order is part of a request's fingerprint.
class Market(_Carry, _Spot):
    """The spot, rates and dividends."""


class HestonModel(_Carry, _Dynamics, _Spot):
    """The market and the dynamics of its variance."""

    leverage: list[LeverageSlice] | None = described(
        "Local-stochastic volatility: it multiplies the price's volatility, by time and by the price over "
        "its forward. A calibration can fit one.",
        EXAMPLE_LEVERAGE,
        default=None,
        fail_fast=True,
    )

    @model_validator(mode="after")
    def _check_slice_count(self) -> Self:
        if self.leverage == []:
            refuse(("leverage",), "Is empty. Add a slice, or leave it out.")
        if self.leverage and len(self.leverage) > MOST_SLICES:
            refuse(("leverage",), f"Has {len(self.leverage)} slices, and may have {MOST_SLICES}. Join some.")
        return self
