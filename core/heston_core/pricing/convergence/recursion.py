"""E[exp(z log(S / forward))] under a scheme, by backward recursion on a grid in the variance.

With phi_0 = 1, v' the scheme's step from v, and dM and dI what the step adds to LOG_MEAN and INTEGRAL:

    phi_n(v) = E[exp(z dM + (z^2 - z) (1 - rho^2) dI / 2) phi_{n-1}(v')]

The transform after N steps is phi_N(v0). At z = 1/2 + iu the exponential is

    exp(dM / 2 - (1 - rho^2) dI / 8)  exp(iu dM)  exp(-u^2 (1 - rho^2) dI / 2)

which gives each outcome of a step its weight, its phase and its damping.

On the grid a step is one matrix for each z, applied N times. A variance that falls below zero comes back
some steps later: see `below_zero.py`.
"""

from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre

from heston_core.checkpoint import checkpoint
from heston_core.pricing.convergence.below_zero import NegativeCells, OneStep, ReturningPaths
from heston_core.pricing.convergence.transition import Transition
from heston_core.pricing.convergence.variance_grid import Resolution, grid_for
from heston_core.pricing.model.dynamics import Dynamics
from heston_core.pricing.schemes.base import Discretization, StepLaw
from heston_core.pricing.simd.compiler import Complexes, Doubles

_LEAST_PIECE = 2.5  # the least width of the quadrature's piece from the kink towards the bulk of the normals


class _WeightedOutcomes(NamedTuple):
    """A step from each start (a row) with each normal (a column). `Transition` says how an outcome counts."""

    next_variances: Doubles
    weights: Doubles
    phases: Doubles
    dampings: Doubles


class Recursion:
    """The transform of the log-price at maturity, under one scheme with one number of steps."""

    def __init__(
        self, dynamics: Dynamics, maturity: float, steps: int, scheme: Discretization, resolution: Resolution
    ) -> None:
        dt = maturity / steps
        law = scheme.law(dynamics, dt)
        grid = grid_for(dynamics, dt, steps, scheme, law, resolution)
        starts = grid.starts(dynamics.v0)
        next_variances, weights, phases, dampings = _outcomes(dynamics, dt, scheme, law, starts, resolution)

        # A negative variance moves to slope * v + inflow.
        slope = law.slope_below_zero
        inflow = dynamics.kappa * dynamics.theta * dt
        if slope >= 0 and inflow == 0:
            next_variances = np.maximum(next_variances, 0)  # nothing comes back from below zero, nor from 0
        is_negative = next_variances < 0
        can_stay_negative = slope > 0 and slope * next_variances.min() + inflow < 0
        self._below_zero: NegativeCells | OneStep | None = None
        if can_stay_negative:
            self._below_zero = NegativeCells(dynamics, dt, slope, steps, grid, resolution)
        elif is_negative.any():
            returned = grid.stencils(np.maximum(slope * next_variances + inflow, 0))
            self._below_zero = OneStep(Transition(returned, weights * is_negative, phases, dampings))

        self._steps = steps
        self._transition = Transition(grid.stencils(next_variances), weights, phases, dampings)
        self.products = 0  # complex multiplications so far, in steps that were taken one by one

    def transform(self, u: Doubles) -> Complexes:
        """The transform at z = 1/2 + iu, for the nodes u of one Fourier panel."""
        returning = None if self._below_zero is None else self._below_zero.at(u)
        results = []
        for matrix in self._transition.matrices(u):
            checkpoint()
            if returning is None:
                results.append(self._never_negative(matrix))
            else:
                results.append(self._with_returning_paths(matrix, next(returning)))
        return np.array(results)

    def _never_negative(self, matrix: Complexes) -> complex:
        """phi_N(v0), where the matrix's last column, below zero, is empty."""
        from_grid = matrix[:-1, :-1].copy()
        from_v0 = matrix[-1, :-1]
        return complex(from_v0 @ _power_on_ones(from_grid, self._steps - 1))

    def _with_returning_paths(self, matrix: Complexes, returning: ReturningPaths) -> complex:
        """phi_N(v0), a step at a time. Below zero phi is taken as 1, and the returning paths add the rest."""
        # `step` acts on a vector of three parts: phi on the grid, the 1 below zero, and what returns.
        step = np.hstack([matrix, returning.to_nodes])
        vector = np.ones(step.shape[1], complex)
        on_grid = slice(len(matrix) - 1)
        on_grid_and_one = slice(len(matrix))
        returned = slice(len(matrix), None)

        # The extra column meets the 1, which makes these the moments of phi - 1.
        moments = np.hstack([returning.moments, -returning.moments.sum(axis=1, keepdims=True)]) + 0j
        needed = np.flatnonzero(returning.from_history.any(axis=0))
        from_history = returning.from_history.take(needed, axis=1)

        # The history is written backwards, so from `now` on it reads: one step earlier, two, and so on.
        width = len(moments)
        history = np.zeros(self._steps * width + returning.from_history.shape[1], complex)
        for now in range(self._steps * width, 0, -width):
            history[now - width : now] = moments @ vector[on_grid_and_one]
            vector[returned] = from_history @ history[now:].take(needed)
            phi = step @ vector  # on the grid, and then at v0
            vector[on_grid] = phi[:-1]
        self.products += self._steps * (step.size + from_history.size)
        return complex(phi[-1])


