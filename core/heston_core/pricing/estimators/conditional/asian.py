"""Given the variance path a geometric average is lognormal, so an option on it is worth Black's price.

For an arithmetic average, the geometric payoff less that Black price is a control: its mean is zero under
the scheme itself. The Fourier price of the geometric option would hide the scheme's bias.
"""

import math

import numpy as np

from heston_core.memo import cached_property
from heston_core.pricing.estimators.conditional.averages import HedgedAverages
from heston_core.pricing.estimators.conditional.smoothing import conditional_smoothness
from heston_core.pricing.estimators.general import Estimator, unless_heavy_tailed
from heston_core.pricing.montecarlo.heston_paths import HestonPaths
from heston_core.pricing.montecarlo.option_terms import PUT, OptionTerms
from heston_core.pricing.montecarlo.paths import Walk
from heston_core.pricing.montecarlo.valuation import Sample
from heston_core.pricing.payoffs.asian import Asian
from heston_core.pricing.payoffs.shared.payout import Smoothness, Tails
from heston_core.pricing.simd.compiler import Doubles


class ConditionalAsian(Estimator[Asian, HestonPaths]):
    def sample(self, paths: HestonPaths) -> Walk[Sample]:
        option = self.instrument
        if option.is_fully_fixed:
            return Sample(np.full(paths.lanes, option.fixed_value), paths.lanes)
        if option.is_geometric:
            return (yield from self._geometric(paths))
        return (yield from self._arithmetic(paths))

    @property
    def is_conditional_mean(self) -> bool:
        return self.instrument.is_geometric

    @property
    def smoothness(self) -> Smoothness:
        option = self.instrument
        return conditional_smoothness(option) if option.is_geometric else option.smoothness

    @property
    def tails(self) -> Tails:
        option = self.instrument
        is_certain = option.is_fully_fixed or option.has_no_variance or option.is_past_the_strike
        is_geometric_call = option.is_geometric and option.payoff.is_call
        return Tails(
            is_certain, is_unbounded=is_geometric_call and not is_certain, needs_paths_out_of_the_money=True
        )

    def _geometric(self, paths: HestonPaths) -> Walk[Sample]:
        option = self.instrument
        terms = option.terms(option.sign)
        averages = HedgedAverages.on(paths, option.fixings)
        hedge = averages.hedge(math.log(terms.strike))
        yield from averages.follow()
        black = averages.geometric_law.expected(terms)
        return Sample(black.values, black.exercised, averages.controls(hedge))

    def _arithmetic(self, paths: HestonPaths) -> Walk[Sample]:
        """A call goes through the bounded put and parity, as the average's mean is exact in every scheme."""
        option = self.instrument
        parity = option.call_less_put if option.payoff.is_call else 0.0
        if option.is_past_the_strike:
            return Sample(np.full(paths.lanes, parity), paths.lanes)
        averages = HedgedAverages.on(paths, option.fixings)
        hedge = averages.hedge(math.log(option.remaining_strike / self._future_level))
        yield from averages.follow()

        put = option.terms(PUT).plus(parity).paid_on(averages.sum_of_prices)
        in_the_money = paths.lanes - put.exercised if option.payoff.is_call else put.exercised
        over_its_mean = option.fixing_weight / option.future_mean * averages.sum_of_prices
        controls = averages.controls(
            hedge, *self._geometric_controls(paths, averages), unless_heavy_tailed(over_its_mean - 1, paths)
        )
        return Sample(put.values, in_the_money, controls)

    def _geometric_controls(self, paths: HestonPaths, averages: HedgedAverages) -> list[Doubles]:
        """The geometric put, and the geometric average itself, each less its conditional mean."""
        # At |rho| = 1 the variance path leaves nothing to chance, and these would be rounding alone.
        if paths.independent_share == 0:
            return [np.zeros(paths.lanes)] * 2
        strike = self.instrument.remaining_strike
        put = OptionTerms.vanilla(self._future_level, strike, PUT, discount=1 / strike)
        law = averages.geometric_law
        return [
            put.paid_on(averages.geometric).values - law.expected(put).values,
            unless_heavy_tailed(averages.geometric - law.mean, paths),
        ]

    @cached_property
    def _future_level(self) -> float:
        """The geometric counterpart of the option's `future_mean`."""
        forwards = self.instrument.forwards
        share = len(forwards) / self.instrument.payoff.fixing_count
        return share * math.exp(math.fsum(map(math.log, forwards)) / len(forwards))
