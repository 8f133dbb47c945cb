"""Normal random numbers that depend only on the seed, the stream, the path and the step.

Each pair of paths owns a xoshiro128++ generator (Blackman and Vigna 2021), whose state is the output
of Philox4x32-10 (Salmon et al. 2011) keyed by the seed and counted by the stream and the pair. A step
draws two words, and Box-Muller turns them into one normal for each path of the pair. Philox for
every draw would cost as much as the rest of an Euler step.

    Box-Muller:  sqrt(-2 log U) sin(angle)  and  sqrt(-2 log U) cos(angle),  with U and the angle uniform

Paths lie in tiles of TILE lanes. In a tile the first paths of the pairs come first, then the second.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numba import float32 as f32
from numba import int32 as i32
from numba import uint32 as u32
from numba import uint64 as u64

from heston_core.pricing.simd.compiler import (
    Singles,
    Words,
    aligned_zeros,
    inlined,
    kernel,
    kernel_without_allocation,
)
from heston_core.pricing.simd.functions import fit, log32
from heston_core.pricing.simd.intrinsics import polynomial, reinterpret, stack_array

TILE = 512  # a tile's state, generators and normals stay in the L1 cache
PAIRS = TILE // 2

_STATE_WORDS = 4  # of a generator. A tile's generators are as many rows of PAIRS words, end to end.
_PHILOX_ROUNDS = 10
_PHILOX_MULTIPLIER_0, _PHILOX_MULTIPLIER_1 = 0xD2511F53, 0xCD9E8D57
_PHILOX_KEY_STEP_0, _PHILOX_KEY_STEP_1 = 0x9E3779B9, 0xBB67AE85
_SIGN_BIT = 0x80000000

# sin(x) / x and cos(x) as polynomials in x^2, for |x| up to pi / 2.
_SINE = fit(lambda square: math.sin(math.sqrt(square)) / math.sqrt(square), 0, (math.pi / 2) ** 2, 4)
_COSINE = fit(lambda square: math.cos(math.sqrt(square)), 0, (math.pi / 2) ** 2, 4)


class NormalSource(NamedTuple):
    """Where one step of one tile gets its normals."""

    generators: Words  # of the whole batch
    first_lane: int  # of the tile, in the batch
    lanes: int  # TILE, or fewer in a batch's last tile
    draws: int  # normals that are summed into one
    given: Singles  # starts with a tile's normals for each of the draws; empty if they are to be drawn


@inlined
def philox(c0: u32, c1: u32, c2: u32, c3: u32, k0: u32, k1: u32) -> tuple[u32, u32, u32, u32]:
    """Four random words from the counter c and the key k."""
    # The casts stop Numba from widening to 64 bits.
    for _ in range(_PHILOX_ROUNDS):
        p = u64(c0) * u64(_PHILOX_MULTIPLIER_0)
        q = u64(c2) * u64(_PHILOX_MULTIPLIER_1)
        c0 = u32(u32(q >> u64(32)) ^ c1 ^ k0)
        c1 = u32(q)
        c2 = u32(u32(p >> u64(32)) ^ c3 ^ k1)
        c3 = u32(p)
        k0 = u32(k0 + u32(_PHILOX_KEY_STEP_0))
        k1 = u32(k1 + u32(_PHILOX_KEY_STEP_1))
    return c0, c1, c2, c3


@inlined
def _rotate(word: u32, bits: int) -> u32:
    return u32(u32(word << u32(bits)) | u32(word >> u32(32 - bits)))


@inlined
def xoshiro(s0: u32, s1: u32, s2: u32, s3: u32) -> tuple[u32, u32, u32, u32, u32]:
    """A random word, then the next state."""
    word = u32(_rotate(u32(s0 + s3), 7) + s0)
    shifted = u32(s1 << u32(9))
    s2 = u32(s2 ^ s0)
    s3 = u32(s3 ^ s1)
    s1 = u32(s1 ^ s2)
    s0 = u32(s0 ^ s3)
    s2 = u32(s2 ^ shifted)
    s3 = _rotate(s3, 11)
    return word, s0, s1, s2, s3


@kernel
def _seed_generators(generators: Words, seed: int, stream: int, first_pair: int) -> None:
    for tile in range(len(generators)):
        for i in range(PAIRS):
            pair = first_pair + tile * PAIRS + i
            state = philox(u32(pair), u32(pair >> 32), u32(stream), u32(0), u32(seed), u32(seed >> 32))
            _store(generators[tile], i, *state)


def generators_for(seed: int, stream: int, first_path: int, lanes: int) -> Words:
    """A row for each tile of the `lanes` paths from `first_path` on. Both are even."""
    generators: Words = aligned_zeros(math.ceil(lanes / TILE), _STATE_WORDS * PAIRS, np.uint32)
    _seed_generators(generators, seed, stream, first_path // 2)
    return generators


@inlined
def _load(tile: Words, i: int) -> tuple[u32, u32, u32, u32]:
    """The state of the generator of a tile's pair i."""
    return tile[i], tile[PAIRS + i], tile[2 * PAIRS + i], tile[3 * PAIRS + i]


