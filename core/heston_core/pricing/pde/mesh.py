"""Grids in the state, the variance and time, whose ranges and foci follow the model and the payoff.

The densities and widths below gave the least work for an error of 1e-4 over 120 barriers and Asians, on
Feller indices from 0.04 and maturities from a day to 15 years. The optimum is flat.
"""

import math
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from heston_core.contract.times import SAME_DATE
from heston_core.pricing.model.moments import expected_total_variance, peak_width
from heston_core.pricing.pde.axis import Axis, Focus
from heston_core.pricing.pde.problem import PdeClaim, PdeProblem
from heston_core.pricing.simd.compiler import Doubles

# At a fineness of 1: cells for each unit of an axis's stretch, and steps to maturity.
_STATE_CELLS, _VARIANCE_CELLS, _STEPS = 1.15, 1.5, 16
# Widths of foci, as shares of the price's deviation and of the mean variance. A barrier's is narrow because
# the solution is singular where it meets zero variance.
_STRIKE_WIDTH, _BARRIER_WIDTH, _VARIANCE_WIDTH = 0.2, 0.05, 0.2
_START_WEIGHT, _STRIKE_WEIGHT, _BARRIER_WEIGHT = 0.4, 0.6, 0.75
_GRADING = 1.5  # steps grow with this power after a kink or a jump, which damps it
# Refinement cannot see what the ranges leave out, so they are generous.
_DEVIATIONS = 5.0
_WIDEST = 12.0  # in log-price: a martingale gets this far with a chance under 1e-5, and then rarely returns
_LARGEST_EXPONENT = 6.0  # of a variance that grows: beyond it, the option's value has levelled off
_LEAST_VARIANCE = 1e-12
_MOST_BENDS_HIT = 16
_NEAR = 1e-3  # of the maturity: a bend this close to a jump is not worth a step


class Nodes(NamedTuple):
    states: Doubles
    variances: Doubles
    times: Doubles  # from maturity back to now


class Mesh:
    """Bumped claims share the mesh of the first, so that a difference of prices is smooth in the bump."""

    def __init__(self, claim: PdeClaim) -> None:
        problem = claim.terms[0][1]
        self.start, self.v0 = claim.start, problem.dynamics.v0
        # A drop carries kinks and jumps off their nodes, so the error is less regular from mesh to mesh.
        self.doubt = 2.0 if problem.market.ex_dates_by(problem.maturity) else 1.0
        self._levels = [barrier.level for barrier in problem.barriers]
        mean = max(
            expected_total_variance(problem.dynamics, problem.maturity) / problem.maturity, _LEAST_VARIANCE
        )
        highest = _highest_variance(problem)
        self._states = _state_axis(problem, claim.start, highest)
        self._variances = Axis(0.0, highest, [0.0], [Focus(0.0, _VARIANCE_WIDTH * mean)], _VARIANCE_CELLS)
        # Steps land on every check and drop. Of fixings and pillars, which only bend the solution, on some.
        jumps, bends = _jumps(problem), _bends(problem)
        stride = math.ceil(len(bends) / _MOST_BENDS_HIT) or 1
        self._bends_hit = [
            index
            for index in range(len(bends) - 1, -1, -stride)
            if all(abs(bends[index] - date) > _NEAR * problem.maturity for date in (0.0, *jumps))
            and bends[index] < problem.maturity
        ]
        # Each jump starts anew, so a short period needs more than its share of the steps.
        self._is_cut = len(jumps) > 1 or (bool(self._bends_hit) and not problem.pivots)
        shares = np.diff([0.0, *self._dates(problem)]) / problem.maturity
        self._steps = (
            np.ceil(_STEPS * (np.sqrt(shares) if self._is_cut else shares) - 0.1).clip(1).astype(int)
        )

    def work(self, fineness: int) -> int:
        """Nodes times steps."""
        return int(self._states.cells * self._variances.cells * self._steps.sum()) * fineness**3

    def nodes(self, claim: PdeClaim, fineness: int) -> Nodes:
        states, variances = np.exp(self._states.nodes(fineness)), self._variances.nodes(fineness)
        # Exactly, not to rounding.
        variances[0] = 0.0
        for level in self._levels:
            states[np.abs(states / level - 1) < 1e-13] = level
        dates, times = self._dates(claim.terms[0][1]), [np.zeros(1)]
        for (start, end), steps in zip(pairwise([0.0, *dates]), self._steps * fineness, strict=True):
            power = _GRADING if self._is_cut or end == dates[-1] else 1.0
            times.append(end - (end - start) * (np.arange(steps) / steps) ** power)
        return Nodes(states, variances, np.concatenate(times[::-1]))

    def _dates(self, problem: PdeProblem) -> list[float]:
        bends = _bends(problem)
        return sorted([*_jumps(problem), *(bends[index] for index in self._bends_hit)])


def _jumps(problem: PdeProblem) -> list[float]:
    """With the maturity last."""
    dates = sorted([*problem.decision_times, *problem.market.ex_dates_by(problem.maturity), problem.maturity])
    return [date for date, following in pairwise([*dates, math.inf]) if following > date + SAME_DATE]


def _bends(problem: PdeProblem) -> list[float]:
    """Under a bump of the maturity they all move with it, so each keeps its index."""
    pillars = (time for time in problem.market.pillars if time < problem.maturity - SAME_DATE)
    return [time for time, _ in problem.pivots] or list(pillars)


def _highest_variance(problem: PdeProblem) -> float:
    """The root of the variance is about normal, with a deviation of sigma sqrt(memory) / 2."""
    v0, kappa, theta, sigma, _ = problem.dynamics
    exponent = min(-problem.reversion * problem.maturity, _LARGEST_EXPONENT)
    memory = problem.maturity * (math.expm1(exponent) / exponent if exponent else 1.0)
    mean = max(v0, v0 * math.exp(exponent) + kappa * theta * memory, _LEAST_VARIANCE)
    return 2 * mean + (math.sqrt(mean) + _DEVIATIONS * sigma * math.sqrt(memory) / 2) ** 2


def _state_axis(problem: PdeProblem, start: float, highest_variance: float) -> Axis:
    """In the logarithm of the state."""
    maturity, centre = problem.maturity, math.log(start)
    market = problem.market
    turns = (*_bends(problem), *market.ex_dates_by(maturity), maturity)
    drift = max(abs(market.log_growth(time)) for time in turns) - math.log(
        market.net_spot(maturity) / market.spot
    )
    reach = min(_DEVIATIONS * math.sqrt(highest_variance * maturity / 2), _WIDEST) + drift
    deviation = max(min(peak_width(problem.dynamics, maturity), 1.0), 1e-4 * reach)
    if problem.pivots:
        times, pivots = np.array(problem.pivots).T
        deviation *= math.sqrt(np.diff(times, prepend=0.0) @ (1 - pivots) ** 2 / maturity)
    marks = [
        *(
            Focus(math.log(each.level), _BARRIER_WIDTH * deviation, _BARRIER_WEIGHT)
            for each in problem.barriers
        ),
    ]
    if problem.strike:
        marks.append(Focus(math.log(problem.strike), _STRIKE_WIDTH * deviation, _STRIKE_WEIGHT))
    marks = [mark for mark in marks if abs(mark.centre - centre) < reach]
    foci = [*marks, Focus(centre, _STRIKE_WIDTH * deviation, _START_WEIGHT)]
    return Axis(
        centre - reach, centre + reach, [mark.centre for mark in marks] or [centre], foci, _STATE_CELLS
    )
