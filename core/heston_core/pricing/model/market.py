"""Forwards and discount factors.

    discount(t) = exp(-R(t + lag)),   R the integral of the short rate
    forward(t) = exp(G(t)) (spot - sum of amount exp(-G(ex-date)) up to t),   G that of rate less yield

So a cash dividend lowers the forward by its amount. Each integral is a flat part plus curves, and a Greek in
a rate moves the flat part: a parallel shift. Tested against QuantLib's term structures.
"""

import math
from bisect import bisect_left, bisect_right
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import accumulate
from typing import NamedTuple, Self

from heston_core.contract.times import SAME_DATE


class Curve(NamedTuple):
    """The integral of a rate: linear between pillars, the first of them now, and straight on beyond."""

    times: tuple[float, ...]
    values: tuple[float, ...]

    def at(self, time: float) -> float:
        # The first pillar at or after the time. Outside the pillars, the nearest piece is extended.
        right = min(max(bisect_left(self.times, time), 1), len(self.times) - 1)
        start, end = self.times[right - 1], self.times[right]
        at_start, at_end = self.values[right - 1], self.values[right]
        return at_end + (at_end - at_start) * ((time - end) / (end - start))

    def postponed(self, years: float) -> "Curve":
        """Moves every pillar later. The first rate fills the gap."""
        gain = self.values[1] / self.times[1] * years
        return Curve(tuple(time + years for time in self.times), tuple(value + gain for value in self.values))


class PaymentLags(NamedTuple):
    """How long a payment waits, by the time that decides it: linear between pillars, the first now."""

    times: tuple[float, ...]
    lags: tuple[float, ...]

    def at(self, time: float) -> float:
        if not self.times[0] < time < self.times[-1]:
            return self.lags[0] if time <= self.times[0] else self.lags[-1]
        return Curve(self.times, self.lags).at(time)

    def postponed(self, years: float) -> "PaymentLags":
        """Each future date keeps its lag, and so does today."""
        later = {time + years: lag for time, lag in zip(self.times[1:], self.lags[1:], strict=True)}
        pillars = {0.0: self.lags[0]} | {time: lag for time, lag in later.items() if time > 0}
        return PaymentLags(tuple(pillars), tuple(pillars.values()))


@dataclass(frozen=True)
class MarketCurves:
    """The spot, the rates and the dividends, from which every forward and discount factor follows."""

    spot: float
    rate: float = 0.0
    dividend: float = 0.0
    discount_curves: tuple[Curve, ...] = ()  # summed into R
    growth_curves: tuple[Curve, ...] = ()  # summed into G
    ex_dates: tuple[float, ...] = ()
    amounts: tuple[float, ...] = ()
    payment_lags: PaymentLags | None = None  # of the one payoff that this market is then for

    def discount(self, time: float) -> float:
        """Today's value of 1 that is decided at this time, and paid after any lag."""
        return math.exp(self.log_discount(time))

    def forward(self, time: float, before_drop: bool = False) -> float:
        """Gives the forward for a time. On an ex-date it has dropped, unless `before_drop`."""
        return self.net_spot(time, before_drop) * math.exp(self.log_growth(time))

    def net_spot(self, time: float, before_drop: bool = False) -> float:
        """The spot without the cash dividends up to then."""
        if not self.ex_dates:
            return self.spot
        cutoff = time - SAME_DATE if before_drop else time + SAME_DATE
        dividends_paid = bisect_right(self.ex_dates, cutoff)
        return self.spot - self._value_of_first_dividends[dividends_paid]

    def log_discount(self, time: float) -> float:
        if self.payment_lags:
            time += self.payment_lags.at(time)
        flat = -self.rate * time
        if not self.discount_curves:
            return flat
        return flat - sum(curve.at(time) for curve in self.discount_curves)

    def log_growth(self, time: float) -> float:
        flat = (self.rate - self.dividend) * time
        if not self.growth_curves:
            return flat
        return flat + sum(curve.at(time) for curve in self.growth_curves)

    def ex_dates_by(self, time: float) -> tuple[float, ...]:
        return self.ex_dates[: bisect_right(self.ex_dates, time + SAME_DATE)]

    @cached_property
    def pillars(self) -> list[float]:
        """Where the forward's growth changes."""
        return sorted({time for curve in self.growth_curves for time in curve.times[1:]})

    @property
    def first_pillar_of_any_curve(self) -> float:
        """Infinite if there is no curve."""
        curves = (*self.discount_curves, *self.growth_curves)
        return min((curve.times[1] for curve in curves), default=math.inf)

    @cached_property
    def per_unit(self) -> Self:
        """The same growth, drops and discounts, from a spot of 1."""
        return replace(self, spot=1.0, amounts=tuple(amount / self.spot for amount in self.amounts))

    def postponed(self, years: float) -> Self:
        """Moves every pillar and ex-date later, as they were that long ago."""
        return replace(
            self,
            discount_curves=tuple(curve.postponed(years) for curve in self.discount_curves),
            growth_curves=tuple(curve.postponed(years) for curve in self.growth_curves),
            ex_dates=tuple(date + years for date in self.ex_dates),
            payment_lags=self.payment_lags.postponed(years) if self.payment_lags else None,
        )

    @cached_property
    def _value_of_first_dividends(self) -> list[float]:
        """Entry n is what the first n cash dividends take from the spot."""
        values = [
            amount * math.exp(-self.log_growth(date))
            for date, amount in zip(self.ex_dates, self.amounts, strict=True)
        ]
        return list(accumulate(values, initial=0.0))
