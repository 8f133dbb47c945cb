"""From dates and tenors to years. There are no holidays, and the clock is never read."""

from calendar import isleap, monthrange
from datetime import UTC, datetime, timedelta, tzinfo
from typing import NamedTuple

from heston_core.contract.choices import DayCount
from heston_core.contract.fields import Location, quoted, refuse
from heston_core.contract.times import LAST_YEAR, LONGEST_YEARS, Tenor, tenor_of

_DAY = timedelta(days=1)


class AnchoredTime(NamedTuple):
    """A time, as so long after a known moment."""

    anchor: datetime
    offset: Tenor


class Calendar(NamedTuple):
    """Turns a request's times into years from its valuation date."""

    now: datetime | None
    day_count: DayCount
    owner: str  # the field of the request that has these two

    @classmethod
    def of(cls, valuation_date: str | None, day_count: DayCount, owner: str = "model") -> "Calendar":
        now = None
        if valuation_date:
            now = _read_moment(valuation_date, default_zone=UTC)
        return cls(now, day_count, owner)

    def years(self, time: float | str, at: Location) -> float:
        """Returns the years from now to a time, which are not positive if it is past.

        `at` is the time's place in the request, for an error to name.
        """
        if not isinstance(time, str):
            return time
        tenor = tenor_of(time)
        if self.now is None and tenor is not None:
            years = self.nominal_years(tenor)
        else:
            anchor, offset = self.anchored(time, at)
            years = self.years_to(add_tenor(anchor, offset, at))
        if years > LONGEST_YEARS:
            refuse(at, f"{quoted(time)} is over {LONGEST_YEARS:.0f} years away. Check its unit.")
        return years

    def anchored(self, time: str, at: Location) -> AnchoredTime:
        """Anchors a tenor at now, and a date at itself."""
        if self.now is None:
            refuse(
                at, f"{quoted(time)} needs to know which day it is today. Add {self.owner}.valuation_date."
            )
        tenor = tenor_of(time)
        if tenor is not None:
            return AnchoredTime(anchor=self.now, offset=tenor)
        moment = _read_moment(time, default_zone=self.now.tzinfo)
        return AnchoredTime(anchor=moment, offset=Tenor(months=0, days=0))

    def nominal_years(self, tenor: Tenor) -> float:
        """Measures a tenor without a date to count from. A month is then a twelfth of a year."""
        return tenor.months / 12 + tenor.days / self._days_per_year

    def years_to(self, moment: datetime) -> float:
        assert self.now is not None
        if self.day_count is not DayCount.ACT_ACT:
            days = (moment - self.now) / _DAY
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
    return moment + tenor.days * _DAY


def _read_moment(iso_text: str, default_zone: tzinfo | None) -> datetime:
    moment = datetime.fromisoformat(iso_text)
    if moment.tzinfo is None:
        return moment.replace(tzinfo=default_zone)
    return moment


def _days_in_month(year: int, month: int) -> int:
    _first_weekday, days = monthrange(year, month)
    return days


def _share_of_year(moment: datetime) -> float:
    new_year = datetime(moment.year, 1, 1, tzinfo=moment.tzinfo)
    days_gone = (moment - new_year) / _DAY
    days_in_year = 366 if isleap(moment.year) else 365
    return days_gone / days_in_year
