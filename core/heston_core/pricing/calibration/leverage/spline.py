"""The curves that a slice can follow in a fit.

log L is a uniform cubic B-spline in asinh(x / scale), so it can bend most near the money. Its end
coefficients repeat, so it levels off one span beyond the quotes. The model gets a table of samples from it,
and the fit prices with that very table.
"""

import math
from typing import NamedTuple

import numpy as np

from heston_core.pricing.model.leverage import Profile
from heston_core.pricing.simd.compiler import Doubles

_FEWEST_COEFFICIENTS, MOST_COEFFICIENTS = 3, 12
_POINTS_TO_A_SPAN = 3
_FARTHEST = 8.0  # in x
_MOST_SCALES = 100  # from the money to the farthest quote
_DIGITS = 6


class SliceTable(NamedTuple):
    """A slice, as the result gives it."""

    moneyness: list[float]
    values: list[float]

    @property
    def profile(self) -> Profile:
        return Profile(np.log(self.moneyness), np.log(self.values))


class Spline:
    def __init__(self, log_strikes: Doubles, deviation: float) -> None:
        """It covers the strikes, and at least one `deviation` on each side of the money."""
        lowest, highest = np.clip([log_strikes.min(), log_strikes.max()], -_FARTHEST, _FARTHEST).tolist()
        scale = min(max(deviation, -lowest / _MOST_SCALES, highest / _MOST_SCALES), 1.0)
        low, high = math.asinh(min(lowest / scale, -1)), math.asinh(max(highest / scale, 1))
        self.count = min(max(len(log_strikes), _FEWEST_COEFFICIENTS), MOST_COEFFICIENTS)
        span = (high - low) / (self.count - 1)
        # Where each coefficient acts most, in x.
        self.centres: Doubles = scale * np.sinh(low + span * np.arange(self.count))

        places = np.arange(-_POINTS_TO_A_SPAN, _POINTS_TO_A_SPAN * self.count + 1) / _POINTS_TO_A_SPAN
        knots = scale * np.sinh(low + span * places)
        is_near = np.abs(knots) <= 2 * _FARTHEST
        digits = max(_DIGITS, _DIGITS - 2 - math.floor(math.log10(scale)))
        self._moneyness = _rounded(np.exp(knots[is_near]), digits)
        self._knots = np.log(self._moneyness)
        self._basis = _basis(places[is_near], self.count)

    def profile(self, coefficients: Doubles) -> Profile:
        return Profile(self._knots, self._basis @ coefficients)

    def table(self, coefficients: Doubles) -> SliceTable:
        return SliceTable(self._moneyness, _rounded(np.exp(self._basis @ coefficients), _DIGITS))


def _basis(places: Doubles, count: int) -> Doubles:
    """Gives each coefficient's weight, in a row for each place. A place is counted in spans."""
    spans = np.floor(places).astype(int)
    ahead = places - spans
    behind = 1 - ahead
    weights = behind**3, 3 * ahead**3 - 6 * ahead**2 + 4, 3 * behind**3 - 6 * behind**2 + 4, ahead**3
    basis = np.zeros((len(places), count))
    for offset, weight in enumerate(weights, start=-1):
        basis[np.arange(len(places)), np.clip(spans + offset, 0, count - 1)] += weight / 6
    return basis


def _rounded(values: Doubles, digits: int) -> list[float]:
    return [float(f"{value:.{digits}g}") for value in values]
