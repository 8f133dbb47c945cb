"""The joint law of the price and the variance, as masses on a grid, and the options that it prices."""

from typing import NamedTuple

import numpy as np
from numba import uint64 as u64

from heston_core.checkpoint import checkpoint
from heston_core.pricing.model.drops import over_the_dropped_forward
from heston_core.pricing.model.dynamics import Dynamics
from heston_core.pricing.pde.adi import ABOVE, BELOW, HERE
from heston_core.pricing.pde.axis import interpolations, interpolations_near
from heston_core.pricing.pde.coefficients import central_differences
from heston_core.pricing.pde.forward.adjoint import Transposed, take_steps
from heston_core.pricing.pde.forward.mesh import ForwardNodes
from heston_core.pricing.simd.compiler import Doubles, Integers, kernel

_LEAST_MEAN_VARIANCE = 1e-30
_WORK_BETWEEN_CHECKPOINTS = 4e6  # nodes times steps


class TimeSteps(NamedTuple):
    lengths: Doubles
    mean_variances: Doubles  # over each


class Strikes(NamedTuple):
    """Calls and puts on S / forward, ready to be priced from any masses on one grid.

    Their prices are exact for a strike on a node, and interpolated between.
    """

    prices: Doubles  # of the grid
    nearby: Integers  # for each option: some nodes, counted through the puts and then through the calls
    weights: Doubles

    def values(self, masses: Doubles) -> Doubles:
        marginal = masses.sum(axis=1)
        gaps = np.diff(self.prices)
        # Each is summed from its own tail, so that a small price keeps its digits.
        puts = np.cumsum(gaps * np.cumsum(marginal[:-1]))
        calls = np.cumsum(gaps[::-1] * np.cumsum(marginal[:0:-1]))[::-1]
        on_nodes = np.concatenate([[0.0], puts, calls, [0.0]])
        values: Doubles = (self.weights * on_nodes[self.nearby]).sum(axis=1)
        return values


class ForwardEquation:
    """The equation on one grid. Its methods leave the masses that they are given as they are."""

    def __init__(self, dynamics: Dynamics, nodes: ForwardNodes) -> None:
        self._dynamics = dynamics
        self.log_prices, self._ratios = nodes
        self._prices = np.exp(self.log_prices)
        # Differences in X and not in x, so that the mean of X is kept exactly.
        first, second = central_differences(self._prices)
        self._price_slope = self._prices * first
        self._price_diffusion = self._prices**2 / 2 * second
        ratio_slope, _ = central_differences(self._ratios)
        self._a0_along_ratio = _transposed(dynamics.rho * dynamics.sigma * self._ratios * ratio_slope)
        self._a2 = _transposed(_variance_operator(dynamics, self._ratios))

    def start(self) -> Doubles:
        masses = np.zeros((len(self.log_prices), len(self._ratios)))
        masses[np.abs(self.log_prices).argmin(), np.abs(self._ratios - 1).argmin()] = 1.0
        return masses

    def steps_over(self, times: Doubles) -> TimeSteps:
        v0, kappa, theta, _, _ = self._dynamics
        lengths = np.diff(times)
        reversions = kappa * lengths
        decays = np.divide(
            -np.expm1(-reversions), reversions, out=np.ones(len(lengths)), where=reversions > 0
        )
        memories = np.exp(-kappa * times[:-1]) * decays
        return TimeSteps(lengths, np.maximum(v0 * memories + theta * (1 - memories), _LEAST_MEAN_VARIANCE))

    def advanced(self, masses: Doubles, leverages: Doubles, steps: TimeSteps) -> Doubles:
        """`leverages` has L at each of the `log_prices`."""
        parts = Transposed(
            ratios=self._ratios,
            a1_along_price=_transposed(leverages**2 * self._price_diffusion),
            a0_along_price=_transposed(leverages * self._price_slope),
            a0_along_ratio=self._a0_along_ratio,
            a2=self._a2,
        )
        masses = masses.copy()
        stride = max(1, int(_WORK_BETWEEN_CHECKPOINTS / masses.size))
        for first in range(0, len(steps.lengths), stride):
            checkpoint()
            some = slice(first, first + stride)
            take_steps(masses, parts, steps.lengths[some], steps.mean_variances[some])
        return masses

    def dropped(self, masses: Doubles, share: float) -> Doubles:
        """Takes them through a fixed drop, by the transpose of the interpolation that a march would use."""
        landings = over_the_dropped_forward(self._prices, share).clip(self._prices[0])
        nearby, weights = interpolations(self._prices, at=landings)
        return _spread_rows(masses, nearby, weights)

    def strikes(self, moneyness: Doubles, signs: Doubles, near: Doubles | None = None) -> Strikes:
        """`near` picks the nodes, so that the bumps of one option can all read the same."""
        nearby, weights = interpolations_near(self._prices, moneyness, moneyness if near is None else near)
        return Strikes(self._prices, nearby + len(self._prices) * (signs > 0)[:, None], weights)


@kernel
def _spread_rows(masses: Doubles, targets: Integers, weights: Doubles) -> Doubles:
    """Shares each row out among its target rows, by its weights."""
    spread = np.zeros_like(masses)
    for i in range(len(masses)):
        for n in range(targets.shape[1]):
            target, weight = u64(targets[i, n]), weights[i, n]
            for j in range(masses.shape[1]):
                spread[target, j] += weight * masses[i, j]
    return spread


def _variance_operator(dynamics: Dynamics, ratios: Doubles) -> Doubles:
    """Gives A2 times m. The diffusion is raised just enough that no neighbour's weight is negative."""
    first, second = central_differences(ratios)
    drift = dynamics.kappa * dynamics.theta * (1 - ratios)
    gaps = np.diff(ratios)
    least_diffusion = np.maximum(drift * np.append(gaps, 0), -drift * np.append(0, gaps)) / 2
    weights: Doubles = np.maximum(dynamics.sigma**2 * ratios / 2, least_diffusion) * second + drift * first
    # At the two ends only the inward drift is left.
    weights[ABOVE, 0] = drift[0] / gaps[0]
    weights[BELOW, -1] = -drift[-1] / gaps[-1]
    weights[HERE] = -weights[BELOW] - weights[ABOVE]
    return weights


def _transposed(bands: Doubles) -> Doubles:
    transposed = np.zeros(bands.shape)
    transposed[BELOW, 1:] = bands[ABOVE, :-1]
    transposed[HERE] = bands[HERE]
    transposed[ABOVE, :-1] = bands[BELOW, 1:]
    return transposed
