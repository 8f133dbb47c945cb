"""Each path's chance that it has met no barrier so far.

On monitoring dates that is 0 or 1. Monitored continuously, each step multiplies it by the chance that the
bridge between its ends stays clear. Two barriers count as independent within one step, which is off by about
exp(-width^2 / the step's variance).
"""

import math
from collections import deque
from collections.abc import Generator, Sequence

from numba import float32 as f32

from heston_core.contract.payoffs.barrier import Level
from heston_core.contract.times import SAME_DATE
from heston_core.pricing.model.market import Market
from heston_core.pricing.montecarlo.bridge import crossing_chance
from heston_core.pricing.montecarlo.paths import Paths
from heston_core.pricing.schemes.base import INTEGRAL
from heston_core.pricing.simd.compiler import Doubles, aligned_zeros, kernel

COST_PER_STEP = 6.0  # of one continuous barrier, in Euler steps
_SURVIVAL, _DISCOUNTED_BREACH = range(2)
_LAST_DISTANCE, _LAST_INTEGRAL = range(2)


class Watch:
    def __init__(
        self, paths: Paths, market: Market, levels: Sequence[Level], times: list[float] | None
    ) -> None:
        """`times` of None is continuously."""
        self._paths, self._market, self._levels = paths, market, levels
        self._times, self._step = None if times is None else deque(times), 0
        self._sums = aligned_zeros(2, paths.lanes)
        self._sums[_SURVIVAL] = 1.0
        self.survival: Doubles = self._sums[_SURVIVAL]
        self.discounted_breach: Doubles = self._sums[_DISCOUNTED_BREACH]  # the value of 1, paid at the breach
        self._bridges = [(level, aligned_zeros(2, paths.lanes)) for level in levels if times is None]
        for level, last in self._bridges:
            last[_LAST_DISTANCE] = level.side * self._log_level(level, 0.0)

    def until(self, time: float) -> Generator[int, None, None]:
        """Leaves the paths at that time."""
        if self._times is None:
            yield from self._always(time)
        while self._times and self._times[0] <= time + SAME_DATE:
            yield self._paths.grid.step_at(self._times[0])
            self._check(self._times.popleft())
        yield self._paths.grid.step_at(time)

    def _check(self, time: float) -> None:
        log_price, discount = self._paths.log_price(), self._market.discount(time)
        for level in self._levels:
            _check_date(self._sums, log_price, self._log_level(level, time), level.side, discount)

    def _always(self, time: float) -> Generator[int, None, None]:
        paths, market = self._paths, self._market
        start = paths.time if self._step else 0.0
        drops = set(map(paths.grid.step_at, market.ex_dates_by(time)))
        while self._step < paths.grid.step_at(time):
            self._step += 1
            yield self._step
            end, log_price, integral = paths.time, paths.log_price(), paths.state[INTEGRAL]
            discount, skew = market.discount((start + end) / 2), paths.leverage * (end - start)
            for level, last in self._bridges:
                before = self._log_level(level, end, before_drop=True)
                _check_bridge(self._sums, last, log_price, integral, before, level.side, skew, discount)
            if self._step in drops:
                self._check(end)
                for level, last in self._bridges:
                    last[_LAST_DISTANCE] = level.side * (self._log_level(level, end) - log_price)
            start = end

    def _log_level(self, level: Level, time: float, before_drop: bool = False) -> float:
        return math.log(level.price / self._market.forward(time, before_drop))


@kernel
def _check_date(sums: Doubles, log_price: Doubles, level: float, side: float, discount: float) -> None:
    for i in range(len(log_price)):
        lost = sums[_SURVIVAL, i] * (1.0 if side * (level - log_price[i]) <= 0 else 0.0)
        sums[_SURVIVAL, i] -= lost
        sums[_DISCOUNTED_BREACH, i] += discount * lost


@kernel
def _check_bridge(
    sums: Doubles,
    last: Doubles,
    log_price: Doubles,
    integral: Doubles,
    level: float,
    side: float,
    skew: float,
    discount: float,
) -> None:
    for i in range(len(log_price)):
        distance = side * (level - log_price[i])
        variance = f32(integral[i] - last[_LAST_INTEGRAL, i])
        crossing = crossing_chance(f32(last[_LAST_DISTANCE, i]), f32(distance), variance, f32(side * skew))
        lost = sums[_SURVIVAL, i] * crossing
        sums[_SURVIVAL, i] -= lost
        sums[_DISCOUNTED_BREACH, i] += discount * lost
        last[_LAST_DISTANCE, i], last[_LAST_INTEGRAL, i] = distance, integral[i]
