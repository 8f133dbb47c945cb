"""Symmetrized Euler, also called reflection: v' = |v + kappa (theta - v) dt + sigma sqrt(v) dW|.

Tested against the noise-free biases of the paper's 24 cases, and a literal NumPy version.
"""

from functools import partial

import numpy as np

from heston_core.pricing.schemes.base import Discretization
from heston_core.pricing.schemes.euler import EulerLaw, euler_coefficients, euler_kernels
from heston_core.pricing.simd.compiler import inlined


@inlined
def next_variance(v: float, inflow: float, reversion: float, shock: float) -> float:
    return abs(v + (inflow - reversion * v + shock))


SCHEME = Discretization(
    paper="Mickel and Neuenkirch, The weak convergence order of two Euler-type discretization schemes "
    "for the log-Heston model, section 1",
    advice="For studying convergence, or matching a system that reflects. Its order is proven, but it has "
    "the largest bias of these schemes, and a large one when the Feller index is below 1.",
    kernels=euler_kernels(next_variance),
    coefficients=euler_coefficients,
    has_feller_order=True,
    law=partial(EulerLaw, fix=np.abs),
)
