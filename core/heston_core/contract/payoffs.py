"""What an option pays."""

from typing import Annotated, Any, Literal, Self, get_args

from pydantic import Field, ValidatorFunctionWrapHandler, WrapValidator, model_validator

from heston_core.contract.choices import Average, Direction, Knock
from heston_core.contract.fields import (
    Amount,
    Dates,
    Input,
    Number,
    Years,
    described,
    named,
    read_name,
    refuse,
)

# Dates closer than this are one date: 0.1 * 3 and 0.3 must not be a step apart.
SAME_DATE = 1e-10


class _Option(Input):
    type: str
    strike: Amount = described("Strike.", 100, "currency")
    maturity: Years = described("Time to expiry and payment.", 1, "years")

    @property
    def is_call(self) -> bool:
        return self.type.endswith("call")

    def postponed(self, years: float) -> Self:
        """The same option with every future date later by `years`."""
        return self.model_copy(update={"maturity": self.maturity + years})

    def _check_dates(self, field: str, dates: list[float]) -> None:
        for index, date in enumerate(dates):
            if date > self.maturity + SAME_DATE:
                cure = "Times are in years from now: drop it, or extend the maturity."
                refuse((field, index), f"{date} is past the maturity, {self.maturity}. {cure}")
            if index and date <= dates[index - 1] + SAME_DATE:
                cure = "List the times in increasing order, each once."
                refuse((field, index), f"{date} does not come after {dates[index - 1]}. {cure}")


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
    fixing_times: Dates = described(
        "Future fixings, increasing, none past maturity. One taken today belongs in `observed_fixings`.",
        [0.25, 0.5, 0.75, 1],
        "years",
    )
    observed_fixings: list[Amount] = described(
        "Prices already fixed.", [98.5], "currency", default=[], fail_fast=True
    )

    @model_validator(mode="after")
    def _check_fixings(self) -> Self:
        if not self.fixing_times and not self.observed_fixings:
            refuse(("fixing_times",), "There is nothing to average. Add a time, or an observed fixing.")
        self._check_dates("fixing_times", self.fixing_times)
        return self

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
    monitoring_times: Dates | None = described(
        "When the barrier is checked: increasing, none past maturity. Null is continuously.",
        [0.25, 0.5, 0.75, 1],
        "years",
        default=None,
    )
    already_breached: bool = described("Whether the barrier was reached in the past.", False, default=False)

    @model_validator(mode="after")
    def _check_monitoring(self) -> Self:
        if self.monitoring_times == []:
            refuse(("monitoring_times",), "Is empty. Add a time, or leave it out to monitor continuously.")
        self._check_dates("monitoring_times", self.monitoring_times or [])
        return self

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
