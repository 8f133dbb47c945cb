"""What a script pays far from the usual paths, which a sample may never show. Made-up paths go there."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from heston_core.checkpoint import checkpoint
from heston_core.contract.scripts.limits import LARGEST_AMOUNT
from heston_core.contract.scripts.program import Program
from heston_core.pricing.payoffs.script.interpreter import EventError, Interpreter
from heston_core.pricing.payoffs.script.unusual_paths import line_through
from heston_core.pricing.simd.compiler import Doubles

# Prices are over their forward.
_LOWEST, _HIGHEST = 0.02, 4.0
_STEADY_PATHS = _JAGGED_PATHS = 128
_JUMPS_IN_A_LIFE = 3
_FAR, _FARTHER = 1e4, 1e8
_EXTREMES = np.array([1.0, _FAR, _FARTHER, 1 / _FAR, 1 / _FARTHER])  # the first is to compare with
_MOST_LOOKS = 8
_LEAST_POWER = 0.25  # a logarithm seems to have less than this
_NEAR_MOVES = np.linspace(-0.25, 0.25, 256)
_JUMP = 8.0  # times the changes on both sides of it
_ROUNDING = 1e-9


class Growth(NamedTuple):
    """The value grows like this power of the price's move over this time. A negative one is for a fall."""

    power: float
    time: float


class _Period(NamedTuple):
    start: float
    end: float


class MadeUpPaths(NamedTuple):
    program: Program
    times: Sequence[float]
    forwards: Doubles
    discounts: Doubles
    forwards_of_assets: Mapping[str, Doubles]  # whose prices it reads by name
    moving_asset: str | None = None  # the one of those that leaves its forward; by default all do

    def spread(self) -> float | None:
        """From the least value to the greatest. None if the script fails on one of the paths."""
        found = [
            each._values(self._varied(), _STEADY_PATHS + _JAGGED_PATHS) for each in self._by_moving_asset()
        ]
        values = [each for each in found if each is not None]
        return float(np.ptp(values)) if len(values) == len(found) else None

    def pay_a_vanilla_at_the_forward(self) -> bool:
        """Whether all pay one linear function of their last price and of the put at the forward."""
        values = self._values(self._varied(), _STEADY_PATHS + _JAGGED_PATHS)
        *_, last_prices = self._varied()
        put = np.maximum(1 - last_prices, 0)
        return values is not None and line_through(values, [last_prices, put]) is not None

    def nearest_jump(self, dates: int) -> float:
        """Finds a barrier: the least move of the price over these first dates at which a variable jumps.

        It is a share of the price, and infinite if none is near.
        """
        interpreter = self._run([1 + _NEAR_MOVES] * dates, len(_NEAR_MOVES))
        if interpreter is None or not self.program.changing_variables:
            return math.inf
        variables = np.array([interpreter.variable(name) for name in self.program.changing_variables])
        changes = np.abs(np.diff(variables))
        below, here, above = changes[:, :-2], changes[:, 1:-1], changes[:, 2:]
        rounding = _ROUNDING * np.abs(variables).max(axis=1, keepdims=True)
        is_jump = (here > _JUMP * np.maximum(below, above) + rounding).any(axis=0)
        middles = (_NEAR_MOVES[:-1] + _NEAR_MOVES[1:]) / 2
        return float(np.abs(middles[1:-1][is_jump]).min(initial=math.inf))

    def growths(self) -> list[Growth]:
        return [growth for each in self._by_moving_asset() for growth in each._own_growths()]

    def _by_moving_asset(self) -> list["MadeUpPaths"]:
        """A spread between two assets shows only when one moves alone."""
        return [self, *(self._replace(moving_asset=asset) for asset in self.forwards_of_assets)]

    def _own_growths(self) -> list[Growth]:
        """Paths go steadily to each extreme, in each period that may matter by itself."""
        periods = self._periods()
        routes = zip(*(self._steady(_EXTREMES, period) for period in periods), strict=True)
        values = self._values(map(np.concatenate, routes), len(periods) * len(_EXTREMES))
        if values is None:
            return [Growth(1.0, self.times[-1])]
        return [
            Growth(power, period.end - period.start)
            for period, row in zip(periods, values.reshape(len(periods), -1), strict=True)
            for power in _powers(row)
        ]

    def _periods(self) -> list[_Period]:
        """To each event's last look at the spot: from now, from the one before, and from the date before."""
        looks = self.program.last_looks[-_MOST_LOOKS:]
        periods = {_Period(0.0, self.times[date]) for date in looks}
        periods |= {_Period(self.times[before], self.times[date]) for before, date in pairwise(looks)}
        periods |= {_Period(self.times[date - 1], self.times[date]) for date in looks if date > 0}
        return sorted(periods)

    def _varied(self) -> Iterator[Doubles]:
        steady = self._steady(np.geomspace(_LOWEST, _HIGHEST, _STEADY_PATHS), _Period(0.0, self.times[-1]))
        return map(np.concatenate, zip(steady, self._jagged(), strict=True))

    def _steady(self, ends: Doubles, period: _Period) -> Iterator[Doubles]:
        """They move only within the period."""
        for share in np.interp(self.times, period, (0.0, 1.0)):
            yield ends**share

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
        interpreter = self._run(prices_by_date, paths)
        if interpreter is None:
            return None
        return interpreter.values if np.abs(interpreter.values).max() < LARGEST_AMOUNT else None

    def _run(self, prices_by_date: Iterable[Doubles], paths: int) -> Interpreter | None:
        interpreter = Interpreter(self.program, paths, self.forwards, self.discounts)
        for date, prices in enumerate(prices_by_date):
            checkpoint()
            for asset, forwards in self.forwards_of_assets.items():
                is_moving = self.moving_asset in (None, asset)
                interpreter.set_price(asset, forwards[date] * prices if is_moving else forwards[date])
            try:
                interpreter.run(range(date, date + 1), prices[None])
            except EventError:
                return None
        return interpreter


def _powers(values: Doubles) -> Iterator[float]:
    """`values` are those at `_EXTREMES`."""
    changes = np.abs(values[1:] - values[0]).reshape(2, 2)
    for sign, (far, farther) in zip((1, -1), changes.tolist(), strict=True):
        power = math.log(farther / far, _FARTHER / _FAR) if farther > far > 0 else 0.0
        if power >= _LEAST_POWER:
            yield sign * round(power, 1)
