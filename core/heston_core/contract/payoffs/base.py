"""What all payoffs share."""

from typing import TYPE_CHECKING, Any, ClassVar, Self

from heston_core.contract.calendar import Calendar
from heston_core.contract.fields import Amount, Input, Location, described, refuse
from heston_core.contract.schedules import Moment
from heston_core.contract.times import SHORTEST_YEARS, TIME_UNIT, Time

MATURITY = described("Expiry and payment.", 1, TIME_UNIT)
_LARGEST_FRACTION = 10  # a level above it is taken for a percentage or a price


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
        """Returns the same product with every future date later by `years`."""
        changes: dict[str, Any] = {"maturity": self.maturity + years}
        for name in self.schedules:
            times = getattr(self, name)
            if times:
                changes[name] = [time + years for time in times]
        return self.model_copy(update=changes)

    def struck_at(self, spot: float) -> Self:
        """Writes in the terms that today's spot fixes, so that a bump of the spot leaves them alone."""
        return self

    @property
    def date_count(self) -> int:
        """How many times its schedules list. Without any, the maturity counts as one."""
        schedules = [getattr(self, name) for name in self.schedules]
        listed = sum(len(times) for times in schedules if times)
        return max(listed, 1)

    def in_years(self, calendar: Calendar, at: Location) -> Self:
        """Returns what is left of the product, with every time in years from now.

        `at` is its place in the request, for an error to name.
        """
        maturity = Moment(calendar.years(self.maturity, (*at, "maturity")), self.maturity)
        if maturity.years < SHORTEST_YEARS:
            cure = "If it expires later today, give a timestamp."
            refuse(
                (*at, "maturity"),
                f"The option has expired: {maturity} is not after the valuation date. {cure}",
            )
        changes = self._dates_in_years(maturity, calendar, at)
        if not changes and maturity.years == self.maturity:
            return self
        return self.model_copy(update=changes | {"maturity": maturity.years})

    def _dates_in_years(self, maturity: Moment, calendar: Calendar, at: Location) -> dict[str, Any]:
        """Checks the dates other than the maturity, and returns the fields that `in_years` must change."""
        return {}


class Option(Product):
    strike: Amount = described("Strike.", 100, "currency")
    maturity: Time = MATURITY

    prices: ClassVar[tuple[str, ...]] = ("strike",)


def still_to_come(moments: list[Moment]) -> list[float]:
    return [moment.years for moment in moments if moment.years >= SHORTEST_YEARS]


def check_fraction(level: float | None, at: Location) -> None:
    """Refuses a level that is too large to be meant as a fraction of a price."""
    if level is not None and level > _LARGEST_FRACTION:
        fault = f"{level:g} is over {_LARGEST_FRACTION} times the price that it refers to."
        refuse(at, f"{fault} Write a fraction: 0.9 for 90%.")
