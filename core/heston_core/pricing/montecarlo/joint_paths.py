"""The paths of several assets, stepped together. `basket_paths.py` shows them to a payoff as one price."""

import math
from typing import Any, NamedTuple

import numpy as np

from heston_core.checkpoint import checkpoint
from heston_core.memo import Memo, cached_property
from heston_core.pricing.model.assets import JointModel
from heston_core.pricing.model.basket import BasketMarket
from heston_core.pricing.montecarlo import joint_steps
from heston_core.pricing.montecarlo.arrays import exponentials
from heston_core.pricing.montecarlo.joint_steps import LOG_PRICE, OWN_NOISE
from heston_core.pricing.montecarlo.path_set import Batch, PathSet
from heston_core.pricing.montecarlo.paths import Block, Paths
from heston_core.pricing.montecarlo.stepped_paths import SteppedPaths
from heston_core.pricing.schemes.stepping import (
    INTEGRAL,
    NOISE,
    NOISE_VARIANCE,
    VARIANCE,
    Real,
    is_single_safe,
)
from heston_core.pricing.simd.compiler import Doubles, Singles, Words, aligned_empty, aligned_zeros, kernel
from heston_core.pricing.simd.normals import TILE, generators_for

_NO_FRAMES = np.empty((0, 0, 0, 0), np.float32)
_STEPS_BETWEEN_CHECKPOINTS = 256
_STREAMS_APART = 2**16  # each normal of a step has a stream of its own, far from those of a single asset
_MOST_SHARED_BASKETS = 32  # each keeps a few numbers for each path


class AssetPaths(Paths):
    """One of the assets under plain Heston. It only reads what `JointPaths` has stepped."""

    leverage = 1.0

    def __init__(self, path_set: PathSet, batch: Batch, states: Any, frames: Singles | None) -> None:
        super().__init__(path_set, batch)
        self._states = states
        self._log_price: Doubles | None = None
        self._price: Doubles | None = None
        self._gains: Doubles | None = None
        if frames is not None:
            self.frames = frames

    def advance_to(self, step: int) -> None:
        self.step = step
        self._log_price = self._price = self._gains = None

    def has_overflowed(self) -> bool:
        return not np.isfinite(self.log_price().sum())

    def log_price(self) -> Doubles:
        if self._log_price is None:
            self._log_price = self._by_path(LOG_PRICE)
        return self._log_price

    def price(self) -> Doubles:
        if self._price is None:
            self._price = exponentials(self.log_price())
        return self._price

    def price_gains(self) -> Doubles:
        """The sum of the log-price's shocks, which has no quanto drift and no heavy tail."""
        if self._gains is None:
            self._gains = _gains(self._states, self.path_set.dynamics.rho)[: self.lanes]
        return self._gains

    @property
    def variance(self) -> Doubles:
        return self._by_path(VARIANCE)

    @property
    def variance_skew(self) -> float:
        return self.path_set.variance_skew

    @property
    def martingales(self) -> Doubles:
        """The price's gains, their square less their variance, and the variance's shocks."""
        rho = self.path_set.dynamics.rho
        gains = self.price_gains()
        variance_of_gains = rho**2 * self._by_path(NOISE_VARIANCE) + (1 - rho**2) * self._by_path(INTEGRAL)
        return np.array([gains, gains**2 - variance_of_gains, self._by_path(NOISE)])

    @property
    def has_heavy_tail(self) -> bool:
        return False

    def _by_path(self, row: int) -> Doubles:
        by_tile: Doubles = self._states[:, row * TILE : (row + 1) * TILE].astype(float, order="C")
        return by_tile.ravel()[: self.lanes]


@kernel
def _gains(states: Any, rho: float) -> Doubles:
    gains = np.empty((len(states), TILE))
    for tile in range(len(states)):
        for i in range(TILE):
            gains[tile, i] = rho * states[tile, NOISE * TILE + i] + states[tile, OWN_NOISE * TILE + i]
    return gains.ravel()


