"""What the routes work with, wired in one place."""

import asyncio
from collections.abc import AsyncIterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import asynccontextmanager, suppress
from typing import Annotated

from fastapi import Depends, FastAPI, Request

from heston_core.jobs.changes import Changes
from heston_core.jobs.connection import connect
from heston_core.jobs.outage import OutageLog
from heston_core.jobs.store import JobStore
from heston_service.api.long_calculations import Solver
from heston_service.api.metrics import Metrics
from heston_service.api.open_requests import Seats
from heston_service.api.shared_jobs import SharedJobs
from heston_service.settings import Settings


class Backend:
    def __init__(self, settings: Settings, redis_url: str) -> None:
        self._redis = connect(redis_url)
        self.settings, self.outage, self.metrics = settings, OutageLog(), Metrics()
        self.store, self.changes = JobStore(self._redis), Changes(self._redis, self.outage)
        self.jobs, self.seats, self.solver = SharedJobs(self.store), Seats(settings), Solver()
        # One at a time: many threads in Python would leave the event loop little of the interpreter.
        self.large_bodies = ThreadPoolExecutor(1, "large-bodies")

    @asynccontextmanager
    async def lifespan(self, _: FastAPI) -> AsyncIterator[None]:
        listening = asyncio.create_task(self.changes.run())
        yield
        listening.cancel()
        with suppress(asyncio.CancelledError):
            await listening
        await self._redis.aclose()


async def _backend(request: Request) -> Backend:
    backend: Backend = request.app.state.backend
    return backend


WithBackend = Annotated[Backend, Depends(_backend)]
