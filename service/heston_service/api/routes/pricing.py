"""Asking for prices."""

from functools import partial
from typing import Annotated

from fastapi import APIRouter, Request, Response

from heston_core.contract.jobs import PortfolioJob, PriceJob, StudyJob
from heston_core.contract.requests import (
    EXAMPLE_BOOK,
    EXAMPLE_REQUEST,
    PortfolioRequest,
    PriceRequest,
    ReferenceRequest,
    StudyRequest,
)
from heston_core.contract.results import ReferenceResult, SchemeList
from heston_core.pricing.schemes import catalogue
from heston_service.api.backend import WithBackend
from heston_service.api.body import JsonBodyRoute, work_on_body
from heston_service.api.effort import effort_to_plan
from heston_service.api.openapi import problems
from heston_service.api.parameters import WithWaiting
from heston_service.api.submission import IdempotencyKey, body_with_example, job_responses, submit
from heston_service.api.threads import Effort
from heston_service.limits import references_within_limits

router = APIRouter(prefix="/v1", tags=["pricing"], route_class=JsonBodyRoute)

_EXAMPLE_REFERENCES = {"model": EXAMPLE_REQUEST["model"], "payoffs": [EXAMPLE_REQUEST["payoff"]]}


@router.post("/prices", **job_responses(PriceJob))
async def create_price(
    body: Annotated[PriceRequest, body_with_example(EXAMPLE_REQUEST)],
    request: Request,
    backend: WithBackend,
    waiting: WithWaiting,
    key: IdempotencyKey = None,
) -> Response:
    """Price one option by Monte Carlo, with its standard error, its bias and a bound on its whole error."""
    return await submit("price", body, request=request, backend=backend, waiting=waiting, key=key)


@router.post("/convergence-studies", **job_responses(StudyJob))
async def create_study(
    body: Annotated[StudyRequest, body_with_example(EXAMPLE_REQUEST)],
    request: Request,
    backend: WithBackend,
    waiting: WithWaiting,
    key: IdempotencyKey = None,
) -> Response:
    """Measure the bias at several step counts, and fit the weak order."""
    return await submit("convergence_study", body, request=request, backend=backend, waiting=waiting, key=key)


@router.post("/portfolios", **job_responses(PortfolioJob))
async def create_portfolio(
    body: Annotated[PortfolioRequest, body_with_example(EXAMPLE_BOOK)],
    request: Request,
    backend: WithBackend,
    waiting: WithWaiting,
    key: IdempotencyKey = None,
) -> Response:
    """Price a book on shared paths."""
    return await submit("portfolio", body, request=request, backend=backend, waiting=waiting, key=key)


@router.post("/reference-prices", response_model=ReferenceResult, responses=problems(413, 422, 429))
async def get_reference_prices(
    body: Annotated[ReferenceRequest, body_with_example(_EXAMPLE_REFERENCES)],
    request: Request,
    backend: WithBackend,
) -> Response:
    """The model's own prices, by Fourier inversion or a PDE. Answered without a job."""
    prepare = partial(references_within_limits, body, backend.settings)
    calculation, most_work = await work_on_body(request, prepare, effort_to_plan(body))

    def answer() -> Response:
        return Response(calculation.run(most_work).model_dump_json(), media_type="application/json")

    if calculation.is_quick:
        return await backend.threads.run(answer, Effort.SLOW)
    return await backend.long_calculations.run(answer, request)


@router.get("/schemes")
async def list_schemes() -> SchemeList:
    """Each scheme, with its paper and when to use it."""
    return SchemeList(schemes=catalogue())
