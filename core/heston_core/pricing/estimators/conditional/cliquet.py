"""A cliquet's control is its sum of limited returns, less that sum's mean given the variance path."""

import math

import numpy as np

from heston_core.pricing.estimators.general import Estimator
from heston_core.pricing.montecarlo.heston_paths import HestonPaths
from heston_core.pricing.montecarlo.lognormal import Lognormal
from heston_core.pricing.montecarlo.option_terms import PUT, OptionTerms
from heston_core.pricing.montecarlo.paths import Walk
from heston_core.pricing.montecarlo.valuation import Sample
from heston_core.pricing.payoffs.cliquet import NO_LIMIT, Cliquet, Collar, LimitedReturns
from heston_core.pricing.simd.compiler import Doubles


class ConditionalCliquet(Estimator[Cliquet, HestonPaths]):
    def sample(self, paths: HestonPaths) -> Walk[Sample]:
        cliquet = self.instrument
        returns = LimitedReturns(paths, cliquet.local_limits)
        expected = np.zeros(paths.lanes)
        for period in cliquet.periods:
            start = paths.mark()
            yield paths.grid.step_at(period.end)
            returns.add(period)
            if period.counts:
                law = paths.conditional_return(start)
                expected += _mean_limited_return(law, math.exp(period.drift), cliquet.local_limits)

        payout = cliquet.payout_on(returns)
        controls = np.vstack([returns.sum - expected, paths.martingales]) if cliquet.payoff.times else None
        return Sample(payout.values, payout.in_the_money, controls)


def _mean_limited_return(law: Lognormal, growth: float, limits: Collar) -> Doubles:
    """The return is growth * Y - 1. Limited, it is the cap, less a put there, plus a put at the floor."""

    def put_at(limit: float) -> Doubles | float:
        if limit <= -1:
            return 0.0
        return law.expected(OptionTerms.vanilla(growth, 1 + limit, PUT, discount=1.0)).values

    capped = growth * law.mean - 1 if limits.cap == NO_LIMIT else limits.cap - put_at(limits.cap)
    return np.asarray(capped + put_at(limits.floor))
