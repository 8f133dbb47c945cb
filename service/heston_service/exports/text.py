"""A price or a book as tables for a terminal."""

import math
from collections.abc import Iterator, Sequence

from rich import box
from rich.console import Console
from rich.table import Column, Table
from rich.text import Text

from heston_core.contract.requests import PortfolioRequest, PriceRequest
from heston_core.contract.results import Estimate, GreekEstimate, PortfolioResult, PriceResult
from heston_service.failure import printable

_WIDEST = 10_000  # so that no figure is ever cut or wrapped
_MOST_DIGITS = 10
_ERRORS = ("Standard error", "Error bound", "Reference")


def result_text(request: PriceRequest | PortfolioRequest, result: PriceResult | PortfolioResult) -> str:
    tables = _price_tables(result) if isinstance(result, PriceResult) else _book_tables(result)
    lines = [f"{_drawn(table)}\n" for table in tables]
    lines.append(
        f"{result.paths:,} paths of {result.steps:,} {request.scheme} steps, with seed {request.seed}."
    )
    lines += [printable(f"Warning: {warning.message}") for warning in result.warnings]
    return "\n".join(lines)


def _drawn(table: Table) -> str:
    console = Console(width=_WIDEST, color_system=None, force_jupyter=False)
    with console.capture() as captured:
        console.print(table)
    return captured.get().strip()


def _price_tables(result: PriceResult) -> Iterator[Table]:
    rows = [["price", *_estimate_cells(result)], *map(_greek_row, result.greeks)]
    if result.fair_strike is not None and result.discount_factor and result.error_bound is not None:
        errors = result.standard_error / result.discount_factor, result.error_bound / result.discount_factor
        rows.append(["fair_strike", *_cells(result.fair_strike, *errors, reference=None)])
    yield _table(["Figure", "Value", *_ERRORS], rows)


def _book_tables(book: PortfolioResult) -> Iterator[Table]:
    rows = []
    for index, position in enumerate(book.positions):
        label = f"[{index}] {position.label}"  # warnings name it by its index
        value = _rounded(position.value, abs(position.quantity) * position.standard_error)
        rows.append([label, f"{position.quantity:,.10g}", *_estimate_cells(position), value])
    of_one = [f"Its {title.lower()}" for title in _ERRORS]
    yield _table(["Position", "Quantity", "Price of one", *of_one, "Value"], rows)
    total = [["value", *_estimate_cells(book.total)], *map(_greek_row, book.total.greeks)]
    yield _table(["Total", "Value", *_ERRORS], total)
    if book.scenarios:
        rows = [
            [
                each.label or f"[{index}]",
                *_cells(each.change, each.standard_error, each.error_bound, each.reference),
            ]
            for index, each in enumerate(book.scenarios)
        ]
        yield _table(["Scenario", "Change", *_ERRORS], rows)


def _table(titles: Sequence[str], rows: Sequence[Sequence[str]]) -> Table:
    """The first column has names, and the others figures."""
    table = Table(titles[0], *(Column(title, justify="right") for title in titles[1:]), box=box.MARKDOWN)
    for row in rows:
        table.add_row(*(Text(printable(cell)) for cell in row))  # as Text, a label is not read as markup
    return table


def _estimate_cells(estimate: Estimate) -> list[str]:
    return _cells(estimate.price, estimate.standard_error, estimate.error_bound, estimate.reference)


def _greek_row(greek: GreekEstimate) -> list[str]:
    name = f"{greek.name} of {greek.asset}" if greek.asset else greek.name
    return [name, *_cells(greek.value, greek.standard_error, greek.error_bound, greek.reference)]


def _cells(value: float, standard_error: float, bound: float | None, reference: float | None) -> list[str]:
    return [
        _rounded(value, standard_error),
        _rounded(standard_error, standard_error),
        _rounded(bound, bound or 0.0),
        _rounded(reference, standard_error),
    ]


def _rounded(value: float | None, error: float) -> str:
    """To the second digit of its error."""
    if value is None:
        return ""
    if error <= abs(value) * 10**-_MOST_DIGITS:
        return f"{value:,.{_MOST_DIGITS}g}"
    decimals = 1 - math.floor(math.log10(error))
    if decimals > _MOST_DIGITS:
        return f"{value:.3g}"
    return f"{value:z,.{max(decimals, 0)}f}"
