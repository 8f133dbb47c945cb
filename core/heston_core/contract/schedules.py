"""A payoff's dates: a list of times, or a rule that gives one."""

from collections.abc import Iterator
from datetime import datetime, time
from itertools import count
from typing import TYPE_CHECKING, Annotated, Any, NamedTuple

from pydantic import PlainValidator, TypeAdapter, ValidationInfo, ValidatorFunctionWrapHandler, WrapValidator

from heston_core.contract.calendar import Calendar, later
from heston_core.contract.fields import Input, Location, described, quoted, refuse
from heston_core.contract.times import SAME_DATE, TIME_UNIT, Tenor, Time, TimeList, tenor_of

MOST_DATES = 10_000  # of one schedule
_WEEKDAYS = "weekdays"
_NAMED = {
    "daily": "1D",
    "weekly": "1W",
    "monthly": "1M",
    "quarterly": "3M",
    "semiannual": "6M",
    "annual": "1Y",
}


def _read_frequency(value: object) -> str:
    text = value.replace(" ", "") if isinstance(value, str) else ""
    if text.lower() in (_WEEKDAYS, *_NAMED):
        return text.lower()
    if any(tenor_of(text.upper()) or ()):
        return text.upper()
    cure = f"Write a tenor such as 2W or 3M, or one of: {_WEEKDAYS}, {', '.join(_NAMED)}."
    raise ValueError(f"{quoted(value)} is not a frequency. {cure}")


class Schedule(Input):
    """Times from `start` to `end`, both included. There are no holidays."""

    start: Time | None = described(
        "The first time; by default one period from now.", "2026-04-01", TIME_UNIT, default=None
    )
    end: Time | None = described("The last time; by default the maturity.", "1Y", TIME_UNIT, default=None)
    frequency: Annotated[str, PlainValidator(_read_frequency, json_schema_input_type=str)] = described(
        f"A tenor, or one of: {_WEEKDAYS}, {', '.join(_NAMED)}.", "1M"
    )


def _read_times(value: Any, _: ValidatorFunctionWrapHandler, info: ValidationInfo) -> Any:
    """Pick the form here: a union would report the errors of both, each under its tag."""
    if isinstance(value, dict | Schedule):
        return Schedule.model_validate(value)
    if not isinstance(value, list):
        raise ValueError("Must be a JSON list of times, or a schedule with start, end and frequency.")
    return _LIST.validate_python(value, context=info.field_name)


_LIST: TypeAdapter[list[float]] = TypeAdapter(TimeList)
if TYPE_CHECKING:
    Times = list[float]  # as with Time
else:
    Times = Annotated[TimeList | Schedule, WrapValidator(_read_times)]


class Moment(NamedTuple):
    years: float
    written: float | str | datetime

    def __str__(self) -> str:
        if not isinstance(self.written, datetime):
            return str(self.written)
        return (self.written.date() if self.written.time() == time() else self.written).isoformat()


def moments_of(
    times: list[Any] | Schedule, maturity: Moment, calendar: Calendar, at: Location
) -> list[Moment]:
    """In order, and none past the maturity. Some may be past."""
    if isinstance(times, Schedule):
        return _expanded(times, maturity, calendar, at)
    moments = [Moment(calendar.years(each, (*at, index)), each) for index, each in enumerate(times)]
    check_order(moments, at)
    for index, moment in enumerate(moments):
        _check_not_after(moment, maturity, (*at, index))
    return moments


def check_order(moments: list[Moment], at: Location, *field: str) -> None:
    for index in range(1, len(moments)):
        if moments[index].years <= moments[index - 1].years + SAME_DATE:
            cure = "List the times in increasing order, each once."
            refuse((*at, index, *field), f"{moments[index]} does not come after {moments[index - 1]}. {cure}")


def _check_not_after(moment: Moment, maturity: Moment, at: Location) -> None:
    if moment.years > maturity.years + SAME_DATE:
        refuse(at, f"{moment} is past the maturity, {maturity}. Drop it, or extend the maturity.")


def _expanded(schedule: Schedule, maturity: Moment, calendar: Calendar, at: Location) -> list[Moment]:
    end = (
        maturity if schedule.end is None else Moment(calendar.years(schedule.end, (*at, "end")), schedule.end)
    )
    _check_not_after(end, maturity, (*at, "end"))
    if schedule.start is not None and calendar.years(schedule.start, (*at, "start")) > end.years + SAME_DATE:
        refuse((*at, "start"), f"{schedule.start} is after the end, {end}. Swap them.")
    moments: list[Moment] = []
    for moment in _unending(schedule, calendar, at):
        if moment.years > end.years + SAME_DATE:
            break
        if len(moments) == MOST_DATES:
            refuse(at, f"Comes to over {MOST_DATES} times. Use a longer frequency, or a shorter span.")
        moments.append(moment)
    if schedule.frequency != _WEEKDAYS and not (moments and moments[-1].years >= end.years - SAME_DATE):
        moments.append(end)  # a short last period
    if not moments:
        refuse(at, "Has no weekday. Widen it.")
    return moments


def _unending(schedule: Schedule, calendar: Calendar, at: Location) -> Iterator[Moment]:
    on_weekdays = schedule.frequency == _WEEKDAYS
    period = tenor_of(_NAMED.get(schedule.frequency, schedule.frequency)) or Tenor(0, 1)
    start: float | str = "0D" if schedule.start is None else schedule.start
    periods = count(1 if schedule.start is None else 0)
    if isinstance(start, str) and calendar.now:
        # Each from the start, so that a short month does not shift all that follow.
        anchor, (months, days) = calendar.anchored(start, at)
        for n in periods:
            moment = later(anchor, Tenor(months + n * period.months, days + n * period.days), at)
            if not on_weekdays or moment.weekday() < 5:
                yield Moment(calendar.years_to(moment), moment)
    if on_weekdays:
        refuse((*at, "frequency"), "weekdays needs model.valuation_date, and a date or a tenor as its start.")
    first = calendar.years(start, at)
    for n in periods:
        years = first + calendar.nominal_years(Tenor(n * period.months, n * period.days))
        yield Moment(years, years)
