"""Calls, puts and digitals."""

from typing import Literal

from heston_core.contract.fields import described
from heston_core.contract.payment_lags import Lag
from heston_core.contract.payoffs.base import PAYMENT_LAG, UNDERLYING, Option
from heston_core.contract.underlying import Underlying


class EuropeanPayoff(Option):
    """Pays on the price at maturity. Digitals pay 1."""

    type: Literal["call", "put", "digital_call", "digital_put"] = described("Kind of option.", "call")
    payment_lag: Lag | None = PAYMENT_LAG
    underlying: Underlying | None = UNDERLYING

    @property
    def is_digital(self) -> bool:
        return self.type.startswith("digital")
