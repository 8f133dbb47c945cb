"""Forwards and discount factors, and what the market adds to plain Heston: a leverage, and fixed drops.

    discount(t) = exp(-R(t + lag)),   R the integral of the short rate
    forward(t) = exp(G(t)) (spot - sum of amount exp(-G(ex-date)) up to t),   G that of rate less yield

So a cash dividend lowers the forward by its amount. Each integral is a flat part plus curves, and a Greek in
a rate moves the flat part: a parallel shift. Tested against QuantLib's term structures.
"""

import math
from bisect import bisect_right
from dataclasses import dataclass, field, replace
from typing import NamedTuple, Self

import numpy as np

from heston_core.contract.times import SAME_DATE
from heston_core.memo import cached_property
from heston_core.pricing.model.leverage import Leverage
from heston_core.pricing.model.term_structure import FLAT, Curve, TermStructure, sum_along
from heston_core.pricing.simd.compiler import Doubles


class PaymentLags(Curve):
    """How long a payment waits, by the time that decides it. They stay level outside their pillars."""

    def at(self, time: float) -> float:
        if not self.times[0] < time < self.times[-1]:
            return self.values[0] if time <= self.times[0] else self.values[-1]
        return super().at(time)

    def along(self, times: Doubles) -> Doubles:
        return np.interp(times, *self.as_arrays)

    def postponed(self, years: float) -> "PaymentLags":
        """Each future date keeps its lag, and so does today."""
        later = {time + years: lag for time, lag in zip(self.times[1:], self.values[1:], strict=True)}
        pillars = {0.0: self.values[0]} | {time: lag for time, lag in later.items() if time > 0}
        return PaymentLags(tuple(pillars), tuple(pillars.values()))


class FixedDrop(NamedTuple):
    ex_date: float
    share: float  # of the forward just before


