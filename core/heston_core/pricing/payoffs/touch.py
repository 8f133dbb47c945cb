"""Cash that a barrier starts or ends. A one-touch paid at maturity and its no-touch sum to a bond."""

from heston_core.contract.choices import PaymentTime
from heston_core.contract.payoffs.barrier import TouchPayoff
from heston_core.pricing.montecarlo.paths import Paths, Walk
from heston_core.pricing.payoffs.shared.monitored import MonitoredInstrument
from heston_core.pricing.payoffs.shared.payout import Payout, Tails
from heston_core.pricing.pde import problem as pde


class Touch(MonitoredInstrument[TouchPayoff]):
    @property
    def size(self) -> float:
        return max(self.discount, 1.0)

    def payout(self, paths: Paths) -> Walk[Payout]:
        monitor = self._monitor(paths)
        yield from monitor.until(self.payoff.maturity)
        chances = monitor.survival if self.payoff.type == "no_touch" else 1 - monitor.survival
        if self.payoff.pay_at is PaymentTime.TOUCH:
            return Payout(monitor.discounted_breach, float(chances.sum()))
        return Payout(self.discount * chances, float(chances.sum()))

    @property
    def tails(self) -> Tails:
        return Tails(is_certain=self.has_no_variance, needs_paths_out_of_the_money=True)

    def pde_claim(self) -> pde.PdeClaim:
        spot = self.market.spot
        cash = pde.Line(0.0, self.discount)
        bond = pde.PdeProblem(
            self.dynamics, self.market.for_pde(), self.payoff.maturity, strike=None, below=cash, above=cash
        )
        if self.payoff.pay_at is PaymentTime.TOUCH:
            touch = bond._replace(
                below=pde.NOTHING, above=pde.NOTHING, barriers=self._pde_barriers(rebate=1.0)
            )
            return pde.PdeClaim(spot, ((1.0, touch),))
        no_touch = bond._replace(barriers=self._pde_barriers(rebate=0.0))
        if self.payoff.type == "no_touch":
            return pde.PdeClaim(spot, ((1.0, no_touch),))
        return pde.PdeClaim(spot, ((-1.0, no_touch), (1.0, bond)))
