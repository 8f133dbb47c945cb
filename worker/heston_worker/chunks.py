"""A run of chunks, from the queue to the job's state."""

import asyncio
import logging
import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import TypeVar, cast

from redis import RedisError

from heston_core.contract.jobs import JobError
from heston_core.jobs.broker import CHUNKS_AT_ONCE
from heston_core.jobs.ledger import Backlog, ChunkLedger, JobDefinition
from heston_core.jobs.outage import OutageLog
from heston_core.pricing.checkpoint import Checkpoint
from heston_core.pricing.failure import CalculationError
from heston_core.pricing.planning.plan import PLAN_VERSION
from heston_worker.open_jobs import OpenJob, OpenJobs

logger = logging.getLogger("heston.worker")
Outcome = TypeVar("Outcome")

_MOST_EXCEPTIONS = 3
_MOST_DEATHS = 7  # after the first; more, since a restart of anything can cost a blameless chunk one
_LOOK_UP_SECONDS = 0.5


class _AbandonedError(Exception):
    """The job ended while its chunk ran."""


class ChunkRunner:
    def __init__(self, ledger: ChunkLedger, worker: str, outage: OutageLog) -> None:
        self._ledger, self._worker, self._outage = ledger, worker, outage
        self._jobs = OpenJobs()
        self._threads = ThreadPoolExecutor(CHUNKS_AT_ONCE, "kernel")

    async def settle(self, job_id: str, chunk: int, count: int, is_retry: bool) -> bool:
        """Whether the run is done with. If not it raised, and should be tried again."""
        job = self._jobs.find(job_id, chunk)
        attempt = await self._ledger.begin(job_id, chunk, self._worker if is_retry else "", job is None)
        if attempt is None:
            self._jobs.close(job_id)
            return True
        job = job or self._jobs.open(job_id, cast(JobDefinition, attempt.definition))
        try:
            if attempt.dead_workers >= _MOST_DEATHS:
                message = f"Chunk {chunk} was lost with {_MOST_DEATHS + 1} workers. See their logs."
                raise CalculationError("worker_lost", message)
            await self._run_and_merge(job_id, job, chunk, count, attempt.backlog)
        except _AbandonedError:
            self._jobs.close(job_id)
        except CalculationError as failure:
            await self._fail(job_id, failure.code, failure.message)
        except RedisError:
            raise
        except Exception as failure:
            raised = await self._ledger.count_exception(job_id, chunk)
            logger.exception("Chunk %d raised, on attempt %d.", chunk, raised, extra={"job_id": job_id})
            if raised < _MOST_EXCEPTIONS:
                return False
            message = f"Chunk {chunk} raised {type(failure).__name__} when tried again. See the worker's log."
            await self._fail(job_id, "internal_error", message)
        return True

    async def _run_and_merge(
        self, job_id: str, job: OpenJob, chunk: int, count: int, backlog: Backlog | None
    ) -> None:
        if job.plan.version < PLAN_VERSION:
            await self._ledger.merge(job_id, await self._compute(job_id, job.renew_plan))
            return
        if backlog is None:
            run = await self._compute(job_id, partial(job.run, chunk, count))
            backlog = await self._ledger.deliver(job_id, chunk, run)
        # Parts of a later plan are merged by whoever delivers the first of them.
        while backlog and backlog.merged < job.plan.end:
            merge = await self._compute(job_id, partial(job.merge, backlog))
            backlog = await self._ledger.merge(job_id, merge)
            if merge.is_final:
                self._jobs.close(job_id)
                logger.info("Job succeeded.", extra={"job_id": job_id})

    async def _compute(self, job_id: str, work: Callable[[Checkpoint], Outcome]) -> Outcome:
        """In a thread, so that a long chunk still keeps its lease and notices a cancellation."""
        abandoned = threading.Event()

        def checkpoint() -> None:
            if abandoned.is_set():
                raise _AbandonedError

        running = asyncio.get_running_loop().run_in_executor(self._threads, work, checkpoint)
        while not (await asyncio.wait([running], timeout=_LOOK_UP_SECONDS))[0]:
            with self._outage.absorb():
                if not await self._ledger.is_wanted(job_id):
                    abandoned.set()
        try:
            return running.result()
        finally:
            del running  # or its exception and this frame would keep each other, and the paths, alive

    async def _fail(self, job_id: str, code: str, message: str) -> None:
        self._jobs.close(job_id)
        logger.warning("Job failed: %s", message, extra={"job_id": job_id})
        await self._ledger.fail(job_id, JobError(code=code, message=message))
