"""Paths of plain Heston, under which the log-price is Gaussian given the variance path.

So only the variance is stepped, and a price is drawn only where a payoff asks for one. Beside what all paths
give, these give that conditional law, on which `estimators/conditional/` builds.
"""

import math
from typing import NamedTuple

import numpy as np

from heston_core.checkpoint import checkpoint
from heston_core.pricing.model.moments import has_heavy_tail
from heston_core.pricing.montecarlo.arrays import exponentials
from heston_core.pricing.montecarlo.lognormal import Lognormal
from heston_core.pricing.montecarlo.path_set import Batch, PathSet
from heston_core.pricing.montecarlo.paths import Paths
from heston_core.pricing.montecarlo.prices import DRAWN_ROWS, draw_for_frames, draw_log_prices
from heston_core.pricing.schemes.stepping import (
    INTEGRAL,
    LOG_MEAN,
    NOISE,
    NOISE_VARIANCE,
    STATE_ROWS,
    VARIANCE,
)
from heston_core.pricing.simd.compiler import Doubles, Singles, Words, aligned_empty, aligned_zeros, kernel
from heston_core.pricing.simd.normals import TILE, draw_ahead, generators_for

_NO_FRAMES = np.empty((0, 0, 0), np.float32)
_STEPS_BETWEEN_CHECKPOINTS = 2048
# Normals: 8 MB, which the L3 cache can hold. A change to it moves the last bits of Euler prices.
_MOST_DRAWN_AHEAD = 2**21
# The variance and the price draw from random streams of their own.
_FOR_THE_VARIANCE, _FOR_THE_PRICE = 0, 1


class Mark(NamedTuple):
    """Two rows of the state, copied on one date, from which the law of a later return follows."""

    log_mean: Doubles
    integral: Doubles


class _DrawnPrices(NamedTuple):
    generators: Words
    rows: Doubles  # the first has the log-prices


def _generators(batch: Batch, purpose: int) -> Words:
    return generators_for(batch.seed, 2 * batch.stream + purpose, batch.first_path, batch.lanes)


