"""Wakes whoever watches a job when it changes. One subscription serves a whole process."""

import asyncio
from collections.abc import Iterator
from contextlib import contextmanager

from redis.asyncio import Redis

from heston_core.contract.jobs import JobStatus
from heston_core.jobs import keys
from heston_core.jobs.outage import RECONNECT_SECONDS, REDIS_FAILURES, OutageLog

_PING_SECONDS = 10.0


class Changes:
    def __init__(self, redis: Redis, outage: OutageLog) -> None:
        self._redis, self._outage = redis, outage
        # For each job, its watchers and whether each cares only for the end.
        self._watchers: dict[str, dict[asyncio.Event, bool]] = {}
        self.is_closed = False

    @property
    def watchers(self) -> int:
        return sum(map(len, self._watchers.values()))

    @contextmanager
    def watch(self, job_id: str, only_the_end: bool) -> Iterator[asyncio.Event]:
        """An event that is set when the job may have changed. Clear it before each read of the job."""
        changed = asyncio.Event()
        watchers = self._watchers.setdefault(job_id, {})
        watchers[changed] = only_the_end
        try:
            yield changed
        finally:
            del watchers[changed]
            if not watchers:
                del self._watchers[job_id]

    def close(self) -> None:
        """Tell every watcher to stop waiting."""
        self.is_closed = True
        self._wake_all()

    async def run(self) -> None:
        while True:
            try:
                await self._listen()
            except REDIS_FAILURES as failure:
                self._outage.failed(failure)
            await asyncio.sleep(RECONNECT_SECONDS)

    async def _listen(self) -> None:
        async with self._redis.pubsub() as subscription:
            await subscription.subscribe(keys.CHANGES)
            is_pinged = False
            while True:
                message = await subscription.get_message(timeout=_PING_SECONDS)
                if message is not None:
                    self._handle(message)
                elif is_pinged:
                    raise TimeoutError  # the connection died without a word
                else:
                    await subscription.ping()
                is_pinged = message is None

    def _handle(self, message: dict[str, str]) -> None:
        if message["type"] == "subscribe":
            self._outage.answered()
            self._wake_all()  # anything may have happened while nobody listened
        elif message["type"] == "message":
            job_id, status = message["data"].split()
            for changed, only_the_end in self._watchers.get(job_id, {}).items():
                if not only_the_end or JobStatus(status).is_final:
                    changed.set()

    def _wake_all(self) -> None:
        for watchers in self._watchers.values():
            for changed in watchers:
                changed.set()
