"""The averages of the price over one schedule, along a batch of paths. All the options on it share them.

Dense fixings are read from frames, a block of steps at a time. Sparse ones stop the paths, and each is then
written into a frame of its own, so that one kernel serves both.
"""

import weakref
from typing import NamedTuple, Self

import numpy as np
from numba import float32 as f32
from numba import uint64 as u64

from heston_core.memo import cached_property
from heston_core.pricing.montecarlo.arrays import exponentials
from heston_core.pricing.montecarlo.grid import Grid
from heston_core.pricing.montecarlo.paths import Block, Paths, Walk
from heston_core.pricing.schemes.frames import FULL_FRAME
from heston_core.pricing.simd.compiler import Doubles, Singles, aligned_zeros, inlined, kernel
from heston_core.pricing.simd.functions import exp32
from heston_core.pricing.simd.intrinsics import stack_array
from heston_core.pricing.simd.normals import TILE

_MOST_STEPS_TO_A_FIXING = 4  # up to which it is quicker to watch every step than to stop at each fixing
_LARGEST_EXPONENT = 80  # that single precision can take
# Where the rows of a tile's log-moments start: the means over the fixings of log(S / forward) and its square.
MEAN_LOG, MEAN_SQUARED_LOG = 0, TILE
LOG_MOMENTS_SIZE = 2 * TILE
# Columns of a frame's fixing weights: its fixings' forwards over the spot, and their share of all fixings.
_GROWTH, _SHARE = range(2)


class Fixings(NamedTuple):
    times: tuple[float, ...]
    growths: tuple[float, ...]  # each forward over the spot
    divisor: int  # of the sum of logarithms: it counts past fixings too, where those are in the average

    def are_dense_on(self, grid: Grid) -> bool:
        return grid.step_at(self.times[-1]) <= _MOST_STEPS_TO_A_FIXING * len(self.times)


class FrameSchedule(NamedTuple):
    """The frames that an average reads."""

    is_every_step: bool
    steps: list[int]  # at which each ends
    fixing_weights: Doubles  # a row for each, of zeros where it has no fixing


class Averages:
    def __init__(self, paths: Paths, fixings: Fixings) -> None:
        self._paths: Paths = weakref.proxy(paths)  # they keep this, and a cycle would keep both for long
        self._fixings = fixings
        self._last_step = paths.grid.step_at(fixings.times[-1])
        self._is_followed = False
        # Each has a row for each tile.
        self._log_moments = aligned_zeros(paths.tiles, LOG_MOMENTS_SIZE)
        self._price_sums = aligned_zeros(paths.tiles, TILE)

    @classmethod
    def on(cls, paths: Paths, fixings: Fixings) -> Self:
        """Those that all options with these fixings share."""
        return paths.memo.get((cls.__name__, fixings), lambda: cls(paths, fixings))

    def follow(self) -> Walk[None]:
        """Follow the paths to the last fixing. The first option to come does the work for all."""
        if self._is_followed:
            yield self._last_step
            return
        self._is_followed = True
        if self._schedule.is_every_step:
            for block in self._paths.blocks(0, self._last_step):
                yield block.stop
                self._add(self._paths.frames, block)
            return
        frames = aligned_zeros(self._paths.tiles, FULL_FRAME, np.float32)[:, None]
        for index, step in enumerate(self._schedule.steps):
            yield step
            self._write_frame(frames)
            self._add(frames, Block(start=index, stop=index + 1, first_frame=0))

    @cached_property
    def sum_of_prices(self) -> Doubles:
        """The sum of the fixings, in units of the spot."""
        return self._by_path(self._price_sums, 0)

    @cached_property
    def geometric(self) -> Doubles:
        """The geometric average, over that of the forwards."""
        return exponentials(self._by_path(self._log_moments, MEAN_LOG))

    def _write_frame(self, frames: Singles) -> None:
        """Write a frame as if the steps since the last fixing were one."""
        _write_log_prices(frames, self._paths.log_price())

    def _add(self, frames: Singles, block: Block) -> None:
        weights = self._schedule.fixing_weights[block.start : block.stop]
        _add_fixings(self._log_moments, self._price_sums, frames, block.first_frame, weights)

    def _by_path(self, by_tile: Doubles, row_start: int) -> Doubles:
        return by_tile[:, row_start : row_start + TILE].flatten()[: self._paths.lanes]

    @cached_property
    def _schedule(self) -> FrameSchedule:
        return self._paths.path_set.memo.get((FrameSchedule, self._fixings), self._new_schedule)

    def _new_schedule(self) -> FrameSchedule:
        grid = self._paths.grid
        path_set = self._paths.path_set
        has_frames = self._last_step <= path_set.watched_steps and FULL_FRAME in path_set.frame_sizes
        is_every_step = has_frames and self._fixings.are_dense_on(grid)
        fixing_steps = [grid.step_at(time) for time in self._fixings.times]
        steps = list(range(1, self._last_step + 1)) if is_every_step else sorted(set(fixing_steps))

        frame_of_fixing = np.searchsorted(steps, fixing_steps)
        growths = np.bincount(frame_of_fixing, self._fixings.growths)
        shares = np.bincount(frame_of_fixing) / self._fixings.divisor
        return FrameSchedule(is_every_step, steps, np.column_stack([growths, shares]))


@kernel
def _write_log_prices(frames: Singles, log_prices: Doubles) -> None:
    for first in range(0, len(log_prices), TILE):
        frame = frames[first // TILE, 0]
        for i in range(min(TILE, len(log_prices) - first)):
            frame[i] = log_prices[u64(first + i)]


@inlined
def add_fixing(log_moments: Singles, price_sums: Doubles, log_prices: Singles, weights: Doubles) -> None:
    """Add one frame's fixings on one tile."""
    growth = weights[_GROWTH]
    share = f32(weights[_SHARE])
    prices = stack_array(np.float32, TILE)
    for i in range(TILE):
        log_price = log_prices[i]
        log_moments[MEAN_LOG + i] += share * log_price
        log_moments[MEAN_SQUARED_LOG + i] += share * log_price * log_price
        prices[i] = exp32(min(max(log_price, f32(-_LARGEST_EXPONENT)), f32(_LARGEST_EXPONENT)))
    for i in range(TILE):
        price_sums[i] += growth * prices[i]


@kernel
def _add_fixings(
    log_moments: Doubles, price_sums: Doubles, frames: Singles, first_frame: int, weights: Doubles
) -> None:
    """Within one block, the log-moments are summed in single precision."""
    recent = stack_array(np.float32, LOG_MOMENTS_SIZE)
    for tile in range(len(frames)):
        for i in range(LOG_MOMENTS_SIZE):
            recent[i] = 0
        for index in range(len(weights)):
            add_fixing(recent, price_sums[tile], frames[tile, first_frame + index], weights[index])
        for i in range(LOG_MOMENTS_SIZE):
            log_moments[tile, i] += recent[i]
