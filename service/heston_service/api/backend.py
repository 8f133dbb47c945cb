"""What the routes work with, wired in one place."""

import asyncio
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress
from typing import Annotated

from fastapi import Depends, FastAPI, Request

from heston_core.jobs.changes import Changes
from heston_core.jobs.connection import connect
from heston_core.jobs.outage import OutageLog
from heston_core.jobs.store import JobStore
from heston_service.api.large_answers import AnswerRoom
from heston_service.api.long_calculations import LongCalculations
from heston_service.api.metrics import Metrics
from heston_service.api.open_requests import OpenRequests
from heston_service.api.shared_jobs import SharedJobs
from heston_service.api.threads import Threads
from heston_service.settings import Settings

_LARGEST_PATHS_AT_ONCE = 4  # answers of the largest size, or as many smaller ones as they would hold


class Backend:
    """Holds everything that the requests of one API process share."""

    def __init__(self, settings: Settings, redis_url: str) -> None:
        self._redis = connect(redis_url)
        self.settings = settings
        self.outage = OutageLog()
        self.metrics = Metrics()
        self.store = JobStore(self._redis)
        self.changes = Changes(self._redis, self.outage)
        self.jobs = SharedJobs(self.store)
        self.open_requests = OpenRequests(settings)
        self.long_calculations = LongCalculations()
        self.file_readings = LongCalculations()  # apart, so that a slow file holds up no reference
        self.path_simulations = LongCalculations()
        self.room_for_paths = AnswerRoom(_LARGEST_PATHS_AT_ONCE * settings.max_path_prices)
        self.threads = Threads()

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
