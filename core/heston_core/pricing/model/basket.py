"""What a payoff on several assets is written on, as a market like any other.

Its spot is today's level of the underlying, and its forward stays there. So a payoff's terms, which multiply
a forward by the paths' price, get the level itself. A single quanto asset is a basket too, of one.
"""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

from heston_core.contract.choices import Combine
from heston_core.memo import cached_property
from heston_core.pricing.model.assets import JointModel
from heston_core.pricing.model.market import MarketCurves
from heston_core.pricing.model.term_structure import TermStructure


class Member(NamedTuple):
    name: str
    initial_price: float  # 1 where the underlying is the price itself
    weight: float = 1.0  # in an average


class Basket(NamedTuple):
    """Its level combines the members' performances: their prices over their initial prices."""

    members: tuple[Member, ...]
    combine: Combine = Combine.WORST
    read_by_name: tuple[str, ...] = ()  # assets whose price a script reads

    @property
    def asset_names(self) -> tuple[str, ...]:
        """All that a payoff on it depends on."""
        return tuple(dict.fromkeys([*(member.name for member in self.members), *self.read_by_name]))

    def level(self, spots: dict[str, float]) -> float:
        performances = [spots[member.name] / member.initial_price for member in self.members]
        if self.combine is not Combine.AVERAGE:
            return min(performances) if self.combine is Combine.WORST else max(performances)
        weights = [member.weight for member in self.members]
        total = math.fsum(weight * each for weight, each in zip(weights, performances, strict=True))
        return total / math.fsum(weights)  # so a new trade starts at exactly 1


_NO_BASKET = Basket(members=())


@dataclass(frozen=True, kw_only=True)
class BasketMarket(MarketCurves):
    model: JointModel
    basket: Basket

    @classmethod
    def of(cls, model: JointModel, basket: Basket) -> Self:
        payments = model.assets[0].market
        curves = payments.term_structure.discount_curves
        return cls(
            spot=basket.level({asset.name: asset.market.spot for asset in model.assets}),
            rate=payments.rate,
            dividend=payments.rate,
            term_structure=payments.term_structure.memo.get(
                "discounting alone", lambda: TermStructure(curves)
            ),
            delay=payments.delay,
            model=model,
            basket=basket,
        )

    @classmethod
    def of_paths(cls, model: JointModel) -> Self:
        """It is the same for all baskets of these assets, which so share their paths."""
        return cls(spot=1.0, model=model.for_paths, basket=_NO_BASKET)

    @property
    def asset_names(self) -> tuple[str, ...]:
        return self.basket.asset_names

    @property
    def of_each_asset(self) -> list[MarketCurves]:
        return [asset.market for asset in self.model.assets]

    def of_asset(self, name: str) -> MarketCurves:
        return self.model.by_name[name].market

    @cached_property
    def for_paths(self) -> "BasketMarket":
        return self.of_paths(self.model)

    def as_if_on(self, name: str) -> MarketCurves:
        """The market if this asset alone moved the underlying, from today's level."""
        market = self.of_asset(name)
        return replace(market.in_units_of(market.spot / self.spot), payment_lags=self.payment_lags)

    def bumped(self, parameter: str, amount: float, asset: str | None = None) -> Self:
        lags = self.payment_lags
        if lags and parameter == "maturity":
            lags = lags.postponed(amount)
        return replace(self.of(self.model.bumped(parameter, amount, asset), self.basket), payment_lags=lags)

    def ex_dates_by(self, time: float) -> tuple[float, ...]:
        return tuple(sorted({date for market in self.of_each_asset for date in market.ex_dates_by(time)}))

    def slice_changes_by(self, time: float) -> list[float]:
        return sorted({date for market in self.of_each_asset for date in market.slice_changes_by(time)})

    def breaks_by(self, time: float) -> list[float]:
        return sorted({date for market in self.of_each_asset for date in market.breaks_by(time)})

    def break_count(self, time: float) -> int:
        return sum(market.break_count(time) for market in self.of_each_asset)

    @property
    def first_ex_date(self) -> float:
        return min(market.first_ex_date for market in self.of_each_asset)

    @property
    def first_break(self) -> float:
        return min(market.first_break for market in self.of_each_asset)
