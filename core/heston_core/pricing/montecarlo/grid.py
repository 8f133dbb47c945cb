"""Time grids that hit every date a payoff needs."""

import math
from bisect import bisect_left
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import accumulate, pairwise
from typing import NamedTuple, Self

import numpy as np

from heston_core.contract.times import SAME_DATE
from heston_core.memo import cached_property
from heston_core.pricing.model.market import MarketCurves
from heston_core.pricing.simd.compiler import Doubles, Integers

_SLACK = 1e-3  # of a step: keeps dates that were rounded to six digits from adding a step each
# An early slice of a leverage is narrow, and needs short steps even in a long trade. Up to its end it gets
# those of a trade that is this many times as long: 32 of the default 128.
SLICES_TO_A_HORIZON = 4


class Breaks(NamedTuple):
    """The dates that leverages and fixed drops add to those of the payoffs."""

    dates: Collection[float] = ()
    slice_ends: Collection[float] = ()  # those of them on which a leverage changes

    @classmethod
    def of(cls, markets: Iterable[MarketCurves], horizon: float) -> Self:
        distinct = {market.for_paths for market in markets if market.for_paths}
        return cls(
            dates={date for market in distinct for date in market.breaks_by(horizon)},
            slice_ends={date for market in distinct for date in market.slice_changes_by(horizon)},
        )


_NO_BREAKS = Breaks()


def all_dates(schedules: Iterable[Sequence[float]]) -> set[float]:
    """Most of a book's schedules are the very same list, which is read once."""
    distinct = {id(schedule): schedule for schedule in schedules}
    return set().union(*distinct.values())


@dataclass(frozen=True)
class Grid:
    """A row of segments that end on `dates`. Each is cut into its count of equal steps."""

    dates: tuple[float, ...]
    counts: tuple[int, ...]
    # Normals summed in each step of a segment: above 1 where the grid shares the noise of a finer one.
    draws: tuple[int, ...]
    events: tuple[float, ...]  # the dates that payoffs and models asked for
    # Sets of paths on one grid can be made to agree on where they draw a price, whichever payoffs they serve.
    draws_at_every_event: bool = False
    watched_until: float = 0.0  # they also draw one at every step up to this time

    @classmethod
    def through(cls, schedules: Sequence[Sequence[float]], steps: int, breaks: Breaks = _NO_BREAKS) -> Self:
        """The fewest steps that hit every date, and give each schedule at least `steps` to its last date."""
        ends: list[float] = []
        for date in sorted({*all_dates(schedules), *breaks.dates}):
            if not ends or date > ends[-1] + SAME_DATE:
                ends.append(date)
        horizons = sorted(schedule[-1] for schedule in schedules)
        slice_ends = [*sorted(breaks.slice_ends), math.inf]
        counts = []
        for start, end in pairwise([0.0, *ends]):
            # Of the schedules that are still running, the shortest needs the finest steps.
            shortest = horizons[min(bisect_left(horizons, end), len(horizons) - 1)]
            shortest = min(shortest, SLICES_TO_A_HORIZON * slice_ends[bisect_left(slice_ends, end)])
            share = (end - start) / shortest
            counts.append(max(1, math.ceil(steps * share - _SLACK)))
        return cls(dates=tuple(ends), counts=tuple(counts), draws=(1,) * len(ends), events=tuple(ends))

    @cached_property
    def last_steps(self) -> tuple[int, ...]:
        """Steps taken by the end of each segment."""
        return tuple(accumulate(self.counts))

    @cached_property
    def step_lengths(self) -> tuple[float, ...]:
        segments = zip(pairwise([0.0, *self.dates]), self.counts, strict=True)
        return tuple((end - start) / count for (start, end), count in segments)

    @cached_property
    def by_step(self) -> Integers:
        """A row for each step, as the kernels want it: its segment, its draws, and the draws before it."""
        segments = np.repeat(range(len(self.counts)), self.counts)
        draws = np.repeat(self.draws, self.counts)
        return np.column_stack([segments, draws, np.cumsum(draws) - draws])

    @cached_property
    def lengths_by_step(self) -> Doubles:
        return np.repeat(self.step_lengths, self.counts)

    @cached_property
    def times(self) -> Doubles:
        """Now, and the end of each step."""
        return np.array([0.0, *map(self.time_at, range(1, self.steps + 1))])

    @property
    def steps(self) -> int:
        return self.last_steps[-1]

    def step_at(self, date: float) -> int:
        """The count of steps that brings the paths to a date of the grid."""
        segment = bisect_left(self.dates, date - 1.001 * SAME_DATE)
        if segment == len(self.dates) or self.dates[segment] > date + 2 * SAME_DATE:
            raise ValueError(
                f"{date} is not on the grid. An instrument's `dates` must list all that it looks at."
            )
        return self.last_steps[segment]

    def time_at(self, step: int) -> float:
        """The time after this many steps."""
        segment = bisect_left(self.last_steps, step)
        steps_left = self.last_steps[segment] - step
        return self.dates[segment] - steps_left * self.step_lengths[segment]

    @cached_property
    def extra_draws(self) -> int:
        """The normals that a path draws beyond one a step."""
        return sum(count * (draws - 1) for count, draws in zip(self.counts, self.draws, strict=True))

    @property
    def total_draws(self) -> int:
        return self.steps + self.extra_draws

    @cached_property
    def longest_step(self) -> float:
        return max(self.step_lengths)

    @cached_property
    def mean_step(self) -> float:
        """The length of the step in which a random moment lies."""
        segments = zip(self.counts, self.step_lengths, strict=True)
        return sum(count * dt**2 for count, dt in segments) / self.dates[-1]

    def refined(self, factor: int) -> Self:
        return replace(self, counts=tuple(count * factor for count in self.counts))

    def coarsened(self, factor: int) -> Self:
        """Join each `factor` steps into one, on the same noise. Those left over make a first step."""
        segments = []
        for end, count, dt, draws in zip(self.dates, self.counts, self.step_lengths, self.draws, strict=True):
            whole, left_over = divmod(count, factor)
            if left_over:
                segments.append((end - whole * factor * dt, 1, left_over * draws))
            if whole:
                segments.append((end, whole, factor * draws))
        ends, counts, all_draws = zip(*segments, strict=True)
        return replace(self, dates=ends, counts=counts, draws=all_draws)

    def postponed(self, years: float) -> Self:
        """Move every date later. Only the first segment gets longer."""
        return replace(
            self,
            dates=tuple(date + years for date in self.dates),
            events=tuple(date + years for date in self.events),
            watched_until=self.watched_until + years if self.watched_until > 0 else 0.0,
        )
