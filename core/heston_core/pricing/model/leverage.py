"""The leverage L of local-stochastic volatility:

    dS / S = dF / F + L(t, S / F) sqrt(V) dB

It is constant in time within a slice. There log L is a monotone cubic in x = log(S / F) (Fritsch and Butland
1984), with no slope at either end. So L is smooth, never leaves the range of the two nearest points, and is
level beyond the table. Tested against SciPy's PCHIP.
"""

import math
from bisect import bisect_left
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from heston_core.contract.times import SAME_DATE
from heston_core.memo import Memo, cached_property
from heston_core.pricing.simd.compiler import Doubles, kernel


class LeverageAndSlope(NamedTuple):
    values: Doubles
    slopes: Doubles  # dL / dx


@dataclass(frozen=True, eq=False)
class Profile:
    """The leverage of one slice, as a function of x."""

    knots: Doubles  # in x, rising
    log_values: Doubles

    def at(self, points: Doubles) -> Doubles:
        return self.with_slopes(points).values

    def with_slopes(self, points: Doubles) -> LeverageAndSlope:
        logs, log_slopes = _monotone_cubic(self.knots, self.log_values, points.ravel())
        values = np.exp(logs).reshape(points.shape)
        return LeverageAndSlope(values, values * log_slopes.reshape(points.shape))

    def steepest_within(self, reach: float) -> float:
        """Gives the largest slope of L between two knots, within this reach of the money."""
        slopes = np.abs(np.diff(np.exp(self.log_values)) / np.diff(self.knots))
        is_near = (self.knots[1:] > -reach) & (self.knots[:-1] < reach)
        return float(slopes[is_near].max(initial=0.0))

    @cached_property
    def at_the_money(self) -> float:
        return float(self.at(np.zeros(1))[0])

    @cached_property
    def highest(self) -> float:
        return math.exp(self.log_values.max())


@dataclass(frozen=True, eq=False)  # to compare or hash it by value would take as long as it is
class Leverage:
    """Each profile holds up to its end, and the last for ever."""

    ends: tuple[float, ...]
    profiles: tuple[Profile, ...]
    horizon: float | None = None  # of the trades that it is for; by default the last end
    memo: Memo = field(default_factory=Memo)

    def up_to(self, horizon: float) -> "Leverage":
        """Leaves out the slices that no trade reaches, so that they have no say in `usual`."""
        count = self.slice_until(horizon) + 1
        return Leverage(self.ends[:count], self.profiles[:count], horizon)

    def slice_until(self, time: float) -> int:
        """Gives the index of the slice that holds just before this time."""
        return min(bisect_left(self.ends, time - 2 * SAME_DATE), len(self.ends) - 1)

    def profile_until(self, time: float) -> Profile:
        return self.profiles[self.slice_until(time)]

    def highest_by(self, time: float) -> float:
        return max(profile.highest for profile in self.profiles[: self.slice_until(time) + 1])

    @cached_property
    def usual(self) -> float:
        """Its geometric mean at the money, over the time to the horizon."""
        logs = np.log([profile.at_the_money for profile in self.profiles])
        return math.exp(
            np.average(logs, weights=np.diff([0.0, *self.ends[:-1], self.horizon or self.ends[-1]]))
        )


@kernel
def _monotone_cubic(knots: Doubles, values: Doubles, points: Doubles) -> tuple[Doubles, Doubles]:
    """Gives the interpolant at the points, and its slope."""
    # A knot's slope is a weighted harmonic mean of its two chords, or 0 where they differ in sign.
    knot_slopes = np.zeros(len(knots))
    for i in range(1, len(knots) - 1):
        left, right = knots[i] - knots[i - 1], knots[i + 1] - knots[i]
        left_chord = (values[i] - values[i - 1]) / left
        right_chord = (values[i + 1] - values[i]) / right
        if left_chord * right_chord > 0:
            inverses = (left + 2 * right) / left_chord + (2 * left + right) / right_chord
            knot_slopes[i] = 3 * (left + right) / inverses

    found = np.empty(len(points))
    slopes = np.zeros(len(points))
    for n, point in enumerate(points):
        if not knots[0] < point < knots[-1]:
            found[n] = values[0] if point <= knots[0] else values[-1]
            continue
        i = np.searchsorted(knots, point) - 1
        width = knots[i + 1] - knots[i]
        chord = (values[i + 1] - values[i]) / width
        linear = knot_slopes[i]
        quadratic = 3 * chord - 2 * linear - knot_slopes[i + 1]
        cubic = linear + knot_slopes[i + 1] - 2 * chord
        share = (point - knots[i]) / width
        found[n] = values[i] + width * share * (linear + share * (quadratic + share * cubic))
        slopes[n] = linear + share * (2 * quadratic + 3 * share * cubic)
    return found, slopes
