"""Payoffs on returns between dates, whose strikes are set on the way."""

from calendar import SATURDAY
from typing import TYPE_CHECKING, Annotated, Any, ClassVar, Literal, NamedTuple, Self

from pydantic import BeforeValidator, Field, model_validator

from heston_core.contract.fields import Amount, Location, Number, Tally, described, read_number, refuse
from heston_core.contract.payment_lags import Lag
from heston_core.contract.payoffs.base import MATURITY, PAYMENT_LAG, UNDERLYING, Product, check_fraction
from heston_core.contract.schedules import BUSINESS_DAYS, Times
from heston_core.contract.terms_reader import Dates, TermsReader
from heston_core.contract.times import SHORTEST_YEARS, TIME_UNIT, Time
from heston_core.contract.underlying import Underlying

_Return = Annotated[float, Field(ge=-1e4, le=1e4), BeforeValidator(read_number)]
_VARIANCE = "variance per year, so 0.04 is a volatility of 20%"
_ANNUALISATION_SLACK = 0.03  # by which the time that a swap's returns stand for may differ from their own
_A_LONG_WEEKEND = 5 / 365
_TRADING_DAYS_A_YEAR = range(240, 263)
_LARGEST_ACCRUED = 0.5  # more looks like percentage points
_PERIODS = described(
    "A list or a schedule. Each time ends a period, but a first one that is not after now only starts one.",
    [0.25, 0.5, 0.75, 1],
    TIME_UNIT,
)
_STARTS_LATER = described(
    "Whether a first time after now only starts a period. If not, a period runs from now to it.",
    False,
    default=False,
)
_LAST_FIXING = described(
    "The price at which the running period started; by default the spot, if it starts now.",
    98.5,
    "currency",
    default=None,
)


class ForwardStartPayoff(Product):
    """A call or put whose strike is set to `moneyness` times the price at `start_time`."""

    type: Literal["forward_start_call", "forward_start_put"] = described(
        "Kind of option.", "forward_start_call"
    )
    start_time: Time = described("When the strike is set.", 0.25, TIME_UNIT)
    moneyness: Amount = described("The strike over the price then.", 1, "fraction")
    maturity: Time = MATURITY
    start_fixing: Amount | None = described(
        "The price at `start_time`, once that is not after now.", 98.5, "currency", default=None
    )
    payment_lag: Lag | None = PAYMENT_LAG
    underlying: Underlying | None = UNDERLYING

    prices: ClassVar[tuple[str, ...]] = ("start_fixing",)

    @model_validator(mode="after")
    def _check_unit(self) -> Self:
        check_fraction(self.moneyness, ("moneyness",))
        return self

    def postponed(self, years: float) -> Self:
        return super().postponed(years).model_copy(update={"start_time": self.start_time + years})

    def _what_is_left(self, reader: TermsReader) -> Self:
        at, maturity = reader.at, reader.maturity
        start = reader.calendar.years(self.start_time, (*at, "start_time"))
        if start >= maturity.years - SHORTEST_YEARS:
            refuse((*at, "start_time"), f"Must be before the maturity, {maturity}.")
        has_started = start < SHORTEST_YEARS
        if has_started and not self.start_fixing:
            refuse((*at, "start_fixing"), "The strike has been set. Give the price at start_time.")
        if not has_started and self.start_fixing:
            refuse((*at, "start_fixing"), "start_time is still to come. Leave this out.")
        return self.model_copy(update={"start_time": start})


class _PeriodsLeft(NamedTuple):
    """What remains today of a payoff's periods."""

    dates: Dates
    starts_later: bool  # whether the first future date only starts a period
    completed: int  # periods that its dates show to be over
    # The times between which its periods are known to run: all dates, and now if the first period starts now.
    boundaries: list[float]

    def periods_per_year(self) -> float:
        return (len(self.boundaries) - 1) / (self.boundaries[-1] - self.boundaries[0])


