"""A convergence study by Monte Carlo. Levels are independent of each other.

Without a Fourier price, each level also runs the level before it on its own Brownian increments, summed.
The difference of the two then has far less noise than either.
"""

from heston_core.contract.requests import StudyRequest
from heston_core.pricing.accuracy import warnings as caveats
from heston_core.pricing.accuracy.estimates import MonteCarloEstimate
from heston_core.pricing.accuracy.references import Reference
from heston_core.pricing.calculations.base import Calculation, Part, Report, State
from heston_core.pricing.calculations.sampled import check_steps, merged_moments, reference_budget
from heston_core.pricing.calculations.studies.study import MeasuredLevel, Study
from heston_core.pricing.checkpoint import Checkpoint
from heston_core.pricing.convergence.order import Gap
from heston_core.pricing.montecarlo.experiment import Experiment
from heston_core.pricing.montecarlo.moments import Moments
from heston_core.pricing.planning.plan import PLAN_VERSION, Chunk, JobLimits, Plan, Stage

_DIFFERENCE = 2  # its place in the moments, after the fine and the coarse leg


class SampledStudy(Calculation):
    def __init__(self, request: StudyRequest) -> None:
        self._study = Study(request)
        self.references = self._study.references
        self._experiments = [self._experiment(level) for level in range(len(request.steps))]
        for experiment in self._experiments:
            check_steps(experiment.distinct_paths)

    @property
    def steps(self) -> int:
        return self._study.grids[-1].steps

    def plan(self, limits: JobLimits) -> Plan:
        paths = self._study.request.paths
        stages = tuple(Stage(paths=paths, chunk_paths=each.chunk_paths(paths)) for each in self._experiments)
        solves = self.references.plan(reference_budget(self._work_of([paths] * len(stages)), limits))
        return Plan(version=PLAN_VERSION, solves=solves, stages=stages, limits=limits)

    def work(self, plan: Plan) -> float:
        return self._work_of([stage.paths for stage in plan.stages])

    def _work_of(self, paths: list[int]) -> float:
        return sum(count * each.cost_per_path for count, each in zip(paths, self._experiments, strict=False))

    def _run(self, plan: Plan, chunk: Chunk, checkpoint: Checkpoint) -> tuple[Part, int]:
        experiment, stage = self._experiments[chunk.stage], plan.stages[chunk.stage]
        coefficients = experiment.coefficients(stage.paths, checkpoint)
        moments = experiment.run(*stage.span(chunk.number), coefficients, checkpoint)
        return moments.to_json(), moments.paths * experiment.steps_per_path

    def _merged(self, before: Part, part: Part) -> Part:
        return merged_moments(before, part)

    def _report(self, plan: Plan, state: State, checkpoint: Checkpoint) -> Report:
        (reference,) = self.references.complete(state.references, checkpoint)
        stages = [Moments.from_json(stage) for stage in state.stages]
        levels = [self._measure(level, moments, reference) for level, moments in enumerate(stages)]
        is_final = len(stages) == len(plan.stages) and stages[-1].paths == plan.stages[-1].paths
        warnings = caveats.payoff_warnings(self._study.pricer, stages[-1].in_the_money[0], stages[-1].paths)
        result = self._study.result(levels, reference, plan.limits, is_final, warnings)
        return Report(result, self._work_of([stage.paths for stage in stages]) / self.work(plan), is_final)

    def _experiment(self, level: int) -> Experiment:
        study, grid = self._study, self._study.grids[level]
        legs, sums = [study.pricer.leg(study.scheme, grid)], []
        if level and study.has_differences:
            legs.append(legs[0]._replace(grid=grid.coarsened(grid.steps // study.grids[level - 1].steps)))
            sums.append({0: 1.0, 1: -1.0})
        return Experiment(legs, sums, study.request.seed or 0, stream=level)

    def _measure(self, level: int, moments: Moments, reference: Reference | None) -> MeasuredLevel:
        reading, steps = (
            MonteCarloEstimate.of_leg(moments, 0, self._study.pricer),
            self._study.grids[level].steps,
        )
        bias = difference = None
        if reference:
            bias = Gap(
                steps,
                reading.price - reference.value,
                reading.standard_error,
                reading.noise + reference.error,
            )
        if level and self._study.has_differences:
            change = reading._replace(
                price=moments.mean(_DIFFERENCE), standard_error=moments.standard_error(_DIFFERENCE)
            )
            difference = Gap(steps, change.price, change.standard_error, change.noise)
        return MeasuredLevel(steps, reading.price, bias, difference, moments.paths, reading.standard_error)
