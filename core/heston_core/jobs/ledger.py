"""Jobs, as a worker sees them. Every call is atomic, and repeating one never changes a result."""

from typing import Any, NamedTuple, cast

from redis.asyncio import Redis

from heston_core.contract.jobs import JobError, JobKind, JobStatus
from heston_core.jobs.keys import WORKERS, job_key
from heston_core.jobs.scripting import load_script


class JobDefinition(NamedTuple):
    kind: JobKind
    request: str
    plan: str
    chunks: int


class Backlog(NamedTuple):
    """Parts that follow the merged ones without a gap."""

    merged: int
    state: str
    parts: list[str]


class Attempt(NamedTuple):
    dead_workers: int  # that died while they repeated this run
    definition: JobDefinition | None
    backlog: Backlog | None  # if an earlier attempt delivered the run, and died while it merged others


class Run(NamedTuple):
    """What some chunks in a row found."""

    seconds: float
    path_steps: int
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


def _backlog(reply: Any) -> Backlog | None:
    return Backlog(*reply) if reply else None


class ChunkLedger:
    def __init__(self, redis: Redis) -> None:
        self._redis = redis
        self._begin, self._deliver = load_script(redis, "begin"), load_script(redis, "deliver")
        self._merge, self._stop = load_script(redis, "merge"), load_script(redis, "stop")
        self._heartbeat, self._raised = load_script(redis, "heartbeat"), load_script(redis, "raised")

    async def begin(self, job_id: str, chunk: int, repeater: str, with_definition: bool) -> Attempt | None:
        """`repeater` names this worker if the chunk was begun before. None if it is no longer needed."""
        reply = await self._begin(args=[job_id, chunk, repeater, int(with_definition)])
        if not reply:
            return None
        dead_workers, definition, backlog = reply
        return Attempt(dead_workers, JobDefinition(*definition) if definition else None, _backlog(backlog))

    async def deliver(self, job_id: str, chunk: int, run: Run) -> Backlog | None:
        return _backlog(
            await self._deliver(args=[job_id, chunk, f"{run.seconds:.6f}", run.path_steps, *run.parts])
        )

    async def merge(self, job_id: str, merge: Merge) -> Backlog | None:
        fields = (int(each) if isinstance(each, bool) else each for each in merge)
        return _backlog(await self._merge(args=[job_id, *fields]))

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
