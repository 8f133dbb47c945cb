"""Work that few lanes of a tile need is done on those lanes alone, packed side by side.

A kernel lists those lanes with `positive_lanes`, and copies their inputs to the front of scratch arrays with
`pack`. It computes `padded(count)` lanes there, and copies the results back with `unpack`.
"""

from numba import uint64 as u64
from numba.cpython.unsafe.numbers import trailing_zeros

from heston_core.pricing.simd.compiler import Singles, Words, inlined
from heston_core.pricing.simd.intrinsics import WORD_BITS, count_bits, positive_bits
from heston_core.pricing.simd.normals import TILE

MOST_PACKED = TILE // 4  # beyond it, computing every lane is quicker
_PADDING = 32  # a vectorised loop over a multiple of this many lanes has none left to take one by one


@inlined
def count_positive(values: Singles) -> int:
    """How many of a tile's values are above zero."""
    count = 0
    for first in range(0, TILE, WORD_BITS):
        count += count_bits(positive_bits(values, first))
    return count


@inlined
def positive_lanes(lanes: Words, values: Singles) -> None:
    """Fill the front of `lanes` with the indices of a tile's values that are above zero."""
    found = u64(0)
    for first in range(0, TILE, WORD_BITS):
        remaining = positive_bits(values, first)
        while remaining:
            lanes[found] = u64(first) + trailing_zeros(remaining)
            found += u64(1)
            remaining &= remaining - u64(1)  # clears the lowest bit that is set


@inlined
def padded(count: int) -> int:
    """`count`, rounded up to a multiple of _PADDING."""
    return (count + _PADDING - 1) & -_PADDING


@inlined
def pack(packed: Singles, values: Singles, lanes: Words, count: int) -> None:
    """Copy the values of the first `count` of `lanes` to the front of `packed`, and pad them with ones."""
    for j in range(_PADDING):
        packed[u64(count + j)] = 1
    for j in range(count):
        packed[j] = values[lanes[j]]


@inlined
def unpack(values: Singles, packed: Singles, lanes: Words, count: int) -> None:
    """Copy packed values back to their lanes."""
    for j in range(count):
        values[lanes[j]] = packed[j]
