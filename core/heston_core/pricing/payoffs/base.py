"""What every payoff provides."""

import math
from abc import ABC, abstractmethod
from collections.abc import Generator
from enum import IntEnum
from typing import Generic, NamedTuple, Self, TypeVar, cast

from heston_core.contract.model import HestonModel
from heston_core.contract.payoffs import AnyPayoff
from heston_core.contract.results import ResultWarning
from heston_core.pricing.fourier.claims import Claim
from heston_core.pricing.model.moments import expected_total_variance
from heston_core.pricing.montecarlo.paths import Paths
from heston_core.pricing.simd.compiler import Doubles

PayoffT = TypeVar("PayoffT", bound=AnyPayoff)


class Sample(NamedTuple):
    values: Doubles  # discounted, one per path
    in_the_money: float  # paths, or their expected number
    controls: Doubles | None = None  # rows without a unit, each with mean zero under the scheme


# Yields the step at which it next wants to see the paths, and returns its sample.
Valuation = Generator[int, None, Sample]


class Smoothness(IntEnum):
    """How many derivatives of one path's value can be averaged into derivatives of the price."""

    JUMPS = 0
    KINKED = 1
    SMOOTH = 2


class Pricer(ABC, Generic[PayoffT]):
    """A payoff on a model. It knows nothing of schemes."""

    is_path_dependent = False

    def __init__(self, model: HestonModel, payoff: PayoffT, variance_reduction: bool) -> None:
        self.model, self.payoff, self.variance_reduction = model, payoff, variance_reduction
        self.sign = 1.0 if payoff.is_call else -1.0
        self.discount = model.discount(payoff.maturity)

    def bumped(self, parameter: str, amount: float) -> Self:
        """With a parameter of the model moved or, for "maturity", every future date."""
        if parameter == "maturity":
            return type(self)(
                self.model, cast(PayoffT, self.payoff.postponed(amount)), self.variance_reduction
            )
        model = self.model.model_copy(update={parameter: getattr(self.model, parameter) + amount})
        return type(self)(model, self.payoff, self.variance_reduction)

    @property
    @abstractmethod
    def dates(self) -> list[float]:
        """What the time grid must hit, in order."""

    @abstractmethod
    def value(self, paths: Paths) -> Valuation:
        """Follow a batch of paths to the last date."""

    @property
    @abstractmethod
    def smoothness(self) -> Smoothness: ...

    @property
    @abstractmethod
    def is_unbounded(self) -> bool:
        """Whether the sample grows with the price, so that its variance can be infinite."""

    def claim(self) -> Claim | None:
        """The payoff as Fourier inversion sees it, if it can."""
        return None

    def cost(self, steps: int) -> float:
        """Per path, in Euler steps, the scheme aside."""
        return 6.0 * len(self.dates)

    @property
    def size(self) -> float:
        """What one path in the money might pay."""
        return self.discount * self.payoff.strike

    @property
    def is_certain(self) -> bool:
        """Whether every path pays the same."""
        return expected_total_variance(self.model, self.dates[-1]) == 0

    @property
    def rests_on_both_sides(self) -> bool:
        """Whether the error also comes from the paths out of the money, as it does under parity."""
        return self.variance_reduction

    @property
    def largest_spot_bump(self) -> float:
        return math.inf

    def warnings(self) -> list[ResultWarning]:
        return []

    @property
    def _conditioning_smooths(self) -> bool:
        return self.variance_reduction and abs(self.model.rho) < 0.9999
