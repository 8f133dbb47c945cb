"""Following a job as it changes, for `wait` and for the event stream. Redis tells us; nothing polls."""

import asyncio
from collections.abc import AsyncGenerator
from contextlib import aclosing

from fastapi import Request

from heston_core.jobs.outage import REDIS_FAILURES
from heston_core.jobs.record import JobRecord
from heston_service.api.backend import Backend
from heston_service.api.solver import until_disconnect

_RETRY_SECONDS = 0.5


async def states(backend: Backend, job_id: str, only_the_end: bool) -> AsyncGenerator[JobRecord, None]:
    """The job now and after each change, to its last state. Rides out a Redis outage."""
    with backend.changes.watch(job_id, only_the_end) as changed:
        while not backend.changes.is_closed:
            changed.clear()
            try:
                record = await backend.store.get(job_id)
            except REDIS_FAILURES as failure:
                backend.outage.failed(failure)
                await asyncio.sleep(_RETRY_SECONDS)
                continue
            backend.outage.answered()
            if record is None:
                return
            yield record
            if record.status.is_final:
                return
            await changed.wait()


async def wait_for_end(backend: Backend, request: Request, record: JobRecord, seconds: float) -> JobRecord:
    """The job when it ends, when the time is up, or when the client has gone."""
    if not seconds or record.status.is_final:
        return record

    async def follow() -> None:
        nonlocal record
        async with aclosing(states(backend, record.id, only_the_end=True)) as changes:
            async for state in changes:
                record = state

    tasks = [asyncio.create_task(follow()), asyncio.create_task(until_disconnect(request))]
    try:
        await asyncio.wait(tasks, timeout=seconds, return_when=asyncio.FIRST_COMPLETED)
    finally:
        for task in tasks:
            task.cancel()
    if not record.status.is_final:
        # The job was accepted, so a failure here must not turn the answer into an error.
        with backend.outage.absorb():
            record = await backend.store.get(record.id) or record
    return record
