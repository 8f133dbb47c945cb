"""A matrix of volatilities: strikes or moneyness one way, and dates or tenors the other."""

import re
from statistics import median

from heston_service.quotes.cells import is_blank, is_number
from heston_service.quotes.reading import Reading
from heston_service.quotes.rows import Cells, Found, Row, check_moneyness
from heston_service.quotes.tables import Cell, Table

_MOST_TITLE_ROWS = 40
_STRIKES = re.compile(r"strike|money|\bk\b", re.IGNORECASE)
_EXPIRIES = re.compile(r"expir|matur|tenor|term|day|week|month|year|dte|\bt\b", re.IGNORECASE)
_LOOKS_RELATIVE = ((0.7, 1.4), (70, 140))  # the middle of a row of moneyness, as a fraction or in percent


def read_matrix(table: Table, reading: Reading) -> Found | None:
    for header, titles in enumerate(table.rows[:_MOST_TITLE_ROWS]):
        across = [index for index, cell in enumerate(titles) if index and _is_label(cell)]
        if len(across) < 2 or any(not is_blank(cell) and not _is_label(cell) for cell in titles[across[0] :]):
            continue
        first = across[0] - 1
        body = [
            (line, row + [""] * (len(titles) - len(row)))
            for line, row in enumerate(table.rows)
            if line > header
            and row != titles
            and len(row) > first
            and _is_label(row[first])
            and any(map(is_number, row[first + 1 :]))
        ]
        if body:
            return _read(table, header, first, across, body, reading)
    return None


def _is_label(cell: Cell) -> bool:
    return not isinstance(cell, str) or (
        len(cell) < 40
        and bool(re.search(r"\d|^atm", cell, re.IGNORECASE))
        and not re.match(r"[A-Za-z ]+:", cell)
    )


def _read(
    table: Table,
    header: int,
    first: int,
    across: list[int],
    body: list[tuple[int, list[Cell]]],
    reading: Reading,
) -> Found:
    corner = " ".join(str(cell) for cell in table.rows[header][: first + 1]).strip()
    tops, sides = (
        [(header, table.rows[header][index]) for index in across],
        [(line, row[first]) for line, row in body],
    )
    labels = [cell for _, cell in (*tops, *sides)]
    cells = Cells(table, [*labels, *(row[index] for _, row in body for index in across)], labels, reading)
    by_strike = _rows_are_strikes(corner, tops, sides, cells)
    strike_labels, expiry_labels = (sides, tops) if by_strike else (tops, sides)
    expiries = [cells.expiry(line, cell, corner) for line, cell in expiry_labels]
    strikes = [
        cells.number(line, cell) for line, cell in strike_labels if not str(cell).lower().startswith("atm")
    ]
    is_moneyness = _is_moneyness(corner, strike_labels, strikes, reading)
    if is_moneyness:
        check_moneyness(corner, cells)
    at_the_money = 100.0 if strikes and median(strikes) > 3 else 1.0
    strikes = [
        at_the_money if str(cell).lower().startswith("atm") else cells.number(line, cell)
        for line, cell in strike_labels
    ]
    rows = []
    for down, (line, row) in enumerate(body):
        for along, index in enumerate(across):
            strike, expiry = (
                (strikes[down], expiries[along]) if by_strike else (strikes[along], expiries[down])
            )
            rows.append(Row(expiry, strike, is_moneyness, volatility=cells.number(line, row[index])))
    axes = ["moneyness" if is_moneyness else "strike", "expiry"][:: 1 if by_strike else -1]
    return Found("matrix", [f"{axes[0]}: the rows", f"{axes[1]}: the columns"], rows)


def _rows_are_strikes(
    corner: str, tops: list[tuple[int, Cell]], sides: list[tuple[int, Cell]], cells: Cells
) -> bool:
    reading = cells.reading
    if reading.settings.matrix_rows:
        return reading.settings.matrix_rows == "strikes"
    is_timed = [
        any(not is_number(cell) and not str(cell).lower().startswith("atm") for _, cell in axis)
        for axis in (tops, sides)
    ]
    is_percent = [any("%" in str(cell) for _, cell in axis) for axis in (tops, sides)]
    if all(is_timed):
        reading.fail(
            f"{cells.table.name} has no axis of strikes or moneyness. A matrix by delta cannot be read."
        )
    if any(is_timed) or any(is_percent):
        return is_timed[0] if any(is_timed) else is_percent[1]
    # A corner names the rows first.
    strikes, expiries = _STRIKES.search(corner), _EXPIRIES.search(corner)
    if strikes or expiries:
        return bool(strikes and (not expiries or strikes.start() < expiries.start()))
    reading.need(
        "matrix_rows", f"both axes of {cells.table.name} are bare numbers. Give strikes or expiries."
    )
    return True


def _is_moneyness(corner: str, labels: list[tuple[int, Cell]], values: list[float], reading: Reading) -> bool:
    if re.search(r"money|%|\bk ?/ ?[sf]", corner, re.IGNORECASE) or any(
        re.search("%|atm", str(cell).lower()) for _, cell in labels
    ):
        return True
    if reading.settings.moneyness_of:
        return True
    middle, spot = median(values), reading.settings.spot
    is_near_spot = spot is None or 0.7 < middle / spot < 1.4
    return not is_near_spot and any(low < middle < high for low, high in _LOOKS_RELATIVE)
