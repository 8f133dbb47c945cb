"""Calls, puts and digitals by the forward equation, on ever finer meshes.

Tested against Fourier prices, the backward equation and QuantLib's local volatility engine.
"""

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from heston_core.pricing.pde.forward.march import ForwardMarch
from heston_core.pricing.pde.forward.mesh import ForwardMesh, ForwardProblem
from heston_core.pricing.pde.refinement import (
    FEWEST_MESHES,
    TRUSTED_FINENESS,
    OnMesh,
    Refined,
    Tolerance,
    affordable_finenesses,
    extrapolate,
    work_by_mesh,
)

_DIGITAL_SPREAD = 1e-6  # a digital is a spread this narrow, as a share of its strike


class ForwardClaim(NamedTuple):
    """So many units of a call or a put on S / forward, plain or digital."""

    problem: ForwardProblem
    maturity: float
    moneyness: float  # of the strike
    sign: float  # 1 for a call, -1 for a put
    digital: bool
    units: float


class ForwardSum(NamedTuple):
    """A weighted sum of claims: a price, or the bumped prices of a Greek."""

    unbumped: ForwardClaim
    terms: Sequence[tuple[float, ForwardClaim]]


class _Vanilla(NamedTuple):
    """A call's or put's part in a sum."""

    sum_index: int
    weight: float
    moneyness: float
    sign: float
    near: float


class ForwardSolve:
    """Sums whose unbumped claims have one problem. A problem that terms share is solved once on a mesh."""

    def __init__(self, sums: Sequence[ForwardSum]) -> None:
        unbumped = [each.unbumped for each in sums]
        problem = unbumped[0].problem
        log_strikes = np.log([claim.moneyness for claim in unbumped])
        self._mesh = ForwardMesh.for_options(problem, (claim.maturity for claim in unbumped), log_strikes)
        self._count = len(sums)
        # By problem, and then by the index of their date.
        self._vanillas: defaultdict[ForwardProblem, defaultdict[int, list[_Vanilla]]] = defaultdict(
            lambda: defaultdict(list)
        )
        for index, each in enumerate(sums):
            date_index = self._mesh.index_of(each.unbumped.maturity)
            for weight, claim in each.terms:
                self._vanillas[claim.problem][date_index] += _vanillas_of(index, weight, claim, each.unbumped)

    @property
    def works(self) -> list[int]:
        """In nodes times steps: what it takes to stop at each mesh that has an error estimate."""
        return work_by_mesh(self._mesh, solves=len(self._vanillas))

    def refine(self, tolerances: Sequence[Tolerance], most_work: float) -> list[Refined]:
        """Values each sum to its tolerance. `most_work` stops it short, but not before an error estimate."""
        by_mesh = []
        for fineness in affordable_finenesses(self.works, most_work):
            with np.errstate(all="ignore"):
                by_mesh.append(self._solve(fineness))
            if len(by_mesh) < FEWEST_MESHES:
                continue
            by_sum = zip(*by_mesh, strict=True)
            found = [Refined(extrapolate(solved, is_irregular=True), solved[-1].gross) for solved in by_sum]
            if all(map(Refined.is_within, found, tolerances)) and fineness >= TRUSTED_FINENESS:
                break
        return found

    def _solve(self, fineness: int) -> list[OnMesh]:
        values, gross = np.zeros((2, self._count))
        for problem, by_date in self._vanillas.items():
            march = ForwardMarch(problem, self._mesh, fineness)
            for date_index, masses in enumerate(march.on_each_date()):
                if date_index not in by_date:
                    continue
                indices, weights, moneyness, signs, near = map(
                    np.array, zip(*by_date[date_index], strict=True)
                )
                terms = weights * march.equation.strikes(moneyness, signs, near).values(masses)
                values += np.bincount(indices, terms, self._count)
                gross += np.bincount(indices, np.abs(terms), self._count)
        return [OnMesh(fineness, *each) for each in zip(values.tolist(), gross.tolist(), strict=True)]


def _vanillas_of(index: int, weight: float, claim: ForwardClaim, unbumped: ForwardClaim) -> list[_Vanilla]:
    vanilla = _Vanilla(index, weight * claim.units, claim.moneyness, claim.sign, near=unbumped.moneyness)
    if not claim.digital:
        return [vanilla]
    half_spread = _DIGITAL_SPREAD * claim.moneyness
    weight = claim.sign * vanilla.weight / (2 * half_spread)
    return [
        vanilla._replace(weight=weight, moneyness=claim.moneyness - half_spread),
        vanilla._replace(weight=-weight, moneyness=claim.moneyness + half_spread),
    ]
