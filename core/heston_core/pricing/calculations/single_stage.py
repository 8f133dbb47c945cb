"""What prices and books share: one experiment, run for a number of paths or to a target accuracy."""

from abc import abstractmethod
from collections.abc import Iterable
from typing import Any

from heston_core.contract.jobs import JobResult
from heston_core.contract.requests import PortfolioRequest, PriceRequest
from heston_core.contract.results import ResultWarning
from heston_core.pricing.calculations.base import Report, State
from heston_core.pricing.calculations.estimate import Reading
from heston_core.pricing.calculations.plan import Plan, Stage
from heston_core.pricing.calculations.sampled import SampledCalculation
from heston_core.pricing.checkpoint import Checkpoint
from heston_core.pricing.montecarlo.experiment import Experiment
from heston_core.pricing.montecarlo.moments import Moments

_FIRST_CHUNK = 16384


class SingleStageCalculation(SampledCalculation):
    def __init__(self, request: PriceRequest | PortfolioRequest, experiment: Experiment) -> None:
        super().__init__([experiment])
        self.experiment, self._paths, self._target = experiment, request.paths, request.target_standard_error
        self._has_references = False

    @abstractmethod
    def headline(self, moments: Moments) -> Reading:
        """The number that a target accuracy refers to."""

    @abstractmethod
    def find_references(self, checkpoint: Checkpoint) -> None:
        """Called once, before the first `result`. For many dates it takes seconds."""

    @abstractmethod
    def result(self, moments: Moments, warnings: Iterable[ResultWarning]) -> JobResult: ...

    def plan(self, most_paths: int, most_work: float) -> Plan:
        if self._paths is not None:
            return Plan(
                stages=(Stage(paths=self._paths, chunk_paths=self.experiment.chunk_paths(self._paths)),)
            )
        paths = max(2, int(min(most_paths, most_work / self.experiment.cost_per_path)))
        chunk_paths, opening = self.experiment.chunk_paths(_FIRST_CHUNK), list[int]()
        while (size := max(_FIRST_CHUNK, sum(opening))) < min(chunk_paths, paths - sum(opening)):
            opening.append(size)
        return Plan(stages=(Stage(paths=paths, chunk_paths=chunk_paths, opening=tuple(opening)),))

    def has_enough(self, state: State) -> bool:
        return self._target is not None and self._error(Moments.from_json(state[0])) <= self._target

    def report(self, plan: Plan, state: State, checkpoint: Checkpoint) -> Report:
        if not self._has_references:
            self.find_references(checkpoint)
            self._has_references = True
        moments, progress = Moments.from_json(state[0]), self.share_done(plan, state)
        if self.has_enough(state):
            return Report(self.result(moments, []), 1.0, True)
        is_final, warnings = moments.paths == plan.stages[0].paths, []
        if self._target is not None:
            share_of_need = (self._target / self._error(moments)) ** 2
            progress = max(progress, share_of_need)
            if is_final:
                message = (
                    f"Stopped at the work limit, {moments.paths} paths, short of target_standard_error. "
                    f"With outcomes too rare to have been seen, the error is {self._error(moments):.1g}."
                )
                warnings.append(ResultWarning(code="target_not_reached", message=message))
        return Report(self.result(moments, warnings), progress, is_final)

    def shared_fields(self, moments: Moments) -> dict[str, Any]:
        feller_index = self.experiment.legs[0].dynamics.feller_index
        return {"feller_index": feller_index, "paths": moments.paths, "steps": self.steps}

    def _error(self, moments: Moments) -> float:
        reading = self.headline(moments)
        return max(reading.standard_error, reading.unseen)
