"""One copy of each job, and one read of it at a time, however many requests ask for it."""

import asyncio
import copy
import time
from weakref import WeakValueDictionary

from heston_core.jobs.outage import REDIS_FAILURES
from heston_core.jobs.record import JobRecord
from heston_core.jobs.store import JobStore


class SharedJob:
    def __init__(self, job_id: str, store: JobStore) -> None:
        self.id, self._store = job_id, store
        self.request: bytes | None = None
        self.record: JobRecord | None = None  # as last read; None if there is no such job
        self._lock, self._read_at = asyncio.Lock(), 0.0
        self._failure: BaseException | None = None

    async def refresh(self, since: float | None = None) -> JobRecord | None:
        """As it stood at some moment after `since`, which is now by default."""
        since = time.perf_counter() if since is None else since
        async with self._lock:
            if self._read_at <= since:
                began = time.perf_counter()
                try:
                    await self._read()
                    self._read_at, self._failure = began, None
                except REDIS_FAILURES as failure:
                    # All who waited for this read share its failure, or each would wait out a timeout.
                    self._read_at, self._failure = time.perf_counter(), copy.copy(failure)
                    raise
            if self._failure:
                raise copy.copy(self._failure)
        return self.record

    async def _read(self) -> None:
        self.request = self.request or await self._store.request(self.id)
        self.record = await self._store.get(self.id) if self.request else None


class SharedJobs:
    """A job is forgotten when the last request for it ends."""

    def __init__(self, store: JobStore) -> None:
        self._store = store
        self._jobs: WeakValueDictionary[str, SharedJob] = WeakValueDictionary()

    def __getitem__(self, job_id: str) -> SharedJob:
        return self._jobs.setdefault(job_id, SharedJob(job_id, self._store))
