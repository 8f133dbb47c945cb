"""Draws of log(S / forward), given the variance path.

A watched step sums one normal for each step of the finest grid on its noise. Elsewhere a date takes one.
"""

import numpy as np
from numba import float32 as f32
from numba import uint64 as u64

from heston_core.pricing.schemes.frames import FRAMED_INTEGRAL, FRAMED_LOG_MEAN
from heston_core.pricing.schemes.stepping import INTEGRAL, LOG_MEAN
from heston_core.pricing.simd.compiler import Doubles, Integers, Singles, Words, inlined, kernel
from heston_core.pricing.simd.intrinsics import stack_array
from heston_core.pricing.simd.normals import PAIRS, TILE, direction, draw_polar, draw_tile

DRAWN_ROWS = 3
_LOG_PRICE, _INDEPENDENT_NOISE, _LAST_INTEGRAL = range(DRAWN_ROWS)


@inlined
def _add_noise(drawn: Doubles, state: Doubles, noises: Singles, first: int, lanes: int, share: float) -> None:
    for i in range(lanes):
        lane = u64(first + i)
        integral, noise = state[INTEGRAL, lane], drawn[_INDEPENDENT_NOISE, lane] + noises[i]
        drawn[_INDEPENDENT_NOISE, lane], drawn[_LAST_INTEGRAL, lane] = noise, integral
        drawn[_LOG_PRICE, lane] = state[LOG_MEAN, lane] - share / 2 * integral + noise


@kernel
def draw_log_prices(drawn: Doubles, state: Doubles, generators: Words, share: float) -> None:
    """Where the paths stand."""
    noises = stack_array(np.float32, TILE)
    for first in range(0, state.shape[1], TILE):
        lanes = min(TILE, state.shape[1] - first)
        draw_tile(noises, generators, first, lanes, int(1))  # noqa: RUF046, UP018 (a literal would compile it again)
        for i in range(lanes):
            lane = u64(first + i)
            noises[i] *= np.sqrt(f32(share * (state[INTEGRAL, lane] - drawn[_LAST_INTEGRAL, lane])))
        _add_noise(drawn, state, noises, first, lanes, share)


@kernel
def draw_for_frames(
    drawn: Doubles,
    state: Doubles,
    frames: Singles,
    place: int,
    generators: Words,
    steps: Integers,
    share: float,
) -> None:
    """After each of the steps that brought the paths here."""
    noises, log_prices = stack_array(np.float32, TILE), stack_array(np.float32, TILE)
    normals, turns = stack_array(np.float32, TILE), stack_array(np.uint32, PAIRS)

    def move(frame: Singles, i: int, square: f32, factor: f32) -> None:
        """With the normal sqrt(square) * factor."""
        variance = f32(share) * frame[FRAMED_INTEGRAL + i]
        noise = np.sqrt(variance * square) * factor
        noises[i] += noise
        log_prices[i] += frame[FRAMED_LOG_MEAN + i] - f32(0.5) * variance + noise
        frame[i] = log_prices[i]

    for first in range(0, state.shape[1], TILE):
        lanes = min(TILE, state.shape[1] - first)
        for i in range(TILE):
            noises[i] = log_prices[i] = 0
        for i in range(lanes):
            log_prices[i] = drawn[_LOG_PRICE, u64(first + i)]
        for step in range(len(steps)):
            frame, draws = frames[first // TILE, place + step], steps[step, 1]
            if draws == 1 and lanes == TILE:
                draw_polar(normals, turns, generators, first)
                for i in range(PAIRS):
                    sine, cosine = direction(turns[i])
                    move(frame, i, normals[i], sine)
                    move(frame, PAIRS + i, normals[i], cosine)
            else:
                draw_tile(normals, generators, first, lanes, draws)
                for i in range(TILE):
                    move(frame, i, f32(1), normals[i])
        _add_noise(drawn, state, noises, first, lanes, share)
