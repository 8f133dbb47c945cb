"""Options that one or two barriers start or end.

A knock-in is valued on the same paths as its knock-out, so without rebates the two sum to the vanilla.
"""

import numpy as np

from heston_core.contract.choices import Knock
from heston_core.contract.payoffs.barrier import ABOVE, KnockOption
from heston_core.pricing.montecarlo.option_terms import OptionTerms
from heston_core.pricing.montecarlo.paths import Paths, Walk
from heston_core.pricing.payoffs.shared.monitored import MonitoredInstrument
from heston_core.pricing.payoffs.shared.payout import Payout, Tails
from heston_core.pricing.payoffs.shared.vanilla import paid_vanilla, vanilla_problem
from heston_core.pricing.pde import problem as pde
from heston_core.pricing.simd.compiler import Doubles


class BarrierOption(MonitoredInstrument[KnockOption]):
    @property
    def size(self) -> float:
        return max(self.discount * self.payoff.strike, self.payoff.rebate)

    def payout(self, paths: Paths) -> Walk[Payout]:
        payoff = self.payoff
        monitor = self._monitor(paths)
        yield from monitor.until(payoff.maturity)

        forward = self.market.forward(payoff.maturity)
        vanilla = paid_vanilla(paths, OptionTerms.vanilla(forward, payoff.strike, self.sign, self.discount))
        breached = 1 - monitor.survival
        alive, dead = (
            (monitor.survival, breached) if payoff.knock is Knock.OUT else (breached, monitor.survival)
        )
        if payoff.pays_at_the_touch:
            rebates = payoff.rebate * monitor.discounted_breach
        else:
            rebates = payoff.rebate * self.discount * dead
        in_the_money = self._paths_that_carry_the_price(alive, vanilla.values)
        return Payout(alive * vanilla.values + rebates, in_the_money, similar_vanilla=vanilla)

    def _paths_that_carry_the_price(self, alive: Doubles, vanilla: Doubles) -> float:
        """Count those that get anything or, where the rebate dwarfs the option, those that get the rebate."""
        chances = np.zeros(len(alive))
        if self.payoff.rebate < self.payoff.strike:
            chances += alive * (vanilla > 0)
        if self.payoff.rebate > 0:
            chances += 1 - alive
        return float(chances.sum())

    @property
    def tails(self) -> Tails:
        payoff = self.payoff
        is_up_and_out = payoff.levels[-1].side == ABOVE and payoff.knock is Knock.OUT
        is_checked_at_maturity = payoff.monitoring_times in (None, self.dates)
        is_capped = is_up_and_out and is_checked_at_maturity
        return Tails(is_certain=self.has_no_variance, is_unbounded=payoff.is_call and not is_capped)

    def pde_claim(self) -> pde.PdeClaim:
        vanilla = vanilla_problem(self.market, self.dynamics, self.payoff)
        if self.payoff.pays_at_the_touch:
            knock_out = vanilla._replace(barriers=self._pde_barriers(self.payoff.rebate))
            return pde.PdeClaim(self.market.spot, ((1.0, knock_out),))
        # Paths that stay clear give back the vanilla and get the rebate. On one mesh their errors cancel.
        stays_clear = vanilla._replace(
            below=self._rebate_less(vanilla.below),
            above=self._rebate_less(vanilla.above),
            barriers=self._pde_barriers(rebate=0.0),
        )
        if self.payoff.knock is Knock.IN:
            return pde.PdeClaim(self.market.spot, ((1.0, stays_clear), (1.0, vanilla)))
        # A knock-out is then the reverse: they give back the rebate, and get the vanilla.
        cash = self._rebate_less(pde.NOTHING)
        rebate = vanilla._replace(below=cash, above=cash)
        return pde.PdeClaim(self.market.spot, ((-1.0, stays_clear), (1.0, rebate)))

    def _rebate_less(self, payment: pde.Line) -> pde.Line:
        return pde.Line(-payment.slope, self.discount * self.payoff.rebate - payment.intercept)
