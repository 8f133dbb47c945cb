"""Which references a job can afford, and the chunks that find them.

A stored plan and a stored state know a measure by its index in the job's list of measures.
"""

import math
from collections import defaultdict
from collections.abc import Hashable, Mapping, Sequence
from typing import NamedTuple

from heston_core.checkpoint import checkpoint
from heston_core.memo import cached_property
from heston_core.pricing.accuracy.references import ROUGH, Reference, References
from heston_core.pricing.payoffs.american import American
from heston_core.pricing.planning import costs
from heston_core.pricing.planning.plan import Solve
from heston_core.pricing.risk.greeks import Measure

# Work, in the unit of costs.py.
_FOURIER_CHUNK_WORK = 1e8  # Fourier prices that come to less than this need no chunk at all
_MOST_FOR_A_PDE = 2.2e9
_LEAST_BUDGET = 2.5e9  # for a price and for each Greek: enough for the hardest single PDE
_BUDGET_SHARE = 0.5  # of the sampling's work
# To size a PDE takes time too. So past this many, the choice is among the first few budgets' worth.
_PDES_TO_CHOOSE_FROM = 1000
_BUDGETS_TO_CHOOSE_FROM = 4
_MOST_ROUGH_PRICES_IN_A_CHUNK = 200


class _Pde(NamedTuple):
    """One solve, and the measures that it finds."""

    measures: list[Measure]
    usual_work: float  # infinite if it has too many dates to reach an error estimate

    @property
    def counted_work(self) -> float:
        return min(self.usual_work, _MOST_FOR_A_PDE + costs.PDE_SET_UP)


def reference_budget(sampling_work: float, work_left: float, greeks: int = 0) -> float:
    """References take only the work that the limit has left, so they never make a job too large."""
    wanted = max(_LEAST_BUDGET * (1 + greeks), _BUDGET_SHARE * sampling_work)
    return min(wanted, work_left)


