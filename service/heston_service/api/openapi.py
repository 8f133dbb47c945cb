"""The OpenAPI document, where FastAPI's own needs help."""

from typing import Any

from fastapi import Response

from heston_core.contract.problems import Problem
from heston_core.contract.quote_files import QuoteFileSettings
from heston_service.api.access import is_guarded
from heston_service.api.problems import PROBLEM_TYPE

_MEANINGS = {
    401: "The service has API keys, and the request has none of them.",
    403: "The request comes from a web page or by a name that is not allowed.",
    404: "No such job, or it has expired.",
    409: "The job has no such output, or not yet.",
    413: "The body is too large.",
    422: "Invalid input. `errors` names each field and its cure.",
    429: "Too many jobs, streams or waiting requests. Try again after Retry-After.",
    503: "Redis or the workers are unavailable. Try again after Retry-After.",
}
_RETRY_AFTER = {"Retry-After": {"description": "Seconds to wait.", "schema": {"type": "integer"}}}
_BOUNDS = {"ge": "minimum", "le": "maximum"}
_SCHEMAS = "#/components/schemas/"
_EVENT = {
    "type": "object",
    "description": "One server-sent event.",
    "required": ["event", "data"],
    "properties": {
        "event": {"$ref": f"{_SCHEMAS}JobStatus"},
        "data": {
            "type": "string",
            "contentMediaType": "application/json",
            "contentSchema": {"$ref": f"{_SCHEMAS}Job"},
        },
    },
}
_WHOLE_STREAM = {"type": "string", "description": "The whole stream, as a client that cannot stream gets it."}
_FILES = {
    "type": "array",
    "items": {"type": "string", "format": "binary", "contentMediaType": "application/octet-stream"},
    "description": "CSV or xlsx files of quotes, and perhaps one of zero rates.",
    "examples": [["strike,expiry,iv\n100,1Y,0.2"]],
}


def problems(*statuses: int) -> dict[int | str, dict[str, Any]]:
    return {
        status: {
            "description": _MEANINGS[status],
            "content": {PROBLEM_TYPE: {"schema": {"$ref": f"{_SCHEMAS}Problem"}}},
            **({"headers": _RETRY_AFTER} if status in (429, 503) else {}),
        }
        for status in statuses
    }


def file_response(media_type: str, *statuses: int) -> dict[str, Any]:
    """Arguments of a route that answers with something other than JSON."""
    success: dict[int | str, Any] = {200: {"content": {media_type: {"schema": {"type": "string"}}}}}
    return {"response_class": Response, "responses": success | problems(*statuses)}


def complete(document: dict[str, Any]) -> dict[str, Any]:
    schemas = document["components"]["schemas"]
    problem = Problem.model_json_schema(ref_template=_SCHEMAS + "{model}")
    schemas.update(problem.pop("$defs"), Problem=problem)
    upload = QuoteFileSettings.model_json_schema(ref_template=_SCHEMAS + "{model}")
    del upload["$defs"]
    schemas["QuoteFileUpload"] = upload | {
        "title": "QuoteFileUpload",
        "properties": {"file": _FILES}
        | {name: _never_null(each) for name, each in upload["properties"].items()},
        "required": ["file"],
    }
    for unused in ("HTTPValidationError", "ValidationError"):
        schemas.pop(unused, None)
    document["components"]["securitySchemes"] = {
        "apiKey": {"type": "http", "scheme": "bearer", "description": "Needed if HESTON_API_KEYS is set."}
    }
    for path, operations in document["paths"].items():
        for operation in operations.values():
            _complete_operation(operation, is_guarded(path), schemas)
    document["components"]["schemas"] = _with_bounds(dict(sorted(schemas.items())))
    return document


def _with_bounds(schema: Any) -> Any:
    """pydantic leaves its own words on the bounds of an optional number that has a reader."""
    if isinstance(schema, dict):
        return {_BOUNDS.get(name, name): _with_bounds(each) for name, each in schema.items()}
    return list(map(_with_bounds, schema)) if isinstance(schema, list) else schema


def _never_null(field: dict[str, Any]) -> dict[str, Any]:
    """A form leaves a field out instead."""
    given = {name: value for name, value in field.items() if name != "anyOf" and value is not None}
    return given | dict(field.get("anyOf", [{}])[0])


def _complete_operation(operation: dict[str, Any], guarded: bool, schemas: dict[str, Any]) -> None:
    responses = operation["responses"]
    # FastAPI adds its own 422 to any route with a parameter, also to those that cannot answer one.
    if PROBLEM_TYPE not in responses.get("422", {}).get("content", {}):
        responses.pop("422", None)
    if guarded:
        operation["security"] = [{"apiKey": []}, {}]
        responses.update({str(status): response for status, response in problems(401, 403).items()})
    content = responses.get("200", {}).get("content", {})
    if "oneOf" in content.get("application/json", {}).get("schema", {}):
        schemas["Job"] = content["application/json"]["schema"] | {
            "title": "Job",
            "description": "A job of any kind.",
        }
        content["application/json"]["schema"] = {"$ref": f"{_SCHEMAS}Job"}
    if "text/event-stream" in content:
        content["text/event-stream"] = {"schema": {"anyOf": [_EVENT, _WHOLE_STREAM]}}
    operation["responses"] = dict(sorted(responses.items()))
