"""The jobs that a worker has met, between what Redis stores and what the mathematics works with."""

import gc
import json
import time
from collections import OrderedDict
from functools import cached_property

from heston_core.contract.jobs import REQUEST_BY_KIND
from heston_core.jobs.ledger import Backlog, JobDefinition, Merge, Run
from heston_core.pricing.calculations import calculation_for
from heston_core.pricing.calculations.base import Calculation, State
from heston_core.pricing.checkpoint import Checkpoint
from heston_core.pricing.planning.plan import JobLimits, Plan

_MOST_JOBS, _LARGE_REQUEST_BYTES = 128, 2**17
_MOST_REQUEST_BYTES = 16 * 2**20  # a calculation takes over ten times the memory of its request


class OpenJob:
    """A job's calculation, kept between chunks so that its pilot and references are worked out once."""

    def __init__(self, definition: JobDefinition) -> None:
        self.definition = definition

    @cached_property
    def _calculation(self) -> Calculation:
        return calculation_for(
            REQUEST_BY_KIND[self.definition.kind].model_validate_json(self.definition.request)
        )

    @cached_property
    def plan(self) -> Plan:
        return Plan.model_validate_json(self.definition.plan)

    def run(self, first: int, count: int, checkpoint: Checkpoint) -> Run:
        started, chunks = time.perf_counter(), range(first, first + count)
        outcomes = [self._calculation.run(self.plan, chunk, checkpoint) for chunk in chunks]
        parts = [json.dumps(part, allow_nan=False) for part, _ in outcomes]
        return Run(time.perf_counter() - started, sum(path_steps for _, path_steps in outcomes), parts)

    def merge(self, backlog: Backlog, checkpoint: Checkpoint) -> Merge:
        state, parts = State.model_validate_json(backlog.state), map(json.loads, backlog.parts)
        merged = self._calculation.merge(self.plan, state, backlog.merged, parts, checkpoint)
        result, progress, is_final, next_plan = self._calculation.report(self.plan, state, checkpoint)
        document = result.model_dump_json() if result else ""
        if next_plan:
            return _under(next_plan, State(references=state.references), document, progress)
        return Merge(merged, state.model_dump_json(), document, progress, is_final)

    def renew_plan(self, checkpoint: Checkpoint) -> Merge:
        """Of an earlier release. Its sums may be of another estimator, so the job begins again."""
        plan = self._calculation.plan(JobLimits(paths=self.plan.stages[0].paths))
        return _under(Plan(**dict(plan) | {"first_chunk": self.plan.end}), State(), "", 0.0)


def _under(plan: Plan, state: State, result: str, progress: float) -> Merge:
    return Merge(
        plan.first_chunk, state.model_dump_json(), result, progress, False, plan.model_dump_json(), plan.end
    )


class OpenJobs:
    """Forgets those that were used longest ago."""

    def __init__(self) -> None:
        self._jobs: OrderedDict[str, OpenJob] = OrderedDict()

    def find(self, job_id: str, chunk: int) -> OpenJob | None:
        """None if the job is new here, or the chunk is of a plan that has replaced the one known here."""
        job = self._jobs.get(job_id)
        if job is None or chunk >= job.definition.chunks:
            return None
        self._jobs.move_to_end(job_id)
        return job

    def open(self, job_id: str, definition: JobDefinition) -> OpenJob:
        self.close(job_id)
        while self._jobs and (len(self._jobs) >= _MOST_JOBS or self._request_bytes() > _MOST_REQUEST_BYTES):
            self.close(next(iter(self._jobs)))
        return self._jobs.setdefault(job_id, OpenJob(definition))

    def close(self, job_id: str) -> None:
        if (
            len(self._jobs.pop(job_id).definition.request if job_id in self._jobs else "")
            > _LARGE_REQUEST_BYTES
        ):
            gc.collect()  # a calculation refers to itself, and full collections are otherwise rare

    def _request_bytes(self) -> int:
        return sum(len(job.definition.request) for job in self._jobs.values())
