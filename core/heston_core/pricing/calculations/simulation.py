"""What a price and a portfolio share: one book, simulated for a number of paths or to a target."""

from abc import abstractmethod
from collections.abc import Iterable, Sequence

from heston_core.contract.jobs import JobResult
from heston_core.contract.requests import DEFAULT_STEPS, PortfolioRequest, PriceRequest
from heston_core.contract.results import ResultWarning
from heston_core.pricing.accuracy.book_estimates import (
    BookEstimates,
    SampledLevels,
    has_rough_price,
)
from heston_core.pricing.accuracy.estimates import BoundedEstimate
from heston_core.pricing.calculations.base import Calculation, ChunkOutcome, Part, Report, State
from heston_core.pricing.montecarlo.experiment import checked
from heston_core.pricing.montecarlo.moments import Moments
from heston_core.pricing.montecarlo.statistics import Statistics
from heston_core.pricing.planning.plan import PLAN_VERSION, Chunk, JobLimits, Plan, Solve
from heston_core.pricing.planning.solves import Solver, reference_budget
from heston_core.pricing.planning.steps import check_steps, default_steps
from heston_core.pricing.planning.targets import Decision, ErrorTarget, NoiseTarget
from heston_core.pricing.planning.workload import Work, Workload
from heston_core.pricing.planning.workloads import BookWorkloads
from heston_core.pricing.risk.book import Book, Total
from heston_core.pricing.schemes import SCHEMES

# The keys of a stored part. Each holds moments: of the priced paths, and of the coupled levels.
_PRICED, _COUPLED = "priced", "ladder"
_SPANS_TO_A_COUPLED_RUN = 4  # coupled levels have few paths, so they run for several spans at once
_OPENING_SECONDS = 0.25  # a job with a target is taken for small until it has had this long


