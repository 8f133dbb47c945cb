"""`heston price`: a price or a book from a file of JSON, with no service."""

import sys
from pathlib import Path
from typing import Any, NamedTuple

from pydantic import ValidationError

from heston_core.contract.fields import Location, field_path, plain_message, refuse
from heston_core.contract.requests import PortfolioRequest, PriceRequest
from heston_core.contract.results import PortfolioResult, PriceResult
from heston_core.pricing.failure import CalculationError
from heston_service.exports.table import result_table
from heston_service.exports.text import result_text
from heston_service.failure import CommandError
from heston_service.json_text import decode, parse_field, parse_object
from heston_service.local.calculations import LocalCalculations
from heston_service.output_format import OutputFormat
from heston_service.settings import RequestLimits

STANDARD_INPUT = Path("-")


class RequestFiles(NamedTuple):
    request: Path
    # Each of these replaces the request's field of that name.
    model: Path | None
    scenarios: Path | None


def price_file(files: RequestFiles, form: OutputFormat, limits: RequestLimits) -> None:
    try:
        written = _request_in(files, limits)
        request = written.with_a_seed()
        result = LocalCalculations(limits).job(request)
    except OSError as failure:
        raise CommandError.of_lines([f"{failure.filename}: {failure.strerror}."]) from None
    except CalculationError as failure:
        raise CommandError.of_lines([failure.message]) from None
    except ValidationError as failure:
        lines = [f"{_place(error['loc'], files)}: {plain_message(error)}" for error in failure.errors()]
        raise CommandError.of_lines(lines) from None
    assert isinstance(result, PriceResult | PortfolioResult)

    if form is OutputFormat.TABLE:
        print(result_text(request, result))
        return
    if form is OutputFormat.JSON:
        sys.stdout.buffer.write(result.model_dump_json(indent=2).encode() + b"\n")
    else:
        sys.stdout.buffer.write(result_table(result))
    if written.seed is None:
        print(f"The seed was {request.seed}.", file=sys.stderr)


def _request_in(files: RequestFiles, limits: RequestLimits) -> PriceRequest | PortfolioRequest:
    fields: dict[str, Any] = parse_object(_text_of(files.request, ()), limits)
    for name, path in (("model", files.model), ("scenarios", files.scenarios)):
        if path:
            fields[name] = parse_field(name, _text_of(path, (name,)), limits)
    if "model" not in fields:
        refuse(
            ("model",), "Required. Add it, or give --model the file that `heston calibrate --output` wrote."
        )
    if "positions" in fields:
        return PortfolioRequest.model_validate(fields)
    if "payoff" not in fields:
        refuse((), 'Has neither "payoff", for one price, nor "positions", for a book. Add one of them.')
    if "scenarios" in fields:
        refuse(("scenarios",), 'Are for a book. Write the trade as "positions": [{"payoff": ...}].')
    return PriceRequest.model_validate(fields)


def _text_of(path: Path, at: Location) -> str:
    text = decode(sys.stdin.buffer.read() if path == STANDARD_INPUT else path.read_bytes(), at=at)
    if not text.strip():
        refuse(at, "Is empty, and should hold JSON.")
    return text


def _place(location: Location, files: RequestFiles) -> str:
    """Names the file that an error is in, and its field."""
    own_file = files._asdict().get(str(location[0])) if location else None
    file = own_file or files.request
    name = "standard input" if file == STANDARD_INPUT else str(file)
    return f"{name}: {field_path(location)}" if location else name
