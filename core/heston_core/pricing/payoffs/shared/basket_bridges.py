"""A continuous barrier on the worst or the best of several assets, from each asset's own bridge.

The worst stays above a barrier if every asset does, and it rises to one only if every asset does. The best
is the reverse. So each step needs the chance that an event holds for all assets, given its chance q for each.
For two assets whose noise has the correlation c, that is taken as

    (1 - w) q q' + w min(q, q'),   w = 2 arcsin(c) / pi, or 0 if c is negative

which is exact at a correlation of 0 and of 1. Each further asset is conditioned on the earlier one that says
most of it. All this matters only where two assets are near the barrier in one step, so its error shrinks with
the step, and coupled levels show it.
"""

from collections.abc import Sequence

import numpy as np
from numba import float32 as f32
from numba import uint64 as u64

from heston_core.contract.choices import Combine
from heston_core.contract.payoffs.barrier import BELOW, BarrierLevel
from heston_core.pricing.montecarlo.basket_paths import BasketPaths
from heston_core.pricing.montecarlo.bridge import cross
from heston_core.pricing.montecarlo.paths import Block
from heston_core.pricing.payoffs.shared.bridges import (
    DISCOUNTED_BREACH,
    SURVIVAL,
    BlockOfBridges,
    PriceBridges,
    bridge_step,
)
from heston_core.pricing.schemes.frames import FRAMED_INTEGRAL
from heston_core.pricing.simd.compiler import Doubles, Singles, inlined, kernel
from heston_core.pricing.simd.intrinsics import stack_array
from heston_core.pricing.simd.normals import TILE

_LEAST_CHANCE = 1e-20  # keeps 0 / 0 away


class BasketBridges:
    def __init__(self, paths: BasketPaths, levels: Sequence[BarrierLevel]) -> None:
        self._paths = paths
        model, basket = paths.market.model, paths.market.basket
        self._of_assets = [
            PriceBridges(
                paths.assets[member.name],
                model.by_name[member.name].market,
                [level._replace(price=level.price * member.initial_price) for level in levels],
            )
            for member in basket.members
        ]
        is_worst = basket.combine is Combine.WORST
        self._one_asset_is_enough = np.array([(level.side == BELOW) == is_worst for level in levels])
        places = [list(model.by_name).index(member.name) for member in basket.members]
        correlation = np.array(model.correlation)[np.ix_(places, places)]
        self._overlaps = (2 / np.pi * np.arcsin(correlation.clip(0, 1))).astype(np.float32)  # w

    def check(self, state: Doubles, block: Block) -> None:
        """Updates a monitor's state. The paths stand at the block's end."""
        paths = self._paths
        shape = len(self._of_assets), paths.tiles, block.stop - block.start, len(self._one_asset_is_enough)
        chances = np.empty((*shape, TILE), np.float32)
        for own_chances, bridges in zip(chances, self._of_assets, strict=True):
            _find_chances(own_chances, state, bridges.over(block))
        times = paths.grid.times[block.start : block.stop + 1]
        discounts = np.exp(paths.market.log_discounts((times[:-1] + times[1:]) / 2))
        _cross_together(state, chances, self._one_asset_is_enough, self._overlaps, discounts)


@kernel
def _find_chances(chances: Singles, state: Doubles, bridges: BlockOfBridges) -> None:
    """Fills in one asset's chance of a crossing: by tile, step, barrier and lane."""
    is_gone = stack_array(np.float32, TILE)  # such a path needs no more work
    crossed = stack_array(np.float32, TILE)
    paid = stack_array(np.float32, TILE)  # not read
    for tile in range(len(chances)):
        for i in range(TILE):
            is_gone[i] = 1
            paid[i] = 0
        for i in range(min(TILE, state.shape[1] - tile * TILE)):
            is_gone[i] = state[SURVIVAL, u64(tile * TILE + i)] == 0

        before = bridges.log_prices[tile]
        for step in range(chances.shape[1]):
            frame = bridges.frames[tile, bridges.first_frame + step]
            for barrier in range(chances.shape[2]):
                for i in range(TILE):
                    crossed[i] = is_gone[i]
                cross(
                    crossed, paid, before, frame, frame[FRAMED_INTEGRAL:], bridge_step(bridges, step, barrier)
                )
                for i in range(TILE):
                    chances[tile, step, barrier, i] = crossed[i]
            before = frame
        for i in range(TILE):
            bridges.log_prices[tile, i] = before[i]


@inlined
def _chance_for_all(for_all: Singles, for_each: Singles, overlaps: Singles) -> None:
    """`for_each` has a row of q for each asset."""
    conditional = stack_array(np.float32, TILE)
    for i in range(TILE):
        for_all[i] = for_each[0, i]
    for asset in range(1, len(for_each)):
        for i in range(TILE):
            conditional[i] = 0
        for earlier in range(asset):
            overlap = overlaps[asset, earlier]
            for i in range(TILE):
                own, other = for_each[asset, i], for_each[earlier, i] + f32(_LEAST_CHANCE)
                given_the_other = own + overlap * (min(own / other, f32(1)) - own)
                conditional[i] = max(conditional[i], given_the_other)
        for i in range(TILE):
            for_all[i] *= conditional[i]


@kernel
def _cross_together(
    state: Doubles, chances: Singles, one_asset_is_enough: Singles, overlaps: Singles, discounts: Doubles
) -> None:
    """`chances` are by asset, and then as `_find_chances` leaves them."""
    for_each = np.empty((len(chances), TILE), np.float32)
    for_all = stack_array(np.float32, TILE)
    for tile in range(chances.shape[1]):
        for step in range(len(discounts)):
            for barrier in range(len(one_asset_is_enough)):
                # The event is to stay clear where one crossing is enough, and otherwise to cross.
                offset, sign = (f32(1), f32(-1)) if one_asset_is_enough[barrier] else (f32(0), f32(1))
                for asset in range(len(chances)):
                    for i in range(TILE):
                        for_each[asset, i] = offset + sign * chances[asset, tile, step, barrier, i]
                _chance_for_all(for_all, for_each, overlaps)
                discount = discounts[step]
                for i in range(min(TILE, state.shape[1] - tile * TILE)):
                    lane = u64(tile * TILE + i)
                    lost = state[SURVIVAL, lane] * (offset + sign * for_all[i])
                    state[SURVIVAL, lane] -= lost
                    state[DISCOUNTED_BREACH, lane] += discount * lost
