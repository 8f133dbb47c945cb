"""A payoff's dates: a list of times, or a rule that gives one."""

from typing import TYPE_CHECKING, Annotated, Any

from pydantic import PlainValidator, TypeAdapter, ValidationInfo, ValidatorFunctionWrapHandler, WrapValidator

from heston_core.checkpoint import checkpoint
from heston_core.contract.calendar import Moment
from heston_core.contract.choices import Roll
from heston_core.contract.fields import Input, Location, described, named, quoted, refuse
from heston_core.contract.times import SAME_DATE, TIME_UNIT, Tenor, Time, TimeList, tenor_of

WEEKDAYS = "weekdays"
BUSINESS_DAYS = "business_days"
_TENOR_BY_NAME = {
    WEEKDAYS: "1D",
    BUSINESS_DAYS: "1D",
    "daily": "1D",
    "weekly": "1W",
    "monthly": "1M",
    "quarterly": "3M",
    "semiannual": "6M",
    "annual": "1Y",
}
_OTHER_NAMES = {"businessdays": BUSINESS_DAYS, "business-days": BUSINESS_DAYS, "1b": BUSINESS_DAYS}


def _read_frequency(value: object) -> str:
    text = value.replace(" ", "") if isinstance(value, str) else ""
    name = _OTHER_NAMES.get(text.lower(), text.lower())
    if name in _TENOR_BY_NAME:
        return name
    tenor = tenor_of(text.upper())
    if tenor is not None and (tenor.months > 0 or tenor.days > 0):
        return text.upper()
    cure = f"Write a tenor such as 2W or 3M, or one of: {', '.join(_TENOR_BY_NAME)}."
    raise ValueError(f"{quoted(value)} is not a frequency. {cure}")


class Schedule(Input):
    """Times from `start` to `end`. A stub of up to a week and half a period moves the last one to `end`."""

    start: Time | None = described(
        "The first time; by default one period from now.", "2026-04-01", TIME_UNIT, default=None
    )
    end: Time | None = described("The last time; by default the maturity.", "1Y", TIME_UNIT, default=None)
    frequency: Annotated[str, PlainValidator(_read_frequency, json_schema_input_type=str)] = described(
        f"A tenor, or one of: {', '.join(_TENOR_BY_NAME)}.", "1M"
    )
    roll: Annotated[Roll, named(Roll)] | None = described(
        "Moves each date to a business day of the model's calendar. Null moves none.",
        "following",
        default=None,
    )

    @property
    def period(self) -> Tenor:
        period = tenor_of(_TENOR_BY_NAME.get(self.frequency, self.frequency))
        assert period is not None  # `_read_frequency` lets nothing else through
        return period


def _read_times(value: Any, _: ValidatorFunctionWrapHandler, info: ValidationInfo) -> Any:
    """Pick the form here: a union would report the errors of both, each under its tag."""
    checkpoint()  # a book can list millions
    if isinstance(value, dict | Schedule):
        return Schedule.model_validate(value)
    if not isinstance(value, list):
        raise ValueError("Must be a JSON list of times, or a schedule with start, end and frequency.")
    return _TIME_LIST.validate_python(value, context=info.field_name)


_TIME_LIST: TypeAdapter[list[float]] = TypeAdapter(TimeList)
if TYPE_CHECKING:
    Times = list[float] | Any  # as with Time
else:
    Times = Annotated[TimeList | Schedule, WrapValidator(_read_times)]


def check_order(moments: list[Moment], at: Location, *field: str) -> None:
    """Refuses times that do not increase. Where the entries are objects, `field` names their time."""
    for index in range(1, len(moments)):
        previous = moments[index - 1]
        moment = moments[index]
        if moment.years <= previous.years + SAME_DATE:
            cure = "List the times in increasing order, each once."
            refuse((*at, index, *field), f"{moment} does not come after {previous}. {cure}")


def check_not_after(moment: Moment, maturity: Moment, at: Location) -> None:
    if moment.years > maturity.years + SAME_DATE:
        refuse(at, f"{moment} is past the maturity, {maturity}. Drop it, or extend the maturity.")
