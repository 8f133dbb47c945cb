"""Asking for prices."""

import secrets
from functools import partial
from typing import Annotated, Any

from fastapi import APIRouter, Body, Header, Request, Response
from starlette.concurrency import run_in_threadpool

from heston_core.contract.fields import LARGEST_EXACT_INTEGER, refuse
from heston_core.contract.jobs import JobKind, PortfolioJob, PriceJob, StudyJob
from heston_core.contract.payoffs import EuropeanPayoff
from heston_core.contract.requests import (
    EXAMPLE_BOOK,
    EXAMPLE_REQUEST,
    JobRequest,
    PortfolioRequest,
    PriceRequest,
    ReferenceRequest,
    StudyRequest,
)
from heston_core.contract.results import ReferenceResult, SchemeList
from heston_core.jobs.store import Idempotency, KeyReusedError, NewJob, QueueFullError
from heston_core.pricing.schemes import catalogue
from heston_service.api.backend import Backend, WithBackend
from heston_service.api.body import JsonBodyRoute, off_the_loop
from heston_service.api.following import JobResponse
from heston_service.api.limits import over_limit, plan_within_limits, references_within_limits
from heston_service.api.openapi import problems
from heston_service.api.parameters import Waiting, WithWaiting
from heston_service.api.problems import come_back_later
from heston_service.settings import Settings

router = APIRouter(prefix="/v1", tags=["pricing"], route_class=JsonBodyRoute)

_QUOTES = {"model": EXAMPLE_REQUEST["model"], "payoffs": [EXAMPLE_REQUEST["payoff"]]}

IdempotencyKey = Annotated[
    str | None,
    Header(
        alias="Idempotency-Key",
        description="Makes a retry safe: the same key and request give the same job, while it is kept.",
        examples=["eod-2026-01-05-book-7"],
        max_length=255,
    ),
]


def _example(request: dict[str, Any]) -> Any:
    return Body(openapi_examples={"model_1": {"summary": "The paper's Model 1", "value": request}})


def _submission(job: type) -> dict[str, Any]:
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


@router.post("/prices", **_submission(PriceJob))
async def create_price(
    body: Annotated[PriceRequest, _example(EXAMPLE_REQUEST)],
    request: Request,
    backend: WithBackend,
    waiting: WithWaiting,
    key: IdempotencyKey = None,
) -> Response:
    """Price one option by Monte Carlo, with its standard error, its bias and a bound on its whole error."""
    return await _submit("price", body, request, backend, waiting, key)


@router.post("/convergence-studies", **_submission(StudyJob))
async def create_study(
    body: Annotated[StudyRequest, _example(EXAMPLE_REQUEST)],
    request: Request,
    backend: WithBackend,
    waiting: WithWaiting,
    key: IdempotencyKey = None,
) -> Response:
    """Measure the bias at several step counts, and fit the weak order."""
    return await _submit("convergence_study", body, request, backend, waiting, key)


@router.post("/portfolios", **_submission(PortfolioJob))
async def create_portfolio(
    body: Annotated[PortfolioRequest, _example(EXAMPLE_BOOK)],
    request: Request,
    backend: WithBackend,
    waiting: WithWaiting,
    key: IdempotencyKey = None,
) -> Response:
    """Price a book on shared paths."""
    return await _submit("portfolio", body, request, backend, waiting, key)


@router.post("/reference-prices", responses=problems(413, 422, 429))
async def get_reference_prices(
    body: Annotated[ReferenceRequest, _example(_QUOTES)], request: Request, backend: WithBackend
) -> ReferenceResult:
    """The model's own prices, by Fourier inversion or a PDE. Answered without a job."""
    calculation, most_work = await off_the_loop(
        request, partial(references_within_limits, body, backend.settings), is_slow=True
    )
    if calculation.is_quick:
        return await run_in_threadpool(calculation.run, most_work)
    return await backend.solver.run(partial(calculation.run, most_work), request)


@router.get("/schemes")
async def list_schemes() -> SchemeList:
    """Each scheme, with its paper and when to use it."""
    return SchemeList(schemes=catalogue())


async def _submit(
    kind: JobKind, body: JobRequest, request: Request, backend: Backend, waiting: Waiting, key: str | None
) -> Response:
    settings = backend.settings
    # Many positions or dates can take long enough to plan that other requests would feel it.
    is_slow = isinstance(body, PortfolioRequest) or not isinstance(body.payoff, EuropeanPayoff)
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
    if body.seed is None:
        body = body.model_copy(update={"seed": secrets.randbelow(LARGEST_EXACT_INTEGER + 1)})
    job = NewJob(
        kind, body.model_dump_json(), plan.model_dump_json(), plan.end, calculation.quick_seconds(plan)
    )
    return job, idempotency
