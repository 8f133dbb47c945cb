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
from heston_core.pricing.simd.compiler import Doubles, Words, kernel
from heston_core.pricing.simd.functions import positive_part
from heston_core.pricing.simd.intrinsics import stack_array
from heston_core.pricing.simd.normals import TILE, draw_tile

# (v, kappa theta dt, kappa dt, sigma sqrt(v+) dW) -> the next v
VarianceStep = Callable[[float, float, float, float], float]


def euler_coefficients(model: HestonModel, dt: float) -> Coefficients:
    return dt, model.kappa * model.theta * dt, model.kappa * dt, model.sigma * math.sqrt(dt), model.rho


def euler_kernel(next_variance: VarianceStep) -> Advance:
    def advance(state: Doubles, generators: Words, steps: int, draws: int, constants: Coefficients) -> None:
        dt, inflow, reversion, shock, rho = constants
        normals = stack_array(np.float32, TILE)
        variance = stack_array(np.float64, TILE)
        sum_variance, sum_noise = stack_array(np.float64, TILE), stack_array(np.float64, TILE)
        for first in range(0, state.shape[1], TILE):
            lanes = min(TILE, state.shape[1] - first)
            for i in range(lanes):
                variance[i], sum_variance[i], sum_noise[i] = state[VARIANCE, u64(first + i)], 0.0, 0.0
            for _ in range(steps):
                draw_tile(normals, generators, first, lanes, draws)
                for i in range(lanes):
                    usable = positive_part(variance[i])
                    # Only the shock is single precision: its rounding does not add up along the path.
                    noise = np.float64(np.sqrt(f32(usable)) * normals[i])
                    sum_variance[i] += usable
                    sum_noise[i] += noise
                    variance[i] = next_variance(variance[i], inflow, reversion, shock * noise)
            for i in range(lanes):
                lane = u64(first + i)
                state[VARIANCE, lane] = variance[i]
                integral = state[INTEGRAL, lane] + sum_variance[i] * dt
                total_noise = state[NOISE, lane] + sum_noise[i] * math.sqrt(dt)
                state[INTEGRAL, lane] = state[NOISE_VARIANCE, lane] = integral
                state[NOISE, lane] = total_noise
                state[LOG_MEAN, lane] = rho * (total_noise - rho / 2 * integral)

    # Numba tells cached machine code apart by name, so each scheme's closure needs its own.
    advance.__qualname__ = f"advance_{next_variance.__module__.rpartition('.')[2]}"
    return kernel(advance)
