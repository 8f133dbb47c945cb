"""What all payoffs share."""

from typing import Any, Self

from heston_core.contract.calendar import Calendar
from heston_core.contract.fields import (
    Amount,
    Input,
    Location,
    described,
    refuse,
)
from heston_core.contract.schedules import Moment
from heston_core.contract.times import SHORTEST_YEARS, TIME_UNIT, Time


class Option(Input):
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


def still_to_come(moments: list[Moment]) -> list[float]:
    return [moment.years for moment in moments if moment.years >= SHORTEST_YEARS]