class Periodic(Product):
    """Once in years, its times are those to come, and `starts_later` says whether the first ends a period."""

    if TYPE_CHECKING:
        starts_later: bool
        last_fixing: float | None

    prices: ClassVar[tuple[str, ...]] = ("last_fixing",)

    @property
    def times(self) -> list[float]:
        times: list[float] = getattr(self, self.schedules[0])
        return times

    def _periods_left(self, reader: TermsReader, has_history: bool) -> _PeriodsLeft:
        """Puts the times in years, and checks them against the trade's past.

        `has_history` says whether the terms give the outcome of earlier periods.
        """
        (times_field,) = self.schedules
        at = reader.at
        dates = reader.read(
            times_field, self.times, lambda each: len(each.moments) > 1 or not self.starts_later
        )
        moments, future = dates.moments, dates.future
        past = moments[: dates.up_to_now]  # today's too: the terms give its outcome
        starts_later = self.starts_later and not past

        if past:
            ends_a_period = len(moments) >= 2 or has_history
        elif starts_later:
            ends_a_period = len(moments) >= 2
        else:
            ends_a_period = len(moments) >= 1  # the first period starts now
        if not ends_a_period:
            refuse((*at, times_field), "Ends no period. Add a time.")
        if starts_later and (has_history or self.last_fixing):
            refuse((*at, "starts_later"), "A trade that starts later has no past. Leave one of the two out.")

        is_running = has_history
        if past:
            is_running = not dates.has_today  # a period that starts today has the spot for its first price
        if future and is_running and not self.last_fixing:
            refuse((*at, "last_fixing"), "A period is running. Give the price at which it started.")
        if dates.has_today and self.last_fixing not in (None, reader.spot):
            reader.warn(
                "fixed_today",
                f"{times_field} has a date today, and last_fixing is not the spot. Today's fixing is taken "
                "as made: last_fixing must be its price, and the past returns must include it. If it is "
                "still to come, give it as a timestamp.",
            )

        boundaries = [moment.years for moment in moments]
        if not (past or starts_later or has_history or self.last_fixing):
            boundaries.insert(0, 0.0)
        return _PeriodsLeft(dates, starts_later, completed=max(len(past) - 1, 0), boundaries=boundaries)


class VarianceSwapPayoff(Periodic):
    """Pays the realised variance, `returns_per_year` times the mean squared log-return, less the strike."""

    type: Literal["variance_swap"] = described("Kind of product.", "variance_swap")
    strike: Number = described("Strike.", 0.04, _VARIANCE, ge=0, le=1e4)
    maturity: Time = MATURITY
    fixing_times: Times = _PERIODS
    returns_per_year: Number | None = described(
        "The term sheet's annualisation. By default, and only for a new trade, its returns over their time.",
        252,
        "1 / year",
        default=None,
        ge=1e-4,
        le=1e9,
    )
    starts_later: bool = _STARTS_LATER
    last_fixing: Amount | None = _LAST_FIXING
    realised_variance: Number | None = described(
        "Of the returns so far, annualised likewise.", 0.031, _VARIANCE, default=None, ge=0, le=1e4
    )
    realised_returns: Tally | None = described(
        "How many those are, where `fixing_times` does not list them.", 40, "returns", default=None
    )
    dividend_adjusted: bool = described(
        "Whether a return leaves out the drop of a cash dividend. Adjust `last_fixing` for one that is past.",
        True,
        default=False,
    )
    payment_lag: Lag | None = PAYMENT_LAG
    underlying: Underlying | None = UNDERLYING

    schedules = ("fixing_times",)

    def _what_is_left(self, reader: TermsReader) -> Self:
        periods = self._periods_left(reader, has_history=bool(self.realised_returns))
        realised_returns = self._count_realised_returns(periods.completed, reader.at)
        returns_per_year = self.returns_per_year
        if returns_per_year is None:
            if realised_returns or self.last_fixing:
                cure = "A running trade needs it: 252 for daily fixings, usually."
                refuse((*reader.at, "returns_per_year"), cure)
            returns_per_year = periods.periods_per_year()
        elif not self._counts_an_exchanges_days(returns_per_year):
            _question_annualisation(returns_per_year, periods, reader)
        # Where the schedule gives its own annualisation, that allows for a stub.
        reader.question_last_period(periods.dates, earns="return" if self.returns_per_year else None)
        changes = {
            "fixing_times": periods.dates.future,
            "starts_later": periods.starts_later,
            "last_fixing": self.last_fixing or reader.spot,
            "realised_returns": realised_returns,
            "returns_per_year": returns_per_year,
        }
        return self.model_copy(update=changes)

    def _counts_an_exchanges_days(self, returns_per_year: float) -> bool:
        """A term sheet's 252 stands, however many days its exchange is really open."""
        frequency = getattr(self.fixing_times, "frequency", None)
        return frequency == BUSINESS_DAYS and round(returns_per_year) in _TRADING_DAYS_A_YEAR

    def _count_realised_returns(self, listed: int, at: Location) -> int:
        """Counts the past returns. `fixing_times` lists `listed` of them, and the other terms must agree."""
        if listed > 0:
            if self.realised_returns not in (None, listed):
                refuse((*at, "realised_returns"), f"fixing_times has {listed} past returns. Leave this out.")
            realised = listed
        else:
            realised = self.realised_returns or 0
        if realised > 0 and self.realised_variance is None:
            refuse((*at, "realised_variance"), f"{realised} returns are past. Give their variance.")
        if realised == 0 and self.realised_variance:
            refuse((*at, "realised_returns"), "Say how many returns realised_variance is of.")
        return realised


