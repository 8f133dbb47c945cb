"""A batch of paths that moves forward in time, and remembers only its last few steps."""

import math
from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from heston_core.pricing.checkpoint import Checkpoint
from heston_core.pricing.model.moments import has_heavy_tail
from heston_core.pricing.montecarlo.lognormal import Lognormal, exponentials
from heston_core.pricing.montecarlo.path_set import Course, Memo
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
from heston_core.pricing.simd.normals import TILE, generators_for

_NO_FRAMES = np.empty((0, 0, 0), np.float32)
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

    def __init__(self, course: Course, batch: Batch) -> None:
        dynamics = course.dynamics
        self.course, self.grid, self.step, self.memo = course, course.grid, 0, Memo()
        self.lanes, self.tiles = batch.lanes, math.ceil(batch.lanes / TILE)
        self.state = aligned_zeros(STATE_ROWS, batch.lanes)
        self.state[VARIANCE] = dynamics.v0
        self.independent_share = (1 - dynamics.rho) * (1 + dynamics.rho)  # of the variance, given its path
        # What the variance gains within a step, for each unit of log-price.
        self.leverage = 0.0 if course.scheme.freezes_variance else dynamics.rho * dynamics.sigma
        self._batch, self._variance_generators, self._drawn_step = batch, _generators(batch, 0), 0
        self._now = _Instant(self.state, self.independent_share)

    def advance_to(self, step: int, checkpoint: Checkpoint) -> None:
        course, state = self.course, self.state
        while (start := self.step) < step:
            checkpoint()
            is_watched, place = start < course.watched_steps, start % course.frames
            if is_watched:
                end = min(course.watched_steps, start - place + course.frames)
                self.step, frames = min(step, end), self.frames
            else:
                self.step, frames = min(step, start + _STEPS_BETWEEN_CHECKPOINTS), _NO_FRAMES
            steps = self.grid.by_step[start : self.step]
            course.advance(state, frames, place, self._variance_generators, steps, course.coefficients)
            if is_watched:
                draw_for_frames(
                    self._drawn, state, frames, place, self._price_generators, steps, self.independent_share
                )
                self._drawn_step = self.step
            self._now = _Instant(state, self.independent_share)

    def blocks(self, start: int, end: int) -> Iterator[tuple[int, int, int]]:
        """Watched steps, cut so that each part's frames are all there when the paths stand at its end.

        Gives its start, its end, and the place of its first frame.
        """
        while start < end:
            place = start % self.course.frames
            yield start, (start := min(start - place + self.course.frames, end)), place

    @cached_property
    def frames(self) -> Singles:
        """By tile and place. They are overwritten in turn."""
        frames: Singles = aligned_empty(self.tiles * self.course.frames, self.course.frame_size, np.float32)
        return frames.reshape(self.tiles, self.course.frames, -1)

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
            usable = not has_heavy_tail(self.course.dynamics, self.time, self.course.dynamics.rho**2)
            self._now.martingales = _martingales(self.state, self.conditional_price.mean, usable)
        return self._now.martingales

    def log_price(self) -> Doubles:
        """A draw of log(S / forward), consistent with the earlier ones. Overwritten by the next."""
        if self._drawn_step < self.step:
            draw_log_prices(self._drawn, self.state, self._price_generators, self.independent_share)
            self._drawn_step = self.step
        log_prices: Doubles = self._drawn[0]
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
    def _drawn(self) -> Doubles:
        return aligned_zeros(DRAWN_ROWS, self.lanes)

    @cached_property
    def _price_generators(self) -> Words:
        return _generators(self._batch, 1)


def _generators(batch: Batch, purpose: int) -> Words:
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


@kernel
def _martingales(state: Doubles, conditional_mean: Doubles, use_mean: bool) -> Doubles:
    controls = np.empty((3, state.shape[1]))
    for i in range(state.shape[1]):
        controls[0, i] = state[NOISE, i]
        controls[1, i] = state[NOISE, i] * state[NOISE, i] - state[NOISE_VARIANCE, i]
        controls[2, i] = conditional_mean[i] - 1 if use_mean else 0.0
    return controls
