"""Absorbed Euler: v' = max(v + kappa (theta - v) dt + sigma sqrt(v) dW, 0).

Tested against the noise-free biases of the paper's 24 cases, and a literal NumPy version.
"""

from functools import partial

import numpy as np

from heston_core.pricing.schemes.base import Discretization
from heston_core.pricing.schemes.euler import EulerLaw, euler_coefficients, euler_kernels
from heston_core.pricing.simd.compiler import inlined
from heston_core.pricing.simd.functions import positive_part


@inlined
def next_variance(v: float, inflow: float, reversion: float, shock: float) -> float:
    return positive_part(v + (inflow - reversion * v + shock))


SCHEME = Discretization(
    paper="Mickel and Neuenkirch, The weak convergence order of two Euler-type discretization schemes "
    "for the log-Heston model, section 1",
    advice="For studying convergence, or matching a system that absorbs. Its order is proven, and on the "
    "paper's models its bias is about half that of symmetrized_euler.",
    kernels=euler_kernels(next_variance),
    coefficients=euler_coefficients,
    has_feller_order=True,
    law=partial(EulerLaw, fix=partial(np.maximum, 0.0)),
)
