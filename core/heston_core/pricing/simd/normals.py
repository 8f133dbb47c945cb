"""Normal random numbers that depend only on the seed, the stream, the path and the step.

Each pair of paths owns a xoshiro128++ generator (Blackman and Vigna 2021), whose state is the output
of Philox4x32-10 (Salmon et al. 2011) keyed by the seed and counted by the stream and the pair. A step
draws two words, and Box-Muller turns them into one normal for each path of the pair. Philox for
every draw would cost as much as the rest of an Euler step.

Paths lie in tiles of TILE lanes. In a tile the first paths of the pairs come first, then the second.
"""

import math

import numpy as np
from numba import float32 as f32
from numba import int32 as i32
from numba import uint32 as u32
from numba import uint64 as u64

from heston_core.pricing.simd.compiler import Singles, Words, aligned_zeros, inlined, kernel
from heston_core.pricing.simd.functions import fit, log32
from heston_core.pricing.simd.intrinsics import polynomial, reinterpret, stack_array

TILE = 512  # a tile's state, generators and normals stay in the L1 cache
PAIRS = TILE // 2

_SINE = fit(lambda square: math.sin(math.sqrt(square)) / math.sqrt(square), 0, (math.pi / 2) ** 2, 4)
_COSINE = fit(lambda square: math.cos(math.sqrt(square)), 0, (math.pi / 2) ** 2, 4)


@inlined
def philox(c0: u32, c1: u32, c2: u32, c3: u32, k0: u32, k1: u32) -> tuple[u32, u32, u32, u32]:
    # The casts stop Numba from widening to 64 bits.
    for _ in range(10):
        p, q = u64(c0) * u64(0xD2511F53), u64(c2) * u64(0xCD9E8D57)
        c0, c1 = u32(u32(q >> u64(32)) ^ c1 ^ k0), u32(q)
        c2, c3 = u32(u32(p >> u64(32)) ^ c3 ^ k1), u32(p)
        k0, k1 = u32(k0 + u32(0x9E3779B9)), u32(k1 + u32(0xBB67AE85))
    return c0, c1, c2, c3


@inlined
def _rotate(word: u32, bits: int) -> u32:
    return u32(u32(word << u32(bits)) | u32(word >> u32(32 - bits)))


@inlined
def xoshiro(s0: u32, s1: u32, s2: u32, s3: u32) -> tuple[u32, u32, u32, u32, u32]:
    """A random word, then the next state."""
    word = u32(_rotate(u32(s0 + s3), 7) + s0)
    s2, s3 = u32(s2 ^ s0), u32(s3 ^ s1)
    return word, u32(s0 ^ s3), u32(s1 ^ s2), u32(s2 ^ u32(s1 << u32(9))), _rotate(s3, 11)


@kernel
def _seed_generators(generators: Words, seed: int, stream: int, first_pair: int) -> None:
    for tile in range(len(generators)):
        for i in range(PAIRS):
            pair = first_pair + tile * PAIRS + i
            state = philox(u32(pair), u32(pair >> 32), u32(stream), u32(0), u32(seed), u32(seed >> 32))
            _store(generators[tile], i, *state)


def generators_for(seed: int, stream: int, first_path: int, lanes: int) -> Words:
    """A row for each tile of the `lanes` paths from `first_path` on. Both are even."""
    generators: Words = aligned_zeros(math.ceil(lanes / TILE), 4 * PAIRS, np.uint32)
    _seed_generators(generators, seed, stream, first_path // 2)
    return generators


@inlined
def _store(tile: Words, i: int, s0: u32, s1: u32, s2: u32, s3: u32) -> None:
    tile[i], tile[PAIRS + i], tile[2 * PAIRS + i], tile[3 * PAIRS + i] = s0, s1, s2, s3


@inlined
def draw_polar(squares: Singles, turns: Words, generators: Words, first_lane: int) -> None:
    """For each pair of a tile: Box-Muller's squared radius, and the word that picks its direction."""
    tile = generators[u64(first_lane) // u64(TILE)]
    # Two short loops: fused, the chain of dependent operations outgrows the processor's scheduler.
    for i in range(PAIRS):
        word, s0, s1, s2, s3 = xoshiro(tile[i], tile[PAIRS + i], tile[2 * PAIRS + i], tile[3 * PAIRS + i])
        turns[i], s0, s1, s2, s3 = xoshiro(s0, s1, s2, s3)
        _store(tile, i, s0, s1, s2, s3)
        squares[i] = f32(i32(word >> u32(1))) * f32(2.0**-31) + f32(2.0**-32)
    for i in range(PAIRS):
        squares[i] = f32(-2) * log32(squares[i])


@inlined
def direction(turn: u32) -> tuple[f32, f32]:
    """A point on the unit circle: 31 bits pick it on one half, and the top bit mirrors it."""
    angle = f32(i32(u32(turn << u32(1)))) * f32(math.pi / 2**32)
    cosine_bits = reinterpret(polynomial(angle * angle, _COSINE))
    return angle * polynomial(angle * angle, _SINE), reinterpret(
        u32(cosine_bits ^ u32(turn & u32(0x80000000)))
    )


@inlined
def _draw(normals: Singles, generators: Words, first_lane: int, pairs: int) -> None:
    squares, turns = stack_array(np.float32, PAIRS), stack_array(np.uint32, PAIRS)
    draw_polar(squares, turns, generators, first_lane)
    for i in range(PAIRS):
        radius, (sine, cosine) = np.sqrt(squares[i]), direction(turns[i])
        normals[i], normals[PAIRS + i] = radius * sine, radius * cosine
    if pairs < PAIRS:
        for i in range(pairs):
            normals[u64(pairs + i)] = normals[PAIRS + i]


@kernel
def draw_tile(normals: Singles, generators: Words, first_lane: int, lanes: int, draws: int) -> None:
    """One step's normals for a tile. Several `draws` are summed into one, as a coarser grid sees them."""
    _draw(normals, generators, first_lane, lanes >> 1)
    if draws > 1:
        more = stack_array(np.float32, TILE)
        for _ in range(draws - 1):
            _draw(more, generators, first_lane, lanes >> 1)
            for i in range(TILE):
                normals[i] += more[i]
        for i in range(TILE):
            normals[i] *= f32(1 / math.sqrt(draws))
