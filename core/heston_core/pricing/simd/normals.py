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
from heston_core.pricing.simd.intrinsics import polynomial, reinterpret

TILE = 512  # a tile's state, generators and normals stay in the L1 cache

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
def _seed_generators(state: Words, seed: int, stream: int, first_pair: int) -> None:
    for i in range(state.shape[1]):
        pair = first_pair + i
        state[0, i], state[1, i], state[2, i], state[3, i] = philox(
            u32(pair), u32(pair >> 32), u32(stream), u32(0), u32(seed), u32(seed >> 32)
        )


def generators_for(seed: int, stream: int, first_path: int, lanes: int) -> Words:
    """Generators for `lanes` paths from `first_path` on. Both are even."""
    state: Words = aligned_zeros(4, lanes // 2, np.uint32)
    _seed_generators(state, seed, stream, first_path // 2)
    return state


@inlined
def _draw(normals: Singles, words: Words, generators: Words, first_lane: int, lanes: int) -> None:
    # Three short loops: fused, the chain of dependent operations outgrows the processor's scheduler.
    pairs = lanes >> 1
    for i in range(pairs):
        g = u64((first_lane >> 1) + i)
        words[i], s0, s1, s2, s3 = xoshiro(
            generators[0, g], generators[1, g], generators[2, g], generators[3, g]
        )
        words[u64(TILE // 2 + i)], generators[0, g], generators[1, g], generators[2, g], generators[3, g] = (
            xoshiro(s0, s1, s2, s3)
        )
    for i in range(pairs):
        uniform = f32(i32(words[i] >> u32(1))) * f32(2.0**-31) + f32(2.0**-32)
        normals[i] = f32(-2) * log32(uniform)
    for i in range(pairs):
        radius, word = np.sqrt(normals[i]), words[u64(TILE // 2 + i)]
        angle = f32(i32(u32(word << u32(1)))) * f32(math.pi / 2**32)  # half a turn; the top bit mirrors it
        square = angle * angle
        cosine_side = reinterpret(radius * polynomial(square, _COSINE))
        normals[i] = radius * angle * polynomial(square, _SINE)
        normals[u64(pairs + i)] = reinterpret(u32(cosine_side ^ u32(word & u32(0x80000000))))


@inlined
def tile_scratch() -> tuple[Singles, Singles, Words]:
    return np.empty(TILE, np.float32), np.empty(TILE, np.float32), np.empty(TILE, np.uint32)


@kernel
def draw_tile(
    normals: Singles, spare: Singles, words: Words, generators: Words, first_lane: int, lanes: int, draws: int
) -> None:
    """One step's normals for a tile. Several `draws` are summed into one, as a coarser grid sees them."""
    _draw(normals, words, generators, first_lane, lanes)
    if draws > 1:
        for _ in range(draws - 1):
            _draw(spare, words, generators, first_lane, lanes)
            for i in range(lanes):
                normals[i] += spare[i]
        scale = f32(1 / math.sqrt(draws))
        for i in range(lanes):
            normals[i] *= scale
