"""From quotes to a model."""

from collections.abc import Callable
from typing import Annotated, Any, NamedTuple

from fastapi import APIRouter, Request, Response
from fastapi.exceptions import RequestValidationError
from pydantic import ValidationError
from starlette.datastructures import FormData, UploadFile
from starlette.exceptions import HTTPException as StarletteError
from starlette.types import Message

from heston_core.contract.calibration import EXAMPLE_CALIBRATION, CalibrationRequest
from heston_core.contract.fields import refuse
from heston_core.contract.jobs import CalibrationJob
from heston_core.contract.quote_files import REPEATED_SETTINGS, QuoteFile, QuoteFileSettings, QuoteFilesResult
from heston_core.contract.quote_layouts import QuoteLayoutsResult
from heston_service.api.backend import Backend, WithBackend
from heston_service.api.body import JsonBodyRoute, read_body
from heston_service.api.openapi import problems
from heston_service.api.parameters import WithWaiting
from heston_service.api.submission import IdempotencyKey, body_with_example, job_responses, submit
from heston_service.limits import check_request_of_files
from heston_service.quotes.cells.sheet import FileLimits
from heston_service.quotes.files import lay_out_quote_files, read_quote_files
from heston_service.quotes.guard import guarded

router = APIRouter(prefix="/v1", tags=["calibration"], route_class=JsonBodyRoute)

_MOST_FILES = 200
_MOST_FIELDS = 1000
_HOW_TO_UPLOAD = "Send each file as multipart/form-data: curl -F file=@chain.csv."
_UPLOAD_CONTENT = {"multipart/form-data": {"schema": {"$ref": "#/components/schemas/QuoteFileUpload"}}}
_UPLOAD: dict[str, Any] = {
    "responses": problems(413, 422, 429),
    "openapi_extra": {"requestBody": {"required": True, "content": _UPLOAD_CONTENT}},
}


class _UploadForm(NamedTuple):
    files: list[QuoteFile]
    fields: dict[str, Any]  # those that are not empty


@router.post("/calibrations", **job_responses(CalibrationJob))
async def create_calibration(
    body: Annotated[CalibrationRequest, body_with_example(EXAMPLE_CALIBRATION)],
    request: Request,
    backend: WithBackend,
    waiting: WithWaiting,
    key: IdempotencyKey = None,
) -> Response:
    """Fit the model's five parameters to quotes, and say how well they fit."""
    return await submit("calibration", body, request=request, backend=backend, waiting=waiting, key=key)


@router.post("/quote-files", response_model=QuoteFilesResult, **_UPLOAD)
async def read_quotes(request: Request, backend: WithBackend) -> Response:
    """Turn files of quotes into a request for a calibration. Answered without a job."""
    files, settings = await _upload_of(request, backend)

    def answer(limits: FileLimits) -> str:
        result = read_quote_files(files, settings, limits)
        check_request_of_files(result.request, backend.settings)
        return result.model_dump_json()

    return await _answered(answer, request, backend)


@router.post("/quote-layouts", response_model=QuoteLayoutsResult, **_UPLOAD)
async def lay_out_quotes(request: Request, backend: WithBackend) -> Response:
    """Show how files of quotes are laid out, with their first rows, whether or not they can be read yet."""
    files, settings = await _upload_of(request, backend)
    return await _answered(
        lambda limits: lay_out_quote_files(files, settings, limits).model_dump_json(), request, backend
    )


async def _answered(answer: Callable[[FileLimits], str], request: Request, backend: Backend) -> Response:
    document = await backend.file_readings.run(lambda: guarded(answer, backend.settings), request)
    return Response(document, media_type="application/json")


async def _upload_of(request: Request, backend: Backend) -> tuple[list[QuoteFile], QuoteFileSettings]:
    body = await read_body(request, backend.settings)
    for name in request.query_params:
        refuse((name,), "Send settings as fields of the form, beside the files, and not in the address.")
    form = await _parse_form(request, body)
    if not form.files:
        refuse(("file",), f"Required. {_HOW_TO_UPLOAD}")
    return form.files, _validated_settings(form.fields)


async def _parse_form(request: Request, body: bytes) -> _UploadForm:
    """Parses a body that has already been read, within the limit on its size, as a form."""

    async def replay_body() -> Message:
        return {"type": "http.request", "body": body}

    replayed = Request(request.scope, replay_body)
    try:
        async with replayed.form(max_files=_MOST_FILES, max_fields=_MOST_FIELDS) as form:
            return await _files_and_fields(form)
    except ValidationError:
        raise  # a refusal of ours, which is a ValueError too
    except (StarletteError, ValueError, LookupError) as failure:
        reason = getattr(failure, "detail", type(failure).__name__)
        refuse((), f"Is no form that can be read: {reason}. {_HOW_TO_UPLOAD}")


async def _files_and_fields(form: FormData) -> _UploadForm:
    files = []
    fields: dict[str, Any] = {}
    for name, value in form.multi_items():
        if name == "file":
            if not isinstance(value, UploadFile):
                refuse((name,), _HOW_TO_UPLOAD)
            files.append(QuoteFile(value.filename or "file", await value.read()))
            continue
        text = await _text_of(value)
        if name in REPEATED_SETTINGS and text:
            fields.setdefault(name, []).append(text)
        elif name in fields and text:
            refuse((name,), "Is given twice. Keep one.")
        elif text:
            fields[name] = text
    return _UploadForm(files, fields)


async def _text_of(value: str | UploadFile) -> str:
    """Reads a setting, which a client may also have sent as a file."""
    if isinstance(value, str):
        return value
    content = await value.read()
    return content.decode(errors="replace")


def _validated_settings(fields: dict[str, Any]) -> QuoteFileSettings:
    try:
        return QuoteFileSettings.model_validate(fields)
    except ValidationError as failure:
        # As FastAPI would report them, so that they count as the client's fault.
        errors = [error | {"loc": ("body", *error["loc"])} for error in failure.errors()]
        raise RequestValidationError(errors) from None
