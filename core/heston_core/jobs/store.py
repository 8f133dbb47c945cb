"""Jobs, as the API sees them."""

import hashlib
import secrets
from typing import NamedTuple, cast

from redis.asyncio import Redis

from heston_core.contract.jobs import JobKind, JobPage, JobStatus
from heston_core.jobs.connection import load_script
from heston_core.jobs.keys import job_key
from heston_core.jobs.record import SUMMARY_FIELDS, JobRecord, pairs


class QueueFullError(Exception):
    pass


class KeyReusedError(Exception):
    """An idempotency key came back with another request."""


class NewJob(NamedTuple):
    kind: JobKind
    request: str  # JSON
    plan: str  # JSON
    chunks: int


class Idempotency(NamedTuple):
    key: str
    request: str  # the same text whenever the same thing is asked


class Statistics(NamedTuple):
    live_workers: int
    queued_chunks: int
    queued_jobs: int
    running_jobs: int
    totals: dict[str, float]


class JobStore:
    def __init__(self, redis: Redis) -> None:
        self._redis = redis
        self._submit, self._stop = load_script(redis, "submit"), load_script(redis, "stop")
        self._page, self._statistics = load_script(redis, "page"), load_script(redis, "statistics")

    async def submit(
        self, job: NewJob, retention_seconds: float, most_active: int, idempotency: Idempotency | None = None
    ) -> JobRecord:
        digests = (
            [hashlib.sha256(text.encode()).hexdigest() for text in idempotency] if idempotency else ["", ""]
        )
        outcome, *accepted = await self._submit(
            args=[secrets.token_hex(16), *job, round(retention_seconds * 1000), most_active, *digests]
        )
        if outcome == "queue_full":
            raise QueueFullError
        if outcome == "key_reused":
            raise KeyReusedError
        return JobRecord(accepted[0], pairs(accepted[1]))

    async def get(self, job_id: str) -> JobRecord | None:
        fields = cast(dict[str, str], await self._redis.hgetall(job_key(job_id)))
        return JobRecord(job_id, fields) if fields else None

    async def cancel(self, job_id: str) -> JobRecord | None:
        fields = await self._stop(args=[job_id, JobStatus.CANCELLED.value])
        return JobRecord(job_id, pairs(fields)) if fields else None

    async def page(self, status: JobStatus | None, cursor: str | None, size: int) -> JobPage:
        below = f"({cursor}" if cursor else "+inf"
        jobs, next_cursor = await self._page(
            args=[status.value if status else "all", below, size, *SUMMARY_FIELDS]
        )
        records = (
            JobRecord(job_id, dict(zip(SUMMARY_FIELDS, values, strict=True))) for job_id, values in jobs
        )
        return JobPage(jobs=[record.summary() for record in records], next_cursor=next_cursor)

    async def statistics(self) -> Statistics:
        workers, chunks, queued, running, totals = await self._statistics()
        return Statistics(
            workers, chunks, queued, running, {name: float(n) for name, n in pairs(totals).items()}
        )
