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
from heston_core.pricing.schemes.base import StepOutcome
from heston_core.pricing.schemes.frames import FULL_FRAME
from heston_core.pricing.schemes.stepping import (
    INTEGRAL,
    LOG_MEAN,
    NOISE,
    NOISE_VARIANCE,
    Kernels,
    Real,
    StepGains,
    TakeStep,
    record,
)
from heston_core.pricing.simd.compiler import Doubles, Singles, inlined
from heston_core.pricing.simd.functions import positive_part
from heston_core.pricing.simd.intrinsics import stack_array
from heston_core.pricing.simd.normals import TILE, NormalSource, can_move_in_pairs, draw_tile, move_in_pairs

# next_variance(v, inflow, reversion, shock), with the terms of `EulerStep` and the shock sigma sqrt(v+) dW.
# It is compiled in both precisions, and a literal such as 1 would make it double.
VarianceStep = Callable[[Any, Any, Any, Any], Any]


class EulerStep(NamedTuple):
    """The coefficients of a step. In a kernel they have its precision."""

    dt: Any
    inflow: Any  # kappa theta dt
    reversion: Any  # kappa dt
    sigma: Any
    rho: Any


def euler_coefficients(dynamics: Dynamics, dt: float) -> EulerStep:
    reversion = dynamics.kappa * dt
    return EulerStep(dt, reversion * dynamics.theta, reversion, dynamics.sigma, dynamics.rho)


class EulerMoments(NamedTuple):
    """The Gaussian law of the next variance, before a scheme does anything about a negative one."""

    mean: Doubles
    spread: Doubles  # the standard deviation


def euler_moments(dynamics: Dynamics, dt: float, v: Doubles) -> EulerMoments:
    """For a step from variances v that are not negative."""
    return EulerMoments(
        mean=v + dynamics.kappa * (dynamics.theta - v) * dt,
        spread=dynamics.sigma * np.sqrt(v * dt),
    )


class EulerLaw(NamedTuple):
    """The `StepLaw` of an Euler scheme: v' = fix(mean + spread Z)."""

    dynamics: Dynamics
    dt: float
    fix: Callable[[Doubles], Doubles] = np.positive  # unary plus: by default a negative variance stays
    slope_below_zero: float = 1.0
    switch: float = 0.0

    def breaks(self, v: Doubles) -> Doubles:
        mean, spread = euler_moments(self.dynamics, self.dt, v)
        kinks: Doubles = np.divide(-mean, spread, out=np.full_like(v, -np.inf), where=spread > 0)
        return kinks

    def outcome(self, v: Doubles, normals: Doubles) -> StepOutcome:
        mean, spread = euler_moments(self.dynamics, self.dt, v)
        rho = self.dynamics.rho
        integral = v * self.dt
        log_mean = rho * np.sqrt(integral) * normals - rho * rho * integral / 2
        return StepOutcome(self.fix(mean + spread * normals), log_mean, integral)


def euler_kernels(next_variance: VarianceStep) -> Kernels:
    scheme_name = next_variance.__module__.rpartition(".")[2]
    return Kernels.of(scheme_name, partial(_step, next_variance))


def _step(next_variance: VarianceStep, real: Real) -> TakeStep:
    @inlined
    def move(i: int, square: f32, factor: f32, tile: Any, step: EulerStep) -> tuple[Any, Any]:
        """Step lane i with the normal sqrt(square) * factor. Returns what I and J gain."""
        v = tile[i]
        integral = positive_part(v) * step.dt
        noise = real(np.sqrt(f32(integral) * square) * factor)
        tile[i] = next_variance(v, step.inflow, step.reversion, step.sigma * noise)
        tile[INTEGRAL * TILE + i] += integral
        tile[NOISE * TILE + i] += noise
        return integral, noise

    @inlined
    def take_step(tile: Any, frame: Singles, source: NormalSource, row: Doubles, is_last: bool) -> None:
        step = EulerStep(
            dt=real(row[0]), inflow=real(row[1]), reversion=real(row[2]), sigma=real(row[3]), rho=real(row[4])
        )

        def log_mean(integral: Any, noise: Any) -> Any:
            """rho J - rho^2 I / 2."""
            return step.rho * (noise - real(0.5) * step.rho * integral)

        if not len(frame) and can_move_in_pairs(source):
            move_in_pairs(source, move, (tile, step))
        else:
            normals = stack_array(np.float32, TILE)
            draw_tile(normals, source)
            for i in range(TILE):
                v = tile[i]
                integral, noise = move(i, f32(1), normals[i], tile, step)
                if len(frame):
                    gains = StepGains(
                        integral, noise, noise_variance=integral, log_mean=log_mean(integral, noise)
                    )
                    record(frame, i, v, gains, is_full=len(frame) == FULL_FRAME)
        if is_last:
            # These two sums follow from I and J, so they wait until they are read.
            for i in range(TILE):
                tile[NOISE_VARIANCE * TILE + i] = tile[INTEGRAL * TILE + i]
                tile[LOG_MEAN * TILE + i] = log_mean(tile[INTEGRAL * TILE + i], tile[NOISE * TILE + i])

    return take_step
