"""Calls, puts and digitals."""

from heston_core.contract.payoffs.european import EuropeanPayoff
from heston_core.pricing.fourier.black import implied_volatility
from heston_core.pricing.fourier.claims import FourierOption, Underlying
from heston_core.pricing.montecarlo.option_terms import OptionTerms
from heston_core.pricing.montecarlo.paths import Paths, Walk
from heston_core.pricing.payoffs.shared.instrument import Instrument
from heston_core.pricing.payoffs.shared.payout import Payout, Smoothness, Tails
from heston_core.pricing.pde.forward.claims import ForwardClaim
from heston_core.pricing.pde.forward.mesh import ForwardProblem


class European(Instrument[EuropeanPayoff]):
    is_path_dependent = False

    @property
    def dates(self) -> list[float]:
        return [self.payoff.maturity]

    @property
    def size(self) -> float:
        return self.discount * (1.0 if self.payoff.is_digital else self.payoff.strike)

    def payout(self, paths: Paths) -> Walk[Payout]:
        yield paths.grid.step_at(self.payoff.maturity)
        paid = self.terms(self.sign).paid_on(paths.price())
        return Payout(paid.values, paid.exercised)

    def terms(self, sign: float) -> OptionTerms:
        """The call or the put of this strike, on S / forward."""
        if self.payoff.is_digital:
            return OptionTerms(self.payoff.strike / self.forward, sign, asset=0.0, cash=self.discount)
        return OptionTerms.vanilla(self.forward, self.payoff.strike, sign, self.discount)

    @property
    def forward(self) -> float:
        return self.market.forward(self.payoff.maturity)

    @property
    def smoothness(self) -> Smoothness:
        return Smoothness.JUMPS if self.payoff.is_digital else Smoothness.KINKED

    @property
    def tails(self) -> Tails:
        return Tails(
            is_certain=self.has_no_variance,
            is_unbounded=self.payoff.type == "call",
            needs_paths_out_of_the_money=self.payoff.is_digital,
        )

    def fourier_claim(self) -> FourierOption:
        underlying = Underlying(self.forward, durations=(self.payoff.maturity,), weights=(1.0,))
        return FourierOption(underlying, self.payoff.strike, self.sign, self.payoff.is_digital, self.discount)

    def forward_claim(self) -> ForwardClaim:
        payoff = self.payoff
        assert self.market.for_paths is not None
        problem = ForwardProblem(self.dynamics, self.market.for_paths)
        units = self.discount if payoff.is_digital else self.discount * self.forward
        return ForwardClaim(
            problem, payoff.maturity, payoff.strike / self.forward, self.sign, payoff.is_digital, units
        )

    def implied_volatility(self, price: float, margin: float) -> float | None:
        """None for a digital, a basket, and where the price is within `margin` of a no-arbitrage bound."""
        if self.payoff.is_digital or self.is_on_a_basket:
            return None
        return implied_volatility(
            price / self.discount,
            margin / self.discount,
            self.forward,
            self.payoff.strike,
            self.payoff.maturity,
            self.sign,
        )