def _question_annualisation(returns_per_year: float, periods: _PeriodsLeft, reader: TermsReader) -> None:
    returns = len(periods.boundaries) - 1
    if returns < 1:
        return
    years = periods.boundaries[-1] - periods.boundaries[0]
    years_implied = returns / returns_per_year
    slack = _ANNUALISATION_SLACK * years
    # Months differ in length, and a few trading days may or may not span a weekend.
    is_on_weekdays = all(each.when and each.when.weekday() < SATURDAY for each in periods.dates.moments)
    are_trading_days = is_on_weekdays and round(returns_per_year) in _TRADING_DAYS_A_YEAR
    if are_trading_days or 1 / returns_per_year > _A_LONG_WEEKEND:
        slack = max(slack, _A_LONG_WEEKEND)
    if abs(years_implied - years) > slack:
        own_rate = periods.periods_per_year()
        reader.warn(
            "annualisation_differs",
            f"returns_per_year is {returns_per_year:g}, but fixing_times has {own_rate:.3g} a year, which "
            f"scales the variance by {returns_per_year / own_rate:.3g}. For an exchange's days, use the "
            "frequency business_days with model.calendar: daily counts weekends, and weekdays counts "
            "holidays.",
        )


def _limit(text: str, example: float) -> Any:
    return described(f"{text} Null is none.", example, "fraction", default=None)


class CliquetPayoff(Periodic):
    """Pays the sum of its periods' returns, each within local limits and the sum within global ones."""

    type: Literal["cliquet"] = described("Kind of product.", "cliquet")
    maturity: Time = MATURITY
    reset_times: Times = _PERIODS
    local_floor: _Return | None = _limit("The least that one period counts for.", -0.02)
    local_cap: _Return | None = _limit("The most that one period counts for.", 0.03)
    global_floor: _Return | None = _limit("The least that is paid.", 0)
    global_cap: _Return | None = _limit("The most that is paid.", 0.1)
    starts_later: bool = _STARTS_LATER
    last_fixing: Amount | None = _LAST_FIXING
    accrued: _Return | None = described(
        "The sum of the past periods' returns, each within the local limits.", 0.012, "fraction", default=None
    )
    payment_lag: Lag | None = PAYMENT_LAG
    underlying: Underlying | None = UNDERLYING

    schedules = ("reset_times",)
    history = ("last_fixing", "accrued")

    @model_validator(mode="after")
    def _check_limits(self) -> Self:
        for scope in ("local", "global"):
            floor = getattr(self, f"{scope}_floor")
            cap = getattr(self, f"{scope}_cap")
            if floor is not None and cap is not None and floor > cap:
                refuse((f"{scope}_floor",), f"Is above {scope}_cap. Swap them.")
        return self

    def _what_is_left(self, reader: TermsReader) -> Self:
        periods = self._periods_left(reader, has_history=bool(self.accrued))
        if periods.completed > 0 and self.accrued is None:
            cure = "Give the sum of their limited returns."
            refuse((*reader.at, "accrued"), f"{periods.completed} periods are over. {cure}")
        self._question_accrued(periods.completed, reader)
        reader.question_last_period(periods.dates, earns="return")
        changes = {
            "reset_times": periods.dates.future,
            "starts_later": periods.starts_later,
            "last_fixing": self.last_fixing or reader.spot,
        }
        return self.model_copy(update=changes)

    def _question_accrued(self, completed: int, reader: TermsReader) -> None:
        """It is doubted if it is beyond what the listed past periods could add up to, or else if large."""
        accrued = self.accrued or 0.0
        limit = self.local_cap if accrued > 0 else self.local_floor
        most = _LARGEST_ACCRUED
        if completed > 0 and limit is not None:
            most = completed * abs(limit) * (1 + 1e-9)
        if abs(accrued) > most:
            reader.warn("suspicious_unit", f"Check the unit: accrued is {accrued:g}. Write 0.05 for 5%.")
