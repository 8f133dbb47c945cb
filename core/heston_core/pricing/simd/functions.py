"""exp, log and the normal tail without libm and without branches, so that loops over them vectorise.

Each reduces its argument to a short range, and takes a polynomial there: Taylor's for exp, and for the
others a Chebyshev interpolant of the standard library's function, fitted on import.
Names that end in 32 work in single precision.
"""

import math
from collections.abc import Callable

import numpy as np
from numba import float32 as f32
from numba import int32 as i32
from numba import uint32 as u32
from numba import uint64 as u64
from numpy.polynomial import Chebyshev, Polynomial

from heston_core.pricing.simd.compiler import inlined
from heston_core.pricing.simd.intrinsics import polynomial, reinterpret


def fit(function: Callable[[float], float], low: float, high: float, degree: int) -> tuple[float, ...]:
    """Coefficients, from the constant up, of a near-best polynomial on [low, high]."""
    series = Chebyshev.interpolate(np.vectorize(function), degree, domain=[low, high])
    return tuple(map(float, series.convert(kind=Polynomial).coef))


# Adding one of these rounds a number to a whole one, and leaves that in the low bits of the sum.
ROUNDER = 1.5 * 2.0**52
_ROUNDER32 = 1.5 * 2.0**23
# IEEE 754: a float's bits are its sign, its exponent plus a bias, and its mantissa.
MANTISSA_BITS = 52
_MANTISSA_BITS32 = 23
_MANTISSA_MASK32 = 2**_MANTISSA_BITS32 - 1
_EXPONENT_BIAS = 1023
_EXPONENT_BIAS32 = 127
_ROOT_HALF_BITS32 = 0x3F3504F3  # sqrt(1/2)

_LOG_2 = math.log(2)
_EXP_LIMIT = 708.0  # exp overflows soon after, and underflows soon before its negative
_EXP = tuple(1 / math.factorial(power) for power in range(13))
_EXP32 = _EXP[:8]
_LOG32 = fit(lambda x: math.log1p(x) / x, math.sqrt(0.5) - 1, math.sqrt(2) - 1, 8)

# The normal tail is P(Z > x) = exp(-x^2 / 2) t p(2 t - 1), with t = _TAIL_SCALE / (_TAIL_SCALE + x).
_TAIL_SCALE = 5.0
_TAIL_END = 37.0  # exp(-x^2 / 2) underflows soon after


def _scaled_tail(y: float) -> float:
    """The function that the polynomial p stands for, at y = 2 t - 1."""
    t = (y + 1) / 2
    x = _TAIL_SCALE * (1 / t - 1)
    return math.erfc(x / math.sqrt(2)) / 2 * math.exp(x * x / 2) / t


_TAIL_START = 2 / (1 + _TAIL_END / _TAIL_SCALE) - 1
_TAIL = fit(_scaled_tail, _TAIL_START, 1, 17)

# In single precision, -log P(Z > z) = z^2 / 2 + p(z - _LOG_TAIL_CENTRE).
_LOG_TAIL_CENTRE = 2.0  # about 0, the polynomial's terms would cancel
_LOG_TAIL_START = -0.85  # P(Z > z) is just over 0.8 here
_LOG_TAIL_END = 7.5  # past the largest normal that is drawn


def _log_tail_rest(offset: float) -> float:
    """The function that this p stands for."""
    z = _LOG_TAIL_CENTRE + offset
    return -math.log(math.erfc(z / math.sqrt(2)) / 2) - z * z / 2


_LOG_TAIL32 = fit(_log_tail_rest, _LOG_TAIL_START - _LOG_TAIL_CENTRE, _LOG_TAIL_END - _LOG_TAIL_CENTRE, 14)


@inlined
def positive_part(x: float) -> float:
    """max(x, 0) in the precision of x. Unlike max, it keeps a NaN, so that an overflow cannot hide."""
    return type(x)(0) if x < type(x)(0) else x


