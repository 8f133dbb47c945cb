"""Times as desks write them: years, dates, timestamps and tenors. `calendar.py` turns them into years."""

import re
from datetime import date, datetime, timedelta
from typing import TYPE_CHECKING, Annotated, Any, NamedTuple

from pydantic import Field, PlainValidator, ValidationInfo, WithJsonSchema

from heston_core.contract.fields import quoted, read_number

SAME_DATE = 1e-10  # years: 0.1 * 3 and 0.3 must not be a step apart
SHORTEST_YEARS, LONGEST_YEARS = 1e-9, 1e4
TIME_UNIT = "years, or else a date, a timestamp or a tenor"

_FORMS = "Write years (0.5), a date (2027-04-03), a timestamp (2027-04-03T16:00Z) or a tenor (30D, 6M, 2Y)."
_TENOR = re.compile(r"(?:(\d{1,4})Y)?(?:(\d{1,5})M)?(?:(\d{1,5})W)?(?:(\d{1,6})D)?", re.ASCII)
_ISO = re.compile(r"\d{4}-\d\d-\d\d([T ]\d\d:\d\d(:\d\d(\.\d+)?)?(Z|[+-]\d\d(:?\d\d)?)?)?", re.ASCII)
_DAY_AND_MONTH = re.compile(r"(\d\d?)[-/.](\d\d?)[-/.](\d{4}|\d\d)", re.ASCII)
SPREADSHEET_EPOCH = date(1899, 12, 30)
_ALREADY_PAST: dict[str | None, str] = {
    "maturity": "An option that has expired has no price here.",
    "fixing_times": "A fixing up to today belongs in observed_fixings, or a swap's realised_variance.",
    "reset_times": "Leave past resets out, and give last_fixing and accrued.",
    "start_time": "Once its strike is set, this is a plain call or put.",
    "monitoring_times": "Leave past checks out, and set already_breached if one was a breach.",
}


class Tenor(NamedTuple):
    months: int
    days: int


def tenor_of(text: str) -> Tenor | None:
    if not text or not (found := _TENOR.fullmatch(text)):
        return None
    years, months, weeks, days = (int(count or 0) for count in found.groups())
    return Tenor(12 * years + months, 7 * weeks + days)


def read_date(value: object) -> str:
    """An ISO date or timestamp, as it was written."""
    text = value.strip().upper() if isinstance(value, str) else ""
    if not _ISO.fullmatch(text):
        raise ValueError(_why_not_a_date(value) or f"{quoted(value)} is not a date. Write it as 2027-04-03.")
    try:
        if 1900 <= datetime.fromisoformat(text).year <= 9000:
            return text
    except ValueError:
        pass
    raise ValueError(f"{quoted(text)} is not in the calendar from 1900 to 9000. Write year, month, day.")


def _why_not_a_date(value: object) -> str | None:
    text = str(value).strip()
    if found := _DAY_AND_MONTH.fullmatch(text):
        first, second, year = (int(part) for part in found.groups())
        year += 2000 * (year < 100)
        orders = sorted({(first, second), (second, first)})
        readings = [f"{year}-{month:02}-{day:02}" for month, day in orders if month <= 12] or ["2027-04-03"]
        doubt = "is ambiguous: day and month can be in either order" if readings[1:] else "is no ISO date"
        return f"{quoted(text)} {doubt}. Write {' or '.join(readings)}."
    if re.fullmatch(r"\d{5}(\.\d*)?", text, re.ASCII):
        meant = SPREADSHEET_EPOCH + timedelta(int(text[:5]))
        return f"{text[:5]} looks like a date, as a spreadsheet's serial number. Write {meant}."
    return None


def read_time(value: object, info: ValidationInfo) -> float | str:
    if isinstance(value, str) and re.search(r"[a-df-z/:]|\d[-.]\d+[-.]\d", value, re.IGNORECASE):
        if tenor_of(text := value.replace(" ", "").upper()):
            return text
        if _ISO.fullmatch(value.strip().upper()):
            return read_date(value)
        raise ValueError(_why_not_a_date(value) or f"{quoted(value)} is not a time. {_FORMS}")
    years = read_number(value)
    if years > LONGEST_YEARS:
        raise ValueError(_why_not_a_date(years) or f"{quoted(value)} looks like a date. {_FORMS}")
    if years <= 0:
        cure = _ALREADY_PAST.get(info.context or info.field_name, "")
        raise ValueError(f"Must be positive: years from now. {cure}".strip())
    if years < SHORTEST_YEARS:
        raise ValueError(f"Must be at least {SHORTEST_YEARS:g} years, not {years}.")
    return years


_YEARS_SCHEMA = {"type": "number", "minimum": SHORTEST_YEARS, "maximum": LONGEST_YEARS}
if TYPE_CHECKING:
    # To the mathematics a time is years: a request is put `in_years` before any of it runs.
    Time = float
else:
    Time = Annotated[
        Any, PlainValidator(read_time), WithJsonSchema({"anyOf": [_YEARS_SCHEMA, {"type": "string"}]})
    ]
# A column in the wrong format is wrong in every row, and one error says so.
TimeList = Annotated[list[Time], Field(fail_fast=True)]
Date = Annotated[Any, PlainValidator(read_date), WithJsonSchema({"type": "string"})]
