"""From a request's several assets to their joint model, today and in each scenario."""

import math
from bisect import bisect_left
from dataclasses import dataclass, replace
from typing import NamedTuple

from heston_core.contract.assets import SeveralAssets, unknown_asset
from heston_core.contract.fields import Location, refusals_about, refuse
from heston_core.contract.model import Market
from heston_core.contract.scenarios import Scenario
from heston_core.memo import cached_property
from heston_core.pricing.inputs.correlation import checked_matrix, correlation_for_returns
from heston_core.pricing.inputs.market import (
    ModelInYears,
    check_same_dates,
    dynamics_of,
    market_of,
    shifted_model,
)
from heston_core.pricing.model.assets import AssetModel, JointModel, as_matrix
from heston_core.pricing.model.correlation import is_valid
from heston_core.pricing.model.market import MarketCurves
from heston_core.pricing.model.term_structure import TermStructure
from heston_core.pricing.montecarlo.return_correlation import return_correlation
from heston_core.pricing.simd.compiler import Doubles

_SHORTEST_SPAN_OF_RETURNS = 1 / 365


class Horizon(NamedTuple):
    """How far a request's trades reach, in years."""

    last_maturity: float
    last_payment: float


@dataclass(frozen=True)
class AssetsInYears:
    written: SeveralAssets
    horizon: Horizon
    own_models: list[ModelInYears]  # each in its own currency
    discounting: MarketCurves | None  # its rates discount the payments; by default the first asset's do
    correlation: Doubles

    @cached_property
    def joint_model(self) -> JointModel:
        payments = self.discounting or self.own_models[0].market
        assets = (
            AssetModel(asset.name, _paid_in(payments, market, asset.name), dynamics, asset.quanto_drift)
            for asset, (market, dynamics) in zip(self.written.assets, self.own_models, strict=True)
        )
        return JointModel(tuple(assets), as_matrix(self.correlation))

    @cached_property
    def return_correlation(self) -> Doubles:
        return return_correlation(self.joint_model, self.span_of_returns)

    @property
    def span_of_returns(self) -> float:
        return max(self.horizon.last_maturity, _SHORTEST_SPAN_OF_RETURNS)


def assets_of(model: SeveralAssets, horizon: Horizon, owner: Location = ("model",)) -> AssetsInYears:
    """`owner` is the model's place in the request."""
    own_models = [
        ModelInYears(market_of(each, horizon.last_payment, at), dynamics_of(each))
        for at, each in model.located_models(owner).items()
    ]
    given = checked_matrix(model, owner)
    assets = AssetsInYears(model, horizon, own_models, _payments_of(model, horizon, owner), given)
    if model.return_correlation is None:
        return assets
    at = (*owner, "return_correlation")
    return replace(
        assets, correlation=correlation_for_returns(given, assets.joint_model, assets.span_of_returns, at)
    )


def shifted_assets(today: AssetsInYears, scenario: Scenario, at: Location) -> AssetsInYears:
    _check_scenario(today.written, scenario, at)
    assets = today
    if isinstance(scenario.model, SeveralAssets):
        assets = assets_of(scenario.model, today.horizon, (*at, "model"))
        scenario = scenario.model_copy(update={"model": None})

    own_models = list(assets.own_models)
    for index, asset in enumerate(assets.written.assets):
        if scenario.asset in (None, asset.name):
            with refusals_about(asset.name):
                market = own_models[index].market
                own_models[index] = shifted_model(
                    asset.model, market, today.horizon.last_payment, scenario, at
                )
    payments = assets.discounting
    if scenario.asset is not None:
        payments = payments or assets.own_models[0].market  # they stay, even if that is the one that moves
    elif payments:
        payments = payments.bumped("rate", scenario.rate)
    correlation = _shifted_correlation(assets.joint_model, scenario, (*at, "correlation"))
    return replace(assets, own_models=own_models, discounting=payments, correlation=correlation)


def _check_scenario(model: SeveralAssets, scenario: Scenario, at: Location) -> None:
    if scenario.asset is not None and scenario.asset not in model.names:
        refuse((*at, "asset"), unknown_asset(scenario.asset, model.names))
    if scenario.spot and scenario.asset is None:
        refuse((*at, "spot"), "Is an amount of one asset's currency. Name the `asset`, or use relative_spot.")
    if isinstance(scenario.model, SeveralAssets):
        if scenario.asset is not None:
            refuse(
                (*at, "model"), "Has several assets, but replaces that of one. Give one model, or no `asset`."
            )
        if scenario.model.names != model.names:
            refuse((*at, "model", "assets"), f"Must be the book's, in its order: {', '.join(model.names)}.")
        others = scenario.model.located_models((*at, "model"))
        for asset, (other_at, other) in zip(model.assets, others.items(), strict=True):
            check_same_dates(asset.model, other, other_at)
    elif scenario.model and scenario.asset is None:
        refuse((*at, "asset"), f"Name the asset whose model this replaces: {', '.join(model.names)}.")


def _shifted_correlation(model: JointModel, scenario: Scenario, at: Location) -> Doubles:
    shifted = model.shifted_correlation(scenario.correlation, scenario.asset)
    if not is_valid(shifted):
        cure = f"In this direction, shift by at most {_furthest_valid_shift(model, scenario):.3g}."
        refuse(at, f"Leaves no valid correlation matrix. {cure}")
    return shifted.clip(-1, 1)


def _furthest_valid_shift(model: JointModel, scenario: Scenario) -> float:
    step = math.copysign(0.001, scenario.correlation)

    def is_too_far(steps: int) -> bool:
        return not is_valid(model.shifted_correlation(steps * step, scenario.asset))

    steps = bisect_left(range(1, math.ceil(scenario.correlation / step)), True, key=is_too_far)
    return steps * step if steps else 0.0


def _payments_of(model: SeveralAssets, horizon: Horizon, owner: Location) -> MarketCurves | None:
    if not model.has_own_rates:
        return None
    clock = model.assets[0].model.model_dump(include={"valuation_date", "day_count"})
    rates = Market(spot=1.0, rate=model.rate or 0.0, rate_curve=model.rate_curve, **clock)
    return market_of(rates, horizon.last_payment, owner)


def _paid_in(payments: MarketCurves, own: MarketCurves, name: str) -> MarketCurves:
    """The asset's own growth, with the payments' discounting."""
    if payments is own:
        return replace(own, asset=name)
    growth, discounting = own.term_structure, payments.term_structure

    def joined() -> TermStructure:
        return TermStructure(
            discounting.discount_curves, growth.growth_curves, growth.ex_dates, growth.amounts
        )

    structure = growth.memo.get((_paid_in, discounting), joined)  # scenarios share it, and so their paths
    flat_yield = own.dividend + (payments.rate - own.rate)
    return replace(own, rate=payments.rate, dividend=flat_yield, term_structure=structure, asset=name)
