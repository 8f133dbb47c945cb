"""What every route that starts a job shares."""

import secrets
from functools import partial
from typing import Annotated, Any

from fastapi import Body, Header, Request, Response

from heston_core.contract.calibration import CalibrationRequest
from heston_core.contract.fields import LARGEST_EXACT_INTEGER, refuse
from heston_core.contract.jobs import JobKind
from heston_core.contract.payoffs.asian import AsianPayoff
from heston_core.contract.payoffs.barrier import BarrierPayoff
from heston_core.contract.payoffs.european import EuropeanPayoff
from heston_core.contract.requests import (
    JobRequest,
    PortfolioRequest,
)
from heston_core.jobs.store import Idempotency, KeyReusedError, NewJob, QueueFullError
from heston_service.api.backend import Backend
from heston_service.api.body import off_the_loop
from heston_service.api.following import JobResponse
from heston_service.api.limits import over_limit, plan_within_limits
from heston_service.api.openapi import problems
from heston_service.api.parameters import Waiting
from heston_service.api.problems import come_back_later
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


def example(request: dict[str, Any]) -> Any:
    return Body(openapi_examples={"model_1": {"summary": "The paper's Model 1", "value": request}})


def documented(job: type) -> dict[str, Any]:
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
    kind: JobKind, body: JobRequest, request: Request, backend: Backend, waiting: Waiting, key: str | None
) -> Response:
    settings = backend.settings
    # Many positions or dates can take long enough to plan that other requests would feel it.
    is_slow = isinstance(body, PortfolioRequest | CalibrationRequest) or not isinstance(
        body.payoff, EuropeanPayoff
    )
    new, idempotency = await off_the_loop(request, partial(_prepare, kind, body, key, settings), is_slow)
    try:
        record, is_new = await backend.store.submit(
            new, settings.retention_seconds, settings.max_queued_jobs, idempotency
        )
    except QueueFullError:
        detail = over_limit(
            "Too many jobs are queued or running", "max_queued_jobs", settings, "Try again soon"
        )
        raise come_back_later(429, detail) from None
    except KeyReusedError:
        refuse(("Idempotency-Key",), "Was used for another request. Use a new key for each new request.")
    backend.outage.answered()
    request.state.job_id, job = record.id, backend.jobs[record.id]
    if is_new:
        job.request, job.record = new.request.encode(), job.record or record
    else:
        await job.refresh()
    return JobResponse(backend, job, waiting.wait, f"{settings.path_prefix}/v1/jobs/{job.id}")


def _prepare(
    kind: JobKind, body: JobRequest, key: str | None, settings: Settings
) -> tuple[NewJob, Idempotency | None]:
    calculation, plan = plan_within_limits(body, settings)
    idempotency = Idempotency(key, kind + body.fingerprint()) if key else None
    if not isinstance(body, CalibrationRequest) and body.seed is None:
        body = body.model_copy(update={"seed": secrets.randbelow(LARGEST_EXACT_INTEGER + 1)})
    job = NewJob(
        kind,
        body.model_dump_json(),
        plan.model_dump_json(),
        plan.end,
        calculation.quick_seconds(plan),
        int(_is_newer(body)),
    )
    return job, idempotency


def _is_newer(body: JobRequest) -> bool:
    """A generated client raises on a kind of job or payoff that it does not know."""
    first = EuropeanPayoff | AsianPayoff | BarrierPayoff
    return isinstance(body, CalibrationRequest) or not all(
        isinstance(each, first) for _, each in body.located_payoffs()
    )
