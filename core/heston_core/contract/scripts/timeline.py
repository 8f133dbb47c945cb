"""The dates of all of a script's events, from today on, as one row."""

from collections.abc import Sequence
from typing import NamedTuple, Self

from heston_core.contract.calendar import Moment
from heston_core.contract.terms_reader import Dates
from heston_core.contract.times import SAME_DATE


class _Run(NamedTuple):
    moment: Moment
    event: int


class Timeline(NamedTuple):
    """Scripts with equal schedules share one of these, so its lists must not be changed."""

    times: list[float]  # in years from now
    moments: list[Moment]
    events: list[tuple[int, ...]]  # the indices of those that run on each date, in their order

    @classmethod
    def of(cls, dates_by_event: Sequence[Dates]) -> Self:
        runs = [
            _Run(moment, event)
            for event, dates in enumerate(dates_by_event)
            for moment in dates.moments
            if moment.years >= 0
        ]
        runs = _with_bare_dates_joined(sorted(runs, key=_years))
        moments: list[Moment] = []
        events: list[list[int]] = []
        for moment, event in sorted(runs, key=_years):
            if not moments or moment.years > moments[-1].years + SAME_DATE:
                moments.append(moment)
                events.append([])
            events[-1].append(event)
        # Most dates have the same few events, and one tuple serves them all.
        shared: dict[tuple[int, ...], tuple[int, ...]] = {}
        in_order = (tuple(sorted(each)) for each in events)
        return cls([each.years for each in moments], moments, [shared.setdefault(x, x) for x in in_order])

    @property
    def has_today(self) -> bool:
        return bool(self.times) and self.times[0] == 0

    @property
    def order_of_first_runs(self) -> list[int]:
        """The events that have a date left, by when they first run."""
        kinds_of_date = dict.fromkeys(self.events)
        return list(dict.fromkeys(event for events in kinds_of_date for event in events))

    def after_today(self) -> Self:
        return type(self)(self.times[1:], self.moments[1:], self.events[1:]) if self.has_today else self


def _years(run: _Run) -> float:
    return run.moment.years


def _with_bare_dates_joined(runs: list[_Run]) -> list[_Run]:
    """A future date without a time of day takes the latest that any event has on that day.

    As midnight, it would run before those, in whatever order they are listed. `runs` are sorted.
    """
    latest = {moment.when.date(): moment for moment, _ in runs if moment.when and moment.has_time_of_day}
    joined = []
    for moment, event in runs:
        if moment.when and moment.years > 0 and not moment.has_time_of_day:
            moment = latest.get(moment.when.date(), moment)
        joined.append(_Run(moment, event))
    return joined
