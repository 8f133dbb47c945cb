"""A geometric average along a batch of paths: its law given the variance path, and controls for its option.

The controls are the gains of hedges that are reset at each fixing. A hedge holds an amount, chosen from
what is known so far, of the next increment dM of the scheme's NOISE or of dM^2 - dQ. Both have mean zero
under the scheme, so the gains do too, whatever the amounts. They are shaped like Black's delta, vega,
gamma and vanna, and the regression finds their sizes.
"""

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numba import float32 as f32
from numba import uint64 as u64

from heston_core.pricing.model.dynamics import Dynamics
from heston_core.pricing.montecarlo.lognormal import Lognormal
from heston_core.pricing.montecarlo.paths import Paths
from heston_core.pricing.schemes.base import INTEGRAL, LOG_MEAN, NOISE, NOISE_VARIANCE, VARIANCE
from heston_core.pricing.simd.compiler import Doubles, aligned_zeros, kernel
from heston_core.pricing.simd.functions import exp32, normal_survival32, positive_part
from heston_core.pricing.simd.intrinsics import stack_array
from heston_core.pricing.simd.normals import TILE

_CENTRE, _SPREAD = range(2)  # mean and variance of the average's logarithm, so far
_HEDGES = 9


class Period(NamedTuple):
    """From one fixing to the next."""

    weight: float  # of its log-return in the average
    # The variance that the average's logarithm has yet to gain is about `floor + slope * v` at its start.
    floor: float
    slope: float


def periods_of(dynamics: Dynamics, times: Sequence[float], fixings: int) -> list[Period]:
    """`fixings` counts the observed ones too."""
    periods, floor, slope = [], 0.0, 0.0
    for left, (start, end) in enumerate(reversed(list(pairwise([0.0, *times]))), 1):
        weight, reverted = left / fixings, -math.expm1(-dynamics.kappa * (end - start))
        memory = reverted / dynamics.kappa if reverted > 1e-12 else end - start
        floor += dynamics.theta * (weight**2 * max(end - start - memory, 0.0) + slope * reverted)
        slope = weight**2 * memory + slope * (1 - reverted)
        periods.append(Period(weight, floor, slope))
    return periods[::-1]


class GeometricAverage:
    def __init__(self, paths: Paths, strike: float) -> None:
        """`strike` is relative to the average of the forwards. Make it before the paths move."""
        self._paths, self._log_strike, self._before = paths, math.log(strike), paths.state.copy()
        self._law = aligned_zeros(2, paths.lanes)
        self.hedge_gains: Doubles = aligned_zeros(_HEDGES, paths.lanes)

    def fix(self, period: Period) -> None:
        state = self._paths.state
        _add_hedge_gains(self.hedge_gains, self._law, self._before, state, self._log_strike, *period)
        _add_period(self._law, self._before, state, self._paths.independent_share, period.weight)

    @property
    def law(self) -> Lognormal:
        return Lognormal.of(self._law[_CENTRE] + self._law[_SPREAD] / 2, self._law[_SPREAD], 1.0)


@kernel
def _add_period(law: Doubles, before: Doubles, state: Doubles, share: float, weight: float) -> None:
    for i in range(state.shape[1]):
        variance = share * (state[INTEGRAL, i] - before[INTEGRAL, i])
        law[_CENTRE, i] += weight * (state[LOG_MEAN, i] - before[LOG_MEAN, i] - variance / 2)
        law[_SPREAD, i] += weight * weight * variance
    for row in range(len(state)):
        for i in range(state.shape[1]):
            before[row, i] = state[row, i]


@kernel
def _add_hedge_gains(
    gains: Doubles,
    law: Doubles,
    before: Doubles,
    state: Doubles,
    log_strike: float,
    weight: float,
    floor: float,
    slope: float,
) -> None:
    # Single precision will do: an amount need not be exact, only chosen in advance.
    distance, sharpness = stack_array(np.float32, TILE), stack_array(np.float32, TILE)
    move, excess, gain = (
        stack_array(np.float32, TILE),
        stack_array(np.float32, TILE),
        stack_array(np.float32, TILE),
    )
    for first in range(0, state.shape[1], TILE):
        lanes = min(TILE, state.shape[1] - first)
        for i in range(lanes):
            lane = u64(first + i)
            sharpness[i] = law[_SPREAD, lane] + floor + slope * positive_part(before[VARIANCE, lane]) + 1e-16
            distance[i] = law[_CENTRE, lane] - log_strike
            noise = state[NOISE, lane] - before[NOISE, lane]
            move[i], excess[i] = (
                noise,
                noise * noise - (state[NOISE_VARIANCE, lane] - before[NOISE_VARIANCE, lane]),
            )
        for i in range(lanes):
            sharpness[i] = f32(1) / np.sqrt(sharpness[i])
            distance[i] = min(max(distance[i] * sharpness[i], f32(-7)), f32(7))
        for i in range(lanes):
            gain[i] = normal_survival32(distance[i]) * move[i]
            density = exp32(f32(-0.5) * distance[i] * distance[i])
            move[i], excess[i] = density * move[i], density * sharpness[i] * excess[i]
        for i in range(lanes):
            gains[0, u64(first + i)] += weight * gain[i]
        for shape in range(4):
            increments = move if shape < 2 else excess
            size = f32(1.0 if shape < 2 else weight)
            for i in range(lanes):
                # The price moves the option through `weight`, and the variance through `slope`.
                amount = size * (f32(slope) * sharpness[i] if shape & 1 else f32(weight)) * increments[i]
                gains[1 + 2 * shape, u64(first + i)] += amount
                gains[2 + 2 * shape, u64(first + i)] += amount * distance[i]
