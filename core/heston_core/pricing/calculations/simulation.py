"""What prices and books share: one experiment, run for a number of paths or to a target."""

from abc import abstractmethod
from collections.abc import Iterable, Sequence
from functools import cache
from typing import Any, NamedTuple

from heston_core.contract.jobs import JobResult
from heston_core.contract.requests import PortfolioRequest, PriceRequest
from heston_core.contract.results import ResultWarning
from heston_core.pricing.accuracy.coupled_levels import Ladder
from heston_core.pricing.accuracy.estimates import Appraisal, MonteCarloEstimate
from heston_core.pricing.accuracy.references import Reference, References
from heston_core.pricing.calculations.base import Calculation, Part, Report, State
from heston_core.pricing.calculations.sampled import check_steps, merged_moments, reference_budget
from heston_core.pricing.checkpoint import Checkpoint
from heston_core.pricing.montecarlo.experiment import Experiment
from heston_core.pricing.montecarlo.moments import Moments
from heston_core.pricing.planning.plan import PLAN_VERSION, Chunk, JobLimits, Plan, Stage
from heston_core.pricing.planning.targets import Advice, ErrorTarget, NoiseTarget, open_ended_stage

_OPENING_SECONDS = 0.25  # a job with a target is taken for small until it has had this long
_CHUNKS_TO_A_LADDER = 4  # its paths are few, so it runs for several chunks at once


class Findings(NamedTuple):
    """All that is known so far."""

    experiment: Experiment
    moments: Moments
    references: Sequence[Reference | None]  # by subject
    ladder: tuple[Ladder, Moments] | None

    def appraisal(self, reading: MonteCarloEstimate, quantity: int, reference: Reference | None) -> Appraisal:
        """`quantity` is the reading's place in the moments."""
        return Appraisal(
            reading, reference, self.ladder[0].bias(self.ladder[1], quantity) if self.ladder else None
        )

    def size_fields(self) -> dict[str, Any]:
        leg = self.experiment.legs[0]
        return {
            "feller_index": leg.dynamics.feller_index,
            "paths": self.moments.paths,
            "steps": leg.grid.steps,
        }


class SingleStageCalculation(Calculation):
    def __init__(self, request: PriceRequest | PortfolioRequest, references: References) -> None:
        self.references, self._paths = references, request.paths
        self._experiment, self._ladder = cache(self.experiment), cache(self._new_ladder)
        self._target: NoiseTarget | ErrorTarget | None = None
        if request.target_standard_error:
            self._target = NoiseTarget(request.target_standard_error)
        if request.target_error:
            self._target = ErrorTarget(request.target_error, self._experiment)
        self._steps = request.steps or ErrorTarget.first_steps(self._experiment)
        check_steps(self._experiment(self._steps).distinct_paths)

    @abstractmethod
    def experiment(self, steps: int) -> Experiment: ...

    @abstractmethod
    def quantities(self, subjects: Sequence[int]) -> list[int]:
        """The places in the moments of these subjects, and of whatever is summed from them."""

    @abstractmethod
    def headline(self, findings: Findings) -> Appraisal:
        """The number that a target refers to."""

    @abstractmethod
    def result(self, findings: Findings, warnings: Iterable[ResultWarning]) -> JobResult: ...

    @property
    def steps(self) -> int:
        return self._experiment(self._steps).legs[0].grid.steps

    def plan(self, limits: JobLimits) -> Plan:
        experiment, greeks = self._experiment(self._steps), {each.greek for each in self.references.subjects}
        sampling = (self._paths or 0) * experiment.cost_per_path
        solves = self.references.plan(reference_budget(sampling, limits, len(greeks) - 1))
        if self._paths:
            stage = Stage(
                paths=self._paths,
                chunk_paths=experiment.chunk_paths(self._paths),
                slices=experiment.slices(self._paths),
            )
        else:
            stage = open_ended_stage(experiment, limits)
        on_ladder = self.references.left_out(solves)
        return Plan(
            version=PLAN_VERSION,
            solves=solves,
            stages=(stage,),
            limits=limits,
            steps=self._steps,
            on_ladder=on_ladder,
        )

    def work(self, plan: Plan) -> float:
        return plan.stages[0].paths * self._experiment(plan.steps).cost_per_path

    def quick_seconds(self, plan: Plan) -> float:
        return _OPENING_SECONDS if self._target else super().quick_seconds(plan)

    def _new_ladder(self, steps: int, subjects: tuple[int, ...], paths: int) -> Ladder:
        return Ladder(self._experiment(steps), self.quantities(subjects), paths)

    def _run(self, plan: Plan, chunk: Chunk, checkpoint: Checkpoint) -> tuple[Part, int]:
        experiment, (stage,) = self._experiment(plan.steps), plan.stages
        ends = (*stage.slices, len(experiment.legs))[chunk.slice : chunk.slice + 2]
        legs = frozenset(range(*ends)) if len(stage.slices) > 1 else None
        coefficients = experiment.coefficients(stage.paths, checkpoint, legs)
        moments = experiment.run(*stage.span(chunk.number), coefficients, checkpoint, legs)
        part, path_steps = {"priced": moments.to_json()}, moments.paths * experiment.steps_per_path
        if plan.on_ladder and max(chunk.number - len(stage.opening), 0) % _CHUNKS_TO_A_LADDER == 0:
            ladder = self._ladder(plan.steps, plan.on_ladder, stage.paths)
            moments = ladder.run(
                *stage.span(chunk.number, _CHUNKS_TO_A_LADDER), coefficients, checkpoint, legs
            )
            part["ladder"] = moments.to_json()
            path_steps += moments.paths * ladder.experiment.steps_per_path
        return part, path_steps // len(stage.slices)

    def _merged(self, before: Part, part: Part) -> Part:
        return before | {name: merged_moments(before[name], part[name]) for name in part}

    def _joined(self, before: Part, part: Part, is_last: bool) -> Part:
        pairs = ((name, Moments.from_json(before[name]), Moments.from_json(part[name])) for name in part)
        return {name: first.joined(second, is_last).to_json() for name, first, second in pairs}

    def _findings(self, plan: Plan, state: State, checkpoint: Checkpoint) -> Findings:
        (stage,), ladder = state.stages, None
        if plan.on_ladder:
            ladder = (
                self._ladder(plan.steps, plan.on_ladder, plan.stages[0].paths),
                Moments.from_json(stage["ladder"]),
            )
        references = self.references.complete(state.references, checkpoint)
        return Findings(self._experiment(plan.steps), Moments.from_json(stage["priced"]), references, ladder)

    def _advice(self, plan: Plan, findings: Findings) -> Advice:
        paths = findings.moments.paths
        if self._target:
            return self._target.advise(plan, paths, self.headline(findings))
        return Advice(paths / plan.stages[0].paths, is_over=paths == plan.stages[0].paths)

    def _has_enough(self, plan: Plan, state: State, checkpoint: Checkpoint) -> bool:
        return (
            self._target is not None and self._advice(plan, self._findings(plan, state, checkpoint)).is_over
        )

    def _report(self, plan: Plan, state: State, checkpoint: Checkpoint) -> Report:
        findings = self._findings(plan, state, checkpoint)
        advice = self._advice(plan, findings)
        result = self.result(findings, [*self.references.warnings(findings.references), *advice.warnings])
        return Report(result, advice.progress, advice.is_over and not advice.next_plan, advice.next_plan)
