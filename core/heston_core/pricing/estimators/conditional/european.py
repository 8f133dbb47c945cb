"""A call, a put or a digital is worth Black's price, given the variance path."""

from heston_core.pricing.estimators.conditional.smoothing import conditional_smoothness
from heston_core.pricing.estimators.general import Estimator
from heston_core.pricing.montecarlo.heston_paths import HestonPaths
from heston_core.pricing.montecarlo.option_terms import PUT
from heston_core.pricing.montecarlo.paths import Walk
from heston_core.pricing.montecarlo.valuation import Sample
from heston_core.pricing.payoffs.european import European
from heston_core.pricing.payoffs.shared.payout import Smoothness, Tails


class ConditionalEuropean(Estimator[European, HestonPaths]):
    is_conditional_mean = True

    def sample(self, paths: HestonPaths) -> Walk[Sample]:
        option = self.instrument
        yield paths.grid.step_at(option.payoff.maturity)
        if option.payoff.type != "call":
            black = paths.conditional_price.expected(option.terms(option.sign))
            return Sample(black.values, black.exercised, paths.martingales)
        # A call's variance can be infinite. The put is bounded, and parity is exact in every scheme.
        call_less_put = option.discount * (option.forward - option.payoff.strike)
        by_parity = paths.conditional_price.expected(option.terms(PUT).plus(call_less_put))
        return Sample(by_parity.values, paths.lanes - by_parity.exercised, paths.martingales)

    @property
    def smoothness(self) -> Smoothness:
        return conditional_smoothness(self.instrument)

    @property
    def tails(self) -> Tails:
        return Tails(is_certain=self.instrument.has_no_variance, needs_paths_out_of_the_money=True)
