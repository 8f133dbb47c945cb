"""Jobs, as the API sees them."""

import hashlib
import secrets
from typing import NamedTuple, cast

from redis.asyncio import Redis
from redis.exceptions import OutOfMemoryError

from heston_core.contract.jobs import JobKind, JobPage, JobStatus
from heston_core.jobs.keys import job_key
from heston_core.jobs.record import SHOWN_FIELDS, SUMMARY_FIELDS, JobRecord
from heston_core.jobs.scripting import load_script


class QueueFullError(Exception):
    pass


class KeyReusedError(Exception):
    """An idempotency key came back with another request."""


class NewJob(NamedTuple):
    kind: JobKind
    request: str  # JSON
    plan: str  # JSON
    chunks: int
    quick_seconds: float  # of computing, for which it counts as small
    is_newer: int = 0  # 1 if a client of the first release could not read it


class Idempotency(NamedTuple):
    key: str
    request: str  # the same text whenever the same thing is asked


class Statistics(NamedTuple):
    live_workers: int
    queued_chunks: int
    queued_jobs: int
    running_jobs: int
    # None if Redis will not say. A limit of 0 is none.
    used_bytes: int | None
    most_bytes: int | None
    totals: dict[str, float]


class JobStore:
    def __init__(self, redis: Redis) -> None:
        self._redis = redis
        self._submit, self._stop = load_script(redis, "submit"), load_script(redis, "stop")
        self._page, self._statistics = load_script(redis, "page"), load_script(redis, "statistics")
        self._recall, self._delete = load_script(redis, "recall"), load_script(redis, "delete")

    async def submit(
        self, job: NewJob, retention_seconds: float, most_active: int, idempotency: Idempotency | None = None
    ) -> tuple[JobRecord, bool]:
        """The job, and whether it is this one and not an earlier one with the same key."""
        digests = (
            [hashlib.sha256(text.encode()).hexdigest() for text in idempotency] if idempotency else ["", ""]
        )
        try:
            outcome, *accepted = await self._submit(
                args=[secrets.token_hex(16), *job, round(retention_seconds * 1000), most_active, *digests]
            )
        except OutOfMemoryError:
            if not (idempotency and (earlier := await self._recall(args=digests))):
                raise
            outcome, *accepted = earlier
        if outcome == "queue_full":
            raise QueueFullError
        if outcome == "key_reused":
            raise KeyReusedError
        return JobRecord.of(*accepted), outcome == "accepted"

    async def get(self, job_id: str) -> JobRecord | None:
        values = cast(list[str | None], await self._redis.hmget(job_key(job_id), SHOWN_FIELDS))
        return JobRecord.of(job_id, values) if any(values) else None

    async def request(self, job_id: str) -> bytes | None:
        request = cast(str | None, await self._redis.hget(job_key(job_id), "request"))
        return request.encode() if request else None

    async def cancel(self, job_id: str) -> None:
        await self._stop(args=[job_id, JobStatus.CANCELLED.value])

    async def delete(self, job_id: str) -> bool:
        return bool(await self._delete(args=[job_id]))

    async def page(
        self, status: JobStatus | None, kinds: list[JobKind], cursor: str | None, size: int
    ) -> JobPage:
        below = f"({cursor}" if cursor else "+inf"
        jobs, next_cursor = await self._page(
            args=[status.value if status else "all", below, size, " ".join(kinds), *SUMMARY_FIELDS]
        )
        return JobPage(jobs=[JobRecord.of(*job).summary() for job in jobs], next_cursor=next_cursor)

    async def statistics(self) -> Statistics:
        workers, chunks, queued, running, used, most, flat = await self._statistics()
        totals = {name: float(total) for name, total in zip(flat[::2], flat[1::2], strict=True)}
        return Statistics(workers, chunks, queued, running, used, most, totals)
