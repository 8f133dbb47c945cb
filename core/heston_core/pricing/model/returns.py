"""The first two moments of each log-return, exactly.

The model's generator maps polynomials of degree two in the variance v and x = log(S / forward) to such
polynomials, so their means follow from a matrix exponential. That needs no special case at kappa = 0.
"""

import math
from collections.abc import Iterator, Sequence
from functools import lru_cache
from itertools import pairwise

import numpy as np

from heston_core.checkpoint import checkpoint
from heston_core.pricing.model.dynamics import Dynamics
from heston_core.pricing.simd.compiler import Doubles

_TAYLOR_TERMS = 18
# The polynomials are spanned by 1, v, v^2, x, v x and x^2, in this order.
_MONOMIALS = 6
_WITHOUT_X = slice(0, 3)
_X, _X_SQUARED = 3, 5


def return_moments(dynamics: Dynamics, times: Sequence[float]) -> Iterator[tuple[float, float]]:
    """Yields the mean and the mean square of the change in x to each time, from the one before or now."""
    variance_moments = np.array([1.0, dynamics.v0, dynamics.v0**2])
    for start, end in pairwise([0.0, *times]):
        checkpoint()
        means = _transition(dynamics, end - start) @ variance_moments
        variance_moments = means[_WITHOUT_X]
        yield float(means[_X]), float(means[_X_SQUARED])


@lru_cache(maxsize=1024)
def _transition(dynamics: Dynamics, duration: float) -> Doubles:
    """Gives the matrix from the means of 1, v and v^2, where x is 0, to the later means of all six."""
    _, kappa, theta, sigma, rho = dynamics
    generator = duration * np.array(
        [
            [0, 0, 0, 0, 0, 0],  # the drift of 1
            [kappa * theta, -kappa, 0, 0, 0, 0],  # of v
            [0, 2 * kappa * theta + sigma**2, -2 * kappa, 0, 0, 0],  # of v^2
            [0, -0.5, 0, 0, 0, 0],  # of x
            [0, rho * sigma, -0.5, kappa * theta, -kappa, 0],  # of v x
            [0, 1, 0, 0, -1, 0],  # of x^2
        ]
    )
    # Exponentiate by scaling and squaring. The matrix is triangular, so its diagonal says how far to scale.
    halvings = math.ceil(math.log2(1 + 4 * kappa * duration))
    exponential = np.eye(_MONOMIALS)
    for term in range(_TAYLOR_TERMS, 0, -1):
        exponential = np.eye(_MONOMIALS) + generator @ exponential / (term * 2.0**halvings)
    for _ in range(halvings):
        exponential = exponential @ exponential
    return exponential[:, _WITHOUT_X]
