"""Brings a script the prices on its dates. A spell is a row of dates that one call of the kernel can take.

Many close dates are read from frames, a block of steps at a time. Others stop the paths, and each is a spell
of its own. So is every date of stepped paths, since their martingale is not in the frames.
"""

from bisect import bisect_left, bisect_right
from collections.abc import Hashable, Iterable, Iterator, Sequence
from itertools import groupby
from typing import NamedTuple

import numpy as np

from heston_core.contract.scripts.timeline import Timeline
from heston_core.pricing.montecarlo.grid import Grid
from heston_core.pricing.montecarlo.paths import Paths
from heston_core.pricing.schemes.frames import FRAMED_LOG_PRICE
from heston_core.pricing.simd.compiler import Doubles, Integers, Singles, aligned_empty, kernel
from heston_core.pricing.simd.functions import ROUNDER, exp_parts32, two_to_the
from heston_core.pricing.simd.intrinsics import stack_array
from heston_core.pricing.simd.normals import TILE

_FEWEST_FRAMED_DATES = 16  # fewer stops cost next to nothing
_MOST_STEPS_TO_A_DATE = 4  # up to which it is quicker to watch every step than to stop on each date


class Spell(NamedTuple):
    dates: range  # as indices in the timeline
    step: int  # where the paths must stand for its prices to be read
    frames: Integers | None = None  # the position of each date's frame

    def prices(self, paths: Paths) -> Doubles:
        """S / forward, in a row for each date."""
        if self.frames is None:
            return paths.price()[None]
        prices: Doubles = aligned_empty(len(self.dates), paths.lanes)
        _read_prices(prices, paths.frames, self.frames)
        return prices


def are_dense(times: Sequence[float], grid: Grid) -> bool:
    has_many = len(times) >= _FEWEST_FRAMED_DATES
    return has_many and grid.step_at(times[-1]) <= _MOST_STEPS_TO_A_DATE * len(times)


def spells_of(
    timeline: Timeline, times: Sequence[float], paths: Paths, cuts: Sequence[int]
) -> Iterable[Spell]:
    """`times` are the timeline's, after any bump. A spell ends on each of the dates in `cuts`."""
    path_set = paths.path_set
    steps = map(paths.grid.step_at, times)
    # A script that is not dense still reads frames, where another trade has them recorded.
    has_frames = paths.grid.step_at(times[-1]) <= path_set.watched_steps
    is_stepped = path_set.market is not None
    if not has_frames or is_stepped or len(times) < _FEWEST_FRAMED_DATES:
        return (Spell(range(date, date + 1), step) for date, step in enumerate(steps))
    key = Spell, id(timeline)
    return path_set.memo.get(key, lambda: list(_framed_spells(timeline, list(steps), paths, cuts)))


def _framed_spells(
    timeline: Timeline, steps: list[int], paths: Paths, cuts: Sequence[int]
) -> Iterator[Spell]:
    def what_a_spell_shares(date: int) -> Hashable:
        events = timeline.events[date]
        if len(events) > 1:  # they must take turns with the paths, so their date stands alone
            return date
        cuts_passed = bisect_left(cuts, date)
        return events, cuts_passed

    for block in paths.blocks(0, steps[-1]):
        in_block = range(bisect_right(steps, block.start), bisect_right(steps, block.stop))
        for _, group in groupby(in_block, what_a_spell_shares):
            dates = list(group)
            frames = np.array([block.first_frame + steps[date] - 1 - block.start for date in dates])
            yield Spell(range(dates[0], dates[-1] + 1), block.stop, frames)


@kernel
def _read_prices(prices: Doubles, frames: Singles, positions: Integers) -> None:
    powers = stack_array(np.float32, TILE)
    factors = stack_array(np.float32, TILE)
    for first in range(0, prices.shape[1], TILE):
        for date in range(len(positions)):
            frame = frames[first // TILE, positions[date]]
            # Two loops: a double in the first would halve its vectors.
            for i in range(TILE):
                powers[i], factors[i] = exp_parts32(frame[FRAMED_LOG_PRICE + i])
            of_tile = prices[date, first : first + TILE]
            for i in range(len(of_tile)):
                of_tile[i] = factors[i] * two_to_the(powers[i] + ROUNDER)
