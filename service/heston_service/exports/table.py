"""A result as CSV."""

import csv
import io
import unicodedata
from typing import Any

from heston_core.contract.calibration import CalibrationResult
from heston_core.contract.jobs import JobResult
from heston_core.contract.results import AtMaturity, Estimate, PortfolioResult, PositionResult, PriceResult
from heston_core.contract.study_results import StudyResult

Row = dict[str, Any]

_LATER_COLUMNS = {
    "error_bound",
    "reference_method",
    "reference_error",
    "implied_volatility",
    *AtMaturity.model_fields,
}


def result_table(result: JobResult) -> bytes:
    match result:
        case PortfolioResult():
            rows = _book_rows(result)
        case StudyResult():
            whole = result.model_dump(
                include={"reference", "order", "order_standard_error", "theoretical_order", *_LATER_COLUMNS}
            )
            rows = [level.model_dump() | whole for level in result.levels]
        case CalibrationResult():
            whole = {each.name: each.value for each in result.parameters} | {"rmse": result.rmse}
            rows = [quote.model_dump() | whole for quote in result.quotes]
        case PriceResult():
            rows = [{"name": "price", "value": result.price} | _errors(result)]
            rows += _named_rows(result)
    rows[0]["warnings"] = " ".join(warning.message for warning in result.warnings)
    # Columns that a later release adds come last, so that a spreadsheet's references to the others hold.
    columns = sorted(
        rows[0], key=lambda name: name in _LATER_COLUMNS and not isinstance(result, CalibrationResult)
    )
    columns += dict.fromkeys(name for row in rows[1:] for name in row if name not in rows[0])
    text = io.StringIO()
    writer = csv.DictWriter(text, columns, quoting=csv.QUOTE_NONNUMERIC)
    writer.writeheader()
    writer.writerows(rows)
    return text.getvalue().encode("utf-8-sig")  # without the mark, Excel assumes a legacy code page


def _book_rows(book: PortfolioResult) -> list[Row]:
    positions = [
        {"label": _as_text(held.label), "row": "position"}
        | held.model_dump(include={"quantity", "value", "price", "steps"})
        | _errors(held)
        for held in book.positions
    ]
    total = {"label": "Total", "row": "total", "value": book.total.price, "steps": book.steps}
    # Rows of risk come last, so that the others stay where they are without it.
    risk = [
        {"label": row["label"], "row": "of_position", "quantity": held.quantity} | each
        for row, held in zip(positions, book.positions, strict=True)
        for each in _named_rows(held)
    ]
    risk += [{"label": "Total", "row": "of_total"} | each for each in _named_rows(book.total)]
    risk += [
        {"label": _as_text(each.label), "row": "scenario", "value": each.change}
        | each.model_dump(include={"standard_error", "error_bound", "reference"})
        for each in book.scenarios
    ]
    return [*positions, total | _errors(book.total), *risk]


def _named_rows(estimate: Estimate) -> list[Row]:
    rows = [greek.model_dump(exclude={"unit", "method"}) for greek in estimate.greeks]
    if isinstance(estimate, PriceResult | PositionResult):
        particulars = estimate.model_dump(include={"fair_strike", "expected_life"}, exclude_none=True)
        rows += [{"name": name, "value": value} for name, value in particulars.items()]
        rows += [
            {"name": "call_chance", "value": each.chance} | each.model_dump(exclude={"chance"})
            for each in estimate.call_chances or ()
        ]
    return rows


def _errors(estimate: Estimate) -> Row:
    low, high = estimate.confidence_interval
    against_reference = estimate.model_dump(
        include={"reference", "bias", "bias_significant", *_LATER_COLUMNS}
    )
    return {
        "standard_error": estimate.standard_error,
        "interval_low": low,
        "interval_high": high,
    } | against_reference


def _as_text(label: str) -> str:
    """A leading apostrophe stops a spreadsheet from reading a formula. Some drop what is invisible first."""
    visible = (
        char for char in unicodedata.normalize("NFKC", label) if unicodedata.category(char)[0] not in "CZ"
    )
    return f"'{label}" if next(visible, " ") in "=+-@" or label.startswith(("\t", "\r", "\n")) else label
