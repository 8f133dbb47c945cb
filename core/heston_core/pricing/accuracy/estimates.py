"""From moments to a price, and how wrong it is."""

import math
from statistics import NormalDist
from typing import Any, NamedTuple, Self

from heston_core.pricing.accuracy.coupled_levels import Bias
from heston_core.pricing.accuracy.references import Reference
from heston_core.pricing.accuracy.warnings import rare_side
from heston_core.pricing.montecarlo.moments import Moments
from heston_core.pricing.payoffs import AnyPricer

SIGNIFICANCE = 3.0  # standard errors
INTERVAL = NormalDist().inv_cdf(0.975)  # standard errors to each side, for 95%
_ROUNDING = 1e-11  # of a payoff's size


class MonteCarloEstimate(NamedTuple):
    price: float
    standard_error: float
    rounding: float
    # What outcomes too rare to have shown up could add. The standard error cannot see those.
    unseen: float = 0.0

    @classmethod
    def of_leg(cls, moments: Moments, index: int, pricer: AnyPricer) -> Self:
        is_rare, size = rare_side(pricer, moments.in_the_money[index], moments.paths), pricer.traits.size
        # Controls can take the estimate of a worthless option below zero.
        price = moments.mean(index) if pricer.traits.can_be_negative else max(moments.mean(index), 0.0)
        unseen = 3 * size / moments.paths if is_rare else 0.0
        return cls(price, moments.standard_error(index), _ROUNDING * max(size, abs(price)), unseen)

    @property
    def blur(self) -> float:
        """A time value below this implies no volatility."""
        return self.standard_error + self.rounding

    @property
    def noise(self) -> float:
        """What a gap to another number must exceed to count."""
        return SIGNIFICANCE * self.standard_error + self.unseen + self.rounding


class Appraisal(NamedTuple):
    """A reading, beside what shows its bias: a reference, a ladder of coarser levels, or both."""

    reading: MonteCarloEstimate
    reference: Reference | None
    ladder: Bias | None

    @property
    def error_bound(self) -> float:
        price, error, rounding, unseen = self.reading
        bound = math.inf
        if self.ladder:
            noise = INTERVAL * math.hypot(error, self.ladder.standard_error)
            bound = self.ladder.size + noise + unseen + rounding
        if self.reference:
            gap = abs(price - self.reference.value)
            bound = min(max(bound, gap - self.reference.error), gap + self.reference.error)
        # A price that is near the truth by luck is no better than its confidence interval.
        return max(bound, INTERVAL * error)

    @property
    def hidden_bias(self) -> float | None:
        """Its likely size, where it outweighs the noise and no `bias` field shows it."""
        if self.ladder is None or self.bias_fields()["bias_significant"]:
            return None
        noise = max(SIGNIFICANCE * self.ladder.standard_error, INTERVAL * self.reading.standard_error)
        return self.ladder.size if self.ladder.size > noise + self.reading.rounding else None

    def bias_fields(self) -> dict[str, Any]:
        if self.reference is None:
            return dict.fromkeys(("reference", "reference_error", "bias", "bias_significant"))
        bias = self.reading.price - self.reference.value
        return {
            "reference": self.reference.value,
            "reference_error": self.reference.error,
            "bias": bias,
            "bias_significant": abs(bias) > self.reading.noise + self.reference.error,
        }

    def fields(self) -> dict[str, Any]:
        """Those of an Estimate."""
        price, error = self.reading.price, self.reading.standard_error
        return self.bias_fields() | {
            "price": price,
            "standard_error": error,
            "confidence_interval": [price - INTERVAL * error, price + INTERVAL * error],
            "error_bound": self.error_bound,
            "reference_method": self.reference.method if self.reference else None,
        }
