"""E[exp(z (x_N - x_0))] of an Euler scheme, drift aside, by backward recursion on a grid in the variance.

With phi_N = 1, and v' the scheme's step from v:

    phi_k(v) = exp((z^2 (1 - rho^2) - z) v dt / 2) E[exp(z rho sqrt(v) dW) phi_{k+1}(v')]

On the grid that is one matrix for each z, applied N times.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev, legendre

from heston_core.pricing.checkpoint import Checkpoint
from heston_core.pricing.model.dynamics import Dynamics
from heston_core.pricing.simd.compiler import Complexes, Doubles

Fix = Callable[[Doubles], Doubles]

_WIDEST_NORMAL = 7.5


class Resolution(NamedTuple):
    degree: int  # of the polynomial on each panel
    normals: int  # quadrature points on each side of the kink
    reach: float  # of the grid, in standard deviations of sqrt(v)


class VarianceGrid:
    """Chebyshev panels of equal width in asinh(sqrt(v) / scale): fine near zero, where the fix acts."""

    def __init__(self, scale: float, largest_root: float, degree: int) -> None:
        self._scale, self._degree = scale, degree
        extent = math.asinh(largest_root / scale)
        self._panels = min(max(4, math.ceil(extent / 0.75)), 12)
        self._width = extent / self._panels
        points = -np.cos(np.pi * np.arange(degree + 1) / degree)
        self._from_chebyshev = np.linalg.inv(chebyshev.chebvander(points, degree))
        inner = np.arange(self._panels)[:, None] + (points[:-1] + 1) / 2
        self.variances: Doubles = (scale * np.sinh(np.append(inner, self._panels) * self._width)) ** 2

    def interpolation(self, variances: Doubles) -> Doubles:
        """Weights of the nodes for each variance, on a new last axis. Flat beyond the last node."""
        position = np.minimum(np.arcsinh(np.sqrt(variances) / self._scale) / self._width, self._panels)
        panel = np.minimum(position.astype(int), self._panels - 1)
        local = chebyshev.chebvander(2 * (position - panel) - 1, self._degree) @ self._from_chebyshev
        weights = np.zeros((*variances.shape, len(self.variances)))
        np.put_along_axis(weights, panel[..., None] * self._degree + np.arange(self._degree + 1), local, -1)
        return weights


class Recursion:
    def __init__(
        self, dynamics: Dynamics, maturity: float, steps: int, fix: Fix, resolution: Resolution
    ) -> None:
        dt = maturity / steps
        grid = _grid_for(dynamics, dt, steps, resolution)
        # The last row is the first step, taken from v0 itself.
        v = np.append(grid.variances, dynamics.v0)[:, None]
        mean, spread = v + dynamics.kappa * (dynamics.theta - v) * dt, dynamics.sigma * np.sqrt(v * dt)
        # The real part 1/2 of z tilts the normal; quadrature is centred on where its mass then lies.
        tilt = dynamics.rho * np.sqrt(v * dt) / 2
        kink = np.divide(-mean, spread, out=np.full_like(v, -np.inf), where=spread > 0)
        offsets, weights = _split_normal_quadrature(kink - tilt, resolution.normals)
        self._steps, self._rho, self._step_variance = steps, dynamics.rho, v * dt
        self._shifts = 2 * tilt * offsets
        self._next = weights[..., None] * grid.interpolation(fix(mean + spread * (tilt + offsets)))

    def transform(self, u: Doubles, checkpoint: Checkpoint) -> Complexes:
        """At z = 1/2 + iu."""
        angles = u[:, None] * self._shifts[:, None, :]
        waves = np.concatenate([np.cos(angles), np.sin(angles)], axis=1) @ self._next
        damping = np.exp(-self._step_variance * (0.25 + (1 - self._rho**2) * u**2) / 2)
        matrices = (waves[:, : len(u)] + 1j * waves[:, len(u) :]) * damping[..., None]
        results = np.empty(len(u), complex)
        for index in range(len(u)):
            checkpoint()
            results[index] = matrices[-1, index] @ _power_on_ones(
                matrices[:-1, index].copy(), self._steps - 1
            )
        return results


def _power_on_ones(matrix: Complexes, power: int) -> Complexes:
    vector = np.ones(len(matrix), complex)
    # A squaring costs as much as about a third of len(matrix) products with a vector.
    while 1.5 * power > len(matrix):
        if power % 2:
            vector = matrix @ vector
        matrix, power = matrix @ matrix, power // 2
    for _ in range(power):
        vector = matrix @ vector
    return vector


def _split_normal_quadrature(kink: Doubles, points: int) -> tuple[Doubles, Doubles]:
    """Gauss-Legendre on each side of the kink, graded towards it. The weights of a row sum to 1."""
    nodes, weights = legendre.leggauss(points)
    y = (nodes + 1) / 2
    is_inside = np.abs(kink) < _WIDEST_NORMAL
    split = np.where(is_inside, kink, 0.0)
    grading = np.where(is_inside, 2.0, 1.0)
    lengths = np.hstack(
        [np.repeat(side - split, points, axis=1) for side in (-_WIDEST_NORMAL, _WIDEST_NORMAL)]
    )
    offsets = split + lengths * np.tile(y**grading, 2)
    masses = np.abs(lengths) * np.tile(weights * y ** (grading - 1), 2) * np.exp(-(offsets**2) / 2)
    return offsets, masses / masses.sum(axis=1, keepdims=True)


def _grid_for(dynamics: Dynamics, dt: float, steps: int, resolution: Resolution) -> VarianceGrid:
    inflow = dynamics.kappa * dynamics.theta * dt
    # What is left of a deviation after k steps. Above 1 the scheme is unstable, and the grid must reach far.
    with np.errstate(over="ignore"):
        memory = np.minimum(abs(1 - dynamics.kappa * dt) ** np.arange(steps + 1.0), 1e12)
    typical = math.sqrt(max(dynamics.v0, inflow * memory[:-1].sum(), 1e-300) * memory.max())
    largest_root = 1.05 * typical + resolution.reach * dynamics.sigma * math.sqrt(dt * memory[:-1].sum()) / 2
    # Beyond this, one step's factor exp(-v dt / 8) leaves nothing.
    largest_root = min(largest_root, math.sqrt(max(300 / dt, dynamics.v0)))
    # The chance of crossing zero changes over these two scales of sqrt(v).
    noise = dynamics.sigma * math.sqrt(dt)
    scale = min(noise, inflow / noise) / 3 if inflow and noise else noise / 3
    scale = min(max(scale, 1e-4 * largest_root), typical / 4) if noise > 0.01 * typical else typical / 8
    return VarianceGrid(max(scale, 1e-8 * largest_root), largest_root, resolution.degree)
