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
_REAL, _IMAGINARY = range(2)  # the rows of a series
_NEARLY_NO_WAVE = 1e-6  # radians over half a panel: below this, Taylor's series of j_n is exact to rounding
_MILLER_SEED = 1e-100  # any value would do, and a small one cannot grow out of range


@kernel
def expand(reals: Doubles, imaginaries: Doubles, series: Doubles) -> float:
    """Fills `series` with the real and imaginary Legendre coefficients. Returns the size of the last two."""
    real, imaginary = stack_array(np.float64, ORDER), stack_array(np.float64, ORDER)
    real[:] = imaginary[:] = 0.0
    for node in range(ORDER):
        for n in range(ORDER):
            real[n] += _TO_LEGENDRE[node, n] * reals[node]
            imaginary[n] += _TO_LEGENDRE[node, n] * imaginaries[node]
    for n in range(ORDER):
        series[_REAL, n], series[_IMAGINARY, n] = real[n], imaginary[n]
    last = abs(series[_REAL, -1]) + abs(series[_IMAGINARY, -1])
    return float(last + abs(series[_REAL, -2]) + abs(series[_IMAGINARY, -2]))


@inlined
def _coefficient(series: Doubles, n: int) -> complex:
    return complex(series[_REAL, n], series[_IMAGINARY, n])


@inlined
def _sum_upwards(series: Doubles, inverse_x: float, j0: float, j1: float) -> complex:
    """Sums the series by j_(n+1) = (2n + 1) / x j_n - j_(n-1), which is stable while n is below |x|."""
    total = 0j
    power_of_i = 1 + 0j
    current, following = j0, j1
    for n in range(ORDER):
        total += _coefficient(series, n) * power_of_i * current
        power_of_i = complex(-power_of_i.imag, power_of_i.real)
        current, following = following, (2 * n + 3) * inverse_x * following - current
    return total


@inlined
def _horner_step(total: complex, series: Doubles, n: int, bessel: float) -> complex:
    """Gives coefficient n times j_n, plus i times the total of the higher terms."""
    return complex(series[_REAL, n] * bessel - total.imag, series[_IMAGINARY, n] * bessel + total.real)


@inlined
def _sum_downwards(series: Doubles, x: float, inverse_x: float, j0: float, j1: float) -> complex:
    """Sums the series by Miller's method: recur down from where j_n is negligible, and scale afterwards."""
    total = 0j
    current, following = _MILLER_SEED, 0.0
    negligible_order = int(14 + 1.7 * abs(x))
    for n in range(negligible_order, 0, -1):
        if n < ORDER:
            total = _horner_step(total, series, n, current)
        current, following = (2 * n + 1) * inverse_x * current - following, current
    total = _horner_step(total, series, 0, current)
    # Either of j_0 and j_1 can be 0, but not both.
    return total * (j0 / current if abs(j0) > abs(j1) else j1 / following)


@inlined
def _wave_integral(series: Doubles, x: float) -> complex:
    """Gives half the integral of g(t) exp(ixt) over [-1, 1]: the sum of coefficient n times i^n j_n(x)."""
    if abs(x) < _NEARLY_NO_WAVE:
        mean = _coefficient(series, 0)
        slope = _coefficient(series, 1)
        curvature = _coefficient(series, 2)
        return mean * (1 - x * x / 6) + 1j * x / 3 * slope - x * x / 15 * curvature
    inverse_x = 1 / x
    j0 = math.sin(x) * inverse_x
    j1 = (j0 - math.cos(x)) * inverse_x
    if abs(x) > ORDER:
        return _sum_upwards(series, inverse_x, j0, j1)
    return _sum_downwards(series, x, inverse_x, j0, j1)


@kernel
def integrate_panel(series: Doubles, centre: float, half_width: float, drift: float, k: float) -> float:
    """Gives the real part of the integral of g(u) exp(i drift (u - centre)) exp(iuk)."""
    integral = _wave_integral(series, (k + drift) * half_width)
    return 2 * half_width * (integral.real * math.cos(k * centre) - integral.imag * math.sin(k * centre))


@inlined
def payoff_factor(z: complex, digital: bool) -> complex:
    """Gives what multiplies the transform at z in Lewis's (2001) formula, or in its strike derivative.

    That is 1 / (z (1 - z)), and for a digital z - 1 times as much.
    """
    denominator = z * (1 - z)
    numerator = z - 1 if digital else complex(1)
    # A complex division has branches, which would keep the caller's loop scalar.
    return numerator * denominator.conjugate() * (1 / (denominator.real**2 + denominator.imag**2))
