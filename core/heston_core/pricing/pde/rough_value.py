"""The value of an option with early exercise, from the PDE that its exercise boundary is read from.

Paths that follow a wrong boundary lose value on every time grid alike, so coupled levels cannot see that
loss. This value shows it. It is rougher than a reference, but one solve serves a whole range of strikes.
"""

import math
from functools import partial
from typing import NamedTuple

import numpy as np

from heston_core.memo import Memo
from heston_core.pricing.approximation import Approximation
from heston_core.pricing.pde.axis import interpolation
from heston_core.pricing.pde.march import march
from heston_core.pricing.pde.mesh import Mesh, log_state_reach
from heston_core.pricing.pde.problem import PdeClaim, PdeProblem
from heston_core.pricing.pde.refinement import (
    FEWEST_MESHES,
    OnMesh,
    affordable_finenesses,
    extrapolate,
    work_by_mesh,
)
from heston_core.pricing.simd.compiler import Doubles

_MESHES_TO_A_REACH = 2  # so that a value is read far from the edges, whose own values are only guessed
_ACCURACY = 2e-4  # relative
_TINY_ERROR = 1e-7  # of the strike
_POOR_ACCURACY = 3e-3  # relative: an error beyond it would swamp the bound, so it is worth more work
# In nodes times steps: about 0.2 s, and 1 s.
_USUAL_WORK = 3e7
_MOST_WORK = 1.5e8


class _Today(NamedTuple):
    """Today's values at today's variance, on one mesh."""

    fineness: int
    states: Doubles
    values: Doubles

    def at(self, state: float) -> OnMesh:
        nearby, weights = interpolation(self.states, at=state, near=state)
        value = float(weights @ self.values[nearby])
        return OnMesh(self.fineness, value, gross=abs(value))

    def nodes_around(self, state: float) -> list[float]:
        above = int(np.searchsorted(self.states, state))
        nodes: list[float] = self.states[above - 1 : above + 1].tolist()
        return nodes


class RoughValues:
    """Of a problem with a strike of 1. Spots that lie near each other are read from the same solutions."""

    def __init__(self, problem: PdeProblem) -> None:
        self._problem = problem
        self._spacing = log_state_reach(problem) / _MESHES_TO_A_REACH
        self._solutions = Memo()

    def centre_for(self, moneyness: float) -> float:
        """Of the meshes from which this spot is read."""
        if self._problem.market.needs_stepped_paths:
            return self._problem.market.spot  # such a problem serves no other
        return math.exp(self._spacing * round(math.log(moneyness) / self._spacing))

    def at(self, moneyness: float, wanted_error: float = math.inf) -> Approximation:
        """`wanted_error` asks for more than the usual accuracy, as far as the usual work allows."""
        claim = PdeClaim(start=self.centre_for(moneyness), terms=((1.0, self._problem),))
        mesh = Mesh(claim)
        works = work_by_mesh(mesh, solves=1)
        *_, usual_fineness = affordable_finenesses(works, _USUAL_WORK)
        solved = []
        for fineness in affordable_finenesses(works, _MOST_WORK):
            solved.append(
                self._solutions.get((claim.start, fineness), partial(_solve, claim, mesh, fineness))
            )
            if len(solved) < FEWEST_MESHES:
                continue
            found = _read(mesh, solved, moneyness)
            if found.error <= _tolerance(found.value, wanted_error, is_cheap=fineness < usual_fineness):
                break
        return found


def _tolerance(value: float, wanted_error: float, is_cheap: bool) -> float:
    """While meshes are cheap, refine to the usual accuracy. After that, only a poor value is worth more."""
    if is_cheap:
        return min(_ACCURACY * value + _TINY_ERROR, wanted_error)
    return _POOR_ACCURACY * value + _TINY_ERROR


def _read(mesh: Mesh, solved: list[_Today], state: float) -> Approximation:
    """Meshes can agree at one state by accident, so the error is the largest there and on either side."""
    at_state, *beside = (
        extrapolate([today.at(each) for today in solved], mesh.has_drops)
        for each in (state, *solved[-1].nodes_around(state))
    )
    return Approximation(at_state.value, error=max(each.error for each in (at_state, *beside)))


def _solve(claim: PdeClaim, mesh: Mesh, fineness: int) -> _Today:
    with np.errstate(all="ignore"):
        solution = march(claim.first_problem, mesh.nodes(claim, fineness))
    columns, weights = interpolation(solution.variances, at=mesh.v0, near=mesh.v0)
    return _Today(fineness, solution.states, solution.values[:, columns] @ weights)
