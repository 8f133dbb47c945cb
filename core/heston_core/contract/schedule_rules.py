"""From a schedule's rule to its dates.

The regular dates run from the start by whole periods. The end is then made the last date, and last of all
each date is rolled to a business day.
"""

from calendar import SATURDAY
from collections.abc import Iterator
from datetime import UTC, date, datetime, tzinfo
from itertools import count
from typing import NamedTuple

from heston_core.contract.calendar import Calendar, Moment, add_tenor
from heston_core.contract.choices import Roll
from heston_core.contract.fields import Location, refuse
from heston_core.contract.schedules import BUSINESS_DAYS, WEEKDAYS, Schedule, check_not_after
from heston_core.contract.times import SAME_DATE, Tenor
from heston_core.memo import cached_property

MOST_DATES = 10_000  # of one schedule
_FEWEST_OPEN_DAYS = 2 / 3  # as a share of all days
_LONGEST_SHORT_STUB = Tenor(months=0, days=7)  # and it is at most half a period


class Expansion(NamedTuple):
    moments: list[Moment]
    has_stub: bool = False  # whether the last period is clearly shorter than the others


class _Rolled(NamedTuple):
    day: date  # in the schedule's zone
    moved: Moment | None  # None if it stays


class ScheduleRule:
    def __init__(self, schedule: Schedule, maturity: Moment, calendar: Calendar, at: Location) -> None:
        self._schedule = schedule
        self._maturity = maturity
        self._calendar = calendar
        self._at = at
        self._start = None if schedule.start is None else calendar.moment(schedule.start, (*at, "start"))
        self._end = self._checked_end()
        self._skips_days = schedule.frequency in (WEEKDAYS, BUSINESS_DAYS)

    @property
    def nominal_count(self) -> int:
        """About how many dates it has, without working them out."""
        years = self._end.years - (self._start.years if self._start else 0.0)
        periods = years / self._calendar.nominal_years(self._schedule.period)
        if self._skips_days:
            periods *= _FEWEST_OPEN_DAYS
        return min(int(periods), MOST_DATES)

    def expand(self, may_move_last_date: bool = True) -> Expansion:
        regular, first_beyond = self._regular_dates()
        moved = self._with_moved_end(regular, first_beyond) if may_move_last_date else None
        expansion = Expansion(moved) if moved else self._with_added_end(regular, first_beyond)
        if self._schedule.roll is None:
            return expansion
        rolled = self._rolled(expansion.moments, self._schedule.roll)
        is_stub_left = expansion.has_stub and len(rolled) == len(expansion.moments)
        return Expansion(rolled, is_stub_left)

    def in_its_zone(self, moment: Moment) -> datetime:
        return self._calendar.datetime_of(moment, self._at).astimezone(self._zone)

    @cached_property
    def _zone(self) -> tzinfo | None:
        """A schedule's days are those of its start's offset. UTC names no place, so there now's counts."""
        start = self._start.when if self._start else None
        if start is not None and start.tzinfo != UTC:
            return start.tzinfo
        assert self._calendar.now is not None
        return self._calendar.now.tzinfo

    def _checked_end(self) -> Moment:
        """The end must lie between the start and the maturity."""
        schedule, at = self._schedule, self._at
        end = self._maturity
        if schedule.end is not None:
            end = self._calendar.moment(schedule.end, (*at, "end"))
        check_not_after(end, self._maturity, (*at, "end"))
        if self._start and self._start.years > end.years + SAME_DATE:
            refuse((*at, "start"), f"{self._start} is after the end, {end}. Swap them.")
        return end

    def _regular_dates(self) -> tuple[list[Moment], Moment]:
        """Those up to the end, and the first one after it."""
        moments: list[Moment] = []
        end = self._end.years + SAME_DATE
        for moment in self._unending():
            if moment.years > end:
                break
            if not self._is_skipped(moment):
                moments.append(moment)
            if len(moments) > MOST_DATES:
                refuse(
                    self._at, f"Comes to over {MOST_DATES} times. Use a longer frequency, or a shorter span."
                )
        return moments, moment

    def _with_moved_end(self, regular: list[Moment], first_beyond: Moment) -> list[Moment] | None:
        """Put the end in the place of a regular date that is only hours or days from it, if there is one."""
        if regular and self._ends_on(regular[-1]):
            return None
        if self._is_on_the_last_day(first_beyond) and not self._is_skipped(first_beyond):
            return [*regular, self._end]
        if not regular:
            return None
        last = regular[-1]
        if len(regular) == 1 and last.years <= 0:
            return None  # it is the start, and has happened
        is_short_stub = not self._skips_days and self._end.years - last.years <= self._short_stub
        if is_short_stub or self._is_on_the_last_day(last):
            return [*regular[:-1], self._end]
        return None

    def _with_added_end(self, regular: list[Moment], first_beyond: Moment) -> Expansion:
        if self._skips_days:
            return Expansion(regular or [self._end_as_only_date()])
        if regular and self._ends_on(regular[-1]):
            return Expansion(regular)
        lacks_of_a_period = first_beyond.years - self._end.years
        return Expansion([*regular, self._end], has_stub=lacks_of_a_period > self._short_stub)

    def _end_as_only_date(self) -> Moment:
        """On the last day itself, a schedule that starts by default tomorrow has no regular date."""
        if self._is_skipped(self._end):
            day = "weekday" if self._schedule.frequency == WEEKDAYS else "business day"
            refuse(self._at, f"Has no {day}. Widen it.")
        return self._end

    def _rolled(self, moments: list[Moment], roll: Roll) -> list[Moment]:
        """Dates that roll onto one day become one. None rolls past the maturity."""
        calendar, at = self._calendar, (*self._at, "roll")
        if calendar.now is None:
            refuse(at, "Needs model.valuation_date, to know the days of the week. Add it, or leave this out.")
        known: dict[float, _Rolled] = calendar.by_business_days(("rolls", roll, self._zone), dict)
        by_day = {}
        for moment in moments:
            if moment.years not in known:
                known[moment.years] = self._roll(moment, roll)
            day, moved = known[moment.years]
            moment = moved or moment
            if moment.years > self._maturity.years:
                moment = self._maturity
                day = self.in_its_zone(moment).date()
            by_day[day] = moment
        return list(by_day.values())

    def _roll(self, moment: Moment, roll: Roll) -> _Rolled:
        unrolled = self.in_its_zone(moment)
        when = self._calendar.business_days.rolled(unrolled, roll, (*self._at, "roll"))
        return _Rolled(when.date(), None if when == unrolled else self._calendar.moment_at(when))

    def _unending(self) -> Iterator[Moment]:
        """The regular dates, as if there were no end and no day were skipped."""
        schedule, calendar, at = self._schedule, self._calendar, self._at
        start: float | str = "0D" if schedule.start is None else schedule.start
        first_period = 1 if schedule.start is None else 0  # now itself is left out
        # Each is counted from the start, so that a short month does not shift all that follow.
        period = schedule.period
        spans = (Tenor(months=n * period.months, days=n * period.days) for n in count(first_period))

        if isinstance(start, str) and calendar.now is not None:
            anchor, offset = calendar.anchored(start, at)
            days = (add_tenor(anchor, offset.plus(span), at) for span in spans)
            if period.months:
                yield from map(calendar.moment_at, days)
            else:
                yield from self._every_few_days(next(days), period.days)
        elif self._skips_days:
            needs = "needs model.valuation_date. Its start, if it has one, must be a date or a tenor."
            refuse((*at, "frequency"), f"{schedule.frequency} {needs}")
        else:
            start_years = calendar.years(start, at)
            for span in spans:
                years = start_years + calendar.nominal_years(span)
                yield Moment(years, written=years)

    def _every_few_days(self, first: datetime, days_apart: int) -> Iterator[Moment]:
        """These can be thousands, so all schedules at this time of day share them."""
        calendar = self._calendar
        by_day_number: dict[int, Moment] = calendar.memo.get(("days", first.time(), first.tzinfo), dict)
        for day_number in count(first.toordinal(), days_apart):
            if day_number not in by_day_number:
                from_first = Tenor(months=0, days=day_number - first.toordinal())
                by_day_number[day_number] = calendar.moment_at(add_tenor(first, from_first, self._at))
            yield by_day_number[day_number]

    def _is_skipped(self, moment: Moment) -> bool:
        if not self._skips_days:
            return False
        known = self._known_skips
        if moment.years not in known:
            day = self.in_its_zone(moment)
            if self._schedule.frequency == BUSINESS_DAYS:
                known[moment.years] = not self._calendar.business_days.is_open(day, self._at)
            else:
                known[moment.years] = day.weekday() >= SATURDAY
        return known[moment.years]

    @cached_property
    def _known_skips(self) -> dict[float, bool]:
        """By the time in years. All schedules of this frequency and zone share them."""
        return self._calendar.by_business_days(("skips", self._schedule.frequency, self._zone), dict)

    @property
    def _short_stub(self) -> float:
        """The longest stub that is no period of its own, in years."""
        half_a_period = self._calendar.nominal_years(self._schedule.period) / 2
        a_week = self._calendar.nominal_years(_LONGEST_SHORT_STUB)
        return min(half_a_period, a_week) + SAME_DATE

    def _ends_on(self, moment: Moment) -> bool:
        return moment.years >= self._end.years - SAME_DATE

    def _is_on_the_last_day(self, moment: Moment) -> bool:
        if moment.when is None:
            return False
        return self.in_its_zone(moment).date() == self.in_its_zone(self._end).date()
