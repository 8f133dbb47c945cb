"""The knock-out monitor, which keeps each path's chance that it has met no barrier so far.

On monitoring dates that is 0 or 1. Monitored continuously, each step multiplies it by the chance that the
bridge between its ends stays clear. Two barriers count as independent within one step, which is off by about
exp(-width^2 / the step's variance). A knock-in is what a knock-out leaves.
"""

import math
from collections import deque
from collections.abc import Sequence

import numpy as np
from numba import float32 as f32
from numba import uint64 as u64

from heston_core.contract.payoffs.barrier import BarrierLevel
from heston_core.contract.times import SAME_DATE
from heston_core.memo import cached_property
from heston_core.pricing.model.market import MarketCurves
from heston_core.pricing.montecarlo.bridge import BridgeStep, cross
from heston_core.pricing.montecarlo.paths import Block, Paths, Walk
from heston_core.pricing.montecarlo.valuation import Observations
from heston_core.pricing.schemes.frames import FRAMED_INTEGRAL, SHORT_FRAME
from heston_core.pricing.simd.compiler import Doubles, Singles, aligned_zeros, kernel
from heston_core.pricing.simd.intrinsics import stack_array
from heston_core.pricing.simd.normals import TILE

# Rows of a monitor's state.
_SURVIVAL, _DISCOUNTED_BREACH = range(2)
# Columns of `_market_by_step`.
_GROWTH_AT_START, _GROWTH_AT_END, _DISCOUNT, _SKEW = range(4)


def monitored_observations(dates: Sequence[float], checks: list[float] | None) -> Observations:
    """Of a payoff that has a monitor. `checks` of None is continuously."""
    if checks is None:
        return Observations(dates, is_path_dependent=True, watches_every_step=True, frame_size=SHORT_FRAME)
    return Observations(dates, is_path_dependent=True)


class KnockOutMonitor:
    def __init__(
        self, paths: Paths, market: MarketCurves, levels: Sequence[BarrierLevel], checks: list[float] | None
    ) -> None:
        """`checks` of None is continuously."""
        self._paths = paths
        self._market = market
        self._levels = levels
        self._checks_left = None if checks is None else deque(checks)
        self._steps_monitored = 0
        self._state = aligned_zeros(2, paths.lanes)
        self._state[_SURVIVAL] = 1.0
        self.survival: Doubles = self._state[_SURVIVAL]
        self.discounted_breach: Doubles = self._state[
            _DISCOUNTED_BREACH
        ]  # the value of 1, paid at the breach

    def until(self, time: float) -> Walk[None]:
        """Monitor the paths up to this time, and leave them there."""
        grid = self._paths.grid
        if self._checks_left is None:
            yield from self._continuously_until(time)
        while self._checks_left and self._checks_left[0] <= time + SAME_DATE:
            check = self._checks_left.popleft()
            yield grid.step_at(check)
            self._check_now(check)
        yield grid.step_at(time)

    def _continuously_until(self, time: float) -> Walk[None]:
        # A bridge ends just before a dividend's drop, so the price after the drop gets a check of its own.
        for end in (*self._market.ex_dates_by(time), time):
            last_step = self._paths.grid.step_at(end)
            if last_step <= self._steps_monitored:
                continue
            for block in self._paths.blocks(self._steps_monitored, last_step):
                yield block.stop
                self._check_bridges(block)
            self._check_now(end)
            self._steps_monitored = last_step

    def _check_now(self, time: float) -> None:
        log_price = self._paths.log_price()
        discount = self._market.discount(time)
        for level in self._levels:
            log_level = math.log(level.price / self._market.forward(time))
            _check_date(self._state, log_price, log_level, level.side, discount)

    def _check_bridges(self, block: Block) -> None:
        by_step = self._market_by_step[block.start : block.stop]
        # By step, then at its start and its end, then by barrier.
        over_the_forward = self._log_levels - by_step[:, _GROWTH_AT_START : _GROWTH_AT_END + 1, None]
        frames, levels, starts = self._paths.bridges(block, over_the_forward)
        if starts is not None:
            self._last_log_prices[:] = starts
        _cross_bridges(
            self._state, self._last_log_prices, frames, block.first_frame, by_step, levels, self._sides
        )

    @cached_property
    def _last_log_prices(self) -> Singles:
        return aligned_zeros(self._paths.tiles, TILE, np.float32)

    @cached_property
    def _log_levels(self) -> Doubles:
        return np.array([math.log(level.price / self._market.spot) for level in self._levels])

    @cached_property
    def _sides(self) -> Doubles:
        return np.array([level.side for level in self._levels])

    @cached_property
    def _market_by_step(self) -> Doubles:
        return self._paths.memo.get(self._market, lambda: _market_by_step(self._market, self._paths))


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


@kernel
def _check_date(state: Doubles, log_price: Doubles, level: float, side: float, discount: float) -> None:
    for i in range(len(log_price)):
        lost = state[_SURVIVAL, i] * (1.0 if side * (level - log_price[i]) <= 0 else 0.0)
        state[_SURVIVAL, i] -= lost
        state[_DISCOUNTED_BREACH, i] += discount * lost


@kernel
def _cross_bridges(
    state: Doubles,
    log_prices: Singles,
    frames: Singles,
    first_frame: int,
    market_by_step: Doubles,
    levels: Doubles,
    sides: Doubles,
) -> None:
    """`log_prices` are those before the first of the steps, and become those after the last."""
    # Within these steps: the chance of a crossing, and the value of 1 that is paid at it.
    crossed = stack_array(np.float32, TILE)
    paid = stack_array(np.float32, TILE)
    for tile in range(len(frames)):
        lanes = min(TILE, state.shape[1] - tile * TILE)
        for i in range(TILE):
            crossed[i] = 1
            paid[i] = 0
        for i in range(lanes):
            crossed[i] = state[_SURVIVAL, u64(tile * TILE + i)] == 0  # such a path needs no more work

        before = log_prices[tile]
        for step in range(len(market_by_step)):
            frame = frames[tile, first_frame + step]
            discount, skew = f32(market_by_step[step, _DISCOUNT]), f32(market_by_step[step, _SKEW])
            for index, side in enumerate(sides):
                start_level, end_level = f32(levels[step, 0, index]), f32(levels[step, 1, index])
                bridge = BridgeStep(start_level, end_level, f32(side), skew, discount)
                cross(crossed, paid, before, frame, frame[FRAMED_INTEGRAL:], bridge)
            before = frame  # a frame starts with its log-prices

        for i in range(TILE):
            log_prices[tile, i] = before[i]
        for i in range(lanes):
            lane = u64(tile * TILE + i)
            state[_DISCOUNTED_BREACH, lane] += state[_SURVIVAL, lane] * paid[i]
            state[_SURVIVAL, lane] *= 1 - crossed[i]
