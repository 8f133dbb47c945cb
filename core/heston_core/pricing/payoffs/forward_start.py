"""Options whose strike is set later: the price at the start, times an option on the return since."""

from functools import cached_property

from heston_core.contract.payoffs.returns import ForwardStartPayoff
from heston_core.pricing.fourier.claims import FourierOption, Underlying
from heston_core.pricing.model.characteristic import AS_NUMERAIRE
from heston_core.pricing.montecarlo.lognormal import Lognormal, Terms, intrinsic_value
from heston_core.pricing.montecarlo.paths import Paths
from heston_core.pricing.montecarlo.valuation import Sample, Valuation
from heston_core.pricing.payoffs.base import Pricer, Smoothness, Traits
from heston_core.pricing.schemes.stepping import INTEGRAL, LOG_MEAN


class ForwardStartPricer(Pricer[ForwardStartPayoff]):
    is_path_dependent = True

    @property
    def dates(self) -> list[float]:
        return [self.payoff.start_time, self.payoff.maturity]

    def value(self, paths: Paths) -> Valuation:
        start, end = map(paths.grid.step_at, self.dates)
        yield start
        if not self.variance_reduction:
            then = paths.price()
            yield end
            values, exercised = intrinsic_value(paths.price() / then, self._terms(self.sign))
            return Sample(then * values, exercised)
        # Given the variance path, the price at the start and the return since are independent lognormals.
        then, before = paths.conditional_price.mean, paths.state[[LOG_MEAN, INTEGRAL]]
        yield end
        log_mean, variance = paths.state[[LOG_MEAN, INTEGRAL]] - before
        values, puts = Lognormal.of(log_mean, variance, paths.independent_share).value(self._terms(-1.0))
        if not self.payoff.is_call:
            return Sample(then * values, puts, paths.martingales)
        parity = self._scale * (self._growth - self.payoff.moneyness)
        return Sample(then * values + parity, paths.lanes - puts, paths.martingales)

    def fourier_claim(self) -> FourierOption:
        start, end = self.dates
        underlying = Underlying(self._growth, (start, end - start), (AS_NUMERAIRE, 1.0))
        return FourierOption(underlying, self.payoff.moneyness, self.sign, False, self._scale)

    @cached_property
    def traits(self) -> Traits:
        return Traits(
            size=self._scale * self.payoff.moneyness,
            smoothness=Smoothness.SMOOTH if self._conditioning_smooths else Smoothness.KINKED,
            is_certain=self._has_no_variance,
            is_unbounded=not self.variance_reduction or self.dynamics.rho > 0,
            needs_paths_out_of_the_money=self.variance_reduction,
        )

    @property
    def _scale(self) -> float:
        return self.discount * self.market.forward(self.payoff.start_time)

    @property
    def _growth(self) -> float:
        return self.market.forward(self.payoff.maturity) / self.market.forward(self.payoff.start_time)

    def _terms(self, sign: float) -> Terms:
        return Terms.vanilla(self._growth, self.payoff.moneyness, sign, self._scale)
