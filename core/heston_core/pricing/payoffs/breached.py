"""A barrier that has been reached: a knock-in is its vanilla, and a knock-out is its rebate, due now."""

from functools import cached_property

import numpy as np

from heston_core.contract.choices import Knock
from heston_core.contract.payoffs import BarrierPayoff, EuropeanPayoff
from heston_core.contract.results import ResultWarning
from heston_core.pricing.fourier.claims import Claim, Quote
from heston_core.pricing.montecarlo.paths import Paths
from heston_core.pricing.payoffs.base import Pricer, Sample, Smoothness, Valuation
from heston_core.pricing.payoffs.european import EuropeanPricer


class BreachedPricer(Pricer[BarrierPayoff]):
    @cached_property
    def _vanilla(self) -> EuropeanPricer | None:
        payoff = self.payoff
        if payoff.knock is Knock.OUT:
            return None
        vanilla = EuropeanPayoff.model_construct(
            type="call" if payoff.is_call else "put", strike=payoff.strike, maturity=payoff.maturity
        )
        return EuropeanPricer(self.model, vanilla, self.variance_reduction)

    @property
    def dates(self) -> list[float]:
        return [self.payoff.maturity]

    def value(self, paths: Paths) -> Valuation:
        if self._vanilla:
            return (yield from self._vanilla.value(paths))
        return Sample(np.full(paths.lanes, self.payoff.rebate), paths.lanes)

    def claim(self) -> Claim:
        return self._vanilla.claim() if self._vanilla else Quote(self.payoff.rebate, 0.0)

    @property
    def smoothness(self) -> Smoothness:
        return self._vanilla.smoothness if self._vanilla else Smoothness.SMOOTH

    @property
    def is_unbounded(self) -> bool:
        return self._vanilla is not None and self._vanilla.is_unbounded

    @property
    def is_certain(self) -> bool:
        return self._vanilla is None or super().is_certain

    def warnings(self) -> list[ResultWarning]:
        outcome = "the vanilla option" if self._vanilla else "its rebate, paid now"
        message = f"The barrier is already breached, so this is priced as {outcome}."
        return [ResultWarning(code="barrier_breached", message=message)]
