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
    """As many jobs as are allowed are queued or running."""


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


class StoreStatistics(NamedTuple):
    live_workers: int
    queued_chunks: int
    queued_jobs: int
    running_jobs: int
    # None if Redis will not say. A limit of 0 is none.
    used_bytes: int | None
    most_bytes: int | None
    totals: dict[str, float]


def _digest(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()


class JobStore:
    def __init__(self, redis: Redis) -> None:
        self._redis = redis
        self._submit = load_script(redis, "submit")
        self._recall = load_script(redis, "recall")
        self._stop = load_script(redis, "stop")
        self._delete = load_script(redis, "delete")
        self._page = load_script(redis, "page")
        self._statistics = load_script(redis, "statistics")

    async def submit(
        self, job: NewJob, retention_seconds: float, most_active: int, idempotency: Idempotency | None = None
    ) -> tuple[JobRecord, bool]:
        """Stores and queues a job, unless its idempotency key stands for an earlier one.

        Returns the record of whichever it is, and whether that is the new job.
        """
        new_id = secrets.token_hex(16)
        retention_ms = round(retention_seconds * 1000)
        key_digest = _digest(idempotency.key) if idempotency else ""
        fingerprint = _digest(idempotency.request) if idempotency else ""
        try:
            reply = await self._submit(
                args=[
                    new_id,
                    job.kind,
                    job.request,
                    job.plan,
                    job.chunks,
                    job.quick_seconds,
                    job.is_newer,
                    retention_ms,
                    most_active,
                    key_digest,
                    fingerprint,
                ]
            )
        except OutOfMemoryError:
            # A full Redis takes no new job, but it can still answer with an earlier one.
            if idempotency is None:
                raise
            reply = await self._recall(args=[key_digest, fingerprint])
            if not reply:
                raise

        outcome, *id_and_values = reply
        if outcome == "queue_full":
            raise QueueFullError
        if outcome == "key_reused":
            raise KeyReusedError
        job_id, values = id_and_values
        is_new = outcome == "accepted"
        return JobRecord.of(job_id, values), is_new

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
        """Lists jobs, newest first. Without `kinds`, it lists those that the first release's clients read."""
        index = status.value if status else "all"
        below = f"({cursor}" if cursor else "+inf"  # to Redis, "(" leaves the bound itself out
        jobs, next_cursor = await self._page(args=[index, below, size, " ".join(kinds), *SUMMARY_FIELDS])
        summaries = [JobRecord.of(job_id, values).summary() for job_id, values in jobs]
        return JobPage(jobs=summaries, next_cursor=next_cursor)

    async def statistics(self) -> StoreStatistics:
        reply = await self._statistics()
        live_workers, queued_chunks, queued_jobs, running_jobs, used_bytes, most_bytes, flat_totals = reply
        # A script gives a hash as a list, in which names and values alternate.
        names = flat_totals[::2]
        values = flat_totals[1::2]
        return StoreStatistics(
            live_workers=live_workers,
            queued_chunks=queued_chunks,
            queued_jobs=queued_jobs,
            running_jobs=running_jobs,
            used_bytes=used_bytes,
            most_bytes=most_bytes,
            totals={name: float(value) for name, value in zip(names, values, strict=True)},
        )
