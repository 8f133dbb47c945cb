"""From moments to a price with its interval and bias."""

from statistics import NormalDist
from typing import Any, NamedTuple, Self

from heston_core.pricing.calculations.caveats import rare_side
from heston_core.pricing.montecarlo.moments import Moments
from heston_core.pricing.payoffs import AnyPricer
from heston_core.pricing.quote import Quote

SIGNIFICANCE = 3.0  # standard errors
INTERVAL = NormalDist().inv_cdf(0.975)  # standard errors to each side, for 95%
_ROUNDING = 1e-11  # of a payoff's size


class Reading(NamedTuple):
    price: float
    standard_error: float
    # What outcomes too rare to have shown up could add. The standard error cannot see those.
    unseen: float

    @classmethod
    def of_leg(cls, moments: Moments, index: int, pricer: AnyPricer) -> Self:
        is_rare = rare_side(pricer, moments.in_the_money[index], moments.paths)
        unseen = 3 * pricer.traits.size / moments.paths if is_rare else 0.0
        # No payoff is negative, though controls can take the estimate of a worthless one below zero.
        return cls(max(moments.mean(index), 0.0), moments.standard_error(index), unseen)

    def noise(self, size: float) -> float:
        """What a gap to another number must exceed to count."""
        return SIGNIFICANCE * self.standard_error + self.unseen + _ROUNDING * max(size, abs(self.price))

    def against(self, reference: Quote | None, size: float) -> dict[str, Any]:
        """The fields of an Estimate."""
        margin = INTERVAL * self.standard_error
        bias = is_significant = None
        if reference:
            bias = self.price - reference.price
            is_significant = abs(bias) > self.noise(size) + reference.error
        return {
            "price": self.price,
            "standard_error": self.standard_error,
            "confidence_interval": [self.price - margin, self.price + margin],
            "reference": reference.price if reference else None,
            "bias": bias,
            "bias_significant": is_significant,
        }
