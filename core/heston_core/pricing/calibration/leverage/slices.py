"""Fits one slice to each expiry in turn, from the law of the price and the variance at the expiry before.

A quote's residual is its error in price over the market's vega, which is about its error in volatility.
Beyond a volatility point it grows only as a logarithm, so that a stale quote cannot bend the slice. Two small
penalties settle what the quotes leave open: on the slice's bends, and on its move from the slice before.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from heston_core.pricing.calibration.leverage.search import Penalty, Trial, search
from heston_core.pricing.calibration.leverage.spline import MOST_COEFFICIENTS, SliceTable, Spline
from heston_core.pricing.fourier.black import time_values
from heston_core.pricing.model.leverage import Profile
from heston_core.pricing.model.moments import expected_total_variance
from heston_core.pricing.pde.forward.density import Strikes
from heston_core.pricing.pde.forward.march import ForwardMarch
from heston_core.pricing.pde.forward.mesh import ForwardMesh, ForwardProblem
from heston_core.pricing.simd.compiler import Doubles

_OUTLIER = 0.01  # in volatility
_LEAST_VEGA = 0.004  # times the root of the maturity: 1% of that at the money
# The penalties, as errors in volatility at the usual one. They are on log L.
_USUAL_VOLATILITY = 0.2
_ON_BENDS, _ON_MOVES = 1e-3, 3e-4
# After a bad expiry, the slice before is no guide beyond these.
_LEAST_GUIDE, _LARGEST_GUIDE = 0.3, 5.0
_LEAST_FLAT_START, _LARGEST_FLAT_START = 0.2, 5.0


class ExpiryQuotes(NamedTuple):
    """The quotes of one expiry, in the order of their strikes."""

    maturity: float
    log_strikes: Doubles
    volatilities: Doubles
    weights: Doubles
    signs: Doubles  # of the options that are priced for them: 1 for a call, -1 for a put

    @property
    def deviation(self) -> float:
        """Of the log-price, at the money."""
        return float(np.interp(0.0, self.log_strikes, self.volatilities)) * math.sqrt(self.maturity)

    @property
    def intrinsic_values(self) -> Doubles:
        return np.maximum(-self.signs * np.expm1(self.log_strikes), 0.0)

    def strikes_on(self, march: ForwardMarch) -> Strikes:
        return march.equation.strikes(np.exp(self.log_strikes), self.signs)


def fit_slices(
    problem: ForwardProblem, mesh: ForwardMesh, fineness: int, smiles: Sequence[ExpiryQuotes]
) -> list[SliceTable]:
    """Gives a table for each smile. All their quotes have weight, and the problem has no leverage."""
    march = ForwardMarch(problem, mesh, fineness)
    masses = march.equation.start()
    tables: list[SliceTable] = []
    start = 0.0
    for smile in smiles:
        date_indices = range(mesh.index_of(start) + 1 if start else 0, mesh.index_of(smile.maturity) + 1)
        own = _SliceFit(march, date_indices, masses, smile)
        penalty = _penalty(smile, own.spline, before=tables[-1].profile if tables else None)
        variance = expected_total_variance(problem.dynamics, smile.maturity)
        variance -= expected_total_variance(problem.dynamics, start)
        best = search(own.try_out, penalty, starts=[penalty.centre, own.flat_start(variance)])
        tables.append(own.spline.table(best.coefficients))
        masses = best.masses
        start = smile.maturity
    return tables


class _SliceFit:
    def __init__(
        self, march: ForwardMarch, date_indices: range, masses: Doubles, smile: ExpiryQuotes
    ) -> None:
        """`date_indices` are those of the mesh's dates in this slice, and `masses` those at its start."""
        self._march = march
        self._date_indices = date_indices
        self._masses = masses
        self._smile = smile
        self.spline = Spline(smile.log_strikes, smile.deviation)
        self._strikes = smile.strikes_on(march)
        self._root_weights = np.sqrt(smile.weights / smile.weights.sum())

        root_maturity = math.sqrt(smile.maturity)
        deviations = smile.volatilities * root_maturity
        d1 = deviations / 2 - smile.log_strikes / deviations
        self._vegas = root_maturity * np.maximum(np.exp(-(d1**2) / 2) / math.sqrt(2 * math.pi), _LEAST_VEGA)
        self._market_prices = time_values(smile.log_strikes, deviations) + smile.intrinsic_values

    def try_out(self, coefficients: Doubles) -> Trial:
        leverages = self.spline.profile(coefficients).at(self._march.equation.log_prices)
        masses = self._masses
        for date_index in self._date_indices:
            masses = self._march.to_date(date_index, masses, leverages)
        errors = (self._strikes.values(masses) - self._market_prices) / self._vegas
        return Trial(coefficients, self._root_weights * _OUTLIER * np.arcsinh(errors / _OUTLIER), masses)

    def flat_start(self, variance: float) -> Doubles:
        """Gives the level slice that the option at the money needs. `variance` is the integral of E[V] in it.

        That option is worth about sqrt(total variance / (2 pi)).
        """
        (so_far,) = self._march.equation.strikes(np.ones(1), signs=np.ones(1)).values(self._masses)
        (wanted,) = time_values(np.zeros(1), np.full(1, self._smile.deviation))
        missing = max(2 * math.pi * (wanted**2 - so_far**2), 0.0)
        level = math.sqrt(missing / variance) if variance > 0 else 1.0
        return np.full(self.spline.count, math.log(min(max(level, _LEAST_FLAT_START), _LARGEST_FLAT_START)))


def _penalty(smile: ExpiryQuotes, spline: Spline, before: Profile | None) -> Penalty:
    """Both are scaled so that one curve costs the same whatever its count of coefficients."""
    count = spline.count
    level = smile.volatilities.mean() / _USUAL_VOLATILITY
    on_bends = level * _ON_BENDS * ((count - 1) / (MOST_COEFFICIENTS - 1)) ** 1.5
    on_moves = level * _ON_MOVES * math.sqrt(MOST_COEFFICIENTS / count)
    rows = np.vstack([on_bends * np.diff(np.eye(count), 2, axis=0), on_moves * np.eye(count)])
    guide = (
        np.log(before.at(spline.centres).clip(_LEAST_GUIDE, _LARGEST_GUIDE)) if before else np.zeros(count)
    )
    # The two sums of squares are one, about the point where they are least.
    return Penalty(rows, centre=np.linalg.solve(rows.T @ rows, on_moves**2 * guide))
