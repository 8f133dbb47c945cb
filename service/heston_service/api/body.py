"""Reads a request's body within the limits, and a large one off the event loop."""

from collections.abc import Callable, Coroutine
from typing import Any, TypeVar

from fastapi import HTTPException, Request, Response
from fastapi.exceptions import RequestValidationError
from fastapi.routing import APIRoute
from starlette.requests import ClientDisconnect

from heston_service.api.backend import Backend
from heston_service.api.threads import Effort, LargeBodyTurn
from heston_service.json_text import decode, parse_object
from heston_service.limits import over_limit
from heston_service.settings import Settings

Outcome = TypeVar("Outcome")

_LARGE_BYTES = 2**15  # about 10 ms of parsing


class _ParsedRequest(Request):
    """Hands FastAPI a body that is already parsed, labelled as JSON whatever the client called it."""

    def __init__(self, request: Request, document: Any) -> None:
        headers = [(name, value) for name, value in request.scope["headers"] if name != b"content-type"]
        request.scope["headers"] = [*headers, (b"content-type", b"application/json")]
        super().__init__(request.scope, request.receive)
        self._document = document

    async def body(self) -> bytes:
        return b"parsed"  # FastAPI asks only whether there is one

    async def json(self) -> Any:
        return self._document


class JsonBodyRoute(APIRoute):
    """A route whose body is read, within the limits, by this module instead of by FastAPI."""

    def get_route_handler(self) -> Callable[[Request], Coroutine[Any, Any, Response]]:
        handle = super().get_route_handler()

        async def parse_then_handle(request: Request) -> Response:
            backend: Backend = request.app.state.backend
            body = await read_body(request, backend.settings)
            content_type = request.headers.get("content-type", "")

            def parse() -> dict[str, Any]:
                return parse_object(decode(body, content_type), backend.settings)

            request.state.large_body_turn = None
            if len(body) <= _LARGE_BYTES:
                return await handle(_ParsedRequest(request, parse()))
            turn = request.state.large_body_turn = backend.threads.large_body_turn()
            try:
                await turn.begin()
                model = await backend.threads.run(lambda: self._validated(parse()), Effort.LARGE)
                return await handle(_ParsedRequest(request, model))
            finally:
                turn.end()

        return parse_then_handle if self.body_field else handle

    def _validated(self, document: dict[str, Any]) -> Any:
        """Validates a large body here, as FastAPI would do so on the event loop.

        FastAPI then takes the finished model as it is.
        """
        assert self.body_field is not None
        model, errors = self.body_field.validate(document, loc=("body",))
        if errors:
            raise RequestValidationError(errors)
        return model


async def work_on_body(request: Request, work: Callable[[], Outcome], effort: Effort) -> Outcome:
    """Runs a route's work on its body. That of a large body is large, and ends the body's turn."""
    backend: Backend = request.app.state.backend
    turn: LargeBodyTurn | None = request.state.large_body_turn
    if turn is None:
        return await backend.threads.run(work, effort)
    outcome = await backend.threads.run(work, Effort.LARGE)
    turn.end()  # the route may now wait for long
    return outcome


async def read_body(request: Request, settings: Settings) -> bytes:
    too_large = HTTPException(413, over_limit("The body is too large", "max_body_bytes", settings))
    if int(request.headers.get("content-length", 0)) > settings.max_body_bytes:
        raise too_large
    body = bytearray()
    try:
        async for piece in request.stream():
            body += piece
            if len(body) > settings.max_body_bytes:
                raise too_large
    except ClientDisconnect:
        raise HTTPException(400, "The connection closed before the body ended.") from None
    return bytes(body)
