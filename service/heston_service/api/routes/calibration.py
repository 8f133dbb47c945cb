"""From quotes to a model."""

from typing import Annotated, Any

from fastapi import APIRouter, Request, Response
from fastapi.exceptions import RequestValidationError
from pydantic import ValidationError
from starlette.datastructures import UploadFile
from starlette.exceptions import HTTPException as StarletteError
from starlette.types import Message

from heston_core.contract.calibration import EXAMPLE_CALIBRATION, CalibrationRequest
from heston_core.contract.fields import refuse
from heston_core.contract.jobs import CalibrationJob
from heston_core.contract.quote_files import QuoteFileSettings, QuoteFilesResult
from heston_core.pricing.checkpoint import Checkpoint
from heston_service.api.backend import WithBackend
from heston_service.api.body import JsonBodyRoute, read_body
from heston_service.api.openapi import problems
from heston_service.api.parameters import WithWaiting
from heston_service.api.submission import IdempotencyKey, documented, example, submit
from heston_service.quotes.files import read_quote_files
from heston_service.quotes.tables import TableLimits

router = APIRouter(prefix="/v1", tags=["calibration"], route_class=JsonBodyRoute)

_MOST_FILES = 200
_NO_FILE = "Send each file as multipart/form-data: curl -F file=@chain.csv."
_UPLOAD = {"multipart/form-data": {"schema": {"$ref": "#/components/schemas/QuoteFileUpload"}}}


@router.post("/calibrations", **documented(CalibrationJob))
async def create_calibration(
    body: Annotated[CalibrationRequest, example(EXAMPLE_CALIBRATION)],
    request: Request,
    backend: WithBackend,
    waiting: WithWaiting,
    key: IdempotencyKey = None,
) -> Response:
    """Fit the model's five parameters to quotes, and say how well they fit."""
    return await submit("calibration", body, request, backend, waiting, key)


@router.post(
    "/quote-files",
    response_model=QuoteFilesResult,
    responses=problems(413, 422, 429),
    openapi_extra={"requestBody": {"required": True, "content": _UPLOAD}},
)
async def read_quotes(request: Request, backend: WithBackend) -> Response:
    """Turn CSV or xlsx files of quotes into a request for a calibration. Answered without a job."""
    files, settings = await _upload(request, await read_body(request, backend.settings))
    limits = TableLimits(backend.settings.max_file_rows, backend.settings.max_unpacked_bytes)

    def answer(checkpoint: Checkpoint) -> str:
        return read_quote_files(files, settings, limits, checkpoint).model_dump_json()

    return Response(await backend.solver.run(answer, request), media_type="application/json")


async def _upload(request: Request, body: bytes) -> tuple[list[tuple[str, bytes]], QuoteFileSettings]:
    async def replay() -> Message:
        return {"type": "http.request", "body": body}

    for name in request.query_params:
        refuse((name,), "Send settings as fields of the form, beside the files, and not in the address.")
    files, given = [], dict[str, Any]()
    try:
        async with Request(request.scope, replay).form(max_files=_MOST_FILES, max_fields=100) as form:
            for name, value in form.multi_items():
                if name == "file" and isinstance(value, UploadFile):
                    files.append((value.filename or "file", await value.read()))
                elif name == "file" or name in given:
                    refuse((name,), _NO_FILE if name == "file" else "Is given twice. Keep one.")
                elif (
                    text := value if isinstance(value, str) else (await value.read()).decode(errors="replace")
                ):
                    given[name] = text
    except (StarletteError, ValueError, LookupError) as failure:
        if isinstance(failure, ValidationError):
            raise
        refuse(
            (),
            f"Is no form that can be read: {getattr(failure, 'detail', type(failure).__name__)}. {_NO_FILE}",
        )
    if not files:
        refuse(("file",), f"Required. {_NO_FILE}")
    try:
        return files, QuoteFileSettings.model_validate(given)
    except ValidationError as failure:
        raise RequestValidationError(
            [error | {"loc": ("body", *error["loc"])} for error in failure.errors()]
        ) from None
