"""How quote files are to be read, and how they were."""

from typing import Annotated, Literal

from pydantic import BeforeValidator

from heston_core.contract.calibration import EXAMPLE_CALIBRATION, CalibrationRequest
from heston_core.contract.choices import Side
from heston_core.contract.fields import Amount, Count, Input, Number, Output, described, named, read_name
from heston_core.contract.results import ResultWarning
from heston_core.contract.times import Date

_RATE = "fraction per year, continuously compounded"


def _one_of(*names: str) -> BeforeValidator:
    return BeforeValidator(lambda value: read_name(value, names))


class QuoteFilters(Input):
    """Which quotes are dropped. They move the fit, so the answer shows them."""

    min_days: Number = described("Drop expiries that are nearer.", 7, "days", default=7.0, ge=0, le=1e6)
    max_spread: Number = described("Drop wider quotes.", 0.25, "share of the mid", default=0.25, ge=0, le=2)
    min_delta: Number = described("Drop quotes of a smaller delta.", 0.02, "none", default=0.02, ge=0, le=0.5)
    min_quotes: Count = described("Drop expiries with fewer left.", 3, "quotes", default=3, ge=1)


class QuoteFileSettings(QuoteFilters):
    """What the files may not say. A setting overrides what they do say."""

    valuation_date: Date | None = described("When the quotes were taken.", "2026-03-02", default=None)
    spot: Amount | None = described("Price of the underlying then.", 100, "currency", default=None)
    rate: Number | None = described("Risk-free rate.", 0.04, _RATE, default=None, ge=-0.5, le=0.5)
    dividend: Number | None = described(
        "Dividend yield, where the files give no forward.", 0.01, _RATE, default=None, ge=-0.5, le=0.5
    )
    underlying: str | None = described("Which of several to take.", "BTC", default=None, max_length=100)
    sheet: str | None = described("Which of a workbook's to take.", "Quotes", default=None, max_length=100)
    moneyness_of: Annotated[Literal["spot", "forward"], _one_of("spot", "forward")] | None = described(
        "What a moneyness is the strike over.", "forward", default=None
    )
    date_order: Annotated[Literal["dmy", "mdy"], _one_of("dmy", "mdy")] | None = described(
        "Whether day or month comes first in 03/04/2027.", "dmy", default=None
    )
    expiry_unit: (
        Annotated[
            Literal["days", "trading_days", "weeks", "months", "years"],
            _one_of("days", "trading_days", "weeks", "months", "years"),
        ]
        | None
    ) = described("Of an expiry that is a bare number. A year has 252 trading days.", "days", default=None)
    decimal_mark: Annotated[Literal["point", "comma"], _one_of("point", "comma")] | None = described(
        "Which of the two 1,525 and 1.525 is about one and a half.", "comma", default=None
    )
    option_type: Annotated[Side, named(Side)] | None = described(
        "Of prices that have none.", "call", default=None
    )
    exercise: Annotated[Literal["european", "american"], _one_of("european", "american")] | None = described(
        "By default American for a listed stock's option symbols, and else European.",
        "european",
        default=None,
    )
    matrix_rows: Annotated[Literal["strikes", "expiries"], _one_of("strikes", "expiries")] | None = described(
        "What the rows of a matrix of volatilities are.", "strikes", default=None
    )


class FileReading(Output):
    """How one file was read."""

    name: str = described("The file's.", "chain.csv")
    format: str = described("Its encoding and separator, or its sheet.", "utf-8, separated by ';'")
    layout: str = described("`table`, `side_by_side`, `matrix` or `rate_curve`. More may be added.", "table")
    columns: list[str] = described("Each column that was used, and as what.", ["bid: Best Bid"])
    quotes: int = described("How many it held.", 240, "quotes")


class DroppedQuotes(Output):
    """Quotes that were left out for one reason."""

    reason: str = described("Stable name, for programs.", "zero_bid")
    count: int = described("How many.", 12, "quotes")


class QuoteFilesResult(Output):
    """A request for a calibration, and how the files came to it."""

    request: CalibrationRequest = described("Ready to send to /v1/calibrations.", EXAMPLE_CALIBRATION)
    files: list[FileReading] = described("In the order sent.", [])
    notes: list[str] = described(
        "Where the date, the spot, rates and forwards came from.", ["Forwards: parity."]
    )
    filters: QuoteFilters = described("Those that were applied.", {"min_days": 7})
    dropped: list[DroppedQuotes] = described(
        "With the quotes of `request`, they make up all that were read.", []
    )
    warnings: list[ResultWarning] = described("Reasons to read the fit with care.", [])
