"""What all payoffs share."""

import math
from typing import TYPE_CHECKING, Any, ClassVar, Generic, NamedTuple, Self, TypeVar

from heston_core.contract.calendar import Calendar
from heston_core.contract.fields import Amount, Input, Location, described, refuse
from heston_core.contract.payment_lags import business_days_of
from heston_core.contract.results import ResultWarning, ScheduleDates
from heston_core.contract.schedules import Times
from heston_core.contract.terms_reader import TermsReader
from heston_core.contract.times import TIME_UNIT, Time
from heston_core.contract.underlying import Underlying

MATURITY = described("Expiry, and payment unless there is a lag.", 1, TIME_UNIT)
PAYMENT_LAG = described(
    "By how much each payment follows the date that decides it: a tenor, or business days such as 2B.",
    "2B",
    default=None,
)
UNDERLYING = described(
    "What it is on. Needed if the model has several assets.", {"combine": "worst"}, default=None
)
_LARGEST_FRACTION = 10  # a level above it is taken for a percentage or a price

ProductT = TypeVar("ProductT", bound="Product", covariant=True)


class AsOfToday(NamedTuple, Generic[ProductT]):
    """What is left of a product, and what a result should say of how its dates were read."""

    # Its times are in years from now, and past ones are gone. What today's spot fixes or decides is written
    # into its terms, so that it stays so under every bump and scenario.
    payoff: ProductT
    schedules: list[ScheduleDates]
    warnings: list[ResultWarning]


class Product(Input):
    type: str
    if TYPE_CHECKING:
        # Each declares these itself, as the order of fields is part of a request's fingerprint.
        maturity: Time
        payment_lag: str | None
        underlying: Underlying | None

    schedules: ClassVar[tuple[str, ...]] = ()  # the fields that list times
    prices: ClassVar[tuple[str, ...]] = ()  # the fields that should be of the spot's size
    history: ClassVar[tuple[str, ...]] = ()  # the fields that only a running trade sets

    @property
    def is_call(self) -> bool:
        return self.type.endswith("call")

    @property
    def early_payment_times(self) -> list[float] | None:
        """The times before the maturity that can decide a payment. None is any time."""
        return []

    def postponed(self, years: float) -> Self:
        """Returns the same product with every future date later by `years`. Today stays today."""
        changes: dict[str, Any] = {"maturity": self.maturity + years}
        for name in self.schedules:
            times = getattr(self, name)
            if times:
                changes[name] = [time + years if time > 0 else time for time in times]
        return self.model_copy(update=changes)

    @property
    def date_count(self) -> int:
        """How many times its schedules list. Without any, the maturity counts as one."""
        schedules = [getattr(self, name) for name in self.schedules]
        listed = sum(len(times) for times in schedules if times)
        return max(listed, 1)

    @property
    def written_schedules(self) -> dict[str, Times]:
        """Its lists of dates and its schedules, by their fields."""
        return {name: getattr(self, name) for name in self.schedules if getattr(self, name)}

    def nominal_date_count(self, calendar: Calendar, at: Location) -> int:
        """About how many dates it is written with, past ones included. They are not worked out for this."""
        written = self.written_schedules
        if not written:
            return 0
        reader = TermsReader(calendar, math.nan, self.maturity, at)  # no count depends on the spot
        return sum(reader.nominal_count(name, times) for name, times in written.items())

    def as_of_today(self, calendar: Calendar, spot: float, at: Location) -> AsOfToday[Self]:
        """`at` is its place in the request, for an error to name."""
        reader = TermsReader(calendar, spot, self.maturity, at)
        left = self._what_is_left(reader)
        if left.maturity != reader.maturity.years:
            left = left.model_copy(update={"maturity": reader.maturity.years})
        if self.payment_lag and business_days_of(self.payment_lag):
            reader.question_missing_calendar("payment_lag")
        if reader.maturity.years == 0:
            reader.warn(
                "decided_today",
                "It expires today, so it is worth its payoff at today's spot, whatever a Greek or a scenario "
                "then shifts. If it expires later today, give the maturity as a timestamp.",
            )
        return AsOfToday(left, reader.schedules, reader.warnings)

    def _what_is_left(self, reader: TermsReader) -> Self:
        """Reads the dates other than the maturity, and checks the terms against the trade's past."""
        return self


class Option(Product):
    strike: Amount = described("Strike.", 100, "currency")
    maturity: Time = MATURITY

    prices: ClassVar[tuple[str, ...]] = ("strike",)


def check_fraction(level: float | None, at: Location) -> None:
    """Refuses a level that is too large to be meant as a fraction of a price."""
    if level is not None and level > _LARGEST_FRACTION:
        fault = f"{level:g} is over {_LARGEST_FRACTION} times the price that it refers to."
        refuse(at, f"{fault} Write a fraction: 0.9 for 90%.")
