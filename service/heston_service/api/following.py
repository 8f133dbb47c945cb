"""Answering with a job: at once, at its end, or as it changes. Redis tells us when; nothing polls."""

import asyncio
import time
from collections.abc import AsyncGenerator, AsyncIterator, Iterable, Iterator
from contextlib import aclosing, suppress

from fastapi import HTTPException, Response
from fastapi.responses import StreamingResponse
from starlette.types import Receive, Scope, Send

from heston_core.jobs.outage import REDIS_FAILURES
from heston_core.jobs.record import JobRecord
from heston_service.api.backend import Backend
from heston_service.api.long_calculations import until_disconnect
from heston_service.api.shared_jobs import SharedJob

NO_SUCH_JOB = "No job has this id. Finished jobs expire; GET /v1/jobs lists those that are kept."
LAST_EVENT_ID = "end"
_RETRY_SECONDS = 0.5
_SECONDS_BETWEEN_EVENTS = 0.1
_MOST_SILENT_SECONDS = 15.0
_PIECE_BYTES = 2**16  # what a slow client has in flight of a job


async def _changes(backend: Backend, job: SharedJob, only_the_end: bool) -> AsyncGenerator[bool, None]:
    """Keeps `job.record` up to date until the job ends or is deleted, and rides out outages of Redis.

    Yields True each time the record has been read anew, and False after a long silence.
    """
    with backend.changes.watch(job.id, only_the_end) as change:
        while not backend.changes.is_closed:
            try:
                async with asyncio.timeout(_MOST_SILENT_SECONDS):
                    await change.wait()
            except TimeoutError:
                yield False
                continue
            change.clear()
            try:
                await job.refresh(change.at)
            except REDIS_FAILURES as failure:
                backend.outage.failed(failure)
                await asyncio.sleep(_RETRY_SECONDS)
                change.set()
                continue
            if job.record is None:
                return
            is_final = job.record.status.is_final  # another request may refresh it during the yield
            yield True
            if is_final:
                return


def _in_pieces(document: Iterable[bytes]) -> Iterator[bytes]:
    """Regroups a document for sending: large parts are cut, and small ones joined.

    Only the last piece is shorter than _PIECE_BYTES, and it may be empty.
    """
    piece = b""
    for part in document:
        for start in range(0, len(part), _PIECE_BYTES):
            piece += part[start : start + _PIECE_BYTES]
            if len(piece) >= _PIECE_BYTES:
                yield piece
                piece = b""
    yield piece


class JobResponse(Response):
    """Answers with a job, after waiting up to `wait` seconds for its end.

    It waits after its route has returned, and so holds on to nothing that the route had parsed.
    """

    def __init__(
        self, backend: Backend, job: SharedJob, wait: float = 0.0, location: str | None = None
    ) -> None:
        """With a `location` it answers a submission: 202, unless the job ends within `wait`."""
        super().__init__(media_type="application/json", headers={"Location": location} if location else None)
        self._backend = backend
        self._job = job
        self._wait = wait

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        job = self._job
        if self._wait and not self._has_ended():
            await self._wait_for_end(receive)
        if job.record is None:
            raise HTTPException(404, NO_SUCH_JOB)
        document = job.record.document(job.request)
        self.headers["Content-Length"] = str(sum(len(part) for part in document))
        await send({"type": "http.response.start", "status": self._status(), "headers": self.raw_headers})
        for piece in _in_pieces(document):
            is_last = len(piece) < _PIECE_BYTES
            await send({"type": "http.response.body", "body": piece, "more_body": not is_last})

    def _status(self) -> int:
        is_submission = "Location" in self.headers
        if not is_submission:
            return 200
        if self._wait and self._has_ended():
            return 200
        return 202

    def _has_ended(self) -> bool:
        return self._job.record is None or self._job.record.status.is_final

    async def _wait_for_end(self, receive: Receive) -> None:
        """Returns when the job ends, the time is up or the client has gone."""

        async def follow() -> None:
            async with aclosing(_changes(self._backend, self._job, only_the_end=True)) as changes:
                async for _ in changes:
                    pass

        tasks = [asyncio.create_task(follow()), asyncio.create_task(until_disconnect(receive))]
        try:
            await asyncio.wait(tasks, timeout=self._wait, return_when=asyncio.FIRST_COMPLETED)
        finally:
            for task in tasks:
                task.cancel()
        if not self._has_ended():
            # The job was accepted, so a failure here must not turn the answer into an error.
            with suppress(*REDIS_FAILURES):
                await self._job.refresh(time.perf_counter() - _SECONDS_BETWEEN_EVENTS)


def event_stream(backend: Backend, job: SharedJob, repeats_request: bool) -> Response:
    """Answers with a server-sent event for each change of the job, up to its end."""

    async def events() -> AsyncIterator[bytes]:
        request = job.request
        async with aclosing(_changes(backend, job, only_the_end=False)) as changes:
            async for is_new in changes:
                if not is_new or job.record is None:
                    yield b": ping\n\n"  # or a proxy would close the connection
                    continue
                is_final = job.record.status.is_final
                for piece in _in_pieces(_event(job.record, request)):
                    yield piece
                if is_final:
                    return
                if not repeats_request:
                    request = None
                await asyncio.sleep(_SECONDS_BETWEEN_EVENTS)

    headers = {"Cache-Control": "no-cache", "X-Accel-Buffering": "no"}
    return StreamingResponse(events(), media_type="text/event-stream", headers=headers)


def _event(record: JobRecord, request: bytes | None) -> tuple[bytes, ...]:
    # A browser reconnects when a stream closes, and sends the last id back.
    end = f"\nid: {LAST_EVENT_ID}\n\n" if record.status.is_final else "\n\n"
    return f"event: {record.status}\ndata: ".encode(), *record.document(request), end.encode()
