"""From dates and tenors to years. There are no holidays, and the clock is never read."""

from calendar import isleap, monthrange
from datetime import UTC, datetime, timedelta
from typing import NamedTuple

from heston_core.contract.choices import DayCount
from heston_core.contract.fields import Location, quoted, refuse
from heston_core.contract.times import LONGEST_YEARS, Tenor, tenor_of

_DAY = timedelta(days=1)
_LAST_YEAR = 9000


class Calendar(NamedTuple):
    now: datetime | None
    day_count: DayCount
    owner: str  # the field of the request that has these two

    @classmethod
    def of(cls, valuation_date: str | None, day_count: DayCount, owner: str = "model") -> "Calendar":
        now = datetime.fromisoformat(valuation_date) if valuation_date else None
        return cls(now and now.replace(tzinfo=now.tzinfo or UTC), day_count, owner)

    def years(self, time: float | str, at: Location) -> float:
        """From now; not positive for a time that is past. `at` is its place in the request."""
        if not isinstance(time, str):
            return time
        if self.now is None and (tenor := tenor_of(time)):
            years = self.nominal_years(tenor)
        else:
            years = self.years_to(later(*self.anchored(time, at), at))
        if years > LONGEST_YEARS:
            refuse(at, f"{quoted(time)} is over {LONGEST_YEARS:.0f} years away. Check its unit.")
        return years

    def anchored(self, time: str, at: Location) -> tuple[datetime, Tenor]:
        """A date as itself, and a tenor as so long after now."""
        if self.now is None:
            refuse(
                at, f"{quoted(time)} needs to know which day it is today. Add {self.owner}.valuation_date."
            )
        if tenor := tenor_of(time):
            return self.now, tenor
        moment = datetime.fromisoformat(time)
        return moment.replace(tzinfo=moment.tzinfo or self.now.tzinfo), Tenor(0, 0)

    def nominal_years(self, tenor: Tenor) -> float:
        """Without a date to count from, a month is a twelfth of a year."""
        return tenor.months / 12 + tenor.days / (360 if self.day_count is DayCount.ACT_360 else 365)

    def years_to(self, moment: datetime) -> float:
        assert self.now is not None
        if self.day_count is not DayCount.ACT_ACT:
            return (moment - self.now) / _DAY / (360 if self.day_count is DayCount.ACT_360 else 365)
        # ISDA's: each day counts as a share of its own year.
        moment = moment.astimezone(self.now.tzinfo)
        return moment.year - self.now.year + (_share_of_year(moment) - _share_of_year(self.now))


def later(moment: datetime, tenor: Tenor, at: Location) -> datetime:
    """Months from the end of a month end on the end of a month."""
    year, month = divmod(12 * moment.year + moment.month - 1 + tenor.months, 12)
    if year + tenor.days / 365 > _LAST_YEAR + 1:
        refuse(at, f"Lies past the year {_LAST_YEAR}. Check its unit.")
    if tenor.months:
        last_day = monthrange(year, month + 1)[1]
        is_month_end = moment.day == monthrange(moment.year, moment.month)[1]
        moment = moment.replace(year, month + 1, last_day if is_month_end else min(moment.day, last_day))
    return moment + tenor.days * _DAY


def _share_of_year(moment: datetime) -> float:
    return (moment - datetime(moment.year, 1, 1, tzinfo=moment.tzinfo)) / _DAY / (365 + isleap(moment.year))