@inlined
def _store(tile: Words, i: int, s0: u32, s1: u32, s2: u32, s3: u32) -> None:
    tile[i], tile[PAIRS + i], tile[2 * PAIRS + i], tile[3 * PAIRS + i] = s0, s1, s2, s3


@inlined
def _draw_polar(squares: Singles, turns: Words, generators: Words, first_lane: int) -> None:
    """For each pair of a tile: Box-Muller's squared radius, and the word that picks its direction."""
    tile = generators[u64(first_lane) // u64(TILE)]
    # Two short loops: fused, the chain of dependent operations outgrows the processor's scheduler.
    for i in range(PAIRS):
        s0, s1, s2, s3 = _load(tile, i)
        word, s0, s1, s2, s3 = xoshiro(s0, s1, s2, s3)
        turns[i], s0, s1, s2, s3 = xoshiro(s0, s1, s2, s3)
        _store(tile, i, s0, s1, s2, s3)
        # U = (the word's top 31 bits + 1/2) / 2^31, which is never 0.
        squares[i] = f32(i32(word >> u32(1))) * f32(2.0**-31) + f32(2.0**-32)
    for i in range(PAIRS):
        squares[i] = f32(-2) * log32(squares[i])


@inlined
def _direction(turn: u32) -> tuple[f32, f32]:
    """The sine and cosine of a random angle: 31 bits pick it on half the circle, and the top bit mirrors."""
    angle = f32(i32(u32(turn << u32(1)))) * f32(math.pi / 2**32)
    cosine_bits = reinterpret(polynomial(angle * angle, _COSINE))
    sine = angle * polynomial(angle * angle, _SINE)
    mirror = u32(turn & u32(_SIGN_BIT))
    return sine, reinterpret(u32(cosine_bits ^ mirror))


@inlined
def can_move_in_pairs(source: NormalSource) -> bool:
    """Whether `move_in_pairs` applies: the tile is full, and the step takes a single draw."""
    return source.draws == 1 and source.lanes == TILE and not len(source.given)


@inlined
def move_in_pairs(source: NormalSource, move: Callable[..., Any], arguments: tuple[Any, ...]) -> None:
    """Draw a step's normals, and call `move(i, square, factor, *arguments)` for each lane i.

    The lane's normal is sqrt(square) * factor. It comes in two parts so that `move` can put `square` under
    the root that it takes of the variance anyway: two roots for a pair of paths, not three.
    """
    squares = stack_array(np.float32, PAIRS)
    turns = stack_array(np.uint32, PAIRS)
    _draw_polar(squares, turns, source.generators, source.first_lane)
    factors = stack_array(np.float32, TILE)
    for i in range(PAIRS):  # apart from the moves, as in `_draw_polar`
        factors[i], factors[PAIRS + i] = _direction(turns[i])
    for i in range(PAIRS):
        move(i, squares[i], factors[i], *arguments)
        move(PAIRS + i, squares[i], factors[PAIRS + i], *arguments)


@inlined
def _draw(normals: Singles, generators: Words, first_lane: int, pairs: int) -> None:
    """One normal for each lane of a tile that has this many pairs."""
    squares = stack_array(np.float32, PAIRS)
    turns = stack_array(np.uint32, PAIRS)
    _draw_polar(squares, turns, generators, first_lane)
    for i in range(PAIRS):
        radius = np.sqrt(squares[i])
        sine, cosine = _direction(turns[i])
        normals[i] = radius * sine
        normals[PAIRS + i] = radius * cosine
    if pairs < PAIRS:
        # In a short tile, the second paths of the pairs follow the first without a gap.
        for i in range(pairs):
            normals[u64(pairs + i)] = normals[PAIRS + i]


@kernel_without_allocation
def draw_tile(normals: Singles, source: NormalSource) -> None:
    """One step's normals for a tile. Several `draws` are summed into one, as a coarser grid sees them."""
    generators, first_lane, lanes, draws, given = source
    pairs = lanes >> 1
    if len(given):
        for i in range(TILE):
            normals[i] = given[i]
        for draw in range(1, draws):
            for i in range(TILE):
                normals[i] += given[u64(draw * TILE + i)]
    else:
        _draw(normals, generators, first_lane, pairs)
        more = stack_array(np.float32, TILE)
        for _ in range(1, draws):
            _draw(more, generators, first_lane, pairs)
            for i in range(TILE):
                normals[i] += more[i]
    if draws > 1:
        for i in range(TILE):
            normals[i] *= f32(1 / math.sqrt(draws))


@kernel_without_allocation
def draw_ahead(normals: Singles, generators: Words, lanes: int) -> None:
    """Fill a row of `normals` for each of the first tiles of a batch, with one draw after another."""
    none_given = stack_array(np.float32, 0)
    for tile in range(len(normals)):
        source = NormalSource(generators, tile * TILE, min(TILE, lanes - tile * TILE), 1, none_given)
        for start in range(0, normals.shape[1], TILE):
            draw_tile(normals[tile, start:], source)
