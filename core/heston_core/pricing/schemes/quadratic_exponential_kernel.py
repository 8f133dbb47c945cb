"""The step of `quadratic_exponential.py`, on a tile of paths. That module has the notation and the formulas.

A step works out two things for each lane: the shock d, and the martingale correction log E[exp(c d)].
"""

from typing import Any, NamedTuple

import numpy as np
from numba import float32 as f32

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
from heston_core.pricing.simd.compiler import Doubles, Singles, inlined, kernel_without_allocation
from heston_core.pricing.simd.functions import log1p32, log32, minus_log_normal_tail32, positive_part
from heston_core.pricing.simd.intrinsics import polynomial, stack_array
from heston_core.pricing.simd.normals import TILE, NormalSource, draw_tile
from heston_core.pricing.simd.packing import MOST_PACKED, count_below, lanes_below, pack, padded, unpack

TINY = 1e-30  # keeps 0 / 0 away when the variance has died out
_SMALL_TILT = 0.03  # below it, these series are exact in single precision
_GEOMETRIC = (1.0,) * 5  # 1 / (1 - t)
_LOGARITHMIC = (1 / 4, 1 / 6, 1 / 8, 1 / 10)  # -(t + log(1 - t)) / (2 t^2)


class QeStep(NamedTuple):
    """The coefficients of a step: m = decay v + inflow, and q = horizon (m - inflow / 2)."""

    dt: float
    decay: float  # exp(-kappa dt)
    inflow: float  # theta (1 - decay)
    horizon: float  # (1 - decay) / kappa
    sigma: float
    loading: float  # c
    switching_mean: float  # the m below which the exponential branch is taken


@inlined
def _q(mean: f32, step: QeStep) -> f32:
    """The variance of the shock d, from the mean m."""
    return f32(step.horizon) * (mean - f32(step.inflow / 2))


@inlined
def _is_exponential(mean: f32, step: QeStep) -> bool:
    return bool(mean < f32(step.switching_mean))


@inlined
def _has_small_tilts(step: QeStep) -> bool:
    """Whether the series serve every lane. This product bounds both branches' tilts."""
    return abs(step.loading) * step.sigma * step.horizon < _SMALL_TILT


@inlined
def _quadratic_branch(
    shocks: Singles, corrections: Singles, means: Singles, normals: Singles, step: QeStep
) -> None:
    """Fill the shocks and corrections from the quadratic branch, or with zeros where it does not apply."""
    sigma = f32(step.sigma)
    loading = f32(step.loading)
    quadratics = stack_array(np.float32, TILE)
    linears_squared = stack_array(np.float32, TILE)
    # In one loop, the chain of two roots and a division would outgrow the processor's scheduler.
    for i in range(TILE):
        q = f32(0) if _is_exponential(means[i], step) else _q(means[i], step)
        root = np.sqrt(means[i] * means[i] - f32(0.5) * sigma * sigma * q)  # a b^2
        share = q / (means[i] + root)
        quadratics[i] = f32(0.5) * sigma * share
        linears_squared[i] = f32(2) * root * share

    def fill(is_small: bool) -> None:
        """The correction is worked out while the processor waits for the shock's root."""
        for i in range(TILE):
            z = normals[i]
            shocks[i] = np.sqrt(linears_squared[i]) * z + quadratics[i] * (z * z - f32(1))
            tilt = f32(2) * loading * quadratics[i]
            gaussian = f32(0.5) * loading * loading * linears_squared[i]
            if is_small:
                of_linear = gaussian * polynomial(tilt, _GEOMETRIC)
                of_quadratic = tilt * tilt * polynomial(tilt, _LOGARITHMIC)
                corrections[i] = of_linear + of_quadratic
            else:
                corrections[i] = gaussian / (f32(1) - tilt) - f32(0.5) * (tilt + log1p32(-tilt))

    if _has_small_tilts(step):  # a constant keeps the test out of the loop
        fill(True)
    else:
        fill(False)


