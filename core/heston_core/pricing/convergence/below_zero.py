"""How a truncated Euler variance comes back from below zero.

There it moves without noise, to slope * v + a with a = kappa theta dt, and the price stands still. So the
negative axis falls into cells. j steps map the j-th onto [0, a), so on it phi_n is phi_{n-j} on [0, a).
phi has a kink between any two cells, but the density of landing there is smooth. Expanded in Legendre
polynomials, it needs only a few moments of phi over [0, a) at each earlier step.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre

from heston_core.pricing.convergence.transition import Transition
from heston_core.pricing.convergence.variance_grid import Resolution, VarianceGrid
from heston_core.pricing.model.dynamics import Dynamics
from heston_core.pricing.simd.compiler import Complexes, Doubles


class Returns(NamedTuple):
    """What the returning paths add to phi is `to_nodes @ from_history @ history`.

    The history has the `moments` of phi - 1 one step earlier, then two, and so on.
    """

    to_nodes: Complexes
    from_history: Complexes
    moments: Doubles


class NegativeCells:
    """Where a return can take several steps."""

    def __init__(
        self,
        dynamics: Dynamics,
        dt: float,
        slope: float,
        count: int,
        grid: VarianceGrid,
        resolution: Resolution,
    ) -> None:
        _, kappa, theta, sigma, rho = dynamics
        inflow, degree = kappa * theta * dt, resolution.degree + 8
        v = np.append(grid.variances, dynamics.v0)[:, None]
        mean, spread = v + kappa * (theta - v) * dt, sigma * np.sqrt(v * dt) + 1e-150
        widths = inflow / slope ** np.arange(1.0, count + 1)
        widths = widths[
            np.append(0, np.cumsum(widths[:-1])) <= max((resolution.widest * spread - mean).max(), 0)
        ]
        nodes, masses = legendre.leggauss(degree)
        landings = widths[:, None] * (nodes + 1) / 2 - np.cumsum(widths)[:, None]
        # LOG_MEAN gains a term of the start and one of the landing, so one real matrix serves every u.
        self._of_start = -rho * mean / sigma - rho**2 * v * dt / 2
        self._of_landing = rho * landings / sigma
        exponents = (
            self._of_start + self._of_landing.ravel() - ((landings.ravel() - mean) / spread) ** 2
        ) / 2
        densities = np.exp(exponents) * np.repeat(widths, degree) / (math.sqrt(2 * math.pi) * spread)
        # Its rank is low, which makes a step several times quicker.
        left, sizes, right = np.linalg.svd(np.nan_to_num(densities), full_matrices=False)
        self._negligible = 0.1 ** (resolution.reach + 4)
        rank = max(np.count_nonzero(sizes > self._negligible), 1)
        self._left, self._right = left[:, :rank], sizes[:rank, None] * right[:rank]
        self._damping = (1 - rho) * (1 + rho) * v * dt / 2
        self._expansion = legendre.legvander(nodes, degree - 1) * masses[:, None] * (np.arange(degree) + 0.5)
        self._moments = _moments(grid, inflow, degree)

    def at(self, us: Doubles) -> Iterator[Returns]:
        for u in us:
            to_nodes = np.exp(1j * u * self._of_start - (u * u + 0.25) * self._damping) * self._left
            waves = self._right * np.exp(1j * u * self._of_landing.ravel())
            from_history = (waves.reshape(-1, len(self._expansion)) @ self._expansion).reshape(len(waves), -1)
            from_history[:, np.abs(from_history).max(axis=0) * np.abs(to_nodes).max() < self._negligible] = 0
            yield Returns(to_nodes, from_history, self._moments)


class OneStep(NamedTuple):
    """Where every return takes one step, as near a slope of 0 and below. The moments are then phi itself."""

    there_and_back: Transition

    def at(self, us: Doubles) -> Iterator[Returns]:
        for matrix in self.there_and_back.matrices(us):
            identity = np.eye(len(matrix) - 1)
            yield Returns(matrix[:, :-1], identity.astype(complex), identity)


def _moments(grid: VarianceGrid, inflow: float, degree: int) -> Doubles:
    """Rows that average phi times each Legendre polynomial over [0, inflow). phi is smooth in sqrt(v)."""
    nodes, masses = legendre.leggauss(8 * degree)
    roots = (nodes + 1) / 2
    polynomials = legendre.legvander(2 * roots**2 - 1, degree - 1).T
    firsts, weights = grid.stencils(inflow * roots**2)
    interpolation = np.zeros((len(roots), len(grid.variances)))
    np.put_along_axis(interpolation, firsts[:, None] + np.arange(weights.shape[1]), weights, axis=1)
    rows: Doubles = (polynomials * masses * roots) @ interpolation
    return rows
