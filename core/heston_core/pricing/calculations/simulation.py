"""What a price and a portfolio share: one book, simulated for a number of paths or to a target."""

from abc import abstractmethod
from collections.abc import Iterable, Sequence
from functools import cache
from typing import NamedTuple

from heston_core.contract.jobs import JobResult
from heston_core.contract.requests import DEFAULT_STEPS, PortfolioRequest, PriceRequest
from heston_core.contract.results import ResultWarning
from heston_core.pricing.accuracy.book_estimates import (
    BiasChecks,
    BookEstimates,
    SampledLevels,
    has_rough_price,
)
from heston_core.pricing.accuracy.coupled_levels import CoupledLevels
from heston_core.pricing.accuracy.estimates import BoundedEstimate
from heston_core.pricing.approximation import Approximation
from heston_core.pricing.calculations.base import Calculation, ChunkOutcome, Part, Report, State
from heston_core.pricing.checkpoint import checkpoint
from heston_core.pricing.montecarlo.experiment import Coefficients, Slice, checked
from heston_core.pricing.montecarlo.moments import Moments
from heston_core.pricing.montecarlo.shared_paths import Name
from heston_core.pricing.montecarlo.statistics import Statistics
from heston_core.pricing.planning.plan import PLAN_VERSION, Chunk, JobLimits, Plan
from heston_core.pricing.planning.solves import Solver, reference_budget
from heston_core.pricing.planning.steps import check_steps, default_steps
from heston_core.pricing.planning.targets import Decision, ErrorTarget, NoiseTarget
from heston_core.pricing.planning.workload import Workload
from heston_core.pricing.risk.book import Book, Total
from heston_core.pricing.risk.greeks import Measure
from heston_core.pricing.schemes import SCHEMES

