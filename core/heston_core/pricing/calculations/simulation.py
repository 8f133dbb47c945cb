"""What a price and a portfolio share: one book, simulated for a number of paths or to a target."""

from abc import abstractmethod
from collections.abc import Iterable, Sequence
from functools import cache
from typing import NamedTuple

from heston_core.contract.jobs import JobResult
from heston_core.contract.requests import DEFAULT_STEPS, PortfolioRequest, PriceRequest
from heston_core.contract.results import ResultWarning
from heston_core.pricing.accuracy.book_estimates import BookEstimates, SampledLevels
from heston_core.pricing.accuracy.coupled_levels import CoupledLevels
from heston_core.pricing.accuracy.estimates import BoundedEstimate
from heston_core.pricing.calculations.base import Calculation, ChunkOutcome, Part, Report, State
from heston_core.pricing.checkpoint import Checkpoint
from heston_core.pricing.montecarlo.experiment import Coefficients, Slice
from heston_core.pricing.montecarlo.moments import Moments
from heston_core.pricing.montecarlo.shared_paths import Name
from heston_core.pricing.montecarlo.statistics import Statistics
from heston_core.pricing.planning.plan import PLAN_VERSION, Chunk, JobLimits, Plan
from heston_core.pricing.planning.solves import Solver, reference_budget
from heston_core.pricing.planning.steps import check_steps, default_steps
from heston_core.pricing.planning.targets import Decision, ErrorTarget, NoiseTarget
from heston_core.pricing.planning.workload import Workload
from heston_core.pricing.risk.book import Book, Total
from heston_core.pricing.schemes import SCHEMES

# The keys of a stored part. Each holds moments: of the priced paths, and of the coupled levels.
_PRICED, _COUPLED = "priced", "ladder"
_SPANS_TO_A_COUPLED_RUN = 4  # coupled levels have few paths, so they run for several spans at once
_OPENING_SECONDS = 0.25  # a job with a target is taken for small until it has had this long


class _Coupled(NamedTuple):
    levels: CoupledLevels
    workload: Workload


