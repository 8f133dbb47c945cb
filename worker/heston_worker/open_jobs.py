"""The jobs that a worker has met, between what Redis stores and what the mathematics works with."""

import gc
import json
import time
from collections import OrderedDict

from heston_core.contract.jobs import REQUEST_BY_KIND
from heston_core.jobs.ledger import Backlog, JobDefinition, Merge, Run
from heston_core.memo import cached_property
from heston_core.pricing.calculations import calculation_for
from heston_core.pricing.calculations.base import Calculation, State
from heston_core.pricing.planning.plan import JobLimits, Plan

_MOST_JOBS = 128
_LARGE_REQUEST_BYTES = 2**17
_MOST_REQUEST_BYTES = 16 * 2**20  # a calculation takes over ten times the memory of its request


class OpenJob:
    """A job's calculation, kept between chunks so that its pilot and references are worked out once."""

    def __init__(self, definition: JobDefinition) -> None:
        self.definition = definition

    @cached_property
    def _calculation(self) -> Calculation:
        request = REQUEST_BY_KIND[self.definition.kind].model_validate_json(self.definition.request)
        return calculation_for(request)

    @cached_property
    def plan(self) -> Plan:
        return Plan.model_validate_json(self.definition.plan)

    def run(self, first: int, count: int) -> Run:
        started = time.perf_counter()
        outcomes = [self._calculation.run(self.plan, chunk) for chunk in range(first, first + count)]
        parts = [json.dumps(outcome.part, allow_nan=False) for outcome in outcomes]
        path_steps = sum(outcome.path_steps for outcome in outcomes)
        return Run(time.perf_counter() - started, path_steps, parts)

    def merge(self, backlog: Backlog) -> Merge:
        state = State.model_validate_json(backlog.state)
        parts = map(json.loads, backlog.parts)
        merged = self._calculation.merge(self.plan, state, backlog.merged, parts)
        if state.slices >= merged - backlog.merged:
            report = self._calculation.report_within_span(self.plan, state, merged)
        else:
            report = self._calculation.report(self.plan, state)
        result = report.result.model_dump_json() if report.result else ""
        if report.next_plan:
            return _under(report.next_plan, State(references=state.references), result, report.progress)
        return Merge(merged, state.model_dump_json(), result, report.progress, report.is_final)

    def renew_plan(self) -> Merge:
        """Replaces an earlier release's plan. The job begins again: its sums may be another estimator's."""
        limits = self.plan.limits
        if self.plan.version == 1:  # it stored no limits, but its paths were within them
            limits = JobLimits(paths=self.plan.stages[0].paths)
        plan = self._calculation.plan(limits)
        return _under(plan.replacing(self.plan), State(), result="", progress=0.0)


def _under(plan: Plan, state: State, result: str, progress: float) -> Merge:
    """Makes the merge that puts a job under a new plan."""
    return Merge(
        merged=plan.first_chunk,
        state=state.model_dump_json(),
        result=result,
        progress=progress,
        is_final=False,
        plan=plan.model_dump_json(),
        chunks=plan.end,
    )


class OpenJobs:
    """The jobs that a worker keeps open. To make room, it forgets those that were used longest ago."""

    def __init__(self) -> None:
        self._jobs: OrderedDict[str, OpenJob] = OrderedDict()

    def find(self, job_id: str, chunk: int) -> OpenJob | None:
        """Returns the job, unless it is new here or the chunk is of a later plan than the one known here."""
        job = self._jobs.get(job_id)
        if job is None or chunk >= job.definition.chunks:
            return None
        self._jobs.move_to_end(job_id)
        return job

    def open(self, job_id: str, definition: JobDefinition) -> OpenJob:
        self.close(job_id)
        while self._jobs and self._is_full():
            used_longest_ago = next(iter(self._jobs))
            self.close(used_longest_ago)
        job = OpenJob(definition)
        self._jobs[job_id] = job
        return job

    def close(self, job_id: str) -> None:
        if job_id not in self._jobs:
            return
        is_large = len(self._jobs[job_id].definition.request) > _LARGE_REQUEST_BYTES
        del self._jobs[job_id]
        if is_large:
            gc.collect()  # a calculation refers to itself, and full collections are otherwise rare

    def _is_full(self) -> bool:
        request_bytes = sum(len(job.definition.request) for job in self._jobs.values())
        return len(self._jobs) >= _MOST_JOBS or request_bytes > _MOST_REQUEST_BYTES