@inlined
def _exponential_branch(
    shocks: Singles, corrections: Singles, means: Singles, normals: Singles, lanes: int, step: QeStep
) -> None:
    """Add the exponential branch's shocks and corrections to those of the first `lanes` that take it."""
    sigma = f32(step.sigma)
    exponent = f32(step.loading / step.sigma)  # A
    scales = stack_array(np.float32, TILE)  # 1 / beta
    logs = stack_array(np.float32, TILE)  # three short loops build log((1 - p) / (1 - U)) in it
    for i in range(lanes):
        inverse_mean = f32(1) / means[i]
        scales[i] = f32(0.5) * (means[i] + sigma * sigma * _q(means[i], step) * inverse_mean)
        logs[i] = scales[i] * inverse_mean  # 1 / (1 - p)
    for i in range(lanes):
        logs[i] = log32(logs[i])  # -log(1 - p)
    for i in range(lanes):
        # p is at least 0.2, so v' is 0 for the low normals on which the tail's logarithm is not exact.
        logs[i] = minus_log_normal_tail32(normals[i]) - logs[i]

    def add(is_small: bool) -> None:
        for i in range(lanes):
            shock = (scales[i] * positive_part(logs[i]) - means[i]) * (f32(1) / sigma)
            tilt = exponent * scales[i]  # in this branch, A scale
            drift = exponent * means[i]
            if is_small:
                middle = tilt - f32(0.5) * drift
                ratio = drift * polynomial(middle, _GEOMETRIC)
                correction = ratio * (middle + f32(1 / 12) * ratio * ratio)
            else:
                correction = log1p32(drift / (f32(1) - tilt)) - drift
            # To overwrite only some lanes takes masked stores, which are slow on some processors.
            applies = _is_exponential(means[i], step)
            shocks[i] += shock if applies else f32(0)
            corrections[i] += correction if applies else f32(0)

    if _has_small_tilts(step):
        add(True)
    else:
        add(False)


@inlined
def _switch_branch(
    shocks: Singles, corrections: Singles, means: Singles, normals: Singles, step: QeStep
) -> None:
    """Take the exponential branch where it applies: on the whole tile, or on those lanes alone.

    It adds to the zeros that the quadratic branch has left in those lanes.
    """
    count = count_below(means, f32(step.switching_mean))
    if count > MOST_PACKED:
        _exponential_branch(shocks, corrections, means, normals, TILE, step)
    elif count:
        lanes = stack_array(np.uint32, TILE)
        packed_means = stack_array(np.float32, TILE)
        packed_normals = stack_array(np.float32, TILE)
        new_shocks = stack_array(np.float32, TILE)
        new_corrections = stack_array(np.float32, TILE)
        for j in range(MOST_PACKED):
            new_shocks[j] = new_corrections[j] = 0
        lanes_below(lanes, means, f32(step.switching_mean))
        pack(packed_means, means, lanes, count)
        pack(packed_normals, normals, lanes, count)
        _exponential_branch(new_shocks, new_corrections, packed_means, packed_normals, padded(count), step)
        unpack(shocks, new_shocks, lanes, count)
        unpack(corrections, new_corrections, lanes, count)


@kernel_without_allocation
def _draw_shocks(
    shocks: Singles, corrections: Singles, means: Singles, source: NormalSource, step: QeStep
) -> None:
    """Draw a tile's normals, and fill each lane's shock and correction from the branch that applies."""
    normals = stack_array(np.float32, TILE)
    draw_tile(normals, source)
    _quadratic_branch(shocks, corrections, means, normals, step)
    _switch_branch(shocks, corrections, means, normals, step)


def _step(real: Real) -> TakeStep:
    @inlined
    def take_step(tile: Any, frame: Singles, source: NormalSource, row: Doubles, is_last: bool) -> None:
        dt, decay, inflow, horizon, sigma, loading, switching_mean = row
        step = QeStep(dt, decay, inflow, horizon, sigma, loading, switching_mean)
        means = stack_array(np.float32, TILE)
        shocks = stack_array(np.float32, TILE)
        corrections = stack_array(np.float32, TILE)
        for i in range(TILE):
            means[i] = real(decay) * tile[i] + real(inflow + TINY)
        _draw_shocks(shocks, corrections, means, source, step)

        def move(i: int) -> StepGains:
            """Step lane i to v' = m + sigma d."""
            v = tile[i]
            shock = real(shocks[i])
            tile[i] = positive_part(v + (real(inflow) - real(1 - decay) * v + real(sigma) * shock))
            gains = StepGains(
                integral=real(dt / 2) * (v + tile[i]),
                noise=shock,
                noise_variance=real(horizon * decay) * v + real(horizon * inflow / 2),  # q
                log_mean=real(loading) * shock - real(corrections[i]),
            )
            tile[INTEGRAL * TILE + i] += gains.integral
            tile[NOISE * TILE + i] += gains.noise
            tile[NOISE_VARIANCE * TILE + i] += gains.noise_variance
            tile[LOG_MEAN * TILE + i] += gains.log_mean
            return gains

        def move_and_record(is_full: bool) -> None:
            for i in range(TILE):
                variance_before = tile[i]
                gains = move(i)
                record(frame, i, variance_before, gains, is_full)

        # Three loops: a test inside one makes masked stores, which add half to the step on some processors.
        if len(frame) == FULL_FRAME:
            move_and_record(True)
        elif len(frame):
            move_and_record(False)
        else:
            for i in range(TILE):
                move(i)

    return take_step


KERNELS = Kernels.of("quadratic_exponential", _step)
