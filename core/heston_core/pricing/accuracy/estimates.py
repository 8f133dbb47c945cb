"""A simulated number, and how wrong it may be."""

import math
from statistics import NormalDist
from typing import NamedTuple, Self

from heston_core.pricing.accuracy.coupled_levels import LevelBias
from heston_core.pricing.accuracy.references import Reference
from heston_core.pricing.estimators.general import AnyEstimator
from heston_core.pricing.montecarlo.shared_paths import Name
from heston_core.pricing.montecarlo.statistics import Statistics

SIGNIFICANCE = 3.0  # standard errors
INTERVAL = NormalDist().inv_cdf(0.975)  # standard errors to each side, for 95%
_ROUNDING = 1e-11  # of a payoff's size
_FEW_PATHS = 50
_UNSEEN_PATHS = 3  # an outcome that no path met has, at 95%, a chance below 3 / paths


class RareOutcome(NamedTuple):
    """One side of the money, on which too few paths have ended for the standard error to know it."""

    paths: float
    is_in_the_money: bool


def rare_outcome(statistics: Statistics, name: Name, estimator: AnyEstimator) -> RareOutcome | None:
    tails = estimator.tails
    if tails.is_certain:
        return None
    in_the_money = statistics.paths_in_the_money(name)
    if in_the_money < _FEW_PATHS:
        return RareOutcome(in_the_money, is_in_the_money=True)
    out_of_the_money = max(statistics.paths - in_the_money, 0.0)
    if tails.needs_paths_out_of_the_money and out_of_the_money < _FEW_PATHS:
        return RareOutcome(out_of_the_money, is_in_the_money=False)
    return None


class MonteCarloEstimate(NamedTuple):
    """What the paths alone say of a number."""

    value: float
    standard_error: float
    rounding: float
    # What outcomes too rare to have shown up could add. The standard error cannot see those.
    unseen: float = 0.0

    @classmethod
    def of_price(cls, statistics: Statistics, name: Name, estimator: AnyEstimator) -> Self:
        """`name` is that of the estimator's valuation."""
        size = estimator.instrument.size
        price, standard_error = statistics.estimate(name)
        if not estimator.instrument.can_be_negative:
            price = max(price, 0.0)  # controls can take the estimate of a worthless option below zero
        is_rare = rare_outcome(statistics, name, estimator) is not None
        unseen = _UNSEEN_PATHS * size / statistics.paths if is_rare else 0.0
        return cls(price, standard_error, rounding=_ROUNDING * max(size, abs(price)), unseen=unseen)

    @property
    def noise(self) -> float:
        """What a gap to another number must exceed to count."""
        return SIGNIFICANCE * self.standard_error + self.unseen + self.rounding


class BoundedEstimate(NamedTuple):
    """An estimate beside what shows its bias: a reference, coupled levels, or both."""

    sampled: MonteCarloEstimate
    reference: Reference | None
    level_bias: LevelBias | None

    @property
    def error_bound(self) -> float:
        """How far the estimate may be from the model's own value, with noise and bias together."""
        sampled = self.sampled
        bound = math.inf
        if self.level_bias:
            noise = INTERVAL * math.hypot(sampled.standard_error, self.level_bias.standard_error)
            bound = self.level_bias.size + noise + sampled.unseen + sampled.rounding
        if self.reference:
            # The real error lies within the reference's own error of the gap to it.
            gap = abs(sampled.value - self.reference.value)
            bound = min(max(bound, gap - self.reference.error), gap + self.reference.error)
        # A price that is near the truth by luck is no better than its confidence interval.
        return max(bound, INTERVAL * sampled.standard_error)

    @property
    def is_bias_significant(self) -> bool:
        """Whether the gap to the reference, if there is one, is more than noise."""
        if self.reference is None:
            return False
        return abs(self.sampled.value - self.reference.value) > self.sampled.noise + self.reference.error

    @property
    def hidden_bias(self) -> float | None:
        """The bias that the coupled levels show, where it outweighs the noise and no reference shows it."""
        if self.level_bias is None or self.is_bias_significant:
            return None
        noise = max(SIGNIFICANCE * self.level_bias.standard_error, INTERVAL * self.sampled.standard_error)
        return self.level_bias.size if self.level_bias.size > noise + self.sampled.rounding else None
