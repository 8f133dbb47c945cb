"""Numbers and times as people write them. What one cell leaves open, the others of its file may settle."""

import math
import re
from collections.abc import Iterable
from datetime import date, datetime, timedelta

from heston_core.contract.times import SPREADSHEET_EPOCH
from heston_service.quotes.reading import Reading
from heston_service.quotes.tables import Cell

# A moment, a tenor, or a bare number whose unit is not yet known.
Expiry = datetime | str | float

_BLANKS = {
    "",
    "-",
    "--",
    "---",
    "\u2013",
    "\u2014",
    "n/a",
    "na",
    "n.a.",
    "nan",
    "null",
    "none",
    "#n/a",
    "#na",
    ".",
}
_DECORATION = re.compile(r"[\s'\u2019$\u20ac\u00a3\u20b9%]")
_NUMBER = {
    "point": re.compile(
        r"[+-]?(([1-9]\d{0,2}(,\d{2,3})*,\d{3}|\d+)(\.\d*)?|\.\d+)([eE][+-]?\d{1,2})?", re.ASCII
    ),
    "comma": re.compile(r"[+-]?(([1-9]\d{0,2}(\.\d{3})+|\d+)(,\d*)?|,\d+)([eE][+-]?\d{1,2})?", re.ASCII),
}
_MONTHS = "jan feb mar apr may jun jul aug sep oct nov dec".split()  # noqa: SIM905
_MONTH = rf"({'|'.join(_MONTHS)})[a-z]*\.?"
_CLOCK = re.compile(
    r"[t\s,]+(\d\d?):(\d\d)(?::(\d\d)(?:[.,]\d+)?)?\s*([ap]m)?\s*(z|utc|gmt|[+-]\d\d:?\d\d)?\s*[a-z]*$"
)
_NUMERIC_DATE = re.compile(r"(?<!\d)(\d\d?)[-/.] ?(\d\d?)[-/.] ?(\d{4}|\d\d)(?!\d)")
_SPELLINGS = (
    ("ymd", re.compile(r"(?<!\d)((?:19|20)\d\d)[-/._]?(\d\d)[-/._]?(\d\d)(?!\d)")),
    ("ymd", re.compile(r"(?<!\d)(\d{4})[-/.](\d\d?)[-/.](\d\d?)(?!\d)")),
    ("ymd", re.compile(rf"(?<!\d)(\d{{4}})[-/ ]?{_MONTH}[-/ ]?(\d\d?)(?!\d)")),
    ("dmy", re.compile(rf"(?<!\d)(\d\d?)(?:st|nd|rd|th|\.)?[-/_ ]?{_MONTH}[-/_, ]*(\d{{4}}|\d\d)(?!\d)")),
    ("mdy", re.compile(rf"{_MONTH}[-/_ ]?(\d\d?)(?:st|nd|rd|th)?[-/_, ]+'?(\d{{4}}|\d\d)(?!\d)")),
)
_TENOR = re.compile(r"(\d{1,5}(?:[.,]\d+)?) ?(d|w|m|y)(?:ays?|eeks?|ks?|o|os|onths?|ths?|rs?|ears?)?")
_SERIALS = 25_000, 80_000  # a spreadsheet's, from 1968 to 2119


def is_blank(cell: Cell) -> bool:
    return isinstance(cell, str) and cell.lower() in _BLANKS


def _bare(text: str) -> str:
    return _DECORATION.sub("", text).replace("\u2212", "-")


def is_number(cell: Cell) -> bool:
    if isinstance(cell, str):
        return any(form.fullmatch(_bare(cell)) for form in _NUMBER.values())
    return isinstance(cell, float)


