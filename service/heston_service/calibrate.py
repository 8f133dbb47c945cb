"""`heston calibrate`: from quote files to a model, with no service."""

import json
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple

from pydantic import ValidationError
from rich import box
from rich.console import Console
from rich.table import Table

from heston_core.contract.calibration import CalibrationRequest, CalibrationResult, Parameters
from heston_core.contract.fields import Location, plain_message
from heston_core.contract.quote_files import QuoteFile, QuoteFileSettings, QuoteFilesResult
from heston_core.contract.quote_layouts import ColumnLayout, SheetLayout
from heston_core.pricing.failure import CalculationError
from heston_service.failure import CommandError, printable
from heston_service.local.calculations import LocalCalculations
from heston_service.settings import Settings

_MOST_COLUMNS_SHOWN = 24
_OF_THE_SAME_MIXING = (
    "Its sigma is taken to be after the same mixing as this fit's, which is 1 without --mixing."
)


class Constraints(NamedTuple):
    """The flags that go to the fit, and not to the reading. Each list has such as kappa=2."""

    fixed: list[str]
    lower: list[str]
    upper: list[str]
    previous: list[str]  # or the name of a model's file
    pull: str | None
    feller: bool
    leverage: bool
    mixing: str | None
    scenarios: Path | None  # where to write them

    def as_fields(self) -> dict[str, object]:
        previous: dict[str, Any] = {}
        for each in self.previous:
            previous |= _by_name([each]) if "=" in each else _parameters_in(Path(each))
        fields: dict[str, object] = {
            "fixed": _by_name(self.fixed),
            "bounds": {"lower": _by_name(self.lower), "upper": _by_name(self.upper)},
            "previous": previous,
            "feller": self.feller,
            "scenarios": self.scenarios is not None,
        }
        if self.mixing is not None:
            fields["leverage"] = {"mixing": self.mixing}
        elif self.leverage:
            fields["leverage"] = {}
        return fields if self.pull is None else fields | {"pull": self.pull}


def calibrate_files(
    paths: list[Path],
    file_settings: Mapping[str, object],
    constraints: Constraints,
    settings: Settings,
    output: Path | None,
) -> None:
    """Reads the files, fits the model and prints both."""
    local = LocalCalculations(settings)
    try:
        files = [QuoteFile(path.name, path.read_bytes()) for path in paths]
        further_fields = constraints.as_fields()
        reading = _read_and_print(files, QuoteFileSettings.model_validate(file_settings), local)
        result = local.job(CalibrationRequest.model_validate(dict(reading.request) | further_fields))
        assert isinstance(result, CalibrationResult)
        Console(width=100).print(_parameter_table(result), _expiry_table(result))
        _print(_leverage_lines(result))
        _print(f"Warning: {warning.message}" for warning in (*reading.warnings, *result.warnings))
        if output:
            output.write_text(result.model.model_dump_json(exclude_none=True, indent=2) + "\n")
        if constraints.scenarios:
            scenarios = [each.model_dump(mode="json", exclude_defaults=True) for each in result.scenarios]
            constraints.scenarios.write_text(json.dumps(scenarios, indent=2) + "\n")
    except OSError as failure:
        raise CommandError.of_lines([f"{failure.filename}: {failure.strerror}."]) from None
    except CalculationError as failure:
        raise CommandError(failure.message) from None
    except ValidationError as failure:
        lines = [_error_prefix(error["loc"]) + plain_message(error) for error in failure.errors()]
        raise CommandError.of_lines(lines) from None


def _by_name(assignments: list[str]) -> dict[str, str]:
    """Reads ["kappa=2"] as {"kappa": "2"}."""
    values = {}
    for assignment in assignments:
        name, _, value = assignment.partition("=")
        values[name] = value
    return values


