"""A convergence study by Monte Carlo. Levels are independent of each other.

Without a reference, each level also runs the level before it on its own Brownian increments, summed.
The difference of the two then has far less noise than either.
"""

from heston_core.contract.requests import StudyRequest
from heston_core.contract.study_results import StudyLevel
from heston_core.pricing.calculations import caveats
from heston_core.pricing.calculations.base import Report, State
from heston_core.pricing.calculations.estimate import Reading
from heston_core.pricing.calculations.plan import Plan, Stage
from heston_core.pricing.calculations.sampled import SampledCalculation
from heston_core.pricing.calculations.study import Study
from heston_core.pricing.checkpoint import Checkpoint
from heston_core.pricing.convergence.order import Gap
from heston_core.pricing.montecarlo.experiment import Experiment
from heston_core.pricing.montecarlo.moments import Moments

_DIFFERENCE = 2  # its place in the moments, after the fine and the coarse leg


class SampledStudy(SampledCalculation):
    def __init__(self, request: StudyRequest) -> None:
        self._study = Study(request)
        super().__init__([self._experiment(level) for level in range(len(request.steps))])

    def plan(self, most_paths: int, most_work: float) -> Plan:
        paths = self._study.request.paths
        return Plan(
            stages=tuple(Stage(paths=paths, chunk_paths=each.chunk_paths(paths)) for each in self.experiments)
        )

    def report(self, plan: Plan, state: State, checkpoint: Checkpoint) -> Report:
        stages = [Moments.from_json(stage) for stage in state]
        measured = [self._measure(level, moments) for level, moments in enumerate(stages)]
        is_final = len(stages) == len(plan.stages) and stages[-1].paths == plan.stages[-1].paths
        warnings = caveats.payoff_warnings(self._study.pricer, stages[-1].in_the_money[0], stages[-1].paths)
        gaps = [gap for _, gap in measured if gap]
        result = self._study.result([level for level, _ in measured], gaps, is_final, warnings)
        return Report(result, self.share_done(plan, state), is_final)

    def _experiment(self, level: int) -> Experiment:
        study, grid = self._study, self._study.grids[level]
        legs, sums = [study.pricer.leg(grid)], []
        if level and not study.has_reference:
            coarse = study.grids[level - 1]
            legs.append(study.pricer.leg(coarse, draws_per_step=grid.steps // coarse.steps))
            sums.append({0: 1.0, 1: -1.0})
        return Experiment(study.scheme, legs, sums, study.request.seed or 0, stream=level)

    def _measure(self, level: int, moments: Moments) -> tuple[StudyLevel, Gap | None]:
        pricer, reference, steps = self._study.pricer, self._study.reference, self._study.grids[level].steps
        reading = Reading.of_leg(moments, 0, pricer)
        bias = difference = None
        if reference:
            noise = reading.noise(pricer.traits.size) + reference.error
            bias = Gap(steps, reading.price - reference.price, reading.standard_error, noise)
        elif level:
            change = Reading(moments.mean(_DIFFERENCE), moments.standard_error(_DIFFERENCE), reading.unseen)
            difference = Gap(steps, change.price, change.standard_error, change.noise(pricer.traits.size))
        gap = bias or difference
        return StudyLevel(
            steps=steps,
            paths=moments.paths,
            price=reading.price,
            standard_error=reading.standard_error,
            error_estimate=None,
            bias=bias.value if bias else None,
            difference=difference.value if difference else None,
            difference_standard_error=difference.standard_error if difference else None,
            resolved=gap is not None and gap.is_resolved,
            local_order=None,
        ), gap
