"""Work that few lanes of a tile need is done on those lanes alone, packed side by side.

A kernel lists those lanes with `lanes_below`, and copies their inputs to the front of scratch arrays with
`pack`. It computes `padded(count)` lanes there, and copies the results back with `unpack`.
"""

from numba import float32 as f32
from numba import uint64 as u64
from numba.cpython.unsafe.numbers import trailing_zeros

from heston_core.pricing.simd.compiler import Singles, Words, inlined
from heston_core.pricing.simd.intrinsics import WORD_BITS, bits_below, count_bits
from heston_core.pricing.simd.normals import TILE

MOST_PACKED = TILE // 4  # beyond it, computing every lane is quicker
_PADDING = 32  # a vectorised loop over a multiple of this many lanes has none left to take one by one
_LISTED_AT_ONCE = 8


@inlined
def _rounded_up(count: int, power_of_two: int) -> int:
    return (count + power_of_two - 1) & -power_of_two


@inlined
def count_below(values: Singles, limit: f32) -> int:
    """How many of a tile's values are below the limit."""
    count = 0
    for first in range(0, TILE, WORD_BITS):
        count += count_bits(bits_below(values, first, limit))
    return count


@inlined
def lanes_below(lanes: Words, values: Singles, limit: f32) -> None:
    """Fill the front of `lanes` with the indices of a tile's values that are below the limit.

    It needs room for _LISTED_AT_ONCE more than there are.
    """
    found = 0
    for first in range(0, TILE, WORD_BITS):
        remaining = bits_below(values, first, limit)
        count = count_bits(remaining)
        # The processor can foresee the end of a loop in whole groups. What it writes too many is never read.
        for j in range(_rounded_up(count, _LISTED_AT_ONCE)):
            lanes[u64(found + j)] = u64(first) + trailing_zeros(remaining)
            remaining &= remaining - u64(1)  # clears the lowest bit that is set
        found += count


@inlined
def padded(count: int) -> int:
    return _rounded_up(count, _PADDING)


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
