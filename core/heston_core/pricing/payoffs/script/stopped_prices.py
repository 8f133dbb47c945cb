"""Controls for any script: S / forward on a few dates, or when the trade stopped if that was sooner."""

import math

import numpy as np

from heston_core.pricing.montecarlo.paths import Paths
from heston_core.pricing.simd.compiler import Doubles, kernel

_HEDGED_DATES = 4


class StoppedPrices:
    def __init__(self, paths: Paths, dates: int) -> None:
        self._paths = paths
        self._hedged_dates = {math.ceil(dates * (n + 1) / _HEDGED_DATES) - 1 for n in range(_HEDGED_DATES)}
        self._latest = np.ones(paths.lanes)
        self._were_running = np.ones(paths.lanes)
        self.rows: list[Doubles] = []

    def note(self, date: int, running: Doubles, some_stopped: bool) -> None:
        """The date's events have run."""
        is_hedged = date in self._hedged_dates
        if some_stopped or is_hedged:
            gains = self._paths.price_gains()
            martingale = self._paths.price() if gains is None else 1 + gains
            _follow(self._latest, martingale, self._were_running, running)
        if is_hedged:
            self.rows.append(self._latest.copy())


@kernel
def _follow(latest: Doubles, martingale: Doubles, were_running: Doubles, running: Doubles) -> None:
    for i in range(len(latest)):
        latest[i] += were_running[i] * (martingale[i] - latest[i])
        were_running[i] = running[i]
