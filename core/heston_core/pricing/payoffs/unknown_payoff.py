"""What stands in for a trade where the caller takes the paths themselves.

It is never priced. It gives the paths the steps and the warnings that a payoff on those times would get.
"""

from heston_core.contract.payoffs.base import Product
from heston_core.pricing.montecarlo.paths import Paths, Walk
from heston_core.pricing.payoffs.shared.instrument import Instrument
from heston_core.pricing.payoffs.shared.payout import Payout


class RecordedTimes(Product):
    type: str = "paths"
    maturity: float
    times: list[float]  # those after now
    payment_lag: None = None
    underlying: None = None


class UnknownPayoff(Instrument[RecordedTimes]):
    @property
    def dates(self) -> list[float]:
        return self.payoff.times

    @property
    def size(self) -> float:
        return self.discount * self.market.spot

    def payout(self, paths: Paths) -> Walk[Payout]:
        raise TypeError("Only the caller knows what these paths pay.")
