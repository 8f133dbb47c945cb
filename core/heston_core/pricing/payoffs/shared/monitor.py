"""Each path's chance that it has met no barrier so far.

On monitoring dates that is 0 or 1. Monitored continuously, each step multiplies it by the chance that the
bridge between its ends stays clear. Two barriers count as independent within one step, which is off by about
exp(-width^2 / the step's variance).
"""

import math
from collections import deque
from collections.abc import Generator, Sequence
from functools import cached_property
from itertools import pairwise

import numpy as np
from numba import float32 as f32
from numba import uint64 as u64

from heston_core.contract.payoffs.barrier import BarrierLevel
from heston_core.contract.times import SAME_DATE
from heston_core.pricing.model.market import MarketCurves
from heston_core.pricing.montecarlo.bridge import BridgeStep, cross
from heston_core.pricing.montecarlo.paths import Paths
from heston_core.pricing.schemes.frames import FRAMED_INTEGRAL
from heston_core.pricing.simd.compiler import Doubles, Singles, aligned_zeros, kernel
from heston_core.pricing.simd.intrinsics import stack_array
from heston_core.pricing.simd.normals import TILE

COST_PER_STEP = 1.5  # of one continuous barrier, in Euler steps
_SURVIVAL, _DISCOUNTED_BREACH = range(2)


class Watch:
    def __init__(
        self, paths: Paths, market: MarketCurves, levels: Sequence[BarrierLevel], times: list[float] | None
    ) -> None:
        """`times` of None is continuously."""
        self._paths, self._market, self._levels = paths, market, levels
        self._times, self._step = None if times is None else deque(times), 0
        self._sums = aligned_zeros(2, paths.lanes)
        self._sums[_SURVIVAL] = 1.0
        self.survival: Doubles = self._sums[_SURVIVAL]
        self.discounted_breach: Doubles = self._sums[_DISCOUNTED_BREACH]  # the value of 1, paid at the breach
        self._sides = np.array([level.side for level in levels])
        self._log_levels = np.array([math.log(level.price / market.spot) for level in levels])

    def until(self, time: float) -> Generator[int, None, None]:
        """Leaves the paths at that time."""
        if self._times is None:
            yield from self._always(time)
        while self._times and self._times[0] <= time + SAME_DATE:
            yield self._paths.grid.step_at(self._times[0])
            self._check(self._times.popleft())
        yield self._paths.grid.step_at(time)

    def _check(self, time: float) -> None:
        log_price, discount = self._paths.log_price(), self._market.discount(time)
        for level in self._levels:
            _check_date(self._sums, log_price, self._log_level(level, time), level.side, discount)

    def _always(self, time: float) -> Generator[int, None, None]:
        paths, market = self._paths, self._market
        steps = paths.course.memo.get(market, lambda: _steps_of(market, paths))
        for end in (*market.ex_dates_by(time), time):
            for start, stop, place in paths.blocks(self._step, last := paths.grid.step_at(end)):
                yield stop
                terms = steps[start:stop], self._log_levels, self._sides
                _check_bridges(self._sums, self._log_prices, paths.frames, place, *terms)
            if last > self._step:
                self._check(end)  # the price may just have dropped
                self._step = last

    @cached_property
    def _log_prices(self) -> Singles:
        return aligned_zeros(self._paths.tiles, TILE, np.float32)

    def _log_level(self, level: BarrierLevel, time: float) -> float:
        return math.log(level.price / self._market.forward(time))


def _steps_of(market: MarketCurves, paths: Paths) -> Doubles:
    """For each watched step: log(forward / spot) at its start and its end, its discount, and its skew."""
    return np.array(
        [
            (
                math.log(market.forward(start) / market.spot) if start else 0.0,
                math.log(market.forward(end, before_drop=True) / market.spot),
                market.discount((start + end) / 2),
                paths.leverage * (end - start),
            )
            for start, end in pairwise(paths.grid.times[: paths.course.watched_steps + 1].tolist())
        ]
    )


@kernel
def _check_date(sums: Doubles, log_price: Doubles, level: float, side: float, discount: float) -> None:
    for i in range(len(log_price)):
        lost = sums[_SURVIVAL, i] * (1.0 if side * (level - log_price[i]) <= 0 else 0.0)
        sums[_SURVIVAL, i] -= lost
        sums[_DISCOUNTED_BREACH, i] += discount * lost


@kernel
def _check_bridges(
    sums: Doubles,
    log_prices: Singles,
    frames: Singles,
    place: int,
    steps: Doubles,
    levels: Doubles,
    sides: Doubles,
) -> None:
    """`log_prices` are those before the first of the steps, and become those after the last."""
    gone, paid = stack_array(np.float32, TILE), stack_array(np.float32, TILE)
    for tile in range(len(frames)):
        before, lanes = log_prices[tile], min(TILE, sums.shape[1] - tile * TILE)
        for i in range(TILE):
            gone[i], paid[i] = 1, 0
        for i in range(lanes):
            gone[i] = sums[_SURVIVAL, u64(tile * TILE + i)] == 0
        for step in range(len(steps)):
            frame, (start, end, discount, skew) = frames[tile, place + step], steps[step]
            for index, level in enumerate(levels):
                barrier = BridgeStep(
                    f32(level - start), f32(level - end), f32(sides[index]), f32(skew), f32(discount)
                )
                cross(gone, paid, before, frame, frame[FRAMED_INTEGRAL:], barrier)
            before = frame
        for i in range(TILE):
            log_prices[tile, i] = before[i]
        for i in range(lanes):
            lane = u64(tile * TILE + i)
            sums[_DISCOUNTED_BREACH, lane] += sums[_SURVIVAL, lane] * paid[i]
            sums[_SURVIVAL, lane] *= 1 - gone[i]
