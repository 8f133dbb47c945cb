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
)
from heston_core.pricing.simd.compiler import (
    Doubles,
    Integers,
    Singles,
    Words,
    inlined,
    kernel_without_allocation,
)
from heston_core.pricing.simd.intrinsics import stack_array
from heston_core.pricing.simd.normals import TILE, NormalSource

# Rows of the state of a batch of paths, which has a column for each path. `base.py` says what they mean.
STATE_ROWS = 5
VARIANCE, INTEGRAL, NOISE, NOISE_VARIANCE, LOG_MEAN = range(STATE_ROWS)
# Columns of `steps`, which has a row for each step: the segment of the time grid in which it lies, how
# many normals it sums into one, and how many were drawn before those.
STEP_SEGMENT, STEP_DRAWS, STEP_FIRST_DRAW = range(3)

_TILE_SIZE = STATE_ROWS * TILE
_STEPS_BETWEEN_CARRIES = 32  # of a tile's partial sums into the double-precision totals
# Single precision needs a variance above the first, and a step's shock above the second as a share of it.
_LEAST_SINGLE_VARIANCE = 1e-12
_LEAST_RELATIVE_SHOCK = 0.01

Real = type[np.floating[Any]]  # the precision of a kernel: np.float32 or np.float64

# A scheme's step: take_step(tile, frame, source, coefficients, is_last). `tile` is the state of TILE paths,
# row after row, so that path i has its NOISE at tile[NOISE * TILE + i]. The step moves the variance on, adds
# to the four sums, and fills the frame unless that is empty. The sums are read only after the last step.
TakeStep = Callable[[Any, Singles, NormalSource, Doubles, bool], None]
# The kernel that takes a batch through several steps: see `advance` below.
Advance = Callable[[Doubles, Singles, int, Words, Singles, Integers, Doubles], None]


class StepGains(NamedTuple):
    """What one step adds to the sums of one path, in the kernel's precision."""

    integral: Any
    noise: Any
    noise_variance: Any
    log_mean: Any


class Kernels(NamedTuple):
    """A scheme's kernel in each precision, and the step from which others can be made."""

    name: str
    step_in: Callable[[Real], TakeStep]  # makes the step in a given precision
    single: Advance
    double: Advance

    @classmethod
    def of(cls, name: str, step_in: Callable[[Real], TakeStep]) -> "Kernels":
        return cls(
            name,
            step_in,
            single=_kernel(name, np.float32, step_in(np.float32)),
            double=_kernel(name, np.float64, step_in(np.float64)),
        )

    def for_steps(self, dynamics: Dynamics, dt: float) -> Advance:
        """The kernel for steps of this length: the faster, single one wherever that is safe."""
        return self.single if is_single_safe(dynamics, dt) else self.double


def is_single_safe(dynamics: Dynamics, dt: float) -> bool:
    """Rounding v to single precision is harmless while each shock is far larger than the rounding.

    Without that dither it is not: a drift below the last bit would be lost step after step.
    """
    level = max(dynamics.v0, dynamics.theta)
    if level <= _LEAST_SINGLE_VARIANCE:
        return False
    return dynamics.sigma * math.sqrt(dt / level) > _LEAST_RELATIVE_SHOCK


@inlined
def record(frame: Singles, i: int, variance_before: Any, gains: StepGains, is_full: bool) -> None:
    """Write the step of lane i into the frame, in as many rows as that has."""
    frame[FRAMED_INTEGRAL + i] = gains.integral
    frame[FRAMED_LOG_MEAN + i] = gains.log_mean
    if is_full:
        frame[FRAMED_VARIANCE + i] = variance_before
        frame[FRAMED_NOISE + i] = gains.noise
        frame[FRAMED_NOISE_VARIANCE + i] = gains.noise_variance


def _kernel(name: str, real: Real, take_step: TakeStep) -> Advance:
    def advance(
        state: Doubles,
        frames: Singles,
        first_frame: int,
        generators: Words,
        drawn_ahead: Singles,
        steps: Integers,
        coefficients: Doubles,
    ) -> None:
        """Take every path through `steps`. `coefficients` has a row for each segment of the time grid.

        Unless `frames` is empty, the steps leave their frames in it, from `first_frame` on. A tile that has a
        row in `drawn_ahead` takes its normals from there.
        """
        tile = stack_array(real, _TILE_SIZE)
        no_frame = stack_array(np.float32, 0)
        none_given = stack_array(np.float32, 0)

        def load_variances(first_lane: int, lanes: int) -> None:
            for i in range(TILE):
                tile[i] = 1  # lanes past the last path run along, so that a step's loops have one length
            for i in range(lanes):
                tile[i] = state[VARIANCE, u64(first_lane + i)]

        def clear_sums() -> None:
            for i in range(TILE, _TILE_SIZE):
                tile[i] = 0

        def carry_sums(first_lane: int, lanes: int) -> None:
            for row in range(VARIANCE + 1, STATE_ROWS):
                for i in range(lanes):
                    state[row, u64(first_lane + i)] += tile[u64(row * TILE + i)]

        def store_variances(first_lane: int, lanes: int) -> None:
            for i in range(lanes):
                state[VARIANCE, u64(first_lane + i)] = tile[i]

        for first_lane in range(0, state.shape[1], TILE):
            lanes = min(TILE, state.shape[1] - first_lane)
            tile_index = first_lane // TILE
            normals = drawn_ahead[tile_index] if tile_index < len(drawn_ahead) else none_given
            load_variances(first_lane, lanes)
            for start in range(0, len(steps), _STEPS_BETWEEN_CARRIES):
                clear_sums()
                end = min(start + _STEPS_BETWEEN_CARRIES, len(steps))
                for step in range(start, end):
                    frame = frames[tile_index, first_frame + step] if len(frames) else no_frame
                    given = normals[steps[step, STEP_FIRST_DRAW] * TILE :]
                    source = NormalSource(generators, first_lane, lanes, steps[step, STEP_DRAWS], given)
                    is_last = step + 1 == end
                    take_step(tile, frame, source, coefficients[steps[step, STEP_SEGMENT]], is_last)
                carry_sums(first_lane, lanes)
            store_variances(first_lane, lanes)

    # Numba tells cached machine code apart by name, so each closure needs its own.
    advance.__qualname__ = f"advance_{name}_{real.__name__}"
    return kernel_without_allocation(advance)
