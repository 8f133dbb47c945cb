"""Where early exercise is best, read from the PDE's solution so that a simulation can follow it."""

import math
from bisect import bisect_right
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from heston_core.contract.times import SAME_DATE
from heston_core.pricing.checkpoint import carry_on
from heston_core.pricing.model.moments import expected_total_variance
from heston_core.pricing.pde.march import Choice, march
from heston_core.pricing.pde.mesh import Mesh
from heston_core.pricing.pde.problem import PdeClaim, PdeProblem
from heston_core.pricing.simd.compiler import Doubles

_FINENESS = 6  # a boundary's error costs only its square
_ENDLESS = 100.0  # in log-price: the end of a region that reaches the grid's
_KNOTS = np.array([0, 0.25, 0.5, 0.8, 1.2, 2, 3.5, 6, 12, 24])  # as shares of the mean volatility


class Boundary(NamedTuple):
    """A region has two rows, the least and the most log(X / strike) at which to exercise, at each volatility.

    It has two ends because under negative rates it can be best to wait both near the strike and far from it.
    """

    volatilities: Doubles
    times: list[float]
    regions: list[Doubles]
    before_drops: list[Doubles]  # one for each ex-date

    def region_at(self, time: float) -> Doubles:
        return self.regions[max(bisect_right(self.times, time + 2 * SAME_DATE) - 1, 0)]


@lru_cache(maxsize=128)
def exercise_boundary(problem: PdeProblem) -> Boundary:
    """Of a problem with a strike of 1, which serves every strike."""
    claim = PdeClaim(1.0, ((1.0, problem),))
    nodes = Mesh(claim).nodes(claim, _FINENESS)
    mean = expected_total_variance(problem.dynamics, problem.maturity) / problem.maturity
    columns = np.unique(np.searchsorted(nodes.variances[:-1], max(mean, 1e-12) * _KNOTS**2))
    boundary = Boundary(np.sqrt(nodes.variances[columns]), [], [], [])

    def record(choice: Choice) -> None:
        region = _region(choice, columns)
        if choice.is_before_drop:
            boundary.before_drops.insert(0, region)
        else:
            boundary.times.insert(0, choice.time)
            boundary.regions.insert(0, region)

    with np.errstate(all="ignore"):
        march(problem, nodes, carry_on, record)
    return boundary


def _region(choice: Choice, columns: np.ndarray[tuple[int], np.dtype[np.intp]]) -> Doubles:
    logs, gaps = np.log(choice.states), choice.waiting[:, columns] - choice.exercising[:, None]
    is_best = (gaps <= 1e-13) & (choice.exercising[:, None] > 0)
    is_best[[0, -1]] = False  # the edges are given, not solved for
    # With exercise at any time, the value leaves the payoff at a tangent, so the gap's root is a line.
    gaps = np.sqrt(gaps.clip(0)) if choice.is_continuous else gaps
    last, across, ends = len(logs) - 1, np.arange(len(columns)), []
    for inside, step in ((is_best.argmax(axis=0), -1), (last - is_best[::-1].argmax(axis=0), 1)):
        near, far, back = (np.clip(inside + n * step, 0, last) for n in (1, 2, -1))
        slope = (gaps[far, across] - gaps[near, across]) / (logs[far] - logs[near])
        crossing = np.nan_to_num(logs[near] - gaps[near, across] / slope, nan=math.inf * step)
        crossing = crossing.clip(*np.sort([logs[back], logs[near]], axis=0))
        ends.append(np.where(near == far, _ENDLESS * step, crossing))
    # An empty region lies beyond the grid's end, on the side where the option is in the money.
    beyond = logs[0] - 1 if choice.exercising[0] > choice.exercising[-1] else logs[-1] + 1
    return np.where(is_best.any(axis=0), ends, beyond)
