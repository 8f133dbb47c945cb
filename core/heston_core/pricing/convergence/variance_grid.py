"""The variances on which the recursion holds its function, and the interpolation between them."""

import math
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev

from heston_core.pricing.model.dynamics import Dynamics
from heston_core.pricing.model.moments import mean_decay
from heston_core.pricing.schemes.base import Discretization, StepLaw
from heston_core.pricing.simd.compiler import Doubles, Integers

_PANEL_WIDTH = 0.75  # in asinh(sqrt(v) / scale)
_FEWEST_PANELS = 4
_MOST_PANELS = 12
_HAIR = 1e-12  # between the two nodes at a jump
_CLEAR_OF_THE_ENDS = 1.01  # a jump within this factor of an end of the grid gets no panels of its own
_MARGIN = 1.05  # on the level of sqrt(v), before its noise is added
_MOST_MEMORY = 1e12  # keeps the grid of an unstable scheme finite
_MOST_STEP_VARIANCE = 300  # beyond this v dt, one step's factor exp(-v dt / 8) leaves nothing
_FAINT_NOISE = 0.01  # of one step, as a share of the typical sqrt(v)


class Resolution(NamedTuple):
    """How finely the recursion works."""

    degree: int  # of the polynomial on each panel
    normals: int  # quadrature points between two breaks
    reach: float  # of the grid, in standard deviations of sqrt(v)

    @property
    def widest(self) -> float:
        """The largest normal that one step is integrated to."""
        return self.reach + 1


class Stencils(NamedTuple):
    """How to interpolate at some variances: a function there is the weighted sum of its values at nodes."""

    firsts: Integers  # the first node of each variance's panel
    weights: Doubles  # of that node and those after it, along the last axis


class _Panels:
    """Chebyshev panels of equal width in asinh(sqrt(v) / scale): fine near zero, where schemes differ."""

    def __init__(self, scale: float, low: float, high: float, fewest: int, degree: int) -> None:
        self._scale = scale
        self._degree = degree
        self._start = math.asinh(math.sqrt(low) / scale)
        extent = math.asinh(math.sqrt(high) / scale) - self._start
        self._count = min(max(fewest, math.ceil(extent / _PANEL_WIDTH)), _MOST_PANELS)
        self._width = extent / self._count
        points = -np.cos(np.pi * np.arange(degree + 1) / degree)  # a panel's nodes, on [-1, 1]
        self._from_chebyshev = np.linalg.inv(chebyshev.chebvander(points, degree))
        # Positions are counted in panels. A panel's last node is the first of the next.
        all_but_last = np.arange(self._count)[:, None] + (points[:-1] + 1) / 2
        positions = np.append(all_but_last, self._count)
        self.variances: Doubles = (scale * np.sinh(self._start + positions * self._width)) ** 2

    def stencils(self, variances: Doubles) -> Stencils:
        extent = np.arcsinh(np.sqrt(variances) / self._scale) - self._start
        position = np.clip(np.nan_to_num(extent / self._width), 0, self._count)
        panel = np.minimum(position.astype(int), self._count - 1)
        point = 2 * (position - panel) - 1  # on [-1, 1]
        weights = chebyshev.chebvander(point, self._degree) @ self._from_chebyshev
        return Stencils(panel * self._degree, weights)


