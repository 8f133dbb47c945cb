"""Solves one problem on one mesh, from maturity back to now.

On one date, things happen in this order: American exercise, the dividend's drop, Bermudan exercise or a
note's observation, and the check of barriers. So all but the first see the dropped price. The grid's states
are prices before the drop, which is why a march first carries the values back over the drop, and then applies
the rest to the dropped states.
"""

from collections import defaultdict
from collections.abc import Callable
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from heston_core.checkpoint import checkpoint
from heston_core.pricing.pde.adi import advance
from heston_core.pricing.pde.axis import interpolations
from heston_core.pricing.pde.cells import better_of, cut_off_above, payoff_at_maturity, share_above
from heston_core.pricing.pde.coefficients import leverage_table, state_table, step_table, variance_table
from heston_core.pricing.pde.edges import edge_at
from heston_core.pricing.pde.mesh import Nodes
from heston_core.pricing.pde.problem import NOTHING, Barrier, PdeProblem
from heston_core.pricing.pde.timeline import LineOverTime, PdeTimeline
from heston_core.pricing.simd.compiler import Doubles

_WORK_BETWEEN_CHECKPOINTS = 4e6  # nodes times steps
_AT_MATURITY = 0  # the step that starts there


class Solution(NamedTuple):
    """Today's values, in a row for each state and a column for each variance."""

    states: Doubles
    variances: Doubles
    values: Doubles


class ExerciseChoice(NamedTuple):
    """What a holder weighs at one time."""

    time: float
    states: Doubles
    waiting: Doubles  # for each state and variance
    exercising: Doubles  # for each state
    is_continuous: bool  # `waiting` already includes exercise an instant later
    is_before_drop: bool


Recorder = Callable[[ExerciseChoice], None]


def march(problem: PdeProblem, nodes: Nodes, record: Recorder | None = None) -> Solution:
    """Rolls the payoff back to now. `record` hears of every chance of early exercise, the latest first."""
    contract = _Rollback(problem, nodes, record)
    owed_coupon = problem.owed_coupon
    owed = _Rollback(owed_coupon, nodes, record=None) if owed_coupon else None
    surfaces = [contract, owed] if owed else [contract]
    for step, next_stop in pairwise(contract.stops()):
        checkpoint()
        for surface in surfaces:
            surface.drop_dividend(step)
            surface.set_edges(step)
        contract.check_barriers(step)
        contract.observe(step)
        if owed:
            contract.owe_missed_coupon(step, owed.values)
            owed.observe(step)
        contract.exercise_bermudan(step)
        contract.exercise_american(step)
        for surface in surfaces:
            surface.diffuse(step, next_stop)
    if owed and problem.autocall:
        contract.values += problem.autocall.owed_today * owed.values
    return Solution(contract.states, nodes.variances, contract.values)


