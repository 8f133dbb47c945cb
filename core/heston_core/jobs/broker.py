"""Taskiq's Redis Streams broker, made to outlive dead workers and a Redis that restarts.

The stock broker reclaims a dead worker's message only when a new one arrives, spins while Redis is
down, never renews a lease, and keeps acknowledged messages for ever.
"""

import asyncio
import time
from collections.abc import AsyncGenerator
from contextlib import suppress
from functools import partial
from typing import Any

from redis.asyncio import Redis
from redis.exceptions import ResponseError
from taskiq import AckableMessage
from taskiq_redis import RedisStreamBroker

from heston_core.jobs.connection import connection_options
from heston_core.jobs.keys import QUEUE, WORKER_GROUP
from heston_core.jobs.outage import RECONNECT_SECONDS, REDIS_FAILURES, OutageLog

LEASE_SECONDS = 4.0
_RECLAIM_SECONDS = 1.0
_FORGET_CONSUMER_MS = 3_600_000


class ChunkBroker(RedisStreamBroker):
    """For a receiver that runs one task at a time and prefetches none: it knows only the last message."""

    def __init__(self, url: str, worker: str, outage: OutageLog) -> None:
        super().__init__(
            url, QUEUE, consumer_group_name=WORKER_GROUP, consumer_name=worker, **connection_options()
        )
        self._redis: Any = Redis(connection_pool=self.connection_pool)
        self._outage, self._reclaim_at, self._held = outage, 0.0, b""
        self._done: list[bytes] = []
        self.holds_a_retry = False

    async def listen(self) -> AsyncGenerator[AckableMessage, None]:
        has_group = False
        while True:
            try:
                if not has_group:
                    await self._join_group()
                    has_group = True
                reclaimed = await self._reclaim()
                entries = reclaimed or await self._read()
            except REDIS_FAILURES as failure:
                has_group = False  # Redis may come back empty
                self._outage.failed(failure)
                await asyncio.sleep(RECONNECT_SECONDS)
                continue
            self._outage.answered()
            for message_id, fields in entries:
                self._held, self.holds_a_retry = message_id, bool(reclaimed)
                yield AckableMessage(data=fields[b"data"], ack=partial(self._done.append, message_id))

    async def renew_lease(self) -> None:
        """On the message that was handed out last."""
        await self._redis.xclaim(QUEUE, WORKER_GROUP, self.consumer_name, 0, [self._held], justid=True)

    async def flush(self) -> None:
        await self._with_acknowledgements().execute()

    async def _join_group(self) -> None:
        # Refused if the group exists. From id 0, or chunks queued before the first worker would be skipped.
        with suppress(ResponseError):
            await self._redis.xgroup_create(QUEUE, WORKER_GROUP, id="0", mkstream=True)
        consumers = await self._redis.xinfo_consumers(QUEUE, WORKER_GROUP)
        for consumer in consumers:
            if not consumer["pending"] and consumer["idle"] > _FORGET_CONSUMER_MS:
                await self._redis.xgroup_delconsumer(QUEUE, WORKER_GROUP, consumer["name"])

    async def _reclaim(self) -> Any:
        if time.monotonic() < self._reclaim_at:
            return []
        await self.flush()
        lease_ms = round(LEASE_SECONDS * 1000)
        cursor = b"0-0"
        # Each call looks at only ten pending messages, and there is one for every busy worker.
        while True:
            cursor, entries, _ = await self._redis.xautoclaim(
                QUEUE, WORKER_GROUP, self.consumer_name, lease_ms, cursor, count=1
            )
            if entries:
                return entries
            if cursor == b"0-0":
                self._reclaim_at = time.monotonic() + _RECLAIM_SECONDS
                return []

    async def _read(self) -> Any:
        commands = self._with_acknowledgements()
        commands.xreadgroup(WORKER_GROUP, self.consumer_name, {QUEUE: ">"}, 1, round(_RECLAIM_SECONDS * 1000))
        *_, streams = await commands.execute()
        return streams[0][1] if streams else []

    def _with_acknowledgements(self) -> Any:
        """They ride with the next command. If one is lost, its chunk comes back and changes nothing."""
        # No MULTI, which a full Redis refuses. Deleting first is safe: reclaiming drops what is gone.
        commands = self._redis.pipeline(transaction=False)
        if self._done:
            commands.xdel(QUEUE, *self._done).xack(QUEUE, WORKER_GROUP, *self._done)
            self._done.clear()
        return commands
