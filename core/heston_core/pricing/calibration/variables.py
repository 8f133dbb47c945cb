"""The variables that a fit moves, and the limits on them.

They are rho and the logarithms of the other parameters, without those that are fixed. In them the Feller
condition is linear, like a bound:

    2 log(sigma) - log(kappa) - log(theta) <= log(2)
"""

import math
from typing import NamedTuple

import numpy as np

from heston_core.pricing.calibration.least_squares import Constraints
from heston_core.pricing.model.dynamics import Dynamics
from heston_core.pricing.simd.compiler import Doubles

# Wide, as a kappa of 36 and a sigma of 4.8 are real fits.
LOWEST = Dynamics(v0=1e-6, kappa=1e-3, theta=1e-6, sigma=1e-3, rho=-0.999)
HIGHEST = Dynamics(v0=25.0, kappa=200.0, theta=25.0, sigma=20.0, rho=0.999)

_IS_LOG = np.array([name != "rho" for name in Dynamics._fields])
_NEARLY_ZERO = 1e-10  # stands for 0 in a logarithm
_LARGEST_LOG = 50  # keeps the end of an endless range from overflowing

_FELLER_ROW = np.array(Dynamics(v0=0.0, kappa=-1.0, theta=-1.0, sigma=2.0, rho=0.0))
# How far inside the condition a fit stays, so that rounding cannot break it, and how far inside it starts.
_FELLER_MARGIN = 1e-12
_FELLER_START_MARGIN = 1e-9


class ParameterLimits(NamedTuple):
    """The range of each parameter. A fixed one has the same value at both ends."""

    lowest: Dynamics
    highest: Dynamics
    feller: bool

    @property
    def is_possible(self) -> bool:
        return not self.feller or 2 * self.highest.kappa * self.highest.theta >= self.lowest.sigma**2

    @property
    def free_count(self) -> int:
        return sum(low < high for low, high in zip(self.lowest, self.highest, strict=True))


class FitVariables:
    """Translates between a model's parameters and a point x, which has an entry for each free one."""

    def __init__(self, limits: ParameterLimits) -> None:
        self._limits = limits
        self._low = _transformed(limits.lowest)
        self._high = _transformed(limits.highest)
        self._is_free = self._low < self._high
        self.names = [name for name, is_free in zip(Dynamics._fields, self._is_free, strict=True) if is_free]
        self.constraints = self._constraints()

    def point(self, dynamics: Dynamics) -> Doubles:
        return _transformed(dynamics)[self._is_free]

    def allowed_point(self, guess: Dynamics) -> Doubles:
        """Moves a guess into the bounds, and then into the Feller condition: by sigma, if it can be."""
        x = np.clip(_transformed(guess), self._low, self._high)
        if self._limits.feller:
            for name in ("sigma", "kappa", "theta"):
                index = Dynamics._fields.index(name)
                excess = max(_FELLER_ROW @ x - math.log(2) + _FELLER_START_MARGIN, 0.0)
                x[index] = np.clip(
                    x[index] - excess / _FELLER_ROW[index], self._low[index], self._high[index]
                )
        return x[self._is_free]

    def models(self, points: Doubles) -> Doubles:
        """Gives a row of all five parameters for each row of points."""
        models = np.tile(self._limits.lowest, (len(points), 1))
        exponentials = np.exp(np.minimum(points, _LARGEST_LOG))
        models[:, self._is_free] = np.where(_IS_LOG[self._is_free], exponentials, points)
        return models

    def dynamics(self, x: Doubles) -> Dynamics:
        """Gives the parameters at a point, held within their bounds."""
        (model,) = self.models(x[None])
        return Dynamics(*np.clip(model, self._limits.lowest, self._limits.highest).tolist())

    def _constraints(self) -> Constraints:
        is_free = self._is_free
        identity = np.eye(len(self.names))
        rows = [identity, -identity]
        limits = [self._high[is_free], -self._low[is_free]]
        if self._limits.feller and _FELLER_ROW[is_free].any():
            fixed_terms = _FELLER_ROW[~is_free] @ self._low[~is_free]
            rows.append(_FELLER_ROW[None, is_free])
            limits.append(np.array([math.log(2) - _FELLER_MARGIN - fixed_terms]))
        return Constraints(np.vstack(rows), np.concatenate(limits))


def _transformed(dynamics: Dynamics) -> Doubles:
    """Gives all five variables, free or not."""
    return np.where(_IS_LOG, np.log(np.maximum(dynamics, _NEARLY_ZERO)), dynamics)
