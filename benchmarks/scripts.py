"""What scripts cost: beside the built-in payoffs, as whole jobs under QE on one core, and beside ORE's."""

import subprocess
from collections.abc import Iterator
from functools import partial
from statistics import median
from time import perf_counter
from typing import NamedTuple

from benchmarks.measure import STEPS, Model, Race, Row, as_ratio, at_least, at_most, on_each_model
from tests.support.cases import ROOT
from tests.support.in_process import assert_agrees, price

_ROUNDS_BESIDE_ORE = 3

# The trades of ore/note.txt and ore/accumulator.txt, in the market of ore_peer.py.
_TODAY = {"valuation_date": "2026-03-02"}
_BUILT_IN_NOTE = {
    "type": "autocallable",
    "maturity": "1Y",
    "observation_times": {"frequency": "quarterly"},
    "call_levels": 1,
    "coupon": 0.02,
    "coupon_barrier": 0.9,
    "memory": True,
    "knock_in_barrier": 0.75,
    "knock_in_watch": "maturity",
}
_OBSERVATION = """
owed += 0.02
if spot >= 0.9 * initial:
    pay(owed)
    owed = 0
if spot >= initial:
    pay(1)
    stop()
"""
_NOTE = {
    "type": "script",
    "maturity": "1Y",
    "variables": {"initial": 100, "owed": 0},
    "events": [
        {"times": {"frequency": "quarterly"}, "script": _OBSERVATION},
        {"times": ["1Y"], "script": "pay(spot / initial if spot <= 0.75 * initial else 1)"},
    ],
}
_FIXING = """
if spot >= 105:
    stop()
pay((2 if spot < 90 else 1) * (spot - 90))
"""
_ACCUMULATOR = {
    "type": "script",
    "maturity": "1Y",
    "events": [{"times": {"frequency": "weekdays"}, "script": _FIXING}],
}
_DAYS = [day / 252 for day in range(1, 253)]


class _OreRun(NamedTuple):
    price: float
    seconds: float
    steps: int


def rows() -> Iterator[Row]:
    return on_each_model(_rows_on)


def _rows_on(model: Model) -> Iterator[Row]:
    dated = partial(price, model=model | _TODAY, scheme="QE")
    daily = partial(price, model=model, scheme="QE", steps=len(_DAYS))
    note = partial(dated, payoff=_NOTE, steps=STEPS)
    accumulator = partial(dated, payoff=_ACCUMULATOR, steps=1)  # a step to each date, as ORE takes

    race = Race(5, script=(note, 1), built_in=(partial(dated, payoff=_BUILT_IN_NOTE, steps=STEPS), 1))
    yield at_most(
        "Quarterly autocallable as a script, over the built-in", race.ratio("script", "built_in"), 1.5
    )
    race = Race(
        3,
        call=(daily, 1),
        accumulator=(partial(daily, payoff=_every_day(_FIXING)), 1),
        least=(partial(daily, payoff=_every_day("pay(spot)")), 1),
    )
    yield at_most("Daily accumulator as a script, time over a call", race.ratio("accumulator", "call"), 4)
    yield Row("A daily `pay(spot)` alone, time over a call", as_ratio(race.ratio("least", "call")))

    # ORE pins its own QuantLib, so it answers from a process in its own environment.
    dynamics = ",".join(str(model[name]) for name in ("theta", "kappa", "sigma", "rho", "v0"))
    command = [ROOT / ".venv-ore/bin/python", ROOT / "benchmarks/ore_peer.py", dynamics]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as ore:
        yield _beside_ore(ore, "note", note, its_paths=15_000)
        yield _beside_ore(ore, "accumulator", accumulator, its_paths=7500)


def _every_day(script: str) -> dict[str, object]:
    return {"type": "script", "maturity": 1, "events": [{"times": _DAYS, "script": script}]}


def _beside_ore(ore: subprocess.Popen, trade: str, run: partial, its_paths: int) -> Row:
    """Both take full-truncation Euler steps, which is ORE's scheme."""
    ratios = []
    for _ in range(_ROUNDS_BESIDE_ORE):
        theirs = _ask(ore, trade, its_paths)
        started = perf_counter()
        ours = run(scheme="full_truncation_euler")
        our_speed = ours.paths * ours.steps / (perf_counter() - started)
        ratios.append(our_speed / (its_paths * theirs.steps / theirs.seconds))
    its_error = run(paths=its_paths, variance_reduction=False).standard_error
    assert_agrees(ours, theirs.price, its_error)
    return at_least(f"Scripted {trade} under Heston, path-steps a second over ORE's", median(ratios), 30)


def _ask(ore: subprocess.Popen, trade: str, paths: int) -> _OreRun:
    print(trade, paths, file=ore.stdin, flush=True)
    _, value, seconds, steps = next(line.split() for line in ore.stdout if line.startswith("price "))
    return _OreRun(float(value), float(seconds), int(steps))