def _outcomes(
    dynamics: Dynamics, dt: float, scheme: Discretization, law: StepLaw, v: Doubles, resolution: Resolution
) -> _WeightedOutcomes:
    """The quadrature of one step from each of the variances v."""
    # The real part 1/2 of z tilts the normal; quadrature is centred on where its mass then lies.
    tilt = dynamics.rho * np.sqrt(v * dt) / 2 if scheme.freezes_variance else np.zeros_like(v)
    offsets, masses = _normal_quadrature(law.breaks(v) - tilt, resolution)
    log_density_ratio = -tilt * (offsets + tilt / 2)  # of the normal at tilt + offset, to that at offset
    outcome = law.outcome(v, tilt + offsets)
    independent_share = (1 - dynamics.rho) * (1 + dynamics.rho)
    independent_variance = independent_share * outcome.integral
    return _WeightedOutcomes(
        next_variances=outcome.next_variance,
        weights=masses * np.exp(outcome.log_mean / 2 + log_density_ratio - independent_variance / 8),
        phases=outcome.log_mean,
        dampings=independent_variance / 2 + np.zeros_like(outcome.log_mean),  # a column for each normal
    )


def _power_on_ones(matrix: Complexes, power: int) -> Complexes:
    """matrix^power times a vector of ones, by repeated squaring for as long as that pays."""
    vector = np.ones(len(matrix), complex)
    # A squaring saves power / 2 products with a vector, and costs as much as about len(matrix) / 3 of them.
    while 1.5 * power > len(matrix):
        if power % 2:
            vector = matrix @ vector
        matrix = matrix @ matrix
        power //= 2
    for _ in range(power):
        vector = matrix @ vector
    return vector


def _normal_quadrature(breaks: Doubles, resolution: Resolution) -> tuple[Doubles, Doubles]:
    """Nodes and masses for a standard normal, a row for each row of breaks. A row's masses sum to 1.

    It is Gauss-Legendre on each piece between the breaks. The first break is the kink, where the variance
    reaches zero. The function is smooth in sqrt(v), so beside the kink the nodes are graded as squares.
    """
    widest = resolution.widest
    breaks = breaks.clip(-widest, widest)
    kink = breaks[:, :1]
    # One more edge halves the bulk of the normals, at zero unless that is too near the kink.
    middle = np.where(kink < 0, np.maximum(kink + _LEAST_PIECE, 0), np.minimum(kink - _LEAST_PIECE, 0))
    edges = np.sort(np.hstack([breaks, middle, np.full_like(kink, -widest), np.full_like(kink, widest)]))

    # From here the axes are the row, the piece and the node. A piece runs from its end nearer to the kink.
    kink = kink[..., None]
    lows = edges[:, :-1, None]
    highs = edges[:, 1:, None]
    is_below_kink = highs <= kink
    near = np.where(is_below_kink, highs, lows)
    far = np.where(is_below_kink, lows, highs)
    is_beside_kink = (near == kink) & (np.abs(near) < widest)
    grading = np.where(is_beside_kink, 2.0, 1.0)

    nodes, weights = legendre.leggauss(resolution.normals)
    y = (nodes + 1) / 2
    offsets = (near + (far - near) * y**grading).reshape(len(breaks), -1)
    masses = ((highs - lows) * weights * grading * y ** (grading - 1)).reshape(len(breaks), -1)
    masses *= np.exp(-(offsets**2) / 2)
    return offsets, masses / masses.sum(axis=1, keepdims=True)
