"""E[exp(z log(S / forward))] under a scheme, by backward recursion on a grid in the variance.

With phi_0 = 1, v' the scheme's step from v, and dM and dI what the step adds to LOG_MEAN and INTEGRAL:

    phi_n(v) = E[exp(z dM + (z^2 - z) (1 - rho^2) dI / 2) phi_{n-1}(v')]

On the grid that is one matrix for each z, applied N times. A variance that falls below zero comes back
some steps later: see `below_zero.py`.
"""

import numpy as np
from numpy.polynomial import legendre

from heston_core.pricing.checkpoint import Checkpoint
from heston_core.pricing.convergence.below_zero import NegativeCells, OneStep, Returns
from heston_core.pricing.convergence.transition import Transition
from heston_core.pricing.convergence.variance_grid import Resolution, grid_for
from heston_core.pricing.model.dynamics import Dynamics
from heston_core.pricing.schemes.base import Discretization
from heston_core.pricing.simd.compiler import Complexes, Doubles

_LEAST_PIECE = 2.5  # beside the kink


class Recursion:
    def __init__(
        self, dynamics: Dynamics, maturity: float, steps: int, scheme: Discretization, resolution: Resolution
    ) -> None:
        dt, share = maturity / steps, (1 - dynamics.rho) * (1 + dynamics.rho)
        law = scheme.law(dynamics, dt)
        grid = grid_for(dynamics, dt, steps, scheme, law, resolution)
        # The last row is the first step, taken from v0 itself.
        v = np.append(grid.variances, dynamics.v0)[:, None]
        # The real part 1/2 of z tilts the normal; quadrature is centred on where its mass then lies.
        tilt = dynamics.rho * np.sqrt(v * dt) / 2 if scheme.freezes_variance else np.zeros_like(v)
        offsets, masses = _normal_quadrature(law.breaks(v) - tilt, resolution)
        following, phases, integrals = law.outcome(v, tilt + offsets)
        slope, inflow = law.slope_below_zero, dynamics.kappa * dynamics.theta * dt
        if slope >= 0 and not inflow:
            following = np.maximum(following, 0)  # nothing comes back from below zero, nor from zero
        weights = masses * np.exp(phases / 2 - tilt * (offsets + tilt / 2) - share * integrals / 8)
        dampings = share * integrals / 2 + np.zeros_like(phases)
        self._steps, self._step = steps, Transition(grid.stencils(following), weights, phases, dampings)
        self._below_zero: NegativeCells | OneStep | None = None
        if slope > 0 and slope * following.min() + inflow < 0:
            self._below_zero = NegativeCells(dynamics, dt, slope, steps, grid, resolution)
        elif (following < 0).any():
            returned = grid.stencils(np.maximum(slope * following + inflow, 0))
            self._below_zero = OneStep(Transition(returned, weights * (following < 0), phases, dampings))
        self.products = 0  # complex multiplications so far, in steps that were taken one by one

    def transform(self, u: Doubles, checkpoint: Checkpoint) -> Complexes:
        """At z = 1/2 + iu."""
        results, returns = [], self._below_zero.at(u) if self._below_zero else None
        for matrix in self._step.matrices(u):
            checkpoint()
            if returns:
                results.append(self._with_returns(matrix, next(returns)))
            else:
                results.append(matrix[-1, :-1] @ _power_on_ones(matrix[:-1, :-1].copy(), self._steps - 1))
        return np.array(results)

    def _with_returns(self, matrix: Complexes, returns: Returns) -> complex:
        """Below zero phi is taken as 1, and the returns add the rest."""
        needed, nodes, width = (
            np.flatnonzero(returns.from_history.any(axis=0)),
            len(matrix),
            len(returns.moments),
        )
        step, from_history = np.hstack([matrix, returns.to_nodes]), returns.from_history.take(needed, axis=1)
        moments = np.hstack([returns.moments, -returns.moments.sum(axis=1, keepdims=True)]) + 0j
        # It holds phi on the grid, a 1, and what returns. The history is written backwards.
        vector = np.ones(step.shape[1], complex)
        history = np.zeros(self._steps * width + returns.from_history.shape[1], complex)
        for now in range(self._steps * width, 0, -width):
            history[now - width : now] = moments @ vector[:nodes]
            vector[nodes:] = from_history @ history[now:].take(needed)
            phi = step @ vector
            vector[: nodes - 1] = phi[:-1]
        self.products += self._steps * (step.size + from_history.size)
        return complex(phi[-1])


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


def _normal_quadrature(breaks: Doubles, resolution: Resolution) -> tuple[Doubles, Doubles]:
    """Gauss-Legendre between a row's breaks, graded towards the first: the kink. A row's weights sum to 1."""
    widest = resolution.widest
    breaks = breaks.clip(-widest, widest)
    kink = breaks[:, :1]
    middle = np.where(kink < 0, np.maximum(kink + _LEAST_PIECE, 0), np.minimum(kink - _LEAST_PIECE, 0))
    edges = np.sort(np.hstack([breaks, middle, np.full_like(kink, -widest), np.full_like(kink, widest)]))
    lows, highs = edges[:, :-1, None], edges[:, 1:, None]
    near, far = np.where(highs <= kink[..., None], (highs, lows), (lows, highs))
    grading = np.where((near == kink[..., None]) & (np.abs(near) < widest), 2.0, 1.0)
    nodes, weights = legendre.leggauss(resolution.normals)
    y = (nodes + 1) / 2
    offsets = (near + (far - near) * y**grading).reshape(len(breaks), -1)
    masses = ((highs - lows) * weights * grading * y ** (grading - 1)).reshape(len(breaks), -1)
    masses *= np.exp(-(offsets**2) / 2)
    return offsets, masses / masses.sum(axis=1, keepdims=True)
