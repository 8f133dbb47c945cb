"""Checks that each name in a script has one meaning, and a value wherever it is read."""

import keyword
import re
from collections.abc import Iterator, Sequence
from typing import NoReturn

from heston_core.contract.assets import unknown_asset
from heston_core.contract.fields import Location, quoted, refuse
from heston_core.contract.hints import nearest
from heston_core.contract.scripts.limits import MOST_VARIABLES
from heston_core.contract.scripts.program import Program
from heston_core.contract.scripts.tree import ACTIONS, FUNCTIONS, SPOT, TIME, Name, ScriptError, asset_of

_NAME = re.compile(r"[A-Za-z_]\w{0,39}", re.ASCII)
_BUILT_IN = {SPOT, TIME}
_RESERVED = {*_BUILT_IN, *FUNCTIONS, *ACTIONS, *keyword.kwlist}
_OTHER_NAMES = {"s": SPOT, "st": SPOT, "price": SPOT, "underlying": SPOT, "t": TIME}


def why_not_a_name(name: str) -> str | None:
    """For a variable, or for an event's values. None if it will do."""
    if not _NAME.fullmatch(name):
        return f"{quoted(name)} is no name. Use up to 40 ASCII letters, digits and _, and no digit first."
    if name in _RESERVED:
        return f"`{name}` is a word of the language. Use another name."
    return None


def check_names(program: Program, at: Location) -> None:
    """`at` is the payoff's place in the request."""
    _check_what_is_set(program, at)
    # What is set stays set, so an event that can run on its first date can run on all.
    surely_set = set(program.variables)
    for index in program.timeline.order_of_first_runs:
        event = program.events[index]
        for name, read in event.script.needs.items():
            is_given = name in _BUILT_IN or name in event.values or asset_of(name)
            if not is_given and name not in surely_set:
                _refuse_name(at, index, read, _why_it_has_no_value(name, program, index))
        surely_set |= event.script.set_unless_stopped


def check_assets(program: Program, assets: Sequence[str], at: Location) -> None:
    """Checks that it reads the prices only of these, which are the model's."""
    for index, event in enumerate(program.events):
        for name, read in event.script.needs.items():
            asset = asset_of(name)
            if asset and not assets:
                _refuse_name(at, index, read, "The model has one asset, without a name. Write `spot`.")
            if asset and asset not in assets:
                _refuse_name(at, index, read, unknown_asset(asset, assets))


def unread_names(program: Program) -> Iterator[str]:
    """Describes each name that has no effect, as a slip of the pen would leave it."""
    read = {name for event in program.events for name in event.script.reads}
    assigned = _assigned(program)
    for name in program.variables:
        if name not in read and name not in assigned:
            yield f"`{name}` of variables"
    for index, event in enumerate(program.events):
        for name, target in event.script.sets.items():
            if name not in read and name not in program.variables:
                yield f"`{name}`, which line {target.place.line} of events[{index}] sets"
        for name in event.values:
            if name not in event.script.reads:
                yield f"`{name}` of events[{index}].values"


def _assigned(program: Program) -> set[str]:
    return {name for event in program.events for name in event.script.sets}


def _check_what_is_set(program: Program, at: Location) -> None:
    of_values = {name for event in program.events for name in event.values}
    for name in program.variables:
        if name in of_values:
            refuse((*at, "variables", name), "Is in an event's `values` too. Rename one of the two.")

    variables = set(program.variables)
    for index, event in enumerate(program.events):
        for name, target in event.script.sets.items():
            variables.add(name)
            if name in _BUILT_IN or name in of_values:
                _refuse_name(at, index, target, f"`{name}` can only be read. Set a variable of another name.")
            if fault := why_not_a_name(name):
                _refuse_name(at, index, target, fault)
            if len(variables) > MOST_VARIABLES:
                fault = f"`{name}` passes the limit of {MOST_VARIABLES} variables. Use an earlier one again."
                _refuse_name(at, index, target, fault)


def _why_it_has_no_value(name: str, program: Program, index: int) -> str:
    setters = [event for event in program.events if name in event.script.sets]
    if any(event.dates_gone for event in setters):
        return f"`{name}` was set on a past date, and past events do not run. Give its value in `variables`."
    if setters:
        return f"`{name}` is read before it is set on every path. Give it a first value in `variables`."
    if any(name in event.values for event in program.events):
        return (
            f"`{name}` is in the `values` of another event. Add it to this one's, or copy it to a variable."
        )

    known = [SPOT, TIME, *program.variables, *program.events[index].values, *sorted(_assigned(program))]
    meant = _OTHER_NAMES.get(name.lower()) or nearest(name, known)
    guess = f" Did you mean `{meant}`?" if meant else ""
    return f"`{name[:40]}` is not known.{guess} Give a new name its value in `variables`."


def _refuse_name(at: Location, event: int, name: Name, fault: str) -> NoReturn:
    refuse((*at, "events", event, "script"), str(ScriptError(name.place, fault)))
