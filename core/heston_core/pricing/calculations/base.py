"""What a worker needs from any kind of job."""

from abc import ABC, abstractmethod
from collections.abc import Iterable
from typing import Any, NamedTuple

from pydantic import BaseModel

from heston_core.contract.jobs import JobResult
from heston_core.pricing.accuracy.references import Reference, References
from heston_core.pricing.checkpoint import Checkpoint, carry_on
from heston_core.pricing.planning.plan import Chunk, JobLimits, Plan, Solve

# What one chunk found, as JSON.
Part = dict[str, Any]

_SMALL_WORK, _SMALL_SECONDS = 1.5e9, 3.0
_USUAL_SOLVE = 5e7


class State(BaseModel):
    """The merged parts."""

    references: dict[int, Reference] = {}  # by subject
    stages: list[Part] = []  # of each that has begun
    # The slices so far of a span of paths that is not yet whole, and their count.
    unfinished: Part = {}
    slices: int = 0


class Report(NamedTuple):
    result: JobResult | None  # none until some paths are in
    progress: float
    is_final: bool = False
    next_plan: Plan | None = None  # if the job must go on under another


class Calculation(ABC):
    references: References

    @property
    @abstractmethod
    def steps(self) -> int:
        """Of the finest grid that the request asks for."""

    @abstractmethod
    def plan(self, limits: JobLimits) -> Plan: ...

    @abstractmethod
    def work(self, plan: Plan) -> float:
        """About how long the stages take, in Euler path-steps."""

    @abstractmethod
    def _run(self, plan: Plan, chunk: Chunk, checkpoint: Checkpoint) -> tuple[Part, int]: ...

    @abstractmethod
    def _report(self, plan: Plan, state: State, checkpoint: Checkpoint) -> Report:
        """Its progress is that of the stages alone."""

    def _merged(self, before: Part, part: Part) -> Part:
        """Two parts of one stage, in order."""
        raise NotImplementedError

    def _joined(self, before: Part, part: Part, is_last: bool) -> Part:
        """Two slices of one span, in order."""
        raise NotImplementedError

    def _has_enough(self, plan: Plan, state: State, checkpoint: Checkpoint) -> bool:
        """Whether the plan's remaining chunks are not needed."""
        return False

    def quick_seconds(self, plan: Plan) -> float:
        """For how long the job goes ahead of large ones. One that only seemed small loses its place."""
        return _SMALL_SECONDS if self.work(plan) + _USUAL_SOLVE * len(plan.solves) <= _SMALL_WORK else 0.0

    def run(self, plan: Plan, chunk: int, checkpoint: Checkpoint) -> tuple[Part, int]:
        """The part, and the path-steps that it simulated."""
        if isinstance(located := plan.locate(chunk), Solve):
            return {str(subject): found for subject, found in self.references.solve(located, checkpoint)}, 0
        return self._run(plan, located, checkpoint)

    def merge(
        self, plan: Plan, state: State, first: int, parts: Iterable[Part], checkpoint: Checkpoint
    ) -> int:
        """Fold in the parts from chunk `first` on, as far as they are needed. Returns the next chunk.

        In the order of the chunks, so that the bits never depend on who ran them, or when.
        """
        for chunk, part in enumerate(parts, first):
            if isinstance(located := plan.locate(chunk), Solve):
                state.references |= {int(subject): Reference(*found) for subject, found in part.items()}
                continue
            is_last = located.slice + 1 == len(plan.stages[located.stage].slices)
            part = self._joined(state.unfinished, part, is_last) if located.slice else part
            state.unfinished, state.slices = ({}, 0) if is_last else (part, located.slice + 1)
            if not is_last:
                continue
            state.stages.append(self._merged(state.stages.pop(), part) if located.number else part)
            if self._has_enough(plan, state, checkpoint):
                break
        return chunk + 1

    def report(self, plan: Plan, state: State, checkpoint: Checkpoint) -> Report:
        report = self._report(plan, state, checkpoint) if state.stages else Report(None, 0.0)
        sampled = report.progress + state.slices / plan.stages[0].chunks
        solved = sum(solve.work for solve in plan.solves if solve.subjects[0] in state.references)
        share = min(_USUAL_SOLVE * len(plan.solves) / self.work(plan), 0.5)
        progress = solved and share * solved / sum(solve.work for solve in plan.solves)
        return report._replace(progress=1.0 if report.is_final else progress + (1 - share) * sampled)

    def run_here(self, limits: JobLimits | None = None) -> JobResult:
        """The whole job in this process, with the same bits as workers give."""
        plan, state, chunk = self.plan(limits or JobLimits()), State(), 0
        while True:
            chunk = self.merge(plan, state, chunk, [self.run(plan, chunk, carry_on)[0]], carry_on)
            if chunk == plan.end or (state.stages and self._has_enough(plan, state, carry_on)):
                result, _, _, next_plan = self.report(plan, state, carry_on)
                if next_plan is None:
                    assert result is not None
                    return result
                plan, state, chunk = next_plan, State(references=state.references), next_plan.first_chunk
