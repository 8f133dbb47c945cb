"""What every estimator provides, and those that serve any payoff under any model."""

from abc import ABC, abstractmethod
from typing import Any, Generic, TypeVar

import numpy as np

from heston_core.pricing.model.basket import BasketMarket
from heston_core.pricing.montecarlo.basket_paths import BasketPaths
from heston_core.pricing.montecarlo.grid import Grid
from heston_core.pricing.montecarlo.joint_paths import JointPaths
from heston_core.pricing.montecarlo.paths import Paths, Walk
from heston_core.pricing.montecarlo.valuation import Kept, Sample, Valuation
from heston_core.pricing.payoffs.shared.instrument import AnyInstrument
from heston_core.pricing.payoffs.shared.payout import PaidVanilla, Smoothness, Tails
from heston_core.pricing.schemes.base import Discretization
from heston_core.pricing.simd.compiler import Doubles

InstrumentT = TypeVar("InstrumentT", bound=AnyInstrument)
PathsT = TypeVar("PathsT", bound=Paths | JointPaths)
OnePriceT = TypeVar("OnePriceT", bound=Paths)


class Estimator(ABC, Generic[InstrumentT, PathsT]):
    """Gives each path a value whose mean is the instrument's price under the scheme."""

    reduces_variance = True

    def __init__(self, instrument: InstrumentT) -> None:
        self.instrument = instrument

    @abstractmethod
    def sample(self, paths: PathsT) -> Walk[Sample]: ...

    @property
    def is_conditional_mean(self) -> bool:
        """Whether its value is the payout's mean given the variance path."""
        return False

    @property
    def smoothness(self) -> Smoothness:
        """Of its own values, where those are not the payout's."""
        return self.instrument.smoothness

    @property
    def tails(self) -> Tails:
        """Of its own values, where those are not the payout's."""
        return self.instrument.tails

    def valuation(
        self: "AnyEstimator", scheme: Discretization, grid: Grid, kept: Kept = Kept.MOMENTS
    ) -> Valuation:
        instrument = self.instrument
        observations = instrument.observations(grid)
        return Valuation(
            self, observations, instrument.twin_dynamics, scheme, grid, kept, instrument.market.for_paths
        )


AnyEstimator = Estimator[Any, Any]


class Plain(Estimator[AnyInstrument, Paths]):
    """The payout itself."""

    reduces_variance = False

    def sample(self, paths: Paths) -> Walk[Sample]:
        payout = yield from self.instrument.payout(paths)
        return Sample(payout.values, payout.in_the_money, tallies=payout.tallies)


class Controlled(Estimator[AnyInstrument, OnePriceT]):
    """The payout, with controls. A martingale keeps its mean, stopped early or not."""

    def sample(self, paths: OnePriceT) -> Walk[Sample]:
        payout = yield from self.instrument.payout(paths)
        controls = []
        if payout.stopped_price is not None:
            controls.append(unless_heavy_tailed(payout.stopped_price - 1, paths))
        if payout.similar_vanilla is not None:
            controls += self._vanilla_controls(paths, payout.similar_vanilla)
        controls.append(paths.martingales)
        noisy_paths = min(payout.in_the_money, payout.unhedged_paths)
        return Sample(payout.values, noisy_paths, np.vstack(controls), payout.tallies)

    def _vanilla_controls(self, paths: OnePriceT, vanilla: PaidVanilla) -> list[Doubles]:
        gains = paths.price_gains()
        return [unless_heavy_tailed(paths.price() - 1, paths) if gains is None else gains]


class OnBasket(Estimator[AnyInstrument, JointPaths]):
    """Runs one of those two on the level of a basket."""

    def __init__(self, on_the_level: Plain | Controlled[Paths]) -> None:
        super().__init__(on_the_level.instrument)
        self.reduces_variance = on_the_level.reduces_variance
        self._on_the_level = on_the_level

    def sample(self, paths: JointPaths) -> Walk[Sample]:
        assert isinstance(self.instrument.market, BasketMarket)
        basket = BasketPaths.on(paths, self.instrument.market)
        return basket.follow(self._on_the_level.sample(basket))


def unless_heavy_tailed(control: Doubles, paths: Paths) -> Doubles:
    """Leave at zero a control that grows with the price, where the price's tail makes it unsound."""
    return np.zeros(paths.lanes) if paths.has_heavy_tail else control
