"""The market and the contract's dates, laid on the times of a march.

A march runs backwards, so `times[0]` is the maturity. Step n goes from `times[n]` back to `times[n + 1]`,
and whatever happens on a date belongs to the step that starts on it.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from heston_core.pricing.model.drops import LARGEST_DROP, after_fixed_drop
from heston_core.pricing.pde.problem import Observation, PdeProblem
from heston_core.pricing.simd.compiler import Doubles


class PdeTimeline:
    """Each array has an entry for each time."""

    def __init__(self, problem: PdeProblem, times: Doubles) -> None:
        market = problem.market
        self.times = times
        self.step_count = len(times) - 1
        self.log_growths = market.log_growths(times)
        self.discounts = np.exp(market.log_discounts(times))

        # The forward just after a dividend over the forward just before it. It is 1 at any other time.
        self.drop_factors = np.ones(len(times))
        self._fixed_amounts = np.zeros(len(times))  # of the drops that are fixed
        ex_dates = market.ex_dates_by(problem.maturity)
        for step, date in zip(self.steps_at(ex_dates), ex_dates, strict=True):
            self.drop_factors[step] = market.net_spot(date) / market.net_spot(date, before_drop=True)
            if market.has_fixed_drops:
                self._fixed_amounts[step] = market.forward(date, before_drop=True) - market.forward(date)

    def after_drop(self, step: int, states: Doubles) -> Doubles:
        """Gives where any dividend takes these prices, at the time when this step starts."""
        if self._fixed_amounts[step]:
            return after_fixed_drop(states, self._fixed_amounts[step])
        dropped: Doubles = self.drop_factors[step] * states
        return dropped

    def steps_at(self, dates: Sequence[float]) -> list[int]:
        """Finds, for each date, the step that starts on it."""
        middles = (self.times[:-1] + self.times[1:]) / 2
        # The times fall, and a search needs them to rise.
        steps: list[int] = np.searchsorted(-middles, -np.array(dates)).tolist()
        return steps

    def steps_of(self, observations: Sequence[Observation]) -> dict[int, Observation]:
        """Gives each by the step that starts on it, in their order."""
        return dict(zip(self.steps_at([each.time for each in observations]), observations, strict=True))

    def mean_at_maturity(self, state: float) -> "LineOverTime":
        """Gives the mean of the price at maturity, from prices near this one at each time, after any drop.

        The state is an edge's: so high that fixed drops take their amounts, or so low that they are cut.
        """
        growth = np.exp(self.log_growths[0] - self.log_growths)
        factors = self.drop_factors
        if self._fixed_amounts.any():
            at_maturity = growth * self._fixed_amounts
            if LARGEST_DROP * state * growth[-1] > at_maturity.sum():
                return LineOverTime(growth, at_maturity - np.cumsum(at_maturity))
            factors = np.where(self._fixed_amounts > 0, 1 - LARGEST_DROP, 1.0)
        return LineOverTime(growth * np.cumprod(factors) / factors, np.zeros(len(growth)))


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
