"""One problem on one mesh, from maturity back to now."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from heston_core.pricing.checkpoint import Checkpoint
from heston_core.pricing.pde.adi import advance
from heston_core.pricing.pde.axis import differences, interpolation
from heston_core.pricing.pde.cells import payoff, share_above
from heston_core.pricing.pde.coefficients import pivot_moments, variance_weights
from heston_core.pricing.pde.edges import asymptote
from heston_core.pricing.pde.mesh import Nodes
from heston_core.pricing.pde.problem import NOTHING, Barrier, PdeProblem
from heston_core.pricing.pde.timeline import steps_at
from heston_core.pricing.simd.compiler import Doubles

_WORK_BETWEEN_CHECKPOINTS = 4e6  # nodes times steps


class Solution(NamedTuple):
    states: Doubles
    variances: Doubles
    values: Doubles


class Choice(NamedTuple):
    """What a holder weighs at one time."""

    time: float
    states: Doubles
    waiting: Doubles
    exercising: Doubles
    is_continuous: bool = False  # `waiting` already includes exercise an instant later
    is_before_drop: bool = False


def march(
    problem: PdeProblem, nodes: Nodes, checkpoint: Checkpoint, record: Callable[[Choice], None] | None = None
) -> Solution:
    """`record` hears of every chance of early exercise."""
    states, variances, times = nodes
    for barrier in problem.barriers:
        if barrier.times is None:
            states = states[barrier.side * (states - barrier.level) <= 0]
    market, dt = problem.market, times[:-1] - times[1:]
    growth, discounts = (
        np.array([each(time) for time in times.tolist()]) for each in (market.log_growth, market.discount)
    )
    # What is left of the price after each step's drop, at the step's later end.
    kept = np.ones(len(times))
    for step, date in zip(steps_at(times, dates := market.ex_dates_by(problem.maturity)), dates, strict=True):
        kept[step] = market.net_spot(date) / market.net_spot(date, before_drop=True)
    to_maturity = np.exp(growth[0] - growth) * np.cumprod(kept) / kept
    low, high = (asymptote(problem, state, times, to_maturity, discounts) for state in states[[0, -1]])
    edges = np.array([low.slope * states[0] + low.intercept, high.slope * states[-1] + high.intercept])
    pays, exercise_times = problem.exercise or (NOTHING, None)
    slopes, intercepts = np.outer(pays, discounts)
    if problem.is_american:
        edges = np.maximum(edges, np.outer(states[[0, -1]], slopes) + intercepts)
    carry = (growth[:-1] - growth[1:]) / dt
    steps = np.array([dt, carry, *pivot_moments(problem, times), *edges[:, 1:], slopes[1:], intercepts[1:]])
    exercise_steps = set(steps_at(times, exercise_times or ()))
    cuts: dict[int, list[Barrier]] = {}
    for barrier in problem.barriers:
        for step in steps_at(times, barrier.times or ()):
            cuts.setdefault(step, []).append(barrier)

    values = np.repeat(payoff(problem, kept[0] * states)[:, None], len(variances), axis=1)
    axes = differences(states), variance_weights(problem, variances)
    lift = np.zeros(values.shape if problem.is_american else (0, 0))

    def offer(step: int, prices: Doubles, **kind: bool) -> Choice:
        choice = Choice(times[step], prices, values, slopes[step] * prices + intercepts[step], **kind)
        if record:
            record(choice)
        return choice

    pauses = range(0, len(dt), 1 if record else max(1, int(_WORK_BETWEEN_CHECKPOINTS / values.size)))
    stops = sorted({*cuts, *exercise_steps, *np.flatnonzero(kept < 1).tolist(), *pauses})
    for first, stop in zip(stops, [*stops[1:], len(dt)], strict=True):
        checkpoint()
        dropped = kept[first] * states
        if first and kept[first] < 1:
            values = _at_states(values, states, dropped)
        # Where the drop leaves the grid: past a continuous barrier, or where the value is linear.
        outside = 1 - share_above(dropped, states[0]) if first == 0 and kept[0] < 1 else dropped < states[0]
        values += outside[:, None] * ((low.slope[first] * dropped + low.intercept[first])[:, None] - values)
        values[[0, -1]] = [
            [line.slope[first] * state + line.intercept[first]]
            for line, state in ((low, dropped[0]), (high, dropped[-1]))
        ]
        for barrier in cuts.get(first, ()):
            above = share_above(dropped, barrier.level)[:, None]
            values += (above if barrier.side > 0 else 1 - above) * (
                barrier.rebate * discounts[first] - values
            )
        if first in exercise_steps:
            values = _better_of(offer(first, dropped))
        if problem.is_american:
            if kept[first] < 1:
                values, lift = _better_of(offer(first, states, is_before_drop=True)), 0 * lift
            values[[0, -1]] = np.maximum(values[[0, -1]], edges[:, [first]] * (kept[first] == 1))
        advance(values, lift, *axes, steps, first, stop)
        if problem.is_american:
            offer(stop, states, is_continuous=True)
    return Solution(states, variances, values)


def _better_of(choice: Choice) -> Doubles:
    """Averaged over the cell in which the two cross, as the payoff is over the strike's."""
    gain = choice.exercising[:, None] - choice.waiting
    reach = np.abs(np.gradient(gain, axis=0)) / 2 + 1e-300
    better: Doubles = choice.waiting + np.where(
        np.abs(gain) < reach, (gain + reach) ** 2 / (4 * reach), gain.clip(0)
    )
    return better


def _at_states(values: Doubles, states: Doubles, wanted: Doubles) -> Doubles:
    stencils = (interpolation(states, state, state) for state in np.maximum(wanted, states[0]).tolist())
    return np.array([weights @ values[rows] for rows, weights in stencils])
