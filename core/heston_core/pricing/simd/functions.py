"""exp, log and the normal tail without libm and without branches, so that loops over them vectorise.

Each is a Chebyshev interpolant of the standard library's function, fitted on import.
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


_LOG_2 = math.log(2)
_EXP = tuple(1 / math.factorial(power) for power in range(13))
_EXP32 = _EXP[:8]
_ROOT_HALF_BITS = 0x3F3504F3
_LOG32 = fit(lambda x: math.log1p(x) / x, math.sqrt(0.5) - 1, math.sqrt(2) - 1, 8)

_TAIL_SCALE = 5.0
_TAIL_END = 37.0  # exp(-x^2 / 2) underflows soon after


def _scaled_tail(y: float) -> float:
    t = (y + 1) / 2
    x = _TAIL_SCALE * (1 / t - 1)
    return math.erfc(x / math.sqrt(2)) / 2 * math.exp(x * x / 2) / t


_TAIL_START = 2 / (1 + _TAIL_END / _TAIL_SCALE) - 1
_TAIL = fit(_scaled_tail, _TAIL_START, 1, 17)
_TAIL32 = fit(_scaled_tail, -0.2, 1, 7)  # to x = 7.5, past the largest normal that is drawn


@inlined
def positive_part(x: float) -> float:
    """Unlike max, keeps a NaN, so that an overflow cannot hide. Keeps the precision of x too."""
    return type(x)(0) if x < type(x)(0) else x


@inlined
def exp(x: float) -> float:
    """Relative error under 1e-13. Saturates at exp(-708) and exp(708); NaN passes through."""
    x = -708.0 if x < -708.0 else x
    x = 708.0 if x > 708.0 else x
    # Adding 1.5 * 2^52 rounds to a whole number, and leaves it in the low bits.
    shifted = x * (1 / _LOG_2) + 1.5 * 2.0**52
    rest = x - (shifted - 1.5 * 2.0**52) * _LOG_2
    power_of_two = reinterpret(u64(reinterpret(shifted) + u64(1023)) << u64(52))
    return float(polynomial(rest, _EXP) * power_of_two)


@inlined
def exp32(x: f32) -> f32:
    """For |x| under 87."""
    shifted = x * f32(1 / _LOG_2) + f32(1.5 * 2.0**23)
    rest = x - (shifted - f32(1.5 * 2.0**23)) * f32(_LOG_2)
    return polynomial(rest, _EXP32) * reinterpret(u32(u32(reinterpret(shifted) + u32(127)) << u32(23)))


@inlined
def _binary_parts(x: f32) -> tuple[f32, f32]:
    """x is 2^first (1 + second), with 1 + second in [0.707, 1.414)."""
    offset = i32(reinterpret(x) - u32(_ROOT_HALF_BITS))
    mantissa = reinterpret(u32(u32(offset & i32(0x7FFFFF)) + u32(_ROOT_HALF_BITS)))
    return f32(i32(offset >> i32(23))), mantissa - f32(1)


@inlined
def log32(x: f32) -> f32:
    """For positive, normal x."""
    exponent, rest = _binary_parts(x)
    return exponent * f32(_LOG_2) + rest * polynomial(rest, _LOG32)


@inlined
def log1p32(x: f32) -> f32:
    """Keeps its relative accuracy for small x."""
    exponent, rest = _binary_parts(f32(1) + x)
    rest = rest if exponent else x
    return exponent * f32(_LOG_2) + rest * polynomial(rest, _LOG32)


@inlined
def scaled_normal_tail(x: float) -> float:
    """P(Z > x) exp(x^2 / 2), for x >= 0."""
    t = _TAIL_SCALE / (_TAIL_SCALE + x)
    return float(t * polynomial(2 * t - 1, _TAIL))


@inlined
def normal_survival32(z: f32) -> f32:
    """P(Z > z), for |z| under 7.5."""
    t = f32(_TAIL_SCALE) / (f32(_TAIL_SCALE) + abs(z))
    tail = t * polynomial(f32(2) * t - f32(1), _TAIL32) * exp32(f32(-0.5) * z * z)
    return tail if z > f32(0) else f32(1) - tail
