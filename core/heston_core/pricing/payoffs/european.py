"""Calls, puts and digitals. Variance reduction takes their Black value given the variance path."""

from functools import cached_property

from heston_core.contract.payoffs import base as contract
from heston_core.contract.payoffs.european import EuropeanPayoff
from heston_core.pricing.fourier.black import implied_volatility
from heston_core.pricing.fourier.claims import FourierOption, Underlying
from heston_core.pricing.model.dynamics import Dynamics
from heston_core.pricing.model.market import MarketCurves
from heston_core.pricing.model.moments import has_heavy_tail
from heston_core.pricing.montecarlo.lognormal import Terms, intrinsic_value
from heston_core.pricing.montecarlo.paths import Paths
from heston_core.pricing.montecarlo.valuation import Sample, Valuation
from heston_core.pricing.payoffs.base import Pricer, Smoothness, Traits
from heston_core.pricing.pde import problem as pde
from heston_core.pricing.simd.compiler import Doubles


class EuropeanPricer(Pricer[EuropeanPayoff]):
    @property
    def dates(self) -> list[float]:
        return [self.payoff.maturity]

    def value(self, paths: Paths) -> Valuation:
        yield paths.grid.step_at(self.payoff.maturity)
        if not self.variance_reduction:
            return Sample(*intrinsic_value(paths.price(), self._terms(self.sign)))
        if self.payoff.type != "call":
            return Sample(*paths.conditional_price.value(self._terms(self.sign)), paths.martingales)
        # A call's variance can be infinite. The put is bounded, and parity is exact in every scheme.
        parity = self.discount * (self.market.forward(self.payoff.maturity) - self.payoff.strike)
        values, puts = paths.conditional_price.value(self._terms(-1.0)._replace(shift=parity))
        return Sample(values, paths.lanes - puts, paths.martingales)

    def fourier_claim(self) -> FourierOption:
        payoff = self.payoff
        underlying = Underlying(self.market.forward(payoff.maturity), (payoff.maturity,), (1.0,))
        return FourierOption(underlying, payoff.strike, self.sign, payoff.is_digital, self.discount)

    def implied_volatility(self, price: float, margin: float) -> float | None:
        if self.payoff.is_digital:
            return None
        maturity, discount = self.payoff.maturity, self.discount
        forward = self.market.forward(maturity)
        return implied_volatility(
            price / discount, margin / discount, forward, self.payoff.strike, maturity, self.sign
        )

    @cached_property
    def traits(self) -> Traits:
        is_digital = self.payoff.is_digital
        unsmoothed = Smoothness.JUMPS if is_digital else Smoothness.KINKED
        return Traits(
            size=self.discount * (1.0 if is_digital else self.payoff.strike),
            smoothness=Smoothness.SMOOTH if self._conditioning_smooths else unsmoothed,
            is_certain=self._has_no_variance,
            is_unbounded=self.payoff.type == "call" and not self.variance_reduction,
            needs_paths_out_of_the_money=self.variance_reduction or is_digital,
        )

    def _terms(self, sign: float) -> Terms:
        forward = self.market.forward(self.payoff.maturity)
        if self.payoff.is_digital:
            return Terms(self.payoff.strike / forward, sign, asset=0.0, cash=self.discount)
        return Terms.vanilla(forward, self.payoff.strike, sign, self.discount)


def vanilla_of(payoff: contract.Product, strike: float) -> EuropeanPayoff:
    return EuropeanPayoff.model_construct(
        type="call" if payoff.is_call else "put", strike=strike, maturity=payoff.maturity
    )


def vanilla_controls(paths: Paths, dynamics: Dynamics, terms: Terms, paid: Doubles) -> list[Doubles]:
    """For a payoff that is like a call or put, which has `paid` on these paths."""
    expected, _ = paths.conditional_price.value(terms)
    is_tame = not has_heavy_tail(dynamics, paths.time)
    surprise = (paid - expected) * ((is_tame or terms.sign < 0) / abs(terms.cash))
    return [surprise, (paths.price() - 1) * is_tame, paths.martingales]


def vanilla_problem(market: MarketCurves, dynamics: Dynamics, payoff: contract.Option) -> pde.PdeProblem:
    """The call or put of this strike and maturity, for the PDE engine."""
    scale = market.discount(payoff.maturity) * (1 if payoff.is_call else -1)
    exercised = pde.Line(scale, -scale * payoff.strike)
    below, above = (pde.NOTHING, exercised) if payoff.is_call else (exercised, pde.NOTHING)
    return pde.PdeProblem(dynamics, market.per_unit, payoff.maturity, payoff.strike, below, above)
