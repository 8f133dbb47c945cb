"""The steps of reading, in order: cells, their layout, rows of quotes, and a request."""

from collections.abc import Sequence

from pydantic import ValidationError

from heston_core.contract.calibration import CalibrationRequest
from heston_core.contract.fields import REFUSAL, plain_message
from heston_core.contract.quote_assignments import ROLE_NAMES
from heston_core.contract.quote_files import (
    DroppedQuotes,
    FileReading,
    QuoteFile,
    QuoteFileSettings,
    QuoteFilesResult,
    QuoteFilters,
)
from heston_core.contract.quote_layouts import FileLayout, QuoteLayoutsResult
from heston_core.pricing.calculations.calibration.job import Calibration
from heston_service.quotes.cells import sheets_of
from heston_service.quotes.cells.sheet import FileLimits, refuse_file
from heston_service.quotes.layout import layouts_of
from heston_service.quotes.layout.description import columns_in_brief, described, why_unreadable
from heston_service.quotes.layout.parts import Kind, Layout
from heston_service.quotes.layout.settings import add_settings
from heston_service.quotes.market import request_of
from heston_service.quotes.reading import Reading
from heston_service.quotes.rows import curves_of, rows_of
from heston_service.quotes.rows.row import RateCurve, Row

_LONGEST_NAME = 200


def lay_out_quote_files(
    files: Sequence[QuoteFile], settings: QuoteFileSettings, limits: FileLimits
) -> QuoteLayoutsResult:
    """Goes no further than the layouts, so it answers for a file that cannot be read yet."""
    by_file = _layouts(files, limits, Reading(settings))
    return QuoteLayoutsResult(
        files=[
            FileLayout(name=layouts[0].sheet.file, sheets=[described(layout, settings) for layout in layouts])
            for layouts in by_file
        ],
        roles=ROLE_NAMES,
    )


def read_quote_files(
    files: Sequence[QuoteFile], settings: QuoteFileSettings, limits: FileLimits
) -> QuoteFilesResult:
    """Raises a ValidationError that names each setting that is needed."""
    reading = Reading(settings)
    by_file = _layouts(files, limits, reading)
    layouts = [layout for layouts in by_file for layout in layouts]
    add_settings(layouts, reading)
    for layout in layouts:
        if layout.kind is Kind.UNKNOWN:
            reading.fail(why_unreadable(layout))
    if not any(layout.holds_quotes for layout in layouts):
        reading.fail("The files have rates, but no quotes. Send those too, or give their columns roles.")

    curves = [curve for layout in layouts if not layout.holds_quotes for curve in curves_of(layout, reading)]
    rows: list[Row] = []
    summaries = []
    for layouts in by_file:
        before = len(rows) + reading.dropped.total()
        rows += [row for layout in layouts if layout.holds_quotes for row in rows_of(layout, reading)]
        summaries.append(_summary(layouts, len(rows) + reading.dropped.total() - before, settings))

    request = _checked_request(rows, curves, reading)
    return QuoteFilesResult(
        request=request,
        files=summaries,
        notes=reading.notes,
        filters=QuoteFilters(**settings.model_dump(include=set(QuoteFilters.model_fields))),
        dropped=[
            DroppedQuotes(reason=reason, count=count)
            for reason, count in reading.dropped.most_common()
            if count
        ],
        warnings=reading.warnings,
    )


def _layouts(files: Sequence[QuoteFile], limits: FileLimits, reading: Reading) -> list[list[Layout]]:
    by_file = []
    for name, content in files:
        name = name.encode(errors="replace").decode()[-_LONGEST_NAME:]
        sheets = sheets_of(name, content, limits)
        if not sheets:
            refuse_file(f"{name} has no quotes that can be read: it has no sheet, and no list of records.")
        by_file.append(layouts_of(sheets, reading))
    return by_file


def _summary(layouts: list[Layout], quotes: int, settings: QuoteFileSettings) -> FileReading:
    first = layouts[0]
    return FileReading(
        name=first.sheet.file,
        format=first.sheet.format,
        layout=first.kind,
        columns=columns_in_brief(first),
        quotes=quotes,
        sheets=[described(layout, settings) for layout in layouts],
    )


def _checked_request(rows: list[Row], curves: list[RateCurve], reading: Reading) -> CalibrationRequest:
    """One that a calibration takes. What that would refuse is blamed on the files."""
    try:
        request = request_of(rows, curves, reading)
        Calibration(request)
    except ValidationError as failure:
        error = failure.errors()[0]
        is_a_setting = failure.title == REFUSAL and error["loc"][0] in QuoteFileSettings.model_fields
        if is_a_setting or error["loc"] == ("file",):
            raise
        where = ".".join(step for step in error["loc"] if isinstance(step, str) and step != "file")
        reading.fail(f"The files come to a request whose {where} cannot be. {plain_message(error)}")
    return request
