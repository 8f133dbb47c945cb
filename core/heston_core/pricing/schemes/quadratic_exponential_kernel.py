"""The step of `quadratic_exponential.py`, on a tile of paths."""

from typing import Any, NamedTuple

import numpy as np
from numba import float32 as f32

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
from heston_core.pricing.simd.compiler import Doubles, Singles, inlined, kernel
from heston_core.pricing.simd.functions import log1p32, log32, normal_survival32, positive_part
from heston_core.pricing.simd.intrinsics import polynomial, stack_array
from heston_core.pricing.simd.normals import TILE, draw_tile
from heston_core.pricing.simd.packing import MOST_PACKED, count_positive, pack, padded, positive_lanes, unpack

SWITCH = 1.5
TINY = 1e-30  # keeps 0 / 0 away when the variance has died out
_SMALL_TILT = 0.03  # below it, these series are exact in single precision
_GEOMETRIC, _LOGARITHMIC = (1.0,) * 5, (1 / 4, 1 / 6, 1 / 8, 1 / 10)


class QeStep(NamedTuple):
    """m = decay v + inflow, and q = horizon (m - inflow / 2)."""

    dt: float
    decay: float
    inflow: float
    horizon: float
    sigma: float
    loading: float  # c


@inlined
def _q(mean: f32, step: QeStep) -> f32:
    return f32(step.horizon) * (mean - f32(step.inflow / 2))


@inlined
def _quadratic_branch(
    shocks: Singles, corrections: Singles, means: Singles, normals: Singles, step: QeStep
) -> None:
    """d = linear Z + quadratic (Z^2 - 1), and log E[exp(c d)]. Short loops overlap their roots best."""
    sigma, loading = f32(step.sigma), f32(step.loading)
    quadratics, linears_squared = stack_array(np.float32, TILE), stack_array(np.float32, TILE)
    for i in range(TILE):
        q = _q(means[i], step)
        root = np.sqrt(means[i] * means[i] - f32(0.5) * sigma * sigma * q)  # a b^2
        share = q / (means[i] + root)
        quadratics[i], linears_squared[i] = f32(0.5) * sigma * share, f32(2) * root * share
    for i in range(TILE):
        z = normals[i]
        shocks[i] = np.sqrt(linears_squared[i]) * z + quadratics[i] * (z * z - f32(1))
    if abs(step.loading) * step.sigma * step.horizon < _SMALL_TILT:
        for i in range(TILE):
            tilt = f32(2) * loading * quadratics[i]
            gaussian = f32(0.5) * loading * loading * linears_squared[i]
            corrections[i] = gaussian * polynomial(tilt, _GEOMETRIC) + tilt * tilt * polynomial(
                tilt, _LOGARITHMIC
            )
    else:
        for i in range(TILE):
            tilt = f32(2) * loading * quadratics[i]
            gaussian = f32(0.5) * loading * loading * linears_squared[i]
            corrections[i] = gaussian / (f32(1) - tilt) - f32(0.5) * (tilt + log1p32(-tilt))


@inlined
def _exponential_branch(
    shocks: Singles, corrections: Singles, means: Singles, normals: Singles, lanes: int, step: QeStep
) -> None:
    """The same two, for the first `lanes`."""
    sigma, exponent = f32(step.sigma), f32(step.loading / step.sigma)  # A
    tails, scales = stack_array(np.float32, TILE), stack_array(np.float32, TILE)
    for i in range(lanes):
        tails[i] = normal_survival32(normals[i])
    for i in range(lanes):
        m = means[i]
        scales[i] = f32(0.5) * (m + sigma * sigma * _q(m, step) / m)  # 1 / beta; and 1 - p = m / scale
        corrections[i] = log1p32(exponent * m / (f32(1) - exponent * scales[i])) - exponent * m
    for i in range(lanes):
        following = scales[i] * positive_part(log32(means[i] / (scales[i] * tails[i])))
        shocks[i] = (following - means[i]) * (f32(1) / sigma)


@inlined
def _switch_branch(
    shocks: Singles, corrections: Singles, means: Singles, normals: Singles, step: QeStep
) -> None:
    """For the lanes whose psi is above the switch."""
    excess = stack_array(np.float32, TILE)
    for i in range(TILE):
        excess[i] = f32(step.sigma * step.sigma / SWITCH) * _q(means[i], step) - means[i] * means[i]
    new_shocks, new_corrections = stack_array(np.float32, TILE), stack_array(np.float32, TILE)
    count = count_positive(excess)
    if count > MOST_PACKED:
        _exponential_branch(new_shocks, new_corrections, means, normals, TILE, step)
        for i in range(TILE):
            if excess[i] > 0:
                shocks[i], corrections[i] = new_shocks[i], new_corrections[i]
    elif count:
        lanes, m, z = (
            stack_array(np.uint32, TILE),
            stack_array(np.float32, TILE),
            stack_array(np.float32, TILE),
        )
        positive_lanes(lanes, excess)
        pack(m, means, lanes, count)
        pack(z, normals, lanes, count)
        _exponential_branch(new_shocks, new_corrections, m, z, padded(count), step)
        unpack(shocks, new_shocks, lanes, count)
        unpack(corrections, new_corrections, lanes, count)


@kernel
def _draw_shocks(shocks: Singles, corrections: Singles, means: Singles, source: Source, step: QeStep) -> None:
    normals = stack_array(np.float32, TILE)
    draw_tile(normals, *source)
    _quadratic_branch(shocks, corrections, means, normals, step)
    _switch_branch(shocks, corrections, means, normals, step)


def _step(real: Real) -> TakeStep:
    @inlined
    def take_step(tile: Any, frame: Singles, source: Source, terms: Doubles, _: bool) -> None:
        dt, decay, inflow, horizon, sigma, loading = terms
        means = stack_array(np.float32, TILE)
        shocks, corrections = stack_array(np.float32, TILE), stack_array(np.float32, TILE)
        for i in range(TILE):
            means[i] = real(decay) * tile[i] + real(inflow + TINY)
        _draw_shocks(shocks, corrections, means, source, QeStep(dt, decay, inflow, horizon, sigma, loading))

        def move(i: int) -> tuple[Any, tuple[Any, Any, Any, Any]]:
            v, shock = tile[i], real(shocks[i])
            tile[i] = positive_part(v + (real(inflow) - real(1 - decay) * v + real(sigma) * shock))
            integral, q = real(dt / 2) * (v + tile[i]), real(horizon * decay) * v + real(horizon * inflow / 2)
            log_mean = real(loading) * shock - real(corrections[i])
            tile[INTEGRAL * TILE + i] += integral
            tile[NOISE * TILE + i] += shock
            tile[NOISE_VARIANCE * TILE + i] += q
            tile[LOG_MEAN * TILE + i] += log_mean
            return v, (integral, shock, q, log_mean)

        # Two loops: a test inside one would cost a tenth of the step.
        if len(frame):
            for i in range(TILE):
                v, gains = move(i)
                record(frame, i, v, gains)
        else:
            for i in range(TILE):
                move(i)

    return take_step


KERNELS = Kernels.of("quadratic_exponential", _step)
