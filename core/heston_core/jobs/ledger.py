"""Jobs, as a worker sees them. Every call is atomic, and repeating one never changes a result."""

from typing import NamedTuple, cast

from redis.asyncio import Redis

from heston_core.contract.jobs import JobError, JobKind, JobStatus
from heston_core.jobs.keys import WORKERS, job_key
from heston_core.jobs.scripting import load_script


class Definition(NamedTuple):
    kind: JobKind
    request: str
    plan: str
    chunks: int


class Attempt(NamedTuple):
    dead_workers: int  # that died while they repeated this chunk
    definition: Definition | None


class Backlog(NamedTuple):
    """Parts that follow the merged ones without a gap."""

    merged: int
    state: str
    parts: list[str]


class Merge(NamedTuple):
    """A job after its first `merged` chunks."""

    merged: int
    state: str
    result: str  # empty if there is none to show
    progress: float
    is_final: bool
    # A plan that replaces the job's, and the chunk at which it ends. It begins at `merged`.
    plan: str = ""
    chunks: int = 0


class ChunkLedger:
    def __init__(self, redis: Redis) -> None:
        self._redis = redis
        self._begin, self._deliver = load_script(redis, "begin"), load_script(redis, "deliver")
        self._merge, self._stop = load_script(redis, "merge"), load_script(redis, "stop")
        self._heartbeat, self._raised = load_script(redis, "heartbeat"), load_script(redis, "raised")

    async def begin(self, job_id: str, chunk: int, repeater: str, with_definition: bool) -> Attempt | None:
        """`repeater` names this worker if the chunk was begun before. None if it is no longer needed."""
        reply = await self._begin(args=[job_id, chunk, repeater, int(with_definition)])
        return Attempt(reply[0], Definition(*reply[1]) if reply[1] else None) if reply else None

    async def deliver(
        self, job_id: str, chunk: int, part: str, seconds: float, path_steps: int
    ) -> Backlog | None:
        reply = await self._deliver(args=[job_id, chunk, part, f"{seconds:.6f}", path_steps])
        return Backlog(*reply) if reply else None

    async def merge(self, job_id: str, merge: Merge) -> None:
        await self._merge(args=[job_id, *(int(each) if isinstance(each, bool) else each for each in merge)])

    async def count_exception(self, job_id: str, chunk: int) -> int:
        return int(await self._raised(args=[job_id, chunk]))

    async def fail(self, job_id: str, error: JobError) -> None:
        await self._stop(args=[job_id, JobStatus.FAILED.value, error.model_dump_json()])

    async def is_wanted(self, job_id: str) -> bool:
        return await self._redis.hget(job_key(job_id), "status") == JobStatus.RUNNING

    async def live_workers(self) -> list[str]:
        seconds, microseconds = await self._redis.time()
        return cast(
            list[str], await self._redis.zrangebyscore(WORKERS, seconds * 1000 + microseconds // 1000, "+inf")
        )

    async def heartbeat(self, worker: str, lifetime_seconds: float) -> None:
        await self._heartbeat(args=[worker, round(lifetime_seconds * 1000)])
