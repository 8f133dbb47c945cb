"""Work that few lanes of a tile need is done on those lanes alone, packed side by side."""

from numba import uint64 as u64
from numba.cpython.unsafe.numbers import trailing_zeros

from heston_core.pricing.simd.compiler import Singles, Words, inlined
from heston_core.pricing.simd.intrinsics import count_bits, positive_bits
from heston_core.pricing.simd.normals import TILE

MOST_PACKED = TILE // 4  # beyond it, computing every lane is quicker
_VECTORS = 32


@inlined
def count_positive(values: Singles) -> int:
    count = 0
    for first in range(0, TILE, 64):
        count += count_bits(positive_bits(values, first))
    return count


@inlined
def positive_lanes(lanes: Words, values: Singles) -> None:
    place = u64(0)
    for first in range(0, TILE, 64):
        remaining = positive_bits(values, first)
        while remaining:
            lanes[place] = u64(first) + trailing_zeros(remaining)
            place, remaining = place + u64(1), remaining & (remaining - u64(1))


@inlined
def padded(count: int) -> int:
    """To whole vectors."""
    return (count + _VECTORS - 1) & -_VECTORS


@inlined
def pack(packed: Singles, values: Singles, lanes: Words, count: int) -> None:
    """Pads with ones."""
    for j in range(_VECTORS):
        packed[u64(count + j)] = 1
    for j in range(count):
        packed[j] = values[lanes[j]]


@inlined
def unpack(values: Singles, packed: Singles, lanes: Words, count: int) -> None:
    for j in range(count):
        values[lanes[j]] = packed[j]
