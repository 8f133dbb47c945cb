"""Scripts that many tests share."""

import json

from tests.support.cases import ASIAN, BARRIER, CALL, QUARTERS, ROOT
from tests.support.products import CLIQUET, NOTE

EXAMPLES = {path.stem: json.loads(path.read_text()) for path in sorted(ROOT.glob("examples/scripts/*.json"))}


def event(times, *lines, **values):
    return {"times": times, "script": "\n".join(lines), "values": values}


def script(*events, maturity=1, **variables):
    return {"type": "script", "maturity": maturity, "variables": variables, "events": list(events)}


def at_maturity(*lines, **variables):
    return script(event([1], *lines), **variables)


SCRIPTED_CALL = at_maturity("pay(max(spot - strike, 0))", strike=100)
SCRIPTED_NOTE = script(
    event(
        QUARTERS,
        "owed += 0.02",
        "if spot >= 0.9 * initial:",
        "    pay(owed)",
        "    owed = 0",
        "if is_callable and spot >= level * initial:",
        "    pay(1)",
        "    stop()",
        is_callable=[0, 1, 1, 1],
        level=[0, 1.05, 1, 0.95],
    ),
    event([1], "pay(spot / initial if spot <= 0.75 * initial else 1)"),
    initial=100,
    owed=0,
)
# Each built-in payoff, and the same trade as a script.
TWINS = {
    "call": (CALL, SCRIPTED_CALL),
    "asian": (
        ASIAN,
        script(event(QUARTERS, "total += spot"), event([1], "pay(max(total / 4 - 100, 0))"), total=0),
    ),
    "dated barrier": (
        BARRIER | {"barrier": 115, "monitoring_times": QUARTERS, "rebate": 3},
        script(event(QUARTERS, "if spot >= 115: pay(3); stop()"), event([1], "pay(max(spot - 100, 0))")),
    ),
    "cliquet": (
        CLIQUET,
        script(
            event(QUARTERS, "total += min(max(spot / last - 1, -0.03), 0.05)", "last = spot"),
            event([1], "pay(max(total, 0))"),
            total=0,
            last=100,
        ),
    ),
    "autocallable": (NOTE, SCRIPTED_NOTE),
}
