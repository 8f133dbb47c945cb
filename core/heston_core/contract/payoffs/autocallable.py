"""Notes that end early when the price is high."""

from typing import Annotated, Any, ClassVar, Literal, NamedTuple, Self

from pydantic import PrivateAttr, field_validator, model_validator

from heston_core.contract.choices import KnockInWatch
from heston_core.contract.fields import Amount, Location, Number, Tally, described, named, refuse
from heston_core.contract.payment_lags import Lag
from heston_core.contract.payoffs.base import MATURITY, PAYMENT_LAG, UNDERLYING, Product, check_fraction
from heston_core.contract.schedules import Times
from heston_core.contract.terms_reader import Dates, TermsReader
from heston_core.contract.times import TIME_UNIT, Time
from heston_core.contract.underlying import Underlying

_OF_INITIAL = "fraction of `initial_price`"
_TOUCHING = 1e-12  # relative: 110 is at a level of 1.1 times 100, whatever the rounding


class TodaysObservation(NamedTuple):
    """What today's spot has decided."""

    paid: float = 0.0  # coupons, and the notional if it is called
    is_called: bool = False


class AutocallablePayoff(Product):
    """A note of notional 1, repaid early at a call level, with coupons and a put that can knock in."""

    type: Literal["autocallable"] = described("Kind of product.", "autocallable")
    maturity: Time = MATURITY
    observation_times: Times = described(
        "When calls and coupons are decided: a list or a schedule. The spot decides one that is today.",
        [0.25, 0.5, 0.75, 1],
        TIME_UNIT,
    )
    call_levels: list[Amount | None] = described(
        "One for all observations, which may be a bare number, or one for each, past ones included. Null "
        "is no call on that date.",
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
    missed_coupons: Tally | None = described(
        "Those that `memory` still owes from before today.", 0, "coupons", default=None
    )
    already_knocked_in: bool = described("Whether the put has started.", False, default=False)
    payment_lag: Lag | None = PAYMENT_LAG
    underlying: Underlying | None = UNDERLYING

    _today: TodaysObservation = PrivateAttr(TodaysObservation())

    schedules = ("observation_times", "knock_in_times")
    prices: ClassVar[tuple[str, ...]] = ("initial_price",)
    history = ("missed_coupons", "already_knocked_in")

    @field_validator("call_levels", mode="before")
    @classmethod
    def _accept_one_level(cls, levels: Any) -> Any:
        is_number = type(levels) in (int, float, str)
        return [levels] if is_number else levels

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

    @property
    def early_payment_times(self) -> list[float]:
        return self.observation_times

    @property
    def today(self) -> TodaysObservation:
        return self._today

    def is_at_or_below_knock_in(self, price: float) -> bool:
        assert self.initial_price is not None
        if self.knock_in_barrier is None:
            return False
        return price <= self.knock_in_barrier * self.initial_price * (1 + _TOUCHING)

    def _what_is_left(self, reader: TermsReader) -> Self:
        observations = reader.read("observation_times", self.observation_times, self._has_a_level_for_each)
        checks = reader.read("knock_in_times", self.knock_in_times) if self.knock_in_times else observations
        call_levels = self._call_level_of_each(len(observations.moments), reader.at)
        self._check_past(observations, checks, reader.at)
        reader.question_last_period(observations, earns="coupon" if self.coupon else None)
        reader.question_earlier_today(observations, "neither its coupon nor a call is in the price")
        if self.coupon:
            reader.question_pending_payment(observations, self.payment_lag, earned="coupon")

        is_on_dates = self.knock_in_watch is KnockInWatch.DATES
        note = self.model_copy(
            update={
                "initial_price": self.initial_price or reader.spot,
                "observation_times": observations.future,
                "call_levels": call_levels[observations.up_to_now :],
                "knock_in_times": checks.future if is_on_dates else None,
            }
        )
        if self.knock_in_watch is KnockInWatch.CONTINUOUS or (is_on_dates and checks.has_today):
            note = note._after_todays_check(reader)
        if not observations.has_today:
            return note
        if self._starts_on_its_strike_date(observations, reader):
            reader.warn(
                "decided_today",
                "The schedule starts today, at a spot that is the initial price. That is taken for the "
                "strike date and not for an observation. To have it observed, list the dates.",
            )
            return note
        return note._after_todays_observation(call_levels[len(observations.past)], reader)

    def _has_a_level_for_each(self, observations: Dates) -> bool:
        return len(self.call_levels) in (1, len(observations.moments))

    def _starts_on_its_strike_date(self, observations: Dates, reader: TermsReader) -> bool:
        is_a_rule = not isinstance(self.observation_times, list)
        is_first_of_several = not observations.past and bool(observations.future)
        return is_a_rule and is_first_of_several and self.initial_price == reader.spot

    def _check_past(self, observations: Dates, checks: Dates, at: Location) -> None:
        has_begun = any(dates.past or dates.has_today for dates in (observations, checks))
        if not self.initial_price and (has_begun or self.missed_coupons or self.already_knocked_in):
            refuse((*at, "initial_price"), "The trade has a past. Give the price at which it started.")
        if self.memory and observations.past and self.missed_coupons is None:
            refuse((*at, "missed_coupons"), "Observations are past. Say how many coupons are owed, or 0.")

    def _after_todays_check(self, reader: TermsReader) -> Self:
        if self.already_knocked_in or not self.is_at_or_below_knock_in(reader.spot):
            return self
        reader.warn(
            "barrier_breached", "The spot is at or below the knock-in barrier, so the put has started."
        )
        return self.model_copy(update={"already_knocked_in": True})

    def _after_todays_observation(self, call_level: float | None, reader: TermsReader) -> Self:
        assert self.initial_price is not None
        performance = reader.spot / self.initial_price * (1 + _TOUCHING)
        coupon_level = call_level if self.coupon_barrier is None else self.coupon_barrier
        is_called = call_level is not None and performance >= call_level
        earns_coupon = coupon_level is not None and performance >= coupon_level

        owed = (self.missed_coupons or 0) + 1
        coupons = owed * self.coupon if earns_coupon else 0.0
        still_owed = owed if self.memory and not earns_coupon else 0
        note = self.model_copy(update={"missed_coupons": still_owed})
        note._today = TodaysObservation(coupons + 1.0 if is_called else coupons, is_called)
        reader.warn(
            "decided_today",
            f"The spot decides today's observation: the note is {'called' if is_called else 'not called'}, "
            f"and pays {note.today.paid:g}, which is in the price. If that has been settled already, leave "
            "today's date out. If it is still to come, give it as a timestamp.",
        )
        return note

    def _call_level_of_each(self, observations: int, at: Location) -> list[float | None]:
        given = len(self.call_levels)
        if given == 1:
            return self.call_levels * observations
        if given != observations:
            refuse((*at, "call_levels"), f"Has {given} levels. Give 1, or {observations}: one a date.")
        return self.call_levels
