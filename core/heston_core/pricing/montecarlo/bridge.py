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
from heston_core.pricing.simd.packing import MOST_PACKED, count_positive, pack, padded, positive_lanes, unpack

_NO_CHANCE = 25.0  # exp(-25) a step is far below any standard error
_PACKED_SIZE = 5 * TILE


class BridgeStep(NamedTuple):
    """One step of one barrier. Levels are logarithms over the forward."""

    start_level: f32
    end_level: f32
    side: f32  # 1 above, -1 below
    skew: f32  # rho sigma dt
    discount: f32


@inlined
def _distances(start: f32, end: f32, step: BridgeStep) -> tuple[f32, f32]:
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
    k, clearances = step.side * step.skew, stack_array(np.float32, TILE)
    for i in range(lanes):
        before, after = _distances(starts[i], ends[i], step)
        at_barrier = variances[i] + k * f32(0.5) * (before + after)
        root = np.sqrt(positive_part(at_barrier))
        first = root + np.sqrt(positive_part(at_barrier - k * before))
        second = root + np.sqrt(positive_part(at_barrier - k * after))
        clearance = f32(8) * before * after / (first * second)
        clearances[i] = clearance if (before > f32(0)) & (after > f32(0)) else f32(0)
    for i in range(lanes):
        lost = (f32(1) - gone[i]) * (exp32(-clearances[i]) if clearances[i] < f32(_NO_CHANCE) else f32(0))
        gone[i] += lost
        paid[i] += step.discount * lost


@inlined
def cross(
    gone: Singles, paid: Singles, starts: Singles, ends: Singles, variances: Singles, step: BridgeStep
) -> None:
    """Add to each path's chance that it has crossed, and to the value of 1 that is paid when it does."""
    nearness = stack_array(np.float32, TILE)
    for i in range(TILE):
        before, after = _distances(starts[i], ends[i], step)
        # V is at most this.
        most = variances[i] + abs(step.skew) * f32(0.5) * (abs(before) + abs(after)) + f32(1e-30)
        nearness[i] = (f32(_NO_CHANCE / 2) * most - positive_part(before) * after) * (f32(1) - gone[i])
    count = count_positive(nearness)
    if count > MOST_PACKED:
        _cross_lanes(gone, paid, starts, ends, variances, TILE, step)
    elif count:
        lanes, packed = stack_array(np.uint32, TILE), stack_array(np.float32, _PACKED_SIZE)
        rows = packed[:TILE], packed[TILE:], packed[2 * TILE :], packed[3 * TILE :], packed[4 * TILE :]
        positive_lanes(lanes, nearness)
        for row, values in enumerate((gone, paid, starts, ends, variances)):
            pack(rows[row], values, lanes, count)
        _cross_lanes(*rows, padded(count), step)
        unpack(gone, rows[0], lanes, count)
        unpack(paid, rows[1], lanes, count)
