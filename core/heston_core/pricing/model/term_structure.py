"""A request's curves and cash dividends. They can be long, so every bump and scenario shares the one copy."""

from bisect import bisect_left
from dataclasses import dataclass, field

import numpy as np

from heston_core.memo import Memo, cached_property
from heston_core.pricing.simd.compiler import Doubles

_MOST_DIVIDEND_SUMS = 4_000_000  # that are kept, over all flat rates of growth


@dataclass(frozen=True)
class Curve:
    """Linear between pillars, the first of them now, and straight on beyond."""

    times: tuple[float, ...]
    values: tuple[float, ...]

    def at(self, time: float) -> float:
        # The first pillar at or after the time. Outside the pillars, the nearest piece is extended.
        right = min(max(bisect_left(self.times, time), 1), len(self.times) - 1)
        start, end = self.times[right - 1], self.times[right]
        at_start, at_end = self.values[right - 1], self.values[right]
        return at_end + (at_end - at_start) * ((time - end) / (end - start))

    def along(self, times: Doubles) -> Doubles:
        """The same as `at`, for many times."""
        pillars, values = self.as_arrays
        between = np.interp(times, pillars, values)
        before = self.first_slope * np.minimum(times, 0.0)
        last_slope = (values[-1] - values[-2]) / (pillars[-1] - pillars[-2])
        beyond = last_slope * np.maximum(times - pillars[-1], 0.0)
        extended: Doubles = between + before + beyond
        return extended

    @property
    def first_slope(self) -> float:
        return (self.values[1] - self.values[0]) / self.times[1]

    @cached_property
    def as_arrays(self) -> tuple[Doubles, Doubles]:
        return np.array(self.times), np.array(self.values)


@dataclass(frozen=True, eq=False)  # to compare or hash it by value would take as long as it is
class TermStructure:
    """Each curve is the integral of a rate."""

    discount_curves: tuple[Curve, ...] = ()  # of the short rate
    growth_curves: tuple[Curve, ...] = ()  # of the rate less the yield
    ex_dates: tuple[float, ...] = ()
    amounts: tuple[float, ...] = ()
    memo: Memo = field(default_factory=Memo)
    _dividend_sums: dict[float, Doubles] = field(default_factory=dict)

    @property
    def is_flat(self) -> bool:
        return not (self.discount_curves or self.growth_curves or self.ex_dates)

    @cached_property
    def discount_pillars(self) -> Doubles:
        return _pillars_of(self.discount_curves)

    @cached_property
    def growth_pillars(self) -> Doubles:
        return _pillars_of(self.growth_curves)

    @cached_property
    def all_pillars(self) -> Doubles:
        return _pillars_of((*self.discount_curves, *self.growth_curves))

    @cached_property
    def ex_date_array(self) -> Doubles:
        return np.array(self.ex_dates)

    def dividend_sums(self, flat_growth: float) -> Doubles:
        """Entry n is what the first n dividends take from the spot, if this rate adds to the growth."""
        sums = self._dividend_sums.get(flat_growth)
        if sums is None:
            if len(self._dividend_sums) * len(self.ex_dates) > _MOST_DIVIDEND_SUMS:
                self._dividend_sums.clear()
            values = self._amounts_less_curves_growth * np.exp(-flat_growth * self.ex_date_array)
            sums = self._dividend_sums[flat_growth] = np.append(0.0, values).cumsum()
        return sums

    @cached_property
    def _amounts_less_curves_growth(self) -> Doubles:
        amounts: Doubles = np.array(self.amounts) * np.exp(-sum_along(self.growth_curves, self.ex_date_array))
        return amounts


FLAT = TermStructure()


def _pillars_of(curves: tuple[Curve, ...]) -> Doubles:
    """Those after now, in order."""
    return np.array(sorted({time for curve in curves for time in curve.times[1:]}))


def sum_along(curves: tuple[Curve, ...], times: Doubles) -> Doubles:
    total = np.zeros(len(times))
    for curve in curves:
        total += curve.along(times)
    return total
