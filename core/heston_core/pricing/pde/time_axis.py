"""The times of a march: which dates its steps end on, and how many steps lie between them."""

import math
from collections.abc import Iterable, Sequence
from itertools import pairwise

import numpy as np

from heston_core.contract.times import SAME_DATE
from heston_core.pricing.model.turns import sharp_turns
from heston_core.pricing.pde.problem import PdeProblem
from heston_core.pricing.simd.compiler import Doubles

# At a fineness of 1.
_STEPS = 16  # to maturity
_NOTE_STEPS = 7
_STEPS_TO_A_FIRST_OBSERVATION = 8  # with fewer, the ripples of its jump spoil today's gamma

_GRADING = 1.5  # steps grow with this power after a kink or a jump, which damps it
_MOST_BENDS_HIT = 16
_NEAR = 1e-3  # of the maturity: a bend this close to a jump is not worth a step
_SPARE_STEP = 0.1  # an interval that needs no more than this of another step does without it


class TimeAxis:
    """Cuts the time to maturity into intervals, and shares the steps among them.

    An interval ends on every jump of the solution: a check, an exercise date or a drop. A change of slice
    counts as one and, where the price is always watched, so does a sharp turn of a curve. Fixings and other
    pillars only bend the solution, so intervals end on just some of those.
    """

    def __init__(self, problem: PdeProblem) -> None:
        self._maturity = problem.maturity
        self._turns = watched_turns(problem)
        jumps = _jump_dates(problem, self._turns)
        self._bends_hit = _bends_worth_hitting(problem, jumps)
        jumps_before_maturity = len(jumps) > 1
        hits_pillars = bool(self._bends_hit) and not problem.pivots
        self._restarts_each_interval = jumps_before_maturity or hits_pillars

        ends = np.array(self._interval_ends(problem))
        shares = np.diff(ends, prepend=0.0) / problem.maturity
        if self._restarts_each_interval:
            # Each has a kink of its own to damp, so a short one needs more than its share of the steps.
            shares = np.sqrt(shares)
        steps = np.ceil((_NOTE_STEPS if problem.autocall else _STEPS) * shares - _SPARE_STEP).clip(1)
        if problem.observations:
            is_before = ends <= problem.observations[0].time + SAME_DATE
            steps[is_before] *= max(_STEPS_TO_A_FIRST_OBSERVATION / steps[is_before].sum(), 1)
        self._steps_by_interval = steps.round().astype(int)
        self.steps = int(self._steps_by_interval.sum())

    def nodes(self, problem: PdeProblem, fineness: int) -> Doubles:
        """Gives the times from maturity back to now."""
        ends = self._interval_ends(problem)
        intervals = [np.zeros(1)]
        for (start, end), steps in zip(
            pairwise([0.0, *ends]), self._steps_by_interval * fineness, strict=True
        ):
            is_graded = self._restarts_each_interval or end == ends[-1]
            power = _GRADING if is_graded else 1.0
            intervals.append(end - (end - start) * (np.arange(steps) / steps) ** power)
        return np.concatenate(intervals[::-1])

    def _interval_ends(self, problem: PdeProblem) -> list[float]:
        # A bump of the maturity moves the mesh's own turns, as a new choice might fall on other pillars.
        delay = problem.maturity - self._maturity
        jumps = _jump_dates(problem, [time + delay for time in self._turns])
        return sorted([*jumps, *bend_dates(problem)[self._bends_hit].tolist()])


def watched_turns(problem: PdeProblem) -> Sequence[float]:
    """Between two dates only the whole growth counts, so a dated contract needs none."""
    return sharp_turns(problem.market, problem.maturity) if problem.is_always_watched else ()


def _jump_dates(problem: PdeProblem, turns: Sequence[float]) -> list[float]:
    """Lists the distinct dates of checks, exercise, drops, slices and these turns, with the maturity last."""
    ex_dates = problem.market.ex_dates_by(problem.maturity)
    slice_changes = problem.market.slice_changes_by(problem.maturity)
    return distinct_dates([*problem.decision_times, *ex_dates, *slice_changes, *turns, problem.maturity])


def distinct_dates(dates: Iterable[float]) -> list[float]:
    """Sorts them. Of those that differ only by rounding, the last stays."""
    in_order = [*sorted(dates), math.inf]
    return [date for date, following in pairwise(in_order) if following > date + SAME_DATE]


def bend_dates(problem: PdeProblem) -> Doubles:
    """Lists an average's fixings, or else the pillars of the forward's curve."""
    if problem.pivots:
        return np.array(problem.pivots.times)
    pillars = problem.market.growth_pillars
    return pillars[pillars < problem.maturity - SAME_DATE]


def _bends_worth_hitting(problem: PdeProblem, jumps: list[float]) -> list[int]:
    """Picks evenly among the bends, from the last one back, and leaves out those next to a jump or to now.

    They are given by index. Under a bump of the maturity all bends move with it, so each keeps its index.
    """
    bends = bend_dates(problem)
    already_hit = np.array([0.0, *jumps])
    stride = max(math.ceil(len(bends) / _MOST_BENDS_HIT), 1)
    chosen = []
    for index in range(len(bends) - 1, -1, -stride):
        is_apart = np.abs(bends[index] - already_hit).min() > _NEAR * problem.maturity
        if is_apart and bends[index] < problem.maturity:
            chosen.append(index)
    return chosen
