"""Time to price a barrier or an American put to 1e-4, beside QuantLib's finite differences."""

import math
import time
from collections.abc import Iterator

from benchmarks.measure import Race, Row, at_least
from tests.support import quantlib
from tests.support.cases import AMERICAN_CASES, EXOTIC_CASES
from tests.support.in_process import reference

_PATIENCE = 20  # seconds: QuantLib gives up after the first grid that takes longer


def _quantlib(case: dict) -> tuple[float, float]:
    """Seconds and relative error of its last grid alone, as if it had known which to take."""
    fineness = 0.5
    engine = quantlib.american_on_a_grid if case in AMERICAN_CASES else quantlib.barrier_on_a_grid
    while True:
        started = time.perf_counter()
        error = abs(engine(case["model"], case["payoff"], fineness) / case["true_price"] - 1)
        if (seconds := time.perf_counter() - started) > _PATIENCE or error <= 1e-4:
            return seconds, error
        fineness *= math.sqrt(2)


def rows() -> Iterator[Row]:
    """The four contracts on one index-like model, of Feller index 0.16."""
    for case in (case for case in (*EXOTIC_CASES, *AMERICAN_CASES) if case["model"]["sigma"] == 1.3):
        model, payoff = case["model"], case["payoff"]
        assert abs(reference(model, payoff) / case["true_price"] - 1) <= 1e-4
        ours = Race(5, ours=(lambda model=model, payoff=payoff: reference(model, payoff), 1)).seconds("ours")
        theirs, error = _quantlib(case)
        kind = f"{payoff['direction'].title()}-and-out" if "direction" in payoff else "American"
        title = f"{kind} {payoff['type'].rpartition('_')[2]} to 1e-4"
        yield Row(title, f"{ours * 1e3:.0f} ms; QuantLib {theirs:.1f} s, to {error:.1e}")
        yield at_least(f"{title}, sooner than QuantLib gets there or gives up", theirs / ours, 100)
