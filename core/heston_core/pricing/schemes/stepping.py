"""The loop around a scheme's step. A tile of paths takes all its steps while it is in the L1 cache.

Where payoffs watch the paths, each step also leaves a frame: see `frames.py`.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numba import uint64 as u64

from heston_core.pricing.model.dynamics import Dynamics
from heston_core.pricing.schemes.frames import (
    FRAMED_INTEGRAL,
    FRAMED_LOG_MEAN,
    FRAMED_NOISE,
    FRAMED_NOISE_VARIANCE,
    FRAMED_VARIANCE,
    FULL_FRAME,
)
from heston_core.pricing.simd.compiler import Doubles, Integers, Singles, Words, inlined, kernel
from heston_core.pricing.simd.intrinsics import stack_array
from heston_core.pricing.simd.normals import TILE

# Rows of the state of a batch of paths.
VARIANCE, INTEGRAL, NOISE, NOISE_VARIANCE, LOG_MEAN = range(5)
STATE_ROWS = 5

_TILE_SIZE = STATE_ROWS * TILE
_STEPS_BETWEEN_CARRIES = 32  # of a tile's partial sums into the double-precision totals
_LEAST_RELATIVE_SHOCK = 0.01

Real = type[np.floating[Any]]
# (generators, the tile's first lane, its lanes, normals that are summed into one): what `draw_tile` needs.
Source = tuple[Words, int, int, int]
# (tile, frame, source, the scheme's coefficients, whether the sums are read after this step). It moves the
# tile's variance on, adds to its other rows, and fills the frame unless that is empty.
TakeStep = Callable[[Any, Singles, Source, Doubles, bool], None]
# (state, frames by tile, the first to fill, generators, each step's segment and draws, coefficients)
Advance = Callable[[Doubles, Singles, int, Words, Integers, Doubles], None]


class Kernels(NamedTuple):
    single: Advance
    double: Advance

    @classmethod
    def of(cls, name: str, step_in: Callable[[Real], TakeStep]) -> "Kernels":
        return cls(*(_kernel(name, real, step_in(real)) for real in (np.float32, np.float64)))

    def for_steps(self, dynamics: Dynamics, dt: float) -> Advance:
        """Rounding v to single precision is harmless while each shock is far larger than the rounding.

        Without that dither it is not: a drift below the last bit would be lost step after step.
        """
        level = max(dynamics.v0, dynamics.theta)
        is_dithered = level > 1e-12 and dynamics.sigma * math.sqrt(dt / level) > _LEAST_RELATIVE_SHOCK
        return self.single if is_dithered else self.double


@inlined
def record(frame: Singles, i: int, variance: Any, gains: tuple[Any, Any, Any, Any]) -> None:
    integral, noise, noise_variance, log_mean = gains
    frame[FRAMED_INTEGRAL + i], frame[FRAMED_LOG_MEAN + i] = integral, log_mean
    if len(frame) == FULL_FRAME:
        frame[FRAMED_VARIANCE + i], frame[FRAMED_NOISE + i] = variance, noise
        frame[FRAMED_NOISE_VARIANCE + i] = noise_variance


def _kernel(name: str, real: Real, take_step: TakeStep) -> Advance:
    def advance(
        state: Doubles,
        frames: Singles,
        first_frame: int,
        generators: Words,
        steps: Integers,
        coefficients: Doubles,
    ) -> None:
        tile, no_frame = stack_array(real, _TILE_SIZE), stack_array(np.float32, 0)
        for first in range(0, state.shape[1], TILE):
            lanes = min(TILE, state.shape[1] - first)
            for i in range(TILE):
                tile[i] = 1  # lanes past the last path run along, so that a step's loops have one length
            for i in range(lanes):
                tile[i] = state[VARIANCE, u64(first + i)]
            for done in range(0, len(steps), _STEPS_BETWEEN_CARRIES):
                for i in range(TILE, _TILE_SIZE):
                    tile[i] = 0
                end = min(done + _STEPS_BETWEEN_CARRIES, len(steps))
                for step in range(done, end):
                    frame = frames[first // TILE, first_frame + step] if len(frames) else no_frame
                    source = generators, first, lanes, steps[step, 1]
                    take_step(tile, frame, source, coefficients[steps[step, 0]], step + 1 == end)
                for row in range(1, STATE_ROWS):
                    for i in range(lanes):
                        state[row, u64(first + i)] += tile[u64(row * TILE + i)]
            for i in range(lanes):
                state[VARIANCE, u64(first + i)] = tile[i]

    # Numba tells cached machine code apart by name, so each closure needs its own.
    advance.__qualname__ = f"advance_{name}_{real.__name__}"
    return kernel(advance)
