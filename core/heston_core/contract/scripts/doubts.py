"""Warnings on a script that can run, but may not mean what its writer meant."""

from collections.abc import Iterator

from heston_core.contract.results import ResultWarning
from heston_core.contract.scripts.names import unread_names
from heston_core.contract.scripts.program import Program
from heston_core.contract.scripts.tree import always_stops

_MOST_NAMES_LISTED = 5


def doubts(program: Program) -> Iterator[ResultWarning]:
    yield from _on_the_past(program)
    yield from _on_the_order(program)
    yield from _on_a_sure_stop(program)
    yield from _on_unread_names(program)


def _on_the_past(program: Program) -> Iterator[ResultWarning]:
    set_in_the_past = {name for event in program.events if event.dates_gone for name in event.script.sets}
    history = [
        f"{name} = {value:.12g}" for name, value in program.variables.items() if name in set_in_the_past
    ]
    if history:
        yield ResultWarning(
            code="past_events",
            message=f"Events are past and did not run: {program.past_events} in all. What they left is taken "
            f"from `variables`: {', '.join(history)}. Check that those are not still the first day's.",
        )
    if program.past_events and program.reads_time:
        yield ResultWarning(
            code="script_time_from_now",
            message="The trade has begun, but `time` counts from now and not from its start. For the years "
            "since the start, give the event `values`.",
        )


def _on_the_order(program: Program) -> Iterator[ResultWarning]:
    timeline = program.timeline
    for date in range(1, len(timeline.moments)):
        earlier, later = timeline.moments[date - 1 : date + 1]
        runs_first = timeline.events[date - 1][-1]
        listed_first = timeline.events[date][0]
        is_one_day = earlier.when and later.when and earlier.when.date() == later.when.date()
        if is_one_day and listed_first < runs_first:
            yield ResultWarning(
                code="event_order",
                message=f"events[{runs_first}] runs at {earlier.iso_text}, before events[{listed_first}] "
                f"at {later.iso_text}. To have them run as listed, give both one time of day.",
            )
            return


def _on_a_sure_stop(program: Program) -> Iterator[ResultWarning]:
    by_date = program.timeline.events
    stopping = {index for index, event in enumerate(program.events) if always_stops(event.script.block)}
    for date, events in enumerate(by_date if stopping else ()):
        index = next((index for index in events if index in stopping), None)
        if index is None:
            continue
        is_last_to_run = date == len(by_date) - 1 and index == events[-1]
        if not is_last_to_run:
            yield ResultWarning(
                code="always_stops",
                message=f"events[{index}] stops every path at {program.timeline.moments[date]}, so nothing "
                "later runs. If stop() belongs to an `if`, indent it.",
            )
        return


def _on_unread_names(program: Program) -> Iterator[ResultWarning]:
    unread = list(unread_names(program))
    if len(unread) > _MOST_NAMES_LISTED:
        unread[_MOST_NAMES_LISTED:] = [f"{len(unread) - _MOST_NAMES_LISTED} more"]
    if unread:
        yield ResultWarning(
            code="unread_name",
            message=f"Nothing reads {'; nor '.join(unread)}. Check the spelling. A variable that is set only "
            "for its mean in the result belongs in `variables` too.",
        )
