"""What payoffs on a row of returns share."""

import math
from typing import NamedTuple, TypeVar

from heston_core.contract.payoffs.returns import Periodic
from heston_core.pricing.payoffs.shared.instrument import Instrument

PeriodicT = TypeVar("PeriodicT", bound=Periodic)


class Period(NamedTuple):
    """The time up to a fixing, from the one before it or from now."""

    end: float
    drift: float  # the log-return of a path that follows the forward
    counts: bool  # false only for the wait until a trade that starts later has started


class PeriodicInstrument(Instrument[PeriodicT]):
    @property
    def dates(self) -> list[float]:
        return self.payoff.times or [self.payoff.maturity]

    @property
    def periods(self) -> list[Period]:
        """Made anew for each use, as a book can have millions."""
        periods = []
        level_before = self.payoff.last_fixing or self.market.spot
        counts = not self.payoff.starts_later
        for end in self.payoff.times:
            level = self._forward_of_returns(end)
            periods.append(Period(end, math.log(level / level_before), counts))
            level_before = level
            counts = True
        return periods

    def _forward_of_returns(self, time: float) -> float:
        """The forward of the price whose returns count."""
        return self.market.forward(time)
