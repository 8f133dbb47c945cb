"""Times as desks write them: years, dates, timestamps and tenors. `calendar.py` turns them into years."""

import re
from datetime import date, datetime, timedelta
from functools import lru_cache
from typing import TYPE_CHECKING, Annotated, Any, NamedTuple

from pydantic import Field, PlainValidator, ValidationInfo, WithJsonSchema

from heston_core.contract.fields import quoted, read_number

SAME_DATE = 1e-10  # years: 0.1 * 3 and 0.3 must not be a step apart
SHORTEST_YEARS = 1e-9
LONGEST_YEARS = 1e4
FIRST_YEAR = 1900
LAST_YEAR = 9000
TODAY = "0D"
TIME_UNIT = "years, or else a date, a timestamp or a tenor"

_LONGEST_REMEMBERED = 40  # characters
_FORMS = "Write years (0.5), a date (2027-04-03), a timestamp (2027-04-03T16:00Z) or a tenor (30D, 6M, 2Y)."
_TENOR = re.compile(r"(?:(\d{1,4})Y)?(?:(\d{1,5})M)?(?:(\d{1,5})W)?(?:(\d{1,6})D)?", re.ASCII)
_ISO = re.compile(r"\d{4}-\d\d-\d\d([T ]\d\d:\d\d(:\d\d(\.\d+)?)?(Z|[+-]\d\d(:?\d\d)?)?)?", re.ASCII)
_DAY_AND_MONTH = re.compile(r"(\d\d?)[-/.](\d\d?)[-/.](\d{4}|\d\d)", re.ASCII)
# What no number has: a letter other than an exponent's e, a slash, a colon, or three groups of digits.
_NOT_A_NUMBER = re.compile(r"[a-df-z/:]|\d[-.]\d+[-.]\d", re.IGNORECASE)
_SERIAL_NUMBER = re.compile(r"(?P<days>\d{5})(\.\d*)?", re.ASCII)
SPREADSHEET_EPOCH = date(1899, 12, 30)
# The cure for a time that is not in the future, by the name of its field.
_ALREADY_PAST: dict[str | None, str] = {
    "maturity": "An option that has expired has no price here.",
    "fixing_times": "A fixing up to today belongs in observed_fixings, or a swap's realised_variance.",
    "reset_times": "Leave past resets out, and give last_fixing and accrued.",
    "start": f"Write {TODAY} for today.",
    "start_time": "Once its strike is set, this is a plain call or put.",
    "monitoring_times": "Leave past checks out, and set already_breached if one was a breach.",
    "times": "Write 0D for today. With model.valuation_date, an event's past times can be written as dates.",
}


class Tenor(NamedTuple):
    months: int
    days: int

    def plus(self, other: "Tenor") -> "Tenor":
        return Tenor(self.months + other.months, self.days + other.days)


def tenor_of(text: str) -> Tenor | None:
    """Reads a tenor such as 1Y6M. Returns None if the text is not one."""
    found = _TENOR.fullmatch(text)
    if not text or not found:
        return None
    years, months, weeks, days = (int(count) for count in found.groups(default="0"))
    return Tenor(months=12 * years + months, days=7 * weeks + days)


def read_date(value: object) -> str:
    """Checks an ISO date or timestamp, and returns it as text."""
    text = value.strip().upper() if isinstance(value, str) else ""
    if not _ISO.fullmatch(text):
        raise ValueError(_why_not_a_date(value) or f"{quoted(value)} is not a date. Write it as 2027-04-03.")
    if not _is_in_calendar(text):
        span = f"from {FIRST_YEAR} to {LAST_YEAR}"
        raise ValueError(f"{quoted(text)} is not in the calendar {span}. Write year, month, day.")
    return text


def _is_in_calendar(iso_text: str) -> bool:
    try:
        moment = datetime.fromisoformat(iso_text)
    except ValueError:
        return False
    return FIRST_YEAR <= moment.year <= LAST_YEAR


def _why_not_a_date(value: object) -> str | None:
    """Explains a date that is written in a common form which we refuse. Returns None for anything else."""
    text = str(value).strip()
    if found := _DAY_AND_MONTH.fullmatch(text):
        first, second, year = (int(part) for part in found.groups())
        meanings = _possible_dates(first, second, year)
        if len(meanings) > 1:
            doubt = "is ambiguous: day and month can be in either order"
            return f"{quoted(text)} {doubt}. Write {' or '.join(meanings)}."
        example = meanings[0] if meanings else "2027-04-03"
        return f"{quoted(text)} is no ISO date. Write {example}."
    if found := _SERIAL_NUMBER.fullmatch(text):
        meant = SPREADSHEET_EPOCH + timedelta(days=int(found["days"]))
        return f"{found['days']} looks like a date, as a spreadsheet's serial number. Write {meant}."
    return None


def _possible_dates(first: int, second: int, year: int) -> list[str]:
    """Lists the ISO dates that a day and a month, in either order, can mean."""
    if year < 100:
        year += 2000
    orders = sorted({(first, second), (second, first)})
    return [f"{year}-{month:02}-{day:02}" for month, day in orders if month <= 12]


def read_time(value: object, info: ValidationInfo) -> float | str:
    """Checks a time. Years come back as a number, and a date, a timestamp or a tenor as text."""
    if isinstance(value, str) and _NOT_A_NUMBER.search(value):
        is_short = len(value) <= _LONGEST_REMEMBERED
        return _read_remembered(value) if is_short else read_tenor_or_date(value)
    # A list of times is validated apart from its model, with the name of its field as the context.
    return _read_years(value, field_name=info.context or info.field_name)


def read_tenor_or_date(text: str) -> str:
    as_tenor = text.replace(" ", "").upper()
    if tenor_of(as_tenor) is not None:
        return as_tenor
    if _ISO.fullmatch(text.strip().upper()):
        return read_date(text)
    raise ValueError(_why_not_a_date(text) or f"{quoted(text)} is not a time. {_FORMS}")


# A book lists the same dates over and over.
_read_remembered = lru_cache(maxsize=16_384)(read_tenor_or_date)


def _read_years(value: object, field_name: str | None) -> float:
    years = read_number(value)
    if years > LONGEST_YEARS:
        raise ValueError(_why_not_a_date(years) or f"{quoted(value)} looks like a date. {_FORMS}")
    if years <= 0:
        cure = _ALREADY_PAST.get(field_name, "")
        raise ValueError(f"Must be positive: years from now. {cure}".strip())
    if years < SHORTEST_YEARS:
        raise ValueError(f"Must be at least {SHORTEST_YEARS:g} years, not {years}.")
    return years


_YEARS_SCHEMA = {"type": "number", "minimum": SHORTEST_YEARS, "maximum": LONGEST_YEARS}
if TYPE_CHECKING:
    # To the mathematics a time is years: a request is put `in_years` before any of it runs. The Any lets
    # a caller's type checker take a date or a tenor for one.
    Time = float | Any
else:
    Time = Annotated[
        Any, PlainValidator(read_time), WithJsonSchema({"anyOf": [_YEARS_SCHEMA, {"type": "string"}]})
    ]
# A column in the wrong format is wrong in every row, and one error says so.
TimeList = Annotated[list[Time], Field(fail_fast=True)]
Date = Annotated[Any, PlainValidator(read_date), WithJsonSchema({"type": "string"})]
