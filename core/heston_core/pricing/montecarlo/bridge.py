"""The chance that the price touched a level within a step, given both ends of the step.

The variance moves with the price, by rho sigma for each unit of log-price, so a path that reaches for the
barrier meets another variance than its ends do. With d and d' the log-distances to the barrier, I the step's
integrated variance, and k = rho sigma dt (negated for a barrier below), the step's variance at the barrier is

    b = I + k (d + d') / 2

and b - k d at distance d. Measuring distance in local deviations, as Lamperti's transform does, leaves a
Brownian bridge:

    crossing = exp(-2 d d' / V),   V = (sqrt(b) + sqrt(b - k d)) (sqrt(b) + sqrt(b - k d')) / 4

At k = 0 that is the plain bridge. Tested against the strike-at-barrier identity and the PDE.
"""

from typing import NamedTuple

import numpy as np
from numba import float32 as f32

from heston_core.pricing.simd.compiler import Singles, inlined
from heston_core.pricing.simd.functions import exp32, positive_part
from heston_core.pricing.simd.intrinsics import stack_array
from heston_core.pricing.simd.normals import TILE
from heston_core.pricing.simd.packing import MOST_PACKED, count_below, lanes_below, pack, padded, unpack

_NO_CHANCE = 25.0  # exp(-25) a step is far below any standard error
_LEAST_VARIANCE = 1e-30  # so that a path beyond the barrier counts as near it, even with no variance


class BridgeStep(NamedTuple):
    """One step of one barrier. Levels are logarithms over the forward."""

    start_level: f32
    end_level: f32
    side: f32  # 1 above, -1 below
    skew: f32  # rho sigma dt
    discount: f32  # of a payment for crossing within this step


@inlined
def _distances(start: f32, end: f32, step: BridgeStep) -> tuple[f32, f32]:
    """d and d': how far the step's two log-prices are from the barrier. Negative beyond it."""
    return step.side * (step.start_level - start), step.side * (step.end_level - end)


@inlined
def _cross_lanes(
    gone: Singles,
    paid: Singles,
    starts: Singles,
    ends: Singles,
    variances: Singles,
    lanes: int,
    step: BridgeStep,
) -> None:
    """`cross`, for each of the first `lanes`, near the barrier or not."""
    k = step.side * step.skew
    clearances = stack_array(np.float32, TILE)  # 2 d d' / V
    for i in range(lanes):
        before, after = _distances(starts[i], ends[i], step)
        at_barrier = variances[i] + k * f32(0.5) * (before + after)  # b
        root = np.sqrt(positive_part(at_barrier))
        roots_before = root + np.sqrt(positive_part(at_barrier - k * before))
        roots_after = root + np.sqrt(positive_part(at_barrier - k * after))
        clearance = f32(8) * before * after / (roots_before * roots_after)
        both_ends_clear = (before > f32(0)) & (after > f32(0))
        clearances[i] = clearance if both_ends_clear else f32(0)
    for i in range(lanes):
        survival = f32(1) - gone[i]
        crossing = exp32(-clearances[i]) if clearances[i] < f32(_NO_CHANCE) else f32(0)
        lost = survival * crossing
        gone[i] += lost
        paid[i] += step.discount * lost


@inlined
def cross(
    gone: Singles, paid: Singles, starts: Singles, ends: Singles, variances: Singles, step: BridgeStep
) -> None:
    """Take a tile of paths through one step of one barrier.

    It adds to `gone`, each path's chance that it has crossed, and to `paid`, the value of 1 that is paid when
    it does. `starts` and `ends` are the step's log-prices, and `variances` its integrated variances.
    """
    # Negative where a path is not yet gone and 2 d d' / V may be under _NO_CHANCE. No other lane needs work.
    remoteness = stack_array(np.float32, TILE)
    for i in range(TILE):
        before, after = _distances(starts[i], ends[i], step)
        # V is at most this.
        most = variances[i] + abs(step.skew) * f32(0.5) * (abs(before) + abs(after)) + f32(_LEAST_VARIANCE)
        remoteness[i] = (positive_part(before) * after - f32(_NO_CHANCE / 2) * most) * (f32(1) - gone[i])
    count = count_below(remoteness, f32(0))
    if count > MOST_PACKED:
        _cross_lanes(gone, paid, starts, ends, variances, TILE, step)
    elif count:
        lanes = stack_array(np.uint32, TILE)
        near_gone = stack_array(np.float32, TILE)
        near_paid = stack_array(np.float32, TILE)
        near_starts = stack_array(np.float32, TILE)
        near_ends = stack_array(np.float32, TILE)
        near_variances = stack_array(np.float32, TILE)
        lanes_below(lanes, remoteness, f32(0))
        pack(near_gone, gone, lanes, count)
        pack(near_paid, paid, lanes, count)
        pack(near_starts, starts, lanes, count)
        pack(near_ends, ends, lanes, count)
        pack(near_variances, variances, lanes, count)
        _cross_lanes(near_gone, near_paid, near_starts, near_ends, near_variances, padded(count), step)
        unpack(gone, near_gone, lanes, count)
        unpack(paid, near_paid, lanes, count)
