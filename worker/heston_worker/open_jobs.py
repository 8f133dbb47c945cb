"""The jobs that a worker has met, between what Redis stores and what the mathematics works with."""

import json
import time
from collections import OrderedDict
from functools import cached_property

from heston_core.contract.jobs import REQUEST_BY_KIND
from heston_core.jobs.ledger import Backlog, Definition
from heston_core.pricing.calculations import calculation_for
from heston_core.pricing.calculations.base import Calculation
from heston_core.pricing.calculations.plan import Plan
from heston_core.pricing.checkpoint import Checkpoint

_MOST_JOBS = 128
_MOST_REQUEST_BYTES = 4 * 2**20  # a calculation takes over ten times the memory of its request


class OpenJob:
    """A job's calculation, kept between chunks so that its pilot and references are worked out once."""

    def __init__(self, definition: Definition) -> None:
        self.definition = definition

    @cached_property
    def _calculation(self) -> Calculation:
        return calculation_for(
            REQUEST_BY_KIND[self.definition.kind].model_validate_json(self.definition.request)
        )

    @cached_property
    def _plan(self) -> Plan:
        return Plan.model_validate_json(self.definition.plan)

    def run(self, chunk: int, checkpoint: Checkpoint) -> tuple[str, float, int]:
        started = time.perf_counter()
        part = json.dumps(self._calculation.run(self._plan, chunk, checkpoint), allow_nan=False)
        return part, time.perf_counter() - started, self._calculation.path_steps(self._plan, chunk)

    def merge(self, backlog: Backlog, checkpoint: Checkpoint) -> tuple[int, str, str, float, bool]:
        merged, state = backlog.merged, json.loads(backlog.state)
        for part in backlog.parts:
            state = self._calculation.merge(self._plan, state, merged, json.loads(part))
            merged += 1
            if self._calculation.has_enough(state):
                break
        result, progress, is_final = self._calculation.report(self._plan, state, checkpoint)
        return merged, json.dumps(state), result.model_dump_json(), progress, is_final


class OpenJobs:
    """Forgets those that were used longest ago."""

    def __init__(self) -> None:
        self._jobs: OrderedDict[str, OpenJob] = OrderedDict()

    def __contains__(self, job_id: str) -> bool:
        return job_id in self._jobs

    def open(self, job_id: str, definition: Definition) -> None:
        while self._jobs and (len(self._jobs) >= _MOST_JOBS or self._request_bytes() > _MOST_REQUEST_BYTES):
            self._jobs.popitem(last=False)
        self._jobs[job_id] = OpenJob(definition)

    def use(self, job_id: str) -> OpenJob:
        self._jobs.move_to_end(job_id)
        return self._jobs[job_id]

    def close(self, job_id: str) -> None:
        self._jobs.pop(job_id, None)

    def _request_bytes(self) -> int:
        return sum(len(job.definition.request) for job in self._jobs.values())
