"""Reads a JSON body however it was encoded or labelled, and refuses what JSON parsers let slip."""

import json
from collections.abc import Callable, Coroutine
from email.message import Message
from typing import Any, TypeVar

from fastapi import HTTPException, Request, Response
from fastapi.exceptions import RequestValidationError
from fastapi.routing import APIRoute
from starlette.requests import ClientDisconnect

from heston_core.contract.fields import Location, refuse
from heston_service.api.backend import Backend
from heston_service.api.limits import check_list_length, over_limit
from heston_service.api.threads import Effort, LargeBodyTurn
from heston_service.settings import Settings

Outcome = TypeVar("Outcome")

_LARGE_BYTES = 2**15  # about 10 ms of parsing
_MOST_FIELDS = 40  # several times what any object has
_LONGEST_INTEGER = 19  # characters
_QUOTED_CHARACTERS = 20  # on each side of a syntax error


class _WrittenObject(list[tuple[str, Any]]):
    """A JSON object as it was written: its names and values, before duplicate keys are lost."""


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
                return _parse(_decode(body, content_type), backend.settings)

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


def _decode(body: bytes, content_type: str) -> str:
    """Reads the body as UTF-8, -16 or -32 or, failing that, in the charset that Content-Type names."""
    try:
        return body.decode(json.detect_encoding(body))
    except UnicodeDecodeError as failure:
        position = failure.start
    header = Message()
    header["content-type"] = content_type
    try:
        return body.decode(header.get_content_charset("utf-8"))
    except (ValueError, LookupError):
        refuse((), f"Byte {position} is not valid text. Send UTF-8, or name the charset in Content-Type.")


def _parse(text: str, settings: Settings) -> dict[str, Any]:
    if not text.strip():
        refuse((), "Is empty. Send the request as a JSON object; /docs has examples.")
    try:
        written = json.loads(text, object_pairs_hook=_WrittenObject, parse_int=_parse_integer)
    except json.JSONDecodeError as failure:
        near = text[max(0, failure.pos - _QUOTED_CHARACTERS) : failure.pos + _QUOTED_CHARACTERS]
        refuse(
            (),
            f"Not valid JSON at line {failure.lineno}, column {failure.colno}, near {near!r}: {failure.msg}. "
            "JSON takes double quotes, a decimal point, no comments and no comma after the last item.",
        )
    except RecursionError:
        refuse((), over_limit("Is nested too deeply", "max_nesting", settings))
    if not isinstance(written, _WrittenObject):
        refuse((), "Must be one JSON object, in braces.")
    document: dict[str, Any] = _checked(written, (), settings)
    return document


def _parse_integer(digits: str) -> int | float:
    # Python refuses very long integers. As floats they reach their field, which names itself.
    return int(digits) if len(digits) <= _LONGEST_INTEGER else float(digits)


def _checked(value: Any, location: Location, settings: Settings) -> Any:
    """Turns a written value into plain lists and dicts, and refuses what is too deep, long or repeated."""
    if not isinstance(value, list):  # a _WrittenObject is a list too
        return value
    if len(location) >= settings.max_nesting:
        refuse(location, over_limit("Is nested too deeply", "max_nesting", settings))
    if isinstance(value, _WrittenObject):
        return _checked_object(value, location, settings)
    check_list_length(location, len(value), settings)
    return [
        _checked(item, (*location, index), settings) if isinstance(item, list) else item
        for index, item in enumerate(value)
    ]


def _checked_object(value: _WrittenObject, location: Location, settings: Settings) -> dict[str, Any]:
    if len(value) > _MOST_FIELDS:
        refuse(
            location, f"Has {len(value)} fields, far more than any object here. /docs lists the known ones."
        )
    fields: dict[str, Any] = {}
    for written_name, item in value:
        name = written_name.encode(errors="backslashreplace").decode()  # a lone surrogate cannot be sent back
        if name in fields:
            refuse((*location, name), "Is given twice. Keep one.")
        fields[name] = _checked(item, (*location, name), settings)
    return fields
