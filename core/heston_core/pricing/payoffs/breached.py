"""A barrier that has been reached leaves a vanilla option, or cash."""

from functools import cached_property

import numpy as np

from heston_core.contract.choices import Knock, PaymentTime
from heston_core.contract.payoffs.barrier import KnockOption, TouchPayoff
from heston_core.contract.results import ResultWarning
from heston_core.pricing.approximation import Approximation
from heston_core.pricing.fourier.claims import FourierClaim
from heston_core.pricing.montecarlo.paths import Paths
from heston_core.pricing.montecarlo.valuation import Sample, Valuation
from heston_core.pricing.payoffs.base import Pricer, Smoothness, Traits
from heston_core.pricing.payoffs.european import EuropeanPricer, vanilla_of


class BreachedPricer(Pricer[KnockOption | TouchPayoff]):
    @cached_property
    def _vanilla(self) -> EuropeanPricer | None:
        payoff = self.payoff
        if isinstance(payoff, TouchPayoff) or payoff.knock is Knock.OUT:
            return None
        return EuropeanPricer(
            self.market, self.dynamics, vanilla_of(payoff, payoff.strike), self.variance_reduction
        )

    @property
    def _cash(self) -> tuple[float, str]:
        """Its value, and its name."""
        if isinstance(self.payoff, KnockOption):
            return self.payoff.rebate, "its rebate, paid now"
        if self.payoff.type == "no_touch":
            return 0.0, "nothing"
        return (1.0, "1, paid now") if self.payoff.pay_at is PaymentTime.TOUCH else (self.discount, "a bond")

    @property
    def dates(self) -> list[float]:
        return [self.payoff.maturity]

    def value(self, paths: Paths) -> Valuation:
        if self._vanilla:
            return (yield from self._vanilla.value(paths))
        return Sample(np.full(paths.lanes, self._cash[0]), paths.lanes)

    def fourier_claim(self) -> FourierClaim:
        return self._vanilla.fourier_claim() if self._vanilla else Approximation(self._cash[0], 0.0)

    @cached_property
    def traits(self) -> Traits:
        if self._vanilla:
            return self._vanilla.traits
        size = self.payoff.strike if isinstance(self.payoff, KnockOption) else 1.0
        return Traits(self.discount * size, Smoothness.SMOOTH, is_certain=True)

    def warnings(self) -> list[ResultWarning]:
        outcome = "the vanilla option" if self._vanilla else self._cash[1]
        message = f"The barrier is already breached, so this is priced as {outcome}."
        return [ResultWarning(code="barrier_breached", message=message)]
