"""What the Monte Carlo engine needs to know of a payoff."""

import math
from bisect import bisect_left
from collections.abc import Hashable, Sequence
from enum import Enum, auto
from typing import Any, NamedTuple, Protocol

from heston_core.pricing.model.basket import BasketMarket
from heston_core.pricing.model.dynamics import Dynamics
from heston_core.pricing.model.market import MarketCurves
from heston_core.pricing.montecarlo.grid import Grid
from heston_core.pricing.montecarlo.paths import Walk
from heston_core.pricing.schemes.base import Discretization
from heston_core.pricing.simd.compiler import Doubles

_TINY = 1e-30


class Sample(NamedTuple):
    """What one valuation found on one batch of paths."""

    values: Doubles  # discounted, one for each path
    in_the_money: float  # the count of such paths, or its expectation; at most those left unhedged
    controls: Doubles | None = None  # a row for each: without a unit, and of mean zero under the scheme
    tallies: Doubles | None = None  # sums over the paths, such as counts by outcome


class Sampler(Protocol):
    """The engine's view of an estimator."""

    reduces_variance: bool  # if so, its samples may have controls

    def sample(self, paths: Any) -> Walk[Sample]:
        """`paths` are those of plain Heston, or stepped or joint ones, as the valuation's market says."""


class Observations(NamedTuple):
    """When a payoff looks at the paths."""

    dates: Sequence[float]  # on which it stops them
    is_path_dependent: bool
    watches_every_step: bool = False  # up to its last date
    # Where that is set, it reads the steps from frames of this size. At 0 it stops the paths at each.
    frame_size: int = 0
    longest_sound_step: float = math.inf  # over a longer one, coupled levels cannot see its bias


class Kept(Enum):
    """What is stored of a valuation. A book can have 20,000, so each keeps no more than is read."""

    NOTHING = auto()  # it is only a term of sums
    MOMENTS = auto()
    MOMENTS_AND_TALLIES = auto()


class Valuation(NamedTuple):
    """One estimator, on the paths of one model, scheme and grid."""

    estimator: Sampler
    observations: Observations
    dynamics: Dynamics  # under a leverage, those of the twin; of several assets, the hardest
    scheme: Discretization
    grid: Grid
    kept: Kept = Kept.MOMENTS
    market: MarketCurves | None = None  # of stepped paths: see `MarketCurves.for_paths`

    @property
    def path_set_key(self) -> Hashable:
        """Valuations with equal keys are run on the very same paths."""
        return self.dynamics, self.market, id(self.scheme), id(self.grid)

    @property
    def horizon(self) -> float:
        return self.observations.dates[-1]

    @property
    def watched_steps(self) -> int:
        return self.grid.step_at(self.horizon) if self.observations.watches_every_step else 0

    @property
    def shortfall_of_steps(self) -> float:
        """By what factor its steps are longer than is sound. Up to 1, they are not."""
        if self.observations.longest_sound_step == math.inf:
            return 0.0
        segments = bisect_left(self.grid.last_steps, self.grid.step_at(self.horizon)) + 1
        return max(self.grid.step_lengths[:segments]) / max(self.observations.longest_sound_step, _TINY)

    @property
    def looks(self) -> int:
        """How often, at most, it looks at a batch."""
        return len(self.observations.dates) + self.watched_steps

    @property
    def by_asset(self) -> list["Valuation"]:
        """With the model of each asset that its paths step. They judge the grid, and are not run."""
        if not isinstance(self.market, BasketMarket):
            return [self]
        assets = self.market.model.assets
        return [self._replace(dynamics=each.twin_dynamics, market=each.market.for_paths) for each in assets]

    @property
    def obstacle(self) -> str | None:
        """Why the scheme cannot take this grid's steps, if it cannot."""
        if isinstance(self.market, BasketMarket):
            return next(filter(None, (each.obstacle for each in self.by_asset)), None)
        known_variance = self.dynamics.v0 if self.grid.steps == 1 else None
        return self.scheme.obstacle(self.dynamics, self.grid.longest_step, known_variance)
