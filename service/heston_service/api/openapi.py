"""The OpenAPI document, where FastAPI's own needs help."""

from typing import Any

from fastapi import Response

from heston_core.contract.problems import Problem
from heston_core.contract.quote_files import QuoteFileSettings
from heston_service.api.access import is_guarded
from heston_service.api.problems import PROBLEM_TYPE

_STATUS_MEANINGS = {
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
_BOUND_KEYWORDS = {"ge": "minimum", "le": "maximum"}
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
_FILE_FIELD = {
    "type": "array",
    "items": {"type": "string", "format": "binary", "contentMediaType": "application/octet-stream"},
    "description": "Files of quotes, and perhaps of zero rates: CSV, JSON, xlsx, xls or ods.",
    "examples": [["strike,expiry,iv\n100,1Y,0.2"]],
}


def problems(*statuses: int) -> dict[int | str, dict[str, Any]]:
    """Describes the failures that a route can answer with, for its `responses`."""
    return {status: _problem_response(status) for status in statuses}


def _problem_response(status: int) -> dict[str, Any]:
    response: dict[str, Any] = {
        "description": _STATUS_MEANINGS[status],
        "content": {PROBLEM_TYPE: {"schema": {"$ref": f"{_SCHEMAS}Problem"}}},
    }
    if status in (429, 503):
        response["headers"] = _RETRY_AFTER
    return response


def file_response(media_type: str, *statuses: int) -> dict[str, Any]:
    """Gives the arguments of a route that answers with something other than JSON."""
    schema = {"type": "string"}
    if media_type == "application/octet-stream":
        schema["format"] = "binary"
    success: dict[int | str, Any] = {200: {"content": {media_type: {"schema": schema}}}}
    return {"response_class": Response, "responses": success | problems(*statuses)}


def complete_document(document: dict[str, Any]) -> dict[str, Any]:
    """Adds to FastAPI's document what it cannot know: our problems, the upload, the key and the events."""
    components = document["components"]
    schemas = components["schemas"]
    _replace_error_schemas(schemas)
    schemas["QuoteFileUpload"] = _upload_schema()
    components["securitySchemes"] = {
        "apiKey": {"type": "http", "scheme": "bearer", "description": "Needed if HESTON_API_KEYS is set."}
    }
    for path, operations in document["paths"].items():
        for operation in operations.values():
            _complete_operation(operation, is_guarded(path), schemas)
    components["schemas"] = _with_bound_keywords(dict(sorted(schemas.items())))
    return document


def _replace_error_schemas(schemas: dict[str, Any]) -> None:
    """Puts Problem, with the schemas that it refers to, in the place of FastAPI's own errors."""
    problem = Problem.model_json_schema(ref_template=_SCHEMAS + "{model}")
    schemas.update(problem.pop("$defs"))
    schemas["Problem"] = problem
    for unused in ("HTTPValidationError", "ValidationError"):
        schemas.pop(unused, None)


def _upload_schema() -> dict[str, Any]:
    """Describes the form that uploads quote files: the files, and a field for each setting."""
    settings = QuoteFileSettings.model_json_schema(ref_template=_SCHEMAS + "{model}")
    del settings["$defs"]
    setting_fields = {name: _never_null(field) for name, field in settings["properties"].items()}
    return settings | {
        "title": "QuoteFileUpload",
        "properties": {"file": _FILE_FIELD} | setting_fields,
        "required": ["file"],
    }


def _never_null(field: dict[str, Any]) -> dict[str, Any]:
    """Takes null out of an optional field's schema, as a form leaves such a field out instead."""
    plain = {keyword: value for keyword, value in field.items() if keyword != "anyOf" and value is not None}
    if "anyOf" in field:
        plain |= field["anyOf"][0]  # null comes last
    return plain


def _with_bound_keywords(schema: Any) -> Any:
    """Renames `ge` and `le`, which pydantic leaves on an optional number that has a validator."""
    if isinstance(schema, dict):
        return {_BOUND_KEYWORDS.get(name, name): _with_bound_keywords(each) for name, each in schema.items()}
    if isinstance(schema, list):
        return [_with_bound_keywords(each) for each in schema]
    return schema


def _complete_operation(operation: dict[str, Any], guarded: bool, schemas: dict[str, Any]) -> None:
    responses = operation["responses"]
    # FastAPI adds its own 422 to any route with a parameter, also to those that cannot answer one.
    if PROBLEM_TYPE not in responses.get("422", {}).get("content", {}):
        responses.pop("422", None)
    if guarded:
        operation["security"] = [{"apiKey": []}, {}]  # with a key, or without
        responses.update({str(status): response for status, response in problems(401, 403).items()})
    content = responses.get("200", {}).get("content", {})
    if "application/json" in content:
        _name_job_union(content["application/json"], schemas)
    if "text/event-stream" in content:
        content["text/event-stream"] = {"schema": {"anyOf": [_EVENT, _WHOLE_STREAM]}}
    operation["responses"] = dict(sorted(responses.items()))


def _name_job_union(answer: dict[str, Any], schemas: dict[str, Any]) -> None:
    """Moves the union of all kinds of job, which FastAPI writes out in each answer, to the schema Job."""
    if "oneOf" in answer.get("schema", {}):
        schemas["Job"] = answer["schema"] | {"title": "Job", "description": "A job of any kind."}
        answer["schema"] = {"$ref": f"{_SCHEMAS}Job"}
