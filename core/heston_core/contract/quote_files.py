"""How quote files are to be read, and how they were."""

from collections.abc import Callable
from typing import Annotated, Literal, NamedTuple, get_args

from pydantic import AfterValidator, BeforeValidator, WithJsonSchema

from heston_core.contract import quote_assignments as assignments
from heston_core.contract.calibration import EXAMPLE_CALIBRATION, CalibrationRequest
from heston_core.contract.choices import Side
from heston_core.contract.fields import Amount, Count, Input, Number, Output, described, named, read_name
from heston_core.contract.quote_layouts import SheetLayout
from heston_core.contract.results import ResultWarning
from heston_core.contract.times import Date, read_tenor_or_date

_RATE = "fraction per year, continuously compounded"
ALL_SHEETS = "*"  # which no sheet can be named

_MoneynessOf = Literal["spot", "forward"]
_DateOrder = Literal["dmy", "mdy"]
_ExpiryUnit = Literal["days", "trading_days", "weeks", "months", "years"]
_DecimalMark = Literal["point", "comma"]
_Exercise = Literal["european", "american"]
_ExerciseInto = Literal["spot", "futures"]
_MatrixRows = Literal["strikes", "expiries"]
_MatrixStrikes = Literal["strikes", "moneyness", "deltas"]
_MatrixValues = Literal["volatilities", "prices"]
_DeltaType = Literal["spot", "forward", "spot_to_one_year"]
_DeltaPremium = Literal["included", "excluded"]
_AtmRule = Literal["delta_neutral", "forward", "spot"]
_Butterfly = Literal["smile", "market"]
Check = Literal[
    "unreadable_cells",
    "mostly_expired",
    "mostly_duplicates",
    "strikes_far_from_spot",
    "prices_out_of_order",
    "parity_broken",
    "volatilities_disagree",
]


def _any_spelling(choices: object) -> BeforeValidator:
    return BeforeValidator(lambda value: read_name(value, get_args(choices)))


def _readable_by(read: Callable[[str], object]) -> AfterValidator:
    def check(text: str) -> str:
        read(text)
        return text

    return AfterValidator(check)


_ExpiryDay = Annotated[
    str,
    BeforeValidator(lambda value: read_name(value, assignments.EXPIRY_DAYS)),
    WithJsonSchema({"type": "string", "enum": [*assignments.EXPIRY_DAYS]}),
]


