"""Every failure as an RFC 9457 problem document."""

from collections.abc import Mapping, Sequence
from http import HTTPStatus
from typing import Any

from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from pydantic import ValidationError
from redis.exceptions import OutOfMemoryError, RedisError
from starlette.exceptions import HTTPException

from heston_core.contract.fields import MOST_ERRORS, REFUSAL, field_path, plain_message
from heston_core.contract.problems import FieldError, Problem

PROBLEM_TYPE = "application/problem+json"
_ROUTING_DETAILS = {
    404: "No such route. /docs lists them all.",
    405: "This route does not take that method. The Allow header has those that it does.",
}


def problem(
    status: int, detail: str, errors: Sequence[FieldError] = (), headers: Mapping[str, str] | None = None
) -> Response:
    document = Problem(
        type="about:blank", title=HTTPStatus(status).phrase, status=status, detail=detail, errors=list(errors)
    )
    return Response(document.model_dump_json(), status_code=status, headers=headers, media_type=PROBLEM_TYPE)


def come_back_later(status: int, detail: str) -> HTTPException:
    return HTTPException(status, detail, headers={"Retry-After": "1"})


def install_problem_handlers(app: FastAPI) -> None:
    app.exception_handler(ValidationError)(_answer_invalid_input)
    app.exception_handler(RequestValidationError)(_answer_invalid_input)
    app.exception_handler(HTTPException)(_answer_refusal)
    app.exception_handler(RedisError)(_answer_store_failure)


async def _answer_invalid_input(_: Request, failure: RequestValidationError | ValidationError) -> Response:
    if isinstance(failure, ValidationError) and failure.title != REFUSAL:
        raise failure  # one of our own values, so not the client's fault
    found: Sequence[Any] = failure.errors()
    errors = []
    for error in found[:MOST_ERRORS]:
        location = error["loc"]
        if isinstance(failure, RequestValidationError):
            location = location[1:]  # FastAPI starts it with where it was: body, query or header
        errors.append(FieldError(field=field_path(location), message=plain_message(error)))
    detail = f"{errors[0].field}: {errors[0].message}"
    if len(found) > 1:
        detail += " There is more: see errors."
    return problem(422, detail, errors)


async def _answer_refusal(_: Request, failure: HTTPException) -> Response:
    detail = failure.detail
    if detail == HTTPStatus(failure.status_code).phrase:  # all that the router says
        detail = _ROUTING_DETAILS.get(failure.status_code, detail)
    return problem(failure.status_code, detail, headers=failure.headers)


async def _answer_store_failure(request: Request, failure: RedisError) -> Response:
    request.app.state.backend.outage.failed(failure)
    if isinstance(failure, OutOfMemoryError):
        detail = (
            "The job store is out of memory. Accepted jobs are kept. Free some with "
            "DELETE /v1/jobs/{id}, or have the operator raise HESTON_MAX_STORE_BYTES, which for an "
            "external Redis is its maxmemory."
        )
    else:
        detail = (
            "The job store is unavailable. Accepted jobs are kept. Try again, with the same Idempotency-Key."
        )
    return await _answer_refusal(request, come_back_later(503, detail))
