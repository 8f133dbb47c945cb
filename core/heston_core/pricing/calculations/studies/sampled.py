"""A convergence study by Monte Carlo. Each level is a stage, with random numbers of its own.

Without a Fourier price, each level also runs the level before it on its own Brownian increments, summed.
The difference of the two then has far less noise than either.
"""

from collections.abc import Sequence

from heston_core.contract.requests import StudyRequest
from heston_core.pricing.accuracy.estimates import MonteCarloEstimate
from heston_core.pricing.accuracy.references import Reference
from heston_core.pricing.accuracy.sample_warnings import noise_warnings
from heston_core.pricing.calculations.base import ChunkOutcome, Part, Report, State
from heston_core.pricing.calculations.studies.study import MeasuredLevel, Study
from heston_core.pricing.convergence.order import Gap
from heston_core.pricing.inputs.size_limits import SizeLimits
from heston_core.pricing.montecarlo.experiment import Experiment
from heston_core.pricing.montecarlo.moments import Moments
from heston_core.pricing.montecarlo.statistics import Statistics
from heston_core.pricing.planning.plan import PLAN_VERSION, Chunk, JobLimits, Plan, Stage
from heston_core.pricing.planning.solves import reference_budget
from heston_core.pricing.planning.steps import check_steps
from heston_core.pricing.planning.workload import Workload

# The names in a level's experiment.
_PRICE, _COARSER_PRICE, _DIFFERENCE = "price", "coarser price", "difference"


class SampledStudy(Study):
    def __init__(self, request: StudyRequest, size_limits: SizeLimits) -> None:
        super().__init__(request, size_limits)
        self._workloads = [Workload(self._experiment(level)) for level in range(len(self._grids))]
        for workload in self._workloads:
            check_steps(workload.experiment.one_per_path_set)

    def plan(self, limits: JobLimits) -> Plan:
        paths = self._request.paths
        stages = tuple(Stage(paths=paths, chunk_paths=each.chunk_paths(paths)) for each in self._workloads)
        sampling_work = self._work_of([paths] * len(stages))
        solves = self.solver.plan(reference_budget(sampling_work, limits.work - sampling_work))
        return Plan(version=PLAN_VERSION, solves=solves, stages=stages, limits=limits)

    def work(self, plan: Plan) -> float:
        return self._work_of([stage.paths for stage in plan.stages])

    def _work_of(self, paths_by_level: Sequence[int]) -> float:
        levels = zip(paths_by_level, self._workloads, strict=False)
        return sum(paths * workload.cost_per_path for paths, workload in levels)

    def _run_stage_chunk(self, plan: Plan, chunk: Chunk) -> ChunkOutcome:
        workload = self._workloads[chunk.stage]
        stage = plan.stages[chunk.stage]
        moments = workload.run(stage.span(chunk.span), workload.coefficients(stage))
        return ChunkOutcome(moments.to_json(), moments.paths * workload.experiment.steps_per_path)

    def _merge_spans(self, before: Part, later: Part) -> Part:
        return Moments.from_json(before).merged(Moments.from_json(later)).to_json()

    def _report_stages(self, plan: Plan, state: State) -> Report:
        reference = self._reference(state)
        begun = [
            Statistics(workload.experiment, Moments.from_json(merged))
            for workload, merged in zip(self._workloads, state.stages, strict=False)
        ]
        finest = begun[-1]
        is_final = len(begun) == len(plan.stages) and finest.paths == plan.stages[-1].paths
        levels = [self._measure(statistics, reference) for statistics in begun]
        warnings = noise_warnings(finest, _PRICE, self._estimator)
        result = self._result(levels, reference, plan.limits, is_final, warnings)
        progress = self._work_of([statistics.paths for statistics in begun]) / self.work(plan)
        return Report(result, progress, is_final)

    def _experiment(self, level: int) -> Experiment:
        grid = self._grids[level]
        price = self._estimator.valuation(self._scheme, grid)
        seed = self._request.seed or 0
        if level == 0 or not self._has_differences:
            return Experiment({_PRICE: price}, {}, seed, stream=level)
        coarser_grid = grid.coarsened(grid.steps // self._grids[level - 1].steps)
        return Experiment(
            valuations={_PRICE: price, _COARSER_PRICE: price._replace(grid=coarser_grid)},
            sums={_DIFFERENCE: {_PRICE: 1.0, _COARSER_PRICE: -1.0}},
            seed=seed,
            stream=level,
        )

    def _measure(self, statistics: Statistics, reference: Reference | None) -> MeasuredLevel:
        steps = statistics.experiment.first.grid.steps
        price = MonteCarloEstimate.of_price(statistics, _PRICE, self._estimator)
        bias = None
        if reference:
            bias = Gap(
                steps, price.value - reference.value, price.standard_error, price.noise + reference.error
            )
        difference = None
        if _DIFFERENCE in statistics.experiment.sums:
            mean, standard_error = statistics.estimate(_DIFFERENCE)
            change = MonteCarloEstimate(mean, standard_error, price.rounding, price.unseen)
            difference = Gap(steps, change.value, change.standard_error, change.noise)
        return MeasuredLevel(steps, price.value, bias, difference, statistics.paths, price.standard_error)
