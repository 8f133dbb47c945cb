"""Options that one or two barriers start or end.

A knock-in is valued on the same paths as its knock-out, so without rebates the two sum to the vanilla.
"""

from functools import cached_property
from typing import TypeVar

import numpy as np

from heston_core.contract.choices import Knock
from heston_core.contract.payoffs.barrier import KnockOption, Watched
from heston_core.contract.results import ResultWarning
from heston_core.pricing.montecarlo.lognormal import Terms, intrinsic_value
from heston_core.pricing.montecarlo.paths import Paths
from heston_core.pricing.montecarlo.valuation import Sample, Valuation
from heston_core.pricing.payoffs.base import Pricer, Smoothness, Traits
from heston_core.pricing.payoffs.european import vanilla_controls, vanilla_problem
from heston_core.pricing.payoffs.shared.monitor import COST_PER_STEP, Watch
from heston_core.pricing.pde import problem as pde
from heston_core.pricing.schemes.frames import SHORT_FRAME

WatchedT = TypeVar("WatchedT", bound=Watched)


class WatchedPricer(Pricer[WatchedT]):
    is_path_dependent = True

    @cached_property
    def dates(self) -> list[float]:
        return self._dates_for(self.payoff.monitoring_times)

    def warnings(self) -> list[ResultWarning]:
        if not self.payoff.is_beyond(self.market.spot):
            return []
        message = (
            "The spot is beyond the barrier, but that counts only on a monitoring date. "
            "If it was beyond on a past date, set already_breached."
        )
        return [ResultWarning(code="spot_beyond_barrier", message=message)]

    def _watch(self, paths: Paths) -> Watch:
        return Watch(paths, self.market, self.payoff.levels, self.payoff.monitoring_times)

    def _barriers(self, rebate: float) -> tuple[pde.Barrier, ...]:
        times = self.payoff.monitoring_times
        return tuple(
            pde.Barrier(*each, rebate, tuple(times) if times else None) for each in self.payoff.levels
        )

    def _traits(self, size: float) -> Traits:
        levels, times = self.payoff.levels, self.payoff.monitoring_times
        # The price has a kink at a barrier, rounded only by the time to the first check.
        distance = min(abs(level.price - self.market.spot) for level in levels)
        return Traits(
            size,
            # The bridge's probability is continuous, but as steep as the variance is small.
            smoothness=Smoothness.JUMPS,
            is_certain=self._has_no_variance,
            largest_spot_bump=max(distance / 2, self._spot_deviation(times[0]) / 5 if times else 0),
            cost_per_date=6.0 * len(levels),
            cost_per_step=0.0 if times else COST_PER_STEP * len(levels),
            frame_size=0 if times else SHORT_FRAME,
        )


class BarrierPricer(WatchedPricer[KnockOption]):
    def value(self, paths: Paths) -> Valuation:
        payoff, watch = self.payoff, self._watch(paths)
        yield from watch.until(payoff.maturity)

        terms = Terms.vanilla(self.market.forward(payoff.maturity), payoff.strike, self.sign, self.discount)
        vanilla, _ = intrinsic_value(paths.price(), terms)
        if payoff.knock is Knock.OUT:
            alive, rebates = watch.survival, payoff.rebate * watch.discounted_breach
        else:
            alive, rebates = 1 - watch.survival, payoff.rebate * self.discount * watch.survival
        # The paths that matter are those that get a dominant rebate, or else those that get anything.
        paid = alive * (vanilla > 0) * (payoff.rebate < payoff.strike) + (1 - alive) * (payoff.rebate > 0)
        values, in_the_money = alive * vanilla + rebates, float(paid.sum())
        if not self.variance_reduction:
            return Sample(values, in_the_money)
        return Sample(values, in_the_money, np.vstack(vanilla_controls(paths, self.dynamics, terms, vanilla)))

    def pde_claim(self) -> pde.PdeClaim:
        payoff = self.payoff
        vanilla = vanilla_problem(self.market, self.dynamics, payoff)
        if payoff.knock is Knock.OUT:
            return pde.PdeClaim(
                self.market.spot, ((1.0, vanilla._replace(barriers=self._barriers(payoff.rebate))),)
            )
        # Paths that stay clear give back the vanilla and get the rebate. On one mesh their errors cancel.
        below, above = (
            pde.Line(-line.slope, self.discount * payoff.rebate - line.intercept)
            for line in (vanilla.below, vanilla.above)
        )
        clear = vanilla._replace(below=below, above=above, barriers=self._barriers(0.0))
        return pde.PdeClaim(self.market.spot, ((1.0, clear), (1.0, vanilla)))

    @cached_property
    def traits(self) -> Traits:
        payoff = self.payoff
        watched_at_maturity = payoff.monitoring_times in (None, self.dates)
        is_capped = payoff.levels[-1].side > 0 and payoff.knock is Knock.OUT and watched_at_maturity
        traits = self._traits(max(self.discount * payoff.strike, payoff.rebate))
        return traits._replace(is_unbounded=payoff.is_call and not is_capped)
