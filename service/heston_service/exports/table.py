"""A result as CSV."""

import csv
import io
import unicodedata
from typing import Any

from heston_core.contract.calibration import CalibrationResult
from heston_core.contract.jobs import JobResult
from heston_core.contract.results import (
    AtMaturity,
    Estimate,
    PortfolioResult,
    PositionResult,
    PriceResult,
    ScriptResult,
)
from heston_core.contract.study_results import StudyResult

_CsvRow = dict[str, Any]

# Added after the first release. They come last, so that a spreadsheet's references to the others hold.
_LATER_COLUMNS = {
    "error_bound",
    "reference_method",
    "reference_error",
    "implied_volatility",
    *AtMaturity.model_fields,
}
_FORMULA_SIGNS = ("=", "+", "-", "@")
_INVISIBLE_CATEGORIES = ("C", "Z")  # Unicode's controls and separators


def result_table(result: JobResult) -> bytes:
    rows = _rows(result)
    rows[0]["warnings"] = " ".join(warning.message for warning in result.warnings)
    # The first release had no calibrations, so none of their columns is later than another.
    later_columns = set() if isinstance(result, CalibrationResult) else _LATER_COLUMNS
    text = io.StringIO()
    writer = csv.DictWriter(text, _columns(rows, later_columns), quoting=csv.QUOTE_NONNUMERIC)
    writer.writeheader()
    writer.writerows(rows)
    return text.getvalue().encode("utf-8-sig")  # without the mark, Excel assumes a legacy code page


def _columns(rows: list[_CsvRow], later_columns: set[str]) -> list[str]:
    """Orders the columns: the first row's, with the later ones last, and then those of other rows."""
    columns = [name for name in rows[0] if name not in later_columns]
    columns += [name for name in rows[0] if name in later_columns]
    for row in rows[1:]:
        columns += [name for name in row if name not in columns]
    return columns


def _rows(result: JobResult) -> list[_CsvRow]:
    match result:
        case PortfolioResult():
            # Rows of risk come last, so that the others stay where they are without it.
            return _book_rows(result) + _risk_rows(result)
        case StudyResult():
            in_every_row = result.model_dump(
                include={"reference", "order", "order_standard_error", "theoretical_order", *_LATER_COLUMNS}
            )
            return [level.model_dump() | in_every_row for level in result.levels]
        case CalibrationResult():
            in_every_row = {parameter.name: parameter.value for parameter in result.parameters}
            in_every_row["rmse"] = result.rmse
            if result.leverage:  # or the errors would pass for those of the five parameters
                in_every_row |= result.leverage.model_dump(include={"mixing", "rmse_without"})
            return [quote.model_dump() | in_every_row for quote in result.quotes]
        case PriceResult():
            price = {"name": "price", "value": result.price} | _error_cells(result)
            return [price, *_named_rows(result)]


def _book_rows(book: PortfolioResult) -> list[_CsvRow]:
    """Gives a row for each position, and one for the total."""
    rows = []
    for position in book.positions:
        heading = {"label": as_text(position.label), "row": "position"}
        figures = position.model_dump(include={"quantity", "value", "price", "steps"})
        rows.append(heading | figures | _error_cells(position))
    total = {"label": "Total", "row": "total", "value": book.total.price, "steps": book.steps}
    rows.append(total | _error_cells(book.total))
    return rows


def _risk_rows(book: PortfolioResult) -> list[_CsvRow]:
    """Gives the named rows of each position and of the total, and a row for each scenario."""
    rows = []
    for position in book.positions:
        heading = {"label": as_text(position.label), "row": "of_position", "quantity": position.quantity}
        rows += [heading | row for row in _named_rows(position)]
    rows += [{"label": "Total", "row": "of_total"} | row for row in _named_rows(book.total)]
    for scenario in book.scenarios:
        change = {"label": as_text(scenario.label), "row": "scenario", "value": scenario.change}
        rows.append(change | scenario.model_dump(include={"standard_error", "error_bound", "reference"}))
    return rows


def _named_rows(estimate: Estimate) -> list[_CsvRow]:
    """Gives a row, with a name and a value, for each Greek and for what only some payoffs report."""
    rows = []
    for greek in estimate.greeks:
        # A result on one asset keeps the columns that it had.
        asset = {"asset": as_text(greek.asset)} if greek.asset else {}
        rows.append(greek.model_dump(exclude={"unit", "method", "asset"}) | asset)
    if isinstance(estimate, PriceResult | PositionResult):
        figures = estimate.model_dump(include={"fair_strike", "expected_life"}, exclude_none=True)
        rows += [{"name": name, "value": value} for name, value in figures.items()]
        for call in estimate.call_chances or ():
            rows.append({"name": "call_chance", "value": call.chance} | call.model_dump(exclude={"chance"}))
        if estimate.script:
            rows += _script_rows(estimate.script)
    return rows


def _script_rows(script: ScriptResult) -> list[_CsvRow]:
    rows: list[_CsvRow] = [{"name": "past_events", "value": script.past_events}]
    for date in script.dates:
        when = date.model_dump(include={"year_fraction", "date"})
        payment = {"value": date.expected_payment, "standard_error": date.payment_standard_error}
        stop = {"value": date.stop_chance, "standard_error": date.stop_standard_error}
        rows.append({"name": "expected_payment", "discount_factor": date.discount_factor} | payment | when)
        rows.append({"name": "stop_chance"} | stop | when)
    for variable in script.variables:
        mean = {"value": variable.mean, "standard_error": variable.standard_error}
        rows.append({"name": "final_mean", "variable": variable.name} | mean)
    return rows


def _error_cells(estimate: Estimate) -> _CsvRow:
    low, high = estimate.confidence_interval
    noise = {"standard_error": estimate.standard_error, "interval_low": low, "interval_high": high}
    return noise | estimate.model_dump(include={"reference", "bias", "bias_significant", *_LATER_COLUMNS})


def as_text(label: str) -> str:
    """Keeps a spreadsheet from reading a label as a formula, by a leading apostrophe."""
    if label.startswith(("\t", "\r", "\n")) or _first_visible_character(label) in _FORMULA_SIGNS:
        return f"'{label}"
    return label


def _first_visible_character(label: str) -> str | None:
    """Finds what a spreadsheet may take for the start of a label, as some first drop what is invisible."""
    for character in unicodedata.normalize("NFKC", label):
        if not unicodedata.category(character).startswith(_INVISIBLE_CATEGORIES):
            return character
    return None