class Numbers:
    """A file's numbers, under its one decimal mark."""

    def __init__(self, cells: Iterable[Cell], separator: str, reading: Reading) -> None:
        votes, doubtful = {"point": 0, "comma": 0}, None
        for text in {_bare(cell) for cell in cells if isinstance(cell, str) and ("," in cell or "." in cell)}:
            marks = [mark for mark, form in _NUMBER.items() if form.fullmatch(text)]
            if len(marks) == 1:
                votes[marks[0]] += 1
            elif marks and (separator != "," or "," in text):
                doubtful = text
        if doubtful and not any(votes.values()) and not reading.settings.decimal_mark:
            reading.need("decimal_mark", f"{doubtful} reads differently under each. Give point or comma.")
        self.mark: str = reading.settings.decimal_mark or (
            "comma" if votes["comma"] > votes["point"] else "point"
        )

    def read(self, cell: Cell) -> float:
        """NaN for a blank. A percent sign is applied. Raises a ValueError for anything else."""
        if isinstance(cell, float):
            return cell
        if is_blank(cell):
            return math.nan
        if not isinstance(cell, str) or not _NUMBER[self.mark].fullmatch(text := _bare(cell)):
            raise ValueError(f"is not a number with a decimal {self.mark}")
        text = text.replace(",", "") if self.mark == "point" else text.replace(".", "").replace(",", ".")
        if not abs(number := float(text)) < 1e100:
            raise ValueError("is too large")
        return number / 100 if "%" in cell else number


class Times:
    """A file's dates, in its one order of day and month."""

    def __init__(self, cells: Iterable[Cell], reading: Reading) -> None:
        self._reading, self._order = reading, reading.settings.date_order
        texts = {cell for cell in cells if isinstance(cell, str)}
        pairs = [(int(found[1]), int(found[2])) for text in texts if (found := _NUMERIC_DATE.search(text))]
        orders = {"dmy" if first > 12 else "mdy" for first, second in pairs if max(first, second) > 12}
        self._settled = self._order or (orders.pop() if len(orders) == 1 else None)

    def moment(self, cell: Cell) -> datetime | None:
        """The date that the cell is, or holds among words. Raises a ValueError for one that cannot be."""
        if isinstance(cell, date):
            return cell if isinstance(cell, datetime) else datetime(cell.year, cell.month, cell.day)
        text = f"{cell:.0f}" if isinstance(cell, float) else cell.lower()[:200]
        clock = _CLOCK.search(text)
        day = self._day(text[: clock.start()] if clock else text)
        if day is None or clock is None:
            return day
        hour, minute, second, half, zone = clock.groups()
        hours = int(hour) % 12 + 12 * (half == "pm") if half else int(hour)
        offset = "+00:00" if zone in ("z", "utc", "gmt") else zone or ""
        return datetime.fromisoformat(f"{day.date()}T{hours:02}:{minute}:{second or '00'}{offset}")

    def expiry(self, cell: Cell, numbers: Numbers) -> Expiry:
        if isinstance(cell, str) and (tenor := _TENOR.fullmatch(cell.lower())):
            count, unit = float(tenor[1].replace(",", ".")), tenor[2].upper()
            return (
                f"{count:.0f}{unit}"
                if count.is_integer()
                else f"{12 * count:g}M"
                if unit == "Y"
                else f"{count}{unit}"
            )
        if is_number(cell):
            number = numbers.read(cell)
            if _SERIALS[0] < number < _SERIALS[1]:
                return datetime.combine(SPREADSHEET_EPOCH, datetime.min.time()) + timedelta(
                    seconds=round(86400 * number)
                )
            if number < _SERIALS[0]:
                return number
            cell = number
        if (moment := self.moment(cell)) is None:
            raise ValueError("is no date, tenor or count of days")
        return moment

    def _day(self, text: str) -> datetime | None:
        for order, spelling in (*_SPELLINGS, (None, _NUMERIC_DATE)):
            if found := spelling.search(text):
                if order is None and self._settled is None and int(found[1]) != int(found[2]):
                    self._reading.need("date_order", f"{found[0]} can be read either way. Give dmy or mdy.")
                parts = dict(
                    zip(
                        order or self._settled or ("mdy" if int(found[2]) > 12 else "dmy"),
                        found.groups(),
                        strict=True,
                    )
                )
                month = _MONTHS.index(parts["m"]) + 1 if parts["m"].isalpha() else int(parts["m"])
                year = int(parts["y"]) + 2000 * (len(parts["y"]) == 2)
                if not (1900 < year < 2200 and 1 <= month <= 12):
                    raise ValueError("is not in the calendar")
                return datetime(year, month, int(parts["d"]))
        return None
