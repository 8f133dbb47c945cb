"""A barrier that has been reached leaves a vanilla option, or cash."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from heston_core.contract.choices import PaymentTime
from heston_core.contract.payoffs.barrier import KnockOption, TouchPayoff
from heston_core.pricing.approximation import Approximation
from heston_core.pricing.fourier.claims import FourierClaim
from heston_core.pricing.montecarlo.paths import Paths, Walk
from heston_core.pricing.payoffs.european import European
from heston_core.pricing.payoffs.shared.instrument import Instrument
from heston_core.pricing.payoffs.shared.payout import Payout, Smoothness, Tails
from heston_core.pricing.payoffs.shared.vanilla import vanilla_payoff


class KnockedIn(Instrument[KnockOption]):
    """A knock-in that has started. It is estimated as its `vanilla`."""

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


class Settlement(NamedTuple):
    value: float
    in_words: str


class SettledInCash(Instrument[KnockOption | TouchPayoff]):
    """A knock-out that has ended, or a touch whose barrier was reached."""

    is_path_dependent = False

    @property
    def settlement(self) -> Settlement:
        if isinstance(self.payoff, KnockOption):
            return Settlement(self.payoff.rebate, "its rebate, paid now")
        if self.payoff.type == "no_touch":
            return Settlement(0.0, "nothing")
        if self.payoff.pay_at is PaymentTime.TOUCH:
            return Settlement(1.0, "1, paid now")
        return Settlement(self.discount, "a bond")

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

    def fourier_claim(self) -> FourierClaim:
        return Approximation(self.settlement.value, 0.0)
