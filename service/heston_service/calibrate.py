"""`heston calibrate`: from quote files to a model, in this process."""

from collections.abc import Mapping
from pathlib import Path

from pydantic import ValidationError
from rich import box
from rich.console import Console
from rich.table import Table

from heston_core.contract.calibration import CalibrationRequest, CalibrationResult
from heston_core.contract.fields import plain_message
from heston_core.contract.quote_files import QuoteFileSettings, QuoteFilesResult
from heston_core.pricing.calculations.calibration import Calibration
from heston_core.pricing.failure import CalculationError
from heston_service.failure import CommandError
from heston_service.quotes.files import read_quote_files
from heston_service.quotes.tables import TableLimits

_NEXT_LINE = "\n        "  # indented to stand under the first, which follows "heston: "


def calibrate_files(
    paths: list[Path],
    *,
    file_settings: Mapping[str, str],
    constraints: Mapping[str, object],
    limits: TableLimits,
    output: Path | None,
) -> None:
    """Reads the files, fits the model and prints both. `constraints` are further fields of the request."""
    try:
        files = [(path.name, path.read_bytes()) for path in paths]
        reading = read_quote_files(files, QuoteFileSettings.model_validate(file_settings), limits)
        request = CalibrationRequest.model_validate(dict(reading.request) | dict(constraints))
        result = Calibration(request).result()
        _print_report(reading, result)
        if output:
            output.write_text(result.model.model_dump_json(exclude_none=True, indent=2) + "\n")
    except OSError as failure:
        raise CommandError(f"{failure.filename}: {failure.strerror}.") from None
    except CalculationError as failure:
        raise CommandError(failure.message) from None
    except ValidationError as failure:
        lines = [_error_prefix(error["loc"]) + plain_message(error) for error in failure.errors()]
        raise CommandError(_NEXT_LINE.join(lines)) from None


def _error_prefix(location: tuple[int | str, ...]) -> str:
    """Names what an error is about, by its flag if it has one."""
    name = ".".join(str(step) for step in location)
    if name == "file":
        return ""
    if name in QuoteFileSettings.model_fields:
        return f"--{name.replace('_', '-')}: "
    return f"{name}: "


def _print_report(reading: QuoteFilesResult, result: CalibrationResult) -> None:
    for file in reading.files:
        print(f"{file.name}: {file.quotes} quotes, as {file.layout.replace('_', ' ')}, in {file.format}.")
    for note in reading.notes:
        print(note)
    dropped = ", ".join(f"{each.count} {each.reason}" for each in reading.dropped) or "none"
    print(f"Dropped: {dropped}.")
    Console(width=100).print(_parameter_table(result), _expiry_table(result))
    for warning in (*reading.warnings, *result.warnings):
        print(f"Warning: {warning.message}")


def _parameter_table(result: CalibrationResult) -> Table:
    table = Table("Parameter", "Value", "Fits about as well", box=box.MARKDOWN)
    for parameter in result.parameters:
        interval = "fixed" if parameter.fixed else f"{parameter.low:.3g} to {parameter.high:.3g}"
        table.add_row(parameter.name, f"{parameter.value:.4g}", interval)
    return table


def _expiry_table(result: CalibrationResult) -> Table:
    table = Table("Days", "Forward", "Quotes", "Error in volatility", "Within bid and ask", box=box.MARKDOWN)
    for expiry in result.expiries:
        table.add_row(
            f"{365 * expiry.year_fraction:.4g}",
            f"{expiry.forward:.6g}",
            str(expiry.quotes),
            f"{expiry.rmse:.2%}",
            _percent(expiry.within_bid_ask),
        )
    table.add_row("All", "", str(len(result.quotes)), f"{result.rmse:.2%}", _percent(result.within_bid_ask))
    return table


def _percent(share: float | None) -> str:
    return "" if share is None else f"{share:.0%}"
