"""The coefficients of the equation."""

import numpy as np

from heston_core.pricing.pde.adi import FIRST, SECOND
from heston_core.pricing.pde.axis import differences
from heston_core.pricing.pde.problem import PdeProblem
from heston_core.pricing.simd.compiler import Doubles


def pivot_moments(problem: PdeProblem, times: Doubles) -> Doubles:
    """The pivot's mean and variance over each step, so that steps need not land on every fixing."""
    if not problem.pivots:
        return np.zeros((2, len(times) - 1))
    dates, pivots = np.array([(0.0, 0.0), *problem.pivots]).T
    areas = (np.cumsum(np.diff(dates, prepend=0.0) * pivots**power) for power in (1, 2))
    mean, square = (np.diff(np.interp(times, dates, area)) / np.diff(times) for area in areas)
    return np.array([mean, np.maximum(square - mean**2, 0.0)])


def variance_weights(problem: PdeProblem, v: Doubles) -> Doubles:
    _, kappa, theta, sigma, _ = problem.dynamics
    table, drift = differences(v), kappa * theta - problem.reversion * v
    table[SECOND:] = sigma**2 / 2 * v * table[SECOND:] + drift * table[FIRST:SECOND]
    table[FIRST:SECOND] *= problem.correlation * sigma * v
    a, b = v[1], v[2] - v[1]
    table[SECOND:, 0] = drift[0] / (a * b * (a + b)) * np.array([-a * a, -b * (2 * a + b), (a + b) ** 2])
    # A drift that leaves the grid meets a value that has levelled off.
    outflow = max(-drift[-1], 0.0) / (v[-1] - v[-2])
    table[SECOND:, -1] = outflow, -outflow, 0.0
    return table
