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
_RENEW_SECONDS = 1.0  # between renewals of a lease
_RECLAIM_SECONDS = 1.0  # between searches for lapsed leases
_SMALL_JOBS_TURN_SECONDS = 0.25  # after so much work on small jobs, a large one goes first
_RUN_ALONE_SECONDS = 0.25  # after so long, a small job's chunk may run beside the one that is held
_CLAIMS_TRIED = 8  # as other workers reach for the same lapsed messages
_FORGET_CONSUMER_MS = 3_600_000


@dataclass
class Lease:
    """A message that this worker has taken. No other takes it while the lease is renewed."""

    queue: str
    id: str
    data: str
    is_retry: bool = False
    since: float = field(default_factory=time.monotonic)


class ChunkBroker(RedisStreamBroker):
    """Hands a worker its chunks. The receiver must prefetch nothing, and run its task within `holding`."""

    def __init__(self, url: str, worker: str, outage: OutageLog) -> None:
        # The base class's own pool stays unused: it would take the URL's options as they come.
        super().__init__("redis://", QUEUE, consumer_group_name=WORKER_GROUP, consumer_name=worker)
        self._redis: Any = connect(url)
        self._take = load_script(self._redis, "take")
        self._outage = outage
        self._reclaim_at = 0.0
        self._small_jobs_seconds = 0.0  # since large jobs last had their turn
        self._held: dict[str, Lease] = {}  # by Taskiq's task id
        self._done: list[Lease] = []  # to be acknowledged with the next call of `_take_from`
        self._released = asyncio.Event()

    async def listen(self) -> AsyncGenerator[AckableMessage, None]:
        has_groups = False
        while True:
            if self._held:
                await self._wait_for_release(_RUN_ALONE_SECONDS)
            try:
                if not has_groups:
                    await self._join_groups()
                    has_groups = True
                leases = await self._next_leases()
            except REDIS_FAILURES as failure:
                has_groups = False  # Redis may come back empty
                self._outage.failed(failure)
                await asyncio.sleep(RECONNECT_SECONDS)
                continue
            self._outage.answered()
            for lease in leases:
                data = lease.data.encode()
                task_id = self.formatter.loads(data).task_id
                if task_id in self._held:
                    continue  # our own lease lapsed, and we are still at work on it
                self._held[task_id] = lease
                yield AckableMessage(data=data, ack=partial(self._done.append, lease))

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
                self._small_jobs_seconds += time.monotonic() - lease.since
            self._released.set()

    async def give_up(self, lease: Lease) -> None:
        """End the lease now."""
        await self._claim(lease, idle_ms=_LEASE_MS)

    async def shutdown(self) -> None:
        with self._outage.absorb():
            await self._acknowledge_done()
        await self._redis.aclose()
        await super().shutdown()

    async def _wait_for_release(self, most_seconds: float) -> None:
        self._released.clear()
        with suppress(TimeoutError):
            await asyncio.wait_for(self._released.wait(), most_seconds)

    async def _claim(self, lease: Lease, idle_ms: int) -> None:
        """Sets for how long the message counts as untouched. At `_LEASE_MS`, anyone may take it."""
        await self._redis.xclaim(
            lease.queue,
            WORKER_GROUP,
            self.consumer_name,
            min_idle_time=0,
            message_ids=[lease.id],
            idle=idle_ms,
            justid=True,
        )

    async def _join_groups(self) -> None:
        for queue in (QUICK_QUEUE, QUEUE):
            # Refused if the group exists. From id 0, or chunks queued before the first worker are skipped.
            with suppress(ResponseError):
                await self._redis.xgroup_create(queue, WORKER_GROUP, id="0", mkstream=True)
            for consumer in await self._redis.xinfo_consumers(queue, WORKER_GROUP):
                if not consumer["pending"] and consumer["idle"] > _FORGET_CONSUMER_MS:
                    await self._redis.xgroup_delconsumer(queue, WORKER_GROUP, consumer["name"])

    @property
    def _is_large_jobs_turn(self) -> bool:
        return self._small_jobs_seconds > _SMALL_JOBS_TURN_SECONDS

    def _may_run_another(self) -> bool:
        """Whether a small job's chunk may start beside what this worker holds."""
        oldest = next(iter(self._held.values()))
        has_room = len(self._held) < CHUNKS_AT_ONCE
        takes_long = time.monotonic() - oldest.since >= _RUN_ALONE_SECONDS
        is_fair = oldest.queue == QUEUE or not self._is_large_jobs_turn
        return has_room and takes_long and is_fair

    async def _next_leases(self) -> list[Lease]:
        if self._held:
            if self._may_run_another():
                return await self._take_from([QUICK_QUEUE])
            return []

        if self._is_large_jobs_turn:
            queues = [QUEUE, QUICK_QUEUE]
            self._small_jobs_seconds = 0.0
        else:
            queues = [QUICK_QUEUE, QUEUE]
        leases = await self._reclaim()
        if not leases:
            leases = await self._take_from(queues)
        if not leases:
            leases = await self._wait_on(queues)
        return leases

    async def _take_from(self, queues: list[str]) -> list[Lease]:
        """Takes one message from the first of the queues that has any, without waiting.

        Acknowledgements ride along. If one is lost, its chunk comes back and changes nothing.
        """
        done = [{"queue": lease.queue, "id": lease.id} for lease in self._done]
        self._done.clear()
        reply = await self._take(args=[self.consumer_name, json.dumps(queues), json.dumps(done)])
        if not reply:
            return []
        queue, message_id, data = reply
        return [Lease(queue, message_id, data)]

    async def _acknowledge_done(self) -> None:
        await self._take_from([])

    async def _wait_on(self, queues: list[str]) -> list[Lease]:
        """Waits for a new message until it is time to reclaim again. Each queue may give one."""
        streams = await self._redis.xreadgroup(
            WORKER_GROUP,
            self.consumer_name,
            streams=dict.fromkeys(queues, ">"),
            count=1,
            block=round(_RECLAIM_SECONDS * 1000),
        )
        leases = []
        for queue, messages in streams:
            message_id, fields = messages[0]
            leases.append(Lease(queue, message_id, fields["data"]))
        return leases

    async def _reclaim(self) -> list[Lease]:
        """Takes over one message whose lease has lapsed. If there is none, it does not look for a while."""
        if time.monotonic() < self._reclaim_at:
            return []
        await self._acknowledge_done()
        for queue in (QUICK_QUEUE, QUEUE):
            lapsed_messages = await self._redis.xpending_range(
                queue, WORKER_GROUP, min="-", max="+", count=_CLAIMS_TRIED, idle=_LEASE_MS
            )
            for lapsed in lapsed_messages:
                claimed = await self._redis.xclaim(
                    queue,
                    WORKER_GROUP,
                    self.consumer_name,
                    min_idle_time=_LEASE_MS,
                    message_ids=[lapsed["message_id"]],
                )
                if claimed:
                    message_id, fields = claimed[0]
                    return [Lease(queue, message_id, fields["data"], is_retry=True)]
        self._reclaim_at = time.monotonic() + _RECLAIM_SECONDS
        return []
