"""A barrier that has been reached: a knock-in is its vanilla, and a knock-out is its rebate, due now."""

from functools import cached_property

import numpy as np

from heston_core.contract.choices import Knock
from heston_core.contract.payoffs.barrier import BarrierPayoff
from heston_core.contract.payoffs.european import EuropeanPayoff
from heston_core.contract.results import ResultWarning
from heston_core.pricing.fourier.claims import Claim
from heston_core.pricing.montecarlo.leg import Sample, Valuation
from heston_core.pricing.montecarlo.paths import Paths
from heston_core.pricing.payoffs.base import Pricer, Smoothness, Traits
from heston_core.pricing.payoffs.european import EuropeanPricer
from heston_core.pricing.quote import Quote


class BreachedPricer(Pricer[BarrierPayoff]):
    @cached_property
    def _vanilla(self) -> EuropeanPricer | None:
        payoff = self.payoff
        if payoff.knock is Knock.OUT:
            return None
        vanilla = EuropeanPayoff.model_construct(
            type="call" if payoff.is_call else "put", strike=payoff.strike, maturity=payoff.maturity
        )
        return EuropeanPricer(self.market, self.dynamics, vanilla, self.variance_reduction)

    @property
    def dates(self) -> list[float]:
        return [self.payoff.maturity]

    def value(self, paths: Paths) -> Valuation:
        if self._vanilla:
            return (yield from self._vanilla.value(paths))
        return Sample(np.full(paths.lanes, self.payoff.rebate), paths.lanes)

    def fourier_claim(self) -> Claim:
        return self._vanilla.fourier_claim() if self._vanilla else Quote(self.payoff.rebate, 0.0)

    @cached_property
    def traits(self) -> Traits:
        if self._vanilla:
            return self._vanilla.traits
        return Traits(self.discount * self.payoff.strike, Smoothness.SMOOTH, is_certain=True)

    def warnings(self) -> list[ResultWarning]:
        outcome = "the vanilla option" if self._vanilla else "its rebate, paid now"
        message = f"The barrier is already breached, so this is priced as {outcome}."
        return [ResultWarning(code="barrier_breached", message=message)]
