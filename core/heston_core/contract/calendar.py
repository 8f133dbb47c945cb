"""From dates and tenors to years. The clock is never read."""

from calendar import isleap, monthrange
from collections.abc import Callable, Hashable
from datetime import UTC, datetime, time, timedelta, tzinfo
from typing import NamedTuple

from heston_core.contract.business_days import DAY, BusinessDays
from heston_core.contract.choices import DayCount
from heston_core.contract.fields import Location, field_path, quoted, refuse
from heston_core.contract.times import LAST_YEAR, LONGEST_YEARS, SHORTEST_YEARS, Tenor, tenor_of
from heston_core.memo import Kept, Memo


class AnchoredTime(NamedTuple):
    """A time, as so long after a known moment."""

    anchor: datetime
    offset: Tenor


class Moment(NamedTuple):
    """A time in years from now, and the form in which a message should show it."""

    years: float
    written: float | str | datetime
    when: datetime | None = None  # known unless it was given in years, or there is no valuation date

    @property
    def has_time_of_day(self) -> bool:
        return self.when is not None and not _is_midnight(self.when)

    @property
    def iso_text(self) -> str | None:
        if self.when is None:
            return None
        return self.when.isoformat() if self.has_time_of_day else self.when.date().isoformat()

    def __str__(self) -> str:
        return str(self.iso_text if isinstance(self.written, datetime) else self.written)


class Calendar(NamedTuple):
    """Turns a request's times into years from its valuation date."""

    now: datetime | None
    day_count: DayCount
    owner: str  # the field of the request that has these
    business_days: BusinessDays
    memo: Memo  # the trades of a book have many dates in common
    distinct_dates: set[float]  # of all the schedules read so far, in years

    @classmethod
    def of(
        cls,
        valuation_date: str | None,
        day_count: DayCount,
        owner: Location = ("model",),
        exchange: str | None = None,
        holidays: list[str] | None = None,
    ) -> "Calendar":
        now = None
        if valuation_date:
            now = _read_moment(valuation_date, default_zone=UTC)
        business_days = BusinessDays.of(exchange, holidays, owner)
        return cls(now, day_count, field_path(owner), business_days, Memo(), set())

    def by_business_days(self, key: Hashable, make: Callable[[], Kept]) -> Kept:
        """Keeps what depends on them. Trades on different assets share the memo, but not their days."""
        return self.memo.get((key, self.business_days), make)

    def years(self, written: float | str, at: Location) -> float:
        """Returns the years from now to a time, which are not positive if it is past.

        `at` is the time's place in the request, for an error to name.
        """
        return self.moment(written, at).years

    def moment(self, written: float | str, at: Location) -> Moment:
        if not isinstance(written, str):
            return Moment(written, written)
        return self.memo.get(written, lambda: self._read(written, at))

    def moment_at(self, when: datetime) -> Moment:
        return Moment(self.years_to(when), written=when, when=when)

    def _read(self, written: str, at: Location) -> Moment:
        tenor = tenor_of(written)
        if self.now is None and tenor is not None:
            moment = Moment(self.nominal_years(tenor), written)
        else:
            anchor, offset = self.anchored(written, at)
            when = add_tenor(anchor, offset, at)
            moment = Moment(self.years_to(when), written, when)
        if moment.years > LONGEST_YEARS:
            refuse(at, f"{quoted(written)} is over {LONGEST_YEARS:.0f} years away. Check its unit.")
        return moment

    def is_today(self, moment: Moment) -> bool:
        """Whether it is now, or the valuation date without a time of day. An earlier hour is past."""
        if abs(moment.years) < SHORTEST_YEARS:
            return True
        if moment.when is None or self.now is None or moment.years > 0:
            return False
        return _is_midnight(moment.when) and moment.when.date() == self.now.date()

    def is_foreign_midnight(self, moment: Moment) -> bool:
        """Whether it looks like a plain date, but is hours from that date in the valuation date's zone."""
        if moment.when is None or self.now is None:
            return False
        return _is_midnight(moment.when) and moment.when.utcoffset() != self.now.utcoffset()

    def datetime_of(self, moment: Moment, at: Location) -> datetime:
        return moment.when or self.datetime_at(moment.years, at)

    def datetime_at(self, years: float, at: Location) -> datetime:
        """The inverse of `years_to`, to the millisecond."""
        assert self.now is not None
        if self.now.year + years > LAST_YEAR:
            refuse(at, f"Lies past the year {LAST_YEAR}. Check the unit of the maturity.")
        if self.day_count is DayCount.ACT_ACT:
            years_on, share_of_year = divmod(_share_of_year(self.now) + years, 1)
            start = datetime(self.now.year + int(years_on), 1, 1, tzinfo=self.now.tzinfo)
            days = share_of_year * _days_in_year(start.year)
        else:
            start = self.now
            days = years * self._days_per_year
        return start + timedelta(seconds=round(days * DAY.total_seconds(), 3))

    def anchored(self, written: str, at: Location) -> AnchoredTime:
        """Anchors a tenor at now, and a date at itself."""
        if self.now is None:
            refuse(
                at, f"{quoted(written)} needs to know which day it is today. Add {self.owner}.valuation_date."
            )
        tenor = tenor_of(written)
        if tenor is not None:
            return AnchoredTime(anchor=self.now, offset=tenor)
        moment = _read_moment(written, default_zone=self.now.tzinfo)
        return AnchoredTime(anchor=moment, offset=Tenor(months=0, days=0))

    def nominal_years(self, tenor: Tenor) -> float:
        """Measures a tenor without a date to count from. A month is then a twelfth of a year."""
        return tenor.months / 12 + tenor.days / self._days_per_year

    def years_to(self, moment: datetime) -> float:
        assert self.now is not None
        if self.day_count is not DayCount.ACT_ACT:
            days = (moment - self.now) / DAY
            return days / self._days_per_year
        # ISDA's rule: each day counts as a share of its own year.
        moment = moment.astimezone(self.now.tzinfo)
        return moment.year - self.now.year + (_share_of_year(moment) - _share_of_year(self.now))

    @property
    def _days_per_year(self) -> int:
        return 360 if self.day_count is DayCount.ACT_360 else 365


