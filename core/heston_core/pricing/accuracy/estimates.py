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
    bump_error: float = 0.0  # what halving a wide bump changes in a Greek; extrapolation leaves less

    @classmethod
    def of_price(cls, statistics: Statistics, name: Name, estimator: AnyEstimator) -> Self:
        """`name` is that of the estimator's valuation."""
        size = estimator.instrument.size
        price, standard_error = statistics.estimate(name)
        if not estimator.instrument.can_be_negative:
            price = max(price, 0.0)  # controls can take the estimate of a worthless option below zero
        is_rare = rare_outcome(statistics, name, estimator) is not None
        unseen = _UNSEEN_PATHS * estimator.instrument.rare_payment / statistics.paths if is_rare else 0.0
        return cls(price, standard_error, rounding=_ROUNDING * max(size, abs(price)), unseen=unseen)

    @property
    def noise(self) -> float:
        """What a gap to another number must exceed to count."""
        return SIGNIFICANCE * self.standard_error + self.unseen + self.rounding


class ReferenceGap(NamedTuple):
    """How far the paths are from values that were found without sampling: references, or rough prices."""

    size: float
    standard_error: float
    error: float  # of those values
    leeway: float  # what rare outcomes and rounding could explain of the size
    of_early_exercise: float  # the gap of those prices alone that follow a boundary, if it is more than noise

    @property
    def error_bound(self) -> float:
        return self.size + self.error

    @property
    def is_significant(self) -> bool:
        return self.size > SIGNIFICANCE * self.standard_error + self.leeway + self.error


class OnLevels(NamedTuple):
    """A number whose bias only coupled levels show."""

    sampled: MonteCarloEstimate
    bias: LevelBias

    @property
    def error_bound(self) -> float:
        noise = INTERVAL * math.hypot(self.sampled.standard_error, self.bias.standard_error)
        return self.bias.size + self.sampled.bump_error + noise + self.sampled.unseen + self.sampled.rounding

    @property
    def is_significant(self) -> bool:
        """Whether the bias stands out from the noise of the levels."""
        return self.bias.size > SIGNIFICANCE * self.bias.standard_error + self.sampled.rounding


class BoundedEstimate(NamedTuple):
    """An estimate beside what shows its error.

                                          reference   gap   on_levels
        each term has a reference         yes         yes
        some have only a rough price                  yes
        none has either                                     yes
        some have neither                             yes   yes

    For a tight target, levels can also stand in for references that are too coarse.
    """

    sampled: MonteCarloEstimate
    reference: Reference | None  # of the whole
    gap: ReferenceGap | None
    on_levels: OnLevels | None  # the terms that the gap leaves out

    @property
    def error_bound(self) -> float:
        """How far the estimate may be from the model's own value, with noise and bias together."""
        bound = sum(part.error_bound for part in (self.gap, self.on_levels) if part)
        if self.reference and self.on_levels:
            # Levels stand in for a rough reference. The real error still lies within its error of the gap.
            distance = abs(self.sampled.value - self.reference.value)
            bound = min(max(bound, distance - self.reference.error), distance + self.reference.error)
        # A price that is near the truth by luck is no better than its confidence interval.
        return max(bound, INTERVAL * self.sampled.standard_error)

    @property
    def is_bias_significant(self) -> bool:
        """Whether the gap to the reference, if there is one, is more than noise."""
        if self.reference is None:
            return False
        return abs(self.sampled.value - self.reference.value) > self.sampled.noise + self.reference.error

    @property
    def hidden_bias(self) -> float | None:
        """The bias that outweighs the noise, where no reference of the whole shows it."""
        if self.is_bias_significant:
            return None
        bias = 0.0
        if self.gap and self.gap.is_significant and not self.reference:
            bias += self.gap.size
        if self.on_levels and self.on_levels.is_significant:
            bias += self.on_levels.bias.size
        return bias if bias > INTERVAL * self.sampled.standard_error + self.sampled.rounding else None