class Simulation(Calculation):
    def __init__(
        self, request: PriceRequest | PortfolioRequest, book: Book, totals: Sequence[Total] = ()
    ) -> None:
        self._book = book
        self._totals = totals
        self._scheme = SCHEMES[request.scheme]
        self._seed = request.seed or 0
        self._paths = request.paths
        self._has_default_steps = request.steps is None and request.target_error is None
        # A job with a target error may try several counts of steps.
        self.workload_at = cache(self._new_workload)
        self._coupled_for = cache(self._new_coupled)

        self._target: NoiseTarget | ErrorTarget | None = None
        if request.target_error:
            self._target = ErrorTarget(request.target_error, self.workload_at)
            self._first_steps = self._target.first_steps()
            gross_quantity = sum(abs(holding.quantity) for holding in book.holdings) or 1
            self.solver = Solver(book.measures, target=request.target_error / gross_quantity)
        else:
            if request.target_standard_error:
                self._target = NoiseTarget(request.target_standard_error)
            self._first_steps = request.steps or DEFAULT_STEPS
            self.solver = Solver(book.measures)
        check_steps(self.workload_at(self._first_steps).experiment.one_per_path_set)

    @abstractmethod
    def _headline(self, estimates: BookEstimates) -> BoundedEstimate:
        """The number that a target refers to."""

    @abstractmethod
    def _result(self, estimates: BookEstimates, last_warnings: Iterable[ResultWarning]) -> JobResult: ...

    @property
    def steps(self) -> int:
        return self.workload_at(self._first_steps).experiment.first.grid.steps

    def plan(self, limits: JobLimits) -> Plan:
        steps = self._first_steps
        if self._has_default_steps:
            steps = default_steps(self._book, self.workload_at, self._paths, limits)
        workload = self.workload_at(steps)
        sampling_work = (self._paths or 0) * workload.cost_per_path
        solves = self.solver.plan(reference_budget(sampling_work, limits, len(self._book.greeks)))
        stage = workload.stage(self._paths) if self._paths else workload.open_ended_stage(limits)
        return Plan(
            version=PLAN_VERSION,
            solves=solves,
            stages=(stage,),
            limits=limits,
            steps=steps,
            on_coupled_levels=self.solver.left_out(solves),
        )

    def work(self, plan: Plan) -> float:
        return plan.stages[0].paths * self.workload_at(plan.steps).cost_per_path

    def quick_seconds(self, plan: Plan) -> float:
        return _OPENING_SECONDS if self._target else super().quick_seconds(plan)

    def _run_stage_chunk(self, plan: Plan, chunk: Chunk, checkpoint: Checkpoint) -> ChunkOutcome:
        (stage,) = plan.stages
        priced = self.workload_at(plan.steps)
        only = priced.slice_of(stage, chunk.slice)
        coefficients = priced.coefficients(stage, checkpoint, only)
        moments = priced.run(stage.span(chunk.span), coefficients, checkpoint, only)
        part = {_PRICED: moments.to_json()}
        path_steps = moments.paths * priced.experiment.steps_per_path

        spans_after_opening = max(chunk.span - len(stage.opening), 0)
        if plan.on_coupled_levels and spans_after_opening % _SPANS_TO_A_COUPLED_RUN == 0:
            coupled = self._run_coupled(plan, chunk, coefficients, only, checkpoint)
            part[_COUPLED] = coupled.part
            path_steps += coupled.path_steps
        return ChunkOutcome(part, path_steps // len(stage.slices))

    def _run_coupled(
        self, plan: Plan, chunk: Chunk, coefficients: Coefficients, only: Slice, checkpoint: Checkpoint
    ) -> ChunkOutcome:
        """`coefficients` and `only` are those of the priced paths."""
        levels, workload = self._coupled(plan)
        priced_span = plan.stages[0].span(chunk.span, _SPANS_TO_A_COUPLED_RUN)
        span = self.workload_at(plan.steps).coupled_span(workload, priced_span)
        moments = workload.run(
            span, levels.coefficients_from(coefficients), checkpoint, levels.slice_from(only)
        )
        return ChunkOutcome(moments.to_json(), moments.paths * workload.experiment.steps_per_path)

    def _merge_spans(self, before: Part, later: Part) -> Part:
        merged = dict(before)
        for key in later:
            merged[key] = Moments.from_json(before[key]).merged(Moments.from_json(later[key])).to_json()
        return merged

    def _join_slices(self, before: Part, later: Part, is_last: bool) -> Part:
        return {
            key: Moments.from_json(before[key]).joined(Moments.from_json(later[key]), is_last).to_json()
            for key in later
        }

    def _has_enough(self, plan: Plan, state: State, checkpoint: Checkpoint) -> bool:
        if self._target is None:
            return False
        return self._decide(plan, self._estimates(plan, state, checkpoint)).is_over

    def _report_stages(self, plan: Plan, state: State, checkpoint: Checkpoint) -> Report:
        estimates = self._estimates(plan, state, checkpoint)
        decision = self._decide(plan, estimates)
        warnings = [*self.solver.references.warnings(estimates.references), *decision.warnings]
        is_final = decision.is_over and decision.next_plan is None
        return Report(self._result(estimates, warnings), decision.progress, is_final, decision.next_plan)

    def _estimates(self, plan: Plan, state: State, checkpoint: Checkpoint) -> BookEstimates:
        (merged,) = state.stages
        statistics = Statistics(self.workload_at(plan.steps).experiment, Moments.from_json(merged[_PRICED]))
        sampled_levels = None
        if plan.on_coupled_levels:
            levels = self._coupled(plan).levels
            level_statistics = Statistics(levels.experiment, Moments.from_json(merged[_COUPLED]))
            sampled_levels = SampledLevels(levels, level_statistics)
        references = self.solver.complete(state.references, checkpoint)
        return BookEstimates(self._book, statistics, references, sampled_levels)

    def _decide(self, plan: Plan, estimates: BookEstimates) -> Decision:
        paths = estimates.statistics.paths
        if self._target:
            return self._target.decide(plan, paths, self._headline(estimates))
        planned_paths = plan.stages[0].paths
        return Decision(progress=paths / planned_paths, is_over=paths == planned_paths)

    def _new_workload(self, steps: int) -> Workload:
        return Workload(self._book.experiment(self._scheme, steps, self._seed, self._totals))

    def _coupled(self, plan: Plan) -> _Coupled:
        return self._coupled_for(plan.steps, plan.on_coupled_levels, plan.stages[0].paths)

    def _new_coupled(self, steps: int, indices: tuple[int, ...], paths: int) -> _Coupled:
        """For these measures, and for each total that has one of them in it."""
        measures = [self._book.measures[index] for index in indices]
        # A position's price in a scenario is reported only as part of the total.
        of_today = {holding.instrument for holding in self._book.holdings}
        names: list[Name] = [measure for measure in measures if measure.instrument in of_today]
        chosen = set(measures)
        names += [total for total in self._totals if not chosen.isdisjoint(total.terms)]
        levels = CoupledLevels(self.workload_at(steps).experiment, names, paths)
        return _Coupled(levels, Workload(levels.experiment))
