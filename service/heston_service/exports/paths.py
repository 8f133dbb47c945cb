"""Paths as JSON, CSV and NumPy's npz. Each is written a piece at a time, so that none takes long."""

import csv
import io
from collections.abc import Iterator

import numpy as np
from pydantic_core import to_json

from heston_core.contract.paths import PathsResult
from heston_core.pricing.simd.compiler import Doubles
from heston_service.exports.table import as_text

_VALUES_TO_A_PIECE = 2**14  # about a millisecond of writing
_BYTES_TO_A_PIECE = 2**18


def paths_json(result: PathsResult) -> Iterator[bytes]:
    others = result.model_dump_json(exclude={"prices", "variances"})
    yield others.removesuffix("}").encode() + b',"prices":'
    yield from _json_array(result.prices)
    yield b',"variances":'
    yield from _json_array(result.variances)
    yield b"}"


def _json_array(array: Doubles) -> Iterator[bytes]:
    """Of a table, or of a table for each asset."""
    yield b"["
    for index, part in enumerate(array if array.ndim == 3 else _blocks_of_rows(array)):
        if index > 0:
            yield b","
        if array.ndim == 3:
            yield from _json_array(part)
        else:
            yield _without_brackets(part)
    yield b"]"


def _blocks_of_rows(table: Doubles) -> Iterator[Doubles]:
    rows = max(_VALUES_TO_A_PIECE // table.shape[1], 1)
    return (table[first : first + rows] for first in range(0, len(table), rows))


def _without_brackets(values: Doubles) -> bytes:
    return to_json(values.tolist())[1:-1]


def paths_csv(result: PathsResult) -> Iterator[bytes]:
    """A column for each time. The first row, of year fractions, also has the seed and the warnings."""
    years = result.year_fractions.tolist()
    titles = [date or year for date, year in zip(result.dates, years, strict=True)]
    warnings = " ".join(warning.message for warning in result.warnings)
    head = _csv_line("series", "asset", "path", *titles, "seed", "steps", "warnings")
    head += _csv_line("year_fraction", None, None, *years, result.seed, result.steps, warnings)
    head += _csv_line("discount_factor", None, None, *result.discount_factors.tolist(), None, None, None)
    yield head.encode("utf-8-sig")  # without the mark, Excel assumes a legacy code page

    for series, tables in (("price", result.prices), ("variance", result.variances)):
        by_asset = zip(result.assets, tables, strict=True) if result.assets else [("", tables)]
        for asset, table in by_asset:
            yield from _csv_rows(_csv_line(series, as_text(asset)).rstrip().encode(), table)


def _csv_rows(label: bytes, table: Doubles) -> Iterator[bytes]:
    """JSON's writer of numbers is ten times as fast as CSV's."""
    first_path = 0
    for block in _blocks_of_rows(table):
        rows = _without_brackets(block)[1:-1].split(b"],[")
        yield b"".join(b"%s,%d,%s,,,\r\n" % (label, path, row) for path, row in enumerate(rows, first_path))
        first_path += len(block)


def _csv_line(*cells: object) -> str:
    text = io.StringIO()
    csv.writer(text).writerow(cells)
    return text.getvalue()


def paths_npz(result: PathsResult) -> Iterator[bytes]:
    """Text is stored as strings, so the file loads without pickle."""
    file = io.BytesIO()
    np.savez(
        file,
        prices=result.prices,
        variances=result.variances,
        year_fractions=result.year_fractions,
        discount_factors=result.discount_factors,
        dates=np.array([date or "" for date in result.dates], dtype=str),
        assets=np.array(result.assets, dtype=str),
        seed=result.seed,
        steps=result.steps,
        warnings=np.array([f"{each.code}: {each.message}" for each in result.warnings], dtype=str),
    )
    file.seek(0)
    while piece := file.read(_BYTES_TO_A_PIECE):
        yield piece
