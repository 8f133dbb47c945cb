"""Variance swaps. Their model price is a closed form, from the first two moments of each log-return."""

import math

from heston_core.contract.payoffs.returns import VarianceSwapPayoff
from heston_core.memo import cached_property
from heston_core.pricing.approximation import Approximation
from heston_core.pricing.model.moments import expected_total_variance
from heston_core.pricing.model.returns import return_moments
from heston_core.pricing.montecarlo.paths import Paths, Walk
from heston_core.pricing.payoffs.shared.payout import Payout, Smoothness, Tails
from heston_core.pricing.payoffs.shared.periods import PeriodicInstrument
from heston_core.pricing.simd.compiler import Doubles, aligned_zeros, kernel

_ROUNDING = 1e-12
# Rows of the running state.
_SUM, _LAST_LOG_PRICE = range(2)


class VarianceSwap(PeriodicInstrument[VarianceSwapPayoff]):
    fourier_method = "closed_form"

    @cached_property
    def size(self) -> float:
        horizon = self.dates[-1]
        mean_variance = expected_total_variance(self.twin_dynamics, horizon) / horizon
        return self.discount * max(self.payoff.strike, mean_variance)

    def payout(self, paths: Paths) -> Walk[Payout]:
        state = aligned_zeros(2, paths.lanes)
        for period in self.periods:
            yield paths.grid.step_at(period.end)
            is_adjusted = self.payoff.dividend_adjusted
            log_price = paths.log_price_without_drops() if is_adjusted else paths.log_price()
            _add_square(state, log_price, period.drift, float(period.counts))
        return self.payout_on(state[_SUM])

    def payout_on(self, squares: Doubles) -> Payout:
        """`squares` has each path's sum of the squared log-returns to come."""
        values = self.discount * (self._weight * squares + (self._realised - self.payoff.strike))
        return Payout(values, in_the_money=len(values))

    @property
    def smoothness(self) -> Smoothness:
        return Smoothness.SMOOTH

    @property
    def tails(self) -> Tails:
        return Tails(is_certain=self.has_no_variance or not self.payoff.times)

    @property
    def can_be_negative(self) -> bool:
        return True

    def fourier_claim(self) -> Approximation:
        fair, strike = self.fair_strike, self.payoff.strike
        return Approximation(self.discount * (fair - strike), _ROUNDING * self.discount * max(fair, strike))

    @cached_property
    def fair_strike(self) -> float:
        """Exact under plain Heston. Under a leverage or fixed drops it is the twin's, and only a guide."""
        moments = return_moments(self.twin_dynamics, self.payoff.times)
        mean_squares = (
            period.drift**2 + 2 * period.drift * mean + square
            for period, (mean, square) in zip(self.periods, moments, strict=True)
            if period.counts
        )
        return self._realised + self._weight * math.fsum(mean_squares)

    def _forward_of_returns(self, time: float) -> float:
        """To adjust for a cash dividend is to undo the drop of the forward, and any of S / forward."""
        if self.payoff.dividend_adjusted:
            return self.market.spot * math.exp(self.market.log_growth(time))
        return self.market.forward(time)

    @cached_property
    def _return_count(self) -> int:
        """Past and future."""
        future = [period for period in self.periods if period.counts]
        return len(future) + (self.payoff.realised_returns or 0)

    @property
    def _weight(self) -> float:
        """Of one squared log-return in the realised variance."""
        return (self.payoff.returns_per_year or 0.0) / self._return_count

    @property
    def _realised(self) -> float:
        """What the past returns add to the realised variance."""
        payoff = self.payoff
        return (payoff.realised_variance or 0.0) * (payoff.realised_returns or 0) / self._return_count


@kernel
def _add_square(state: Doubles, log_price: Doubles, drift: float, weight: float) -> None:
    for i in range(len(log_price)):
        log_return = drift + log_price[i] - state[_LAST_LOG_PRICE, i]
        state[_SUM, i] += weight * (log_return * log_return)
        state[_LAST_LOG_PRICE, i] = log_price[i]
