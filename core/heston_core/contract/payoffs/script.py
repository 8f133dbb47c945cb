"""Any term sheet, as events that run short scripts on their dates."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self

from pydantic import FailFast, PrivateAttr, field_validator, model_validator

from heston_core.checkpoint import checkpoint
from heston_core.contract.fields import Input, Location, Number, described, field_path, refuse
from heston_core.contract.payment_lags import Lag
from heston_core.contract.payoffs.base import PAYMENT_LAG, UNDERLYING, Product
from heston_core.contract.schedules import Schedule, Times
from heston_core.contract.scripts.doubts import doubts
from heston_core.contract.scripts.limits import (
    MOST_DATES,
    MOST_EVENTS,
    MOST_OPERATIONS_ON_A_PATH,
    MOST_VARIABLES,
)
from heston_core.contract.scripts.names import check_names, why_not_a_name
from heston_core.contract.scripts.parsing import parse
from heston_core.contract.scripts.program import Event, Program
from heston_core.contract.scripts.screening import check_characters_are_whole
from heston_core.contract.scripts.summary import ScriptSummary
from heston_core.contract.scripts.timeline import Timeline
from heston_core.contract.scripts.tree import ScriptError
from heston_core.contract.terms_reader import Dates, TermsReader
from heston_core.contract.times import TIME_UNIT, Time
from heston_core.contract.underlying import Underlying

_EXAMPLE_SCRIPT = "pay(max(spot - strike, 0))"


def _check_keys(named: Mapping[str, object], field: str) -> None:
    for name in named:
        if fault := why_not_a_name(name):
            refuse((field,), fault)


class ScriptEvent(Input):
    """A script, and the dates on which it runs."""

    times: Times = described("A list or a schedule. The spot decides one that is today.", [1], TIME_UNIT)
    values: dict[str, Annotated[list[Number], FailFast()]] = described(
        "Numbers that the script reads by name: one for each of its dates, past ones included.",
        {"strike": [100]},
        default={},
    )
    script: str = described("Statements as in Python. A list of lines is understood too.", _EXAMPLE_SCRIPT)

    @field_validator("script", mode="before")
    @classmethod
    def _accept_lines(cls, script: Any) -> Any:
        is_lines = isinstance(script, list) and all(isinstance(line, str) for line in script)
        return "\n".join(script) if is_lines else script

    @model_validator(mode="after")
    def _check_terms(self) -> Self:
        if self.times == []:
            refuse(("times",), "Is empty. Add a time.")
        _check_keys(self.values, "values")
        try:
            check_characters_are_whole(self.script)
        except ScriptError as mistake:
            refuse(("script",), str(mistake))
        return self

    def has_values_for(self, dates: Dates) -> bool:
        return all(len(each) == len(dates.moments) for each in self.values.values())


class ScriptPayoff(Product):
    """Any term sheet. Each event's script reads the spot on its dates, sets variables, pays and stops."""

    type: Literal["script"] = described("Kind of product.", "script")
    maturity: Time = described("The end of the trade, and of its schedules by default.", 1, TIME_UNIT)
    variables: dict[str, Number] = described(
        "Named numbers, as they stand before today's events. A running trade's history goes here.",
        {"strike": 100},
        default={},
    )
    events: list[ScriptEvent] = described(
        "Those of one date run in this order.",
        [{"times": [1], "script": _EXAMPLE_SCRIPT}],
        min_length=1,
        fail_fast=True,
    )
    payment_lag: Lag | None = PAYMENT_LAG
    underlying: Underlying | None = UNDERLYING

    _program: Program | None = PrivateAttr(None)

    @model_validator(mode="after")
    def _check_terms(self) -> Self:
        """The scripts are parsed only with their dates: a short body is validated on the API's event loop."""
        if len(self.events) > MOST_EVENTS:
            cure = "Let one event have many times, with `values` for what differs."
            refuse(("events",), f"Has {len(self.events)} events: the limit is {MOST_EVENTS}. {cure}")
        if len(self.variables) > MOST_VARIABLES:
            cure = "Write some as numbers in the script, or as an event's `values`."
            refuse(("variables",), f"Has {len(self.variables)} names: the limit is {MOST_VARIABLES}. {cure}")
        _check_keys(self.variables, "variables")
        return self

    @property
    def program(self) -> Program:
        """Only a payoff as of today has one."""
        assert self._program is not None
        return self._program

    def with_program(self, program: Program) -> Self:
        payoff = self.model_copy()
        payoff._program = program
        return payoff

    @property
    def written_schedules(self) -> dict[str, Times]:
        return {f"events[{index}].times": event.times for index, event in enumerate(self.events)}

    @property
    def date_count(self) -> int:
        return max(sum(event.dates_left for event in self.program.events), 1)

    @property
    def early_payment_times(self) -> list[float]:
        times = self.program.timeline.times
        return [times[date] for date in self.program.settlement_dates]

    def _what_is_left(self, reader: TermsReader) -> Self:
        count = self.nominal_date_count(reader.calendar, reader.at)
        if count > MOST_DATES:
            fault = f"They have about {count} dates in all: the limit is {MOST_DATES}."
            refuse((*reader.at, "events"), f"{fault} Join those that have the same times.")
        dates_by_event = [
            reader.read(field, event.times, event.has_values_for)
            for field, event in zip(self.written_schedules, self.events, strict=True)
        ]
        events = [
            _read_event(event, dates, reader, (*reader.at, "events", index))
            for index, (event, dates) in enumerate(zip(self.events, dates_by_event, strict=True))
        ]
        timeline = reader.calendar.memo.get((Timeline, *dates_by_event), lambda: Timeline.of(dates_by_event))
        past_events = sum(event.dates_gone for event in events)
        program = Program(field_path(reader.at), events, timeline, self.variables, past_events)
        check_names(program, reader.at)
        _check_whole(program, (*reader.at, "events"))
        self._question_dates(events, dates_by_event, reader)
        reader.warnings += doubts(program)
        return self.with_program(program)

    def _question_dates(self, events: list[Event], dates_by_event: list[Dates], reader: TermsReader) -> None:
        for event, dates in zip(events, dates_by_event, strict=True):
            reader.question_earlier_today(dates, "its event does not run")
            if event.script.can_pay:
                reader.question_stub(dates, earns="event")
                reader.question_pending_payment(dates, self.payment_lag, earned="payment")
        reader.question_early_end(max(dates_by_event, key=lambda dates: dates.moments[-1].years))


