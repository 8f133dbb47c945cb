"""Filon quadrature: the integral of g(u) exp(iuk) over a panel, for any k, from one set of values of g.

g is expanded in Legendre polynomials, whose products with a wave integrate to spherical Bessel
functions. So the nodes need to resolve g alone, however far the strike is from the forward.
"""

import math

import numpy as np
from numpy.polynomial import legendre

from heston_core.pricing.model.characteristic import MOST_NODES
from heston_core.pricing.simd.compiler import Doubles, inlined, kernel
from heston_core.pricing.simd.intrinsics import stack_array

ORDER = MOST_NODES
NODES, _WEIGHTS = legendre.leggauss(ORDER)
_TO_LEGENDRE = np.ascontiguousarray(
    legendre.legvander(NODES, ORDER - 1) * _WEIGHTS[:, None] * (np.arange(ORDER) + 0.5)
)


@kernel
def expand(reals: Doubles, imaginaries: Doubles, series: Doubles) -> float:
    """Fill `series` with the real and imaginary Legendre coefficients. Returns the size of the last two."""
    real, imaginary = stack_array(np.float64, ORDER), stack_array(np.float64, ORDER)
    real[:] = imaginary[:] = 0.0
    for node in range(ORDER):
        for n in range(ORDER):
            real[n] += _TO_LEGENDRE[node, n] * reals[node]
            imaginary[n] += _TO_LEGENDRE[node, n] * imaginaries[node]
    for n in range(ORDER):
        series[0, n], series[1, n] = real[n], imaginary[n]
    return float(abs(series[0, -1]) + abs(series[1, -1]) + abs(series[0, -2]) + abs(series[1, -2]))


@inlined
def _wave_integral(series: Doubles, x: float) -> complex:
    """Half the integral of g(t) exp(ixt) over [-1, 1]: the sum of coefficient n times i^n j_n(x)."""
    if abs(x) < 1e-6:
        mean, slope, curvature = (
            complex(series[0, 0], series[1, 0]),
            complex(series[0, 1], series[1, 1]),
            complex(series[0, 2], series[1, 2]),
        )
        return mean * (1 - x * x / 6) + 1j * x / 3 * slope - x * x / 15 * curvature
    inverse = 1 / x
    j0 = math.sin(x) * inverse
    j1 = (j0 - math.cos(x)) * inverse
    total = 0j
    if abs(x) > ORDER:  # the recurrence is stable upwards
        phase, current, following = 1 + 0j, j0, j1
        for n in range(ORDER):
            total += complex(series[0, n], series[1, n]) * phase * current
            phase = complex(-phase.imag, phase.real)
            current, following = following, (2 * n + 3) * inverse * following - current
        return total
    # Miller's method: run downwards from where j_n is negligible, and scale by j_0 or j_1 afterwards.
    current, following = 1e-100, 0.0
    for n in range(int(14 + 1.7 * abs(x)), 0, -1):
        if n < ORDER:
            total = complex(series[0, n] * current - total.imag, series[1, n] * current + total.real)
        current, following = (2 * n + 1) * inverse * current - following, current
    total = complex(series[0, 0] * current - total.imag, series[1, 0] * current + total.real)
    return total * (j0 / current if abs(j0) > abs(j1) else j1 / following)


@kernel
def integrate_panel(series: Doubles, centre: float, half_width: float, drift: float, k: float) -> float:
    """The real part of the integral of g(u) exp(i drift (u - centre)) exp(iuk)."""
    integral = _wave_integral(series, (k + drift) * half_width)
    return 2 * half_width * (integral.real * math.cos(k * centre) - integral.imag * math.sin(k * centre))


@inlined
def payoff_factor(z: complex, digital: bool) -> complex:
    """What multiplies the transform at z in Lewis's (2001) formula, or in its strike derivative."""
    product = z * (1 - z)
    return (
        (z - 1 if digital else complex(1)) * product.conjugate() * (1 / (product.real**2 + product.imag**2))
    )
