"""Andersen's quadratic-exponential scheme, with his martingale correction and gamma1 = gamma2 = 1/2.

v' has the exact conditional mean m and variance sigma^2 q. With psi = sigma^2 q / m^2:

    psi <= 1.5   v' = a (b + Z)^2
    psi > 1.5    v' = 0 with probability p, else exponential; its uniform is the normal's own quantile

Andersen divides by sigma. Here everything is written in the shock d = (v' - m) / sigma, which has a
limit as sigma goes to 0. LOG_MEAN gains c d - log E[exp(c d)], where c is sigma times his A. NOISE sums
d and NOISE_VARIANCE sums q, so all three controls have mean zero by construction.

Tested against published biases, and a literal NumPy version.
"""

import math
from typing import NamedTuple

import numpy as np
from numba import float32 as f32
from numba import uint32 as u32
from numba import uint64 as u64
from numba.cpython.unsafe.numbers import trailing_zeros

from heston_core.pricing.model.dynamics import Dynamics
from heston_core.pricing.model.moments import mean_decay
from heston_core.pricing.schemes.base import (
    INTEGRAL,
    LOG_MEAN,
    NOISE,
    NOISE_VARIANCE,
    VARIANCE,
    Discretization,
)
from heston_core.pricing.simd.compiler import Doubles, Singles, Words, inlined, kernel
from heston_core.pricing.simd.functions import log1p32, log32, normal_survival32, positive_part
from heston_core.pricing.simd.intrinsics import polynomial, stack_array
from heston_core.pricing.simd.normals import TILE, draw_tile

_SWITCH = 1.5
_TINY = 1e-30  # keeps 0 / 0 away when the variance has died out
_SMALL_TILT = 0.03  # below it, these series are exact in single precision
_GEOMETRIC, _LOGARITHMIC = (1.0,) * 5, (1 / 4, 1 / 6, 1 / 8, 1 / 10)


class Step(NamedTuple):
    """m = decay v + inflow, and q = horizon (m - inflow / 2)."""

    dt: float
    decay: float
    inflow: float
    horizon: float
    sigma: float
    loading: float  # c


def _coefficients(dynamics: Dynamics, dt: float) -> Step:
    reversion = dynamics.kappa * dt
    horizon = dt * mean_decay(dynamics, dt)
    loading = dynamics.rho * (1 + reversion / 2) - dynamics.sigma * dt * dynamics.rho**2 / 4
    return Step(
        dt, math.exp(-reversion), dynamics.kappa * dynamics.theta * horizon, horizon, dynamics.sigma, loading
    )


@inlined
def _quadratic_branch(
    shocks: Singles,
    corrections: Singles,
    means: Singles,
    qs: Singles,
    normals: Singles,
    lanes: int,
    step: Step,
) -> None:
    """d = linear Z + quadratic (Z^2 - 1), and log E[exp(c d)]. Short loops overlap their roots best."""
    horizon, sigma, loading = f32(step.horizon), f32(step.sigma), f32(step.loading)
    quadratics, linears_squared = stack_array(np.float32, TILE), stack_array(np.float32, TILE)
    for i in range(lanes):
        root = np.sqrt(means[i] * means[i] - f32(0.5) * sigma * sigma * qs[i])  # a b^2
        share = qs[i] / (means[i] + root)
        quadratics[i], linears_squared[i] = f32(0.5) * sigma * share, f32(2) * root * share
    for i in range(lanes):
        shocks[i] = np.sqrt(linears_squared[i]) * normals[i] + quadratics[i] * (
            normals[i] * normals[i] - f32(1)
        )
    if abs(loading) * sigma * horizon < _SMALL_TILT:
        for i in range(lanes):
            tilt = f32(2) * loading * quadratics[i]
            gaussian = f32(0.5) * loading * loading * linears_squared[i]
            corrections[i] = gaussian * polynomial(tilt, _GEOMETRIC) + tilt * tilt * polynomial(
                tilt, _LOGARITHMIC
            )
    else:
        for i in range(lanes):
            tilt = f32(2) * loading * quadratics[i]
            gaussian = f32(0.5) * loading * loading * linears_squared[i]
            corrections[i] = gaussian / (f32(1) - tilt) - f32(0.5) * (tilt + log1p32(-tilt))


@inlined
def _exponential_branch(
    shocks: Singles,
    corrections: Singles,
    means: Singles,
    qs: Singles,
    normals: Singles,
    lanes: int,
    step: Step,
) -> None:
    """The same two, for the lanes whose psi is above the switch. They are often few, so are packed first."""
    sigma, loading = f32(step.sigma), f32(step.loading)
    chosen = stack_array(np.uint32, TILE)
    count = _find_exponentials(chosen, means, qs, lanes, sigma * sigma / f32(_SWITCH))
    if count == 0:
        return
    m, q, z = stack_array(np.float32, TILE), stack_array(np.float32, TILE), stack_array(np.float32, TILE)
    shock, correction = stack_array(np.float32, TILE), stack_array(np.float32, TILE)
    padded = (count + 15) & -16  # whole vectors: the last lane is repeated
    for j in range(padded):
        lane = chosen[u64(min(j, count - 1))]
        m[j], q[j], z[j] = means[lane], qs[lane], normals[lane]
    for j in range(padded):
        z[j] = normal_survival32(z[j])
    exponent = loading / sigma  # A
    for j in range(padded):
        scale = f32(0.5) * (m[j] + sigma * sigma * q[j] / m[j])  # 1 / beta; and 1 - p = m / scale
        odds = m[j] / (scale * z[j])
        shock[j] = ((scale * log32(odds) if odds > f32(1) else f32(0)) - m[j]) * (f32(1) / sigma)
        correction[j] = log1p32(exponent * m[j] / (f32(1) - exponent * scale)) - exponent * m[j]
    for j in range(count):
        shocks[chosen[j]], corrections[chosen[j]] = shock[j], correction[j]


