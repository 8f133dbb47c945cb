"""How long `target_error` takes, beside the best steps in hindsight. One core, under QE."""

import math
import time
from collections.abc import Iterator
from statistics import mean, median
from typing import Any

from benchmarks.measure import Model, Row, as_ratio, at_most, on_each_model
from heston_core.contract.requests import PriceRequest
from heston_core.pricing.calculations import calculation_for
from heston_core.pricing.calculations.base import State
from heston_core.pricing.planning.plan import JobLimits
from tests.support.cases import EXOTIC_CASES
from tests.support.in_process import price
from tests.support.notes import THREE_YEAR_NOTE, THREE_YEAR_SCRIPT

_SEEDS = range(1, 5)  # where a job stops is a matter of luck, so each time is a mean over these
_STEPS = (8, 16, 32, 64, 128, 256, 512, 1024)
_CLIQUET = {
    "type": "cliquet",
    "maturity": 2,
    "reset_times": {"frequency": "monthly"},
    "local_floor": -0.02,
    "local_cap": 0.02,
}
# Each with its target.
_TRADES = {
    "a note": (THREE_YEAR_NOTE, 1.5e-4),
    "that note as a script": (THREE_YEAR_SCRIPT, 4e-4),
    "a cliquet": (_CLIQUET, 1e-4),
    "a cliquet with a global floor": (_CLIQUET | {"global_floor": 0}, 3e-4),
}


def rows() -> Iterator[Row]:
    yield from on_each_model(_rows_on)
    cases = [{name: case[name] for name in ("model", "payoff")} for case in EXOTIC_CASES[1::4]]
    ratios = [_over_hindsight(case, 8 * price(**case, scheme="QE").standard_error) for case in cases]
    yield Row(
        f"target_error on {len(cases)} barriers and Asians, time over the best steps'",
        f"median {as_ratio(median(ratios))}, at most {as_ratio(max(ratios))}",
    )


def _rows_on(model: Model) -> Iterator[Row]:
    for name, (payoff, target) in _TRADES.items():
        ratio = _over_hindsight({"model": model, "payoff": payoff}, target)
        yield at_most(f"target_error on {name}, time over the best steps'", ratio, 1.5)


def _over_hindsight(trade: dict[str, Any], target: float) -> float:
    """Hindsight tries each count of steps, and stops each at the first paths that meet the target."""
    chosen = best = math.inf
    for steps in (None, *_STEPS):
        seconds = []
        for seed in _SEEDS:
            patience = len(_SEEDS) * min(best, 2 * chosen) - sum(seconds) if steps else math.inf
            seconds.append(_seconds(trade | {"seed": seed}, target, steps, patience))
        if steps is None:
            chosen = mean(seconds)
        else:
            best = min(best, mean(seconds))
    return chosen / min(best, 2 * chosen)


def _seconds(request: dict[str, Any], target: float, steps: int | None, patience: float) -> float:
    """Without `steps`, the job chooses them. With them, it is given up once it has taken too long."""
    started = time.perf_counter()
    if steps is None:
        price(**request, scheme="QE", target_error=target)
        return time.perf_counter() - started
    calculation = calculation_for(PriceRequest(**request, steps=steps, target_standard_error=target / 1000))
    plan, state = calculation.plan(JobLimits()), State()
    for chunk in range(plan.end):
        if time.perf_counter() - started > patience:
            break
        calculation.merge(plan, state, chunk, [calculation.run(plan, chunk).part])
        result = calculation.report(plan, state).result
        if result and result.error_bound <= target:
            return time.perf_counter() - started
    return math.inf
