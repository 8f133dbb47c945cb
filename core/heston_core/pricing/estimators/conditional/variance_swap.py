"""A variance swap is linear in its squared returns, so each gives way to its mean given the variance path."""

from heston_core.pricing.estimators.general import Estimator
from heston_core.pricing.montecarlo.heston_paths import HestonPaths
from heston_core.pricing.montecarlo.paths import Walk
from heston_core.pricing.montecarlo.valuation import Sample
from heston_core.pricing.payoffs.variance_swap import VarianceSwap
from heston_core.pricing.schemes.stepping import INTEGRAL, LOG_MEAN
from heston_core.pricing.simd.compiler import Doubles, aligned_zeros, kernel

# Rows of the running sums.
_SUM, _LAST_LOG_MEAN, _LAST_INTEGRAL = range(3)


class ConditionalVarianceSwap(Estimator[VarianceSwap, HestonPaths]):
    is_conditional_mean = True

    def sample(self, paths: HestonPaths) -> Walk[Sample]:
        swap = self.instrument
        sums = aligned_zeros(3, paths.lanes)
        for period in swap.periods:
            yield paths.grid.step_at(period.end)
            log_mean, integral = paths.state[LOG_MEAN], paths.state[INTEGRAL]
            weight = float(period.counts)
            _add_mean_square(sums, log_mean, integral, paths.independent_share, period.drift, weight)
        payout = swap.payout_on(sums[_SUM])
        return Sample(payout.values, payout.in_the_money, paths.martingales if swap.payoff.times else None)


@kernel
def _add_mean_square(
    sums: Doubles, log_mean: Doubles, integral: Doubles, independent_share: float, drift: float, weight: float
) -> None:
    for i in range(len(log_mean)):
        variance = independent_share * (integral[i] - sums[_LAST_INTEGRAL, i])
        mean = drift + log_mean[i] - sums[_LAST_LOG_MEAN, i] - variance / 2
        sums[_SUM, i] += weight * (mean * mean + variance)
        sums[_LAST_LOG_MEAN, i] = log_mean[i]
        sums[_LAST_INTEGRAL, i] = integral[i]
