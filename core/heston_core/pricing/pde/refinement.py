"""Richardson's extrapolation over ever finer meshes, until the extrapolants agree.

The scheme's error goes as 1 / fineness^2, so two meshes give

    extrapolant = fine + (fine - coarse) / ((fine fineness / coarse fineness)^2 - 1)

Tested against Fourier prices, exact identities, and solvers that were written apart from this one.
"""

import math
from collections.abc import Sequence
from itertools import accumulate, pairwise
from typing import NamedTuple, Protocol

import numpy as np

from heston_core.pricing.approximation import Approximation
from heston_core.pricing.pde.axis import interpolation
from heston_core.pricing.pde.march import Solution, march
from heston_core.pricing.pde.mesh import Mesh
from heston_core.pricing.pde.problem import PdeClaim, PdeProblem

_FINENESSES = (2, 3, 4, 6, 8, 11, 16, 22, 32, 45)
_FEWEST_EXTRAPOLANTS = 3  # as two can agree by accident
FEWEST_MESHES = _FEWEST_EXTRAPOLANTS + 1
# Beside a barrier the extrapolants can converge at first order, and 2.5 changes are then still to come.
_CHANGES_TO_COME = 2.5
_NEXT_TERM = 3.0  # the error's term of fourth order, beside that of second, however well extrapolants agree
# A drop carries kinks and jumps off their nodes, so the error is less regular from mesh to mesh. So is
# that of the forward equation, which starts from a point.
_MARGIN_IF_IRREGULAR = 2.0
TRUSTED_FINENESS = 8  # on coarser meshes, three of a thousand prices agreed by accident
_ROUNDING = 1e-12

# A weighted sum of claims: a price, or the bumped prices of a Greek.
Combination = Sequence[tuple[float, PdeClaim]]


class Tolerance(NamedTuple):
    """An error is small enough if it is below any of these."""

    relative: float
    absolute: float
    of_terms: float = 0.0  # as a share of the terms that cancel in the sum
    at_most: float = math.inf  # and in any case below this

    def of(self, value: float, terms: float) -> float:
        """Gives the largest error allowed in a value whose terms have this gross size."""
        return min(max(self.relative * abs(value), self.absolute, self.of_terms * terms), self.at_most)


class Refined(NamedTuple):
    approximation: Approximation
    gross: float  # the sum of the terms' absolute values

    def is_within(self, tolerance: Tolerance) -> bool:
        return self.approximation.error <= tolerance.of(self.approximation.value, self.gross)


class Goal(NamedTuple):
    combination: Combination
    tolerance: Tolerance


class OnMesh(NamedTuple):
    """A combination's value at one fineness."""

    fineness: int
    value: float
    gross: float


class _Refinable(Protocol):
    def work(self, fineness: int) -> int: ...


def distinct_solves(combination: Combination) -> frozenset[tuple[PdeProblem, ...]]:
    """Gives each claim's problems, once. A bump of the spot may only move where their solutions are read."""
    return frozenset(tuple(problem for _, problem in claim.terms) for _, claim in combination)


def work_by_mesh(mesh: _Refinable, solves: int) -> list[int]:
    """Counts the nodes times steps that it takes to stop at each mesh that has an error estimate."""
    work_so_far = list(accumulate(solves * mesh.work(fineness) for fineness in _FINENESSES))
    return work_so_far[FEWEST_MESHES - 1 :]


def refine(mesh: Mesh, goals: Sequence[Goal], most_work: float) -> list[Refined]:
    """Values combinations that have the same `distinct_solves`, such as a price with its delta and gamma.

    Each stops at the first mesh that meets its own tolerance, so none depends on the others. `most_work`
    stops them short, but not before an error estimate.
    """
    works = work_by_mesh(mesh, len(distinct_solves(goals[0].combination)))
    finenesses = affordable_finenesses(works, most_work)
    solutions: dict[int, dict[PdeProblem, Solution]] = {fineness: {} for fineness in finenesses}

    def reach(goal: Goal) -> Refined:
        solved = []
        for fineness in finenesses:
            solved.append(_solve(mesh, goal.combination, fineness, solutions[fineness]))
            if len(solved) < FEWEST_MESHES:
                continue
            found = Refined(extrapolate(solved, mesh.has_drops), solved[-1].gross)
            if found.is_within(goal.tolerance) and fineness >= TRUSTED_FINENESS:
                break
        return found

    return list(map(reach, goals))


def extrapolate(solved: Sequence[OnMesh], is_irregular: bool) -> Approximation:
    """Gives the limit of values on ever finer meshes, with its error."""
    extrapolants = []
    for coarse, fine in pairwise(solved):
        correction = (fine.value - coarse.value) / ((fine.fineness / coarse.fineness) ** 2 - 1)
        extrapolants.append(fine.value + correction)
    error = _error_estimate(extrapolants, correction, solved[-1])
    if is_irregular:
        error *= _MARGIN_IF_IRREGULAR
    return Approximation(extrapolants[-1], error)


def affordable_finenesses(works: Sequence[int], most_work: float) -> tuple[int, ...]:
    """`works` are those of `work_by_mesh`."""
    _, *optional = works
    affordable = [work for work in optional if work <= most_work]
    return _FINENESSES[: FEWEST_MESHES + len(affordable)]


def _error_estimate(extrapolants: list[float], correction: float, finest: OnMesh) -> float:
    """Estimates the error of the latest extrapolant, as the largest of four signs of it."""
    earlier, previous, latest = extrapolants[-_FEWEST_EXTRAPOLANTS:]
    return max(
        _CHANGES_TO_COME * abs(latest - previous),
        abs(previous - earlier),
        _NEXT_TERM * abs(correction) / finest.fineness**2,
        _ROUNDING * finest.gross,
    )


def _solve(
    mesh: Mesh, combination: Combination, fineness: int, solutions: dict[PdeProblem, Solution]
) -> OnMesh:
    """`solutions` are those at this fineness so far, and gain any that are missing."""
    terms = []
    for claim_weight, claim in combination:
        claim_value = claim.paid_today
        for term, (weight, problem) in enumerate(claim.terms):
            if problem not in solutions:
                with np.errstate(all="ignore"):
                    solutions[problem] = march(problem, mesh.nodes(claim, fineness, term))
            claim_value += weight * _value_at(solutions[problem], claim.start, problem.dynamics.v0, mesh)
        terms.append(claim_weight * claim_value)
    return OnMesh(fineness, value=sum(terms), gross=sum(map(abs, terms)))


def _value_at(solution: Solution, state: float, variance: float, mesh: Mesh) -> float:
    """Interpolates on the nodes around the mesh's own start, so that every bump reads the same nodes."""
    rows, state_weights = interpolation(solution.states, at=state, near=mesh.start)
    columns, variance_weights = interpolation(solution.variances, at=variance, near=mesh.v0)
    return float(state_weights @ solution.values[rows, columns] @ variance_weights)
