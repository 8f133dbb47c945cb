"""Wakes whoever watches a job when it changes. One subscription serves a whole process."""

import asyncio
import time
from collections.abc import Iterator
from contextlib import contextmanager

from redis.asyncio import Redis

from heston_core.contract.jobs import JobStatus
from heston_core.jobs import keys
from heston_core.jobs.outage import RECONNECT_SECONDS, REDIS_FAILURES, OutageLog
from heston_core.jobs.scripting import load_script

_PROBE_SECONDS = 2.0


class Change(asyncio.Event):
    """Set when a job may have changed. A read of the job that began after `at` has seen that."""

    def __init__(self, only_the_end: bool) -> None:
        super().__init__()
        self.only_the_end = only_the_end
        self.set()

    def set(self) -> None:
        self.at = time.perf_counter()
        super().set()


class Changes:
    """Listens to the changes that the scripts publish, and passes each to those who watch its job."""

    def __init__(self, redis: Redis, outage: OutageLog) -> None:
        self._redis = redis
        self._outage = outage
        self._probe = load_script(redis, "probe")
        self._watchers: dict[str, set[Change]] = {}
        self.is_closed = False

    @property
    def watchers(self) -> int:
        return sum(len(watchers) for watchers in self._watchers.values())

    @contextmanager
    def watch(self, job_id: str, only_the_end: bool) -> Iterator[Change]:
        changed = Change(only_the_end)
        watchers = self._watchers.setdefault(job_id, set())
        watchers.add(changed)
        try:
            yield changed
        finally:
            watchers.remove(changed)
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
        """Handles messages until the subscription seems dead. A silence is tested by publishing a probe."""
        async with self._redis.pubsub() as subscription:
            await subscription.subscribe(keys.CHANGES)
            awaits_probe = False
            while True:
                message = await subscription.get_message(timeout=_PROBE_SECONDS)
                if message is not None:
                    self._handle(message)
                    awaits_probe = False
                elif awaits_probe:
                    return  # the connection died without a word, or leads to a primary that was replaced
                else:
                    await self._probe()
                    awaits_probe = True

    def _handle(self, message: dict[str, str]) -> None:
        if message["type"] == "subscribe":
            self._wake_all()  # anything may have happened while nobody listened
        elif message["type"] == "message":
            self._outage.answered()
            job_id, status = message["data"].split()
            for changed in self._watchers.get(job_id, ()):
                if not changed.only_the_end or JobStatus(status).is_final:
                    changed.set()

    def _wake_all(self) -> None:
        for watchers in self._watchers.values():
            for changed in watchers:
                changed.set()
