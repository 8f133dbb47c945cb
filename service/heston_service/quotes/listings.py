"""Tables with named columns: a row for each option, calls and puts side by side, or a curve of rates."""

import math
import re
from collections.abc import Callable
from datetime import datetime
from itertools import pairwise
from statistics import median

from heston_service.quotes.cells import Expiry, is_blank, is_number
from heston_service.quotes.columns import PER_SIDE, Column, columns_of, side_of
from heston_service.quotes.reading import Reading
from heston_service.quotes.rows import Cells, Found, Row, check_moneyness
from heston_service.quotes.tables import Cell, Table

Roles = dict[str, Column]

_MOST_TITLE_ROWS = 40
_NUMBERS = ("bid", "ask", "price", "volatility", "spot", "forward", "rate")
# The listed options' symbol, SPY260213C00500000, and the crypto exchanges', BTC-3JAN26-88000-C.
_LISTED = re.compile(r"(?:O:|\.)?([A-Z]{1,6})\d? *(\d{6})(?P<side>[CP])(?P<strike>\d+(?:\.\d+)?)")
_DASHED = re.compile(r"([A-Z_]+)-(\d\d?[A-Z]{3}\d\d)-(?P<strike>\d+(?:[.D]\d+)?)-(?P<side>[CP])")
_INDEX_ROOTS = re.compile("SPXW?|XSP|NDXP?|XND|RUTW?|MRUT|DJX|XEO|VIXW?")


def read_listing(table: Table, reading: Reading) -> Found | None:
    for line, header in enumerate(table.rows[:_MOST_TITLE_ROWS]):
        columns = columns_of(header)
        roles = {column.role for column in columns}
        if roles & {"price", "volatility"} or roles >= {"bid", "ask"}:
            if roles & {"strike", "moneyness"}:
                return _Listing(table, line, columns, reading).found()
            symbols = _best(columns).get("contract") or _best(columns).get("underlying")
            strikes = [_strike_in(_at(row, symbols)) for row in table.rows]
            if any(strikes):
                strikes[line] = "strike"
                rows = [[strike, *row] for strike, row in zip(strikes, table.rows, strict=True)]
                return read_listing(table._replace(rows=rows), reading)
        if roles >= {"expiry", "rate"} and roles <= {"expiry", "rate", "today"}:
            return _rate_curve(table, line, _best(columns), reading)
    return None


def _parts(symbol: Cell) -> re.Match[str] | None:
    return _LISTED.fullmatch(str(symbol).upper()) or _DASHED.fullmatch(str(symbol).upper())


def _strike_in(symbol: Cell) -> Cell:
    if not (parts := _parts(symbol)):
        return ""
    is_in_thousandths = parts.re is _LISTED and re.fullmatch(r"\d{8}", parts["strike"])
    return float(parts["strike"].replace("D", ".")) / (1000 if is_in_thousandths else 1)


def _best(columns: list[Column]) -> Roles:
    return {
        column.role: column for column in sorted(columns, key=lambda column: (-column.rank, -column.position))
    }


def _at(row: list[Cell], column: Column | None) -> Cell:
    return row[column.position] if column and column.position < len(row) else ""


def _rate_curve(table: Table, header: int, roles: Roles, reading: Reading) -> Found:
    time, rate = roles["expiry"], roles["rate"]
    lines = [
        (line, row) for line, row in enumerate(table.rows) if line > header and is_number(_at(row, rate))
    ]
    cells = Cells(
        table,
        (_at(row, each) for _, row in lines for each in (time, rate)),
        (_at(row, time) for _, row in lines),
        reading,
    )
    rates = [
        (cells.expiry(line, _at(row, time), time.title), cells.number(line, _at(row, rate)))
        for line, row in lines
    ]
    unit = 100 if any(abs(value) > 0.5 for _, value in rates) or _says_percent(rate, lines) else 1
    return Found(
        "rate_curve",
        [f"time: {time.title}", f"rate: {rate.title}"],
        rates=[(time, value / unit) for time, value in rates],
    )


