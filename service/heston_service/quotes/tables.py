"""From a file's bytes to rows of cells. Nothing in a cell is evaluated."""

import codecs
import csv
import io
import re
import zipfile
from collections import Counter
from datetime import date
from typing import NamedTuple

from python_calamine import CalamineWorkbook

from heston_core.contract.fields import quoted
from heston_service.quotes.reading import Reading

Cell = str | float | date

_SEPARATORS = ",;\t|"
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_MOST_COLUMNS, _MOST_CELLS = 1000, 5_000_000
_CELL_NAME = re.compile(rb"""<(?:\w+:)?(?:c|row)\s[^>]*?\br=["']([A-Z]*)(\d+)""")


class TableLimits(NamedTuple):
    rows: int
    unpacked_bytes: int


class Table(NamedTuple):
    name: str
    format: str
    rows: list[list[Cell]]
    separator: str = ""


def tables_of(name: str, content: bytes, limits: TableLimits, reading: Reading) -> list[Table]:
    """One for a text file, and one for each sheet of a workbook that has anything in it."""
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        reading.fail(f"{name} is an old .xls or an encrypted workbook. Save it as .xlsx or CSV.")
    tables = (
        _sheets(name, content, limits, reading)
        if content.startswith(b"PK\3\4")
        else [_text(name, content, reading)]
    )
    for table in tables:
        _check_size(name, len(table.rows), max(map(len, table.rows), default=0), limits, reading)
    return [table for table in tables if any(map(any, table.rows))]


def _check_size(name: str, rows: int, columns: int, limits: TableLimits, reading: Reading) -> None:
    if rows > limits.rows:
        cure = "Send fewer, or have the operator raise HESTON_MAX_FILE_ROWS."
        reading.fail(f"{name} has {rows} rows: the limit is {limits.rows}. {cure}")
    if columns > _MOST_COLUMNS or rows * columns > _MOST_CELLS:
        reading.fail(f"{name} spans {rows} rows and {columns} columns. Delete what is not a quote.")


def _sheets(name: str, content: bytes, limits: TableLimits, reading: Reading) -> list[Table]:
    damaged = f"{name} is no workbook that can be read. Save it again as .xlsx or CSV."
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            unpacked = sum(entry.file_size for entry in archive.infolist())
            # A sheet is held as a full rectangle, which one far cell would make huge.
            parts = map(archive.read, archive.infolist()) if unpacked <= limits.unpacked_bytes else ()
            spans = [_span(part) for part in parts]
    except Exception:
        reading.fail(damaged)
    if unpacked > limits.unpacked_bytes:
        cure = "Save the quotes alone, or have the operator raise HESTON_MAX_UNPACKED_BYTES."
        reading.fail(f"{name} unpacks to {unpacked} bytes: the limit is {limits.unpacked_bytes}. {cure}")
    for span in spans:
        _check_size(name, *span, limits, reading)
    try:
        book = CalamineWorkbook.from_filelike(io.BytesIO(content))
        wanted = [each for each in book.sheet_names if reading.settings.sheet in (None, each)]
        sheets = {each: book.get_sheet_by_name(each).to_python(skip_empty_area=False) for each in wanted}
    except Exception:
        reading.fail(damaged)
    if not sheets:
        reading.need(
            "sheet", f"{name} has no such sheet. Choose from: {', '.join(map(quoted, book.sheet_names))}."
        )
    return [
        Table(name, f"sheet {quoted(sheet)}", [list(map(_cell, row)) for row in rows])
        for sheet, rows in sheets.items()
    ]


def _span(part: bytes) -> tuple[int, int]:
    letters, rows = set[bytes](), 0
    for found in _CELL_NAME.finditer(part):
        letters.add(found[1][:4])
        rows = max(rows, int(found[2][:9]))
    return rows, max(
        (sum((letter - 64) * 26**n for n, letter in enumerate(each[::-1])) for each in letters), default=0
    )


def _cell(value: object) -> Cell:
    if isinstance(value, int | float) and not isinstance(value, bool):
        return float(value)
    return value if isinstance(value, date) else str(value).strip()


def _text(name: str, content: bytes, reading: Reading) -> Table:
    encoding = next((codec for mark, codec in _MARKS if content.startswith(mark)), None)
    if encoding is None and content[:400].count(0) > len(content[:400]) / 4:
        encoding = "utf-16-le" if content[1:400:2].count(0) > content[:400:2].count(0) else "utf-16-be"
    try:
        text = content.decode(encoding := encoding or "utf-8")
    except UnicodeError:
        if encoding != "utf-8":
            reading.fail(f"{name} is marked as {encoding}, but is not. Save it again as UTF-8.")
        # Numbers and the names that are looked for read the same in every Western code page.
        text = content.decode(encoding := "cp1252", errors="replace")
    text = text.rstrip("\0\x1a").replace("\ufeff", "")
    try:
        separator = max(_SEPARATORS, key=lambda each: _steadiness(text[:50_000], each))
        rows = csv.reader(
            io.StringIO(text, newline=""), delimiter=separator, skipinitialspace=separator != "\t"
        )
        cells: list[list[Cell]] = [[cell.strip() for cell in row] for row in rows]
    except csv.Error as failure:
        reading.fail(f"{name} is not CSV ({failure}). Look for a quotation mark that is not closed.")
    return Table(name, f"{encoding}, separated by {separator!r}", cells, separator)


def _steadiness(text: str, separator: str) -> tuple[float, bool]:
    """The share of rows with the usual count of columns. On a tie, commas are likely decimal marks."""
    counts = Counter(
        len(row) for row in csv.reader(io.StringIO(text, newline=""), delimiter=separator) if row
    )
    usual = max((rows for columns, rows in counts.items() if columns > 1), default=0)
    return round(usual / max(counts.total(), 1), 1), separator != ","
