"""Jobs, as a worker sees them. Every call is atomic, and repeating one never changes a result."""

from typing import Any, NamedTuple, cast

from redis.asyncio import Redis

from heston_core.contract.jobs import JobError, JobKind, JobStatus
from heston_core.jobs.keys import RUNNING, WORKERS, job_key
from heston_core.jobs.scripting import load_script


class JobDefinition(NamedTuple):
    """What a worker needs to run any chunk of a job's present plan."""

    kind: JobKind
    request: str  # JSON
    plan: str  # JSON
    chunks: int  # one past the plan's last chunk


class Backlog(NamedTuple):
    """Parts that follow the merged ones without a gap."""

    merged: int  # the chunk of the first part
    state: str  # JSON, of the chunks before that
    parts: list[str]


class Attempt(NamedTuple):
    """What a worker learns as it begins a run."""

    dead_workers: int  # that died while they repeated this run
    definition: JobDefinition | None  # if it was asked for
    backlog: Backlog | None  # if an earlier attempt delivered the run, and died while it merged others


class Run(NamedTuple):
    """What some chunks in a row found."""

    seconds: float
    path_steps: int
    parts: list[str]


class Merge(NamedTuple):
    """A job after its first `merged` chunks."""

    merged: int
    state: str  # empty if it is final
    result: str  # empty if there is none to show
    progress: float
    is_final: bool
    # A plan that replaces the job's, and the chunk at which it ends. It begins at `merged`.
    plan: str = ""
    chunks: int = 0


def _read_backlog(reply: Any) -> Backlog | None:
    if not reply:
        return None
    merged, state, parts = reply
    return Backlog(merged, state, parts)


def _read_definition(reply: Any) -> JobDefinition | None:
    if not reply:
        return None
    kind, request, plan, chunks = reply
    return JobDefinition(kind, request, plan, chunks)


class ChunkLedger:
    def __init__(self, redis: Redis) -> None:
        self._redis = redis
        self._begin = load_script(redis, "begin")
        self._deliver = load_script(redis, "deliver")
        self._merge = load_script(redis, "merge")
        self._stop = load_script(redis, "stop")
        self._heartbeat = load_script(redis, "heartbeat")
        self._raised = load_script(redis, "raised")

    async def begin(self, job_id: str, chunk: int, repeater: str, with_definition: bool) -> Attempt | None:
        """Begins an attempt at the run that starts with `chunk`. Returns None if it is no longer needed.

        `repeater` is this worker's name if the run was begun before, and else empty.
        """
        reply = await self._begin(args=[job_id, chunk, repeater, int(with_definition)])
        if not reply:
            return None
        dead_workers, definition, backlog = reply
        return Attempt(dead_workers, _read_definition(definition), _read_backlog(backlog))

    async def deliver(self, job_id: str, chunk: int, run: Run) -> Backlog | None:
        """Keeps the parts of the run that starts with `chunk`. Returns what the caller must now merge."""
        reply = await self._deliver(args=[job_id, chunk, f"{run.seconds:.6f}", run.path_steps, *run.parts])
        return _read_backlog(reply)

    async def merge(self, job_id: str, merge: Merge) -> Backlog | None:
        """Stores a merge. Returns what has come into line meanwhile, which the caller must merge too."""
        reply = await self._merge(
            args=[
                job_id,
                merge.merged,
                merge.state,
                merge.result,
                merge.progress,
                int(merge.is_final),
                merge.plan,
                merge.chunks,
            ]
        )
        return _read_backlog(reply)

    async def count_exception(self, job_id: str, chunk: int) -> int:
        """Notes that the chunk raised. Returns how often it has, or 0 if the job has ended."""
        return int(await self._raised(args=[job_id, chunk]))

    async def fail(self, job_id: str, error: JobError) -> None:
        await self._stop(args=[job_id, JobStatus.FAILED.value, error.model_dump_json()])

    async def is_wanted(self, job_id: str) -> bool:
        return await self._redis.hget(job_key(job_id), "status") == JobStatus.RUNNING

    async def ended_among(self, job_ids: list[str]) -> list[str]:
        """Each of them must have begun to run."""
        if not job_ids:
            return []
        scores = await self._redis.zmscore(RUNNING, job_ids)
        return [job_id for job_id, score in zip(job_ids, scores, strict=True) if score is None]

    async def live_workers(self) -> list[str]:
        seconds, microseconds = await self._redis.time()
        now_ms = seconds * 1000 + microseconds // 1000
        return cast(list[str], await self._redis.zrangebyscore(WORKERS, now_ms, "+inf"))

    async def heartbeat(self, worker: str, lifetime_seconds: float) -> None:
        await self._heartbeat(args=[worker, round(lifetime_seconds * 1000)])
