"""The values at the two ends of the state's axis, which are given and not solved for.

An end lies on a continuous barrier, or so far out that no path from it reaches a strike or a barrier. Either
way the value there is linear in the state.
"""

from typing import NamedTuple

import numpy as np

from heston_core.pricing.pde.problem import PdeProblem
from heston_core.pricing.pde.timeline import LineOverTime, PdeTimeline
from heston_core.pricing.simd.compiler import Doubles


class GridEdge(NamedTuple):
    """One end of the axis, at each time and after any drop."""

    asymptote: LineOverTime  # the value at the end and beyond it, without early exercise
    values: Doubles  # at the end itself, with exercise if that is allowed at any time


def edge_at(state: float, problem: PdeProblem, timeline: PdeTimeline, exercising: LineOverTime) -> GridEdge:
    asymptote = _asymptote(state, problem, timeline)
    values = asymptote.at_state(state)
    if problem.is_american:
        values = np.maximum(values, exercising.at_state(state))
    return GridEdge(asymptote, values)


def _asymptote(state: float, problem: PdeProblem, timeline: PdeTimeline) -> LineOverTime:
    """So far out, the state itself decides every observation."""
    slopes, intercepts = _without_observations(state, problem, timeline)
    autocall = problem.autocall
    if autocall is None:
        return LineOverTime(slopes, intercepts)
    owed_coupon = problem.owed_coupon
    owed = _asymptote(state, owed_coupon, timeline).intercepts if owed_coupon else np.zeros(len(slopes))
    for step, observation in reversed(timeline.steps_of(autocall.observations).items()):
        earlier = slice(step + 1, None)  # steps run back from the maturity
        is_called = state >= observation.call_level
        if is_called:
            slopes[earlier] = 0.0
            intercepts[earlier] = autocall.notional * timeline.discounts[step]
        if state >= observation.coupon_level:
            intercepts[earlier] += autocall.coupon * timeline.discounts[step]
        elif not is_called:
            intercepts[earlier] += owed[step]
    return LineOverTime(slopes, intercepts)


def _without_observations(state: float, problem: PdeProblem, timeline: PdeTimeline) -> LineOverTime:
    """Values the payoff on the forward or, beyond a barrier, the rebate at the next check."""
    payoff = problem.above if state > (problem.strike or 0.0) else problem.below
    mean = timeline.mean_at_maturity(state)
    slopes = payoff.slope * mean.slopes
    intercepts = payoff.slope * mean.intercepts + payoff.intercept
    for barrier in problem.barriers:
        is_breached = barrier.side * (state - barrier.level) >= 0
        if not is_breached:
            continue
        if barrier.times is None:
            return LineOverTime(0 * slopes, barrier.rebate * timeline.discounts)
        # From the last check to the first, each decides the value at all times before it.
        for step in timeline.steps_at(barrier.times[::-1]):
            slopes[step + 1 :] = 0.0
            intercepts[step + 1 :] = barrier.rebate * timeline.discounts[step]
    return LineOverTime(slopes, intercepts)
