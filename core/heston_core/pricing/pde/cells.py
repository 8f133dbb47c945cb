"""Averages over the cells of the state axis."""

import numpy as np

from heston_core.pricing.pde.problem import PdeProblem
from heston_core.pricing.simd.compiler import Doubles


def cells(states: Doubles) -> tuple[Doubles, Doubles]:
    """The two ends of the stretch that each node stands for."""
    middles = (states[:-1] + states[1:]) / 2
    return np.append(states[0], middles), np.append(middles, states[-1])


def share_above(states: Doubles, level: float) -> Doubles:
    low, high = cells(states)
    share: Doubles = np.clip((high - level) / (high - low), 0.0, 1.0)
    return share


def payoff(problem: PdeProblem, states: Doubles) -> Doubles:
    """Averaged over the strike's cell, so that the error does not depend on where in it the strike lies."""
    below, above, strike = problem.below, problem.above, problem.strike or 0.0
    share, (low, high) = share_above(states, strike), cells(states)
    # The mean over the cell of the distance past the strike, as seen from its node.
    past = np.where(share == 1, states - strike, share**2 * (high - low) / 2)
    payoff: Doubles = below.slope * states + below.intercept + (above.slope - below.slope) * past
    return payoff
