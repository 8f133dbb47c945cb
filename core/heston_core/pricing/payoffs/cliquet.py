"""Cliquets. The control is the sum of the limited returns, less its mean given the variance path."""

import math
from functools import cached_property

import numpy as np

from heston_core.contract.payoffs.returns import CliquetPayoff
from heston_core.contract.results import ResultWarning
from heston_core.pricing.montecarlo.lognormal import Lognormal, Terms
from heston_core.pricing.montecarlo.paths import Paths
from heston_core.pricing.montecarlo.valuation import Sample, Valuation
from heston_core.pricing.payoffs.base import Smoothness, Traits
from heston_core.pricing.payoffs.shared.periods import PeriodicPricer
from heston_core.pricing.schemes.stepping import INTEGRAL, LOG_MEAN
from heston_core.pricing.simd.compiler import Doubles, aligned_zeros, kernel
from heston_core.pricing.simd.functions import exp

_SUM, _LAST_LOG = range(2)
_LIMITS = ("local_floor", "local_cap", "global_floor", "global_cap")
_NO_LIMIT = 1e300


class CliquetPricer(PeriodicPricer[CliquetPayoff]):
    def value(self, paths: Paths) -> Valuation:
        sums, before, expected = aligned_zeros(2, paths.lanes), np.zeros((2, 1)), np.zeros(paths.lanes)
        local, (least, most) = self._limits[:2], self._limits[2:]
        for time, drift, counts in zip(self.payoff.times, self._drifts, self._ends_a_period, strict=True):
            yield paths.grid.step_at(time)
            _add_return(sums, paths.log_price(), drift, *(local if counts else (0.0, 0.0)))
            if self.variance_reduction:
                now = paths.state[[LOG_MEAN, INTEGRAL]]
                (log_mean, variance), before = now - before, now
                if counts:
                    expected += self._mean_return(
                        Lognormal.of(log_mean, variance, paths.independent_share), drift
                    )
        total = sums[_SUM] + (self.payoff.accrued or 0.0)
        values, above_the_floor = (
            self.discount * total.clip(least, most),
            float(np.count_nonzero(total > least)),
        )
        if not (self.variance_reduction and self.payoff.times):
            return Sample(values, above_the_floor)
        return Sample(values, above_the_floor, np.vstack([sums[_SUM] - expected, paths.martingales]))

    def _mean_return(self, law: Lognormal, drift: float) -> Doubles:
        """A limited return is the cap less a put there, plus a put at the floor."""
        growth, (floor, cap) = math.exp(drift), self._limits[:2]

        def put(limit: float) -> Doubles | float:
            return law.value(Terms.vanilla(growth, 1 + limit, -1.0, 1.0))[0] if limit > -1 else 0.0

        capped = growth * law.mean - 1 if cap == _NO_LIMIT else cap - put(cap)
        return np.asarray(capped + put(floor))

    def warnings(self) -> list[ResultWarning]:
        return [
            ResultWarning(
                code="suspicious_unit", message=f"Check the unit: {name} is {limit:g}. Write 0.05 for 5%."
            )
            for name in _LIMITS
            if abs(limit := getattr(self.payoff, name) or 0) > 1
        ]

    @cached_property
    def traits(self) -> Traits:
        floor, cap, least, most = self._limits
        is_running = self.payoff.times and not self.payoff.starts_later and not self._has_no_variance
        return Traits(
            size=self.discount * min(abs(most) or 1.0, 1.0),
            smoothness=Smoothness.KINKED,
            is_certain=self._has_no_variance or not self.payoff.times or floor == cap or least == most,
            is_unbounded=cap == most == _NO_LIMIT,
            can_be_negative=least < 0,
            # Only the running period feels the spot.
            largest_spot_bump=(is_running and self._spot_deviation(self.dates[0]) / 10) or math.inf,
            cost_per_date=24.0 if self.variance_reduction else 4.0,
        )

    @cached_property
    def _limits(self) -> list[float]:
        given = (getattr(self.payoff, name) for name in _LIMITS)
        return [
            none if limit is None else limit
            for limit, none in zip(given, (-_NO_LIMIT, _NO_LIMIT) * 2, strict=True)
        ]


@kernel
def _add_return(sums: Doubles, log_price: Doubles, drift: float, floor: float, cap: float) -> None:
    for i in range(len(log_price)):
        change = exp(drift + log_price[i] - sums[_LAST_LOG, i]) - 1
        sums[_SUM, i] += floor if change < floor else cap if change > cap else change
        sums[_LAST_LOG, i] = log_price[i]
