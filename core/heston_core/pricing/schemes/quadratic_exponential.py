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
    Coefficients,
    Discretization,
)
from heston_core.pricing.simd.compiler import Doubles, Words, inlined, kernel
from heston_core.pricing.simd.functions import log1p32, log32, normal_survival32
from heston_core.pricing.simd.normals import TILE, draw_tile, tile_scratch

_SWITCH = 1.5
_TINY = 1e-30  # keeps 0 / 0 away when the variance has died out


def _coefficients(model: HestonModel, dt: float) -> Coefficients:
    """m = decay v + inflow, and q = horizon (m - inflow / 2)."""
    reversion = model.kappa * dt
    horizon = dt * (-math.expm1(-reversion) / reversion if reversion else 1.0)
    loading = model.rho * (1 + reversion / 2) - model.sigma * dt * model.rho**2 / 4
    return dt, math.exp(-reversion), model.kappa * model.theta * horizon, horizon, model.sigma, loading


@inlined
def _quadratic(m: f32, q_over_m: f32, sigma: f32, loading: f32, z: f32) -> tuple[f32, f32]:
    """The shock d = linear Z + quadratic (Z^2 - 1), and log E[exp(c d)]."""
    root = np.sqrt(f32(1) - sigma * sigma * q_over_m / (f32(2) * m))
    share = q_over_m / (f32(1) + root)
    quadratic, linear_squared = f32(0.5) * sigma * share, f32(2) * m * root * share
    shock = np.sqrt(linear_squared) * z + quadratic * (z * z - f32(1))
    tilt = f32(2) * loading * quadratic
    correction = loading * loading * linear_squared / (f32(1) - tilt) - tilt - log1p32(-tilt)
    return shock, f32(0.5) * correction


@inlined
def _exponential(m: f32, q_over_m: f32, sigma: f32, loading: f32, z: f32) -> tuple[f32, f32]:
    """v' itself, and log E[exp(c d)]."""
    scale = f32(0.5) * (m + sigma * sigma * q_over_m)  # 1 / beta; and 1 - p = m / scale
    odds = m / (scale * normal_survival32(z))
    variance = scale * log32(odds) if odds > f32(1) else f32(0)
    exponent = loading / sigma
    return variance, log1p32(exponent * m / (f32(1) - exponent * scale)) - exponent * m


@kernel
def advance_quadratic_exponential(
    state: Doubles, generators: Words, steps: int, draws: int, constants: Coefficients
) -> None:
    dt, decay, inflow, horizon, sigma, loading = constants
    sigma32, loading32, switch = f32(sigma), f32(loading), f32(sigma * sigma / _SWITCH)
    normals, spare, words = tile_scratch()
    means, ratios = np.empty(TILE, np.float32), np.empty(TILE, np.float32)
    outcomes, corrections = np.empty(TILE, np.float32), np.empty(TILE, np.float32)
    for first in range(0, state.shape[1], TILE):
        lanes = min(TILE, state.shape[1] - first)
        for _ in range(steps):
            draw_tile(normals, spare, words, generators, first, lanes, draws)
            for i in range(lanes):
                means[i] = decay * state[VARIANCE, u64(first + i)] + (inflow + _TINY)
            exponentials = u64(0)
            for i in range(lanes):
                ratios[i] = f32(horizon) - f32(horizon * inflow / 2) / means[i]
                outcomes[i], corrections[i] = _quadratic(means[i], ratios[i], sigma32, loading32, normals[i])
                exponentials |= u64(switch * ratios[i] > means[i])
            if exponentials:
                for i in range(lanes):
                    outcome, correction = _exponential(means[i], ratios[i], sigma32, loading32, normals[i])
                    is_exponential = switch * ratios[i] > means[i]
                    outcomes[i] = outcome if is_exponential else outcomes[i]
                    corrections[i] = correction if is_exponential else corrections[i]
            for i in range(lanes):
                lane = u64(first + i)
                v = state[VARIANCE, lane]
                m = decay * v + inflow
                is_exponential = switch * ratios[i] > means[i]
                shock = (outcomes[i] - m) * (1 / sigma) if is_exponential else np.float64(outcomes[i])
                next_v = np.float64(outcomes[i]) if is_exponential else abs(m + sigma * shock)
                state[VARIANCE, lane] = next_v
                state[INTEGRAL, lane] += dt / 2 * (v + next_v)
                state[NOISE, lane] += shock
                state[NOISE_VARIANCE, lane] += horizon * (m - inflow / 2)
                state[LOG_MEAN, lane] += loading * shock - corrections[i]


def _obstacle(model: HestonModel, dt: float, variance: float | None) -> str | None:
    """The correction is log E[exp(A v')]. It is finite while A times the scale of v's tail is below 1."""
    _, decay, inflow, horizon, sigma, loading = _coefficients(model, dt)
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
        f"with rho = {model.rho:g}: the simulated price would have an infinite mean."
    )


SCHEME = Discretization(
    paper="Andersen (2008), Simple and efficient simulation of the Heston stochastic volatility model",
    advice="The choice for pricing, above all when the Feller index is below 1. A step costs two to four "
    "Euler steps, and far fewer are needed. With a positive rho, very long steps are refused.",
    advance=advance_quadratic_exponential,
    coefficients=_coefficients,
    cost=3.0,
    explicit_drift=False,
    obstacle=_obstacle,
)
