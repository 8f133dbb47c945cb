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


def calibrate(
    paths: list[Path],
    settings: Mapping[str, str],
    fit: Mapping[str, object],
    limits: TableLimits,
    output: Path | None,
) -> None:
    try:
        files = [(path.name, path.read_bytes()) for path in paths]
        read = read_quote_files(files, QuoteFileSettings.model_validate(settings), limits)
        result = Calibration(CalibrationRequest.model_validate(dict(read.request) | dict(fit))).result()
        _show(read, result)
        if output:
            output.write_text(result.model.model_dump_json(exclude_none=True, indent=2) + "\n")
    except OSError as failure:
        raise CommandError(f"{failure.filename}: {failure.strerror}.") from None
    except CalculationError as failure:
        raise CommandError(failure.message) from None
    except ValidationError as failure:
        lines = []
        for error in failure.errors():
            name = ".".join(map(str, error["loc"]))
            flag = (
                ""
                if name == "file"
                else f"--{name.replace('_', '-')}: "
                if name in QuoteFileSettings.model_fields
                else f"{name}: "
            )
            lines.append(flag + plain_message(error))
        raise CommandError("\n        ".join(lines)) from None


def _show(read: QuoteFilesResult, result: CalibrationResult) -> None:
    for file in read.files:
        print(f"{file.name}: {file.quotes} quotes, as {file.layout.replace('_', ' ')}, in {file.format}.")
    dropped = ", ".join(f"{each.count} {each.reason}" for each in read.dropped) or "none"
    print(*read.notes, f"Dropped: {dropped}.", sep="\n")
    parameters = Table("Parameter", "Value", "Fits about as well", box=box.MARKDOWN)
    for each in result.parameters:
        parameters.add_row(
            each.name, f"{each.value:.4g}", "fixed" if each.fixed else f"{each.low:.3g} to {each.high:.3g}"
        )
    expiries = Table(
        "Days", "Forward", "Quotes", "Error in volatility", "Within bid and ask", box=box.MARKDOWN
    )
    for expiry in result.expiries:
        cells = (
            f"{365 * expiry.year_fraction:.4g}",
            f"{expiry.forward:.6g}",
            str(expiry.quotes),
            f"{expiry.rmse:.2%}",
        )
        expiries.add_row(*cells, _share(expiry.within_bid_ask))
    expiries.add_row("All", "", str(len(result.quotes)), f"{result.rmse:.2%}", _share(result.within_bid_ask))
    Console(width=100).print(parameters, expiries)
    for warning in (*read.warnings, *result.warnings):
        print(f"Warning: {warning.message}")


def _share(share: float | None) -> str:
    return "" if share is None else f"{share:.0%}"