def _says_percent(column: Column, lines: list[tuple[int, list[Cell]]]) -> bool:
    return "%" in column.title and not any("%" in str(_at(row, column)) for _, row in lines)


class _Listing:
    def __init__(self, table: Table, header: int, columns: list[Column], reading: Reading) -> None:
        self._table, self._header, self._reading = table, header, reading
        self._shared = shared = _best([column for column in columns if column.role not in PER_SIDE])
        self._strike = shared.get("strike") or shared["moneyness"]
        self._blocks = _blocks([column for column in columns if column.role in PER_SIDE], self._strike)
        body = table.rows[header + 1 :]
        used = [*shared.values(), *(column for block in self._blocks for column in block.values())]
        numeric = [column for column in used if column.role in ("strike", "moneyness", "expiry", *_NUMBERS)]
        dated = [_at(row, shared.get(role)) for role in ("expiry", "today") for row in body]
        titles = [cell for row in table.rows[:header] for cell in row]
        numbers = (_at(row, each) for row in body if is_number(_at(row, self._strike)) for each in numeric)
        self._cells, self._used = Cells(table, numbers, [*dated, *titles], reading), used
        # What the rows above a quote, and the file's name, say of it.
        self._today: datetime | None = None
        self._spot, self._expiry, self._side = math.nan, self._named_expiry(), _named_side(table.name)

    def found(self) -> Found:
        blocks: list[list[Row]] = [[] for _ in self._blocks]
        width = max(column.position for column in self._used)
        for line, cells in enumerate(self._table.rows):
            if line <= self._header or not is_number(_at(cells, self._strike)):
                self._read_title(line, cells, width)
                continue
            for rows, block in zip(blocks, self._blocks, strict=True):
                rows.append(self._row(line, cells, self._shared | block))
        if len(blocks) == 2:
            _name_sides(*blocks)
        rows = [row for block in blocks for row in block]
        if self._strike.role == "moneyness":
            check_moneyness(self._strike.title, self._cells)
        if any(row.side is None and (row.mid > 0 or row.ask > 0) for row in rows):
            self._reading.need(
                "option_type", f"{self._table.name} has prices with no type. Give call or put."
            )
        if any(abs(row.rate) > 0.5 for row in rows):
            for row in rows:
                row.rate /= 100
        columns = list(dict.fromkeys(f"{column.role}: {column.title}" for column in self._used))
        return Found("table" if len(blocks) == 1 else "side_by_side", columns, rows)

    def _row(self, line: int, cells: list[Cell], roles: Roles) -> Row:
        read, text = self._cells, {role: _at(cells, column) for role, column in roles.items()}
        if any(not is_blank(cell) for cell in cells[len(self._table.rows[self._header]) :]):
            self._reading.fail(
                f"{self._table.name}, row {line + 1}: has more cells than the header. Put numbers with "
                "commas in quotes."
            )
        name = str(text.get("underlying", "")).upper()
        parts = _parts(text.get("contract") or name)
        expiry = self._expiry
        if not is_blank(text.get("expiry", "")):
            # Spreadsheets often write an expiry once, over all its rows.
            expiry = self._expiry = read.expiry(line, text["expiry"], roles["expiry"].title)
        elif parts:
            expiry = read.time(line, "20" + parts[2] if parts[2].isdigit() else parts[2])
        if expiry is None:
            self._reading.fail(
                f"{self._table.name}, row {line + 1}: has no expiry. Add a column of them, or put it in the "
                "file's name."
            )
        side = next((column.side for column in roles.values() if column.side), None)
        if side is None and not is_blank(text.get("side", "")):
            side = side_of(text["side"])
        side = side or (parts and side_of(parts["side"])) or self._reading.settings.option_type or self._side
        numbers = {role: read.number(line, text[role]) for role in _NUMBERS if role in text}
        if "bid" in numbers and "ask" in numbers:
            numbers.pop("price", None)  # a last trade is stale beside a market, even an empty one
        today = None if is_blank(text.get("today", "")) else read.time(line, text["today"])
        is_american = {"a": True, "e": False}.get(str(text.get("exercise", "")).lower()[:1])
        if is_american is None and parts:
            is_american = parts.re is _LISTED and not _INDEX_ROOTS.fullmatch(parts[1])
        return Row(
            expiry,
            read.number(line, _at(cells, self._strike)),
            self._strike.role == "moneyness",
            side or None,
            **{"spot": self._spot} | numbers,
            today=today if isinstance(today, datetime) else self._today,
            root=parts[1] if parts else "" if is_number(name) else name[:40],
            is_american=is_american,
        )

    def _read_title(self, line: int, row: list[Cell], width: int) -> None:
        """A row that is no quote: a title, a repeated header, a section's heading or a footer."""
        filled = [cell for cell in row if not is_blank(cell)]
        if line > self._header and sum(map(is_number, filled)) >= max(2, width / 2):
            self._reading.dropped["no_strike"] += len(self._blocks)
            return
        if line == self._header or row == self._table.rows[self._header]:
            return
        if len(sides := {side for cell in filled if (side := side_of(cell))}) == 1:
            self._side = sides.pop()
        for label, value in _labelled(filled):
            if re.search(r"expir|matur", label):
                self._expiry = self._moment(line, value) or self._expiry
            elif re.search(r"date|as of|as on|valuation", label):
                moment = self._moment(line, value)
                self._today = datetime(moment.year, moment.month, moment.day) if moment else self._today
            elif re.fullmatch(r"(last|spot|underlying|index)( (price|level|value))?", label) and is_number(
                value
            ):
                self._spot = self._cells.number(line, value)

    def _moment(self, line: int, cell: Cell) -> datetime | None:
        read: Callable[[Cell], datetime | None] = self._cells.times.moment
        return self._cells.read(line, cell, read)

    def _named_expiry(self) -> Expiry | None:
        return (
            None
            if "expiry" in self._shared
            else self._moment(-1, self._table.name.rpartition(".")[0] or self._table.name)
        )


