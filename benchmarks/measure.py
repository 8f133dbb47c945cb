"""Timing on a machine whose speed drifts: contestants take turns, and ratios are taken round by round."""

import time
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from statistics import median
from typing import Any, NamedTuple

import llvmlite.binding

from tests.support.cases import CALL, INDEX_LIKE, MODEL_3

Model = dict[str, Any]

RELEASE = "f7251a2"  # the earlier release that some rows compare with
STEPS = 128
WORK = {"model": MODEL_3, "payoff": CALL, "steps": STEPS}
# Speed depends on the model: at a low Feller index, more of QE's steps take its exponential branch.
MODELS = {"Model 3": MODEL_3, "index-like": INDEX_LIKE}


class Row(NamedTuple):
    figure: str
    measured: str
    target: str = ""
    is_met: bool | None = None


def as_ratio(ratio: float) -> str:
    """To two significant digits, as a ratio moves by about a tenth between runs."""
    rounded = float(f"{ratio:.2g}")
    return f"{rounded:,.0f} x" if rounded >= 10 else f"{rounded:#.2g} x"


def at_least(figure: str, ratio: float, target: float) -> Row:
    return Row(figure, as_ratio(ratio), f"at least {target:,g}", ratio >= target)


def at_least_by_processor(figure: str, ratio: float, on_zen_5: float, on_a_xeon: float) -> Row:
    """Any other processor has no target to meet."""
    is_met = None
    if llvmlite.binding.get_host_cpu_name() == "znver5":
        is_met = ratio >= on_zen_5
    elif "Xeon" in Path("/proc/cpuinfo").read_text():
        is_met = ratio >= on_a_xeon
    return Row(figure, as_ratio(ratio), f"at least {on_zen_5:g} on Zen 5, {on_a_xeon:g} on a Xeon", is_met)


def at_most(figure: str, ratio: float, target: float) -> Row:
    return Row(figure, as_ratio(ratio), f"at most {target:g}", ratio <= target)


def on_each_model(rows_on: Callable[[Model], Iterable[Row]]) -> Iterator[Row]:
    for name, model in MODELS.items():
        for row in rows_on(model):
            yield row._replace(figure=f"{row.figure} ({name})")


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
