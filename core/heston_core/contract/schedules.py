"""A payoff's dates: a list of times, or a rule that gives one."""

from calendar import SATURDAY
from collections.abc import Iterator
from datetime import datetime, time
from itertools import count
from typing import TYPE_CHECKING, Annotated, Any, NamedTuple

from pydantic import PlainValidator, TypeAdapter, ValidationInfo, ValidatorFunctionWrapHandler, WrapValidator

from heston_core.contract.calendar import Calendar, add_tenor
from heston_core.contract.fields import Input, Location, described, quoted, refuse
from heston_core.contract.times import SAME_DATE, TIME_UNIT, Tenor, Time, TimeList, tenor_of

MOST_DATES = 10_000  # of one schedule
_WEEKDAYS = "weekdays"
_TENOR_BY_NAME = {
    "daily": "1D",
    "weekly": "1W",
    "monthly": "1M",
    "quarterly": "3M",
    "semiannual": "6M",
    "annual": "1Y",
}


def _read_frequency(value: object) -> str:
    text = value.replace(" ", "") if isinstance(value, str) else ""
    if text.lower() in (_WEEKDAYS, *_TENOR_BY_NAME):
        return text.lower()
    tenor = tenor_of(text.upper())
    if tenor is not None and (tenor.months > 0 or tenor.days > 0):
        return text.upper()
    cure = f"Write a tenor such as 2W or 3M, or one of: {_WEEKDAYS}, {', '.join(_TENOR_BY_NAME)}."
    raise ValueError(f"{quoted(value)} is not a frequency. {cure}")


class Schedule(Input):
    """Times from `start` to `end`, both included. There are no holidays."""

    start: Time | None = described(
        "The first time; by default one period from now.", "2026-04-01", TIME_UNIT, default=None
    )
    end: Time | None = described("The last time; by default the maturity.", "1Y", TIME_UNIT, default=None)
    frequency: Annotated[str, PlainValidator(_read_frequency, json_schema_input_type=str)] = described(
        f"A tenor, or one of: {_WEEKDAYS}, {', '.join(_TENOR_BY_NAME)}.", "1M"
    )


def _read_times(value: Any, _: ValidatorFunctionWrapHandler, info: ValidationInfo) -> Any:
    """Pick the form here: a union would report the errors of both, each under its tag."""
    if isinstance(value, dict | Schedule):
        return Schedule.model_validate(value)
    if not isinstance(value, list):
        raise ValueError("Must be a JSON list of times, or a schedule with start, end and frequency.")
    return _TIME_LIST.validate_python(value, context=info.field_name)


_TIME_LIST: TypeAdapter[list[float]] = TypeAdapter(TimeList)
if TYPE_CHECKING:
    Times = list[float]  # as with Time
else:
    Times = Annotated[TimeList | Schedule, WrapValidator(_read_times)]


class Moment(NamedTuple):
    """A time in years from now, and the form in which a message should show it."""

    years: float
    written: float | str | datetime

    def __str__(self) -> str:
        if not isinstance(self.written, datetime):
            return str(self.written)
        is_midnight = self.written.time() == time()
        if is_midnight:
            return self.written.date().isoformat()
        return self.written.isoformat()


def moments_of(
    times: list[Any] | Schedule, maturity: Moment, calendar: Calendar, at: Location
) -> list[Moment]:
    """Gives the moments of a list or a schedule, in order and none after the maturity. Some may be past."""
    if isinstance(times, Schedule):
        return _expanded(times, maturity, calendar, at)
    moments = [Moment(calendar.years(each, (*at, index)), each) for index, each in enumerate(times)]
    check_order(moments, at)
    for index, moment in enumerate(moments):
        _check_not_after(moment, maturity, (*at, index))
    return moments


def check_order(moments: list[Moment], at: Location, *field: str) -> None:
    """Refuses times that do not increase. Where the entries are objects, `field` names their time."""
    for index in range(1, len(moments)):
        previous = moments[index - 1]
        moment = moments[index]
        if moment.years <= previous.years + SAME_DATE:
            cure = "List the times in increasing order, each once."
            refuse((*at, index, *field), f"{moment} does not come after {previous}. {cure}")


def _check_not_after(moment: Moment, maturity: Moment, at: Location) -> None:
    if moment.years > maturity.years + SAME_DATE:
        refuse(at, f"{moment} is past the maturity, {maturity}. Drop it, or extend the maturity.")


def _expanded(schedule: Schedule, maturity: Moment, calendar: Calendar, at: Location) -> list[Moment]:
    end = _checked_end(schedule, maturity, calendar, at)
    moments: list[Moment] = []
    for moment in _unending(schedule, calendar, at):
        if moment.years > end.years + SAME_DATE:
            break
        if len(moments) == MOST_DATES:
            refuse(at, f"Comes to over {MOST_DATES} times. Use a longer frequency, or a shorter span.")
        moments.append(moment)

    if schedule.frequency == _WEEKDAYS:
        if not moments:
            refuse(at, "Has no weekday. Widen it.")
    elif not moments or moments[-1].years < end.years - SAME_DATE:
        moments.append(end)  # a short last period
    return moments


def _checked_end(schedule: Schedule, maturity: Moment, calendar: Calendar, at: Location) -> Moment:
    """Returns the schedule's end, which must lie between its start and the maturity."""
    end = maturity
    if schedule.end is not None:
        end = Moment(calendar.years(schedule.end, (*at, "end")), schedule.end)
    _check_not_after(end, maturity, (*at, "end"))
    if schedule.start is not None:
        start_years = calendar.years(schedule.start, (*at, "start"))
        if start_years > end.years + SAME_DATE:
            refuse((*at, "start"), f"{schedule.start} is after the end, {end}. Swap them.")
    return end


def _period_of(frequency: str) -> Tenor:
    if frequency == _WEEKDAYS:
        return Tenor(months=0, days=1)
    period = tenor_of(_TENOR_BY_NAME.get(frequency, frequency))
    assert period is not None  # `_read_frequency` lets nothing else through
    return period


def _unending(schedule: Schedule, calendar: Calendar, at: Location) -> Iterator[Moment]:
    """Yields the schedule's moments as if it had no end."""
    only_weekdays = schedule.frequency == _WEEKDAYS
    period = _period_of(schedule.frequency)
    start: float | str
    if schedule.start is None:
        start = "0D"
        first_period = 1  # now itself is left out
    else:
        start = schedule.start
        first_period = 0
    # Each is counted from the start, so that a short month does not shift all that follow.
    spans = (Tenor(months=n * period.months, days=n * period.days) for n in count(first_period))

    if isinstance(start, str) and calendar.now is not None:
        anchor, offset = calendar.anchored(start, at)
        for span in spans:
            from_anchor = Tenor(months=offset.months + span.months, days=offset.days + span.days)
            moment = add_tenor(anchor, from_anchor, at)
            if only_weekdays and moment.weekday() >= SATURDAY:
                continue
            yield Moment(calendar.years_to(moment), written=moment)
    elif only_weekdays:
        refuse((*at, "frequency"), "weekdays needs model.valuation_date, and a date or a tenor as its start.")
    else:
        start_years = calendar.years(start, at)
        for span in spans:
            years = start_years + calendar.nominal_years(span)
            yield Moment(years, written=years)
