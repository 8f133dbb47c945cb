"""Time grids that hit every date a payoff needs."""

import math
from bisect import bisect_left
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import accumulate, pairwise
from typing import Self

import numpy as np

from heston_core.contract.times import SAME_DATE
from heston_core.pricing.simd.compiler import Doubles, Integers


@dataclass(frozen=True)
class Grid:
    """Segments that end on `dates`, each cut into its count of equal steps."""

    dates: tuple[float, ...]
    counts: tuple[int, ...]
    # Normals summed in each step of a segment: above 1 where the grid shares the noise of a finer one.
    draws: tuple[int, ...]
    events: tuple[float, ...]  # the dates that payoffs asked for
    # Where set, all paths draw a price on every event, and on every step up to this time, whoever looks.
    drawn_until: float | None = None

    @classmethod
    def through(cls, schedules: Sequence[Sequence[float]], steps: int) -> Self:
        """The fewest steps that hit each date, and are as short as `steps` of them for each schedule."""
        ends: list[float] = []
        for date in sorted({date for schedule in schedules for date in schedule}):
            if not ends or date > ends[-1] + SAME_DATE:
                ends.append(date)
        horizons = sorted(schedule[-1] for schedule in schedules)
        shares = (
            (end - start) / horizons[bisect_left(horizons, end)] for start, end in pairwise([0.0, *ends])
        )
        # The slack keeps dates that were rounded to six digits from adding a step each.
        counts = tuple(max(1, math.ceil(steps * share - 1e-3)) for share in shares)
        return cls(tuple(ends), counts, (1,) * len(ends), tuple(ends))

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
        """Each step's segment and draws."""
        return np.repeat(list(enumerate(self.draws)), self.counts, axis=0)

    @cached_property
    def times(self) -> Doubles:
        """Now, and the end of each step."""
        return np.array([0.0, *map(self.time_at, range(1, self.steps + 1))])

    @property
    def steps(self) -> int:
        return self.last_steps[-1]

    def step_at(self, date: float) -> int:
        return self.last_steps[bisect_left(self.dates, date - 1.001 * SAME_DATE)]

    def segment_of(self, step: int) -> int:
        """The segment in which step number `step`, counted from 1, lies."""
        return bisect_left(self.last_steps, step)

    def time_at(self, step: int) -> float:
        segment = self.segment_of(step)
        return self.dates[segment] - (self.last_steps[segment] - step) * self.step_lengths[segment]

    @property
    def extra_draws(self) -> int:
        return sum(count * (draws - 1) for count, draws in zip(self.counts, self.draws, strict=True))

    @property
    def mean_step(self) -> float:
        """The length of the step in which a random moment lies."""
        return (
            sum(count * dt**2 for count, dt in zip(self.counts, self.step_lengths, strict=True))
            / self.dates[-1]
        )

    def refined(self, factor: int) -> Self:
        return replace(self, counts=tuple(count * factor for count in self.counts))

    def coarsened(self, factor: int) -> Self:
        """On the same noise, with `factor` steps joined into one. What a segment has left makes one more."""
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
        dates, events = (tuple(date + years for date in each) for each in (self.dates, self.events))
        return replace(
            self, dates=dates, events=events, drawn_until=self.drawn_until and self.drawn_until + years
        )
