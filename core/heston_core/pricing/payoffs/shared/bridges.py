"""Takes one price through a block of steps, and finds its chances of crossing each continuous barrier."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numba import float32 as f32
from numba import uint64 as u64

from heston_core.contract.payoffs.barrier import BarrierLevel
from heston_core.pricing.model.market import MarketCurves
from heston_core.pricing.montecarlo.bridge import BridgeStep, cross
from heston_core.pricing.montecarlo.paths import Block, Paths
from heston_core.pricing.schemes.frames import FRAMED_INTEGRAL
from heston_core.pricing.simd.compiler import Doubles, Singles, aligned_zeros, inlined, kernel
from heston_core.pricing.simd.intrinsics import stack_array
from heston_core.pricing.simd.normals import TILE

# Rows of a monitor's state.
SURVIVAL, DISCOUNTED_BREACH = range(2)
# Columns of `_market_by_step`.
_GROWTH_AT_START, _GROWTH_AT_END, _DISCOUNT, _SKEW = range(4)


class BlockOfBridges(NamedTuple):
    """All that a kernel needs of one price over one block."""

    log_prices: Singles  # by tile: those before the first step. A kernel leaves those after the last.
    frames: Singles
    first_frame: int
    market_by_step: Doubles
    levels: Doubles  # by step, then at its start and its end, then by barrier
    sides: Doubles


class PriceBridges:
    def __init__(self, paths: Paths, market: MarketCurves, levels: Sequence[BarrierLevel]) -> None:
        self._paths = paths
        self._last_log_prices = aligned_zeros(paths.tiles, TILE, np.float32)
        self._log_levels = np.array([math.log(level.price / market.spot) for level in levels])
        self._sides = np.array([level.side for level in levels])
        self._market_by_step = paths.memo.get(market, lambda: _market_by_step(market, paths))

    def check(self, state: Doubles, block: Block) -> None:
        """Updates a monitor's state. The paths stand at the block's end."""
        _cross_bridges(state, self.over(block))

    def over(self, block: Block) -> BlockOfBridges:
        by_step = self._market_by_step[block.start : block.stop]
        over_the_forward = self._log_levels - by_step[:, _GROWTH_AT_START : _GROWTH_AT_END + 1, None]
        frames, levels, starts = self._paths.bridges(block, over_the_forward)
        if starts is not None:
            self._last_log_prices[:] = starts
        return BlockOfBridges(self._last_log_prices, frames, block.first_frame, by_step, levels, self._sides)


def _market_by_step(market: MarketCurves, paths: Paths) -> Doubles:
    """A row for each watched step: log(forward / spot) at its start and end, its discount and its skew."""
    times = paths.grid.times[: paths.path_set.watched_steps + 1]
    starts, ends = times[:-1], times[1:]
    log_growths = market.log_growths(times)
    at_starts = log_growths[:-1] + np.log(market.net_spots(starts) / market.spot)
    at_starts[0] = 0.0
    at_ends = log_growths[1:] + np.log(market.net_spots(ends, before_drop=True) / market.spot)
    discounts = np.exp(market.log_discounts((starts + ends) / 2))
    return np.column_stack([at_starts, at_ends, discounts, paths.variance_skew * (ends - starts)])


@inlined
def bridge_step(bridges: BlockOfBridges, step: int, barrier: int) -> BridgeStep:
    return BridgeStep(
        f32(bridges.levels[step, 0, barrier]),
        f32(bridges.levels[step, 1, barrier]),
        f32(bridges.sides[barrier]),
        f32(bridges.market_by_step[step, _SKEW]),
        f32(bridges.market_by_step[step, _DISCOUNT]),
    )


@kernel
def _cross_bridges(state: Doubles, bridges: BlockOfBridges) -> None:
    # Within these steps: the chance of a crossing, and the value of 1 that is paid at it.
    crossed = stack_array(np.float32, TILE)
    paid = stack_array(np.float32, TILE)
    for tile in range(len(bridges.frames)):
        lanes = min(TILE, state.shape[1] - tile * TILE)
        for i in range(TILE):
            crossed[i] = 1
            paid[i] = 0
        for i in range(lanes):
            crossed[i] = state[SURVIVAL, u64(tile * TILE + i)] == 0  # such a path needs no more work

        before = bridges.log_prices[tile]
        for step in range(len(bridges.market_by_step)):
            frame = bridges.frames[tile, bridges.first_frame + step]
            for barrier in range(len(bridges.sides)):
                cross(
                    crossed, paid, before, frame, frame[FRAMED_INTEGRAL:], bridge_step(bridges, step, barrier)
                )
            before = frame  # a frame starts with its log-prices

        for i in range(TILE):
            bridges.log_prices[tile, i] = before[i]
        for i in range(lanes):
            lane = u64(tile * TILE + i)
            state[DISCOUNTED_BREACH, lane] += state[SURVIVAL, lane] * paid[i]
            state[SURVIVAL, lane] *= 1 - crossed[i]