class _Tables(NamedTuple):
    """What all batches share."""

    real: Real
    coefficients: joint_steps.JointCoefficients
    path_sets: list[PathSet]  # of each asset


def _tables_of(model: JointModel, path_set: PathSet) -> _Tables:
    scheme, grid = path_set.scheme, path_set.grid
    path_sets = [path_set.of_asset(asset) for asset in model.assets]
    real = (
        np.float32 if all(is_single_safe(each.dynamics, grid.mean_step) for each in path_sets) else np.float64
    )
    return _Tables(real, joint_steps.joint_coefficients(model, scheme, grid), path_sets)


class JointPaths:
    def __init__(self, path_set: PathSet, batch: Batch) -> None:
        assert isinstance(path_set.market, BasketMarket)
        model = path_set.market.model
        self.path_set = path_set
        self.batch = batch
        self.step = 0
        self.baskets = Memo(most=_MOST_SHARED_BASKETS)
        self._tables = tables = path_set.memo.get(_Tables, lambda: _tables_of(model, path_set))
        self._shape = len(model.assets), math.ceil(batch.lanes / TILE)  # assets and tiles
        self._states = aligned_zeros(math.prod(self._shape), joint_steps.STATE_SIZE, tables.real)
        self._states = self._states.reshape(*self._shape, -1)
        self._frames = self._new_frames() if path_set.has_frames else _NO_FRAMES

        # An asset with a leverage or fixed drops has stepped paths, which ride on its plain ones.
        self.plain: dict[str, AssetPaths] = {}
        self.assets: dict[str, AssetPaths | SteppedPaths[AssetPaths]] = {}
        for index, (asset, own_set) in enumerate(zip(model.assets, tables.path_sets, strict=True)):
            self._states[index, :, :TILE] = own_set.dynamics.v0
            frames = self._frames[index] if path_set.has_frames else None
            plain = self.plain[asset.name] = AssetPaths(own_set, batch, self._states[index], frames)
            self.assets[asset.name] = SteppedPaths(own_set, batch, plain) if own_set.market else plain

    def advance_to(self, step: int) -> None:
        advance = joint_steps.JOINT_KERNELS[self.path_set.scheme.kernels.name, self._tables.real]
        while self.step < step:
            checkpoint()
            block = self.block_from(self.step, step)
            steps = self.path_set.grid.by_step[block.start : block.stop]
            advance(
                self._states,
                self._frames,
                block.first_frame,
                self._generators,
                self.batch.lanes,
                steps,
                self._tables.coefficients,
            )
            self.step = block.stop
            for paths in self.assets.values():
                paths.advance_to(block.stop)

    def block_from(self, start: int, end: int) -> Block:
        """It is one block for every asset."""
        if not self.path_set.has_frames:
            return Block(start, min(end, start + _STEPS_BETWEEN_CHECKPOINTS), first_frame=0)
        return min(paths.block_from(start, end) for paths in self.assets.values())

    def has_overflowed(self) -> bool:
        return any(paths.has_overflowed() for paths in self.assets.values())

    def _new_frames(self) -> Singles:
        layout = self.path_set.layout
        count = math.prod(self._shape) * layout.block_frames
        frames: Singles = aligned_empty(count, layout.frame_size, np.float32)
        return frames.reshape(*self._shape, layout.block_frames, -1)

    @cached_property
    def _generators(self) -> Words:
        batch = self.batch
        streams = [batch.stream + _STREAMS_APART * (1 + normal) for normal in range(2 * len(self.assets))]
        by_stream = [generators_for(batch.seed, each, batch.first_path, batch.lanes) for each in streams]
        generators = aligned_empty(len(streams), by_stream[0].size, np.uint32).reshape(
            -1, *by_stream[0].shape
        )
        return np.stack(by_stream, out=generators)
