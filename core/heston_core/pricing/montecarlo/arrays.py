"""Arithmetic on a value for each path, where a kernel is quicker than NumPy."""

import numpy as np

from heston_core.pricing.simd.compiler import Doubles, kernel
from heston_core.pricing.simd.functions import exp


@kernel
def exponentials(exponents: Doubles) -> Doubles:
    powers = np.empty_like(exponents)
    for i in range(len(powers)):
        powers[i] = exp(exponents[i])
    return powers


@kernel
def add_multiple(total: Doubles, values: Doubles, weight: float) -> None:
    for i in range(len(total)):
        total[i] += weight * values[i]
