"""Options that a barrier starts or ends.

Each path carries the probability that it has not met the barrier. On monitoring dates that is 0 or 1.
Monitored continuously, each step multiplies it by the chance that the bridge between its ends stays clear.

A knock-in is valued on the same paths as its knock-out, so without rebates the two sum to the vanilla.
"""

import math
from collections.abc import Generator
from functools import cached_property

import numpy as np
from numba import float32 as f32

from heston_core.contract.choices import Direction, Knock
from heston_core.contract.payoffs.barrier import BarrierPayoff
from heston_core.contract.results import ResultWarning
from heston_core.contract.times import SAME_DATE
from heston_core.pricing.model.moments import expected_total_variance, has_heavy_tail
from heston_core.pricing.montecarlo.bridge import crossing_chance
from heston_core.pricing.montecarlo.leg import Sample, Valuation
from heston_core.pricing.montecarlo.lognormal import Terms, intrinsic_value
from heston_core.pricing.montecarlo.paths import Paths
from heston_core.pricing.payoffs.base import Pricer, Smoothness, Traits
from heston_core.pricing.payoffs.european import vanilla_problem
from heston_core.pricing.pde import problem as pde
from heston_core.pricing.schemes.base import INTEGRAL
from heston_core.pricing.simd.compiler import Doubles, aligned_zeros, kernel

_SURVIVAL, _DISCOUNTED_BREACH, _LAST_DISTANCE, _LAST_INTEGRAL = range(4)


