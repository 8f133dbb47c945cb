"""What an option pays."""

from typing import Annotated, Any, Literal, Self, get_args

from pydantic import Field, ValidatorFunctionWrapHandler, WrapValidator, model_validator

from heston_core.contract.calendar import Calendar
from heston_core.contract.choices import Average, Direction, Knock
from heston_core.contract.fields import (
    Amount,
    Input,
    Location,
    Number,
    described,
    named,
    read_name,
    refuse,
)
from heston_core.contract.schedules import Moment, Times, moments_of
from heston_core.contract.times import SHORTEST_YEARS, TIME_UNIT, Time


class _Option(Input):
    type: str
    strike: Amount = described("Strike.", 100, "currency")
    maturity: Time = described("Expiry and payment.", 1, TIME_UNIT)

    @property
    def is_call(self) -> bool:
        return self.type.endswith("call")

    def postponed(self, years: float) -> Self:
        """The same option with every future date later by `years`."""
        return self.model_copy(update={"maturity": self.maturity + years})

    @property
    def date_count(self) -> int:
        return 1

    def in_years(self, calendar: Calendar, at: Location) -> Self:
        """What is left of it, with every time in years from now. `at` is its place in the request."""
        maturity = Moment(calendar.years(self.maturity, (*at, "maturity")), self.maturity)
        if maturity.years < SHORTEST_YEARS:
            cure = "If it expires later today, give a timestamp."
            refuse(
                (*at, "maturity"),
                f"The option has expired: {maturity} is not after the valuation date. {cure}",
            )
        changes = self._dates_in_years(maturity, calendar, at)
        is_same = not changes and maturity.years == self.maturity
        return self if is_same else self.model_copy(update=changes | {"maturity": maturity.years})

    def _dates_in_years(self, maturity: Moment, calendar: Calendar, at: Location) -> dict[str, Any]:
        return {}


def _future(moments: list[Moment]) -> list[float]:
    return [moment.years for moment in moments if moment.years >= SHORTEST_YEARS]


class EuropeanPayoff(_Option):
    """Pays on the price at maturity. Digitals pay 1."""

    type: Literal["call", "put", "digital_call", "digital_put"] = described("Kind of option.", "call")

    @property
    def is_digital(self) -> bool:
        return self.type.startswith("digital")


class AsianPayoff(_Option):
    """A call or put on the equally weighted average of the observed and the future fixings."""

    type: Literal["asian_call", "asian_put"] = described("Kind of option.", "asian_call")
    average: Annotated[Average, named(Average)] = described(
        "Kind of average.", "arithmetic", default=Average.ARITHMETIC
    )
    fixing_times: Times = described(
        "A list or a schedule: increasing, none past maturity. Each date up to now needs an observed fixing.",
        [0.25, 0.5, 0.75, 1],
        TIME_UNIT,
    )
    observed_fixings: list[Amount] = described(
        "Prices already fixed, in order.", [98.5], "currency", default=[], fail_fast=True
    )

    @model_validator(mode="after")
    def _check_fixings(self) -> Self:
        if not self.fixing_times and not self.observed_fixings:
            refuse(("fixing_times",), "There is nothing to average. Add a time, or an observed fixing.")
        return self

    @property
    def date_count(self) -> int:
        return len(self.fixing_times)

    def _dates_in_years(self, maturity: Moment, calendar: Calendar, at: Location) -> dict[str, Any]:
        moments = moments_of(self.fixing_times, maturity, calendar, (*at, "fixing_times"))
        future, observed = _future(moments), len(self.observed_fixings)
        past = len(moments) - len(future)
        counts = f"Fixings up to now: {past}. Prices, in their order: {observed}."
        if observed < past:
            refuse((*at, "observed_fixings"), f"The price of {moments[observed]} is missing. {counts}")
        if observed > past > 0:
            refuse((*at, "observed_fixings", past), f"Has no date. {counts} Drop it, or add its date.")
        return {"fixing_times": future}

    @property
    def fixing_count(self) -> int:
        return len(self.fixing_times) + len(self.observed_fixings)

    def postponed(self, years: float) -> Self:
        times = [time + years for time in self.fixing_times]
        return super().postponed(years).model_copy(update={"fixing_times": times})


class BarrierPayoff(_Option):
    """A call or put that starts or ends when the price reaches a barrier."""

    type: Literal["barrier_call", "barrier_put"] = described("Kind of option.", "barrier_call")
    barrier: Amount = described("Level of the barrier. Touching it counts.", 130, "currency")
    direction: Annotated[Direction, named(Direction)] = described("Where the barrier lies.", "up")
    knock: Annotated[Knock, named(Knock)] = described("What reaching it does.", "out")
    rebate: Number = described(
        "Paid at the breach by a knock-out, and at maturity by a knock-in that never started.",
        0,
        "currency",
        default=0.0,
        ge=0,
        le=1e15,
    )
    monitoring_times: Times | None = described(
        "When the barrier is checked: a list or a schedule, increasing, none past maturity. Null is "
        "continuously. Dates up to now are left to `already_breached`.",
        [0.25, 0.5, 0.75, 1],
        TIME_UNIT,
        default=None,
    )
    already_breached: bool = described("Whether the barrier was reached in the past.", False, default=False)

    @model_validator(mode="after")
    def _check_monitoring(self) -> Self:
        if self.monitoring_times == []:
            refuse(("monitoring_times",), "Is empty. Add a time, or leave it out to monitor continuously.")
        return self

    @property
    def date_count(self) -> int:
        return len(self.monitoring_times or ())

    def _dates_in_years(self, maturity: Moment, calendar: Calendar, at: Location) -> dict[str, Any]:
        if self.monitoring_times is None:
            return {}
        at = (*at, "monitoring_times")
        future = _future(moments_of(self.monitoring_times, maturity, calendar, at))
        if not future and not self.already_breached:
            left = "its rebate" if self.knock is Knock.IN else f"a plain {self.type.removeprefix('barrier_')}"
            refuse(at, f"Every check is past. Set already_breached if one was a breach; else this is {left}.")
        return {"monitoring_times": future or None}

    def is_beyond(self, price: float) -> bool:
        return price >= self.barrier if self.direction is Direction.UP else price <= self.barrier

    def is_breached_at(self, spot: float) -> bool:
        return self.already_breached or (self.monitoring_times is None and self.is_beyond(spot))

    def postponed(self, years: float) -> Self:
        times = self.monitoring_times and [time + years for time in self.monitoring_times]
        return super().postponed(years).model_copy(update={"monitoring_times": times})


AnyPayoff = EuropeanPayoff | AsianPayoff | BarrierPayoff

_PAYOFF_BY_TYPE: dict[str, type[AnyPayoff]] = {
    name: payoff
    for payoff in get_args(AnyPayoff)
    for name in get_args(payoff.model_fields["type"].annotation)
}


def _read_payoff(value: Any, validate: ValidatorFunctionWrapHandler) -> Any:
    """Pick the class here: pydantic's discriminator is case-sensitive and puts its tag in error paths."""
    if not isinstance(value, dict):
        return validate(value)
    if "type" not in value:
        refuse(("type",), f"Required: add it. Choose from: {', '.join(_PAYOFF_BY_TYPE)}.")
    try:
        name = read_name(value["type"], _PAYOFF_BY_TYPE)
    except ValueError as unknown:
        refuse(("type",), str(unknown))
    return _PAYOFF_BY_TYPE[name].model_validate(value | {"type": name})


Payoff = Annotated[AnyPayoff, Field(discriminator="type"), WrapValidator(_read_payoff)]
