"""Options on an average."""

from typing import Annotated, Any, Literal, Self

from pydantic import model_validator

from heston_core.contract.calendar import Calendar
from heston_core.contract.choices import Average
from heston_core.contract.fields import Amount, Location, described, named, refuse
from heston_core.contract.payoffs.base import Option, still_to_come
from heston_core.contract.schedules import Moment, Times, moments_of
from heston_core.contract.times import TIME_UNIT


class AsianPayoff(Option):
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

    schedules = ("fixing_times",)

    @model_validator(mode="after")
    def _check_fixings(self) -> Self:
        if not self.fixing_times and not self.observed_fixings:
            refuse(("fixing_times",), "There is nothing to average. Add a time, or an observed fixing.")
        return self

    def _dates_in_years(self, maturity: Moment, calendar: Calendar, at: Location) -> dict[str, Any]:
        moments = moments_of(self.fixing_times, maturity, calendar, (*at, "fixing_times"))
        future = still_to_come(moments)
        past = len(moments) - len(future)
        observed = len(self.observed_fixings)
        counts = f"Fixings up to now: {past}. Prices, in their order: {observed}."
        if observed < past:
            refuse((*at, "observed_fixings"), f"The price of {moments[observed]} is missing. {counts}")
        # Observed fixings need no dates. But if some past dates are listed, all must be.
        if past > 0 and observed > past:
            refuse((*at, "observed_fixings", past), f"Has no date. {counts} Drop it, or add its date.")
        return {"fixing_times": future}

    @property
    def fixing_count(self) -> int:
        return len(self.fixing_times) + len(self.observed_fixings)
