"""The days on which an exchange is open, from the `holidays` package and the request's own list."""

from calendar import SATURDAY
from collections.abc import Iterable, Sequence
from datetime import date, datetime, timedelta
from functools import cache, lru_cache
from typing import TYPE_CHECKING, NamedTuple, Self

from heston_core.contract.choices import Roll
from heston_core.contract.fields import Location, quoted, refuse

if TYPE_CHECKING:
    from holidays import HolidayBase

DAY = timedelta(days=1)


class BusinessDays(NamedTuple):
    """Without an exchange, every weekday is one, unless it is among the `holidays`."""

    exchanges: frozenset[str] = frozenset()  # all must be open
    holidays: frozenset[date] = frozenset()

    @classmethod
    def of(cls, exchange: str | None, holidays: Iterable[str] | None, owner: Location) -> Self:
        """`owner` is the place in the request that has these two."""
        days = frozenset(datetime.fromisoformat(day).date() for day in holidays or ())
        if exchange is None:
            return cls(holidays=days)
        _check_exchange(exchange, (*owner, "calendar"))
        return cls(frozenset([exchange.strip().upper()]), days)

    @classmethod
    def common_to(cls, several: Sequence[Self]) -> Self:
        return cls(
            frozenset(exchange for each in several for exchange in each.exchanges),
            frozenset(day for each in several for day in each.holidays),
        )

    @property
    def knows_holidays(self) -> bool:
        return bool(self.exchanges or self.holidays)

    def is_open(self, moment: datetime, at: Location) -> bool:
        """`at` is the field that needs to know, for a refusal to name."""
        day = moment.date()
        if day in self.holidays:
            return False
        if not self.exchanges:
            return day.weekday() < SATURDAY
        return all(_is_open(exchange, day, at) for exchange in sorted(self.exchanges))

    def after(self, moment: datetime, count: int, at: Location) -> datetime:
        """The same time of day, `count` business days later."""
        for _ in range(count):
            moment = self._nearest_open(moment + DAY, DAY, at)
        return moment

    def rolled(self, moment: datetime, roll: Roll, at: Location) -> datetime:
        following = self._nearest_open(moment, DAY, at)
        if roll is Roll.MODIFIED_FOLLOWING and following.month != moment.month:
            return self._nearest_open(moment, -DAY, at)
        return following

    def _nearest_open(self, moment: datetime, step: timedelta, at: Location) -> datetime:
        while not self.is_open(moment, at):
            moment += step
        return moment


def _is_open(exchange: str, day: date, at: Location) -> bool:
    known = _known_years(exchange)
    if day.year not in known:
        refuse(
            at,
            f"Needs {day}, and the calendar {exchange} is known only from {known[0]} to "
            f"{known[-1]}. Leave the calendar out and list the holidays, or write the dates out.",
        )
    return day in _open_days(exchange, day.year)


def _check_exchange(code: str, at: Location) -> None:
    if code.strip().upper() not in _exchange_codes():
        import holidays

        codes = ", ".join(sorted(holidays.list_supported_financial(include_aliases=False)))
        refuse(at, f"{quoted(code)} is no exchange that we know. List its holidays, or choose from: {codes}.")


@cache
def _exchange_codes() -> frozenset[str]:
    import holidays  # it takes a while, and most processes never need it

    return frozenset(holidays.list_supported_financial())


def _exchange_holidays(exchange: str) -> "HolidayBase":
    """A new one for each use: it fills itself in as it is asked, which threads must not share."""
    import holidays

    return holidays.financial_holidays(exchange)


@cache
def _known_years(exchange: str) -> range:
    known = _exchange_holidays(exchange)
    return range(known.start_year, known.end_year + 1)


@lru_cache(maxsize=512)
def _open_days(exchange: str, year: int) -> frozenset[date]:
    known = _exchange_holidays(exchange)
    days = map(date.fromordinal, range(date(year, 1, 1).toordinal(), date(year + 1, 1, 1).toordinal()))
    return frozenset(filter(known.is_working_day, days))
