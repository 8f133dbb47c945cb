"""Every failure as an RFC 9457 problem document."""

from collections.abc import Mapping, Sequence
from http import HTTPStatus
from typing import Any

from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from pydantic import ValidationError
from redis.exceptions import OutOfMemoryError, RedisError
from starlette.exceptions import HTTPException

from heston_core.contract.fields import MOST_ERRORS, REFUSAL, Location, plain_message
from heston_core.contract.problems import FieldError, Problem

PROBLEM_TYPE = "application/problem+json"
_ROUTING_CURES = {
    404: "No such route. /docs lists them all.",
    405: "This route does not take that method. The Allow header has those that it does.",
}


def problem(
    status: int, detail: str, errors: Sequence[FieldError] = (), headers: Mapping[str, str] | None = None
) -> Response:
    document = Problem(
        type="about:blank", title=HTTPStatus(status).phrase, status=status, detail=detail, errors=list(errors)
    )
    return Response(document.model_dump_json(), status, headers, PROBLEM_TYPE)


def come_back_later(status: int, detail: str) -> HTTPException:
    return HTTPException(status, detail, {"Retry-After": "1"})


def field_path(location: Location) -> str:
    """("positions", 2, "label") is positions[2].label."""
    steps = (f"[{step}]" if isinstance(step, int) else f".{step[:80]}" for step in location)
    return "".join(steps).removeprefix(".") or "body"


def install_problem_handlers(app: FastAPI) -> None:
    @app.exception_handler(RequestValidationError)
    @app.exception_handler(ValidationError)
    async def invalid(_: Request, failure: RequestValidationError | ValidationError) -> Response:
        if isinstance(failure, ValidationError) and failure.title != REFUSAL:
            raise failure  # one of our own values, so not the client's fault
        found: Sequence[Any] = failure.errors()
        # FastAPI starts a location with where it was: body, query or header.
        skipped = int(isinstance(failure, RequestValidationError))
        errors = [
            FieldError(field=field_path(error["loc"][skipped:]), message=plain_message(error))
            for error in found[:MOST_ERRORS]
        ]
        more = " There is more: see errors." if len(found) > 1 else ""
        return problem(422, f"{errors[0].field}: {errors[0].message}{more}", errors)

    @app.exception_handler(HTTPException)
    async def refused(_: Request, failure: HTTPException) -> Response:
        is_bare = failure.detail == HTTPStatus(failure.status_code).phrase
        detail = _ROUTING_CURES.get(failure.status_code, failure.detail) if is_bare else failure.detail
        return problem(failure.status_code, detail, headers=failure.headers)

    @app.exception_handler(RedisError)
    async def unavailable(request: Request, failure: RedisError) -> Response:
        request.app.state.backend.outage.failed(failure)
        detail = (
            "The job store is unavailable. Accepted jobs are kept. Try again, with the same Idempotency-Key."
        )
        if isinstance(failure, OutOfMemoryError):
            detail = (
                "The job store is out of memory. Accepted jobs are kept. Free some with "
                "DELETE /v1/jobs/{id}, or have the operator raise HESTON_MAX_STORE_BYTES, which for an "
                "external Redis is its maxmemory."
            )
        return await refused(request, come_back_later(503, detail))
