"""A run of chunks, from the queue to the job's state."""

import asyncio
import logging
import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import TypeVar, cast

from redis import RedisError

from heston_core.checkpoint import AbandonedError, run_unless
from heston_core.contract.jobs import JobError
from heston_core.jobs.broker import CHUNKS_AT_ONCE
from heston_core.jobs.ledger import Backlog, ChunkLedger, JobDefinition
from heston_core.jobs.outage import OutageLog
from heston_core.pricing.failure import CalculationError
from heston_core.pricing.planning.plan import PLAN_VERSION
from heston_worker.open_jobs import OpenJob, OpenJobs

logger = logging.getLogger("heston.worker")
Outcome = TypeVar("Outcome")

_MOST_EXCEPTIONS = 3
# Of workers that repeat a chunk. It is higher, since any restart can cost a blameless chunk a worker.
_MOST_DEATHS = 7
_CANCELLATION_CHECK_SECONDS = 0.2


class ChunkRunner:
    def __init__(self, ledger: ChunkLedger, worker: str, outage: OutageLog) -> None:
        self._ledger = ledger
        self._worker = worker
        self._outage = outage
        self._jobs = OpenJobs()
        self._threads = ThreadPoolExecutor(max_workers=CHUNKS_AT_ONCE, thread_name_prefix="kernel")

    async def settle(self, job_id: str, chunk: int, count: int, is_retry: bool) -> bool:
        """Runs `count` chunks from `chunk` on, and merges them into their job.

        Returns whether the run is done with. If not, it raised and should be tried again.
        """
        job = self._jobs.find(job_id, chunk)
        repeater = self._worker if is_retry else ""
        attempt = await self._ledger.begin(job_id, chunk, repeater, with_definition=job is None)
        if attempt is None:
            self._jobs.close(job_id)
            return True
        if job is None:
            job = self._jobs.open(job_id, cast(JobDefinition, attempt.definition))
        self._jobs.make_room(for_job=job_id)
        try:
            if attempt.dead_workers >= _MOST_DEATHS:
                message = f"Chunk {chunk} was lost with {_MOST_DEATHS + 1} workers. See their logs."
                raise CalculationError("worker_lost", message)
            await self._run_and_merge(job_id, job, chunk, count, attempt.backlog)
        except AbandonedError:
            self._jobs.close(job_id)
        except CalculationError as failure:
            await self._fail(job_id, failure.code, failure.message)
        except RedisError:
            raise
        except Exception as failure:
            exceptions = await self._ledger.count_exception(job_id, chunk)
            logger.exception("Chunk %d raised, on attempt %d.", chunk, exceptions, extra={"job_id": job_id})
            if exceptions < _MOST_EXCEPTIONS:
                return False
            message = f"Chunk {chunk} raised {type(failure).__name__} when tried again. See the worker's log."
            await self._fail(job_id, "internal_error", message)
        return True

    async def close_ended_jobs(self) -> None:
        """Only the worker of a job's last merge sees it end. The others must ask."""
        for job_id in await self._ledger.ended_among(self._jobs.ids):
            self._jobs.close(job_id)
        self._jobs.tidy_if_idle()

    async def _run_and_merge(
        self, job_id: str, job: OpenJob, chunk: int, count: int, backlog: Backlog | None
    ) -> None:
        if job.plan.version < PLAN_VERSION:
            fresh_start = await self._compute(job_id, job.renew_plan)
            await self._ledger.merge(job_id, fresh_start)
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

    async def _compute(self, job_id: str, work: Callable[[], Outcome]) -> Outcome:
        """Does the work in a thread, so that a long chunk keeps its lease and notices a cancellation."""
        abandoned = threading.Event()
        loop = asyncio.get_running_loop()
        running = loop.run_in_executor(self._threads, run_unless, abandoned.is_set, work)
        while True:
            await asyncio.wait([running], timeout=_CANCELLATION_CHECK_SECONDS)
            if running.done():
                break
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
