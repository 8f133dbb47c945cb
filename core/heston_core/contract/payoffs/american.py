"""Options that can be exercised early."""

from typing import Any, Literal, Self

from pydantic import model_validator

from heston_core.contract.calendar import Calendar
from heston_core.contract.fields import Location, described, refuse
from heston_core.contract.payoffs.base import Option, still_to_come
from heston_core.contract.schedules import Moment, Times, moments_of
from heston_core.contract.times import SAME_DATE, TIME_UNIT


class AmericanPayoff(Option):
    """A call or put that its holder may exercise before maturity, and that then pays at once."""

    type: Literal["american_call", "american_put"] = described("Kind of option.", "american_put")
    exercise_times: Times | None = described(
        "Makes it Bermudan: exercise on these dates, and at maturity. Null is at any time.",
        [0.25, 0.5, 0.75],
        TIME_UNIT,
        default=None,
    )

    schedules = ("exercise_times",)

    @model_validator(mode="after")
    def _check_times(self) -> Self:
        if self.exercise_times == []:
            refuse(("exercise_times",), "Is empty. Add a time, or leave it out to exercise at any time.")
        return self

    def _dates_in_years(self, maturity: Moment, calendar: Calendar, at: Location) -> dict[str, Any]:
        if self.exercise_times is None:
            return {}
        moments = moments_of(self.exercise_times, maturity, calendar, (*at, "exercise_times"))
        before_maturity = [time for time in still_to_come(moments) if time < maturity.years - SAME_DATE]
        return {"exercise_times": before_maturity}
