"""Options on an average.

Given the variance path a geometric average is lognormal, so variance reduction takes its Black value.
For an arithmetic average, the geometric payoff minus that Black value is a control: its mean is zero
under the scheme itself. The Fourier price of the geometric option would hide the scheme's bias.
"""

import math
from collections.abc import Generator
from functools import cached_property
from itertools import pairwise

import numpy as np

from heston_core.contract.choices import Average
from heston_core.contract.payoffs import AsianPayoff
from heston_core.pricing.fourier.claims import Claim, Option, Quote, Underlying
from heston_core.pricing.fourier.moments import has_heavy_tail
from heston_core.pricing.montecarlo.lognormal import Lognormal, Terms, exponentials, intrinsic_value
from heston_core.pricing.montecarlo.paths import Paths
from heston_core.pricing.payoffs.base import Pricer, Sample, Smoothness, Valuation
from heston_core.pricing.schemes.base import INTEGRAL, LOG_MEAN, NOISE, NOISE_VARIANCE
from heston_core.pricing.simd.compiler import Doubles, aligned_zeros, kernel
from heston_core.pricing.simd.functions import exp

# Running sums over the future fixings. Each has weight 1 / (number of all fixings).
_PRICE, _LOG_PRICE, _LOG_CENTRE, _LOG_VARIANCE, _NOISE, _NOISE_VARIANCE = range(6)


class AsianPricer(Pricer[AsianPayoff]):
    is_path_dependent = True

    @property
    def dates(self) -> list[float]:
        return self.payoff.fixing_times or [self.payoff.maturity]

    def value(self, paths: Paths) -> Valuation:
        if not self.payoff.fixing_times:
            return Sample(np.full(paths.lanes, self._settled_value), paths.lanes)
        if self._is_geometric:
            return (yield from self._geometric(paths))
        return (yield from self._arithmetic(paths))

    def claim(self) -> Claim | None:
        times, count = self.payoff.fixing_times, self.payoff.fixing_count
        if not times:
            return Quote(self._settled_value, 1e-15 * self.size)
        if not self._is_geometric:
            return None
        durations = tuple(end - start for start, end in pairwise([0.0, *times]))
        weights = tuple(left / count for left in range(len(times), 0, -1))
        underlying = Underlying(self._geometric_level, durations, weights)
        return Option(underlying, self.payoff.strike, self.sign, False, self.discount)

    @property
    def smoothness(self) -> Smoothness:
        return Smoothness.SMOOTH if self._is_geometric and self._conditioning_smooths else Smoothness.KINKED

    @property
    def is_unbounded(self) -> bool:
        by_parity = self.variance_reduction and not self._is_geometric
        return self.payoff.is_call and not by_parity and not self.is_certain

    @property
    def is_certain(self) -> bool:
        if not self.payoff.fixing_times or super().is_certain:
            return True
        # With the strike already passed the put is worthless, and parity gives the call.
        is_put = self.variance_reduction or not self.payoff.is_call
        return not self._is_geometric and self._remaining_strike <= 0 and is_put

    @property
    def _is_geometric(self) -> bool:
        return self.payoff.average is Average.GEOMETRIC

    @cached_property
    def _forwards(self) -> list[float]:
        return [self.model.forward(time) for time in self.payoff.fixing_times]

    @cached_property
    def _geometric_level(self) -> float:
        logs = map(math.log, [*self.payoff.observed_fixings, *self._forwards])
        return math.exp(math.fsum(logs) / self.payoff.fixing_count)

    @cached_property
    def _remaining_strike(self) -> float:
        """What the future fixings' part of the arithmetic average must beat."""
        return self.payoff.strike - math.fsum(self.payoff.observed_fixings) / self.payoff.fixing_count

    @property
    def _settled_value(self) -> float:
        excess = self._geometric_level - self.payoff.strike if self._is_geometric else -self._remaining_strike
        return self.discount * max(0.0, self.sign * excess)

    def _geometric(self, paths: Paths) -> Valuation:
        sums = yield from self._follow(paths, self.payoff.fixing_count, sampled=not self.variance_reduction)
        terms = Terms.vanilla(self._geometric_level, self.payoff.strike, self.sign, self.discount)
        if not self.variance_reduction:
            return Sample(*intrinsic_value(exponentials(sums[_LOG_PRICE]), terms))
        return Sample(*_geometric_law(sums).value(terms), np.vstack(_martingales(paths, sums)))

    def _arithmetic(self, paths: Paths) -> Valuation:
        future, strike = len(self._forwards), self._remaining_strike
        share = future / self.payoff.fixing_count
        sums = yield from self._follow(paths, future, sampled=True)
        if not self.variance_reduction:
            return Sample(
                *intrinsic_value(sums[_PRICE], Terms.vanilla(share, strike, self.sign, self.discount))
            )
        # Calls go through the bounded put and parity, as the mean of the average is exact in every scheme.
        mean = math.fsum(self._forwards) / future
        parity = self.discount * (share * mean - strike) if self.payoff.is_call else 0.0
        put = Terms.vanilla(share, strike, -1.0, self.discount)._replace(shift=parity)
        values, puts = intrinsic_value(sums[_PRICE], put)
        in_the_money = paths.lanes - puts if self.payoff.is_call else puts
        if strike <= 0:
            return Sample(values, in_the_money)
        level = share * math.exp(math.fsum(map(math.log, self._forwards)) / future)
        geometric_put = Terms.vanilla(level, strike, -1.0, 1 / strike)
        realised, _ = intrinsic_value(exponentials(sums[_LOG_PRICE]), geometric_put)
        expected, _ = _geometric_law(sums).value(geometric_put)
        average_control = (sums[_PRICE] / mean - 1) * (not has_heavy_tail(self.model, self.dates[-1]))
        controls = np.vstack([realised - expected, average_control, *_martingales(paths, sums)])
        return Sample(values, in_the_money, controls)

    def _follow(self, paths: Paths, count: int, sampled: bool) -> Generator[int, None, Doubles]:
        sums = aligned_zeros(6, paths.lanes)
        for index, time in enumerate(self.payoff.fixing_times):
            yield paths.grid.step_at(time)
            if sampled:
                _add_prices(sums, paths.log_price(), self._forwards[index], 1 / count)
            if self.variance_reduction:
                later = len(self._forwards) - index - 1
                _add_conditional_law(sums, paths.state, paths.independent_share, 1 / count, later)
        return sums