class BarrierPricer(Pricer[BarrierPayoff]):
    is_path_dependent = True

    @cached_property
    def dates(self) -> list[float]:
        # Between its dates a barrier sees no drop, unless it is watched all the time.
        maturity = self.payoff.maturity
        times = self.payoff.monitoring_times or list(self.market.ex_dates_by(maturity))
        return times if times and times[-1] >= maturity - SAME_DATE else [*times, maturity]

    def value(self, paths: Paths) -> Valuation:
        payoff = self.payoff
        watch = aligned_zeros(4, paths.lanes)
        watch[_SURVIVAL] = 1.0
        yield from (self._watch_dates if payoff.monitoring_times else self._watch_always)(paths, watch)
        yield paths.grid.step_at(payoff.maturity)

        terms = Terms.vanilla(self.market.forward(payoff.maturity), payoff.strike, self.sign, self.discount)
        vanilla, _ = intrinsic_value(paths.price(), terms)
        if payoff.knock is Knock.OUT:
            alive, rebates = watch[_SURVIVAL], payoff.rebate * watch[_DISCOUNTED_BREACH]
        else:
            alive, rebates = 1 - watch[_SURVIVAL], payoff.rebate * self.discount * watch[_SURVIVAL]
        # The paths that matter are those that get a dominant rebate, or else those that get anything.
        paid = alive * (vanilla > 0) * (payoff.rebate < payoff.strike) + (1 - alive) * (payoff.rebate > 0)
        values, in_the_money = alive * vanilla + rebates, float(paid.sum())
        if not self.variance_reduction:
            return Sample(values, in_the_money)
        expected, _ = paths.conditional_price.value(terms)
        is_tame = not has_heavy_tail(self.dynamics, payoff.maturity)
        surprise = (vanilla - expected) * ((is_tame or not payoff.is_call) / (self.discount * payoff.strike))
        controls = np.vstack([surprise, (paths.price() - 1) * is_tame, paths.martingales])
        return Sample(values, in_the_money, controls)

    def pde_claim(self) -> pde.Claim:
        payoff, times = self.payoff, self.payoff.monitoring_times
        vanilla = vanilla_problem(self.market, self.dynamics, payoff)
        barrier = pde.Barrier(payoff.barrier, self._side, payoff.rebate, tuple(times) if times else None)
        if payoff.knock is Knock.OUT:
            return pde.Claim(self.market.spot, ((1.0, vanilla._replace(barriers=(barrier,))),))
        # Paths that stay clear give back the vanilla and get the rebate. On one mesh their errors cancel.
        below, above = (
            pde.Line(-line.slope, self.discount * payoff.rebate - line.intercept)
            for line in (vanilla.below, vanilla.above)
        )
        clear = vanilla._replace(below=below, above=above, barriers=(barrier._replace(rebate=0.0),))
        return pde.Claim(self.market.spot, ((1.0, clear), (1.0, vanilla)))

    @cached_property
    def traits(self) -> Traits:
        payoff = self.payoff
        watched_at_maturity = payoff.monitoring_times in (None, self.dates)
        is_capped = payoff.direction is Direction.UP and payoff.knock is Knock.OUT and watched_at_maturity
        return Traits(
            size=max(self.discount * payoff.strike, payoff.rebate),
            # The bridge's probability is continuous, but as steep as the variance is small.
            smoothness=Smoothness.JUMPS,
            is_certain=self._has_no_variance,
            is_unbounded=payoff.is_call and not is_capped,
            largest_spot_bump=self._largest_spot_bump,
            cost_per_step=0.0 if payoff.monitoring_times else 6.0,
        )

    @property
    def _largest_spot_bump(self) -> float:
        """The price has a kink at the barrier, rounded only by the time to the first check."""
        times = self.payoff.monitoring_times
        rounding = (
            self.market.spot * math.sqrt(expected_total_variance(self.dynamics, times[0])) if times else 0
        )
        return max(abs(self.payoff.barrier - self.market.spot) / 2, rounding / 5)

    def warnings(self) -> list[ResultWarning]:
        if not self.payoff.is_beyond(self.market.spot):
            return []
        message = (
            "The spot is beyond the barrier, but that counts only on a monitoring date. "
            "If it was beyond on a past date, set already_breached."
        )
        return [ResultWarning(code="spot_beyond_barrier", message=message)]

    def _watch_dates(self, paths: Paths, watch: Doubles) -> Generator[int, None, None]:
        for time in self.payoff.monitoring_times or []:
            yield paths.grid.step_at(time)
            _check_date(watch, paths.log_price(), self._level(time), self._side, self.market.discount(time))

    def _watch_always(self, paths: Paths, watch: Doubles) -> Generator[int, None, None]:
        watch[_LAST_DISTANCE] = self._side * self._level(0.0)
        start, drops = 0.0, set(map(paths.grid.step_at, self.market.ex_dates_by(self.payoff.maturity)))
        for step in range(1, paths.grid.step_at(self.payoff.maturity) + 1):
            yield step
            end, log_price = paths.time, paths.log_price()
            discount = self.market.discount((start + end) / 2)
            skew = paths.leverage * (end - start)
            _check_bridge(
                watch,
                log_price,
                paths.state[INTEGRAL],
                self._level(end, before_drop=True),
                self._side,
                skew,
                discount,
            )
            if step in drops:
                _check_date(watch, log_price, self._level(end), self._side, self.market.discount(end))
                watch[_LAST_DISTANCE] = self._side * (self._level(end) - log_price)
            start = end

    def _level(self, time: float, before_drop: bool = False) -> float:
        return math.log(self.payoff.barrier / self.market.forward(time, before_drop))

    @cached_property
    def _side(self) -> float:
        return 1.0 if self.payoff.direction is Direction.UP else -1.0


@kernel
def _check_date(watch: Doubles, log_price: Doubles, level: float, side: float, discount: float) -> None:
    for i in range(len(log_price)):
        lost = watch[_SURVIVAL, i] * (1.0 if side * (level - log_price[i]) <= 0 else 0.0)
        watch[_SURVIVAL, i] -= lost
        watch[_DISCOUNTED_BREACH, i] += discount * lost


@kernel
def _check_bridge(
    watch: Doubles,
    log_price: Doubles,
    integral: Doubles,
    level: float,
    side: float,
    skew: float,
    discount: float,
) -> None:
    for i in range(len(log_price)):
        distance = side * (level - log_price[i])
        variance = f32(integral[i] - watch[_LAST_INTEGRAL, i])
        crossing = crossing_chance(f32(watch[_LAST_DISTANCE, i]), f32(distance), variance, f32(side * skew))
        lost = watch[_SURVIVAL, i] * crossing
        watch[_SURVIVAL, i] -= lost
        watch[_DISCOUNTED_BREACH, i] += discount * lost
        watch[_LAST_DISTANCE, i], watch[_LAST_INTEGRAL, i] = distance, integral[i]
