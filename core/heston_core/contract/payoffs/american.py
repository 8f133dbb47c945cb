"""Options that can be exercised early."""

from typing import Literal, Self

from pydantic import model_validator

from heston_core.contract.fields import described, refuse
from heston_core.contract.payment_lags import Lag
from heston_core.contract.payoffs.base import PAYMENT_LAG, UNDERLYING, Option
from heston_core.contract.schedules import Times
from heston_core.contract.terms_reader import TermsReader
from heston_core.contract.times import SAME_DATE, TIME_UNIT
from heston_core.contract.underlying import Underlying


class AmericanPayoff(Option):
    """A call or put that its holder may exercise before maturity."""

    type: Literal["american_call", "american_put"] = described("Kind of option.", "american_put")
    exercise_times: Times | None = described(
        "Makes it Bermudan: exercise on these dates, and at maturity. Null is at any time.",
        [0.25, 0.5, 0.75],
        TIME_UNIT,
        default=None,
    )
    payment_lag: Lag | None = PAYMENT_LAG
    underlying: Underlying | None = UNDERLYING

    schedules = ("exercise_times",)

    @model_validator(mode="after")
    def _check_times(self) -> Self:
        if self.exercise_times == []:
            refuse(("exercise_times",), "Is empty. Add a time, or leave it out to exercise at any time.")
        return self

    @property
    def early_payment_times(self) -> list[float] | None:
        return self.exercise_times

    def _what_is_left(self, reader: TermsReader) -> Self:
        """A date that falls today stays, as a time of 0: the holder has yet to choose."""
        if self.exercise_times is None:
            return self
        dates = reader.read("exercise_times", self.exercise_times)
        reader.question_earlier_today(dates, "is no chance to exercise")
        chances = [0.0, *dates.future] if dates.has_today else dates.future
        early = [time for time in chances if time < reader.maturity.years - SAME_DATE]
        return self.model_copy(update={"exercise_times": early})
