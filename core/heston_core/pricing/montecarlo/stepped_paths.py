"""Paths whose price moves at every step, as a leverage or a fixed cash drop needs.

They ride on their *twin*: paths of plain Heston with the same variance and the same random numbers. The twin
stays close to them, and keeps the conditional law that they lack, so it gives them good controls.
"""

from bisect import bisect_right
from typing import Generic, NamedTuple, TypeVar

import numpy as np

from heston_core.checkpoint import checkpoint
from heston_core.memo import cached_property
from heston_core.pricing.model.drops import over_the_dropped_forward
from heston_core.pricing.model.leverage import Leverage, Profile
from heston_core.pricing.model.market import MarketCurves
from heston_core.pricing.montecarlo import leverage_steps as stepping
from heston_core.pricing.montecarlo.arrays import exponentials
from heston_core.pricing.montecarlo.grid import Grid
from heston_core.pricing.montecarlo.leverage_tables import LeverageTables, lamperti_of
from heston_core.pricing.montecarlo.path_set import Batch, PathSet
from heston_core.pricing.montecarlo.paths import Block, Bridges, Paths
from heston_core.pricing.schemes.frames import FRAMED_LOG_PRICE, FULL_FRAME, SHORT_FRAME
from heston_core.pricing.simd.compiler import Doubles, Singles, aligned_empty, aligned_zeros
from heston_core.pricing.simd.normals import TILE

_NO_FRAMES = np.empty((0, 0, 0), np.float32)
_NO_LEVERAGE = Leverage(ends=(1.0,), profiles=(Profile(np.zeros(1), np.zeros(1)),))

TwinT = TypeVar("TwinT", bound=Paths)


class _Stretch(NamedTuple):
    """Steps between which neither the slice changes nor a dividend drops."""

    start: int
    stop: int
    tables: LeverageTables
    share_after_drops: float  # what those before it have left of the spot
    drop: float  # at its end, as a share of the forward


def _stretches(market: MarketCurves, grid: Grid) -> list[_Stretch]:
    leverage = market.leverage or _NO_LEVERAGE
    horizon = grid.dates[-1]
    drops = {grid.step_at(date): share for date, share in market.fixed_drops_by(horizon)}
    stops = sorted({*map(grid.step_at, market.slice_changes_by(horizon)), *drops, grid.steps})
    stretches = []
    start, share_after_drops = 0, 1.0
    for stop in stops:
        profile = leverage.profile_until(grid.time_at(stop) - market.delay)
        tables = leverage.memo.get(profile, lambda: LeverageTables(profile, leverage.usual))  # noqa: B023
        stretches.append(_Stretch(start, stop, tables, share_after_drops, drops.get(stop, 0.0)))
        start = stop
        share_after_drops *= 1 - stretches[-1].drop
    return stretches


