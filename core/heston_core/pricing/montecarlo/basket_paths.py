"""Several assets as a payoff sees them: one price, which is the basket's level over today's."""

import math
import weakref
from collections.abc import Iterator
from typing import Self

import numpy as np

from heston_core.contract.choices import Combine
from heston_core.pricing.model.basket import BasketMarket, Member
from heston_core.pricing.montecarlo.arrays import add_multiple, exponentials
from heston_core.pricing.montecarlo.joint_paths import JointPaths
from heston_core.pricing.montecarlo.paths import Block, Found, Paths, Walk
from heston_core.pricing.simd.compiler import Doubles


class BasketPaths(Paths):
    def __init__(self, joint: JointPaths, market: BasketMarket) -> None:
        super().__init__(joint.path_set, joint.batch)
        self._joint: JointPaths = weakref.proxy(joint)  # it keeps this, and a cycle would keep both for long
        self.market = market
        self.assets = joint.assets
        self._log_price: Doubles | None = None
        self._price: Doubles | None = None

    @classmethod
    def on(cls, joint: JointPaths, market: BasketMarket) -> Self:
        """Those that the payoffs on one basket share."""
        return joint.baskets.get(market, lambda: cls(joint, market))

    def follow(self, walk: Walk[Found]) -> Walk[Found]:
        """Turns a walk on these paths into one on the assets' own, which the engine moves."""
        while True:
            try:
                step = next(walk)
            except StopIteration as finished:
                found: Found = finished.value
                return found
            yield step
            self.advance_to(self._joint.step)

    def advance_to(self, step: int) -> None:
        if step > self.step:
            self.step = step
            self._log_price = self._price = None

    def block_from(self, start: int, end: int) -> Block:
        return self._joint.block_from(start, end)

    def has_overflowed(self) -> bool:
        return self._joint.has_overflowed()

    def log_price(self) -> Doubles:
        if self._log_price is None:
            is_average = self.market.basket.combine is Combine.AVERAGE
            self._log_price = np.log(self.price()) if is_average else self._log_of_the_extreme()
        return self._log_price

    def price(self) -> Doubles:
        if self._price is None:
            is_average = self.market.basket.combine is Combine.AVERAGE
            self._price = self._average() if is_average else exponentials(self.log_price())
        return self._price

    def price_of(self, asset: str) -> Doubles:
        return self._forward_of(asset) * self.assets[asset].price()

    def price_gains(self) -> Doubles:
        members = self.market.basket.members
        gains = np.zeros(self.lanes)
        for member in members:
            add_multiple(gains, self._joint.plain[member.name].price_gains(), 1 / len(members))
        return gains

    @property
    def martingales(self) -> Doubles:
        return np.vstack([self._joint.plain[name].martingales for name in self.market.asset_names])

    @property
    def has_heavy_tail(self) -> bool:
        return False  # the gains that stand in for the price have none

    @property
    def variance(self) -> Doubles:
        raise NotImplementedError("Each asset has its own. No payoff on a basket asks for one.")

    @property
    def variance_skew(self) -> float:
        raise NotImplementedError("Each asset has its own. No payoff on a basket asks for one.")

    def _log_of_the_extreme(self) -> Doubles:
        choose = np.minimum if self.market.basket.combine is Combine.WORST else np.maximum
        logs = (self.assets[member.name].log_price() + math.log(scale) for member, scale in self._scales())
        extreme = next(logs)
        for each in logs:
            choose(extreme, each, out=extreme)
        return extreme

    def _average(self) -> Doubles:
        total_weight = math.fsum(member.weight for member in self.market.basket.members)
        average = np.zeros(self.lanes)
        for member, scale in self._scales():
            add_multiple(average, self.assets[member.name].price(), scale * member.weight / total_weight)
        return average

    def _scales(self) -> Iterator[tuple[Member, float]]:
        """What turns each member's S / forward into its performance, over today's level."""
        for member in self.market.basket.members:
            yield member, self._forward_of(member.name) / member.initial_price / self.market.spot

    def _forward_of(self, asset: str) -> float:
        return self.market.of_asset(asset).forward(self.time)
