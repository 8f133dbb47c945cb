"""Where early exercise is best, read from the PDE's solution so that a simulation can follow it."""

import math
from bisect import bisect_right
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from heston_core.contract.times import SAME_DATE
from heston_core.pricing.approximation import Approximation
from heston_core.pricing.pde.march import ExerciseChoice, march
from heston_core.pricing.pde.mesh import Mesh, mean_variance
from heston_core.pricing.pde.problem import PdeClaim, PdeProblem
from heston_core.pricing.simd.compiler import Doubles

_FINENESS = 6  # a boundary's error costs only its square
_ENDLESS = 100.0  # in log-price: the end of a region that reaches the grid's
_KNOTS = np.array([0, 0.25, 0.5, 0.8, 1.2, 2, 3.5, 6, 12, 24])  # as shares of the mean volatility
_NO_PREMIUM = 1e-13  # waiting that is worth no more than this over exercising is worth the same
_DOWNWARDS, _UPWARDS = -1, 1

Indices = NDArray[np.intp]


class Boundary(NamedTuple):
    """The region in which to exercise, at each time.

    A region has two rows, the least and the most log(X / strike) at which to exercise, at each volatility.
    It has two ends because under negative rates it can be best to wait both near the strike and far from it.
    """

    volatilities: Doubles
    times: list[float]
    regions: Doubles  # one for each time
    before_drops: Doubles  # one for each ex-date

    def region_at(self, time: float) -> Doubles:
        """Gives the region of the latest time up to this one, or else the first."""
        latest = bisect_right(self.times, time + 2 * SAME_DATE) - 1
        region: Doubles = self.regions[max(latest, 0)]
        return region


def exercise_boundary(problem: PdeProblem) -> Boundary:
    """Finds the boundary of a problem with a strike of 1. Under plain Heston it serves every strike."""
    claim = PdeClaim(start=problem.market.spot, terms=((1.0, problem),))
    nodes = Mesh(claim).nodes(claim, _FINENESS)
    columns = np.unique(np.searchsorted(nodes.variances[:-1], mean_variance(problem) * _KNOTS**2))
    times, regions, before_drops = [], [], []

    def record(choice: ExerciseChoice) -> None:
        if choice.is_before_drop:
            before_drops.append(_region(choice, columns))
        else:
            times.append(float(choice.time))
            regions.append(_region(choice, columns))

    with np.errstate(all="ignore"):
        march(problem, nodes, record)
    volatilities = np.sqrt(nodes.variances[columns])
    # The march runs backwards.
    return Boundary(volatilities, times[::-1], np.array(regions[::-1]), np.array(before_drops[::-1]))


def better_today(waiting: Approximation, exercising: float) -> Approximation:
    """Gives the value to a holder who may exercise now. It is exact where exercise is surely better."""
    if waiting.value >= exercising:
        return waiting
    return Approximation(exercising, error=max(waiting.value + waiting.error - exercising, 0.0))


def _region(choice: ExerciseChoice, columns: Indices) -> Doubles:
    """Finds the two ends of the region of exercise, at the variances in these columns."""
    log_states = np.log(choice.states)
    exercising = choice.exercising[:, None]
    premiums = choice.waiting[:, columns] - exercising  # of waiting over exercising
    is_exercised = (premiums <= _NO_PREMIUM) & (exercising > 0)
    is_exercised[[0, -1]] = False  # the edges are given, not solved for

    # With exercise at any time, the value leaves the payoff at a tangent, so the premium's root is a line.
    heights = np.sqrt(premiums.clip(0)) if choice.is_continuous else premiums
    lowest_exercised = is_exercised.argmax(axis=0)
    highest_exercised = len(log_states) - 1 - is_exercised[::-1].argmax(axis=0)
    ends = [
        _end_of_region(log_states, heights, lowest_exercised, _DOWNWARDS),
        _end_of_region(log_states, heights, highest_exercised, _UPWARDS),
    ]

    # An empty region lies beyond the grid's end, on the side where the option is in the money.
    is_put = choice.exercising[0] > choice.exercising[-1]
    beyond_grid = log_states[0] - 1 if is_put else log_states[-1] + 1
    return np.where(is_exercised.any(axis=0), ends, beyond_grid)


def _end_of_region(log_states: Doubles, heights: Doubles, last_inside: Indices, outwards: int) -> Doubles:
    """Places an end between nodes, where the line through the first two heights outside it falls to 0.

    It is kept within a node of `last_inside`, which holds the region's outermost row in each column.
    """
    last_row = len(log_states) - 1
    first_outside = np.clip(last_inside + outwards, 0, last_row)
    second_outside = np.clip(last_inside + 2 * outwards, 0, last_row)
    next_inside = np.clip(last_inside - outwards, 0, last_row)

    columns = np.arange(heights.shape[1])
    first_height = heights[first_outside, columns]
    second_height = heights[second_outside, columns]
    slope = (second_height - first_height) / (log_states[second_outside] - log_states[first_outside])
    crossing = np.nan_to_num(log_states[first_outside] - first_height / slope, nan=math.inf * outwards)

    least, most = np.sort([log_states[next_inside], log_states[first_outside]], axis=0)
    reaches_edge = first_outside == second_outside
    return np.where(reaches_edge, _ENDLESS * outwards, crossing.clip(least, most))
