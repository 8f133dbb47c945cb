"""The elementary functions that complex numbers need, to the last bits of a double, in loops that vectorise.

Each reduces its argument to a short range, and sums Taylor's series there.
"""

import math

from numba import int64 as i64
from numba import uint64 as u64

from heston_core.pricing.simd.compiler import inlined
from heston_core.pricing.simd.functions import MANTISSA_BITS, ROUNDER, two_to_the, within_exp_range
from heston_core.pricing.simd.intrinsics import polynomial, reinterpret

# Each constant, and what its double misses.
_LOG_2, _LOG_2_REST = math.log(2), 2.3190468138462996e-17
_QUARTER_TURN, _QUARTER_TURN_REST = math.pi / 2, 6.123233995736766e-17
_ROOT_HALF_BITS = 0x3FE6A09E667F3BCD  # sqrt(1/2)
_MANTISSA_MASK = 2**MANTISSA_BITS - 1
_LARGEST_ANGLE = 1e15  # beyond it, a double no longer says where on the circle
_LEAST_EXPONENT = -600  # below it exp counts as 0: products of 1e-308 would be subnormal, which is slow

# The series of expm1(x) / x in x, and of sin(x) / x, cos(x) and artanh(x) / x in x^2.
_EXPM1 = tuple(1 / math.factorial(n + 1) for n in range(13))
_SINE = tuple((-1) ** n / math.factorial(2 * n + 1) for n in range(9))
_COSINE = tuple((-1) ** n / math.factorial(2 * n) for n in range(9))
_ARTANH = tuple(1 / (2 * n + 1) for n in range(20))  # of -x^2, it is the arctangent's
_SHORT_ARTANH = _ARTANH[:11]


@inlined
def exp_and_expm1(x: float) -> tuple[float, float]:
    """exp(x) = 2^n + 2^n expm1(rest), where n is the whole number nearest to x / log 2; and exp(x) - 1.

    Saturates at exp(-708) and exp(708); NaN passes through.
    """
    x = within_exp_range(x)
    shifted = x * (1 / _LOG_2) + ROUNDER
    n = shifted - ROUNDER
    rest = x - n * _LOG_2 - n * _LOG_2_REST
    power_of_two = two_to_the(shifted)
    gain = power_of_two * (rest * polynomial(rest, _EXPM1))
    return power_of_two + gain, (power_of_two - 1) + gain


@inlined
def log(x: float, less_one: float) -> float:
    """log(x) = exponent log 2 + 2 artanh(rest / (2 + rest)), where x = 2^exponent (1 + rest).

    x is positive and not subnormal. Near 1 it uses `less_one`, which the caller may know better than x - 1.
    """
    offset = i64(reinterpret(x) - u64(_ROOT_HALF_BITS))
    exponent = float(offset >> MANTISSA_BITS)
    mantissa = reinterpret(u64(offset & _MANTISSA_MASK) + u64(_ROOT_HALF_BITS))
    rest = mantissa - 1 if exponent else less_one
    ratio = rest / (2 + rest)
    return float(exponent * _LOG_2 + 2 * ratio * polynomial(ratio * ratio, _SHORT_ARTANH))


@inlined
def sine_and_cosine(x: float) -> tuple[float, float]:
    """Both are found for what x has beyond the nearest n quarter turns, and then turned by those."""
    x = 0.0 if abs(x) > _LARGEST_ANGLE else x
    shifted = x * (1 / _QUARTER_TURN) + ROUNDER
    n = shifted - ROUNDER
    rest = x - n * _QUARTER_TURN - n * _QUARTER_TURN_REST
    sine = rest * polynomial(rest * rest, _SINE)
    cosine = polynomial(rest * rest, _COSINE)
    # The lowest bit of n is a quarter turn, and the next a half turn.
    quarters = reinterpret(shifted)
    sine, cosine = (cosine, -sine) if quarters & u64(1) else (sine, cosine)
    return (-sine, -cosine) if quarters & u64(2) else (sine, cosine)


@inlined
def angle(z: complex) -> float:
    """The argument of z, from -pi to pi, for z other than 0."""
    # Mirror z into the first eighth of the circle, where its angle is arctan(low / high).
    is_steep = abs(z.imag) > abs(z.real)
    low, high = (abs(z.real), abs(z.imag)) if is_steep else (abs(z.imag), abs(z.real))
    # Beyond pi / 8 the series is slow, so use arctan(t) = pi / 4 + arctan((t - 1) / (t + 1)).
    is_wide = low > math.tan(math.pi / 8) * high
    rise = low - high if is_wide else low
    run = low + high if is_wide else high
    slope = rise / run
    in_octant = slope * polynomial(-slope * slope, _ARTANH) + (math.pi / 4 if is_wide else 0.0)
    # Mirror it back.
    in_quadrant = math.pi / 2 - in_octant if is_steep else in_octant
    in_upper_half = math.pi - in_quadrant if z.real < 0 else in_quadrant
    return math.copysign(in_upper_half, z.imag)


@inlined
def complex_exp(real: float, imaginary: float) -> complex:
    size = 0.0 if real < _LEAST_EXPONENT else exp_and_expm1(real)[0]
    sine, cosine = sine_and_cosine(imaginary)
    return complex(size * cosine, size * sine)
