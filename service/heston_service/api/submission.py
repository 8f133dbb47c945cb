"""What every route that starts a job shares."""

from functools import partial
from typing import Annotated, Any, NamedTuple

from fastapi import Body, Header, Request, Response

from heston_core.contract.assets import SeveralAssets
from heston_core.contract.calibration import CalibrationRequest
from heston_core.contract.fields import refuse
from heston_core.contract.jobs import JobKind
from heston_core.contract.payoffs.asian import AsianPayoff
from heston_core.contract.payoffs.barrier import BarrierPayoff
from heston_core.contract.payoffs.european import EuropeanPayoff
from heston_core.contract.requests import (
    JobRequest,
    PortfolioRequest,
    PriceRequest,
)
from heston_core.jobs.store import Idempotency, KeyReusedError, NewJob, QueueFullError
from heston_service.api.backend import Backend
from heston_service.api.body import work_on_body
from heston_service.api.effort import effort_to_plan
from heston_service.api.following import JobResponse
from heston_service.api.openapi import problems
from heston_service.api.parameters import Waiting
from heston_service.api.problems import come_back_later
from heston_service.limits import over_limit, plan_within_limits
from heston_service.settings import Settings

IdempotencyKey = Annotated[
    str | None,
    Header(
        alias="Idempotency-Key",
        description="Makes a retry safe: the same key and request give the same job, while it is kept.",
        examples=["eod-2026-01-05-book-7"],
        max_length=255,
    ),
]


class _Submission(NamedTuple):
    job: NewJob
    idempotency: Idempotency | None


def body_with_example(request: dict[str, Any]) -> Any:
    return Body(openapi_examples={"model_1": {"summary": "The paper's Model 1", "value": request}})


def job_responses(job: type) -> dict[str, Any]:
    """Gives the arguments of a route that starts a job, and answers with one of this type."""
    location = {"Location": {"description": "The job's address.", "schema": {"type": "string"}}}
    responses = {
        200: {
            "model": job,
            "description": "The job ended within `wait`. See its `status`.",
            "headers": location,
        },
        202: {"model": job, "description": "The job is stored, and will be run.", "headers": location},
    }
    return {"status_code": 202, "response_model": job, "responses": responses | problems(413, 422, 429, 503)}


async def submit(
    kind: JobKind, body: JobRequest, *, request: Request, backend: Backend, waiting: Waiting, key: str | None
) -> Response:
    """Plans a job, stores it and answers with it. A repeated `key` gets the job that it first started."""
    settings = backend.settings
    prepare = partial(_prepare, kind, body, key, settings)
    submission = await work_on_body(request, prepare, effort_to_plan(body))
    try:
        record, is_new = await backend.store.submit(
            submission.job, settings.retention_seconds, settings.max_queued_jobs, submission.idempotency
        )
    except QueueFullError:
        detail = over_limit(
            "Too many jobs are queued or running", "max_queued_jobs", settings, "Try again soon"
        )
        raise come_back_later(429, detail) from None
    except KeyReusedError:
        refuse(("Idempotency-Key",), "Was used for another request. Use a new key for each new request.")
    backend.outage.answered()
    request.state.job_id = record.id

    job = backend.jobs[record.id]
    if is_new:
        job.request = submission.job.request.encode()
        if job.record is None:  # another request may already have read a later state
            job.record = record
    else:
        await job.refresh()
    return JobResponse(backend, job, wait=waiting.wait, location=f"{settings.path_prefix}/v1/jobs/{job.id}")


def _prepare(kind: JobKind, body: JobRequest, key: str | None, settings: Settings) -> _Submission:
    calculation, plan = plan_within_limits(body, settings)
    # Before a seed is drawn, or a retry would look like another request.
    idempotency = Idempotency(key, kind + body.fingerprint()) if key else None
    if not isinstance(body, CalibrationRequest):
        body = body.with_a_seed()
    if isinstance(body, PriceRequest | PortfolioRequest) and body.target_error is None:
        body = body.model_copy(update={"steps": plan.steps})  # so that the echoed request repeats the job
    job = NewJob(
        kind=kind,
        request=body.model_dump_json(),
        plan=plan.model_dump_json(),
        chunks=plan.end,
        quick_seconds=calculation.quick_seconds(plan),
        is_newer=int(_is_newer_than_first_release(body)),
    )
    return _Submission(job, idempotency)


def _is_newer_than_first_release(body: JobRequest) -> bool:
    """Whether a client of the first release would raise on this job, for its kind, model or payoffs."""
    if isinstance(body, CalibrationRequest) or isinstance(body.model, SeveralAssets):
        return True
    first_payoffs = EuropeanPayoff | AsianPayoff | BarrierPayoff
    return not all(isinstance(payoff, first_payoffs) for _, payoff in body.located_payoffs())
