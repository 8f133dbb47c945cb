"""Kinks and jumps of the value, averaged over the cell in which they lie.

A node's cell reaches halfway to each neighbour. With the average, the error does not depend on where in its
cell a strike or a barrier lies, so it falls smoothly from mesh to mesh, as extrapolation needs.
"""

import numpy as np

from heston_core.pricing.pde.problem import PdeProblem
from heston_core.pricing.simd.compiler import Doubles

_NOT_ZERO = 1e-300  # keeps a divisor from 0


def share_above(states: Doubles, level: float) -> Doubles:
    """Gives the share of each node's cell that lies above the level."""
    bottoms, tops = _cell_ends(states)
    share: Doubles = np.clip((tops - level) / (tops - bottoms), 0.0, 1.0)
    return share


def cut_off_above(values: Doubles, states: Doubles, level: float) -> Doubles:
    """Gives the values below the level, and 0 above it. `values` has a row for each state.

    A cell's share suits only a jump on a node. This serves a level anywhere: the two nodes around it get
    averages under their hat functions, which keep both the mass of the jump and where it lies.
    """
    upper = int(np.searchsorted(states, level))
    kept = values.copy()
    kept[upper:] = 0.0
    if not 0 < upper < len(states):
        return kept
    lower = upper - 1
    gap = states[upper] - states[lower]
    rise = values[upper] - values[lower]
    share_below = (level - states[lower]) / gap
    # The lower node loses what its hat has above the level, and the upper one gains what its hat has below.
    lost = _under_a_hat(values[lower], rise, 1 - share_below)
    gained = _under_a_hat(values[upper], -rise, share_below)
    bottoms, tops = _cell_ends(states)
    kept[lower] -= lost * gap / (tops[lower] - bottoms[lower])
    kept[upper] += gained * gap / (tops[upper] - bottoms[upper])
    return kept


def _under_a_hat(at_node: Doubles, rise: Doubles, far_share: float) -> Doubles:
    """Integrates (1 - u) (at_node + rise u) over the last `far_share` of u in [0, 1]."""
    return (at_node + rise) * far_share**2 / 2 - rise * far_share**3 / 3


def payoff_at_maturity(problem: PdeProblem, states: Doubles) -> Doubles:
    """Gives what is paid in each state: below(X) + (above.slope - below.slope) max(X - strike, 0)."""
    below, above = problem.below, problem.above
    strike = problem.strike or 0.0
    share = share_above(states, strike)
    bottoms, tops = _cell_ends(states)
    # In the strike's cell, the mean of max(X - strike, 0) is a triangle's area over the cell's width.
    past_strike = np.where(share == 1, states - strike, share**2 * (tops - bottoms) / 2)
    payoff: Doubles = below.slope * states + below.intercept + (above.slope - below.slope) * past_strike
    return payoff


def better_of(waiting: Doubles, exercising: Doubles) -> Doubles:
    """Gives the value to a holder who may exercise now: waiting + max(gain, 0).

    Across a cell the gain runs from gain - spread to gain + spread. Where that passes 0, the mean of its
    positive part is (gain + spread)^2 / (4 spread).
    """
    gain = exercising[:, None] - waiting
    spread = np.abs(np.gradient(gain, axis=0)) / 2 + _NOT_ZERO
    # Between uneven nodes the spread can reach past 0 where the gain does not.
    is_positive = gain > 0
    differs_from_next = is_positive[1:] != is_positive[:-1]
    is_beside_a_change = np.zeros_like(is_positive)
    is_beside_a_change[1:] |= differs_from_next
    is_beside_a_change[:-1] |= differs_from_next
    changes_sign = is_beside_a_change & (np.abs(gain) < spread)
    better: Doubles = waiting + np.where(changes_sign, (gain + spread) ** 2 / (4 * spread), gain.clip(0))
    return better


def _cell_ends(states: Doubles) -> tuple[Doubles, Doubles]:
    middles = (states[:-1] + states[1:]) / 2
    return np.append(states[0], middles), np.append(middles, states[-1])
