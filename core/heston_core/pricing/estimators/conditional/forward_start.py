"""Given the variance path, a forward start's first price and its return since are independent lognormals."""

from heston_core.pricing.estimators.conditional.smoothing import conditional_smoothness
from heston_core.pricing.estimators.general import Estimator
from heston_core.pricing.montecarlo.heston_paths import HestonPaths
from heston_core.pricing.montecarlo.option_terms import PUT
from heston_core.pricing.montecarlo.paths import Walk
from heston_core.pricing.montecarlo.valuation import Sample
from heston_core.pricing.payoffs.forward_start import ForwardStart
from heston_core.pricing.payoffs.shared.payout import Smoothness, Tails


class ConditionalForwardStart(Estimator[ForwardStart, HestonPaths]):
    is_conditional_mean = True

    def sample(self, paths: HestonPaths) -> Walk[Sample]:
        option = self.instrument
        yield paths.grid.step_at(option.payoff.start_time)
        mean_start_price = paths.conditional_price.mean
        start = paths.mark()
        yield paths.grid.step_at(option.payoff.maturity)

        on_return = paths.conditional_return(start).expected(option.terms(PUT))
        puts = mean_start_price * on_return.values
        if not option.payoff.is_call:
            return Sample(puts, on_return.exercised, paths.martingales)
        # The put has the lighter tail, and parity is exact in every scheme.
        call_less_put = option.notional * (option.growth - option.payoff.moneyness)
        return Sample(puts + call_less_put, paths.lanes - on_return.exercised, paths.martingales)

    @property
    def smoothness(self) -> Smoothness:
        return conditional_smoothness(self.instrument)

    @property
    def tails(self) -> Tails:
        return Tails(
            is_certain=self.instrument.has_no_variance,
            is_unbounded=self.instrument.dynamics.rho > 0,  # only then does the mean start price run away
            needs_paths_out_of_the_money=True,
        )
