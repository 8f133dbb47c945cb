"""Following, listing, stopping and deleting jobs, and their results in other forms."""

import re
from collections.abc import AsyncIterator
from functools import partial
from typing import Annotated

from fastapi import APIRouter, Depends, HTTPException, Path, Query, Request, Response

from heston_core.contract.calibration import CalibrationResult
from heston_core.contract.jobs import Job, JobPage
from heston_core.contract.requests import StudyRequest
from heston_core.contract.study_results import StudyResult
from heston_core.jobs.record import JobRecord
from heston_service.api.backend import WithBackend
from heston_service.api.following import LAST_EVENT_ID, NO_SUCH_JOB, JobResponse, event_stream
from heston_service.api.openapi import file_response, problems
from heston_service.api.parameters import WithPaging, WithWaiting
from heston_service.api.shared_jobs import SharedJob
from heston_service.api.threads import Effort
from heston_service.exports.plot import study_plot
from heston_service.exports.smiles import smiles_plot
from heston_service.exports.table import result_table

router = APIRouter(prefix="/v1/jobs", tags=["jobs"], responses=problems(503))

_JOB_ID = re.compile("[0-9a-f]{32}")
_LARGE_RESULT_BYTES = 2**20


async def _job_id(
    job_id: Annotated[
        str,
        Path(alias="id", description="From the submission.", examples=["5f0c1b6e9a2d4c738e41b7a09d3f6c25"]),
    ],
    request: Request,
) -> str:
    if not _JOB_ID.fullmatch(job_id):
        raise HTTPException(404, NO_SUCH_JOB)
    request.state.job_id = job_id
    return job_id


WithId = Annotated[str, Depends(_job_id)]


async def _find_job(job_id: WithId, backend: WithBackend) -> SharedJob:
    job = backend.jobs[job_id]
    await job.refresh()
    if job.record is None:
        raise HTTPException(404, NO_SUCH_JOB)
    return job


def _record_of(job: SharedJob) -> JobRecord:
    if job.record is None:
        raise HTTPException(404, NO_SUCH_JOB)
    return job.record


async def _admit_stream(backend: WithBackend) -> AsyncIterator[None]:
    with backend.open_requests.admit("max_streams"):
        yield


WithJob = Annotated[SharedJob, Depends(_find_job)]


@router.get("", responses=problems(422))
async def list_jobs(paging: WithPaging, backend: WithBackend) -> JobPage:
    """Jobs, newest first, without their requests and results."""
    return await backend.store.page(paging.status, paging.kind, paging.cursor, paging.limit)


@router.get("/{id}", response_model=Job, responses=problems(404, 422, 429))
async def get_job(job: WithJob, waiting: WithWaiting, backend: WithBackend) -> Response:
    """The job as it stands."""
    return JobResponse(backend, job, wait=waiting.wait)


@router.delete("/{id}", status_code=204, responses=problems(404))
async def delete_job(job_id: WithId, backend: WithBackend) -> None:
    """Stop the job and remove it, with its Idempotency-Key. This works when the store is full."""
    if not await backend.store.delete(job_id):
        raise HTTPException(404, NO_SUCH_JOB)


@router.get(
    "/{id}/events",
    response_class=Response,
    dependencies=[Depends(_admit_stream)],
    responses={
        200: {"content": {"text/event-stream": {}}},
        **problems(404, 422, 429),
    },
)
async def stream_job(
    job: WithJob,
    request: Request,
    backend: WithBackend,
    repeat_request: Annotated[
        bool, Query(description="False leaves `request` out of every event but the first.", examples=[False])
    ] = True,
) -> Response:
    """Server-sent events, at most about ten a second: named after the job's status, with the job as data.

    Starts with the present state and closes after the last, so a late or reconnecting client misses nothing.
    A browser that comes back with the last event's id gets 204, and stops.
    """
    if request.headers.get("last-event-id") == LAST_EVENT_ID:
        return Response(status_code=204)  # which tells a browser to stop reconnecting
    return event_stream(backend, job, repeat_request)


@router.post("/{id}/cancel", response_model=Job, responses=problems(404))
async def cancel_job(job_id: WithId, backend: WithBackend) -> Response:
    """Stop the job. Safe to repeat; a job that has ended stays as it is."""
    await backend.store.cancel(job_id)
    job = await _find_job(job_id, backend)
    return JobResponse(backend, job)


@router.get("/{id}/plot.svg", **file_response("image/svg+xml", 404, 409))
async def get_plot(job: WithJob, backend: WithBackend) -> Response:
    """A study's log-log error plot, with the fitted line and the theoretical slope; or a fit's smiles."""
    record = _record_of(job)
    kind = record.summary().kind
    if kind not in ("convergence_study", "calibration"):
        raise HTTPException(409, "Only a convergence study and a calibration have a plot.")
    plot = await backend.threads.run(partial(_plot, record, job.request), _effort_to_export(record))
    return Response(plot, media_type="image/svg+xml")


@router.get("/{id}/result.csv", **file_response("text/csv", 404, 409))
async def get_csv(job: WithJob, backend: WithBackend) -> Response:
    """The result for a spreadsheet: a row per position, level, Greek or quote."""
    record = _record_of(job)
    table = await backend.threads.run(partial(_table, record), _effort_to_export(record))
    headers = {"Content-Disposition": f'attachment; filename="heston-{job.id}.csv"'}
    return Response(table, headers=headers, media_type="text/csv")


def _effort_to_export(record: JobRecord) -> Effort:
    return Effort.LARGE if record.result_bytes > _LARGE_RESULT_BYTES else Effort.SLOW


def _plot(record: JobRecord, request: bytes | None) -> bytes:
    match record.result(or_partial=True):
        case StudyResult() as study:
            return study_plot(StudyRequest.model_validate_json(request or ""), study)
        case CalibrationResult() as fit:
            return smiles_plot(fit)
    raise HTTPException(409, f"The job is {record.status} and has nothing to plot. Wait for a result.")


def _table(record: JobRecord) -> bytes:
    result = record.result()
    if result is None:
        raise HTTPException(409, f"The job is {record.status}. It has a result only once it has succeeded.")
    return result_table(result)
