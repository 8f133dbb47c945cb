"""Draws of log(S / forward), given the variance path.

That is Gaussian, as `schemes/base.py` says. With independent_share = 1 - rho^2:

    log(S / forward) = LOG_MEAN - independent_share INTEGRAL / 2 + independent noise

From one draw to the next, the independent noise gains a normal whose variance is independent_share times what
INTEGRAL gained. A watched step sums one normal for each step of the finest grid on its noise. Elsewhere a
date takes one.
"""

import numpy as np
from numba import float32 as f32
from numba import uint64 as u64

from heston_core.pricing.schemes.frames import FRAMED_INTEGRAL, FRAMED_LOG_MEAN, FRAMED_LOG_PRICE
from heston_core.pricing.schemes.stepping import INTEGRAL, LOG_MEAN, STEP_DRAWS
from heston_core.pricing.simd.compiler import (
    Doubles,
    Integers,
    Singles,
    Words,
    inlined,
    kernel,
    kernel_without_allocation,
)
from heston_core.pricing.simd.intrinsics import stack_array
from heston_core.pricing.simd.normals import TILE, NormalSource, can_move_in_pairs, draw_tile, move_in_pairs

# Rows of `drawn`, which holds each path's latest draw: log(S / forward), the independent noise in it, and
# INTEGRAL as it stood then.
DRAWN_ROWS = 3
_LOG_PRICE, _INDEPENDENT_NOISE, _LAST_INTEGRAL = range(DRAWN_ROWS)


@inlined
def _add_noise(
    drawn: Doubles, state: Doubles, noises: Singles, first_lane: int, lanes: int, independent_share: float
) -> None:
    """Bring one tile of `drawn` up to the state, given what its independent noise has gained."""
    for i in range(lanes):
        lane = u64(first_lane + i)
        integral = state[INTEGRAL, lane]
        noise = drawn[_INDEPENDENT_NOISE, lane] + noises[i]
        drawn[_INDEPENDENT_NOISE, lane] = noise
        drawn[_LAST_INTEGRAL, lane] = integral
        drawn[_LOG_PRICE, lane] = state[LOG_MEAN, lane] - independent_share / 2 * integral + noise


@kernel
def draw_log_prices(drawn: Doubles, state: Doubles, generators: Words, independent_share: float) -> None:
    """Draw the log-prices where the paths stand, with one normal for all the steps since the last draw."""
    noises = stack_array(np.float32, TILE)
    none_given = stack_array(np.float32, 0)
    for first_lane in range(0, state.shape[1], TILE):
        lanes = min(TILE, state.shape[1] - first_lane)
        draw_tile(noises, NormalSource(generators, first_lane, lanes, draws=1, given=none_given))
        for i in range(lanes):
            lane = u64(first_lane + i)
            gained = state[INTEGRAL, lane] - drawn[_LAST_INTEGRAL, lane]
            noises[i] *= np.sqrt(f32(independent_share * gained))
        _add_noise(drawn, state, noises, first_lane, lanes, independent_share)


@inlined
def _move_price(
    i: int,
    square: f32,
    factor: f32,
    frame: Singles,
    log_prices: Singles,
    noises: Singles,
    independent_share: float,
) -> None:
    """Take the log-price of lane i through the frame's step, with the normal sqrt(square) * factor."""
    variance = f32(independent_share) * frame[FRAMED_INTEGRAL + i]
    noise = np.sqrt(variance * square) * factor
    noises[i] += noise
    log_prices[i] += frame[FRAMED_LOG_MEAN + i] - f32(0.5) * variance + noise
    frame[FRAMED_LOG_PRICE + i] = log_prices[i]


@inlined
def _move_prices(
    source: NormalSource, frame: Singles, log_prices: Singles, noises: Singles, independent_share: float
) -> None:
    """Take the log-prices of a tile through the frame's step."""
    if can_move_in_pairs(source):
        move_in_pairs(source, _move_price, (frame, log_prices, noises, independent_share))
    else:
        normals = stack_array(np.float32, TILE)
        draw_tile(normals, source)
        for i in range(TILE):
            _move_price(i, f32(1), normals[i], frame, log_prices, noises, independent_share)


@kernel_without_allocation
def draw_for_frames(
    drawn: Doubles,
    state: Doubles,
    frames: Singles,
    first_frame: int,
    generators: Words,
    steps: Integers,
    independent_share: float,
) -> None:
    """Draw the log-prices after each of the steps that brought the paths here, into those steps' frames."""
    noises = stack_array(np.float32, TILE)  # what the independent noise gains over all these steps
    log_prices = stack_array(np.float32, TILE)
    none_given = stack_array(np.float32, 0)
    for first_lane in range(0, state.shape[1], TILE):
        lanes = min(TILE, state.shape[1] - first_lane)
        for i in range(TILE):
            noises[i] = 0
            log_prices[i] = 0
        for i in range(lanes):
            log_prices[i] = drawn[_LOG_PRICE, u64(first_lane + i)]
        for step in range(len(steps)):
            frame = frames[first_lane // TILE, first_frame + step]
            source = NormalSource(generators, first_lane, lanes, steps[step, STEP_DRAWS], none_given)
            _move_prices(source, frame, log_prices, noises, independent_share)
        _add_noise(drawn, state, noises, first_lane, lanes, independent_share)