@inlined
def within_exp_range(x: float) -> float:
    """x, clipped to where its exponential is a normal double. NaN passes through."""
    x = -_EXP_LIMIT if x < -_EXP_LIMIT else x
    return _EXP_LIMIT if x > _EXP_LIMIT else x


@inlined
def two_to_the(shifted: float) -> float:
    """2^n from `shifted` = n + ROUNDER, by moving its low bits into a double's exponent."""
    biased_exponent = u64(reinterpret(shifted) + u64(_EXPONENT_BIAS))
    return float(reinterpret(biased_exponent << u64(MANTISSA_BITS)))


@inlined
def exp(x: float) -> float:
    """exp(x) = 2^n exp(rest), where n is the whole number nearest to x / log 2.

    Relative error under 1e-13. Saturates at exp(-708) and exp(708); NaN passes through.
    """
    x = within_exp_range(x)
    shifted = x * (1 / _LOG_2) + ROUNDER
    n = shifted - ROUNDER
    rest = x - n * _LOG_2
    power_of_two = two_to_the(shifted)
    return float(polynomial(rest, _EXP) * power_of_two)


@inlined
def exp32(x: f32) -> f32:
    """As `exp`, for |x| under 87."""
    shifted = x * f32(1 / _LOG_2) + f32(_ROUNDER32)
    n = shifted - f32(_ROUNDER32)
    rest = x - n * f32(_LOG_2)
    biased_exponent = u32(reinterpret(shifted) + u32(_EXPONENT_BIAS32))
    return polynomial(rest, _EXP32) * reinterpret(u32(biased_exponent << u32(_MANTISSA_BITS32)))


@inlined
def exp_parts32(x: f32) -> tuple[f32, f32]:
    """The n and the factor in exp(x) = 2^n factor. Joined as doubles, they have the range of `exp`."""
    x = f32(-_EXP_LIMIT) if x < f32(-_EXP_LIMIT) else x
    x = f32(_EXP_LIMIT) if x > f32(_EXP_LIMIT) else x
    n = (x * f32(1 / _LOG_2) + f32(_ROUNDER32)) - f32(_ROUNDER32)
    return n, polynomial(x - n * f32(_LOG_2), _EXP32)


@inlined
def _binary_parts(x: f32) -> tuple[f32, f32]:
    """The exponent and the rest in x = 2^exponent (1 + rest), with 1 + rest in [0.707, 1.414)."""
    offset = i32(reinterpret(x) - u32(_ROOT_HALF_BITS32))
    mantissa = reinterpret(u32(u32(offset & i32(_MANTISSA_MASK32)) + u32(_ROOT_HALF_BITS32)))
    exponent = f32(i32(offset >> i32(_MANTISSA_BITS32)))
    return exponent, mantissa - f32(1)


@inlined
def log32(x: f32) -> f32:
    """log(x), for a positive x that is not subnormal."""
    exponent, rest = _binary_parts(x)
    return exponent * f32(_LOG_2) + rest * polynomial(rest, _LOG32)


@inlined
def log1p32(x: f32) -> f32:
    """log(1 + x), which keeps its relative accuracy for small x."""
    exponent, rest = _binary_parts(f32(1) + x)
    rest = rest if exponent else x  # near 0, x has digits that 1 + x has lost
    return exponent * f32(_LOG_2) + rest * polynomial(rest, _LOG32)


@inlined
def scaled_normal_tail(x: float) -> float:
    """P(Z > x) exp(x^2 / 2), for x >= 0."""
    t = _TAIL_SCALE / (_TAIL_SCALE + x)
    return float(t * polynomial(2 * t - 1, _TAIL))


@inlined
def minus_log_normal_tail32(z: f32) -> f32:
    """-log P(Z > z), for z under 7.5. It levels off below z = -0.85, where that chance is over 0.8."""
    z = z if z > f32(_LOG_TAIL_START) else f32(_LOG_TAIL_START)
    return f32(0.5) * z * z + polynomial(z - f32(_LOG_TAIL_CENTRE), _LOG_TAIL32)
