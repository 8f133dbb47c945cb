"""The first two moments of each log-return, exactly.

The model's generator maps polynomials of degree two in the variance v and x = log(S / forward) to such
polynomials, so their means follow from a matrix exponential. That needs no special case at kappa = 0.
"""

import math
from collections.abc import Iterator, Sequence
from functools import lru_cache
from itertools import pairwise

import numpy as np

from heston_core.pricing.model.dynamics import Dynamics
from heston_core.pricing.simd.compiler import Doubles

_TAYLOR_TERMS = 18


def return_moments(dynamics: Dynamics, times: Sequence[float]) -> Iterator[tuple[float, float]]:
    """The mean and the mean square of the change in x up to each time, from the time before it or now."""
    means = np.array([1.0, dynamics.v0, dynamics.v0**2])
    for start, end in pairwise([0.0, *times]):
        later = _transition(dynamics, end - start) @ means
        means = later[:3]
        yield float(later[3]), float(later[5])


@lru_cache(maxsize=1024)
def _transition(dynamics: Dynamics, duration: float) -> Doubles:
    """From the means of 1, v and v^2, where x is 0, to those of 1, v, v^2, x, v x and x^2."""
    _, kappa, theta, sigma, rho = dynamics
    generator = duration * np.array(
        [
            [0, 0, 0, 0, 0, 0],
            [kappa * theta, -kappa, 0, 0, 0, 0],
            [0, 2 * kappa * theta + sigma**2, -2 * kappa, 0, 0, 0],
            [0, -0.5, 0, 0, 0, 0],
            [0, rho * sigma, -0.5, kappa * theta, -kappa, 0],
            [0, 1, 0, 0, -1, 0],
        ]
    )
    # The matrix is triangular, so its diagonal alone says how far to scale it down.
    halvings = math.ceil(math.log2(1 + 4 * kappa * duration))
    power = np.eye(6)
    for term in range(_TAYLOR_TERMS, 0, -1):
        power = np.eye(6) + generator @ power / (term * 2.0**halvings)
    for _ in range(halvings):
        power = power @ power
    return power[:, :3]
