"""Payoffs on returns between dates, whose strikes are set on the way."""

from typing import TYPE_CHECKING, Annotated, Any, ClassVar, Literal, NamedTuple, Self

from pydantic import BeforeValidator, Field, model_validator

from heston_core.contract.calendar import Calendar
from heston_core.contract.fields import Amount, Location, Number, Tally, described, read_number, refuse
from heston_core.contract.payoffs.base import MATURITY, Product, check_fraction, still_to_come
from heston_core.contract.schedules import Moment, Times, moments_of
from heston_core.contract.times import SAME_DATE, SHORTEST_YEARS, TIME_UNIT, Time

_Return = Annotated[float, Field(ge=-1e4, le=1e4), BeforeValidator(read_number)]
_VARIANCE = "variance per year, so 0.04 is a volatility of 20%"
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

    prices: ClassVar[tuple[str, ...]] = ("start_fixing",)

    @model_validator(mode="after")
    def _check_unit(self) -> Self:
        check_fraction(self.moneyness, ("moneyness",))
        return self

    def postponed(self, years: float) -> Self:
        return super().postponed(years).model_copy(update={"start_time": self.start_time + years})

    def _dates_in_years(self, maturity: Moment, calendar: Calendar, at: Location) -> dict[str, Any]:
        start = calendar.years(self.start_time, (*at, "start_time"))
        if start >= maturity.years - SHORTEST_YEARS:
            refuse((*at, "start_time"), f"Must be before the maturity, {maturity}.")
        has_started = start < SHORTEST_YEARS
        if has_started and not self.start_fixing:
            refuse((*at, "start_fixing"), "The strike has been set. Give the price at start_time.")
        if not has_started and self.start_fixing:
            refuse((*at, "start_fixing"), "start_time is still to come. Leave this out.")
        return {"start_time": start}


class _PeriodsLeft(NamedTuple):
    """What remains today of a payoff's periods."""

    times: list[float]  # those to come, in years
    starts_later: bool  # whether the first of them only starts a period
    completed: int  # periods that its dates show to be over

    def periods_per_year(self) -> float:
        boundaries = self.times if self.starts_later else [0.0, *self.times]
        return (len(boundaries) - 1) / (boundaries[-1] - boundaries[0])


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

    def struck_at(self, spot: float) -> Self:
        return self.model_copy(update={"last_fixing": self.last_fixing or spot})

    def _periods_left(
        self, maturity: Moment, calendar: Calendar, at: Location, has_history: bool
    ) -> _PeriodsLeft:
        """Puts the times in years, and checks them against the trade's past.

        `has_history` says whether the terms give the outcome of earlier periods.
        """
        (times_field,) = self.schedules
        moments = moments_of(self.times, maturity, calendar, (*at, times_field))
        future = still_to_come(moments)
        past = moments[: len(moments) - len(future)]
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

        # A period that starts just now is not running yet: the spot is its first price.
        is_running = past[-1].years < -SAME_DATE if past else has_history
        if future and is_running and not self.last_fixing:
            refuse((*at, "last_fixing"), "A period is running. Give the price at which it started.")
        return _PeriodsLeft(times=future, starts_later=starts_later, completed=max(len(past) - 1, 0))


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

    schedules = ("fixing_times",)

    def _dates_in_years(self, maturity: Moment, calendar: Calendar, at: Location) -> dict[str, Any]:
        periods = self._periods_left(maturity, calendar, at, has_history=bool(self.realised_returns))
        realised_returns = self._count_realised_returns(periods.completed, at)
        returns_per_year = self.returns_per_year
        if returns_per_year is None:
            if realised_returns or self.last_fixing:
                refuse((*at, "returns_per_year"), "A running trade needs it: 252 for daily fixings, usually.")
            returns_per_year = periods.periods_per_year()
        return {
            "fixing_times": periods.times,
            "starts_later": periods.starts_later,
            "realised_returns": realised_returns,
            "returns_per_year": returns_per_year,
        }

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

    schedules = ("reset_times",)

    @model_validator(mode="after")
    def _check_limits(self) -> Self:
        for scope in ("local", "global"):
            floor = getattr(self, f"{scope}_floor")
            cap = getattr(self, f"{scope}_cap")
            if floor is not None and cap is not None and floor > cap:
                refuse((f"{scope}_floor",), f"Is above {scope}_cap. Swap them.")
        return self

    def _dates_in_years(self, maturity: Moment, calendar: Calendar, at: Location) -> dict[str, Any]:
        periods = self._periods_left(maturity, calendar, at, has_history=bool(self.accrued))
        if periods.completed > 0 and self.accrued is None:
            cure = "Give the sum of their limited returns."
            refuse((*at, "accrued"), f"{periods.completed} periods are over. {cure}")
        return {"reset_times": periods.times, "starts_later": periods.starts_later}
