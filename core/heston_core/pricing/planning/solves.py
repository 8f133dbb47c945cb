"""Which references a job can afford, and the chunks that find them.

A stored plan and a stored state know a measure by its index in the job's list of measures.
"""

from collections import defaultdict
from collections.abc import Mapping, Sequence

from heston_core.memo import cached_property
from heston_core.pricing.accuracy.references import Reference, References
from heston_core.pricing.planning import costs
from heston_core.pricing.planning.plan import JobLimits, Solve
from heston_core.pricing.risk.greeks import Measure

# Work, in the unit of costs.py.
_FOURIER_CHUNK_WORK = 1e8  # Fourier prices that come to less than this need no chunk at all
_MOST_FOR_A_PDE = 2.2e9
_LEAST_BUDGET = 2.5e9  # for a price and for each Greek: enough for the hardest single PDE
_BUDGET_SHARE = 0.5  # of the sampling's work


def reference_budget(sampling_work: float, limits: JobLimits, greeks: int = 0) -> float:
    """References take only the work that the limit has left, so they never make a job too large."""
    wanted = max(_LEAST_BUDGET * (1 + greeks), _BUDGET_SHARE * sampling_work)
    return min(wanted, limits.work - sampling_work)


class Solver:
    def __init__(self, measures: Sequence[Measure], target: float | None = None) -> None:
        """`target` is an error that the prices' references must be able to vouch for."""
        self.references = References(measures, target)
        self._measures = measures
        self._indices = {measure: index for index, measure in enumerate(measures)}
        self._unchunked: dict[Measure, Reference] | None = None

    @property
    def usual_work(self) -> float:
        return sum(self._fourier_work.values()) + sum(self._usual_pde_work.values())

    def plan(self, budget: float) -> tuple[Solve, ...]:
        """Every Fourier price is found. The PDEs share what those leave of the budget, cheapest first."""
        usual = self._usual_pde_work
        left = budget - sum(self._fourier_work.values())
        afforded = set()
        for measure in sorted(usual, key=usual.__getitem__):
            if usual[measure] <= left + 1:  # the 1 covers rounding, where the budget is the usual work
                afforded.add(measure)
                left -= usual[measure]
        # What is left lets the hard ones refine further.
        spare = max(left, 0) / max(len(afforded), 1)
        pde_solves = [
            self._solve_of(alike, work=min(usual[first] + spare, _MOST_FOR_A_PDE))
            for first, alike in self.references.by_pde.items()
            if first in afforded
        ]
        return (*self._fourier_solves, *pde_solves)

    def left_out(self, solves: Sequence[Solve]) -> tuple[int, ...]:
        """The indices of the measures that get no reference under a plan with these solves."""
        solved = {index for solve in solves for index in solve.measures}
        solved.update(self._indices[measure] for measure in self._fourier_work)
        return tuple(index for index in range(len(self._measures)) if index not in solved)

    def run(self, solve: Solve) -> dict[int, Reference]:
        measures = [self._measures[index] for index in solve.measures]
        if measures[0] in self._fourier_work:
            found = self.references.invert(measures)
            return {self._indices[measure]: reference for measure, reference in found.items()}
        reference = self.references.solve_pde(measures[0], solve.work / costs.PDE_NODE_STEP)
        return dict.fromkeys(solve.measures, reference)

    def complete(self, solved: Mapping[int, Reference]) -> dict[Measure, Reference]:
        """Add to what the solves found the Fourier prices that needed no chunk. Those are found once."""
        if self._unchunked is None:
            measures = [] if self._fourier_solves else self.references.by_fourier
            self._unchunked = self.references.invert(measures)
        return self._unchunked | {self._measures[index]: reference for index, reference in solved.items()}

    def _solve_of(self, measures: Sequence[Measure], work: float) -> Solve:
        return Solve(measures=tuple(self._indices[measure] for measure in measures), work=work)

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

    @cached_property
    def _usual_pde_work(self) -> dict[Measure, float]:
        """Most PDEs stop at the first or second mesh that has an error estimate. Some cannot reach one."""
        usual = {}
        for measure in self.references.by_pde:
            works = [costs.PDE_NODE_STEP * size for size in self.references.pde_sizes(measure)[:2]]
            affordable = [work for work in works if work <= _MOST_FOR_A_PDE]
            if affordable:
                usual[measure] = affordable[-1] + costs.PDE_SET_UP
        return usual
