"""Timing on a machine whose speed drifts: contestants take turns, and ratios are taken round by round."""

import time
from collections.abc import Callable
from statistics import median
from typing import NamedTuple

from tests.support.cases import CALL, MODEL_3

STEPS = 128
WORK = {"model": MODEL_3, "payoff": CALL, "steps": STEPS}


class Row(NamedTuple):
    figure: str
    measured: str
    target: str = ""
    is_met: bool | None = None


def at_least(figure: str, ratio: float, target: float) -> Row:
    return Row(
        figure,
        f"{ratio:,.0f} x" if ratio > 100 else f"{ratio:.3g} x",
        f"at least {target:,g}",
        ratio >= target,
    )


def at_most(figure: str, ratio: float, target: float) -> Row:
    return Row(figure, f"{ratio:.3g} x", f"at most {target:g}", ratio <= target)


class Race:
    """Seconds per unit of work. Each contestant is a function and the units that one call does."""

    def __init__(self, rounds: int, **contestants: tuple[Callable[[], object], float]) -> None:
        self.times: dict[str, list[float]] = {name: [] for name in contestants}
        for round_number in range(rounds + 1):
            for name, (run, units) in contestants.items():
                started = time.perf_counter()
                run()
                if round_number:  # the first compiles and fills caches
                    self.times[name].append((time.perf_counter() - started) / units)

    def seconds(self, name: str) -> float:
        return median(self.times[name])

    def ratio(self, slow: str, fast: str) -> float:
        return median(a / b for a, b in zip(self.times[slow], self.times[fast], strict=True))