class Simulation(Calculation):
    def __init__(
        self, request: PriceRequest | PortfolioRequest, book: Book, totals: Sequence[Total] = ()
    ) -> None:
        self._book = book
        self._paths = request.paths
        self._has_default_steps = request.steps is None and request.target_error is None
        self.workloads = BookWorkloads(book, totals, SCHEMES[request.scheme], request.seed or 0)

        self._target: NoiseTarget | ErrorTarget | None = None
        if request.target_error:
            self._target = ErrorTarget(request.target_error, book, self.workloads)
            self._first_steps = self._target.first_steps()
            gross_quantity = sum(abs(holding.quantity) for holding in book.holdings) or 1
            self.solver = Solver(book.measures, target=request.target_error / gross_quantity)
        else:
            if request.target_standard_error:
                self._target = NoiseTarget(request.target_standard_error)
            self._first_steps = request.steps or DEFAULT_STEPS
            self.solver = Solver(book.measures)

    @abstractmethod
    def _headline(self, estimates: BookEstimates) -> BoundedEstimate:
        """The number that a target refers to."""

    @abstractmethod
    def _result(self, estimates: BookEstimates, last_warnings: Iterable[ResultWarning]) -> JobResult: ...

    @property
    def steps(self) -> int:
        return self.workloads.grid_steps(self._first_steps)

    def plan(self, limits: JobLimits) -> Plan:
        steps = self._first_steps
        check_steps(self.workloads.at(steps).experiment.one_per_path_set)
        if self._has_default_steps:
            steps = default_steps(self._book, self.workloads, self._paths, limits)
        workload = self.workloads.at(steps)

        solves = self._reference_solves(workload, limits)
        left_out = self.solver.left_out(solves)
        solves += self.solver.rough_solves(left_out)

        if self._paths:
            stage = workload.stage(self._paths)
        else:
            stage = workload.open_ended_stage(limits, workload.work(self._needs_levels(left_out)))
        return Plan(
            version=PLAN_VERSION,
            solves=solves,
            stages=(stage,),
            limits=limits,
            steps=steps,
            unreferenced=left_out,
        )

    def work(self, plan: Plan) -> float:
        return self._work(plan).of(plan.stages[0].paths)

    def most_paths(self, plan: Plan) -> float:
        return self._work(plan).most_paths(plan.limits.work)

    def quick_seconds(self, plan: Plan) -> float:
        return _OPENING_SECONDS if self._target else super().quick_seconds(plan)

    def _reference_solves(self, workload: Workload, limits: JobLimits) -> tuple[Solve, ...]:
        """Where some references are left out, the others must leave room for the coupled levels."""
        paths = self._paths or 0
        beside_the_paths = limits.work - workload.work(with_levels=False).of(paths)
        budget = reference_budget(
            paths * workload.cost_per_path, beside_the_paths, len(self._book.sensitivities)
        )
        solves = self.solver.plan(budget)
        beside_levels = limits.work - workload.work(with_levels=True).of(paths)
        if beside_levels < budget and self._needs_levels(self.solver.left_out(solves)):
            return self.solver.plan(beside_levels)
        return solves

    def _needs_levels(self, left_out: Sequence[int]) -> bool:
        return not all(has_rough_price(self._book.measures[index]) for index in left_out)

    def _work(self, plan: Plan) -> Work:
        """References are not in it, as they take only what the limit has left."""
        assert plan.steps is not None
        return self.workloads.at(plan.steps).work(self._needs_levels(plan.unreferenced), plan.level_effort)

    def _run_stage_chunk(self, plan: Plan, chunk: Chunk) -> ChunkOutcome:
        (stage,) = plan.stages
        planned = self.workloads.under(plan)
        priced = planned.priced
        only = priced.slice_of(stage, chunk.slice)
        coefficients = priced.coefficients(stage, only)
        moments = priced.run(stage.span(chunk.span), coefficients, only)
        part = {_PRICED: moments.to_json()}
        path_steps = moments.paths * priced.experiment.steps_per_path

        spans_after_opening = max(chunk.span - len(stage.opening), 0)
        if planned.checks.by_levels and spans_after_opening % _SPANS_TO_A_COUPLED_RUN == 0:
            levels, coupled = planned.coupled
            beside = stage.span(chunk.span, _SPANS_TO_A_COUPLED_RUN)
            span = priced.coupled_span(coupled, beside, plan.level_effort)
            moments = coupled.run(span, levels.coefficients_from(coefficients), levels.slice_from(only))
            part[_COUPLED] = moments.to_json()
            path_steps += moments.paths * coupled.experiment.steps_per_path
        return ChunkOutcome(part, path_steps // len(stage.slices))

    def _merge_spans(self, before: Part, later: Part) -> Part:
        merged = dict(before)
        for key in later:
            merged[key] = Moments.from_json(before[key]).merged(Moments.from_json(later[key])).to_json()
        return merged

    def _join_slices(self, before: Part, later: Part) -> Part:
        joined = {}
        for key in later:
            moments = Moments.from_json(before[key]).joined(Moments.from_json(later[key]))
            joined[key] = checked(moments).to_json()
        return joined

    def _has_enough(self, plan: Plan, state: State) -> bool:
        if self._target is None:
            return False
        return self._decide(plan, self._estimates(plan, state)).is_over

    def _report_stages(self, plan: Plan, state: State) -> Report:
        estimates = self._estimates(plan, state)
        decision = self._decide(plan, estimates)
        warnings = [*self.solver.references.warnings(estimates.references), *decision.warnings]
        is_final = decision.is_over and decision.next_plan is None
        return Report(self._result(estimates, warnings), decision.progress, is_final, decision.next_plan)

    def _estimates(self, plan: Plan, state: State) -> BookEstimates:
        (merged,) = state.stages
        planned = self.workloads.under(plan)
        statistics = Statistics(planned.priced.experiment, Moments.from_json(merged[_PRICED]))
        sampled_levels = None
        if planned.checks.by_levels:
            levels = planned.coupled.levels
            level_statistics = Statistics(levels.experiment, Moments.from_json(merged[_COUPLED]))
            sampled_levels = SampledLevels(levels, level_statistics, planned.checks.parts_by_levels)
        references = self.solver.complete(state.references)
        rough_prices = self.solver.rough_prices(state.references)
        return BookEstimates(self._book, statistics, references, rough_prices, sampled_levels)

    def _decide(self, plan: Plan, estimates: BookEstimates) -> Decision:
        paths = estimates.statistics.paths
        if self._target:
            return self._target.decide(plan, paths, self._headline(estimates))
        planned_paths = plan.stages[0].paths
        return Decision(progress=paths / planned_paths, is_over=paths == planned_paths)
