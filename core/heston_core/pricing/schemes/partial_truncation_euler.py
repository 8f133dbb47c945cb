"""Partial truncation: v' = v + kappa (theta - v) dt + sigma sqrt(v+) dW. v may stay negative.

Tested against a literal NumPy version.
"""

from heston_core.pricing.schemes.base import Discretization
from heston_core.pricing.schemes.euler import EulerLaw, euler_coefficients, euler_kernels
from heston_core.pricing.simd.compiler import inlined


@inlined
def next_variance(v: float, inflow: float, reversion: float, shock: float) -> float:
    return v + (inflow - reversion * v + shock)


SCHEME = Discretization(
    paper="Lord, Koekkoek and van Dijk (2010), A comparison of biased simulation schemes for stochastic "
    "volatility models",
    advice="For matching a system that uses it. Its bias usually lies between those of absorbed_euler "
    "and full_truncation_euler.",
    kernels=euler_kernels(next_variance),
    coefficients=euler_coefficients,
    law=lambda dynamics, dt: EulerLaw(dynamics, dt, slope_below_zero=1 - dynamics.kappa * dt),
    goes_below_zero=True,
)