# The keys of a stored part. Each holds moments: of the priced paths, and of the coupled levels.
_PRICED, _COUPLED = "priced", "ladder"
# The first span's part also holds rough prices, by the index of their measure.
_ROUGH_PRICES = "rough_prices"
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
        self._checks_for = cache(self._new_checks)
        self._priced_for = cache(self._new_priced)
        self._coupled_for = cache(self._new_coupled)

        self._target: NoiseTarget | ErrorTarget | None = None
        if request.target_error:
            self._target = ErrorTarget(request.target_error, self.workload_at, self._prices_for_levels)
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

    def _run_stage_chunk(self, plan: Plan, chunk: Chunk) -> ChunkOutcome:
        (stage,) = plan.stages
        priced = self._priced(plan)
        only = priced.slice_of(stage, chunk.slice)
        coefficients = priced.coefficients(stage, only)
        moments = priced.run(stage.span(chunk.span), coefficients, only)
        part = {_PRICED: moments.to_json()}
        path_steps = moments.paths * priced.experiment.steps_per_path

        checks = self._checks(plan)
        if checks.by_rough_price and chunk.span == 0:
            part[_ROUGH_PRICES] = self._find_rough_prices(checks.by_rough_price, only)
        spans_after_opening = max(chunk.span - len(stage.opening), 0)
        if checks.by_levels and spans_after_opening % _SPANS_TO_A_COUPLED_RUN == 0:
            coupled = self._run_coupled(plan, chunk, coefficients, only)
            part[_COUPLED] = coupled.part
            path_steps += coupled.path_steps
        return ChunkOutcome(part, path_steps // len(stage.slices))

    def _find_rough_prices(self, prices: Sequence[Measure], only: Slice) -> Part:
        """Of those in this slice. They are stored, so that no merge and no report has to solve a PDE."""
        wanted = {price for price in prices if only is None or price in only}
        found = {}
        for index, measure in enumerate(self._book.measures):
            if measure in wanted:
                checkpoint()
                found[str(index)] = self.solver.references.rough_price(measure)
        return found

    def _run_coupled(self, plan: Plan, chunk: Chunk, coefficients: Coefficients, only: Slice) -> ChunkOutcome:
        """`coefficients` and `only` are those of the priced paths."""
        levels, workload = self._coupled(plan)
        priced_span = plan.stages[0].span(chunk.span, _SPANS_TO_A_COUPLED_RUN)
        span = self.workload_at(plan.steps).coupled_span(workload, priced_span)
        moments = workload.run(span, levels.coefficients_from(coefficients), levels.slice_from(only))
        return ChunkOutcome(moments.to_json(), moments.paths * workload.experiment.steps_per_path)

    def _merge_spans(self, before: Part, later: Part) -> Part:
        merged = dict(before)
        for key in later:
            merged[key] = Moments.from_json(before[key]).merged(Moments.from_json(later[key])).to_json()
        return merged

    def _join_slices(self, before: Part, later: Part) -> Part:
        joined = {}
        for key in later:
            if key == _ROUGH_PRICES:
                joined[key] = before[key] | later[key]
            else:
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
        statistics = Statistics(self._priced(plan).experiment, Moments.from_json(merged[_PRICED]))
        checks = self._checks(plan)
        sampled_levels = None
        if checks.by_levels:
            levels = self._coupled(plan).levels
            level_statistics = Statistics(levels.experiment, Moments.from_json(merged[_COUPLED]))
            sampled_levels = SampledLevels(levels, level_statistics, checks.parts_by_levels)
        rough_prices = {
            self._book.measures[int(index)]: Approximation(*fields)
            for index, fields in merged.get(_ROUGH_PRICES, {}).items()
        }
        references = self.solver.complete(state.references)
        return BookEstimates(self._book, statistics, references, rough_prices, sampled_levels)

    def _decide(self, plan: Plan, estimates: BookEstimates) -> Decision:
        paths = estimates.statistics.paths
        if self._target:
            return self._target.decide(plan, paths, self._headline(estimates))
        planned_paths = plan.stages[0].paths
        return Decision(progress=paths / planned_paths, is_over=paths == planned_paths)

    def _new_workload(self, steps: int) -> Workload:
        return Workload(self._book.experiment(self._scheme, steps, self._seed, self._totals))

    def _prices_for_levels(self) -> tuple[int, ...]:
        """The indices of today's prices for which coupled levels can stand in for a rough reference."""
        of_today = {holding.price for holding in self._book.holdings}
        by_pde = of_today.difference(self.solver.references.by_fourier)
        return tuple(
            index
            for index, measure in enumerate(self._book.measures)
            if measure in by_pde and not has_rough_price(measure)
        )

    def _checks(self, plan: Plan) -> BiasChecks:
        return self._checks_for(plan.on_coupled_levels)

    def _new_checks(self, unreferenced: tuple[int, ...]) -> BiasChecks:
        return BiasChecks.of(self._book, self._totals, [self._book.measures[index] for index in unreferenced])

    def _priced(self, plan: Plan) -> Workload:
        return self._priced_for(plan.steps, plan.on_coupled_levels)

    def _new_priced(self, steps: int, unreferenced: tuple[int, ...]) -> Workload:
        """The part of a total that is on coupled levels needs a standard error, and so a sum, of its own."""
        workload = self.workload_at(steps)
        parts = self._checks_for(unreferenced).parts_by_levels
        proper_parts = [part for total, part in parts.items() if part is not total]
        if not proper_parts:
            return workload
        return Workload(self._book.with_totals(workload.experiment, proper_parts))

    def _coupled(self, plan: Plan) -> _Coupled:
        return self._coupled_for(plan.steps, plan.on_coupled_levels, plan.stages[0].paths)

    def _new_coupled(self, steps: int, unreferenced: tuple[int, ...], paths: int) -> _Coupled:
        checks = self._checks_for(unreferenced)
        # A position's price in a scenario is reported only as part of the total.
        of_today = {holding.instrument for holding in self._book.holdings}
        names: list[Name] = [measure for measure in checks.by_levels if measure.instrument in of_today]
        names += checks.parts_by_levels.values()
        levels = CoupledLevels(self._priced_for(steps, unreferenced).experiment, names, paths)
        return _Coupled(levels, Workload(levels.experiment))
