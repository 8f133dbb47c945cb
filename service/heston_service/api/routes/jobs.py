"""Following, listing and stopping jobs, and their results in other forms."""

import asyncio
import re
from collections.abc import AsyncIterator
from contextlib import aclosing
from typing import Annotated

from fastapi import APIRouter, Depends, HTTPException, Path, Request, Response
from fastapi.sse import EventSourceResponse, ServerSentEvent

from heston_core.contract.jobs import Job, JobPage, StudyJob
from heston_core.jobs.record import JobRecord
from heston_service.api.backend import WithBackend
from heston_service.api.following import states, wait_for_end
from heston_service.api.limits import over_limit
from heston_service.api.openapi import file_response, problems
from heston_service.api.parameters import WithPaging, WithWaiting
from heston_service.api.problems import come_back_later
from heston_service.exports.plot import study_plot
from heston_service.exports.table import result_table

router = APIRouter(prefix="/v1/jobs", tags=["jobs"], responses=problems(503))

_SECONDS_BETWEEN_EVENTS = 0.1
_JOB_ID = re.compile("[0-9a-f]{32}")


async def _find_job(
    job_id: Annotated[
        str,
        Path(alias="id", description="From the submission.", examples=["5f0c1b6e9a2d4c738e41b7a09d3f6c25"]),
    ],
    request: Request,
    backend: WithBackend,
) -> JobRecord:
    record = await backend.store.get(job_id) if _JOB_ID.fullmatch(job_id) else None
    if record is None:
        raise HTTPException(
            404, "No job has this id. Finished jobs expire; GET /v1/jobs lists those that are kept."
        )
    request.state.job_id = job_id
    return record


async def _stream_slot(backend: WithBackend) -> AsyncIterator[None]:
    if backend.open_streams >= backend.settings.max_streams:
        raise come_back_later(
            429, over_limit("Too many streams are open", "max_streams", backend.settings, "Close one")
        )
    backend.open_streams += 1
    try:
        yield
    finally:
        backend.open_streams -= 1


WithJob = Annotated[JobRecord, Depends(_find_job)]


@router.get("", responses=problems(422))
async def list_jobs(paging: WithPaging, backend: WithBackend) -> JobPage:
    """Jobs, newest first, without their requests and results."""
    return await backend.store.page(paging.status, paging.cursor, paging.limit)


@router.get("/{id}", response_model=Job, responses=problems(404, 422))
async def get_job(record: WithJob, waiting: WithWaiting, request: Request, backend: WithBackend) -> Response:
    """The job as it stands."""
    record = await wait_for_end(backend, request, record, waiting.wait)
    return Response(record.json(), media_type="application/json")


@router.get(
    "/{id}/events",
    response_class=EventSourceResponse,
    dependencies=[Depends(_stream_slot)],
    responses=problems(404, 429),
)
async def stream_job(record: WithJob, backend: WithBackend) -> AsyncIterator[ServerSentEvent]:
    """Server-sent events, at most about ten a second: named after the job's status, with the job as data.

    Starts with the present state and closes after the last, so a late or reconnecting client misses nothing.
    """
    async with aclosing(states(backend, record.id, only_the_end=False)) as changes:
        async for state in changes:
            yield ServerSentEvent(raw_data=state.json(), event=state.status)
            if not state.status.is_final:
                await asyncio.sleep(_SECONDS_BETWEEN_EVENTS)


@router.post("/{id}/cancel", response_model=Job, responses=problems(404))
async def cancel_job(record: WithJob, backend: WithBackend) -> Response:
    """Stop the job. Safe to repeat; a job that has ended stays as it is."""
    record = await backend.store.cancel(record.id) or record
    return Response(record.json(), media_type="application/json")


@router.get("/{id}/plot.svg", **file_response("image/svg+xml", 404, 409))
def get_plot(record: WithJob) -> Response:
    """A study's log-log error plot, with error bars, the fitted line and the theoretical slope."""
    job = record.parsed()
    if not isinstance(job, StudyJob):
        raise HTTPException(
            409, "Only a convergence study has a plot. Start one at POST /v1/convergence-studies."
        )
    if (result := job.result or job.partial_result) is None:
        raise HTTPException(409, f"The study is {job.status} and has no level to plot. Wait for its first.")
    return Response(study_plot(job.request, result), media_type="image/svg+xml")


@router.get("/{id}/result.csv", **file_response("text/csv", 404, 409))
def get_csv(record: WithJob) -> Response:
    """The result for a spreadsheet: a row per position, level or Greek."""
    if (result := record.parsed().result) is None:
        raise HTTPException(409, f"The job is {record.status}. It has a result only once it has succeeded.")
    headers = {"Content-Disposition": f'attachment; filename="heston-{record.id}.csv"'}
    return Response(result_table(result), headers=headers, media_type="text/csv")