def add_tenor(moment: datetime, tenor: Tenor, at: Location) -> datetime:
    """Adds the months, and then the days. From the end of a month, months lead to the end of a month."""
    years_on, months_past_january = divmod(moment.month - 1 + tenor.months, 12)
    year = moment.year + years_on
    month = months_past_january + 1
    if year + tenor.days / 365 > LAST_YEAR + 1:
        refuse(at, f"Lies past the year {LAST_YEAR}. Check its unit.")
    if tenor.months:
        last_day = _days_in_month(year, month)
        is_month_end = moment.day == _days_in_month(moment.year, moment.month)
        day = last_day if is_month_end else min(moment.day, last_day)
        moment = moment.replace(year=year, month=month, day=day)
    return moment + tenor.days * DAY


def _read_moment(iso_text: str, default_zone: tzinfo | None) -> datetime:
    moment = datetime.fromisoformat(iso_text)
    if moment.tzinfo is None:
        return moment.replace(tzinfo=default_zone)
    return moment


def _is_midnight(moment: datetime) -> bool:
    return moment.time() == time()


def _days_in_year(year: int) -> int:
    return 366 if isleap(year) else 365


def _days_in_month(year: int, month: int) -> int:
    _first_weekday, days = monthrange(year, month)
    return days


def _share_of_year(moment: datetime) -> float:
    new_year = datetime(moment.year, 1, 1, tzinfo=moment.tzinfo)
    days_gone = (moment - new_year) / DAY
    return days_gone / _days_in_year(moment.year)
