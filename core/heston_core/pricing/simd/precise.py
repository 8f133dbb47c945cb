"""The elementary functions that complex numbers need, to the last bits of a double, in loops that vectorise.

Each reduces its argument to a short range, and sums Taylor's series there.
"""

import math

from numba import int64 as i64
from numba import uint64 as u64

from heston_core.pricing.simd.compiler import inlined
from heston_core.pricing.simd.intrinsics import polynomial, reinterpret

_ROUNDER = 1.5 * 2.0**52  # adding it rounds to a whole number, and leaves that in the low bits
# Each constant, and what its double misses.
_LOG_2, _LOG_2_REST = math.log(2), 2.3190468138462996e-17
_QUARTER_TURN, _QUARTER_TURN_REST = math.pi / 2, 6.123233995736766e-17
_ROOT_HALF_BITS = 0x3FE6A09E667F3BCD

_EXPM1 = tuple(1 / math.factorial(n + 1) for n in range(13))
_SINE = tuple((-1) ** n / math.factorial(2 * n + 1) for n in range(9))
_COSINE = tuple((-1) ** n / math.factorial(2 * n) for n in range(9))
_ARTANH = tuple(1 / (2 * n + 1) for n in range(20))  # of -x^2, it is the arctangent's
_SHORT_ARTANH = _ARTANH[:11]


@inlined
def exp_and_expm1(x: float) -> tuple[float, float]:
    """Saturates at exp(-708) and exp(708); NaN passes through."""
    x = -708.0 if x < -708.0 else x
    x = 708.0 if x > 708.0 else x
    shifted = x * (1 / _LOG_2) + _ROUNDER
    rest = x - (shifted - _ROUNDER) * _LOG_2 - (shifted - _ROUNDER) * _LOG_2_REST
    power_of_two = reinterpret(u64(reinterpret(shifted) + u64(1023)) << u64(52))
    gain = power_of_two * (rest * polynomial(rest, _EXPM1))
    return power_of_two + gain, (power_of_two - 1) + gain


@inlined
def log(x: float, less_one: float) -> float:
    """For positive, normal x. Near 1 it uses `less_one`, which the caller may know better than x - 1."""
    offset = i64(reinterpret(x) - u64(_ROOT_HALF_BITS))
    exponent = float(offset >> 52)
    mantissa = reinterpret(u64(offset & (2**52 - 1)) + u64(_ROOT_HALF_BITS))
    rest = mantissa - 1 if exponent else less_one
    ratio = rest / (2 + rest)
    return float(exponent * _LOG_2 + 2 * ratio * polynomial(ratio * ratio, _SHORT_ARTANH))


@inlined
def sine_and_cosine(x: float) -> tuple[float, float]:
    x = 0.0 if abs(x) > 1e15 else x  # a double no longer says where on the circle
    shifted = x * (1 / _QUARTER_TURN) + _ROUNDER
    rest = x - (shifted - _ROUNDER) * _QUARTER_TURN - (shifted - _ROUNDER) * _QUARTER_TURN_REST
    sine, cosine = rest * polynomial(rest * rest, _SINE), polynomial(rest * rest, _COSINE)
    quarters = reinterpret(shifted)
    sine, cosine = (cosine, -sine) if quarters & u64(1) else (sine, cosine)
    return (-sine, -cosine) if quarters & u64(2) else (sine, cosine)


@inlined
def angle(z: complex) -> float:
    """From -pi to pi, for z other than 0."""
    is_steep = abs(z.imag) > abs(z.real)
    low, high = (abs(z.real), abs(z.imag)) if is_steep else (abs(z.imag), abs(z.real))
    is_wide = low > math.tan(math.pi / 8) * high
    slope = (low - high if is_wide else low) / (low + high if is_wide else high)
    turned = slope * polynomial(-slope * slope, _ARTANH) + (math.pi / 4 if is_wide else 0.0)
    turned = math.pi / 2 - turned if is_steep else turned
    return math.copysign(math.pi - turned if z.real < 0 else turned, z.imag)


@inlined
def complex_exp(real: float, imaginary: float) -> complex:
    # Zero rather than 1e-308: products of that would be subnormal, which is slow.
    size = 0.0 if real < -600 else exp_and_expm1(real)[0]
    sine, cosine = sine_and_cosine(imaginary)
    return complex(size * cosine, size * sine)
