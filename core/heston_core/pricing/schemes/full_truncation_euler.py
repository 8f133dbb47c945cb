"""Full truncation: v' = v + kappa (theta - v+) dt + sigma sqrt(v+) dW. v may stay negative.

Tested against published biases, and a literal NumPy version.
"""

from heston_core.pricing.schemes.base import Discretization
from heston_core.pricing.schemes.euler import EulerLaw, euler_coefficients, euler_kernels
from heston_core.pricing.simd.compiler import inlined
from heston_core.pricing.simd.functions import positive_part


@inlined
def next_variance(v: float, inflow: float, reversion: float, shock: float) -> float:
    return v + (inflow - reversion * positive_part(v) + shock)


SCHEME = Discretization(
    paper="Lord, Koekkoek and van Dijk (2010), A comparison of biased simulation schemes for stochastic "
    "volatility models",
    advice="The usual choice among Euler schemes: as fast as the others, with far less bias. Good when "
    "many fixing dates make the steps short anyway.",
    kernels=euler_kernels(next_variance),
    coefficients=euler_coefficients,
    law=EulerLaw,
    goes_below_zero=True,
)
