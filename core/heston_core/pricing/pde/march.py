"""One problem on one mesh, from maturity back to now."""

from typing import NamedTuple

import numpy as np

from heston_core.pricing.checkpoint import Checkpoint
from heston_core.pricing.pde.adi import FIRST, SECOND, advance
from heston_core.pricing.pde.axis import differences
from heston_core.pricing.pde.mesh import Nodes
from heston_core.pricing.pde.problem import Barrier, Problem
from heston_core.pricing.simd.compiler import Doubles

_WORK_BETWEEN_CHECKPOINTS = 4e6  # nodes times steps


class Solution(NamedTuple):
    states: Doubles
    variances: Doubles
    values: Doubles


def march(problem: Problem, nodes: Nodes, checkpoint: Checkpoint) -> Solution:
    states, variances, times = nodes
    for barrier in problem.barriers:
        if barrier.times is None:
            states = states[barrier.side * (states - barrier.level) <= 0]
    forwards = np.array([problem.market.forward(time) for time in times.tolist()])
    discounts = np.array([problem.market.discount(time) for time in times.tolist()])
    edges = [_edge(problem, state, times, forwards, discounts) for state in states[[0, -1]]]
    dt = times[:-1] - times[1:]
    steps = np.array(
        [dt, np.log(forwards[:-1] / forwards[1:]) / dt, *_pivots(problem, times), edges[0][1:], edges[1][1:]]
    )
    cuts: dict[int, list[Barrier]] = {}
    for barrier in problem.barriers:
        for step in _steps_at(times, barrier.times or ()):
            cuts.setdefault(step, []).append(barrier)

    values = np.repeat(_payoff(problem, states)[:, None], len(variances), axis=1)
    values[0], values[-1] = edges[0][0], edges[1][0]
    axes = differences(states), _variance_weights(problem, variances)
    stops = sorted({*cuts, *range(0, len(dt), max(1, int(_WORK_BETWEEN_CHECKPOINTS / values.size)))})
    for first, stop in zip(stops, [*stops[1:], len(dt)], strict=True):
        checkpoint()
        for barrier in cuts.get(first, ()):
            above = _share_above(states, barrier.level)[:, None]
            values += (above if barrier.side > 0 else 1 - above) * (
                barrier.rebate * discounts[first] - values
            )
        advance(values, *axes, steps, first, stop)
    return Solution(states, variances, values)


def _steps_at(times: Doubles, dates: tuple[float, ...]) -> list[int]:
    """For each date, the step that starts on it."""
    steps: list[int] = np.searchsorted(-(times[:-1] + times[1:]) / 2, -np.array(dates)).tolist()
    return steps


def _cells(states: Doubles) -> tuple[Doubles, Doubles]:
    """The two ends of the stretch that each node stands for."""
    middles = (states[:-1] + states[1:]) / 2
    return np.append(states[0], middles), np.append(middles, states[-1])


def _share_above(states: Doubles, level: float) -> Doubles:
    low, high = _cells(states)
    share: Doubles = np.clip((high - level) / (high - low), 0.0, 1.0)
    return share


def _payoff(problem: Problem, states: Doubles) -> Doubles:
    """Averaged over the strike's cell, so that the error does not depend on where in it the strike lies."""
    below, above, strike = problem.below, problem.above, problem.strike
    share, (low, high) = _share_above(states, strike), _cells(states)
    # The mean over the cell of the distance past the strike, as seen from its node.
    past = np.where(share == 1, states - strike, share**2 * (high - low) / 2)
    payoff: Doubles = below.slope * states + below.intercept + (above.slope - below.slope) * past
    return payoff


def _edge(problem: Problem, state: float, times: Doubles, forwards: Doubles, discounts: Doubles) -> Doubles:
    """The value over time at an end of the axis, from which no path reaches a strike or another barrier."""
    line = problem.above if state > problem.strike else problem.below
    edge: Doubles = line.slope * state * forwards[0] / forwards + line.intercept
    for barrier in problem.barriers:
        if barrier.side * (state - barrier.level) >= 0:
            if barrier.times is None:
                return barrier.rebate * discounts
            for step in _steps_at(times, barrier.times[::-1]):
                edge[step + 1 :] = barrier.rebate * discounts[step]
    return edge


def _pivots(problem: Problem, times: Doubles) -> Doubles:
    """The pivot's mean and variance over each step, so that steps need not land on every fixing."""
    if not problem.pivots:
        return np.zeros((2, len(times) - 1))
    dates, pivots = np.array([(0.0, 0.0), *problem.pivots]).T
    areas = (np.cumsum(np.diff(dates, prepend=0.0) * pivots**power) for power in (1, 2))
    mean, square = (np.diff(np.interp(times, dates, area)) / np.diff(times) for area in areas)
    return np.array([mean, np.maximum(square - mean**2, 0.0)])


def _variance_weights(problem: Problem, v: Doubles) -> Doubles:
    _, kappa, theta, sigma, _ = problem.dynamics
    table, drift = differences(v), kappa * theta - problem.reversion * v
    table[SECOND:] = sigma**2 / 2 * v * table[SECOND:] + drift * table[FIRST:SECOND]
    table[FIRST:SECOND] *= problem.correlation * sigma * v
    a, b = v[1], v[2] - v[1]
    table[SECOND:, 0] = drift[0] / (a * b * (a + b)) * np.array([-a * a, -b * (2 * a + b), (a + b) ** 2])
    # A drift that leaves the grid meets a value that has levelled off.
    outflow = max(-drift[-1], 0.0) / (v[-1] - v[-2])
    table[SECOND:, -1] = outflow, -outflow, 0.0
    return table
