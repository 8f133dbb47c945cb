"""The price's step under a leverage. It reads the frames that plain Heston left on the same random numbers.

Such a frame gives the step's integrated variance I, and Heston's log-return h. So M = h + I / 2 is the step's
integral of sqrt(V) dB. `leverage_tables.py` defines x, y and g.

    the Euler schemes freeze L     x' = x + L M - L^2 I / 2
    QE steps Lamperti's variable   y' = y + M - dt (v g(y) + v' g(y')) / 4

The second is the trapezoidal rule, with g(y') taken at the y' that g(y) predicts. With L = 1 both are plain
Heston's step. Tested against a literal NumPy version, and against the PDE.

Lamperti's step keeps the price a martingale only to the scheme's order, so the price is no control. Each step
therefore also adds to the gains of some hedges. A hedge holds an amount that is known at the step's start,
against a shock whose mean is exactly zero.
"""

from typing import NamedTuple

import numpy as np
from numba import float32 as f32
from numba import uint32 as u32

from heston_core.pricing.montecarlo.leverage_tables import (
    DRIFT,
    DRIFT_SLOPE,
    LEVERAGE,
    LEVERAGE_SLOPE,
    OTHER_COORDINATE,
    LookupTable,
    nearest_row,
    relative_change,
)
from heston_core.pricing.schemes.frames import (
    FRAMED_INTEGRAL,
    FRAMED_LOG_MEAN,
    FRAMED_LOG_PRICE,
    FRAMED_NOISE,
    FRAMED_VARIANCE,
)
from heston_core.pricing.simd.compiler import Doubles, Singles, inlined, kernel
from heston_core.pricing.simd.functions import exp32
from heston_core.pricing.simd.intrinsics import stack_array
from heston_core.pricing.simd.normals import TILE

# Where the rows of a tile's state start. The coordinate is what is stepped: y, or x where L is frozen.
LOG_PRICE = 0
COORDINATE = 1 * TILE
CURRENT_LEVERAGE = 2 * TILE
_DRIFT = 3 * TILE  # g
_HESTON_LOG_PRICE = 4 * TILE
# The gains of holding the underlying, of holding x times as much, and of holding the variance's shocks.
PRICE_GAINS, CONVEX_GAINS, VARIANCE_GAINS = 5 * TILE, 6 * TILE, 7 * TILE
STATE_SIZE = 8 * TILE

_LARGEST_HELD_LOG_PRICE = 3.0  # a hedge grows no further, so that its gains never have a heavy tail
_LEAST_HELD_LOG_PRICE = -20.0


class Steps(NamedTuple):
    """A run of steps within one slice of the leverage."""

    heston_frames: Singles
    first_frame: int
    lengths: Doubles
    rho: float
    share_after_drops: float  # of the spot; the hedges shrink with it


class OwnFrames(NamedTuple):
    """Where the steps leave their records, at the same places as Heston's. Either is empty if not wanted."""

    of_prices: Singles  # gets x
    of_bridges: Singles  # gets the coordinate, and the variance of its step


@inlined
def _add_gains(state: Singles, heston: Singles, steps: Steps) -> None:
    rho = f32(steps.rho)
    half_independent_share = f32((1 - steps.rho**2) / 2)
    for i in range(TILE):
        log_return = heston[FRAMED_LOG_PRICE + i] - state[_HESTON_LOG_PRICE + i]
        given_the_variance = (
            heston[FRAMED_LOG_MEAN + i] - half_independent_share * heston[FRAMED_INTEGRAL + i]
        )
        shock = log_return - given_the_variance + rho * heston[FRAMED_NOISE + i]
        x = min(max(state[LOG_PRICE + i], f32(_LEAST_HELD_LOG_PRICE)), f32(_LARGEST_HELD_LOG_PRICE))
        exposure = f32(steps.share_after_drops) * exp32(x) * state[CURRENT_LEVERAGE + i]
        state[PRICE_GAINS + i] += exposure * shock
        state[CONVEX_GAINS + i] += x * exposure * shock
        state[VARIANCE_GAINS + i] += state[CURRENT_LEVERAGE + i] * exposure * heston[FRAMED_NOISE + i]


@inlined
def _take_noise(state: Singles, heston: Singles, i: int) -> f32:
    """Gives lane i's M, and keeps Heston's log-price for the next step."""
    log_return = heston[FRAMED_LOG_PRICE + i] - state[_HESTON_LOG_PRICE + i]
    state[_HESTON_LOG_PRICE + i] = heston[FRAMED_LOG_PRICE + i]
    return log_return + f32(0.5) * heston[FRAMED_INTEGRAL + i]


