"""One chunk, from the queue to the job's state."""

import asyncio
import json
import logging
import threading
import time
from collections import OrderedDict
from collections.abc import Awaitable, Callable
from concurrent.futures import ThreadPoolExecutor
from functools import cached_property
from typing import TypeVar

from heston_core.contract.jobs import REQUEST_BY_KIND, JobError
from heston_core.jobs.connection import REDIS_FAILURES, OutageLog
from heston_core.jobs.ledger import Backlog, ChunkLedger, Definition
from heston_core.pricing.calculations import calculation_for
from heston_core.pricing.calculations.base import Calculation
from heston_core.pricing.calculations.plan import Plan
from heston_core.pricing.failure import CalculationError
from heston_core.pricing.montecarlo.paths import Checkpoint

logger = logging.getLogger("heston.worker")
Outcome = TypeVar("Outcome")

_ATTEMPTS_THAT_RAISE = 3
_ATTEMPTS_THAT_VANISH = 8  # more, since a restart of anything costs a blameless chunk one
_LOOK_UP_SECONDS = 0.25
_JOBS_REMEMBERED = 16


class _AbandonedError(Exception):
    """The job ended while its chunk ran."""


class _OpenJob:
    """A job's calculation, kept between chunks so that its pilot and references are worked out once."""

    def __init__(self, definition: Definition) -> None:
        self._definition = definition

    @cached_property
    def _calculation(self) -> Calculation:
        return calculation_for(
            REQUEST_BY_KIND[self._definition.kind].model_validate_json(self._definition.request)
        )

    @cached_property
    def _plan(self) -> Plan:
        return Plan.model_validate_json(self._definition.plan)

    def run(self, chunk: int, checkpoint: Checkpoint) -> tuple[str, float, int]:
        started = time.perf_counter()
        part = json.dumps(self._calculation.run(self._plan, chunk, checkpoint), allow_nan=False)
        return part, time.perf_counter() - started, self._calculation.path_steps(self._plan, chunk)

    def merge(self, backlog: Backlog) -> tuple[int, str, str, float, bool]:
        merged, state = backlog.merged, json.loads(backlog.state)
        for part in backlog.parts:
            state = self._calculation.merge(self._plan, state, merged, json.loads(part))
            merged += 1
            if self._calculation.has_enough(state):
                break
        result, progress, is_final = self._calculation.report(self._plan, state)
        return merged, json.dumps(state), result.model_dump_json(), progress, is_final


class ChunkRunner:
    def __init__(
        self, ledger: ChunkLedger, renew_lease: Callable[[], Awaitable[None]], outage: OutageLog
    ) -> None:
        self._ledger, self._renew_lease, self._outage = ledger, renew_lease, outage
        self._jobs: OrderedDict[str, _OpenJob] = OrderedDict()
        self._thread = ThreadPoolExecutor(1, "kernel")

    async def settle(self, job_id: str, chunk: int, is_retry: bool) -> bool:
        """Whether the chunk is done with. If not, it comes back when its lease runs out."""
        attempt = await self._ledger.begin(job_id, chunk, is_retry, with_definition=job_id not in self._jobs)
        if attempt is None:
            return True
        if attempt.definition:
            self._remember(job_id, attempt.definition)
        try:
            if attempt.number > _ATTEMPTS_THAT_VANISH:
                message = (
                    f"Workers vanished {_ATTEMPTS_THAT_VANISH} times on chunk {chunk}. Check their memory."
                )
                raise CalculationError("worker_lost", message)
            await self._run_and_merge(job_id, chunk)
        except _AbandonedError:
            pass
        except CalculationError as failure:
            await self._fail(job_id, failure.code, failure.message)
        except REDIS_FAILURES:
            raise
        except Exception as failure:
            logger.exception(
                "Chunk %d raised, on attempt %d.", chunk, attempt.number, extra={"job_id": job_id}
            )
            if attempt.number < _ATTEMPTS_THAT_RAISE:
                return False
            message = f"Chunk {chunk} keeps raising {type(failure).__name__}. The worker's log has details."
            await self._fail(job_id, "internal_error", message)
        return True

    def _remember(self, job_id: str, definition: Definition) -> None:
        self._jobs[job_id] = _OpenJob(definition)
        if len(self._jobs) > _JOBS_REMEMBERED:
            self._jobs.popitem(last=False)

    async def _run_and_merge(self, job_id: str, chunk: int) -> None:
        job = self._jobs[job_id]
        self._jobs.move_to_end(job_id)
        outcome = await self._compute(job_id, lambda checkpoint: job.run(chunk, checkpoint))
        if backlog := await self._ledger.deliver(job_id, chunk, *outcome):
            merged, state, result, progress, is_final = await self._compute(
                job_id, lambda _: job.merge(backlog)
            )
            await self._ledger.merge(job_id, merged, state, result, progress, is_final)
            if is_final:
                del self._jobs[job_id]
                logger.info("Job succeeded.", extra={"job_id": job_id})

    async def _compute(self, job_id: str, work: Callable[[Checkpoint], Outcome]) -> Outcome:
        """In a thread, so that a long chunk still keeps its lease and notices a cancellation."""
        abandoned = threading.Event()

        def checkpoint() -> None:
            if abandoned.is_set():
                raise _AbandonedError

        running = asyncio.get_running_loop().run_in_executor(self._thread, work, checkpoint)
        while not (await asyncio.wait([running], timeout=_LOOK_UP_SECONDS))[0]:
            with self._outage.absorb():
                await self._renew_lease()
                if not await self._ledger.is_wanted(job_id):
                    abandoned.set()
        return running.result()

    async def _fail(self, job_id: str, code: str, message: str) -> None:
        logger.warning("Job failed: %s", message, extra={"job_id": job_id})
        await self._ledger.fail(job_id, JobError(code=code, message=message))