def _read_event(event: ScriptEvent, dates: Dates, reader: TermsReader, at: Location) -> Event:
    checkpoint()
    count = len(dates.moments)
    for name, values in event.values.items():
        if len(values) != count:
            cure = f"Give {count}: one for each date, past ones included. A constant goes in `variables`."
            if isinstance(event.times, Schedule) and event.times.start is None and len(values) > count:
                cure += " A schedule has past dates only with a `start`."
            refuse((*at, "values", name), f"Its length is {len(values)}. {cure}")
    try:
        key = (ScriptSummary, event.script)
        script = reader.calendar.memo.get(key, lambda: ScriptSummary(parse(event.script)))
    except ScriptError as mistake:
        refuse((*at, "script"), str(mistake))
    return Event(script, event.values, dates=count, dates_gone=len(dates.past))


def _check_whole(program: Program, at: Location) -> None:
    if not any(event.script.can_pay for event in program.events):
        refuse(at, "The script never pays. Add pay(amount) to an event.")
    if not any(event.script.can_pay for event in program.events_left):
        refuse(at, "Every event that pays is past, so nothing is left to price. Check the times.")
    if program.operations > MOST_OPERATIONS_ON_A_PATH:
        limit = f"the limit is {MOST_OPERATIONS_ON_A_PATH}"
        cure = "Move what is needed only on some dates to an event of its own."
        refuse(at, f"Over their dates they come to {program.operations} operations: {limit}. {cure}")
