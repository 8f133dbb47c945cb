"""The knock-out monitor, which keeps each path's chance that it has met no barrier so far.

On monitoring dates that is 0 or 1. Monitored continuously, each step multiplies it by the chance that the
bridge between its ends stays clear. Two barriers count as independent within one step, which is off by about
exp(-width^2 / the step's variance). A knock-in is what a knock-out leaves.
"""

import math
from collections import deque
from collections.abc import Sequence

from heston_core.contract.payoffs.barrier import BarrierLevel
from heston_core.contract.times import SAME_DATE
from heston_core.memo import cached_property
from heston_core.pricing.model.market import MarketCurves
from heston_core.pricing.montecarlo.basket_paths import BasketPaths
from heston_core.pricing.montecarlo.paths import Paths, Walk
from heston_core.pricing.montecarlo.valuation import Observations
from heston_core.pricing.payoffs.shared.basket_bridges import BasketBridges, longest_sound_step
from heston_core.pricing.payoffs.shared.bridges import DISCOUNTED_BREACH, SURVIVAL, PriceBridges
from heston_core.pricing.schemes.frames import SHORT_FRAME
from heston_core.pricing.simd.compiler import Doubles, aligned_zeros, kernel


def monitored_observations(
    dates: Sequence[float], market: MarketCurves, levels: Sequence[BarrierLevel], checks: list[float] | None
) -> Observations:
    """Of a payoff that has a monitor. `checks` of None is continuously."""
    if checks is not None:
        return Observations(dates, is_path_dependent=True)
    return Observations(
        dates,
        is_path_dependent=True,
        watches_every_step=True,
        frame_size=SHORT_FRAME,
        longest_sound_step=longest_sound_step(market, levels, dates[-1]),
    )


class KnockOutMonitor:
    def __init__(
        self, paths: Paths, market: MarketCurves, levels: Sequence[BarrierLevel], checks: list[float] | None
    ) -> None:
        """`checks` of None is continuously."""
        self._paths = paths
        self._market = market
        self._levels = levels
        self._checks_left = None if checks is None else deque(checks)
        self._steps_monitored = 0
        self._state = aligned_zeros(2, paths.lanes)
        self._state[SURVIVAL] = 1.0
        self.survival: Doubles = self._state[SURVIVAL]
        # The value of 1, paid at the breach.
        self.discounted_breach: Doubles = self._state[DISCOUNTED_BREACH]

    def until(self, time: float) -> Walk[None]:
        """Monitor the paths up to this time, and leave them there."""
        grid = self._paths.grid
        if self._checks_left is None:
            yield from self._continuously_until(time)
        while self._checks_left and self._checks_left[0] <= time + SAME_DATE:
            check = self._checks_left.popleft()
            yield grid.step_at(check)
            self._check_now(check)
        yield grid.step_at(time)

    def _continuously_until(self, time: float) -> Walk[None]:
        # A bridge ends just before a dividend's drop, so the price after the drop gets a check of its own.
        for end in (*self._market.ex_dates_by(time), time):
            last_step = self._paths.grid.step_at(end)
            if last_step <= self._steps_monitored:
                continue
            for block in self._paths.blocks(self._steps_monitored, last_step):
                yield block.stop
                self._bridges.check(self._state, block)
            self._check_now(end)
            self._steps_monitored = last_step

    def _check_now(self, time: float) -> None:
        log_price = self._paths.log_price()
        discount = self._market.discount(time)
        for level in self._levels:
            log_level = math.log(level.price / self._market.forward(time))
            _check_date(self._state, log_price, log_level, level.side, discount)

    @cached_property
    def _bridges(self) -> PriceBridges | BasketBridges:
        if isinstance(self._paths, BasketPaths):
            return BasketBridges(self._paths, self._levels)
        return PriceBridges(self._paths, self._market, self._levels)


@kernel
def _check_date(state: Doubles, log_price: Doubles, level: float, side: float, discount: float) -> None:
    for i in range(len(log_price)):
        lost = state[SURVIVAL, i] * (1.0 if side * (level - log_price[i]) <= 0 else 0.0)
        state[SURVIVAL, i] -= lost
        state[DISCOUNTED_BREACH, i] += discount * lost