def _parameters_in(path: Path) -> dict[str, Any]:
    try:
        model = json.loads(path.read_bytes())
        parameters = {name: model[name] for name in Parameters.model_fields}
        if model.get("leverage") and parameters["sigma"] == 0:
            del parameters["sigma"]  # a mixing of 0 has left nothing of it
        elif model.get("leverage"):
            _print([f"{path.name} has a leverage. {_OF_THE_SAME_MIXING}"])
        return parameters
    except (ValueError, LookupError, TypeError, RecursionError):
        raise CommandError(f"--previous: {printable(str(path))} is no model that --output wrote.") from None


def _error_prefix(location: Location) -> str:
    """Names what an error is about, by its flag if it has one."""
    steps = [step for step in location if isinstance(step, str)]
    if steps == ["file"]:
        return ""
    if steps[0] in ("bounds", "leverage") and len(steps) > 1:
        steps = steps[1:]
    if steps[0] in (*QuoteFileSettings.model_fields, *Constraints._fields):
        return " ".join([f"--{steps[0].replace('_', '-')}", *steps[1:]]) + ": "
    return f"{'.'.join(map(str, location))}: "


def _read_and_print(
    files: list[QuoteFile], file_settings: QuoteFileSettings, local: LocalCalculations
) -> QuoteFilesResult:
    try:
        reading = local.quotes(files, file_settings)
    except ValidationError as failure:
        # The layout often shows why a question is asked. A refusal of the file says it all itself.
        if failure.errors()[0]["loc"] != ("file",):
            _print_layouts(files, file_settings, local)
        raise
    for file in reading.files:
        _print([f"{file.name}: {file.quotes} quotes, as {file.layout.replace('_', ' ')}, in {file.format}."])
        _print(line for sheet in file.sheets for line in _layout_lines(sheet))
    dropped = ", ".join(f"{each.count} {each.reason}" for each in reading.dropped) or "none"
    _print([*reading.notes, f"Dropped: {dropped}."])
    return reading


def _print_layouts(
    files: list[QuoteFile], file_settings: QuoteFileSettings, local: LocalCalculations
) -> None:
    layouts = local.layouts(files, file_settings)
    for file in layouts.files:
        _print([f"{file.name}:"])
        _print(line for sheet in file.sheets for line in _layout_lines(sheet))


def _layout_lines(sheet: SheetLayout) -> Iterator[str]:
    where = "" if sheet.sheet is None else f" of '{sheet.sheet}'"
    sections = max((len(block.sections) for block in sheet.blocks), default=0)
    yield f"  Header: row {sheet.header_row}{where}. Blocks: {len(sheet.blocks)}. Sections: {sections}."
    sides = {}
    for block in sheet.blocks:
        side = next((value.text for value in block.values if value.role == "type"), None)
        for position in block.columns:
            sides[position] = None if position in sides else side
    used = [column for column in sheet.columns if column.role]
    for column in used[:_MOST_COLUMNS_SHOWN]:
        yield _column_line(column, sides.get(column.position))
    if len(used) > _MOST_COLUMNS_SHOWN:
        yield f"  and {len(used) - _MOST_COLUMNS_SHOWN} more columns"
    sources = {"Date": sheet.date_from, "Spot": sheet.spot_from, "Expiry": sheet.expiry_from}
    if stated := [f"{name}: from {source}." for name, source in sources.items() if source]:
        yield "  " + " ".join(stated)


def _column_line(column: ColumnLayout, side: str | None) -> str:
    role = f"{side} {column.role}" if side else column.role
    unit = f" ({column.unit})" if column.unit else ""
    return f"  #{column.position} '{column.title}': {role}{unit}"


def _print(lines: Iterable[str]) -> None:
    for line in lines:
        print(printable(line))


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


def _leverage_lines(result: CalibrationResult) -> Iterator[str]:
    if result.leverage and result.model.leverage:
        yield (
            f"Leverage: {len(result.model.leverage)} slices, at a mixing of {result.leverage.mixing:g}. "
            f"Plain Heston's best fit misses by {result.leverage.rmse_without:.2%}."
        )


def _percent(share: float | None) -> str:
    return "" if share is None else f"{share:.0%}"
