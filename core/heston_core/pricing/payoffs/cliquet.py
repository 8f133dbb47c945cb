"""Cliquets: a sum of returns, each within local limits, and the sum within global ones."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from heston_core.contract.payoffs.returns import CliquetPayoff
from heston_core.memo import cached_property
from heston_core.pricing.fourier.claims import FourierOption, FourierStrip, Underlying
from heston_core.pricing.montecarlo.option_terms import CALL, PUT
from heston_core.pricing.montecarlo.paths import Paths, Walk
from heston_core.pricing.payoffs.shared.payout import Payout, Smoothness, Tails
from heston_core.pricing.payoffs.shared.periods import Period, PeriodicInstrument
from heston_core.pricing.simd.compiler import Doubles, aligned_zeros, kernel
from heston_core.pricing.simd.functions import exp

NO_LIMIT = 1e300
# Rows of the running state.
_SUM, _LAST_LOG_PRICE = range(2)


class Collar(NamedTuple):
    floor: float
    cap: float

    @classmethod
    def of(cls, floor: float | None, cap: float | None) -> "Collar":
        return cls(-NO_LIMIT if floor is None else floor, NO_LIMIT if cap is None else cap)


class LimitedReturns:
    """The running sum of the locally limited returns, on each path of a batch."""

    def __init__(self, paths: Paths, limits: Collar) -> None:
        self._paths = paths
        self._limits = limits
        self._state = aligned_zeros(2, paths.lanes)
        self.sum: Doubles = self._state[_SUM]

    def add(self, period: Period) -> None:
        """The paths stand at the period's end."""
        limits = self._limits if period.counts else Collar(0.0, 0.0)
        _add_return(self._state, self._paths.log_price(), period.drift, limits.floor, limits.cap)


class Cliquet(PeriodicInstrument[CliquetPayoff]):
    @property
    def size(self) -> float:
        cap = abs(self.global_limits.cap)
        return self.discount * (cap if 0 < cap < 1 else 1.0)

    def payout(self, paths: Paths) -> Walk[Payout]:
        returns = LimitedReturns(paths, self.local_limits)
        for period in self.periods:
            yield paths.grid.step_at(period.end)
            returns.add(period)
        return self.payout_on(returns)

    def payout_on(self, returns: LimitedReturns) -> Payout:
        total = returns.sum + (self.payoff.accrued or 0.0)
        floor, cap = self.global_limits
        return Payout(self.discount * total.clip(floor, cap), float(np.count_nonzero(total > floor)))

    @property
    def has_fourier_claim(self) -> bool:
        """A global limit ties the periods together, unless the local ones keep the sum within it."""
        periods = len(self.payoff.times) - 1 if self.payoff.starts_later else len(self.payoff.times)
        accrued = self.payoff.accrued or 0.0
        lowest = accrued + periods * min(max(self.local_limits.floor, -1), self.local_limits.cap)
        highest = min(accrued + periods * self.local_limits.cap, NO_LIMIT)
        return (
            self.is_plain_heston and self.global_limits.floor <= lowest <= highest <= self.global_limits.cap
        )

    def fourier_claim(self) -> FourierStrip:
        """A sum of forward starts. With G a period's growth, its limited return is

        G - 1 + max(1 + floor - G, 0) - max(G - 1 - cap, 0)
        """
        floor, cap = self.local_limits
        mean_total = self.payoff.accrued or 0.0
        options = []
        for growth in self._growths():
            if cap <= -1:  # no return is lower
                mean_total += cap
                continue
            mean_total += growth.level - 1
            if floor > -1:
                options.append(FourierOption(growth, 1 + floor, PUT, digital=False, discount=self.discount))
            if cap < NO_LIMIT:
                options.append(FourierOption(growth, 1 + cap, CALL, digital=False, discount=-self.discount))
        return FourierStrip(tuple(options), cash=self.discount * mean_total)

    def _growths(self) -> Iterator[Underlying]:
        """Of the price, over each period that counts. The wait for its start has a weight of 0."""
        start = 0.0
        for period in self.periods:
            mean = math.exp(period.drift)
            if period.counts and start == 0:
                yield Underlying(mean, durations=(period.end,), weights=(1.0,))
            elif period.counts:
                yield Underlying(mean, durations=(start, period.end - start), weights=(0.0, 1.0))
            start = period.end

    @cached_property
    def local_limits(self) -> Collar:
        return Collar.of(self.payoff.local_floor, self.payoff.local_cap)

    @cached_property
    def global_limits(self) -> Collar:
        return Collar.of(self.payoff.global_floor, self.payoff.global_cap)

    @property
    def smoothness(self) -> Smoothness:
        return Smoothness.KINKED

    @property
    def tails(self) -> Tails:
        collars = self.local_limits, self.global_limits
        is_pinned = any(collar.floor == collar.cap for collar in collars)
        return Tails(
            is_certain=self.has_no_variance or not self.payoff.times or is_pinned,
            is_unbounded=all(collar.cap == NO_LIMIT for collar in collars),
        )

    @property
    def can_be_negative(self) -> bool:
        return self.global_limits.floor < 0


@kernel
def _add_return(state: Doubles, log_price: Doubles, drift: float, floor: float, cap: float) -> None:
    for i in range(len(log_price)):
        change = exp(drift + log_price[i] - state[_LAST_LOG_PRICE, i]) - 1
        capped = cap if change > cap else change
        state[_SUM, i] += floor if change < floor else capped
        state[_LAST_LOG_PRICE, i] = log_price[i]