def _labelled(cells: list[Cell]) -> list[tuple[str, Cell]]:
    """From `Spot: 100` in one cell, or in two."""
    pairs: list[tuple[str, Cell]] = []
    for cell, following in pairwise([*cells, ""]):
        if isinstance(cell, str) and (
            found := re.fullmatch(r"([A-Za-z ]+?)\s*(?:[:=]\s*(.*)|(\d.*))?", cell[:200])
        ):
            pairs.append((found[1].lower(), found[2] or (found[3] and cell) or following))
    return pairs


def _named_side(name: str) -> str | None:
    sides = set(re.findall(r"(?<![a-z])(call|put)s?(?![a-z])", name.lower()))
    return sides.pop() if len(sides) == 1 else None


def _blocks(columns: list[Column], strike: Column) -> list[Roles]:
    """The quote columns of each option in a row."""
    if len({column.side for column in columns} - {None}) == 2:
        return [_best([column for column in columns if column.side == side]) for side in ("call", "put")]
    halves = [
        _best([each for each in columns if (each.position > strike.position) == right])
        for right in (False, True)
    ]
    if (halves[0].keys() & halves[1].keys()) - {"contract"} and len(
        {(each.role, each.rank) for each in columns}
    ) < len(columns):
        return halves
    # Both after the strike: the second begins where a name first comes again.
    seen = set()
    for index, column in enumerate(columns):
        if (column.role, column.rank) in seen:
            return [_best(columns[:index]), _best(columns[index:])]
        seen.add((column.role, column.rank))
    return [_best(columns)]


def _name_sides(first: list[Row], second: list[Row]) -> None:
    """Calls fall with the strike and puts rise, whatever the titles above them say."""
    if {row.side for row in first}.isdisjoint(row.side for row in second) and all(row.side for row in first):
        return
    gaps = [
        (one.strike, one.mid - other.mid)
        for one, other in zip(first, second, strict=True)
        if one.mid > 0 < other.mid
    ]
    slopes = [(after - before) * (high - low) for (low, before), (high, after) in pairwise(gaps)]
    sides = ("put", "call") if slopes and median(slopes) > 0 else ("call", "put")
    for rows, side in zip((first, second), sides, strict=True):
        for row in rows:
            row.side = side