@inlined
def _find_exponentials(chosen: Words, means: Singles, qs: Singles, lanes: int, threshold: f32) -> int:
    count = 0
    for first in range(0, lanes, 32):
        flags = u32(0)
        for bit in range(32):
            lane = u64(first + bit)
            flags = u32(flags | u32(u32(threshold * qs[lane] > means[lane] * means[lane]) << u32(bit)))
        remaining = u64(flags) & ((u64(1) << u64(min(32, lanes - first))) - u64(1))
        while remaining:
            chosen[u64(count)] = u64(first) + trailing_zeros(remaining)
            count += 1
            remaining &= remaining - u64(1)
    return count


@kernel
def advance_quadratic_exponential(
    state: Doubles, generators: Words, steps: int, draws: int, step: Step
) -> None:
    dt, decay, inflow, horizon, sigma, loading = step
    normals, means, qs = (
        stack_array(np.float32, TILE),
        stack_array(np.float32, TILE),
        stack_array(np.float32, TILE),
    )
    shocks, corrections = stack_array(np.float32, TILE), stack_array(np.float32, TILE)
    variance, sum_variance = stack_array(np.float64, TILE), stack_array(np.float64, TILE)
    sum_shock, sum_correction = stack_array(np.float64, TILE), stack_array(np.float64, TILE)
    means[:], qs[:] = 1, 0
    for first in range(0, state.shape[1], TILE):
        lanes = min(TILE, state.shape[1] - first)
        for i in range(lanes):
            variance[i] = state[VARIANCE, u64(first + i)]
            sum_variance[i] = sum_shock[i] = sum_correction[i] = 0.0
        for _ in range(steps):
            draw_tile(normals, generators, first, lanes, draws)
            for i in range(lanes):
                means[i] = decay * variance[i] + (inflow + _TINY)
                qs[i] = f32(horizon) * (means[i] - f32(inflow / 2))
            _quadratic_branch(shocks, corrections, means, qs, normals, lanes, step)
            _exponential_branch(shocks, corrections, means, qs, normals, lanes, step)
            for i in range(lanes):
                sum_variance[i] += variance[i]
                sum_shock[i] += shocks[i]
                sum_correction[i] += corrections[i]
                variance[i] = positive_part(decay * variance[i] + inflow + sigma * shocks[i])
        for i in range(lanes):
            lane = u64(first + i)
            state[INTEGRAL, lane] += dt * (sum_variance[i] + (variance[i] - state[VARIANCE, lane]) / 2)
            state[NOISE, lane] += sum_shock[i]
            state[NOISE_VARIANCE, lane] += horizon * (decay * sum_variance[i] + steps * inflow / 2)
            state[LOG_MEAN, lane] += loading * sum_shock[i] - sum_correction[i]
            state[VARIANCE, lane] = variance[i]


def _obstacle(dynamics: Dynamics, dt: float, variance: float | None) -> str | None:
    """The correction is log E[exp(A v')]. It is finite while A times the scale of v's tail is below 1."""
    _, decay, inflow, horizon, sigma, loading = _coefficients(dynamics, dt)
    if loading <= 0 or sigma == 0:
        return None
    spread = sigma**2 * horizon
    if variance is None:
        # The tail is widest where the branches meet, or else in the limit of a large variance.
        discriminant = spread**2 - 2 * _SWITCH * spread * inflow
        meeting = (spread + math.sqrt(discriminant)) / (2 * _SWITCH) if discriminant >= 0 else 0.0
        tail_scale = max(spread / 2, meeting * (1 + _SWITCH) / 2 if meeting >= inflow else 0.0)
    else:
        m = decay * variance + inflow + _TINY
        psi = spread * (m - inflow / 2) / m**2
        tail_scale = m * (psi + 1) / 2 if psi > _SWITCH else m * psi / (1 + math.sqrt(1 - psi / 2))
    if loading * tail_scale < 0.999 * sigma:  # a margin for single precision
        return None
    return (
        f"The martingale correction of quadratic_exponential does not exist for a step of {dt:.4g} years "
        f"with rho = {dynamics.rho:g}: the simulated price would have an infinite mean."
    )


SCHEME = Discretization(
    paper="Andersen (2008), Simple and efficient simulation of the Heston stochastic volatility model",
    advice="The choice for pricing, above all when the Feller index is below 1. A step costs two to four "
    "Euler steps, and far fewer are needed. With a positive rho, very long steps are refused.",
    advance=advance_quadratic_exponential,
    coefficients=_coefficients,
    cost=3.0,
    explicit_drift=False,
    freezes_variance=False,
    obstacle=_obstacle,
)
