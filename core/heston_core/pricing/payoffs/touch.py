"""Cash that a barrier starts or ends. A one-touch paid at maturity and its no-touch sum to a bond."""

from functools import cached_property

from heston_core.contract.choices import PaymentTime
from heston_core.contract.payoffs.barrier import TouchPayoff
from heston_core.pricing.montecarlo.paths import Paths
from heston_core.pricing.montecarlo.valuation import Sample, Valuation
from heston_core.pricing.payoffs.barrier import WatchedPricer
from heston_core.pricing.payoffs.base import Traits
from heston_core.pricing.pde import problem as pde


class TouchPricer(WatchedPricer[TouchPayoff]):
    def value(self, paths: Paths) -> Valuation:
        watch = self._watch(paths)
        yield from watch.until(self.payoff.maturity)
        paid = watch.survival if self.payoff.type == "no_touch" else 1 - watch.survival
        values = watch.discounted_breach if self.payoff.pay_at is PaymentTime.TOUCH else self.discount * paid
        return Sample(values, float(paid.sum()), paths.martingales if self.variance_reduction else None)

    def pde_claim(self) -> pde.PdeClaim:
        payoff, cash = self.payoff, pde.Line(0.0, self.discount)
        bond = pde.PdeProblem(self.dynamics, self.market.per_unit, payoff.maturity, None, cash, cash)
        if payoff.pay_at is PaymentTime.TOUCH:
            touch = bond._replace(below=pde.NOTHING, above=pde.NOTHING, barriers=self._barriers(1.0))
            return pde.PdeClaim(self.market.spot, ((1.0, touch),))
        clear = bond._replace(barriers=self._barriers(0.0))
        terms = ((1.0, clear),) if payoff.type == "no_touch" else ((-1.0, clear), (1.0, bond))
        return pde.PdeClaim(self.market.spot, terms)

    @cached_property
    def traits(self) -> Traits:
        return self._traits(max(self.discount, 1.0))._replace(needs_paths_out_of_the_money=True)
