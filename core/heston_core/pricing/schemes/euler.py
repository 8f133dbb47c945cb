"""What the Euler schemes share. They differ only in how they treat a negative variance.

    x' = x + (rate - dividend - v+ / 2) dt + sqrt(v+) (rho dW + sqrt(1 - rho^2) dB)

NOISE is J = sum sqrt(v+) dW, and INTEGRAL is I = sum v+ dt. Each dW is Gaussian and independent of the
v before it, so J, J^2 - I and exp(rho J - rho^2 I / 2) are martingales of the discrete scheme.
"""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numba import float32 as f32

from heston_core.pricing.model.dynamics import Dynamics
from heston_core.pricing.schemes.stepping import (
    INTEGRAL,
    LOG_MEAN,
    NOISE,
    NOISE_VARIANCE,
    Kernels,
    Real,
    Source,
    TakeStep,
    record,
)
from heston_core.pricing.simd.compiler import Doubles, Singles, inlined
from heston_core.pricing.simd.functions import positive_part
from heston_core.pricing.simd.intrinsics import stack_array
from heston_core.pricing.simd.normals import PAIRS, TILE, direction, draw_polar, draw_tile

# (v, kappa theta dt, kappa dt, sigma sqrt(v+) dW) -> the next v.
# It is compiled in both precisions, and a literal such as 1 would make it double.
VarianceStep = Callable[[Any, Any, Any, Any], Any]


def euler_coefficients(dynamics: Dynamics, dt: float) -> tuple[float, ...]:
    _, kappa, theta, sigma, rho = dynamics
    return dt, kappa * dt * theta, kappa * dt, sigma, rho


class EulerLaw(NamedTuple):
    dynamics: Dynamics
    dt: float
    fix: Callable[[Doubles], Doubles] = np.positive  # of the next variance; by default none
    slope_below_zero: float = 1.0
    switch: float = 0.0

    def breaks(self, v: Doubles) -> Doubles:
        mean, spread = self._moments(v)
        kinks: Doubles = np.divide(-mean, spread, out=np.full_like(v, -np.inf), where=spread > 0)
        return kinks

    def outcome(self, v: Doubles, normals: Doubles) -> tuple[Doubles, Doubles, Doubles]:
        (mean, spread), rho, integral = self._moments(v), self.dynamics.rho, v * self.dt
        log_mean = rho * np.sqrt(integral) * normals - rho * rho * integral / 2
        return self.fix(mean + spread * normals), log_mean, integral

    def _moments(self, v: Doubles) -> tuple[Doubles, Doubles]:
        _, kappa, theta, sigma, _ = self.dynamics
        return v + kappa * (theta - v) * self.dt, sigma * np.sqrt(v * self.dt)


def euler_kernels(next_variance: VarianceStep) -> Kernels:
    return Kernels.of(next_variance.__module__.rpartition(".")[2], partial(_step, next_variance))


def _step(next_variance: VarianceStep, real: Real) -> TakeStep:
    @inlined
    def take_step(tile: Any, frame: Singles, source: Source, terms: Doubles, is_last: bool) -> None:
        generators, first, lanes, draws = source
        dt, inflow, reversion = real(terms[0]), real(terms[1]), real(terms[2])
        sigma, rho = real(terms[3]), real(terms[4])

        def log_mean(integral: Any, noise: Any) -> Any:
            return rho * (noise - real(0.5) * rho * integral)

        def move(i: int, square: f32, factor: f32) -> tuple[Any, Any, Any]:
            """With the normal sqrt(square) * factor. Returns v before, and what I and J gain."""
            v = tile[i]
            integral = positive_part(v) * dt
            noise = real(np.sqrt(f32(integral) * square) * factor)
            tile[i] = next_variance(v, inflow, reversion, sigma * noise)
            tile[INTEGRAL * TILE + i] += integral
            tile[NOISE * TILE + i] += noise
            return v, integral, noise

        if not len(frame) and draws == 1 and lanes == TILE:
            # The radius goes under the variance's own root: two roots for a pair, not three.
            squares, turns = stack_array(np.float32, PAIRS), stack_array(np.uint32, PAIRS)
            draw_polar(squares, turns, generators, first)
            for i in range(PAIRS):
                sine, cosine = direction(turns[i])
                move(i, squares[i], sine)
                move(PAIRS + i, squares[i], cosine)
        else:
            normals = stack_array(np.float32, TILE)
            draw_tile(normals, *source)
            for i in range(TILE):
                v, integral, noise = move(i, f32(1), normals[i])
                if len(frame):
                    record(frame, i, v, (integral, noise, integral, log_mean(integral, noise)))
        if is_last:
            for i in range(TILE):
                tile[NOISE_VARIANCE * TILE + i] = tile[INTEGRAL * TILE + i]
                tile[LOG_MEAN * TILE + i] = log_mean(tile[INTEGRAL * TILE + i], tile[NOISE * TILE + i])

    return take_step
