"""How many frames and paths to hold at once, so that they stay in the processor's cache.

Each valuation that reads frames also has running sums of its own. As such readers grow in number, their sums
come to outweigh the frames. Blocks then grow first, so that the sums are fetched seldom, and later the batch
shrinks. These sizes decide where sums are rounded, so a change to any of them moves the last bits of a price.
"""

from collections.abc import Sequence
from typing import NamedTuple

from heston_core.pricing.schemes.frames import FULL_FRAME, SHORT_FRAME

MOST_BLOCK_FRAMES = 32
_CACHED_SIZE = 8 * FULL_FRAME  # of one tile's frames: what stays in the L2 cache
_BATCH_PATHS = {SHORT_FRAME: 8192, FULL_FRAME: 4096}
_SMALL_BATCH_PATHS = 2048
_READERS_FOR_LONG_BLOCKS = 9
_READERS_FOR_SMALL_BATCHES = 64


class FrameLayout(NamedTuple):
    frame_size: int
    block_frames: int
    most_batch_paths: int


def frame_layout(frame_sizes: Sequence[int]) -> FrameLayout:
    """`frame_sizes` has the size of frame that each reader needs."""
    frame_size = max(frame_sizes, default=SHORT_FRAME)
    if len(frame_sizes) >= _READERS_FOR_SMALL_BATCHES:
        return FrameLayout(frame_size, MOST_BLOCK_FRAMES, _SMALL_BATCH_PATHS)
    if len(frame_sizes) >= _READERS_FOR_LONG_BLOCKS:
        return FrameLayout(frame_size, MOST_BLOCK_FRAMES, _BATCH_PATHS[frame_size])
    return FrameLayout(frame_size, _CACHED_SIZE // frame_size, _BATCH_PATHS[frame_size])
