"""Paths whose prices are made beforehand, for a payout to walk."""

import numpy as np

from heston_core.contract.choices import Scheme
from heston_core.pricing.estimators.general import Controlled
from heston_core.pricing.montecarlo.path_set import Batch, PathSet
from heston_core.pricing.montecarlo.paths import Paths
from heston_core.pricing.schemes import SCHEMES
from heston_core.pricing.schemes.frames import FRAMED_INTEGRAL, FRAMED_LOG_PRICE
from heston_core.pricing.simd.normals import TILE


class GivenPaths(Paths):
    """Their variance is constant."""

    variance_skew = 0.0
    has_heavy_tail = False

    def __init__(self, path_set, log_prices):
        super().__init__(path_set, Batch(seed=1, stream=0, first_path=0, paths=log_prices.shape[1]))
        self._log_prices = log_prices

    def advance_to(self, step):
        while self.step < min(step, self.path_set.watched_steps):
            duration = self.grid.times[self.step + 1] - self.grid.times[self.step]
            frames = self.frames[:, self.step % self.path_set.layout.block_frames]
            frames[:] = np.nan  # a payout that read any other row would show
            frames[:, FRAMED_LOG_PRICE : FRAMED_LOG_PRICE + TILE] = self._log_prices[self.step].reshape(
                -1, TILE
            )
            frames[:, FRAMED_INTEGRAL : FRAMED_INTEGRAL + TILE] = self.path_set.dynamics.v0 * duration
            self.step += 1
        self.step = step

    def has_overflowed(self):
        return False

    def log_price(self):
        return self._log_prices[self.step - 1] if self.step else np.zeros(self.lanes)

    def price(self):
        return np.exp(self.log_price())

    @property
    def variance(self):
        return np.full(self.lanes, self.path_set.dynamics.v0)

    @property
    def martingales(self):
        return self.price()[None] - 1


def sample_on(instrument, grid, log_prices):
    """`log_prices` has log(S / forward) after each step of the grid, on whole tiles of paths."""
    valuation = Controlled(instrument).valuation(SCHEMES[Scheme.QUADRATIC_EXPONENTIAL], grid)
    frame_sizes = [size for size in [valuation.observations.frame_size] if size]
    path_set = PathSet(valuation.dynamics, valuation.scheme, grid, valuation.watched_steps, frame_sizes)
    paths = GivenPaths(path_set, log_prices)
    walk = valuation.estimator.sample(paths)
    while True:
        try:
            paths.advance_to(next(walk))
        except StopIteration as finished:
            return finished.value
