"""A continuous barrier on the worst or the best of several assets, from each asset's own bridge.

The worst stays above a barrier if every asset does, and it rises to one only if every asset does. The best
is the reverse. So each step needs the chance that an event holds for all assets, given its chance q for each.
For two assets whose noise has the correlation c, that is taken as

    (1 - w) q q' + w min(q, q'),   w = 2 arcsin(c) / pi, or 0 if c is negative

Each further asset is conditioned on the earlier one that says most of it. For staying clear that is exact at
a correlation of 0 and of 1. For crossing it is too high, as the assets must be beyond the barrier at one and
the same time. Either error needs two assets near the barrier in one step, so it shrinks with the step, and
coupled levels show it once the steps are within `longest_sound_step`.
"""

import math
from collections.abc import Sequence

import numpy as np
from numba import float32 as f32
from numba import uint64 as u64
from numpy.typing import NDArray

from heston_core.contract.choices import Combine
from heston_core.contract.payoffs.barrier import BELOW, BarrierLevel
from heston_core.pricing.model.basket import Basket, BasketMarket
from heston_core.pricing.model.market import MarketCurves
from heston_core.pricing.model.moments import expected_total_variance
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
_DEVIATIONS_TO_A_BARRIER = 2  # of one step, from today's level


def longest_sound_step(market: MarketCurves, levels: Sequence[BarrierLevel], horizon: float) -> float:
    """Of a barrier that all assets must cross together.

    Over a longer step each asset is likely to cross by itself, on every coupled level alike.
    """
    if not isinstance(market, BasketMarket) or len(market.basket.members) == 1:
        return math.inf
    of_members = (market.model.by_name[member.name].twin_dynamics for member in market.basket.members)
    variance = max(max(each.v0, expected_total_variance(each, horizon) / horizon) for each in of_members)
    for level in levels:
        if variance > 0 and not _is_one_asset_enough(market.basket, level):
            return (math.log(level.price / market.spot) / _DEVIATIONS_TO_A_BARRIER) ** 2 / variance
    return math.inf


def _is_one_asset_enough(basket: Basket, level: BarrierLevel) -> bool:
    """Whether the basket crosses this barrier as soon as any of its assets does."""
    return (level.side == BELOW) == (basket.combine is Combine.WORST)


class BasketBridges:
    def __init__(self, paths: BasketPaths, levels: Sequence[BarrierLevel]) -> None:
        self._paths = paths
        model, basket = paths.market.model, paths.market.basket
        self._of_assets = [
            PriceBridges(
                paths.assets[member.name],
                paths.market.of_asset(member.name),
                [level._replace(price=level.price * member.initial_price) for level in levels],
            )
            for member in basket.members
        ]
        self._one_asset_is_enough = np.array([_is_one_asset_enough(basket, level) for level in levels])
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


@inlined
def _chance_for_any(for_any: Singles, for_each: Singles, overlaps: Singles) -> None:
    """One less the chance that the event fails for all. It overwrites `for_each`."""
    for asset in range(len(for_each)):
        for i in range(TILE):
            for_each[asset, i] = f32(1) - for_each[asset, i]
    _chance_for_all(for_any, for_each, overlaps)
    for i in range(TILE):
        for_any[i] = f32(1) - for_any[i]


@kernel
def _cross_together(
    state: Doubles,
    chances: Singles,
    one_asset_is_enough: NDArray[np.bool_],
    overlaps: Singles,
    discounts: Doubles,
) -> None:
    """`chances` are by asset, and then as `_find_chances` leaves them."""
    for_each = np.empty((len(chances), TILE), np.float32)
    crossing = stack_array(np.float32, TILE)
    for tile in range(chances.shape[1]):
        for step in range(len(discounts)):
            for barrier in range(len(one_asset_is_enough)):
                for asset in range(len(chances)):
                    for i in range(TILE):
                        for_each[asset, i] = chances[asset, tile, step, barrier, i]
                if one_asset_is_enough[barrier]:
                    _chance_for_any(crossing, for_each, overlaps)
                else:
                    _chance_for_all(crossing, for_each, overlaps)
                discount = discounts[step]
                for i in range(min(TILE, state.shape[1] - tile * TILE)):
                    lane = u64(tile * TILE + i)
                    lost = state[SURVIVAL, lane] * crossing[i]
                    state[SURVIVAL, lane] -= lost
                    state[DISCOUNTED_BREACH, lane] += discount * lost
