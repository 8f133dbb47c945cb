"""Payoffs that a barrier starts or ends."""

from typing import Annotated, Any, Literal, Self

from pydantic import model_validator

from heston_core.contract.calendar import Calendar
from heston_core.contract.choices import Direction, Knock
from heston_core.contract.fields import (
    Amount,
    Location,
    Number,
    described,
    named,
    refuse,
)
from heston_core.contract.payoffs.base import Option, still_to_come
from heston_core.contract.schedules import Moment, Times, moments_of
from heston_core.contract.times import TIME_UNIT


class BarrierPayoff(Option):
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
        future = still_to_come(moments_of(self.monitoring_times, maturity, calendar, at))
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
