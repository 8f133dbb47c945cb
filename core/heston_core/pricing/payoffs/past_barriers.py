"""A barrier that has been reached, or whose checks are all past, leaves a vanilla option or cash."""

from typing import NamedTuple

import numpy as np

from heston_core.contract.choices import Knock
from heston_core.contract.payoffs.barrier import KnockOption, TouchPayoff
from heston_core.memo import cached_property
from heston_core.pricing.approximation import Approximation
from heston_core.pricing.fourier.claims import FourierClaim
from heston_core.pricing.montecarlo.paths import Paths, Walk
from heston_core.pricing.payoffs.european import European
from heston_core.pricing.payoffs.shared.instrument import Instrument
from heston_core.pricing.payoffs.shared.payout import Payout, Smoothness, Tails
from heston_core.pricing.payoffs.shared.vanilla import vanilla_payoff
from heston_core.pricing.pde.forward.claims import ForwardClaim


def ended_in_a_breach(payoff: KnockOption | TouchPayoff) -> bool:
    """Of a barrier that no longer matters. If it is not breached, its checks are all past."""
    return payoff.already_breached or payoff.monitoring_times != []


def leaves_a_vanilla(payoff: KnockOption) -> bool:
    return payoff.knock is (Knock.IN if ended_in_a_breach(payoff) else Knock.OUT)


class LeftAsVanilla(Instrument[KnockOption]):
    """A knock-in that has started, or a knock-out that can no longer end. Its `vanilla` is estimated."""

    is_path_dependent = False

    @cached_property
    def vanilla(self) -> European:
        return European(self.market, self.dynamics, vanilla_payoff(self.payoff, self.payoff.strike))

    @property
    def dates(self) -> list[float]:
        return self.vanilla.dates

    @property
    def size(self) -> float:
        return self.vanilla.size

    def payout(self, paths: Paths) -> Walk[Payout]:
        return self.vanilla.payout(paths)

    def fourier_claim(self) -> FourierClaim:
        return self.vanilla.fourier_claim()

    def forward_claim(self) -> ForwardClaim:
        return self.vanilla.forward_claim()


class Settlement(NamedTuple):
    value: float
    in_words: str


class LeftAsCash(Instrument[KnockOption | TouchPayoff]):
    """A knock-out that has ended, a knock-in that can no longer start, or a touch that is decided."""

    is_path_dependent = False

    @property
    def settlement(self) -> Settlement:
        payoff = self.payoff
        discount = self.market.discount(0.0) if payoff.pays_at_the_touch else self.discount
        due = "due now" if payoff.pays_at_the_touch else "due at maturity"
        if isinstance(payoff, KnockOption):
            return Settlement(payoff.rebate * discount, f"its rebate, {due}")
        pays = ended_in_a_breach(payoff) if payoff.type == "one_touch" else not ended_in_a_breach(payoff)
        return Settlement(discount, f"1, {due}") if pays else Settlement(0.0, "nothing")

    @property
    def dates(self) -> list[float]:
        return [self.payoff.maturity]

    @property
    def size(self) -> float:
        return self.discount * (self.payoff.strike if isinstance(self.payoff, KnockOption) else 1.0)

    def payout(self, paths: Paths) -> Walk[Payout]:
        yield from ()  # it needs no step
        return Payout(np.full(paths.lanes, self.settlement.value), paths.lanes)

    @property
    def smoothness(self) -> Smoothness:
        return Smoothness.SMOOTH

    @property
    def tails(self) -> Tails:
        return Tails(is_certain=True)

    @property
    def has_fourier_claim(self) -> bool:
        return True  # under any model

    def fourier_claim(self) -> FourierClaim:
        return Approximation(self.settlement.value, 0.0)