class SteppedPaths(Paths, Generic[TwinT]):
    def __init__(self, path_set: PathSet, batch: Batch, twin: TwinT) -> None:
        """The dynamics of `path_set` are the twin's, whose variance has the usual leverage in it."""
        super().__init__(path_set, batch)
        market = path_set.market
        assert market is not None
        self.twin = twin
        self._usual_leverage = market.usual_leverage
        self._is_frozen = path_set.scheme.freezes_variance
        self._stretches = path_set.memo.get(_Stretch, lambda: _stretches(market, self.grid))
        self._stretch = self._stretches[0]
        self._states = aligned_zeros(self.tiles, stepping.STATE_SIZE, np.float32)
        self._drops_so_far: Doubles | float = 0.0  # what they have added to the log-price
        self._last_drop: Doubles | float = 0.0  # of those, one that has just happened
        self._log_price: Doubles | None = None
        self._price: Doubles | None = None
        self._begin(self._stretch)

    def advance_to(self, step: int) -> None:
        while self.step < step:
            checkpoint()
            if self.step == self._stretch.stop:
                self._begin(self._stretch_from(self.step))
            self._take_steps(self.block_from(self.step, step))
            if self.step == self._stretch.stop and self._stretch.drop:
                self._drop_dividend()

    def block_from(self, start: int, end: int) -> Block:
        """A block lies within one stretch."""
        return super().block_from(start, min(end, self._stretch_from(start).stop))

    def has_overflowed(self) -> bool:
        return self.twin.has_overflowed() or not np.isfinite(self.log_price().sum())

    def log_price(self) -> Doubles:
        if self._log_price is None:
            self._log_price = self._by_path(stepping.LOG_PRICE)
        return self._log_price

    def log_price_before_drop(self) -> Doubles:
        return self.log_price() - self._last_drop

    def log_price_without_drops(self) -> Doubles:
        return self.log_price() - self._drops_so_far

    def price(self) -> Doubles:
        if self._price is None:
            self._price = exponentials(self.log_price())
        return self._price

    def price_gains(self) -> Doubles:
        return self._by_path(stepping.PRICE_GAINS)

    @property
    def variance(self) -> Doubles:
        return self.twin.variance / self._usual_leverage**2

    @property
    def leverage(self) -> Doubles:
        """Over the usual one, where each path stands."""
        return self._by_path(stepping.CURRENT_LEVERAGE)

    @property
    def variance_skew(self) -> float:
        return self.twin.variance_skew

    @property
    def martingales(self) -> Doubles:
        return np.vstack([self.twin.martingales, *self.hedge_gains()])

    def hedge_gains(self) -> list[Doubles]:
        """Those of the hedges beside `price_gains`."""
        return [self._by_path(stepping.CONVEX_GAINS), self._by_path(stepping.VARIANCE_GAINS)]

    @property
    def has_heavy_tail(self) -> bool:
        return False  # the hedge that stands in for the price is capped

    def bridges(self, block: Block, log_levels: Doubles) -> Bridges:
        """Under QE they are in Lamperti's variable, whose variance and skew are the twin's."""
        starts = self._first_coordinates if block.start == self._stretch.start else None
        levels = self._coordinates_of(log_levels).astype(float)
        return Bridges(self._own_frames.of_bridges, levels, starts)

    def _stretch_from(self, step: int) -> _Stretch:
        return self._stretches[bisect_right(self._stretches, step, key=lambda each: each.stop)]

    def _begin(self, stretch: _Stretch) -> None:
        self._stretch = stretch
        self._first_coordinates = self._coordinates_of(self._row(stepping.LOG_PRICE))
        self._row(stepping.COORDINATE)[:] = self._first_coordinates
        stepping.read_leverage(self._states, stretch.tables.by_log_price)

    def _take_steps(self, block: Block) -> None:
        self.twin.advance_to(block.stop)
        lengths = self.grid.lengths_by_step[block.start : block.stop]
        stretch = self._stretch
        steps = stepping.Steps(
            self.twin.frames,
            block.first_frame,
            lengths,
            self.path_set.dynamics.rho,
            stretch.share_after_drops,
        )
        if self._is_frozen:
            stepping.advance_frozen(self._states, steps, stretch.tables.by_log_price, self._own_frames)
        else:
            stepping.advance_lamperti(self._states, steps, stretch.tables.by_lamperti, self._own_frames)
        self.step = block.stop
        self._log_price = self._price = None
        self._last_drop = 0.0

    def _drop_dividend(self) -> None:
        """The step's bridge ends before the drop. Its price is the one after."""
        before = self._by_path(stepping.LOG_PRICE)
        log_prices = self._row(stepping.LOG_PRICE)
        log_prices[:] = np.log(over_the_dropped_forward(np.exp(log_prices, dtype=float), self._stretch.drop))
        self._last_drop = self.log_price() - before
        self._drops_so_far = self._drops_so_far + self._last_drop
        if len(self._own_frames.of_prices):
            last_frame = (self.step - 1) % self.path_set.layout.block_frames
            self.frames[:, last_frame, FRAMED_LOG_PRICE : FRAMED_LOG_PRICE + TILE] = log_prices

    def _coordinates_of(self, log_prices: Doubles | Singles) -> Singles:
        singles = log_prices.astype(np.float32, order="C")
        if self._is_frozen:
            return singles
        return lamperti_of(singles.ravel(), self._stretch.tables.by_log_price).reshape(singles.shape)

    def _row(self, start: int) -> Singles:
        """A view of one row of the state, by tile."""
        return self._states[:, start : start + TILE]

    def _by_path(self, start: int) -> Doubles:
        return self._row(start).astype(float, order="C").ravel()[: self.lanes]

    @cached_property
    def _own_frames(self) -> stepping.OwnFrames:
        """Averages read full frames, and barriers short ones."""
        wanted = self.path_set.frame_sizes
        of_bridges = _NO_FRAMES
        if SHORT_FRAME in wanted:
            count = self.path_set.layout.block_frames
            of_bridges = aligned_empty(self.tiles * count, SHORT_FRAME, np.float32).reshape(
                self.tiles, count, -1
            )
        return stepping.OwnFrames(self.frames if FULL_FRAME in wanted else _NO_FRAMES, of_bridges)