def _geometric_law(sums: Doubles) -> Lognormal:
    return Lognormal.of(sums[_LOG_CENTRE] + sums[_LOG_VARIANCE] / 2, sums[_LOG_VARIANCE], 1.0)


def _martingales(paths: Paths, sums: Doubles) -> list[Doubles]:
    """Those of the last date, and the same with each step weighted as the average weighs it."""
    return [paths.martingales, sums[_NOISE], sums[_NOISE] ** 2 - sums[_NOISE_VARIANCE]]


@kernel
def _add_prices(sums: Doubles, log_price: Doubles, forward: float, weight: float) -> None:
    for i in range(len(log_price)):
        sums[_PRICE, i] += weight * forward * exp(log_price[i])
        sums[_LOG_PRICE, i] += weight * log_price[i]


@kernel
def _add_conditional_law(sums: Doubles, state: Doubles, share: float, weight: float, later: int) -> None:
    # A martingale's covariance with each later value of itself is its variance now.
    covariances = (1 + 2 * later) * weight * weight
    for i in range(state.shape[1]):
        sums[_LOG_CENTRE, i] += weight * (state[LOG_MEAN, i] - share / 2 * state[INTEGRAL, i])
        sums[_LOG_VARIANCE, i] += covariances * share * state[INTEGRAL, i]
    for i in range(state.shape[1]):
        sums[_NOISE, i] += weight * state[NOISE, i]
        sums[_NOISE_VARIANCE, i] += covariances * state[NOISE_VARIANCE, i]
