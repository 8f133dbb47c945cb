"""The variances on which the recursion holds its function, and the interpolation between them."""

import math
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev

from heston_core.pricing.model.dynamics import Dynamics
from heston_core.pricing.model.moments import mean_decay
from heston_core.pricing.schemes.base import Discretization, StepLaw
from heston_core.pricing.simd.compiler import Doubles, Integers

_PANEL_WIDTH, _MOST_PANELS = 0.75, 12
_HAIR = 1e-12  # between the two nodes at a jump


class Resolution(NamedTuple):
    degree: int  # of the polynomial on each panel
    normals: int  # quadrature points between two breaks
    reach: float  # of the grid, in standard deviations of sqrt(v)

    @property
    def widest(self) -> float:
        """Of the normals of one step."""
        return self.reach + 1


class Stencils(NamedTuple):
    """For each of some variances: the first node of its panel, and the weights of the panel's nodes."""

    firsts: Integers
    weights: Doubles


class _Panels:
    """Chebyshev panels of equal width in asinh(sqrt(v) / scale): fine near zero, where schemes differ."""

    def __init__(self, scale: float, low: float, high: float, fewest: int, degree: int) -> None:
        self._scale, self._degree, self._start = scale, degree, math.asinh(math.sqrt(low) / scale)
        extent = math.asinh(math.sqrt(high) / scale) - self._start
        self._count = min(max(fewest, math.ceil(extent / _PANEL_WIDTH)), _MOST_PANELS)
        self._width = extent / self._count
        points = -np.cos(np.pi * np.arange(degree + 1) / degree)
        self._from_chebyshev = np.linalg.inv(chebyshev.chebvander(points, degree))
        inner = np.arange(self._count)[:, None] + (points[:-1] + 1) / 2
        self.variances: Doubles = (
            scale * np.sinh(self._start + np.append(inner, self._count) * self._width)
        ) ** 2

    def stencils(self, variances: Doubles) -> Stencils:
        extent = np.arcsinh(np.sqrt(variances) / self._scale) - self._start
        position = np.clip(np.nan_to_num(extent / self._width), 0, self._count)
        panel = np.minimum(position.astype(int), self._count - 1)
        weights = chebyshev.chebvander(2 * (position - panel) - 1, self._degree) @ self._from_chebyshev
        return Stencils(panel * self._degree, weights)


class VarianceGrid:
    def __init__(self, scale: float, least: float, largest: float, switch: float, degree: int) -> None:
        """The function may jump at `switch`, so no panel spans it."""
        self._switch = switch if max(_HAIR * scale**2, 1.01 * least) < switch < largest / 1.01 else 0.0
        self._parts = [_Panels(scale, max(least, self._switch * (1 + _HAIR)), largest, 4, degree)]
        if self._switch:
            self._parts.append(_Panels(scale, least, switch * (1 - _HAIR), 1, degree))
        self.variances: Doubles = np.concatenate([part.variances for part in self._parts])

    def stencils(self, variances: Doubles) -> Stencils:
        """Flat beyond the ends. A negative variance has all its weight on one more node, after the last."""
        upper, *lower = self._parts
        firsts, weights = upper.stencils(usable := np.maximum(np.nan_to_num(variances), 0))
        for part in lower:
            is_below = usable < self._switch
            firsts[is_below], weights[is_below] = part.stencils(usable[is_below])
            firsts[is_below] += len(upper.variances)
        width, is_negative = weights.shape[-1], variances < 0
        firsts[is_negative], weights[is_negative] = len(self.variances) + 1 - width, np.eye(width)[-1]
        return Stencils(firsts, weights)


def grid_for(
    dynamics: Dynamics, dt: float, steps: int, scheme: Discretization, law: StepLaw, resolution: Resolution
) -> VarianceGrid:
    # The time over which a step's drift and noise act.
    span = dt if scheme.explicit_drift else dt * mean_decay(dynamics, dt)
    inflow = dynamics.kappa * dynamics.theta * span
    # What is left of a deviation after k steps. Above 1 the scheme is unstable, and the grid must reach far.
    left = 1 - dynamics.kappa * span
    if scheme.goes_below_zero and law.slope_below_zero > 0:
        left = max(left, 0.0)  # an overshoot only waits below zero
    with np.errstate(over="ignore"):
        memory = np.minimum(abs(left) ** np.arange(steps + 1.0), 1e12)
    typical = math.sqrt(max(dynamics.v0, inflow * memory[:-1].sum(), 1e-300) * memory.max())
    spread = resolution.reach * dynamics.sigma * math.sqrt(span * memory[:-1].sum()) / 2
    largest_root = 1.05 * typical + spread
    # Over a short life the variance stays far from zero, and the nodes are better spent where it is.
    least_root = math.sqrt(dynamics.v0 * memory[-1]) / 1.05 - spread if 0 < left <= 1 else 0.0
    least = least_root**2 if least_root > spread / 4 else 0.0
    # Beyond this, one step's factor exp(-v dt / 8) leaves nothing.
    largest_root = min(largest_root, math.sqrt(max(300 / dt, dynamics.v0)))
    # The chance of crossing zero changes over these two scales of sqrt(v).
    noise = dynamics.sigma * math.sqrt(span)
    scale = min(noise, inflow / noise) / 3 if noise else 0.0
    scale = min(max(scale, 1e-4 * largest_root), typical / 4) if noise > 0.01 * typical else typical / 8
    return VarianceGrid(
        max(scale, 1e-8 * largest_root), least, largest_root**2, law.switch, resolution.degree
    )
