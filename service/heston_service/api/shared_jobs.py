"""One copy of each job, and one read of it at a time, however many requests ask for it."""

import asyncio
import copy
import time
from weakref import WeakValueDictionary

from heston_core.jobs.outage import REDIS_FAILURES
from heston_core.jobs.record import JobRecord
from heston_core.jobs.store import JobStore


class SharedJob:
    """A job as this process last read it, for all the requests that ask for it."""

    def __init__(self, job_id: str, store: JobStore) -> None:
        self.id = job_id
        self.request: bytes | None = None
        self.record: JobRecord | None = None  # None if there is no such job
        self._store = store
        self._lock = asyncio.Lock()
        self._read_at = 0.0
        self._failure: BaseException | None = None  # of the last read

    async def refresh(self, since: float | None = None) -> JobRecord | None:
        """Returns the job as it stood at some moment after `since`, which is now by default.

        A read that another request began after that moment serves this one too.
        """
        if since is None:
            since = time.perf_counter()
        async with self._lock:
            if self._read_at <= since:
                await self._read()
            if self._failure:
                raise copy.copy(self._failure)
        return self.record

    async def _read(self) -> None:
        began = time.perf_counter()
        try:
            if not self.request:  # it never changes
                self.request = await self._store.request(self.id)
            self.record = await self._store.get(self.id) if self.request else None
        except REDIS_FAILURES as failure:
            # All who waited for this read share its failure, or each would wait out a timeout.
            self._read_at = time.perf_counter()
            self._failure = copy.copy(failure)
            raise
        self._read_at = began
        self._failure = None


class SharedJobs:
    """Finds the one SharedJob of an id. A job is forgotten when the last request for it ends."""

    def __init__(self, store: JobStore) -> None:
        self._store = store
        self._jobs: WeakValueDictionary[str, SharedJob] = WeakValueDictionary()

    def __getitem__(self, job_id: str) -> SharedJob:
        return self._jobs.setdefault(job_id, SharedJob(job_id, self._store))
