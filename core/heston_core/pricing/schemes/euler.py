"""What the Euler schemes share. They differ only in how they treat a negative variance.

    x' = x + (rate - dividend - v+ / 2) dt + sqrt(v+) (rho dW + sqrt(1 - rho^2) dB)

NOISE is J = sum sqrt(v+) dW, and INTEGRAL is I = sum v+ dt. Each dW is Gaussian and independent of the
v before it, so J, J^2 - I and exp(rho J - rho^2 I / 2) are martingales of the discrete scheme.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numba import float32 as f32
from numba import uint64 as u64

from heston_core.pricing.model.dynamics import Dynamics
from heston_core.pricing.schemes.base import (
    INTEGRAL,
    LOG_MEAN,
    NOISE,
    NOISE_VARIANCE,
    VARIANCE,
    Advance,
)
from heston_core.pricing.simd.compiler import Doubles, Words, kernel
from heston_core.pricing.simd.functions import positive_part
from heston_core.pricing.simd.intrinsics import stack_array
from heston_core.pricing.simd.normals import PAIRS, TILE, direction, draw_polar, draw_tile

# (v, kappa theta dt, kappa dt, sigma sqrt(v+) dW) -> the next v.
# It is compiled in both precisions, and a literal such as 1 would make it double.
VarianceStep = Callable[[Any, Any, Any, Any], Any]

_LEAST_RELATIVE_SHOCK = 0.01
_STEPS_BETWEEN_CARRIES = 32  # of a tile's partial sums into the double-precision totals


class Step(NamedTuple):
    dt: float
    inflow: float  # kappa theta dt
    reversion: float  # kappa dt
    shock: float  # sigma sqrt(dt)
    rho: float
    relative_shock: float  # as a share of the variance's level


def euler_coefficients(dynamics: Dynamics, dt: float) -> Step:
    reversion, shock, level = (
        dynamics.kappa * dt,
        dynamics.sigma * math.sqrt(dt),
        max(dynamics.v0, dynamics.theta),
    )
    relative_shock = shock / math.sqrt(level) if level > 1e-12 else 0.0
    return Step(dt, reversion * dynamics.theta, reversion, shock, dynamics.rho, relative_shock)


def euler_kernel(next_variance: VarianceStep) -> Advance:
    single, double = (_kernel_in(precision, next_variance) for precision in (np.float32, np.float64))

    def advance(state: Doubles, generators: Words, steps: int, draws: int, constants: Step) -> None:
        # Rounding v to single precision is harmless while each shock is far larger than the rounding.
        # Without that dither it is not: a drift below the last bit would be lost step after step.
        in_precision = single if constants.relative_shock > _LEAST_RELATIVE_SHOCK else double
        in_precision(state, generators, steps, draws, constants)

    return advance


def _kernel_in(real: type[np.floating[Any]], next_variance: VarianceStep) -> Advance:
    def advance(state: Doubles, generators: Words, steps: int, draws: int, constants: Step) -> None:
        dt, rho = constants.dt, constants.rho
        inflow, reversion, shock = real(constants.inflow), real(constants.reversion), real(constants.shock)
        normals, variance = stack_array(np.float32, TILE), stack_array(real, TILE)
        sum_variance, sum_noise = stack_array(real, TILE), stack_array(real, TILE)
        squares, turns = stack_array(np.float32, PAIRS), stack_array(np.uint32, PAIRS)

        def step(i: int, square: f32, factor: f32) -> None:
            """With the normal sqrt(square) * factor."""
            usable = positive_part(variance[i])
            noise = real(np.sqrt(f32(usable) * square) * factor)
            sum_variance[i] += usable
            sum_noise[i] += noise
            variance[i] = next_variance(variance[i], inflow, reversion, shock * noise)

        for first in range(0, state.shape[1], TILE):
            lanes = min(TILE, state.shape[1] - first)
            for i in range(lanes):
                variance[i] = state[VARIANCE, u64(first + i)]
            for done in range(0, steps, _STEPS_BETWEEN_CARRIES):
                for i in range(lanes):
                    sum_variance[i] = sum_noise[i] = 0
                for _step in range(min(_STEPS_BETWEEN_CARRIES, steps - done)):
                    if draws == 1 and lanes == TILE:
                        # The radius goes under the variance's own root: two roots for a pair, not three.
                        draw_polar(squares, turns, generators, first)
                        for i in range(PAIRS):
                            sine, cosine = direction(turns[i])
                            step(i, squares[i], sine)
                            step(PAIRS + i, squares[i], cosine)
                    else:
                        draw_tile(normals, generators, first, lanes, draws)
                        for i in range(lanes):
                            step(i, f32(1), normals[i])
                for i in range(lanes):
                    state[INTEGRAL, u64(first + i)] += sum_variance[i] * dt
                    state[NOISE, u64(first + i)] += sum_noise[i] * math.sqrt(dt)
            for i in range(lanes):
                lane = u64(first + i)
                state[VARIANCE, lane], state[NOISE_VARIANCE, lane] = variance[i], state[INTEGRAL, lane]
                state[LOG_MEAN, lane] = rho * (state[NOISE, lane] - rho / 2 * state[INTEGRAL, lane])

    # Numba tells cached machine code apart by name, so each closure needs its own.
    advance.__qualname__ = f"advance_{next_variance.__module__.rpartition('.')[2]}_{real.__name__}"
    return kernel(advance)
