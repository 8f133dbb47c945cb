"""What payoffs on a row of returns share."""

import math
from functools import cached_property
from itertools import pairwise
from typing import TypeVar

from heston_core.contract.payoffs.returns import Periodic
from heston_core.pricing.payoffs.base import Pricer

PeriodicT = TypeVar("PeriodicT", bound=Periodic)


class PeriodicPricer(Pricer[PeriodicT]):
    is_path_dependent = True

    @property
    def dates(self) -> list[float]:
        return self.payoff.times or [self.payoff.maturity]

    @cached_property
    def _drifts(self) -> list[float]:
        """For each time, the log-return to it of a path that follows the forward."""
        levels = [self.payoff.last_fixing or self.market.spot, *map(self.market.forward, self.payoff.times)]
        return [math.log(end / start) for start, end in pairwise(levels)]

    @cached_property
    def _ends_a_period(self) -> list[bool]:
        return [index > 0 or not self.payoff.starts_later for index in range(len(self.payoff.times))]
