"""Richardson's extrapolation over ever finer meshes, until the extrapolants agree.

Tested against Fourier prices, exact identities, and solvers that were written apart from this one.
"""

import math
from collections.abc import Iterator, Sequence
from itertools import accumulate, pairwise
from typing import NamedTuple

import numpy as np

from heston_core.pricing.approximation import Approximation
from heston_core.pricing.checkpoint import Checkpoint
from heston_core.pricing.pde.axis import interpolation
from heston_core.pricing.pde.march import Solution, march
from heston_core.pricing.pde.mesh import Mesh
from heston_core.pricing.pde.problem import PdeClaim, PdeProblem

_FINENESSES = (2, 3, 4, 6, 8, 11, 16, 22, 32, 45)
_FEWEST_MESHES = 4  # three extrapolants, as two can agree by accident
# Beside a barrier the extrapolants can converge at first order, and 2.5 changes are then still to come.
_CHANGES_TO_COME = 2.5
_NEXT_TERM = 3.0  # the error's term of fourth order, beside that of second, however well extrapolants agree
_TRUSTED_FINENESS = 8  # on coarser meshes, three of a thousand prices agreed by accident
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
        return min(max(self.relative * abs(value), self.absolute, self.of_terms * terms), self.at_most)


def work_by_mesh(mesh: Mesh, combination: Combination) -> list[int]:
    """In nodes times steps: what it takes to stop at each mesh that has an error estimate."""
    problems = len({problem for _, claim in combination for _, problem in claim.terms})
    return list(accumulate(problems * mesh.work(fineness) for fineness in _FINENESSES))[_FEWEST_MESHES - 1 :]


def refine(
    mesh: Mesh, combination: Combination, tolerance: Tolerance, most_work: float, checkpoint: Checkpoint
) -> tuple[Approximation, float]:
    """The value, and the gross size of its terms. `most_work` stops it short, but not before an estimate."""
    meshes = _FEWEST_MESHES + sum(work <= most_work for work in work_by_mesh(mesh, combination)[1:])
    extrapolants = []
    levels = (
        (fineness, list(_terms(mesh, combination, fineness, checkpoint))) for fineness in _FINENESSES[:meshes]
    )
    for (coarse, before), (fine, terms) in pairwise(levels):
        correction, gross = (sum(terms) - sum(before)) / ((fine / coarse) ** 2 - 1), sum(map(abs, terms))
        extrapolants.append(value := sum(terms) + correction)
        if len(extrapolants) < _FEWEST_MESHES - 1:
            continue
        error = mesh.doubt * max(
            _CHANGES_TO_COME * abs(value - extrapolants[-2]),
            abs(extrapolants[-2] - extrapolants[-3]),
            _NEXT_TERM * abs(correction) / fine**2,
            _ROUNDING * gross,
        )
        if error <= tolerance.of(value, gross) and fine >= _TRUSTED_FINENESS:
            break
    return Approximation(value, error), gross


def _terms(mesh: Mesh, combination: Combination, fineness: int, checkpoint: Checkpoint) -> Iterator[float]:
    solutions: dict[PdeProblem, Solution] = {}  # a bump of the spot only moves where the solution is read
    for weight, claim in combination:
        total, nodes = 0.0, mesh.nodes(claim, fineness)
        for scale, problem in claim.terms:
            if problem not in solutions:
                with np.errstate(all="ignore"):
                    solutions[problem] = march(problem, nodes, checkpoint)
            states, variances, values = solutions[problem]
            rows, across = interpolation(states, claim.start, mesh.start)
            columns, along = interpolation(variances, problem.dynamics.v0, mesh.v0)
            total += scale * float(across @ values[rows, columns] @ along)
        yield weight * total
