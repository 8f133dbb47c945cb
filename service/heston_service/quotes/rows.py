"""A quote as a file has it, and the means to read one table's cells into such."""

import math
import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from datetime import datetime
from statistics import median
from typing import TypeVar

from heston_core.contract.fields import quoted
from heston_core.contract.times import tenor_of
from heston_service.quotes.cells import Expiry, Numbers, Times
from heston_service.quotes.reading import Reading
from heston_service.quotes.tables import Cell, Table

Value = TypeVar("Value")

_UNITS = {
    "trading_days": "trading|business",
    "days": "day|dte",
    "weeks": "week",
    "months": "month",
    "years": "year|yrs",
}
_PER_YEAR = {"trading_days": 252, "days": 365, "weeks": 365 / 7, "months": 12, "years": 1}
_PERCENT = 3.0  # a middle volatility above this is in percent


@dataclass(slots=True)
class Row:
    """NaN stands for what the file does not say."""

    expiry: Expiry  # a float is years
    strike: float
    is_moneyness: bool = False
    side: str | None = None
    bid: float = math.nan
    ask: float = math.nan
    price: float = math.nan
    volatility: float = math.nan
    spot: float = math.nan
    forward: float = math.nan
    rate: float = math.nan
    today: datetime | None = None
    root: str = ""  # of its symbol
    is_american: bool | None = None

    @property
    def mid(self) -> float:
        return self.price if math.isnan(self.bid) and math.isnan(self.ask) else (self.bid + self.ask) / 2


@dataclass
class Found:
    """In one table."""

    layout: str
    columns: list[str]
    rows: list[Row] = field(default_factory=list)
    rates: list[tuple[Expiry, float]] = field(default_factory=list)


class Cells:
    """Reads a table's cells, and names the one that it cannot."""

    def __init__(
        self, table: Table, numbers: Iterable[Cell], times: Iterable[Cell], reading: Reading
    ) -> None:
        self.table, self.reading = table, reading
        self.numbers, self.times = Numbers(numbers, table.separator, reading), Times(times, reading)
        self._expiries: dict[Cell, Expiry] = {}

    def read(self, line: int, cell: Cell, how: Callable[[Cell], Value]) -> Value:
        try:
            return how(cell)
        except (ValueError, OverflowError) as failure:
            why = failure if str(failure).startswith("is ") else "is not in the calendar"
            self.reading.fail(
                f"{self.table.name}, row {line + 1}: {quoted(cell)} {why}. Mend it, or leave it empty."
            )

    def number(self, line: int, cell: Cell) -> float:
        return self.read(line, cell, self.numbers.read)

    def time(self, line: int, cell: Cell) -> Expiry:
        """A bare number stays one."""
        if cell not in self._expiries:
            self._expiries[cell] = self.read(line, cell, lambda cell: self.times.expiry(cell, self.numbers))
        return self._expiries[cell]

    def expiry(self, line: int, cell: Cell, title: str) -> Expiry:
        """`title` may give the unit of a bare number."""
        expiry = self.time(line, cell)
        if isinstance(expiry, str) and not tenor_of(expiry):
            return float(expiry[:-1]) / _PER_YEAR[{"D": "days", "W": "weeks", "M": "months"}[expiry[-1]]]
        if not isinstance(expiry, float):
            return expiry
        named = next((unit for unit, words in _UNITS.items() if re.search(words, title, re.IGNORECASE)), None)
        unit = self.reading.settings.expiry_unit or named
        if unit is None:
            why = f"{self.table.name} gives expiries as bare numbers, such as {expiry:g}."
            self.reading.need("expiry_unit", f"{why} Choose from: {', '.join(_UNITS)}.")
        return expiry / _PER_YEAR[unit or ("days" if expiry.is_integer() else "years")]


def to_fractions(rows: list[Row]) -> None:
    """Where a file has volatilities or moneyness in percent, without the sign."""
    volatilities = [row.volatility for row in rows if row.volatility > 0]
    moneyness = [row.strike for row in rows if row.is_moneyness]
    per_volatility, per_strike = (
        100 if each and median(each) > _PERCENT else 1 for each in (volatilities, moneyness)
    )
    for row in rows:
        row.volatility, row.strike = row.volatility / per_volatility, row.strike / per_strike


def check_moneyness(title: str, cells: Cells) -> None:
    """Settles what it is of, from the title if the settings do not say."""
    reading = cells.reading
    if reading.settings.moneyness_of is None:
        if found := re.search(r"/ ?(s|f)(pot|wd|orward|0)?\b|\b(spot|forward)\b", title.lower()):
            base = "spot" if (found[1] or found[3]).startswith("s") else "forward"
            reading.settings = reading.settings.model_copy(update={"moneyness_of": base})
        else:
            reading.need("moneyness_of", f"{cells.table.name} gives moneyness. Give spot or forward.")
