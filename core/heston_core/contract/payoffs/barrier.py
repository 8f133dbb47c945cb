"""Payoffs that a barrier starts or ends."""

from typing import TYPE_CHECKING, Annotated, Any, ClassVar, Literal, NamedTuple, Self

from pydantic import model_validator

from heston_core.contract.choices import Direction, Knock, PaymentTime
from heston_core.contract.fields import Amount, Number, described, named, refuse
from heston_core.contract.payment_lags import Lag
from heston_core.contract.payoffs.base import MATURITY, PAYMENT_LAG, UNDERLYING, Option, Product
from heston_core.contract.schedules import Times
from heston_core.contract.terms_reader import TermsReader
from heston_core.contract.times import TIME_UNIT, Time
from heston_core.contract.underlying import Underlying

_KNOCK = described("What reaching it does.", "out")
_REBATE = described(
    "Paid by a knock-out that is breached, and by a knock-in that never started.",
    0,
    "currency",
    default=0.0,
    ge=0,
    le=1e15,
)
_PAY_REBATE_AT = described(
    "When the rebate is paid. Null is at the touch for a knock-out, and at maturity for a knock-in.",
    "maturity",
    default=None,
)
_MONITORING = described(
    "When the barrier is checked: a list or a schedule, increasing, none past maturity. Null is "
    "continuously. Past dates are left to `already_breached`, and the spot decides one that is today.",
    [0.25, 0.5, 0.75, 1],
    TIME_UNIT,
    default=None,
)
_BREACHED = described("Whether the barrier was reached in the past.", False, default=False)
_LOWER = "Level of the lower barrier. Touching it counts."
_UPPER = "Level of the upper barrier. Touching it counts."

# The sides on which a barrier can lie.
ABOVE = 1.0
BELOW = -1.0


class BarrierLevel(NamedTuple):
    price: float
    side: float  # ABOVE or BELOW


class Watched(Product):
    if TYPE_CHECKING:
        monitoring_times: Times | None
        already_breached: bool

    schedules = ("monitoring_times",)
    history = ("already_breached",)

    @property
    def levels(self) -> list[BarrierLevel]:
        """Its barriers, the lower one first."""
        raise NotImplementedError

    @property
    def pays_at_the_touch(self) -> bool:
        raise NotImplementedError

    @property
    def early_payment_times(self) -> list[float] | None:
        return self.monitoring_times if self.pays_at_the_touch else []

    @model_validator(mode="after")
    def _check_monitoring(self) -> Self:
        if self.monitoring_times == []:
            refuse(("monitoring_times",), "Is empty. Add a time, or leave it out to monitor continuously.")
        if not self.levels:
            refuse(("upper_barrier",), "There is nothing to touch. Give it, lower_barrier or both.")
        if len(self.levels) == 2:
            lower, upper = self.levels
            if lower.price >= upper.price:
                refuse(("lower_barrier",), "Must be below upper_barrier. Swap them.")
        return self

    def _what_is_left(self, reader: TermsReader) -> Self:
        """Its monitoring times are an empty list once every check is past."""
        changes: dict[str, Any] = {}
        is_checked_today = True
        if self.monitoring_times is not None:
            checks = reader.read("monitoring_times", self.monitoring_times)
            changes["monitoring_times"] = checks.future
            is_checked_today = checks.has_today
        if is_checked_today and self.is_beyond(reader.spot):
            changes["already_breached"] = True
        return self.model_copy(update=changes)

    def is_beyond(self, price: float) -> bool:
        """Whether the price is on a barrier, or past one."""
        return any(level.side * (price - level.price) >= 0 for level in self.levels)

    def is_past_its_barriers_at(self, spot: float) -> bool:
        """Whether they no longer matter, once it is in years. A shifted spot can breach a continuous one."""
        if self.monitoring_times is None:
            return self.already_breached or self.is_beyond(spot)
        return self.already_breached or self.monitoring_times == []


