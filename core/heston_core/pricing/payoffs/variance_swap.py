"""Variance swaps. Variance reduction takes each squared return's mean given the variance path."""

import math
from functools import cached_property
from typing import Any

from heston_core.contract.payoffs.returns import VarianceSwapPayoff
from heston_core.contract.results import ResultWarning
from heston_core.pricing.approximation import Approximation
from heston_core.pricing.model.moments import expected_total_variance
from heston_core.pricing.model.returns import return_moments
from heston_core.pricing.montecarlo.paths import Paths
from heston_core.pricing.montecarlo.valuation import Sample, Valuation
from heston_core.pricing.payoffs.base import Smoothness, Traits
from heston_core.pricing.payoffs.shared.periods import PeriodicPricer
from heston_core.pricing.schemes.stepping import INTEGRAL, LOG_MEAN
from heston_core.pricing.simd.compiler import Doubles, aligned_zeros, kernel

_SUM, _LAST_LOG, _LAST_INTEGRAL = range(3)
_LOOKS_LIKE_A_VOLATILITY = 3.0  # times the model's variance


class VarianceSwapPricer(PeriodicPricer[VarianceSwapPayoff]):
    claim_method = "closed_form"

    def value(self, paths: Paths) -> Valuation:
        sums, share = aligned_zeros(3, paths.lanes), paths.independent_share * self.variance_reduction
        for time, drift, counts in zip(self.payoff.times, self._drifts, self._ends_a_period, strict=True):
            yield paths.grid.step_at(time)
            logs = paths.state[LOG_MEAN] if self.variance_reduction else paths.log_price()
            _add_square(sums, logs, paths.state[INTEGRAL], share, drift, float(counts))
        values = self.discount * (self._weight * sums[_SUM] + (self._realised - self.payoff.strike))
        has_controls = self.variance_reduction and self.payoff.times
        return Sample(values, paths.lanes, paths.martingales if has_controls else None)

    def fourier_claim(self) -> Approximation:
        fair, strike = self._fair_strike, self.payoff.strike
        return Approximation(self.discount * (fair - strike), 1e-12 * self.discount * max(fair, strike))

    def particulars(self, price: float) -> dict[str, Any]:
        return {"fair_strike": self.payoff.strike + price / self.discount}

    def warnings(self) -> list[ResultWarning]:
        strike, fair = self.payoff.strike, self._fair_strike
        if strike <= _LOOKS_LIKE_A_VOLATILITY * fair:
            return []
        message = f"Check the unit: strike is {strike:g} and the fair one {fair:.3g}. Square a volatility."
        return [ResultWarning(code="suspicious_unit", message=message)]

    @cached_property
    def traits(self) -> Traits:
        horizon = self.dates[-1]
        return Traits(
            size=self.discount
            * max(self.payoff.strike, expected_total_variance(self.dynamics, horizon) / horizon),
            smoothness=Smoothness.SMOOTH,
            is_certain=self._has_no_variance or not self.payoff.times,
            can_be_negative=True,
            cost_per_date=2.0 if self.variance_reduction else 4.0,
        )

    @cached_property
    def _returns(self) -> int:
        return sum(self._ends_a_period) + (self.payoff.realised_returns or 0)

    @property
    def _weight(self) -> float:
        return (self.payoff.returns_per_year or 0.0) / self._returns

    @property
    def _realised(self) -> float:
        return (self.payoff.realised_variance or 0.0) * (self.payoff.realised_returns or 0) / self._returns

    @cached_property
    def _fair_strike(self) -> float:
        moments = return_moments(self.dynamics, self.payoff.times)
        squares = (
            counts * (drift**2 + 2 * drift * mean + square)
            for (mean, square), drift, counts in zip(moments, self._drifts, self._ends_a_period, strict=True)
        )
        return self._realised + self._weight * math.fsum(squares)


@kernel
def _add_square(
    sums: Doubles, logs: Doubles, integral: Doubles, share: float, drift: float, weight: float
) -> None:
    for i in range(len(logs)):
        variance = share * (integral[i] - sums[_LAST_INTEGRAL, i])
        mean = drift + logs[i] - sums[_LAST_LOG, i] - variance / 2
        sums[_SUM, i] += weight * (mean * mean + variance)
        sums[_LAST_LOG, i], sums[_LAST_INTEGRAL, i] = logs[i], integral[i]
