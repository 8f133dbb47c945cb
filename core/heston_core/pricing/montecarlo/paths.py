"""What a payoff may ask of simulated paths, whatever the model.

That is the price and the variance on a date, each step's variance for the Brownian bridge, and controls of
mean zero. A payoff's terms are written against this class alone.
`heston_paths.py` has what plain Heston adds, `stepped_paths.py` the paths under a leverage or fixed drops,
and `basket_paths.py` those of several assets.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Generator, Iterator
from typing import Any, NamedTuple, TypeVar

import numpy as np

from heston_core.memo import Memo, cached_property
from heston_core.pricing.montecarlo.path_set import Batch, PathSet
from heston_core.pricing.simd.compiler import Doubles, Singles, aligned_empty
from heston_core.pricing.simd.normals import TILE

Found = TypeVar("Found")
OtherFound = TypeVar("OtherFound")
# A generator that follows the paths. It yields the step at which it next wants to see them, is resumed once
# they stand there, and in the end returns what it found. Many walks so share one pass over the paths.
Walk = Generator[int, None, Found]


def side_by_side(first: Walk[Found], second: Walk[OtherFound]) -> Walk[tuple[Found, OtherFound]]:
    """Makes one walk of two."""
    walks: list[Walk[Any]] = [first, second]
    found = {}
    wanted_steps = dict.fromkeys(range(len(walks)), 0)
    while wanted_steps:
        turn = min(wanted_steps, key=wanted_steps.__getitem__)
        yield wanted_steps[turn]
        try:
            wanted_steps[turn] = next(walks[turn])
        except StopIteration as finished:
            found[turn] = finished.value
            del wanted_steps[turn]
    return found[0], found[1]


class Block(NamedTuple):
    """The steps from `start` up to `stop`. Their frames are all there when the paths stand at `stop`."""

    start: int
    stop: int
    first_frame: int  # the index in `Paths.frames` of the frame of the first of them


class Bridges(NamedTuple):
    """A block's steps, on a scale on which the price moves like a Brownian bridge within each."""

    frames: Singles  # with the price on that scale as their log-price, and its variance as their integral
    levels: Doubles
    starts: Singles | None = None  # by tile; None where the block starts just where the last one ended


class Paths(ABC):
    """A batch of paths that moves forward in time, and remembers only its last few steps.

    Prices are divided by their forward. Arrays have an entry for each of the `lanes`.
    """

    def __init__(self, path_set: PathSet, batch: Batch) -> None:
        self.path_set = path_set
        self.grid = path_set.grid
        self.step = 0  # how many have been taken
        self.lanes = batch.lanes
        self.tiles = math.ceil(batch.lanes / TILE)
        self.memo = Memo()  # for this batch; that of `path_set` lasts for all batches

    @abstractmethod
    def advance_to(self, step: int) -> None:
        """Only the engine moves the paths. A payoff yields the step that it wants.

        Each watched step must fill the log-price and the integrated variance of its frame. A step must sum
        as many normals as its grid's `draws`, so that coupled levels share their noise.
        """

    @abstractmethod
    def has_overflowed(self) -> bool: ...

    @property
    def time(self) -> float:
        return self.grid.time_at(self.step)

    @abstractmethod
    def log_price(self) -> Doubles:
        """log(S / forward) now. Do not change the array, and copy it to keep it past the next yield."""

    def log_price_before_drop(self) -> Doubles:
        """On an ex-date: log(S / forward) just before both dropped. Only a fixed drop moves it."""
        return self.log_price()

    def log_price_without_drops(self) -> Doubles:
        """The sum of the log-returns of S / forward, but for those of the drops."""
        return self.log_price()

    @abstractmethod
    def price(self) -> Doubles:
        """S / forward now. Do not change the array. It stays as it is when the paths move on."""

    def price_of(self, asset: str) -> Doubles:
        """Where these are the paths of a basket: the price of one asset now, in its own currency."""
        raise NotImplementedError

    def price_gains(self) -> Doubles | None:
        """A martingale from 0 that moves like S / forward. None if the scheme keeps that one itself."""
        return None

    @property
    @abstractmethod
    def variance(self) -> Doubles:
        """The variance now. Some schemes let it fall below zero."""

    @property
    @abstractmethod
    def variance_skew(self) -> float:
        """What the variance gains within a step, for each unit that the log-price gains."""

    @property
    @abstractmethod
    def martingales(self) -> Doubles:
        """Controls, a row for each, whose mean now is zero under the scheme itself."""

    @property
    @abstractmethod
    def has_heavy_tail(self) -> bool:
        """Whether the price now has so heavy a tail that it is no sound control."""

    @cached_property
    def frames(self) -> Singles:
        """The frames of the latest watched steps, by tile and then by frame. They are overwritten in turn."""
        layout = self.path_set.layout
        frames: Singles = aligned_empty(self.tiles * layout.block_frames, layout.frame_size, np.float32)
        return frames.reshape(self.tiles, layout.block_frames, -1)

    def bridges(self, block: Block, log_levels: Doubles) -> Bridges:
        """The paths stand at the block's end. `log_levels` are barriers, as log(S / forward)."""
        return Bridges(self.frames, log_levels)

    def block_from(self, start: int, end: int) -> Block:
        """As many of the watched steps from `start` up to `end` as leave frames before any is overwritten."""
        block_frames = self.path_set.layout.block_frames
        first_frame = start % block_frames
        stop = min(start - first_frame + block_frames, end)
        return Block(start, stop, first_frame)

    def blocks(self, start: int, end: int) -> Iterator[Block]:
        while start < end:
            block = self.block_from(start, end)
            yield block
            start = block.stop