@inlined
def _step_lamperti(state: Singles, heston: Singles, dt: float, table: LookupTable) -> None:
    late_weights = stack_array(np.float32, TILE)  # dt v' / 4
    rows = stack_array(np.uint32, TILE)
    row_coordinates = stack_array(np.float32, TILE)
    for i in range(TILE):
        early_weight = f32(dt / 4) * heston[FRAMED_VARIANCE + i]
        late_weights[i] = f32(0.5) * heston[FRAMED_INTEGRAL + i] - early_weight
        drift = (early_weight + late_weights[i]) * state[_DRIFT + i]
        state[COORDINATE + i] += _take_noise(state, heston, i) - drift  # the prediction
        rows[i], row_coordinates[i] = nearest_row(table, state[COORDINATE + i])
    for i in range(TILE):
        row = rows[i]
        row_leverage = table.rows[row + u32(LEVERAGE)]
        row_drift = table.rows[row + u32(DRIFT)]
        drift = row_drift + table.rows[row + u32(DRIFT_SLOPE)] * (state[COORDINATE + i] - row_coordinates[i])
        state[COORDINATE + i] -= late_weights[i] * (drift - state[_DRIFT + i])
        state[_DRIFT + i] = drift

        distance = state[COORDINATE + i] - row_coordinates[i]
        bend = relative_change(distance, row_drift - row_leverage)
        mean_leverage = row_leverage * (f32(1) + f32(0.5) * bend)
        state[LOG_PRICE + i] = table.rows[row + u32(OTHER_COORDINATE)] + mean_leverage * distance
        state[CURRENT_LEVERAGE + i] = row_leverage * (f32(1) + bend)


@inlined
def _step_frozen(state: Singles, heston: Singles, variances: Singles) -> None:
    for i in range(TILE):
        leverage = state[CURRENT_LEVERAGE + i]
        variances[i] = leverage * leverage * heston[FRAMED_INTEGRAL + i]
        state[LOG_PRICE + i] += leverage * _take_noise(state, heston, i) - f32(0.5) * variances[i]
        state[COORDINATE + i] = state[LOG_PRICE + i]


@inlined
def _read_leverage(state: Singles, table: LookupTable) -> None:
    """Looks up L and g at each lane's x."""
    for i in range(TILE):
        row, x = nearest_row(table, state[LOG_PRICE + i])
        slope = table.rows[row + u32(LEVERAGE_SLOPE)]
        state[CURRENT_LEVERAGE + i] = table.rows[row + u32(LEVERAGE)] + slope * (state[LOG_PRICE + i] - x)
        state[_DRIFT + i] = state[CURRENT_LEVERAGE + i] + slope


@inlined
def _record(state: Singles, variances: Singles, frames: OwnFrames, tile: int, place: int) -> None:
    if len(frames.of_prices):
        frame = frames.of_prices[tile, place]
        for i in range(TILE):
            frame[FRAMED_LOG_PRICE + i] = state[LOG_PRICE + i]
    if len(frames.of_bridges):
        frame = frames.of_bridges[tile, place]
        for i in range(TILE):
            frame[FRAMED_LOG_PRICE + i] = state[COORDINATE + i]
            frame[FRAMED_INTEGRAL + i] = variances[i]


@inlined
def _copy_state(target: Singles, source: Singles) -> None:
    for i in range(STATE_SIZE):
        target[i] = source[i]


@kernel
def read_leverage(states: Singles, by_log_price: LookupTable) -> None:
    """Readies the tiles for a new slice, or for the step after a drop."""
    state = stack_array(np.float32, STATE_SIZE)
    for tile in range(len(states)):
        _copy_state(state, states[tile])
        _read_leverage(state, by_log_price)
        _copy_state(states[tile], state)


@kernel
def advance_lamperti(states: Singles, steps: Steps, by_lamperti: LookupTable, frames: OwnFrames) -> None:
    state = stack_array(np.float32, STATE_SIZE)
    for tile in range(len(states)):
        _copy_state(state, states[tile])
        for step in range(len(steps.lengths)):
            place = steps.first_frame + step
            heston = steps.heston_frames[tile, place]
            _add_gains(state, heston, steps)
            _step_lamperti(state, heston, steps.lengths[step], by_lamperti)
            _record(state, heston[FRAMED_INTEGRAL:], frames, tile, place)
        _copy_state(states[tile], state)


@kernel
def advance_frozen(states: Singles, steps: Steps, by_log_price: LookupTable, frames: OwnFrames) -> None:
    state = stack_array(np.float32, STATE_SIZE)
    variances = stack_array(np.float32, TILE)
    for tile in range(len(states)):
        _copy_state(state, states[tile])
        for step in range(len(steps.lengths)):
            place = steps.first_frame + step
            heston = steps.heston_frames[tile, place]
            _add_gains(state, heston, steps)
            _step_frozen(state, heston, variances)
            _read_leverage(state, by_log_price)
            _record(state, variances, frames, tile, place)
        _copy_state(states[tile], state)
