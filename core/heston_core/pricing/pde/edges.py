"""The values at the ends of the state axis."""

from typing import NamedTuple

import numpy as np

from heston_core.pricing.pde.problem import PdeProblem
from heston_core.pricing.pde.timeline import steps_at
from heston_core.pricing.simd.compiler import Doubles


class Asymptote(NamedTuple):
    """The value at each time, after any drop, as a line in the state."""

    slope: Doubles
    intercept: Doubles


def asymptote(
    problem: PdeProblem, state: float, times: Doubles, growth: Doubles, discounts: Doubles
) -> Asymptote:
    """At an end of the axis, from which no path reaches a strike or a barrier. `growth` is to maturity."""
    line = problem.above if state > (problem.strike or 0.0) else problem.below
    slope, intercept = line.slope * growth, np.full(len(times), line.intercept)
    for barrier in problem.barriers:
        if barrier.side * (state - barrier.level) >= 0:
            if barrier.times is None:
                return Asymptote(0 * slope, barrier.rebate * discounts)
            for step in steps_at(times, barrier.times[::-1]):
                slope[step + 1 :], intercept[step + 1 :] = 0.0, barrier.rebate * discounts[step]
    return Asymptote(slope, intercept)
