"""Taskiq's Redis Streams broker, made to be fair, and to outlive dead workers and a Redis that restarts.

The stock broker reclaims a dead worker's message only when a new one arrives, spins while Redis is
down, never renews a lease, and keeps acknowledged messages for ever.

Small jobs have a queue of their own. It comes first, but never for long while large jobs wait. A worker runs
one chunk at a time, except that a small job's chunk may run beside one that takes long.
"""

import asyncio
import json
import time
from collections.abc import AsyncGenerator, AsyncIterator
from contextlib import asynccontextmanager, suppress
from dataclasses import dataclass, field
from functools import partial
from typing import Any

from redis.exceptions import ResponseError
from taskiq import AckableMessage
from taskiq_redis import RedisStreamBroker

from heston_core.jobs.connection import connect
from heston_core.jobs.keys import QUEUE, QUICK_QUEUE, WORKER_GROUP
from heston_core.jobs.outage import RECONNECT_SECONDS, REDIS_FAILURES, OutageLog
from heston_core.jobs.scripting import load_script

LEASE_SECONDS = 4.0
CHUNKS_AT_ONCE = 2
_LEASE_MS = round(LEASE_SECONDS * 1000)
_RECLAIM_SECONDS = _RENEW_SECONDS = 1.0
_TURN_SECONDS = 0.25  # of small jobs before a large one's turn, and of a chunk before it gets company
_CLAIMS_TRIED = 8  # as other workers reach for the same lapsed messages
_FORGET_CONSUMER_MS = 3_600_000


@dataclass
class Lease:
    queue: str
    id: str
    data: str
    is_retry: bool = False
    since: float = field(default_factory=time.monotonic)


class ChunkBroker(RedisStreamBroker):
    """For a receiver that prefetches nothing, and whose task runs within `holding`."""

    def __init__(self, url: str, worker: str, outage: OutageLog) -> None:
        # The base class's own pool stays unused: it would take the URL's options as they come.
        super().__init__("redis://", QUEUE, consumer_group_name=WORKER_GROUP, consumer_name=worker)
        self._redis: Any = connect(url)
        self._take = load_script(self._redis, "take")
        self._outage, self._reclaim_at, self._quick_seconds = outage, 0.0, 0.0
        self._held: dict[str, Lease] = {}  # by Taskiq's task id
        self._done: list[tuple[str, str]] = []
        self._released = asyncio.Event()

    async def listen(self) -> AsyncGenerator[AckableMessage, None]:
        has_groups = False
        while True:
            if self._held:
                self._released.clear()
                with suppress(TimeoutError):
                    await asyncio.wait_for(self._released.wait(), _TURN_SECONDS)
            try:
                if not has_groups:
                    await self._join_groups()
                    has_groups = True
                leases = await self._next()
            except REDIS_FAILURES as failure:
                has_groups = False  # Redis may come back empty
                self._outage.failed(failure)
                await asyncio.sleep(RECONNECT_SECONDS)
                continue
            self._outage.answered()
            for lease in leases:
                task_id = self.formatter.loads(lease.data.encode()).task_id
                if self._held.setdefault(task_id, lease) is lease:  # else it is our own, whose lease lapsed
                    yield AckableMessage(
                        data=lease.data.encode(), ack=partial(self._done.append, (lease.queue, lease.id))
                    )

    @asynccontextmanager
    async def holding(self, task_id: str) -> AsyncIterator[Lease]:
        """Renews the message's lease. Unless it is acknowledged, it comes back when that runs out."""
        lease = self._held[task_id]

        async def renew() -> None:
            while True:
                await asyncio.sleep(_RENEW_SECONDS)
                with self._outage.absorb():
                    await self._claim(lease, idle_ms=0)

        renewing = asyncio.create_task(renew())
        try:
            yield lease
        finally:
            renewing.cancel()
            del self._held[task_id]
            if lease.queue == QUICK_QUEUE:
                self._quick_seconds += time.monotonic() - lease.since
            self._released.set()

    async def give_up(self, lease: Lease) -> None:
        """End the lease now."""
        await self._claim(lease, idle_ms=_LEASE_MS)

    async def shutdown(self) -> None:
        with self._outage.absorb():
            await self._take_from([])
        await self._redis.aclose()
        await super().shutdown()

    async def _claim(self, lease: Lease, idle_ms: int) -> None:
        await self._redis.xclaim(
            lease.queue, WORKER_GROUP, self.consumer_name, 0, [lease.id], idle_ms, justid=True
        )

    async def _join_groups(self) -> None:
        for queue in (QUICK_QUEUE, QUEUE):
            # Refused if the group exists. From id 0, or chunks queued before the first worker are skipped.
            with suppress(ResponseError):
                await self._redis.xgroup_create(queue, WORKER_GROUP, id="0", mkstream=True)
            for consumer in await self._redis.xinfo_consumers(queue, WORKER_GROUP):
                if not consumer["pending"] and consumer["idle"] > _FORGET_CONSUMER_MS:
                    await self._redis.xgroup_delconsumer(queue, WORKER_GROUP, consumer["name"])

    async def _next(self) -> list[Lease]:
        is_large_jobs_turn = self._quick_seconds > _TURN_SECONDS
        if self._held:
            (lease, *_) = self._held.values()
            has_room = len(self._held) < CHUNKS_AT_ONCE and time.monotonic() - lease.since >= _TURN_SECONDS
            is_fair = lease.queue == QUEUE or not is_large_jobs_turn
            return await self._take_from([QUICK_QUEUE]) if has_room and is_fair else []
        queues = [QUEUE, QUICK_QUEUE] if is_large_jobs_turn else [QUICK_QUEUE, QUEUE]
        if is_large_jobs_turn:
            self._quick_seconds = 0.0
        if leases := await self._reclaim() or await self._take_from(queues):
            return leases
        streams = await self._redis.xreadgroup(
            WORKER_GROUP, self.consumer_name, dict.fromkeys(queues, ">"), 1, round(_RECLAIM_SECONDS * 1000)
        )
        return [Lease(queue, name, fields["data"]) for queue, ((name, fields),) in streams]

    async def _take_from(self, queues: list[str]) -> list[Lease]:
        """Acknowledgements ride along. If one is lost, its chunk comes back and changes nothing."""
        done = json.dumps(self._done)
        self._done.clear()
        found = await self._take(args=[self.consumer_name, json.dumps(queues), done])
        return [Lease(*found)] if found else []

    async def _reclaim(self) -> list[Lease]:
        if time.monotonic() < self._reclaim_at:
            return []
        await self._take_from([])
        for queue in (QUICK_QUEUE, QUEUE):
            for lapsed in await self._redis.xpending_range(
                queue, WORKER_GROUP, "-", "+", _CLAIMS_TRIED, idle=_LEASE_MS
            ):
                names = [lapsed["message_id"]]
                for name, fields in await self._redis.xclaim(
                    queue, WORKER_GROUP, self.consumer_name, _LEASE_MS, names
                ):
                    return [Lease(queue, name, fields["data"], is_retry=True)]
        self._reclaim_at = time.monotonic() + _RECLAIM_SECONDS
        return []
