"""What is done to a request's scripts before any path is drawn."""

from collections.abc import Iterable, Mapping

import numpy as np

from heston_core.contract.fields import Location, refuse
from heston_core.contract.payoffs import AnyPayoff
from heston_core.contract.payoffs.base import AsOfToday
from heston_core.contract.payoffs.script import ScriptPayoff
from heston_core.contract.results import ResultWarning
from heston_core.contract.scripts.limits import LARGEST_AMOUNT
from heston_core.contract.scripts.names import check_assets
from heston_core.contract.scripts.program import Program
from heston_core.pricing.inputs.size_limits import SizeLimits
from heston_core.pricing.payoffs.script.interpreter import EventError, Interpreter


def check_length_of_scripts(payoffs: Iterable[tuple[Location, AnyPayoff]], size_limits: SizeLimits) -> None:
    """Equal texts are parsed once, and so count once."""
    texts: set[str] = set()
    characters = 0
    for at, payoff in payoffs:
        if isinstance(payoff, ScriptPayoff):
            new_texts = {event.script for event in payoff.events} - texts
            texts |= new_texts
            characters += sum(map(len, new_texts))
            cure = "Let trades share a script, with what differs in their variables"
            size_limits.check("max_script_characters", characters, "characters of script by here", at, cure)


def after_todays_events(
    terms: AsOfToday[AnyPayoff], spot: float, spots_of_assets: Mapping[str, float], at: Location
) -> AsOfToday[AnyPayoff]:
    """Runs a script's events of today on the spot. What they decide then stays so under every bump."""
    script = terms.payoff
    if not isinstance(script, ScriptPayoff):
        return terms
    check_assets(script.program, list(spots_of_assets), at)
    if not script.program.timeline.has_today:
        return terms
    program = _run_today(script.program, spot, spots_of_assets, at)
    warning = ResultWarning(code="decided_today", message=_decided_in_words(script.program, program))
    others = [each for each in terms.warnings if each.code != warning.code]  # of a maturity that is today
    return AsOfToday(script.with_program(program), terms.schedules, [*others, warning])


def _run_today(program: Program, spot: float, spots_of_assets: Mapping[str, float], at: Location) -> Program:
    interpreter = Interpreter(program, lanes=1, forwards=np.array([spot]), discounts=np.ones(1))
    for asset in program.assets:
        interpreter.set_price(asset, spots_of_assets[asset])
    try:
        interpreter.run(range(1), prices=np.ones((1, 1)))
    except EventError as fault:
        refuse((*at, "events", fault.event, "script"), f"{fault} This is today's event, on today's spot.")
    has_stopped = not interpreter.running[0]
    names = program.final_variables if has_stopped else program.variables_after_today
    variables = {name: float(interpreter.variable(name)[0]) for name in names}
    paid = float(interpreter.values[0])
    if not abs(paid) < LARGEST_AMOUNT:
        refuse((*at, "events"), f"Today's events pay over {LARGEST_AMOUNT:g}. Check the units.")
    return program.after_today(variables, paid, has_stopped)


def _decided_in_words(before: Program, after: Program) -> str:
    assert after.today is not None
    outcomes = [f"pay {after.today.paid:g}, which is in the price"] if after.today.paid else []
    outcomes += [
        f"set {name} to {value:.12g}"
        for name, value in after.variables.items()
        if value != before.variables.get(name)
    ]
    if after.today.has_stopped:
        outcomes.append("stop the trade")
    return (
        f"The spot decides today's events. They {'; '.join(outcomes) or 'change nothing'}. So `variables` "
        "must be as they were before today. If the events are still to come, give them a time of day."
    )
