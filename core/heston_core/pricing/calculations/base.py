"""What a worker needs from any kind of job: plan it, run a chunk, merge the parts, and report."""

from abc import ABC, abstractmethod
from collections.abc import Generator, Iterable
from contextlib import closing
from functools import partial
from typing import Any, NamedTuple

from pydantic import BaseModel

from heston_core.contract.jobs import JobResult
from heston_core.pricing.accuracy.references import Reference
from heston_core.pricing.planning import costs
from heston_core.pricing.planning.plan import Chunk, JobLimits, Plan, Solve
from heston_core.pricing.planning.solves import Solver
from heston_core.runner import IN_TURN, Runner

# What one chunk found, as JSON.
Part = dict[str, Any]

# A job of up to this work goes ahead of large ones, for this long.
_SMALL_WORK = 1.5e9
_SMALL_SECONDS = 3.0
_MOST_PROGRESS_BY_SOLVES = 0.5


class ChunkOutcome(NamedTuple):
    part: Part
    path_steps: int = 0  # that were simulated, for the metrics


class State(BaseModel):
    """The merged parts."""

    references: dict[int, Reference] = {}  # by the index of their measure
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
    """The solves of references are run and merged here. Each kind of job gives its own stages."""

    solver: Solver

    @property
    @abstractmethod
    def steps(self) -> int:
        """Of the finest grid that the request asks for."""

    @abstractmethod
    def plan(self, limits: JobLimits) -> Plan: ...

    @abstractmethod
    def work(self, plan: Plan) -> float:
        """About how long the stages take, in the unit of planning/costs.py."""

    def most_paths(self, plan: Plan) -> float:
        """With which the work would be within the plan's limit."""
        return plan.stages[0].paths * plan.limits.work / self.work(plan)

    def quick_seconds(self, plan: Plan) -> float:
        """For how long the job goes ahead of large ones. One that only seemed small loses its place."""
        is_small = self.work(plan) + costs.USUAL_SOLVE * len(plan.solves) <= _SMALL_WORK
        return _SMALL_SECONDS if is_small else 0.0

    def run(self, plan: Plan, chunk: int) -> ChunkOutcome:
        located = plan.locate(chunk)
        if isinstance(located, Solve):
            found = self.solver.run(located)
            return ChunkOutcome({str(index): reference for index, reference in found.items()})
        return self._run_stage_chunk(plan, located)

    def merge(self, plan: Plan, state: State, first: int, parts: Iterable[Part]) -> int:
        """Fold in the parts from chunk `first` on, as far as they are needed. Returns the next chunk.

        They go in the order of the chunks, so that the bits never depend on who ran them, or when.
        """
        for chunk, part in enumerate(parts, first):
            located = plan.locate(chunk)
            if isinstance(located, Solve):
                state.references |= {int(index): Reference(*fields) for index, fields in part.items()}
                continue
            is_span_whole = self._fold_in(plan, state, located, part)
            if is_span_whole and self._has_enough(plan, state):
                break
        return chunk + 1

    def report(self, plan: Plan, state: State) -> Report:
        report = self._report_stages(plan, state) if state.stages else Report(None, progress=0.0)
        progress = 1.0 if report.is_final else self._whole_progress(plan, state, report.progress)
        return report._replace(progress=progress)

    def report_within_span(self, plan: Plan, state: State, merged: int) -> Report:
        """For slices that have made no span whole. The result is dear to write, and is as it was."""
        whole_chunks = merged - plan.first_chunk - len(plan.solves) - state.slices
        return Report(None, self._whole_progress(plan, state, whole_chunks / plan.stages[0].chunks))

    def run_here(self, limits: JobLimits | None = None) -> JobResult:
        """Run the whole job in this process, with the same bits as workers give."""
        return self.run_to_the_end(self.plan(limits or JobLimits()), IN_TURN)

    def run_to_the_end(self, plan: Plan, runner: Runner) -> JobResult:
        """From this plan on, through any that replace it."""
        state = State()
        while True:
            with closing(self._parts(plan, state, runner)) as parts:
                self.merge(plan, state, plan.first_chunk, parts)
            report = self.report(plan, state)
            if report.next_plan is None:
                assert report.result is not None
                return report.result
            plan = report.next_plan
            state = State(references=state.references)

    @abstractmethod
    def _run_stage_chunk(self, plan: Plan, chunk: Chunk) -> ChunkOutcome: ...

    @abstractmethod
    def _report_stages(self, plan: Plan, state: State) -> Report:
        """Its progress is that of the stages alone."""

    def _merge_spans(self, before: Part, later: Part) -> Part:
        """For a job whose stages have several spans of paths."""
        raise NotImplementedError

    def _join_slices(self, before: Part, later: Part) -> Part:
        """For a job whose spans have several slices."""
        raise NotImplementedError

    def _has_enough(self, plan: Plan, state: State) -> bool:
        """Whether the plan's remaining chunks are not needed."""
        return False

    def _fold_in(self, plan: Plan, state: State, chunk: Chunk, part: Part) -> bool:
        """Returns whether the part made its span whole."""
        slices_in = chunk.slice + 1
        is_last = slices_in == len(plan.stages[chunk.stage].slices)
        if chunk.slice > 0:
            part = self._join_slices(state.unfinished, part)
        if not is_last:
            state.unfinished = part
            state.slices = slices_in
            return False
        state.unfinished = {}
        state.slices = 0
        if chunk.span == 0:
            state.stages.append(part)
        else:
            state.stages[-1] = self._merge_spans(state.stages[-1], part)
        return True

    def _whole_progress(self, plan: Plan, state: State, of_stages: float) -> float:
        of_stages += state.slices / plan.stages[0].chunks
        if not plan.solves:
            return of_stages
        share = min(costs.USUAL_SOLVE * len(plan.solves) / self.work(plan), _MOST_PROGRESS_BY_SOLVES)
        solved = sum(solve.work for solve in plan.solves if solve.measures[0] in state.references)
        return share * solved / sum(solve.work for solve in plan.solves) + (1 - share) * of_stages

    def _parts(self, plan: Plan, state: State, runner: Runner) -> Generator[Part, None, None]:
        """Each is merged into `state` before the next is asked for."""
        for outcome in runner.in_order(partial(self.run, plan), range(plan.first_chunk, plan.end)):
            yield outcome.part
            if runner.wants_progress():
                runner.show_progress(self.report(plan, state).progress)
