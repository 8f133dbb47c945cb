"""A batch of paths that moves forward in time and keeps no history."""

from functools import cached_property
from typing import NamedTuple

import numpy as np
from numba import uint64 as u64

from heston_core.pricing.checkpoint import Checkpoint
from heston_core.pricing.model.dynamics import Dynamics
from heston_core.pricing.model.moments import has_heavy_tail
from heston_core.pricing.montecarlo.grid import Grid
from heston_core.pricing.montecarlo.lognormal import Lognormal, exponentials
from heston_core.pricing.schemes.base import (
    INTEGRAL,
    LOG_MEAN,
    NOISE,
    NOISE_VARIANCE,
    STATE_ROWS,
    VARIANCE,
    Discretization,
)
from heston_core.pricing.simd.compiler import Doubles, Words, aligned_zeros, kernel
from heston_core.pricing.simd.intrinsics import stack_array
from heston_core.pricing.simd.normals import TILE, draw_tile, generators_for

_STEPS_BETWEEN_CHECKPOINTS = 2048


class Batch(NamedTuple):
    """Which random numbers a batch uses. `first_path` is even."""

    seed: int
    stream: int
    first_path: int
    paths: int

    @property
    def lanes(self) -> int:
        """Paths come in pairs. An odd batch simulates one more, and its last lane is not counted."""
        return self.paths + self.paths % 2


class Paths:
    """Prices are relative to the forward, so the same paths serve any spot, rate and dividend."""

    def __init__(
        self, dynamics: Dynamics, scheme: Discretization, grid: Grid, batch: Batch, watched_steps: int = 0
    ) -> None:
        """Some payoff looks at the price after each of the first `watched_steps`."""
        self.grid, self.step, self.lanes = grid, 0, batch.lanes
        self.state = aligned_zeros(STATE_ROWS, batch.lanes)
        self.state[VARIANCE] = dynamics.v0
        self.independent_share = (1 - dynamics.rho) * (1 + dynamics.rho)  # of the variance, given its path
        self._dynamics, self._scheme, self._batch, self._watched_steps = (
            dynamics,
            scheme,
            batch,
            watched_steps,
        )
        # What the variance gains within a step, for each unit of log-price.
        self.leverage = 0.0 if scheme.freezes_variance else dynamics.rho * dynamics.sigma
        self._variance_generators = self._generators(0)
        self._sampled_step = 0
        self._now = _Instant(self.state, self.independent_share)

    def advance_to(self, step: int, checkpoint: Checkpoint) -> None:
        while self.step < step:
            checkpoint()
            segment = self.grid.segment_of(self.step + 1)
            steps = (
                min(step, self.grid.last_steps[segment], self.step + _STEPS_BETWEEN_CHECKPOINTS) - self.step
            )
            coefficients = self._scheme.coefficients(self._dynamics, self.grid.step_lengths[segment])
            draws = self.grid.draws[segment]
            self._scheme.advance(self.state, self._variance_generators, steps, draws, coefficients)
            self.step += steps
            self._now = _Instant(self.state, self.independent_share)

    @property
    def time(self) -> float:
        return self.grid.time_at(self.step)

    @property
    def conditional_price(self) -> Lognormal:
        """The law of S / forward, given the variance path."""
        return self._now.conditional_price

    @property
    def martingales(self) -> Doubles:
        """Three controls, each with mean zero under the scheme. One with a heavy tail is left at zero."""
        if self._now.martingales is None:
            usable = not has_heavy_tail(self._dynamics, self.time, self._dynamics.rho**2)
            self._now.martingales = _martingales(self.state, self.conditional_price.mean, usable)
        return self._now.martingales

    def log_price(self) -> Doubles:
        """A draw of log(S / forward), consistent with the earlier ones. Overwritten by the next."""
        if self._sampled_step < self.step:
            # A finer grid draws once for each of its steps while they are watched, and else once for a date.
            is_watched = self.step <= self._watched_steps
            draws = self.grid.draws[self.grid.segment_of(self.step)] if is_watched else 1
            _draw_log_prices(self._sampled, self.state, self._price_generators, draws, self.independent_share)
            self._sampled_step = self.step
        log_prices: Doubles = self._sampled[_LOG_PRICE]
        return log_prices

    def price(self) -> Doubles:
        """A draw of S / forward."""
        if self._now.price is None:
            self._now.price = exponentials(self.log_price())
        return self._now.price

    def has_overflowed(self) -> bool:
        # Sums carry any NaN or infinity of the path forward, and LOG_MEAN is made of them.
        return not np.isfinite(self.state[LOG_MEAN].sum())

    @cached_property
    def _sampled(self) -> Doubles:
        return aligned_zeros(3, self.lanes)

    @cached_property
    def _price_generators(self) -> Words:
        return self._generators(1)

    def _generators(self, purpose: int) -> Words:
        batch = self._batch
        return generators_for(batch.seed, 2 * batch.stream + purpose, batch.first_path, batch.lanes)


class _Instant:
    """What all payoffs of one date share, worked out once."""

    def __init__(self, state: Doubles, independent_share: float) -> None:
        self._state, self._independent_share = state, independent_share
        self.martingales: Doubles | None = None
        self.price: Doubles | None = None

    @cached_property
    def conditional_price(self) -> Lognormal:
        return Lognormal.of(self._state[LOG_MEAN], self._state[INTEGRAL], self._independent_share)


_LOG_PRICE, _INDEPENDENT_NOISE, _LAST_INTEGRAL = range(3)


@kernel
def _draw_log_prices(sampled: Doubles, state: Doubles, generators: Words, draws: int, share: float) -> None:
    normals = stack_array(np.float32, TILE)
    for first in range(0, state.shape[1], TILE):
        lanes = min(TILE, state.shape[1] - first)
        draw_tile(normals, generators, first, lanes, draws)
        for i in range(lanes):
            lane = u64(first + i)
            integral = state[INTEGRAL, lane]
            deviation = np.sqrt(np.float32(share * (integral - sampled[_LAST_INTEGRAL, lane])))
            noise = sampled[_INDEPENDENT_NOISE, lane] + deviation * normals[i]
            sampled[_INDEPENDENT_NOISE, lane], sampled[_LAST_INTEGRAL, lane] = noise, integral
            sampled[_LOG_PRICE, lane] = state[LOG_MEAN, lane] - share / 2 * integral + noise


@kernel
def _martingales(state: Doubles, conditional_mean: Doubles, use_mean: bool) -> Doubles:
    controls = np.empty((3, state.shape[1]))
    for i in range(state.shape[1]):
        controls[0, i] = state[NOISE, i]
        controls[1, i] = state[NOISE, i] * state[NOISE, i] - state[NOISE_VARIANCE, i]
        controls[2, i] = conditional_mean[i] - 1 if use_mean else 0.0
    return controls