class Solver:
    def __init__(self, measures: Sequence[Measure], target: float | None = None) -> None:
        """`target` is an error that the prices' references must be able to vouch for."""
        self.references = References(measures, target)
        self._measures = measures
        self._indices = {measure: index for index, measure in enumerate(measures)}
        self._usual_pde_work: dict[Measure, float] = {}
        self._unchunked: dict[Measure, Reference] | None = None

    @property
    def has_long_solves(self) -> bool:
        return bool(self._fourier_solves or self.references.by_pde or self.references.by_forward_equation)

    def usual_work(self, enough: float = math.inf) -> float:
        """Of all measures. The count stops once it is past `enough`."""
        of_fourier = sum(self._fourier_work.values())
        return of_fourier + sum(pde.counted_work for pde in self._pdes(enough - of_fourier))

    def plan(self, budget: float) -> tuple[Solve, ...]:
        """Every Fourier price is found. The PDEs share what those leave of the budget, cheapest first."""
        left = budget - sum(self._fourier_work.values())
        pdes = self._pdes(_BUDGETS_TO_CHOOSE_FROM * left, _PDES_TO_CHOOSE_FROM) if left > 0 else []
        afforded = set()
        for pde in sorted(pdes, key=lambda each: each.usual_work):
            if pde.usual_work <= left + 1:  # the 1 covers rounding, where the budget is the usual work
                afforded.add(pde.measures[0])
                left -= pde.usual_work
        # What is left lets the hard ones refine further.
        spare = max(left, 0) / max(len(afforded), 1)
        pde_solves = [
            self._solve_of(pde.measures, work=min(pde.usual_work + spare, _MOST_FOR_A_PDE))
            for pde in pdes
            if pde.measures[0] in afforded
        ]
        return (*self._fourier_solves, *pde_solves)

    def left_out(self, solves: Sequence[Solve]) -> tuple[int, ...]:
        """The indices of the measures that get no reference under a plan with these solves."""
        solved = {index for solve in solves for index in solve.measures}
        solved.update(self._indices[measure] for measure in self._fourier_work)
        return tuple(index for index in range(len(self._measures)) if index not in solved)

    def rough_solves(self, left_out: Sequence[int]) -> tuple[Solve, ...]:
        """For those that get a rough price in place of a reference. Each chunk has one PDE to solve."""
        by_problem: defaultdict[Hashable, list[Measure]] = defaultdict(list)
        for index in left_out:
            measure = self._measures[index]
            if measure.greek is None and isinstance(measure.instrument, American):
                by_problem[measure.instrument.rough_problem].append(measure)
        solves = []
        for measures in by_problem.values():
            work = costs.rough_price_cost(measures[0].instrument)
            for first in range(0, len(measures), _MOST_ROUGH_PRICES_IN_A_CHUNK):
                some = measures[first : first + _MOST_ROUGH_PRICES_IN_A_CHUNK]
                solves.append(self._solve_of(some, work, is_rough=True))
        return tuple(solves)

    def run(self, solve: Solve) -> dict[int, Reference]:
        measures = [self._measures[index] for index in solve.measures]
        most_size = solve.work / costs.PDE_NODE_STEP
        if solve.is_rough:
            found = {price: self.references.rough_price(price) for price in measures}
        elif measures[0] in self._fourier_work:
            found = self.references.invert(measures)
        elif measures[0].instrument.has_forward_claim:
            found = self.references.solve_forward(measures, most_size)
        else:
            found = self.references.solve_pde(measures, most_size)
        return {self._indices[measure]: reference for measure, reference in found.items()}

    def complete(self, solved: Mapping[int, Reference]) -> dict[Measure, Reference]:
        """The references that the solves found, and the Fourier prices that needed no chunk."""
        if self._unchunked is None:
            measures = [] if self._fourier_solves else self.references.by_fourier
            self._unchunked = self.references.invert(measures)
        chunked = {self._measures[index]: each for index, each in solved.items() if each.method != ROUGH}
        return self._unchunked | chunked

    def rough_prices(self, solved: Mapping[int, Reference]) -> dict[Measure, Reference]:
        return {self._measures[index]: each for index, each in solved.items() if each.method == ROUGH}

    def _solve_of(self, measures: Sequence[Measure], work: float, is_rough: bool = False) -> Solve:
        indices = tuple(self._indices[measure] for measure in measures)
        return Solve(measures=indices, work=work, is_rough=is_rough)

    @cached_property
    def _fourier_work(self) -> dict[Measure, float]:
        return {measure: costs.fourier_cost(measure) for measure in self.references.by_fourier}

    @cached_property
    def _fourier_solves(self) -> list[Solve]:
        if sum(self._fourier_work.values()) <= _FOURIER_CHUNK_WORK:
            return []
        chunks = defaultdict(list)
        work_before = 0.0
        for measure, work in self._fourier_work.items():
            chunks[work_before // _FOURIER_CHUNK_WORK].append(measure)
            work_before += work
        return [
            self._solve_of(chunk, work=sum(self._fourier_work[measure] for measure in chunk))
            for chunk in chunks.values()
        ]

    def _pdes(self, enough: float, fewest: int = 0) -> list[_Pde]:
        """Equal problems are solved once. Past the `fewest`, the list ends once it has `enough` work."""
        by_problem: dict[Hashable, _Pde] = {}
        work = 0.0
        for group in self.references.by_forward_equation:
            if work > enough and len(by_problem) >= fewest:
                break
            by_problem[group[0]] = _Pde(group, self._usual_work_of(group))
            work += by_problem[group[0]].counted_work
        for measure in self.references.by_pde:
            checkpoint()
            problem = self.references.pde_key(measure)
            if problem not in by_problem:
                if work > enough and len(by_problem) >= fewest:
                    break
                by_problem[problem] = _Pde([], self._usual_work_of([measure]))
                work += by_problem[problem].counted_work
            by_problem[problem].measures.append(measure)
        return list(by_problem.values())

    def _usual_work_of(self, measures: Sequence[Measure]) -> float:
        """Of one solve. Most stop at the first or second mesh that has an error estimate."""
        measure = measures[0]
        if measure not in self._usual_pde_work:
            is_forward = measure.instrument.has_forward_claim
            sizes = (
                self.references.forward_sizes(measures) if is_forward else self.references.pde_sizes(measure)
            )
            works = [costs.PDE_NODE_STEP * size for size in sizes[:2]]
            affordable = [work for work in works if work <= _MOST_FOR_A_PDE]
            self._usual_pde_work[measure] = affordable[-1] + costs.PDE_SET_UP if affordable else math.inf
        return self._usual_pde_work[measure]