@dataclass(frozen=True)
class MarketCurves:
    """The spot, the rates and the dividends, from which every forward and discount factor follows.

    It is a few numbers beside a shared term structure, so that a bump of it costs next to nothing.
    """

    spot: float
    rate: float = 0.0
    dividend: float = 0.0
    term_structure: TermStructure = FLAT
    delay: float = 0.0  # by which every pillar and ex-date has moved. A curve's first rate fills the gap.
    dividend_scale: float = 1.0  # multiplies every cash dividend
    payment_lags: PaymentLags | None = None  # of the one payoff that this market is then for
    has_fixed_drops: bool = False  # there are cash dividends, and each takes its amount from every path
    leverage: Leverage | None = None  # its slices move with the delay, too
    # Where it is that of one of several assets: its name, and the price of it that counts as 1 here.
    asset: str | None = field(default=None, compare=False)
    unit: float = field(default=1.0, compare=False)

    def discount(self, time: float) -> float:
        """Today's value of 1 that is decided at this time, and paid after any lag."""
        return math.exp(self.log_discount(time))

    def forward(self, time: float, before_drop: bool = False) -> float:
        """Gives the forward for a time. On an ex-date it has dropped, unless `before_drop`."""
        return self.net_spot(time, before_drop) * math.exp(self.log_growth(time))

    def net_spot(self, time: float, before_drop: bool = False) -> float:
        """The spot without the cash dividends up to then."""
        if not self.term_structure.ex_dates:
            return self.spot
        sums = self.term_structure.dividend_sums(self.rate - self.dividend)
        return self.spot - self._dividend_factor * float(sums[self.dividends_by(time, before_drop)])

    def log_discount(self, time: float) -> float:
        if self.payment_lags:
            time += self.payment_lags.at(time)
        return -self.rate * time - self._integral(self.term_structure.discount_curves, time)

    def log_growth(self, time: float) -> float:
        return (self.rate - self.dividend) * time + self._integral(self.term_structure.growth_curves, time)

    def forwards(self, times: Doubles) -> Doubles:
        """This and the next three are their namesakes, for many times at once."""
        forwards: Doubles = self.net_spots(times) * np.exp(self.log_growths(times))
        return forwards

    def net_spots(self, times: Doubles, before_drop: bool = False) -> Doubles:
        if not self.term_structure.ex_dates:
            return np.full(len(times), self.spot)
        cutoffs = times - self.delay + (-SAME_DATE if before_drop else SAME_DATE)
        sums = self.term_structure.dividend_sums(self.rate - self.dividend)
        paid = np.searchsorted(self.term_structure.ex_date_array, cutoffs, side="right")
        return self.spot - self._dividend_factor * sums[paid]

    def log_discounts(self, times: Doubles) -> Doubles:
        if self.payment_lags:
            times = times + self.payment_lags.along(times)
        return -self.rate * times - self._integrals(self.term_structure.discount_curves, times)

    def log_growths(self, times: Doubles) -> Doubles:
        return (self.rate - self.dividend) * times + self._integrals(self.term_structure.growth_curves, times)

    def dividends_by(self, time: float, before_drop: bool = False) -> int:
        """Counts the cash dividends up to then."""
        cutoff = time - self.delay + (-SAME_DATE if before_drop else SAME_DATE)
        return bisect_right(self.term_structure.ex_dates, cutoff)

    def ex_dates_by(self, time: float) -> tuple[float, ...]:
        ex_dates = self.term_structure.ex_dates[: self.dividends_by(time)]
        return tuple(date + self.delay for date in ex_dates) if self.delay else ex_dates

    @property
    def first_ex_date(self) -> float:
        """Infinite if there is none."""
        ex_dates = self.term_structure.ex_dates
        return ex_dates[0] + self.delay if ex_dates else math.inf

    @property
    def growth_pillars(self) -> Doubles:
        """Where the forward's growth changes."""
        return self.term_structure.growth_pillars + self.delay

    @property
    def all_pillars(self) -> Doubles:
        return self.term_structure.all_pillars + self.delay

    def fixed_drops_by(self, time: float) -> list[FixedDrop]:
        if not self.has_fixed_drops:
            return []
        ex_dates = np.array(self.ex_dates_by(time))
        shares = 1 - self.net_spots(ex_dates) / self.net_spots(ex_dates, before_drop=True)
        return list(map(FixedDrop, ex_dates.tolist(), shares.tolist()))

    def slice_changes_by(self, time: float) -> list[float]:
        """Lists the times before this one at which one slice of the leverage gives way to the next."""
        if self.leverage is None:
            return []
        ends = self.leverage.ends[: self.leverage.slice_until(time - self.delay)]
        return [end + self.delay for end in ends]

    def breaks_by(self, time: float) -> list[float]:
        """Lists the times at which a step must end, for any trade: changes of slice, and fixed drops."""
        ex_dates = self.ex_dates_by(time) if self.has_fixed_drops else ()
        return sorted([*self.slice_changes_by(time), *ex_dates])

    def break_count(self, time: float) -> int:
        """The length of that list, without making it."""
        slice_changes = self.leverage.slice_until(time - self.delay) if self.leverage else 0
        return slice_changes + (self.dividends_by(time) if self.has_fixed_drops else 0)

    @property
    def first_break(self) -> float:
        """Infinite if there is none."""
        first_ex_date = self.first_ex_date if self.has_fixed_drops else math.inf
        if self.leverage is None or len(self.leverage.ends) == 1:
            return first_ex_date
        return min(first_ex_date, self.leverage.ends[0] + self.delay)

    @property
    def asset_names(self) -> tuple[str, ...]:
        """Of those among several assets that it depends on."""
        return (self.asset,) if self.asset else ()

    @property
    def of_each_asset(self) -> list["MarketCurves"]:
        """The markets behind it, of which a basket has several."""
        return [self]

    def of_asset(self, name: str) -> "MarketCurves":
        """One of those, by its name."""
        return self

    @property
    def usual_leverage(self) -> float:
        return self.leverage.usual if self.leverage else 1.0

    @property
    def needs_stepped_paths(self) -> bool:
        """Whether an asset behind it has a leverage or fixed drops, and so rides on a plain twin."""
        return any(each.has_fixed_drops or each.leverage is not None for each in self.of_each_asset)

    @cached_property
    def for_paths(self) -> "MarketCurves | None":
        """Just so much of this market as S / forward depends on. Under plain Heston that is nothing.

        Markets for which it is equal can share their paths. A leverage moves with the forward, so only fixed
        drops bring in the spot and the rates.
        """
        if self.has_fixed_drops:
            return replace(self.per_unit, rate=self.rate - self.dividend, dividend=0.0, payment_lags=None)
        if self.leverage:
            return MarketCurves(spot=1.0, delay=self.delay, leverage=self.leverage)
        return None

    def for_pde(self, unit: float = 1.0) -> Self:
        """Gives the market of a PDE whose prices are in this unit.

        Under plain Heston the spot is set to 1, so that all spots and strikes can share a solve.
        """
        if not self.needs_stepped_paths:
            return self.per_unit
        return self.in_units_of(unit)

    def in_units_of(self, price: float) -> Self:
        return replace(
            self, spot=self.spot / price, dividend_scale=self.dividend_scale / price, unit=self.unit * price
        )

    @cached_property
    def per_unit(self) -> Self:
        """The same growth, drops and discounts, from a spot of 1. Without drops it is one for all spots."""
        scale = self.dividend_scale / self.spot if self.term_structure.ex_dates else 1.0
        return replace(self, spot=1.0, dividend_scale=scale)

    def bumped(self, parameter: str, amount: float, asset: str | None = None) -> Self:
        """A spot moves by an amount of the asset's own currency. Only a basket needs to know the `asset`."""
        if parameter == "maturity":
            return self.postponed(amount)
        if parameter == "spot":
            amount /= self.unit
        return replace(self, **{parameter: getattr(self, parameter) + amount})

    def postponed(self, years: float) -> Self:
        """Moves every pillar, ex-date and slice later, as they were that long ago."""
        lags = self.payment_lags.postponed(years) if self.payment_lags else None
        return replace(self, delay=self.delay + years, payment_lags=lags)

    @cached_property
    def _dividend_factor(self) -> float:
        """A delay lets the forward grow for that much longer before each dividend."""
        return self.dividend_scale * math.exp(-self.log_growth(self.delay))

    def _integral(self, curves: tuple[Curve, ...], time: float) -> float:
        total = 0.0
        for curve in curves:
            total += curve.at(time - self.delay) + curve.first_slope * self.delay
        return total

    def _integrals(self, curves: tuple[Curve, ...], times: Doubles) -> Doubles:
        return sum_along(curves, times - self.delay) + sum(curve.first_slope for curve in curves) * self.delay
