"""Notes that end early when the price is high."""

from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import model_validator

from heston_core.contract.calendar import Calendar
from heston_core.contract.choices import KnockInWatch
from heston_core.contract.fields import Amount, Location, Number, Tally, described, named, refuse
from heston_core.contract.payoffs.base import MATURITY, Product, check_fraction, still_to_come
from heston_core.contract.schedules import Moment, Times, moments_of
from heston_core.contract.times import TIME_UNIT, Time

_OF_INITIAL = "fraction of `initial_price`"


class AutocallablePayoff(Product):
    """A note of notional 1, repaid early at a call level, with coupons and a put that can knock in."""

    type: Literal["autocallable"] = described("Kind of product.", "autocallable")
    maturity: Time = MATURITY
    observation_times: Times = described(
        "When calls and coupons are decided and paid: a list or a schedule.", [0.25, 0.5, 0.75, 1], TIME_UNIT
    )
    call_levels: list[Amount | None] = described(
        "One for all observations, or one for each, past ones included. Null is no call on that date.",
        [1],
        _OF_INITIAL,
        min_length=1,
        fail_fast=True,
    )
    coupon: Number = described("Of one observation.", 0.02, "fraction of the notional", ge=0, le=1)
    coupon_barrier: Number | None = described(
        "A coupon is paid at or above it. Null is each date's call level.",
        0.8,
        _OF_INITIAL,
        default=None,
        ge=0,
    )
    memory: bool = described("Whether a coupon brings those that were missed.", True, default=False)
    knock_in_barrier: Amount | None = described(
        "At or below it the put starts. Null is no put.", 0.6, _OF_INITIAL, default=None
    )
    knock_in_watch: Annotated[KnockInWatch, named(KnockInWatch)] = described(
        "When that barrier is checked.", "maturity", default=KnockInWatch.MATURITY
    )
    knock_in_times: Times | None = described(
        "For a watch on `dates`; by default the observations.", [0.5, 1], TIME_UNIT, default=None
    )
    put_strike: Amount = described(
        "Below it, the put takes the same share of the notional.", 1, _OF_INITIAL, default=1.0
    )
    initial_price: Amount | None = described(
        "What the levels refer to; by default the spot, for a new trade.", 100, "currency", default=None
    )
    missed_coupons: Tally | None = described("Those that `memory` still owes.", 0, "coupons", default=None)
    already_knocked_in: bool = described("Whether the put has started.", False, default=False)

    schedules = ("observation_times", "knock_in_times")
    prices: ClassVar[tuple[str, ...]] = ("initial_price",)

    @model_validator(mode="after")
    def _check_terms(self) -> Self:
        for index, level in enumerate(self.call_levels):
            check_fraction(level, ("call_levels", index))
        for name in ("coupon_barrier", "knock_in_barrier", "put_strike"):
            check_fraction(getattr(self, name), (name,))
        for name in self.schedules:
            if getattr(self, name) == []:
                refuse((name,), "Is empty. Add a time.")
        if self.knock_in_times and self.knock_in_watch is not KnockInWatch.DATES:
            refuse(("knock_in_times",), "Is only for a knock_in_watch of dates. Set that, or leave this out.")
        has_put_terms = (
            self.already_knocked_in
            or self.knock_in_watch is not KnockInWatch.MATURITY
            or self.put_strike != 1
        )
        if has_put_terms and not self.knock_in_barrier:
            refuse(("knock_in_barrier",), "The put's other terms are given. Add it, or leave those out.")
        if self.missed_coupons and not self.memory:
            refuse(("missed_coupons",), "Without memory they are lost. Set memory, or leave this out.")
        return self

    def struck_at(self, spot: float) -> Self:
        return self.model_copy(update={"initial_price": self.initial_price or spot})

    def _dates_in_years(self, maturity: Moment, calendar: Calendar, at: Location) -> dict[str, Any]:
        observations = moments_of(self.observation_times, maturity, calendar, (*at, "observation_times"))
        call_levels = self._call_level_of_each(len(observations), at)
        knock_in_checks = observations
        if self.knock_in_times:
            knock_in_checks = moments_of(self.knock_in_times, maturity, calendar, (*at, "knock_in_times"))

        future_observations = still_to_come(observations)
        future_checks = still_to_come(knock_in_checks)
        past_observations = len(observations) - len(future_observations)
        past_checks = len(knock_in_checks) - len(future_checks)
        has_past = past_observations > 0 or past_checks > 0 or self.missed_coupons or self.already_knocked_in
        if has_past and not self.initial_price:
            refuse((*at, "initial_price"), "The trade has a past. Give the price at which it started.")
        if self.memory and past_observations > 0 and self.missed_coupons is None:
            refuse((*at, "missed_coupons"), "Observations are past. Say how many coupons are owed, or 0.")
        return {
            "observation_times": future_observations,
            "call_levels": call_levels[past_observations:],
            "knock_in_times": future_checks if self.knock_in_watch is KnockInWatch.DATES else None,
        }

    def _call_level_of_each(self, observations: int, at: Location) -> list[float | None]:
        given = len(self.call_levels)
        if given == 1:
            return self.call_levels * observations
        if given != observations:
            refuse((*at, "call_levels"), f"Has {given} levels. Give 1, or {observations}: one a date.")
        return self.call_levels