class _Rollback:
    """The values on the grid as a march takes them back, and each thing that can happen to them.

    A method that takes a step acts at the time when that step starts, and does nothing if nothing is due.
    """

    def __init__(self, problem: PdeProblem, nodes: Nodes, record: Recorder | None) -> None:
        self._problem = problem
        self._is_american = problem.is_american
        self._record = record
        self._timeline = timeline = PdeTimeline(problem, nodes.times)
        self.states = _within_continuous_barriers(nodes.states, problem)

        self._barriers_by_step = _barriers_by_step(problem, timeline)
        self._observations_by_step = timeline.steps_of(problem.observations)
        self._bermudan_steps = set(timeline.steps_at(problem.exercise_dates))
        self._exercising = _exercise_value(problem, timeline)
        self._low = edge_at(self.states[0], problem, timeline, self._exercising)
        self._high = edge_at(self.states[-1], problem, timeline, self._exercising)

        self._state_table = state_table(self.states)
        self._variance_table = variance_table(problem, nodes.variances)
        self._step_table = step_table(problem, timeline, self._low, self._high, self._exercising)

        payoff = payoff_at_maturity(problem, self._states_after_drop(_AT_MATURITY))
        self.values = np.repeat(payoff[:, None], len(nodes.variances), axis=1)
        # The rate at which early exercise holds the values up. See `advance`.
        self._lift = np.zeros(self.values.shape if self._is_american else (0, 0))

    def stops(self) -> list[int]:
        """Lists the steps before which the march must pause, and then its end."""
        step_count = self._timeline.step_count
        stride = 1 if self._record else max(1, int(_WORK_BETWEEN_CHECKPOINTS / self.values.size))
        checkpoints = range(0, step_count, stride)
        drops = np.flatnonzero(self._timeline.drop_factors < 1).tolist()
        slices = self._timeline.steps_at(self._problem.market.slice_changes_by(self._problem.maturity))
        decisions = [*self._barriers_by_step, *self._observations_by_step, *self._bermudan_steps]
        return [*sorted({*checkpoints, *drops, *slices, *decisions}), step_count]

    def drop_dividend(self, step: int) -> None:
        """Carries the values back over an ex-date: before(X) = after(X, once it has dropped)."""
        if not self._has_drop(step):
            return
        dropped = self._states_after_drop(step)
        if step == _AT_MATURITY:
            # The payoff was taken on the dropped states already.
            share_off_grid = 1 - share_above(dropped, self.states[0])
        else:
            self.values = _interpolated(self.values, self.states, dropped)
            share_off_grid = (dropped < self.states[0]).astype(float)
        # A price that drops off the grid is past a continuous barrier, or where the value is linear.
        off_grid = self._low.asymptote.at_step(step, dropped)
        self.values += share_off_grid[:, None] * (off_grid[:, None] - self.values)

    def set_edges(self, step: int) -> None:
        """Gives the lowest and the highest state their known values."""
        dropped = self._states_after_drop(step)
        self.values[0] = self._low.asymptote.at_step(step, dropped[0])
        self.values[-1] = self._high.asymptote.at_step(step, dropped[-1])

    def check_barriers(self, step: int) -> None:
        """Pays the rebate in place of the value, in the states that breach a barrier on this date."""
        for barrier in self._barriers_by_step.get(step, ()):
            above = share_above(self._states_after_drop(step), barrier.level)
            share_breached = above if barrier.side > 0 else 1 - above
            rebate = barrier.rebate * self._timeline.discounts[step]
            self.values += share_breached[:, None] * (rebate - self.values)

    def observe(self, step: int) -> None:
        """Repays the notional in place of the value where a note is called, and adds the coupon it earns."""
        observation = self._observations_by_step.get(step)
        if observation is None or self._problem.autocall is None:
            return
        states = self._states_after_drop(step)
        notional = self._problem.autocall.notional * self._timeline.discounts[step]
        coupon = np.full((len(states), 1), self._problem.autocall.coupon * self._timeline.discounts[step])
        self.values = notional + cut_off_above(self.values - notional, states, observation.call_level)
        self.values += coupon - cut_off_above(coupon, states, observation.coupon_level)

    def owe_missed_coupon(self, step: int, owed_coupon: Doubles) -> None:
        """Adds what a coupon is still worth, where it is missed and the note runs on."""
        observation = self._observations_by_step.get(step)
        if observation:
            missed_below = min(observation.coupon_level, observation.call_level)
            self.values += cut_off_above(owed_coupon, self._states_after_drop(step), missed_below)

    def exercise_bermudan(self, step: int) -> None:
        """Lets the holder exercise on a listed date, after any drop."""
        if step in self._bermudan_steps:
            choice = self._offer_exercise(step, self._states_after_drop(step))
            self.values = better_of(choice.waiting, choice.exercising)

    def exercise_american(self, step: int) -> None:
        """Lets the holder exercise where `diffuse` does not: just before a drop, and on the edges."""
        if not self._is_american:
            return
        if self._has_drop(step):
            choice = self._offer_exercise(step, self.states, is_before_drop=True)
            self.values = better_of(choice.waiting, choice.exercising)
            self._lift.fill(0.0)
        # An edge's own value is that after any drop, so before one the floor is only zero.
        is_undropped = self._timeline.drop_factors[step] == 1
        for row, edge in ((0, self._low), (-1, self._high)):
            floor = edge.values[step] if is_undropped else 0.0
            self.values[row] = np.maximum(self.values[row], floor)

    def diffuse(self, step: int, stop: int) -> None:
        """Solves the equation from the start of `step` to that of `stop`, with any American exercise."""
        leverages = leverage_table(self._problem, self.states, self._timeline.times[step : stop + 1])
        tables = self._state_table, self._variance_table, self._step_table, leverages
        advance(self.values, self._lift, *tables, step, stop)
        if self._is_american and self._record:
            self._offer_exercise(stop, self.states, is_continuous=True)

    def _has_drop(self, step: int) -> bool:
        return bool(self._timeline.drop_factors[step] < 1)

    def _states_after_drop(self, step: int) -> Doubles:
        return self._timeline.after_drop(step, self.states)

    def _offer_exercise(
        self, step: int, states: Doubles, *, is_continuous: bool = False, is_before_drop: bool = False
    ) -> ExerciseChoice:
        """Sets waiting beside exercising, and tells the recorder."""
        choice = ExerciseChoice(
            time=self._timeline.times[step],
            states=states,
            waiting=self.values,
            exercising=self._exercising.at_step(step, states),
            is_continuous=is_continuous,
            is_before_drop=is_before_drop,
        )
        if self._record:
            self._record(choice)
        return choice


def _within_continuous_barriers(states: Doubles, problem: PdeProblem) -> Doubles:
    """Cuts the axis at each barrier that is always watched, which so becomes an edge."""
    for barrier in problem.barriers:
        if barrier.times is None:
            states = states[barrier.side * (states - barrier.level) <= 0]
    return states


def _barriers_by_step(problem: PdeProblem, timeline: PdeTimeline) -> dict[int, list[Barrier]]:
    checked = defaultdict(list)
    for barrier in problem.barriers:
        for step in timeline.steps_at(barrier.times or ()):
            checked[step].append(barrier)
    return checked


def _exercise_value(problem: PdeProblem, timeline: PdeTimeline) -> LineOverTime:
    """Gives what exercise pays at each time, in today's money."""
    pays = problem.exercise.pays if problem.exercise else NOTHING
    return LineOverTime(pays.slope * timeline.discounts, pays.intercept * timeline.discounts)


def _interpolated(values: Doubles, states: Doubles, wanted: Doubles) -> Doubles:
    """Reads the values at other states. One below the grid gets the lowest state's."""
    nearby, weights = interpolations(states, at=np.maximum(wanted, states[0]))
    read: Doubles = np.einsum("sn,snv->sv", weights, values[nearby])
    return read
