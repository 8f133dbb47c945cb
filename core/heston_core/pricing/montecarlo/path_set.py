"""A set of paths is one model, stepped by one scheme on one grid. It is simulated a batch at a time."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from heston_core.memo import Memo, cached_property
from heston_core.pricing.model.assets import AssetModel
from heston_core.pricing.model.dynamics import Dynamics
from heston_core.pricing.model.market import MarketCurves
from heston_core.pricing.montecarlo.frame_layout import frame_layout
from heston_core.pricing.montecarlo.grid import Grid
from heston_core.pricing.schemes.base import Discretization
from heston_core.pricing.schemes.frames import FULL_FRAME
from heston_core.pricing.schemes.stepping import Advance
from heston_core.pricing.simd.compiler import Doubles, Singles


class Batch(NamedTuple):
    """Says which random numbers a batch of paths uses. `first_path` is even."""

    seed: int
    stream: int
    first_path: int
    paths: int
    drawn_ahead: Singles = np.empty((0, 0), np.float32)  # see `with_normals_drawn_ahead`

    @property
    def lanes(self) -> int:
        """Box-Muller draws for two independent paths at once, so an odd batch has one lane to spare."""
        return self.paths + self.paths % 2


class PathSet:
    """What all batches of one set of paths share, worked out once."""

    def __init__(
        self,
        dynamics: Dynamics,
        scheme: Discretization,
        grid: Grid,
        watched_steps: int = 0,
        frame_sizes: Sequence[int] = (),
        market: MarketCurves | None = None,
    ) -> None:
        """Each of the first `watched_steps` draws a price and leaves a frame.

        `frame_sizes` has the size of frame that each valuation needs, of those that read any. Paths with a
        `market` move their price at every step. Under a leverage or fixed drops, they take that step from a
        full frame of plain Heston's.
        """
        self.dynamics = dynamics
        self.scheme = scheme
        self.grid = grid
        self.market = market
        self.watched_steps = grid.steps if market else watched_steps
        self.frame_sizes = frame_sizes
        has_a_twin = market is not None and market.needs_stepped_paths
        self.has_frames = has_a_twin or bool(frame_sizes)
        self.layout = frame_layout([*frame_sizes, FULL_FRAME] if has_a_twin else frame_sizes)
        self.memo = Memo()

    def without_tables(self) -> "PathSet":
        """The same paths, with nothing worked out yet."""
        return PathSet(
            self.dynamics, self.scheme, self.grid, self.watched_steps, self.frame_sizes, self.market
        )

    def of_asset(self, asset: AssetModel) -> "PathSet":
        """One of several assets' part in these paths."""
        market = asset.market.for_paths
        own = PathSet(
            asset.twin_dynamics, self.scheme, self.grid, self.watched_steps, self.frame_sizes, market
        )
        own.layout = self.layout  # the assets' frames are one array
        return own

    @property
    def variance_skew(self) -> float:
        """See `Paths.variance_skew`."""
        return 0.0 if self.scheme.freezes_variance else self.dynamics.rho * self.dynamics.sigma

    @cached_property
    def advance(self) -> Advance:
        """The scheme's kernel."""
        return self.scheme.kernels.for_steps(self.dynamics, self.grid.mean_step)

    @cached_property
    def step_coefficients(self) -> Doubles:
        """What that kernel needs to know of a step: a row for each segment of the grid."""
        return np.array([self.scheme.coefficients(self.dynamics, dt) for dt in self.grid.step_lengths])
