"""What all Monte Carlo jobs share: each stage is an experiment, and its state is its moments."""

from collections.abc import Sequence

from heston_core.contract.fields import refuse
from heston_core.pricing.calculations.base import Calculation, Part, State
from heston_core.pricing.calculations.plan import Plan
from heston_core.pricing.checkpoint import Checkpoint
from heston_core.pricing.montecarlo.experiment import Experiment
from heston_core.pricing.montecarlo.leg import Leg
from heston_core.pricing.montecarlo.moments import Moments
from heston_core.pricing.schemes.base import Discretization


class SampledCalculation(Calculation):
    def __init__(self, experiments: Sequence[Experiment]) -> None:
        self.experiments = experiments
        for experiment in experiments:
            for leg in experiment.distinct_paths:
                _check_steps(experiment.scheme, leg)

    @property
    def steps(self) -> int:
        return self.experiments[-1].legs[0].grid.steps

    def work(self, plan: Plan) -> float:
        return self._work_of([stage.paths for stage in plan.stages])

    def run(self, plan: Plan, chunk: int, checkpoint: Checkpoint) -> Part:
        stage, first_path, paths = plan.locate(chunk)
        return self.experiments[stage].run(first_path, paths, plan.stages[stage].paths, checkpoint).to_json()

    def path_steps(self, plan: Plan, chunk: int) -> int:
        stage, _, paths = plan.locate(chunk)
        return paths * self.experiments[stage].steps_per_path

    def merge(self, plan: Plan, state: State, chunk: int, part: Part) -> State:
        if plan.locate(chunk).stage == len(state):
            return [*state, part]
        return [*state[:-1], Moments.from_json(state[-1]).merged(Moments.from_json(part)).to_json()]

    def share_done(self, plan: Plan, state: State) -> float:
        """Exactly 1 once every path is in."""
        return self._work_of([stage["paths"] for stage in state]) / self.work(plan)

    def _work_of(self, paths: list[int]) -> float:
        return sum(count * each.cost_per_path for count, each in zip(paths, self.experiments, strict=False))


def _check_steps(scheme: Discretization, leg: Leg) -> None:
    dynamics, grid = leg.dynamics, leg.grid
    longest = max(grid.step_lengths)
    if obstacle := scheme.obstacle(dynamics, longest, dynamics.v0 if grid.steps == 1 else None):
        enough = max(2, round(grid.dates[-1] / longest))
        while scheme.obstacle(dynamics, grid.dates[-1] / enough, None):
            enough += 1 + enough // 10
        refuse(("steps",), f"{obstacle} Use at least {enough} steps, or an Euler scheme.")
