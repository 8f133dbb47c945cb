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

from heston_core.pricing.simd.compiler import inlined
from heston_core.pricing.simd.functions import exp32, positive_part

_NO_CHANCE = 40.0


@inlined
def crossing_chance(before: f32, after: f32, variance: f32, skew: f32) -> f32:
    """`before` and `after` are d and d', and `skew` is k."""
    at_barrier = variance + skew * f32(0.5) * (before + after)
    root = np.sqrt(positive_part(at_barrier))
    first = root + np.sqrt(positive_part(at_barrier - skew * before))
    second = root + np.sqrt(positive_part(at_barrier - skew * after))
    clearance = f32(8) * before * after / (first * second)
    chance = exp32(-clearance) if clearance < f32(_NO_CHANCE) else f32(0)
    return chance if before > f32(0) and after > f32(0) else f32(1)
