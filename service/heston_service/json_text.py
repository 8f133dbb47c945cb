"""Reads JSON however it was encoded or labelled, and refuses what JSON parsers let slip."""

import json
from email.message import Message
from typing import Any

from heston_core.contract.fields import Location, refuse
from heston_service.limits import check_list_length, over_limit
from heston_service.settings import RequestLimits

_MOST_FIELDS = 40  # several times what any object has
_LONGEST_INTEGER = 19  # characters
_QUOTED_CHARACTERS = 20  # on each side of a syntax error


class _WrittenObject(list[tuple[str, Any]]):
    """A JSON object as it was written: its names and values, before duplicate keys are lost."""


def decode(body: bytes, content_type: str = "", at: Location = ()) -> str:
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
        refuse(at, f"Byte {position} is not valid text. Send UTF-8, or name the charset in Content-Type.")


def parse_object(text: str, settings: RequestLimits) -> dict[str, Any]:
    written = _written(text, (), settings)
    if not isinstance(written, _WrittenObject):
        refuse((), "Must be one JSON object, in braces.")
    document: dict[str, Any] = _checked(written, (), settings)
    return document


def parse_field(name: str, text: str, settings: RequestLimits) -> Any:
    """For a field of a request that has a file of its own."""
    return _checked(_written(text, (name,), settings), (name,), settings)


def _written(text: str, at: Location, settings: RequestLimits) -> Any:
    if not text.strip():
        refuse(at, "Is empty. Send the request as a JSON object; /docs has examples.")
    try:
        return json.loads(text, object_pairs_hook=_WrittenObject, parse_int=_parse_integer)
    except json.JSONDecodeError as failure:
        near = text[max(0, failure.pos - _QUOTED_CHARACTERS) : failure.pos + _QUOTED_CHARACTERS]
        refuse(
            at,
            f"Not valid JSON at line {failure.lineno}, column {failure.colno}, near {near!r}: {failure.msg}. "
            "JSON takes double quotes, a decimal point, no comments and no comma after the last item.",
        )
    except RecursionError:
        refuse(at, over_limit("Is nested too deeply", "max_nesting", settings))


def _parse_integer(digits: str) -> int | float:
    # Python refuses very long integers. As floats they reach their field, which names itself.
    return int(digits) if len(digits) <= _LONGEST_INTEGER else float(digits)


def _checked(value: Any, location: Location, settings: RequestLimits) -> Any:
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


def _checked_object(value: _WrittenObject, location: Location, settings: RequestLimits) -> dict[str, Any]:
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
