"""Options whose strike is set later. They pay the price at the start, times an option on the return since."""

from heston_core.contract.payoffs.returns import ForwardStartPayoff
from heston_core.pricing.fourier.claims import FourierOption, Underlying
from heston_core.pricing.model.characteristic import AS_NUMERAIRE
from heston_core.pricing.montecarlo.option_terms import OptionTerms
from heston_core.pricing.montecarlo.paths import Paths, Walk
from heston_core.pricing.payoffs.shared.instrument import Instrument
from heston_core.pricing.payoffs.shared.payout import Payout, Smoothness, Tails


class ForwardStart(Instrument[ForwardStartPayoff]):
    @property
    def dates(self) -> list[float]:
        return [self.payoff.start_time, self.payoff.maturity]

    @property
    def size(self) -> float:
        return self.notional * self.payoff.moneyness

    def payout(self, paths: Paths) -> Walk[Payout]:
        yield paths.grid.step_at(self.payoff.start_time)
        start_price = paths.price()
        yield paths.grid.step_at(self.payoff.maturity)
        on_return = self.terms(self.sign).paid_on(paths.price() / start_price)
        return Payout(start_price * on_return.values, on_return.exercised)

    def terms(self, sign: float) -> OptionTerms:
        """The call or the put on the return of S / forward, where the start price is its forward."""
        return OptionTerms.vanilla(self.growth, self.payoff.moneyness, sign, self.notional)

    @property
    def notional(self) -> float:
        """Today's value of the start price, paid at maturity."""
        return self.discount * self.market.forward(self.payoff.start_time)

    @property
    def growth(self) -> float:
        """Of the forward, from the start to the maturity."""
        return self.market.forward(self.payoff.maturity) / self.market.forward(self.payoff.start_time)

    @property
    def smoothness(self) -> Smoothness:
        return Smoothness.KINKED

    @property
    def tails(self) -> Tails:
        return Tails(is_certain=self.has_no_variance, is_unbounded=True)

    def fourier_claim(self) -> FourierOption:
        start, end = self.dates
        underlying = Underlying(self.growth, durations=(start, end - start), weights=(AS_NUMERAIRE, 1.0))
        return FourierOption(underlying, self.payoff.moneyness, self.sign, False, self.notional)
