"""The market and the contract's dates, laid on the times of a march.

A march runs backwards, so `times[0]` is the maturity. Step n goes from `times[n]` back to `times[n + 1]`,
and whatever happens on a date belongs to the step that starts on it.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from heston_core.pricing.pde.problem import PdeProblem
from heston_core.pricing.simd.compiler import Doubles


class PdeTimeline:
    """Each array has an entry for each time."""

    def __init__(self, problem: PdeProblem, times: Doubles) -> None:
        market = problem.market
        self.times = times
        self.step_count = len(times) - 1
        self.log_growths = market.log_growths(times)
        self.discounts = np.exp(market.log_discounts(times))

        # The price just after a dividend over the price just before it. It is 1 at any other time.
        self.drop_factors = np.ones(len(times))
        ex_dates = market.ex_dates_by(problem.maturity)
        for step, date in zip(self.steps_at(ex_dates), ex_dates, strict=True):
            self.drop_factors[step] = market.net_spot(date) / market.net_spot(date, before_drop=True)

    def steps_at(self, dates: Sequence[float]) -> list[int]:
        """Finds, for each date, the step that starts on it."""
        middles = (self.times[:-1] + self.times[1:]) / 2
        # The times fall, and a search needs them to rise.
        steps: list[int] = np.searchsorted(-middles, -np.array(dates)).tolist()
        return steps

    def growth_to_maturity(self) -> Doubles:
        """Gives the forward at maturity over the forward at each time, after any drop at either."""
        growth = np.exp(self.log_growths[0] - self.log_growths)
        with_later_drops: Doubles = growth * np.cumprod(self.drop_factors) / self.drop_factors
        return with_later_drops


class LineOverTime(NamedTuple):
    """A value that is linear in the state, with a slope and an intercept for each time of a march."""

    slopes: Doubles
    intercepts: Doubles

    def at_step(self, step: int, states: Doubles) -> Doubles:
        """Gives the value in each state, at the time when this step starts."""
        values: Doubles = self.slopes[step] * states + self.intercepts[step]
        return values

    def at_state(self, state: float) -> Doubles:
        """Gives the value in one state, at each time."""
        return self.slopes * state + self.intercepts
