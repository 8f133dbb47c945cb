"""The time by which a payment follows the date that decides it."""

import re
from typing import Annotated

from pydantic import PlainValidator

from heston_core.contract.calendar import Calendar, add_tenor
from heston_core.contract.fields import Location, quoted, refuse
from heston_core.contract.times import tenor_of

_BUSINESS_DAYS = re.compile(r"(\d{1,3})BD?", re.ASCII)
_MOST_BUSINESS_DAYS = 30


def business_days_of(lag: str) -> int | None:
    """None if the lag is not written in business days."""
    match = _BUSINESS_DAYS.fullmatch(lag)
    return int(match[1]) if match else None


def _read_lag(value: object) -> str:
    text = value.replace(" ", "").upper() if isinstance(value, str) else ""
    business_days = business_days_of(text)
    if business_days and business_days > _MOST_BUSINESS_DAYS:
        raise ValueError(f"Is over {_MOST_BUSINESS_DAYS} business days. Write a longer lag as a tenor: 2M.")
    if business_days is None and tenor_of(text) is None:
        raise ValueError(f"{quoted(value)} is not a lag. Write business days (2B), or a tenor (5D, 1W, 1M).")
    return text


Lag = Annotated[str, PlainValidator(_read_lag, json_schema_input_type=str)]


def payment_time(lag: str, decided: float, calendar: Calendar, at: Location) -> float:
    """When a payment that is decided at this time is made. Both are in years from now."""
    tenor = tenor_of(lag)
    if calendar.now is None:
        if tenor is None:
            refuse(at, "Business days need model.valuation_date. Add it, or write the lag in days: 3D.")
        return decided + calendar.nominal_years(tenor)
    moment = calendar.datetime_at(decided, at)
    if tenor is None:
        paid = calendar.business_days.after(moment, business_days_of(lag) or 0, at)
    else:
        paid = add_tenor(moment, tenor, at)
    return calendar.years_to(paid)