class KnockOption(Option, Watched):
    if TYPE_CHECKING:
        knock: Knock
        rebate: float
        pay_rebate_at: PaymentTime | None

    @model_validator(mode="after")
    def _check_rebate(self) -> Self:
        if self.knock is Knock.IN and self.pay_rebate_at is PaymentTime.TOUCH:
            refuse(("pay_rebate_at",), "A knock-in's rebate can only be paid at maturity. Leave this out.")
        return self

    @property
    def pays_at_the_touch(self) -> bool:
        return self.knock is Knock.OUT and self.pay_rebate_at is not PaymentTime.MATURITY


class BarrierPayoff(KnockOption):
    """A call or put that starts or ends when the price reaches a barrier."""

    type: Literal["barrier_call", "barrier_put"] = described("Kind of option.", "barrier_call")
    barrier: Amount = described("Level of the barrier. Touching it counts.", 130, "currency")
    direction: Annotated[Direction, named(Direction)] = described("Where the barrier lies.", "up")
    knock: Annotated[Knock, named(Knock)] = _KNOCK
    rebate: Number = _REBATE
    monitoring_times: Times | None = _MONITORING
    already_breached: bool = _BREACHED
    pay_rebate_at: Annotated[PaymentTime, named(PaymentTime)] | None = _PAY_REBATE_AT
    payment_lag: Lag | None = PAYMENT_LAG
    underlying: Underlying | None = UNDERLYING

    @property
    def levels(self) -> list[BarrierLevel]:
        side = ABOVE if self.direction is Direction.UP else BELOW
        return [BarrierLevel(self.barrier, side)]


class DoubleBarrierPayoff(KnockOption):
    """A call or put that starts or ends when the price reaches either of two barriers."""

    type: Literal["double_barrier_call", "double_barrier_put"] = described(
        "Kind of option.", "double_barrier_call"
    )
    lower_barrier: Amount = described(_LOWER, 80, "currency")
    upper_barrier: Amount = described(_UPPER, 130, "currency")
    knock: Annotated[Knock, named(Knock)] = _KNOCK
    rebate: Number = _REBATE
    monitoring_times: Times | None = _MONITORING
    already_breached: bool = _BREACHED
    pay_rebate_at: Annotated[PaymentTime, named(PaymentTime)] | None = _PAY_REBATE_AT
    payment_lag: Lag | None = PAYMENT_LAG
    underlying: Underlying | None = UNDERLYING

    prices = ("strike", "lower_barrier", "upper_barrier")

    @property
    def levels(self) -> list[BarrierLevel]:
        return [BarrierLevel(self.lower_barrier, BELOW), BarrierLevel(self.upper_barrier, ABOVE)]


class TouchPayoff(Watched):
    """A one-touch pays 1 if the price reaches a barrier, and a no-touch if it reaches none."""

    type: Literal["one_touch", "no_touch"] = described("Kind of option.", "one_touch")
    maturity: Time = MATURITY
    lower_barrier: Amount | None = described(_LOWER, 80, "currency", default=None)
    upper_barrier: Amount | None = described(_UPPER, 130, "currency", default=None)
    pay_at: Annotated[PaymentTime, named(PaymentTime)] = described(
        "A one-touch can pay at the touch instead.", "maturity", default=PaymentTime.MATURITY
    )
    monitoring_times: Times | None = _MONITORING
    already_breached: bool = _BREACHED
    payment_lag: Lag | None = PAYMENT_LAG
    underlying: Underlying | None = UNDERLYING

    prices: ClassVar[tuple[str, ...]] = ("lower_barrier", "upper_barrier")

    @model_validator(mode="after")
    def _check_payment(self) -> Self:
        if self.type == "no_touch" and self.pay_at is PaymentTime.TOUCH:
            refuse(("pay_at",), "A no-touch can only pay at maturity. Leave it out, or use one_touch.")
        return self

    @property
    def levels(self) -> list[BarrierLevel]:
        levels = []
        if self.lower_barrier:
            levels.append(BarrierLevel(self.lower_barrier, BELOW))
        if self.upper_barrier:
            levels.append(BarrierLevel(self.upper_barrier, ABOVE))
        return levels

    @property
    def pays_at_the_touch(self) -> bool:
        return self.pay_at is PaymentTime.TOUCH