def with_normals_drawn_ahead(batch: Batch, draws: int) -> Batch:
    """The batch, with the variance's first `draws` normals on each path, for several sets of paths to read.

    Tiles for which there is no room are left to draw their own.
    """
    tiles = min(math.ceil(batch.lanes / TILE), _MOST_DRAWN_AHEAD // (draws * TILE))
    normals = aligned_empty(tiles, draws * TILE, np.float32)
    draw_ahead(normals, _generators(batch, _FOR_THE_VARIANCE), batch.lanes)
    return batch._replace(drawn_ahead=normals)


class HestonPaths(Paths):
    def __init__(self, path_set: PathSet, batch: Batch) -> None:
        super().__init__(path_set, batch)
        self.dynamics = path_set.dynamics
        # 1 - rho^2: the share of the price's variance that the variance path leaves to chance.
        self.independent_share = (1 - self.dynamics.rho) * (1 + self.dynamics.rho)
        self.state = aligned_zeros(STATE_ROWS, batch.lanes)  # see schemes/base.py
        self.state[VARIANCE] = self.dynamics.v0
        # Past the last that was drawn ahead, a tile would begin its random numbers again.
        assert not len(batch.drawn_ahead) or batch.drawn_ahead.shape[1] >= self.grid.total_draws * TILE
        self._batch = batch
        self._variance_generators = _generators(batch, _FOR_THE_VARIANCE)
        self._drawn_prices: _DrawnPrices | None = None
        self._last_drawn_step = 0
        # All payoffs of one date share these three. They are forgotten when the paths move.
        self._price: Doubles | None = None
        self._conditional_price: Lognormal | None = None
        self._martingales: Doubles | None = None

    def advance_to(self, step: int) -> None:
        while self.step < step:
            checkpoint()
            if self.step < self.path_set.watched_steps:
                self._take_watched_steps(min(step, self.path_set.watched_steps))
            else:
                stop = min(step, self.step + _STEPS_BETWEEN_CHECKPOINTS)
                self._step_variance(stop, _NO_FRAMES, first_frame=0)
            self._price = self._conditional_price = self._martingales = None

    def has_overflowed(self) -> bool:
        # Sums carry any NaN or infinity of the path forward, and LOG_MEAN is made of them.
        return not np.isfinite(self.state[LOG_MEAN].sum())

    def log_price(self) -> Doubles:
        generators, rows = self._prices_so_far()
        if self._last_drawn_step < self.step:
            draw_log_prices(rows, self.state, generators, self.independent_share)
            self._last_drawn_step = self.step
        log_prices: Doubles = rows[0]
        return log_prices

    def price(self) -> Doubles:
        if self._price is None:
            self._price = exponentials(self.log_price())
        return self._price

    @property
    def variance(self) -> Doubles:
        variance: Doubles = self.state[VARIANCE]
        return variance

    @property
    def variance_skew(self) -> float:
        return self.path_set.variance_skew

    @property
    def martingales(self) -> Doubles:
        """NOISE, its square less its variance, and the price's conditional mean less 1, if that is sound."""
        if self._martingales is None:
            is_mean_sound = not has_heavy_tail(self.dynamics, self.time, self.dynamics.rho**2)
            self._martingales = _martingales(self.state, self.conditional_price.mean, is_mean_sound)
        return self._martingales

    @property
    def has_heavy_tail(self) -> bool:
        return has_heavy_tail(self.dynamics, self.time)

    @property
    def conditional_price(self) -> Lognormal:
        """The law of S / forward now, given the variance path."""
        if self._conditional_price is None:
            state = self.state
            self._conditional_price = Lognormal.of(state[LOG_MEAN], state[INTEGRAL], self.independent_share)
        return self._conditional_price

    def mark(self) -> Mark:
        return Mark(self.state[LOG_MEAN].copy(), self.state[INTEGRAL].copy())

    def conditional_return(self, since: Mark) -> Lognormal:
        """The law of S / forward now over its value at the mark, given the variance path."""
        log_mean = self.state[LOG_MEAN] - since.log_mean
        integral = self.state[INTEGRAL] - since.integral
        return Lognormal.of(log_mean, integral, self.independent_share)

    def _step_variance(self, stop: int, frames: Singles, first_frame: int) -> None:
        steps = self.grid.by_step[self.step : stop]
        coefficients = self.path_set.step_coefficients
        generators, drawn_ahead = self._variance_generators, self._batch.drawn_ahead
        self.path_set.advance(self.state, frames, first_frame, generators, drawn_ahead, steps, coefficients)
        self.step = stop

    def _take_watched_steps(self, end: int) -> None:
        """Take one block of them. Each leaves a frame, with a price drawn into it."""
        block = self.block_from(self.step, end)
        self._step_variance(block.stop, self.frames, block.first_frame)
        generators, rows = self._prices_so_far()
        steps = self.grid.by_step[block.start : block.stop]
        draw_for_frames(
            rows, self.state, self.frames, block.first_frame, generators, steps, self.independent_share
        )
        self._last_drawn_step = self.step

    def _prices_so_far(self) -> _DrawnPrices:
        """They are set up at their first use, as many jobs never draw a price."""
        if self._drawn_prices is None:
            self._drawn_prices = _DrawnPrices(
                _generators(self._batch, _FOR_THE_PRICE), aligned_zeros(DRAWN_ROWS, self.lanes)
            )
        return self._drawn_prices


@kernel
def _martingales(state: Doubles, conditional_mean: Doubles, is_mean_sound: bool) -> Doubles:
    controls = np.empty((3, state.shape[1]))
    for i in range(state.shape[1]):
        controls[0, i] = state[NOISE, i]
        controls[1, i] = state[NOISE, i] * state[NOISE, i] - state[NOISE_VARIANCE, i]
        controls[2, i] = conditional_mean[i] - 1 if is_mean_sound else 0.0
    return controls
