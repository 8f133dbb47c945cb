"""The simulated paths themselves. Each format has a route, so that a generated client knows its type."""

from collections.abc import AsyncIterator
from contextlib import ExitStack
from functools import partial
from typing import Annotated

from fastapi import APIRouter, Depends, Request, Response

from heston_core.contract.fields import refuse
from heston_core.contract.paths import EXAMPLE_PATHS, PathsRequest, PathsResult
from heston_service.api.backend import Backend, WithBackend
from heston_service.api.body import JsonBodyRoute, work_on_body
from heston_service.api.effort import effort_to_plan
from heston_service.api.large_answers import PiecewiseResponse
from heston_service.api.openapi import file_response, problems
from heston_service.api.submission import body_with_example
from heston_service.api.threads import Effort
from heston_service.exports.paths import paths_csv, paths_json, paths_npz
from heston_service.path_limits import paths_within_answer_limits

router = APIRouter(prefix="/v1", tags=["paths"], route_class=JsonBodyRoute)

_PROBLEMS = (413, 422, 429)
_NPZ_TYPE = "application/octet-stream"
_FEW_PRICES = 10_000  # so small an answer goes out at once, and needs no room
_QUICK_WORK = 2e7  # so little does not wait for its turn


async def _until_sent(request: Request) -> AsyncIterator[ExitStack]:
    """What is put on this stack lasts until the whole answer has gone."""
    for name in request.query_params:
        refuse(
            (name,), "This route has no parameters. For CSV or NumPy, post to /v1/paths.csv or /v1/paths.npz."
        )
    with ExitStack() as stack:
        yield stack


_Body = Annotated[PathsRequest, body_with_example(EXAMPLE_PATHS)]
_UntilSent = Annotated[ExitStack, Depends(_until_sent)]


@router.post("/paths", response_model=PathsResult, responses=problems(*_PROBLEMS))
async def get_paths(body: _Body, request: Request, backend: WithBackend, until_sent: _UntilSent) -> Response:
    """Simulated prices and variances, a row for each path. Answered without a job."""
    result = await _simulate(body, request, backend, until_sent)
    return PiecewiseResponse(paths_json(result), media_type="application/json")


@router.post("/paths.csv", **file_response("text/csv", *_PROBLEMS))
async def get_paths_csv(
    body: _Body, request: Request, backend: WithBackend, until_sent: _UntilSent
) -> Response:
    """The same paths for a spreadsheet."""
    result = await _simulate(body, request, backend, until_sent)
    return PiecewiseResponse(paths_csv(result), media_type="text/csv", headers=_as_file("csv", result))


@router.post("/paths.npz", **file_response(_NPZ_TYPE, *_PROBLEMS))
async def get_paths_npz(
    body: _Body, request: Request, backend: WithBackend, until_sent: _UntilSent
) -> Response:
    """The same paths for numpy.load."""
    result = await _simulate(body, request, backend, until_sent)
    return PiecewiseResponse(paths_npz(result), media_type=_NPZ_TYPE, headers=_as_file("npz", result))


async def _simulate(
    body: PathsRequest, request: Request, backend: Backend, until_sent: ExitStack
) -> PathsResult:
    prepare = partial(paths_within_answer_limits, body, backend.settings)
    calculation = await work_on_body(request, prepare, effort_to_plan(body))
    if calculation.price_count > _FEW_PRICES:
        until_sent.enter_context(backend.room_for_paths.taken(calculation.price_count))
    if calculation.work <= _QUICK_WORK:
        return await backend.threads.run(calculation.run, Effort.SLOW)
    return await backend.path_simulations.run(calculation.run, request)


def _as_file(extension: str, result: PathsResult) -> dict[str, str]:
    return {"Content-Disposition": f'attachment; filename="heston-paths-{result.seed}.{extension}"'}
