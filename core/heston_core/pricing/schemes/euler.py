"""What the Euler schemes share. They differ only in how they treat a negative variance.

    x' = x + (rate - dividend - v+ / 2) dt + sqrt(v+) (rho dW + sqrt(1 - rho^2) dB)

NOISE is J = sum sqrt(v+) dW, and INTEGRAL is I = sum v+ dt. Each dW is Gaussian and independent of the
v before it, so J, J^2 - I and exp(rho J - rho^2 I / 2) are martingales of the discrete scheme.
"""

import math
from collections.abc import Callable

import numpy as np
from numba import float32 as f32
from numba import uint64 as u64

from heston_core.contract.model import HestonModel
from heston_core.pricing.schemes.base import (
    INTEGRAL,
    LOG_MEAN,
    NOISE,
    NOISE_VARIANCE,
    VARIANCE,
    Advance,
    Coefficients,
)
from heston_core.pricing.simd.compiler import Doubles, Words, inlined, kernel
from heston_core.pricing.simd.normals import TILE, draw_tile, tile_scratch

# (v, kappa theta dt, kappa dt, sigma sqrt(v+) dW) -> the next v
VarianceStep = Callable[[float, float, float, float], float]


@inlined
def positive_part(x: float) -> float:
    """Unlike max, keeps a NaN, so that an overflow cannot hide."""
    return 0.0 if x < 0.0 else x


def euler_coefficients(model: HestonModel, dt: float) -> Coefficients:
    return dt, model.kappa * model.theta * dt, model.kappa * dt, model.sigma * math.sqrt(dt), model.rho


def euler_kernel(next_variance: VarianceStep) -> Advance:
    def advance(state: Doubles, generators: Words, steps: int, draws: int, constants: Coefficients) -> None:
        dt, inflow, reversion, shock, rho = constants
        normals, spare, words = tile_scratch()
        sum_variance, sum_noise = np.empty(TILE), np.empty(TILE)
        for first in range(0, state.shape[1], TILE):
            lanes = min(TILE, state.shape[1] - first)
            sum_variance[:], sum_noise[:] = 0.0, 0.0
            for _ in range(steps):
                draw_tile(normals, spare, words, generators, first, lanes, draws)
                for i in range(lanes):
                    v = state[VARIANCE, u64(first + i)]
                    # Only the shock is single precision: its rounding does not add up along the path.
                    noise = np.float64(np.sqrt(f32(positive_part(v))) * normals[i])
                    sum_variance[i] += positive_part(v)
                    sum_noise[i] += noise
                    state[VARIANCE, u64(first + i)] = next_variance(v, inflow, reversion, shock * noise)
            for i in range(lanes):
                lane = u64(first + i)
                integral = state[INTEGRAL, lane] + sum_variance[i] * dt
                total_noise = state[NOISE, lane] + sum_noise[i] * math.sqrt(dt)
                state[INTEGRAL, lane] = state[NOISE_VARIANCE, lane] = integral
                state[NOISE, lane] = total_noise
                state[LOG_MEAN, lane] = rho * (total_noise - rho / 2 * integral)

    # Numba tells cached machine code apart by name, so each scheme's closure needs its own.
    advance.__qualname__ = f"advance_{next_variance.__module__.rpartition('.')[2]}"
    return kernel(advance)
