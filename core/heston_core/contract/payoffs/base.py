"""What all payoffs share."""

from typing import TYPE_CHECKING, Any, ClassVar, Self

from heston_core.contract.calendar import Calendar
from heston_core.contract.fields import Amount, Input, Location, described, refuse
from heston_core.contract.schedules import Moment
from heston_core.contract.times import SHORTEST_YEARS, TIME_UNIT, Time

MATURITY = described("Expiry and payment.", 1, TIME_UNIT)


class Product(Input):
    type: str
    if TYPE_CHECKING:
        maturity: Time  # each declares its own, as the order of fields is part of a request's fingerprint

    schedules: ClassVar[tuple[str, ...]] = ()  # the fields that list times
    prices: ClassVar[tuple[str, ...]] = ()  # the fields that should be of the spot's size

    @property
    def is_call(self) -> bool:
        return self.type.endswith("call")

    def postponed(self, years: float) -> Self:
        """The same with every future date later by `years`."""
        later = {
            name: [time + years for time in times]
            for name in self.schedules
            if (times := getattr(self, name))
        }
        return self.model_copy(update={"maturity": self.maturity + years, **later})

    def struck_at(self, spot: float) -> Self:
        """With what today's spot fixes written in, so that a bump of the spot leaves the terms alone."""
        return self

    @property
    def date_count(self) -> int:
        return sum(len(getattr(self, name) or ()) for name in self.schedules) or 1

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


class Option(Product):
    strike: Amount = described("Strike.", 100, "currency")
    maturity: Time = MATURITY

    prices: ClassVar[tuple[str, ...]] = ("strike",)


def still_to_come(moments: list[Moment]) -> list[float]:
    return [moment.years for moment in moments if moment.years >= SHORTEST_YEARS]


def check_fraction(level: float | None, at: Location) -> None:
    if level and level > 10:
        refuse(at, f"{level:g} is over 10 times the price that it refers to. Write a fraction: 0.9 for 90%.")