class QuoteFile(NamedTuple):
    name: str
    content: bytes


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
    sheet: str | None = described(
        "Which of a workbook's to take, or * for all.", "Quotes", default=None, max_length=100
    )
    moneyness_of: Annotated[_MoneynessOf, _any_spelling(_MoneynessOf)] | None = described(
        "What a moneyness is the strike over.", "forward", default=None
    )
    date_order: Annotated[_DateOrder, _any_spelling(_DateOrder)] | None = described(
        "Whether day or month comes first in 03/04/2027.", "dmy", default=None
    )
    expiry_unit: Annotated[_ExpiryUnit, _any_spelling(_ExpiryUnit)] | None = described(
        "Of an expiry that is a bare number. A year has 252 trading days.", "days", default=None
    )
    decimal_mark: Annotated[_DecimalMark, _any_spelling(_DecimalMark)] | None = described(
        "Which of the two 1,525 and 1.525 is about one and a half.", "comma", default=None
    )
    option_type: Annotated[Side, named(Side)] | None = described(
        "Of prices or deltas that have none.", "call", default=None
    )
    exercise: Annotated[_Exercise, _any_spelling(_Exercise)] | None = described(
        "Americans are converted to Europeans. By default as the symbols or the prices show.",
        "european",
        default=None,
    )
    matrix_rows: Annotated[_MatrixRows, _any_spelling(_MatrixRows)] | None = described(
        "What the rows of a matrix of volatilities are.", "strikes", default=None
    )
    # A generated client takes these in this order, so a new one goes last.
    column: list[Annotated[str, _readable_by(assignments.column_choice)]] | None = described(
        "A role and a column's title, or its position as #3. Can be repeated.",
        ["strike=STRIKE_PRC"],
        default=None,
    )
    unit: list[Annotated[str, _readable_by(assignments.unit_choice)]] | None = described(
        "A role and its unit. Can be repeated.", ["rate=percent"], default=None
    )
    header_row: Count | None = described(
        "The row of the columns' titles, from 1, or 0 if there is none.", 3, "none", default=None, ge=0
    )
    last_row: Count | None = described("The last that is read.", 250, "none", default=None, ge=1)
    expiry: list[Annotated[str, AfterValidator(read_tenor_or_date)]] | None = described(
        "Of quotes that have none: a date or a tenor. Repeat it for each file, sheet or block.",
        ["2026-06-19"],
        default=None,
    )
    expiry_day: _ExpiryDay | None = described(
        "The day on which an expiry falls that is only a month.", "third_friday", default=None
    )
    matrix_strikes: Annotated[_MatrixStrikes, _any_spelling(_MatrixStrikes)] | None = described(
        "What the axis of a matrix is that is not time.", "moneyness", default=None
    )
    matrix_values: Annotated[_MatrixValues, _any_spelling(_MatrixValues)] | None = described(
        "What the cells of a matrix are.", "volatilities", default=None
    )
    cash_dividend: list[Annotated[str, _readable_by(assignments.cash_dividend)]] | None = described(
        "An ex-date and an amount. Can be repeated.", ["2026-03-20=0.26"], default=None
    )
    exercise_into: Annotated[_ExerciseInto, _any_spelling(_ExerciseInto)] | None = described(
        "What an American delivers: by default the underlying itself, or else its expiry's future.",
        "futures",
        default=None,
    )
    foreign_rate: Number | None = described(
        "Of the currency that is priced, in place of `dividend`.", 0.02, _RATE, default=None, ge=-0.5, le=0.5
    )
    foreign_curve: str | None = described(
        "The name of the file or sheet that has its rates.", "eur.csv", default=None, max_length=200
    )
    delta_type: Annotated[_DeltaType, _any_spelling(_DeltaType)] | None = described(
        "What a quoted delta is a hedge in.", "spot", default=None
    )
    delta_premium: Annotated[_DeltaPremium, _any_spelling(_DeltaPremium)] | None = described(
        "Whether a quoted delta counts the premium, as it does if that is paid in the foreign currency.",
        "excluded",
        default=None,
    )
    atm_rule: Annotated[_AtmRule, _any_spelling(_AtmRule)] | None = described(
        "Which strike is at the money, in a smile by delta.", "delta_neutral", default=None
    )
    butterfly: Annotated[_Butterfly, _any_spelling(_Butterfly)] | None = described(
        "The mean of the smile's wings less the money, or the one volatility of a broker's strangle.",
        "smile",
        default=None,
    )
    wing_delta: Number | None = described(
        "Of risk reversals and butterflies whose titles have none.",
        0.25,
        "none",
        default=None,
        ge=0.01,
        le=0.5,
    )
    accept: list[Annotated[Check, _any_spelling(Check)]] | None = described(
        "A check that failed, to be a warning only. Can be repeated.", ["mostly_expired"], default=None
    )


REPEATED_SETTINGS = ("column", "unit", "expiry", "cash_dividend", "accept")


class FileReading(Output):
    """How one file was read."""

    name: str = described("The file's.", "chain.csv")
    format: str = described("Its encoding and separator, or its sheet.", "utf-8, separated by ';'")
    layout: str = described("`table`, `side_by_side`, `matrix` or `rate_curve`. More may be added.", "table")
    columns: list[str] = described("Each column that was used, and as what.", ["bid: Best Bid"])
    quotes: int = described("How many it held.", 240, "quotes")
    sheets: list[SheetLayout] = described("The whole layout of each table that was read.", [], default=[])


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
