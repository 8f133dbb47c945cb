"""The jobs that a worker has met, between what Redis stores and what the mathematics works with."""

import gc
import json
import time

from heston_core.contract.jobs import REQUEST_BY_KIND
from heston_core.jobs.ledger import Backlog, JobDefinition, Merge, Run
from heston_core.memo import cached_property
from heston_core.memory import resident_bytes, return_free_memory
from heston_core.pricing.calculations import calculation_for
from heston_core.pricing.calculations.base import Calculation, State
from heston_core.pricing.inputs.size_limits import NO_SIZE_LIMITS
from heston_core.pricing.planning.plan import JobLimits, Plan

_MOST_JOBS = 128
_MOST_BYTES = 400 * 2**20  # that all open jobs may add to the process


class OpenJob:
    """A job's calculation, kept between chunks so that its pilot and references are worked out once."""

    def __init__(self, definition: JobDefinition) -> None:
        self.definition = definition

    @cached_property
    def _calculation(self) -> Calculation:
        request = REQUEST_BY_KIND[self.definition.kind].model_validate_json(self.definition.request)
        return calculation_for(request, NO_SIZE_LIMITS)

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
        is_within_a_span = state.slices >= merged - backlog.merged  # no part was its span's last slice
        if is_within_a_span:
            report = self._calculation.report_within_span(self.plan, state, merged)
        else:
            report = self._calculation.report(self.plan, state)
        result = report.result.model_dump_json() if report.result else ""
        if report.next_plan:
            return _under(report.next_plan, State(references=state.references), result, report.progress)
        stored_state = "" if report.is_final else state.model_dump_json()
        return Merge(merged, stored_state, result, report.progress, report.is_final)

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
    """The jobs that a worker keeps open. A calculation has no cycles, so to close one frees it at once."""

    def __init__(self) -> None:
        self._jobs: dict[str, OpenJob] = {}
        self._most_bytes = resident_bytes() + _MOST_BYTES
        self._is_tidy = True

    @property
    def ids(self) -> list[str]:
        return list(self._jobs)

    def find(self, job_id: str, chunk: int) -> OpenJob | None:
        """Returns the job, unless it is new here or the chunk is of a later plan than the one known here."""
        job = self._jobs.get(job_id)
        if job is None or chunk >= job.definition.chunks:
            return None
        return job

    def open(self, job_id: str, definition: JobDefinition) -> OpenJob:
        job = self._jobs[job_id] = OpenJob(definition)
        self._is_tidy = False
        return job

    def close(self, job_id: str) -> None:
        self._jobs.pop(job_id, None)

    def tidy_if_idle(self) -> None:
        if self._jobs or self._is_tidy:
            return
        gc.collect()  # it also empties Python's lists of free objects, which keep whole megabytes in use
        return_free_memory()
        self._is_tidy = True

    def make_room(self, for_job: str) -> None:
        """Closes others, the newest first.

        Jobs take turns, so the one that was used longest ago is the next to be needed.
        """
        for job_id in reversed(self.ids):
            if len(self._jobs) <= _MOST_JOBS and resident_bytes() <= self._most_bytes:
                return
            if job_id != for_job:
                self.close(job_id)
                return_free_memory()
