"""Calls, puts and digitals. Variance reduction takes their Black value given the variance path."""

from heston_core.contract.payoffs import EuropeanPayoff
from heston_core.pricing.fourier.claims import Option, Underlying
from heston_core.pricing.montecarlo.lognormal import Terms, intrinsic_value
from heston_core.pricing.montecarlo.paths import Paths
from heston_core.pricing.payoffs.base import Pricer, Sample, Smoothness, Valuation


class EuropeanPricer(Pricer[EuropeanPayoff]):
    @property
    def dates(self) -> list[float]:
        return [self.payoff.maturity]

    def value(self, paths: Paths) -> Valuation:
        yield paths.grid.step_at(self.payoff.maturity)
        if not self.variance_reduction:
            return Sample(*intrinsic_value(paths.price(), self._terms(self.sign)))
        if self.payoff.type != "call":
            return Sample(*paths.conditional_price.value(self._terms(self.sign)), paths.martingales)
        # A call's variance can be infinite. The put is bounded, and parity is exact in every scheme.
        parity = self.discount * (self.model.forward(self.payoff.maturity) - self.payoff.strike)
        values, puts = paths.conditional_price.value(self._terms(-1.0)._replace(shift=parity))
        return Sample(values, paths.lanes - puts, paths.martingales)

    def claim(self) -> Option:
        payoff = self.payoff
        underlying = Underlying(self.model.forward(payoff.maturity), (payoff.maturity,), (1.0,))
        return Option(underlying, payoff.strike, self.sign, payoff.is_digital, self.discount)

    @property
    def smoothness(self) -> Smoothness:
        if self._conditioning_smooths:
            return Smoothness.SMOOTH
        return Smoothness.JUMPS if self.payoff.is_digital else Smoothness.KINKED

    @property
    def is_unbounded(self) -> bool:
        return self.payoff.type == "call" and not self.variance_reduction

    @property
    def size(self) -> float:
        return self.discount if self.payoff.is_digital else super().size

    @property
    def rests_on_both_sides(self) -> bool:
        return self.variance_reduction or self.payoff.is_digital

    def _terms(self, sign: float) -> Terms:
        forward = self.model.forward(self.payoff.maturity)
        if self.payoff.is_digital:
            return Terms(self.payoff.strike / forward, sign, asset=0.0, cash=self.discount)
        return Terms.vanilla(forward, self.payoff.strike, sign, self.discount)
