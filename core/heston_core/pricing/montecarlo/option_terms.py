"""What a call, a put or a digital pays, on a quantity Y that has a value on each path."""

from typing import NamedTuple

import numpy as np

from heston_core.pricing.simd.compiler import Doubles, kernel
from heston_core.pricing.simd.intrinsics import add_in_any_order

CALL, PUT = 1.0, -1.0


class OptionValues(NamedTuple):
    values: Doubles  # one for each path
    exercised: float  # the count of paths that exercise, or its expectation


class OptionTerms(NamedTuple):
    """The option pays asset * Y + cash where it is exercised, and `shift` on every path.

    A call is exercised where Y is above the strike, and a put where it is not.
    """

    strike: float
    sign: float  # CALL or PUT
    asset: float
    cash: float
    shift: float = 0.0

    @classmethod
    def vanilla(cls, scale: float, strike: float, sign: float, discount: float) -> "OptionTerms":
        """A call or a put on scale * Y."""
        return cls(strike / scale, sign, asset=sign * discount * scale, cash=-sign * discount * strike)

    def plus(self, amount: float) -> "OptionTerms":
        return self._replace(shift=amount)

    def paid_on(self, outcomes: Doubles) -> OptionValues:
        """`outcomes` has Y on each path."""
        values = np.empty_like(outcomes)
        exercised = _payoffs(values, outcomes, *self)
        return OptionValues(values, exercised)


@kernel
def _payoffs(
    values: Doubles, outcomes: Doubles, strike: float, sign: float, asset: float, cash: float, shift: float
) -> float:
    count = 0.0
    is_call = (1 + sign) / 2
    for i in range(len(values)):
        exercised = is_call if outcomes[i] > strike else 1 - is_call
        values[i] = exercised * (asset * outcomes[i] + cash) + shift
        count = add_in_any_order(count, exercised)
    return count
