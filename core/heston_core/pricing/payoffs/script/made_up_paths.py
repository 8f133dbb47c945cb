"""What a script pays far from the usual paths, which a sample may never show. Made-up paths go there."""

import math
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from heston_core.checkpoint import checkpoint
from heston_core.contract.scripts.limits import LARGEST_AMOUNT
from heston_core.contract.scripts.program import Program
from heston_core.pricing.payoffs.script.interpreter import EventError, Interpreter
from heston_core.pricing.simd.compiler import Doubles

# Prices are over their forward.
_LOWEST, _HIGHEST = 0.02, 4.0
_STEADY_PATHS = _JAGGED_PATHS = 128
_JUMPS_IN_A_LIFE = 3
_FAR, _FARTHER = 1e4, 1e8
_EXTREMES = np.array([1.0, _FAR, _FARTHER, 1 / _FAR, 1 / _FARTHER])  # the first is to compare with
_MOST_JUMP_DATES = 8
_LEAST_POWER = 0.25  # a logarithm seems to have less than this


class Growth(NamedTuple):
    """The value grows like this power of the price at this time. A negative one grows as the price falls."""

    power: float
    time: float


class MadeUpPaths(NamedTuple):
    program: Program
    times: Sequence[float]
    forwards: Doubles
    discounts: Doubles

    def spread(self) -> float | None:
        """From the least value to the greatest. None if the script fails on one of the paths."""
        steady = self._steady(np.geomspace(_LOWEST, _HIGHEST, _STEADY_PATHS))
        prices = map(np.concatenate, zip(steady, self._jagged(), strict=True))
        values = self._values(prices, _STEADY_PATHS + _JAGGED_PATHS)
        return None if values is None else float(np.ptp(values))

    def growths(self) -> list[Growth]:
        """Paths go to each extreme: steadily, or in one jump on a date that may matter by itself."""
        jump_dates = self.program.last_looks[-_MOST_JUMP_DATES:]
        routes = [self._steady(_EXTREMES), *(self._jumping(_EXTREMES, date) for date in jump_dates)]
        times = [self.times[-1], *(self.times[date] for date in jump_dates)]
        values = self._values(map(np.concatenate, zip(*routes, strict=True)), len(routes) * len(_EXTREMES))
        if values is None:
            return [Growth(1.0, self.times[-1])]
        by_route = values.reshape(len(routes), -1)
        return [
            Growth(power, time) for time, row in zip(times, by_route, strict=True) for power in _powers(row)
        ]

    def _jumping(self, ends: Doubles, jump_date: int) -> Iterator[Doubles]:
        at_the_forward = np.ones_like(ends)
        for date in range(len(self.times)):
            yield at_the_forward if date < jump_date else ends

    def _steady(self, ends: Doubles) -> Iterator[Doubles]:
        for time in self.times:
            yield ends ** (time / self.times[-1])

    def _jagged(self) -> Iterator[Doubles]:
        """They jump to any level a few times, and so meet gaps, and rises after falls."""
        random = np.random.default_rng(0)
        prices = np.ones(_JAGGED_PATHS)
        for _ in self.times:
            jumps = random.random(_JAGGED_PATHS) < _JUMPS_IN_A_LIFE / len(self.times)
            levels = _LOWEST * (_HIGHEST / _LOWEST) ** random.random(_JAGGED_PATHS)
            prices = np.where(jumps, levels, prices)
            yield prices

    def _values(self, prices_by_date: Iterable[Doubles], paths: int) -> Doubles | None:
        """None if the script fails on one."""
        interpreter = Interpreter(self.program, paths, self.forwards, self.discounts)
        for date, prices in enumerate(prices_by_date):
            checkpoint()
            try:
                interpreter.run(range(date, date + 1), prices[None])
            except EventError:
                return None
        return interpreter.values if np.abs(interpreter.values).max() < LARGEST_AMOUNT else None


def _powers(values: Doubles) -> Iterator[float]:
    """`values` are those at `_EXTREMES`."""
    changes = np.abs(values[1:] - values[0]).reshape(2, 2)
    for sign, (far, farther) in zip((1, -1), changes.tolist(), strict=True):
        power = math.log(farther / far, _FARTHER / _FAR) if farther > far > 0 else 0.0
        if power >= _LEAST_POWER:
            yield sign * round(power, 1)
