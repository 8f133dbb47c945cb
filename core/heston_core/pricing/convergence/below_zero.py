"""How a truncated Euler variance comes back from below zero.

There it moves without noise, to slope * v + a with a = kappa theta dt, and the price stands still. So the
negative axis falls into cells. j steps map the j-th onto [0, a), so on it phi_n is phi_{n-j} on [0, a).
phi has a kink between any two cells, but the density of landing there is smooth. Expanded in Legendre
polynomials, it needs only a few moments of phi over [0, a) at each earlier step.

phi_n is the function of `recursion.py`, and a is called the inflow.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre

from heston_core.pricing.convergence.transition import Transition
from heston_core.pricing.convergence.variance_grid import Resolution, VarianceGrid
from heston_core.pricing.model.dynamics import Dynamics
from heston_core.pricing.schemes.euler import euler_moments
from heston_core.pricing.simd.compiler import Complexes, Doubles

_EXTRA_DEGREE = 8  # of the expansion on a cell, over that of the grid's panels
_EXTRA_DIGITS = 4  # a term counts if it is above 10^-(the resolution's reach + this)
_NODES_PER_MOMENT = 8
_LEAST_SPREAD = 1e-150  # a step from v = 0 has none, and the density divides by it


class ReturningPaths(NamedTuple):
    """What the paths that come back from below zero add to phi, at one u.

    It is `to_nodes @ from_history @ history`. The history holds `moments @ (phi - 1)` of one step earlier,
    then of two, and so on.
    """

    to_nodes: Complexes
    from_history: Complexes
    moments: Doubles


class NegativeCells:
    """The way back from below zero, where it can take several steps."""

    def __init__(
        self,
        dynamics: Dynamics,
        dt: float,
        slope: float,
        steps: int,
        grid: VarianceGrid,
        resolution: Resolution,
    ) -> None:
        _, kappa, theta, sigma, rho = dynamics
        inflow = kappa * theta * dt
        degree = resolution.degree + _EXTRA_DEGREE
        v = grid.starts(dynamics.v0)
        mean, spread = euler_moments(dynamics, dt, v)
        spread = spread + _LEAST_SPREAD

        # A step lands on the Gauss nodes of each cell that it can reach.
        deepest = max((resolution.widest * spread - mean).max(), 0)
        widths = _cell_widths(inflow, slope, steps, deepest)
        nodes, masses = legendre.leggauss(degree)
        bottoms = -np.cumsum(widths)
        landings = (bottoms[:, None] + widths[:, None] * (nodes + 1) / 2).ravel()

        # LOG_MEAN gains rho (landing - mean) / sigma - rho^2 v dt / 2. That is a term of the start plus one
        # of the landing, so one real matrix serves every u.
        self._of_start = -rho * mean / sigma - rho**2 * v * dt / 2
        self._of_landing = rho * landings / sigma
        self._damping = (1 - rho) * (1 + rho) * v * dt / 2
        # That matrix: the Gaussian density of each landing, times its cell's width and exp(the gain / 2).
        normals = (landings - mean) / spread
        exponents = (self._of_start + self._of_landing - normals**2) / 2
        densities = np.exp(exponents) * np.repeat(widths, degree) / (math.sqrt(2 * math.pi) * spread)
        self._negligible = 0.1 ** (resolution.reach + _EXTRA_DIGITS)
        # Its rank is low, which makes a step several times quicker.
        self._left, self._right = _low_rank_factors(np.nan_to_num(densities), self._negligible)

        # From values at a cell's nodes to their Legendre coefficients.
        self._expansion = legendre.legvander(nodes, degree - 1) * masses[:, None] * (np.arange(degree) + 0.5)
        self._moments = _legendre_moments(grid, inflow, degree)

    def at(self, us: Doubles) -> Iterator[ReturningPaths]:
        degree = len(self._expansion)
        for u in us:
            # At z = 1/2 + iu, z^2 - z is -(u^2 + 1/4).
            to_nodes = np.exp(1j * u * self._of_start - (u * u + 0.25) * self._damping) * self._left
            waves = self._right * np.exp(1j * u * self._of_landing)
            by_cell = waves.reshape(-1, degree)
            from_history = (by_cell @ self._expansion).reshape(len(waves), -1)
            # The recursion skips a column of zeros.
            largest_effects = np.abs(from_history).max(axis=0) * np.abs(to_nodes).max()
            from_history[:, largest_effects < self._negligible] = 0
            yield ReturningPaths(to_nodes, from_history, self._moments)


class OneStep(NamedTuple):
    """The way back from below zero, where it always takes one step, as near a slope of 0 and below.

    The history then needs no moments: it holds phi - 1 itself.
    """

    there_and_back: Transition

    def at(self, us: Doubles) -> Iterator[ReturningPaths]:
        for matrix in self.there_and_back.matrices(us):
            identity = np.eye(len(matrix) - 1)
            to_nodes = matrix[:, :-1]  # no path ends in the last column, below zero
            yield ReturningPaths(to_nodes, from_history=identity.astype(complex), moments=identity)


def _cell_widths(inflow: float, slope: float, steps: int, deepest: float) -> Doubles:
    """The widths inflow / slope^j of the cells from zero down, as far as `deepest` below it.

    From beyond the cell numbered `steps`, no path comes back in time.
    """
    widths: Doubles = inflow / slope ** np.arange(1.0, steps + 1)
    depths = np.append(0, np.cumsum(widths[:-1]))  # of each cell's top
    return widths[depths <= deepest]


def _low_rank_factors(matrix: Doubles, negligible: float) -> tuple[Doubles, Doubles]:
    """Two thin matrices whose product is this one, but for its negligible singular values."""
    left, singular_values, right = np.linalg.svd(matrix, full_matrices=False)
    rank = max(np.count_nonzero(singular_values > negligible), 1)
    return left[:, :rank], singular_values[:rank, None] * right[:rank]


def _legendre_moments(grid: VarianceGrid, inflow: float, degree: int) -> Doubles:
    """Rows that average phi times each Legendre polynomial over [0, inflow).

    phi is smooth in sqrt(v), so the quadrature is in root = sqrt(v / inflow), with dv = 2 inflow root d root.
    """
    nodes, masses = legendre.leggauss(_NODES_PER_MOMENT * degree)
    roots = (nodes + 1) / 2
    polynomials = legendre.legvander(2 * roots**2 - 1, degree - 1).T
    firsts, weights = grid.stencils(inflow * roots**2)
    columns = firsts[:, None] + np.arange(weights.shape[1])
    interpolation = np.zeros((len(roots), len(grid.variances)))
    np.put_along_axis(interpolation, columns, weights, axis=1)
    rows: Doubles = (polynomials * masses * roots) @ interpolation
    return rows
