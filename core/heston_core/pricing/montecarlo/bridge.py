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

import numpy as np
from numba import float32 as f32

from heston_core.pricing.simd.compiler import Singles, inlined
from heston_core.pricing.simd.functions import exp32, positive_part
from heston_core.pricing.simd.intrinsics import stack_array
from heston_core.pricing.simd.normals import TILE
from heston_core.pricing.simd.packing import MOST_PACKED, count_positive, pack, padded, positive_lanes, unpack

_NO_CHANCE = 25.0  # exp(-25) a step is far below any standard error


@inlined
def _chances(
    chances: Singles, befores: Singles, afters: Singles, variances: Singles, lanes: int, k: f32
) -> None:
    for i in range(lanes):
        before, after = befores[i], afters[i]
        at_barrier = variances[i] + k * f32(0.5) * (before + after)
        root = np.sqrt(positive_part(at_barrier))
        first = root + np.sqrt(positive_part(at_barrier - k * before))
        second = root + np.sqrt(positive_part(at_barrier - k * after))
        clearance = f32(8) * before * after / (first * second)
        chances[i] = clearance if (before > f32(0)) & (after > f32(0)) else f32(0)
    for i in range(lanes):
        chances[i] = exp32(-chances[i]) if chances[i] < f32(_NO_CHANCE) else f32(0)


@inlined
def crossing_chances(
    chances: Singles, befores: Singles, afters: Singles, variances: Singles, gone: Singles, k: f32
) -> bool:
    """For a tile, given d and d'. False if no path is near, but for those whose `gone` is 1 already."""
    nearness = stack_array(np.float32, TILE)
    for i in range(TILE):
        most = variances[i] + abs(k) * f32(0.5) * (abs(befores[i]) + abs(afters[i])) + f32(1e-30)  # V at most
        clear = positive_part(befores[i]) * afters[i]
        nearness[i] = (f32(_NO_CHANCE / 2) * most - clear) * (f32(1) - gone[i])
    count = count_positive(nearness)
    if count > MOST_PACKED:
        _chances(chances, befores, afters, variances, TILE, k)
    elif count:
        lanes, found = stack_array(np.uint32, TILE), stack_array(np.float32, TILE)
        d, d_after, integral = (
            stack_array(np.float32, TILE),
            stack_array(np.float32, TILE),
            stack_array(np.float32, TILE),
        )
        positive_lanes(lanes, nearness)
        pack(d, befores, lanes, count)
        pack(d_after, afters, lanes, count)
        pack(integral, variances, lanes, count)
        _chances(found, d, d_after, integral, padded(count), k)
        for i in range(TILE):
            chances[i] = 0
        unpack(chances, found, lanes, count)
    return count > 0
