"""Options on an average."""

from typing import Annotated, Literal, Self

from pydantic import model_validator

from heston_core.contract.choices import Average
from heston_core.contract.fields import Amount, described, named, refuse
from heston_core.contract.payment_lags import Lag
from heston_core.contract.payoffs.base import PAYMENT_LAG, UNDERLYING, Option
from heston_core.contract.schedules import Times
from heston_core.contract.terms_reader import TermsReader
from heston_core.contract.times import TIME_UNIT
from heston_core.contract.underlying import Underlying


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
    payment_lag: Lag | None = PAYMENT_LAG
    underlying: Underlying | None = UNDERLYING

    schedules = ("fixing_times",)
    history = ("observed_fixings",)

    @model_validator(mode="after")
    def _check_fixings(self) -> Self:
        if not self.fixing_times and not self.observed_fixings:
            refuse(("fixing_times",), "There is nothing to average. Add a time, or an observed fixing.")
        return self

    def _what_is_left(self, reader: TermsReader) -> Self:
        observed = len(self.observed_fixings)
        fixings = reader.read(
            "fixing_times", self.fixing_times, lambda dates: dates.up_to_now in (0, observed)
        )
        fixed = fixings.up_to_now
        at = (*reader.at, "observed_fixings")
        counts = f"Fixings up to now: {fixed}. Prices, in their order: {observed}."
        if observed < fixed:
            refuse(at, f"The price of {fixings.moments[observed]} is missing. {counts}")
        # Observed fixings need no dates. But if some past dates are listed, all must be.
        if fixed > 0 and observed > fixed:
            refuse((*at, fixed), f"Has no date. {counts} Drop it, or add its date.")
        return self.model_copy(update={"fixing_times": fixings.future})

    @property
    def fixing_count(self) -> int:
        return len(self.fixing_times) + len(self.observed_fixings)