class VarianceGrid:
    """Nodes from the least variance to the largest. The function may jump at `switch`, so no panel spans it.

    `variances` lists the nodes above the switch, and then any below it.
    """

    def __init__(self, scale: float, least: float, largest: float, switch: float, degree: int) -> None:
        self._switch = switch
        self._lower: _Panels | None = None
        if max(_HAIR * scale**2, _CLEAR_OF_THE_ENDS * least) < switch < largest / _CLEAR_OF_THE_ENDS:
            self._upper = _Panels(scale, switch * (1 + _HAIR), largest, _FEWEST_PANELS, degree)
            self._lower = _Panels(scale, least, switch * (1 - _HAIR), 1, degree)
            self.variances: Doubles = np.concatenate([self._upper.variances, self._lower.variances])
        else:
            self._upper = _Panels(scale, least, largest, _FEWEST_PANELS, degree)
            self.variances = self._upper.variances

    def starts(self, v0: float) -> Doubles:
        """A column of the variances from which steps are taken: the nodes, and then v0 for the first step."""
        return np.append(self.variances, v0)[:, None]

    def stencils(self, variances: Doubles) -> Stencils:
        """How to interpolate at these variances. Beyond the ends of the grid the function is flat.

        A negative variance has all its weight on one more node, after the last: "below zero".
        """
        usable = np.maximum(np.nan_to_num(variances), 0)
        firsts, weights = self._upper.stencils(usable)
        if self._lower is not None:
            is_lower = usable < self._switch
            lower = self._lower.stencils(usable[is_lower])
            firsts[is_lower] = lower.firsts + len(self._upper.variances)
            weights[is_lower] = lower.weights
        is_negative = variances < 0
        width = weights.shape[-1]
        firsts[is_negative] = len(self.variances) + 1 - width  # so the stencil ends on that extra node
        weights[is_negative] = np.eye(width)[-1]
        return Stencils(firsts, weights)


class _RootRange(NamedTuple):
    """Where sqrt(v) goes under a scheme, over the life of the option."""

    least: float
    typical: float
    largest: float


def grid_for(
    dynamics: Dynamics, dt: float, steps: int, scheme: Discretization, law: StepLaw, resolution: Resolution
) -> VarianceGrid:
    """A grid that covers the variances which the scheme reaches in so many steps."""
    # The time over which a step's drift and noise act.
    span = dt if scheme.explicit_drift else dt * mean_decay(dynamics, dt)
    # The share of a deviation from theta that one step leaves.
    persistence = 1 - dynamics.kappa * span
    if scheme.goes_below_zero and law.slope_below_zero > 0:
        persistence = max(persistence, 0.0)  # an overshoot only waits below zero
    roots = _root_range(dynamics, dt, span, persistence, steps, resolution.reach)
    scale = _fine_scale(dynamics, span, roots)
    return VarianceGrid(scale, roots.least**2, roots.largest**2, law.switch, resolution.degree)


def _root_range(
    dynamics: Dynamics, dt: float, span: float, persistence: float, steps: int, reach: float
) -> _RootRange:
    """The level of sqrt(v), and `reach` standard deviations on each side. Its volatility is sigma / 2."""
    # What is left of a deviation after k steps. Above 1 the scheme is unstable, and the grid must reach far.
    with np.errstate(over="ignore"):
        memory = np.minimum(abs(persistence) ** np.arange(steps + 1.0), _MOST_MEMORY)
    remembered_steps = memory[:-1].sum()
    inflow = dynamics.kappa * dynamics.theta * span
    level = max(dynamics.v0, inflow * remembered_steps, 1e-300)
    typical = math.sqrt(level * memory.max())
    spread = reach * dynamics.sigma * math.sqrt(span * remembered_steps) / 2
    ceiling = math.sqrt(max(_MOST_STEP_VARIANCE / dt, dynamics.v0))
    largest = min(_MARGIN * typical + spread, ceiling)

    # Over a short life the variance stays far from zero, and the nodes are better spent where it is.
    if 0 < persistence <= 1:
        least = math.sqrt(dynamics.v0 * memory[-1]) / _MARGIN - spread
        if least > spread / 4:
            return _RootRange(least, typical, largest)
    return _RootRange(0.0, typical, largest)


def _fine_scale(dynamics: Dynamics, span: float, roots: _RootRange) -> float:
    """The sqrt(v) below which the nodes are evenly spaced. Above it their spacing grows in proportion."""
    noise = dynamics.sigma * math.sqrt(span)
    if noise > _FAINT_NOISE * roots.typical:
        # The chance of crossing zero changes over two scales of sqrt(v). Resolve the finer, within limits.
        inflow = dynamics.kappa * dynamics.theta * span
        scale = min(noise, inflow / noise) / 3
        scale = max(scale, 1e-4 * roots.largest)
        scale = min(scale, roots.typical / 4)
    else:
        scale = roots.typical / 8
    return max(scale, 1e-8 * roots.largest)
