"""The model under which each of a request's trades is priced: today's, and then each scenario's."""

from collections.abc import Sequence
from functools import cache

from heston_core.checkpoint import checkpoint
from heston_core.contract.assets import SeveralAssets
from heston_core.contract.fields import Location, refuse
from heston_core.contract.model import HestonModel
from heston_core.contract.scenarios import Scenario
from heston_core.pricing.inputs.assets import AssetsInYears, shifted_assets
from heston_core.pricing.inputs.leverage import table_rows_with
from heston_core.pricing.inputs.market import ModelInYears, dynamics_of, market_of, shifted_model
from heston_core.pricing.model.assets import JointModel
from heston_core.pricing.model.basket import Basket, BasketMarket, Member

ONE_ASSET = "The model has one asset. Leave this out, or give the model as `assets`."
_MOST_ASSETS_SOLVED_FOR = 20  # over the scenarios' models: a few seconds


def models_of_one_asset(
    model: HestonModel, horizon: float, scenarios: Sequence[Scenario]
) -> list[ModelInYears]:
    today = ModelInYears(market_of(model, horizon), dynamics_of(model))
    models = [today]
    table_rows = table_rows_with(today.market.leverage, 0, ("model",))
    for index, scenario in enumerate(scenarios):
        checkpoint()
        at = ("scenarios", index)
        _check_is_for_one_asset(scenario, at)
        models.append(shifted_model(model, today.market, horizon, scenario, at))
        if scenario.model:
            table_rows = table_rows_with(models[-1].market.leverage, table_rows, (*at, "model"))
    return models


def models_of_baskets(
    today: AssetsInYears, baskets: Sequence[Basket], quantos: set[str], scenarios: Sequence[Scenario]
) -> dict[Basket, list[ModelInYears]]:
    """Payoffs on two assets or more share the paths of all that they need. The others have their own."""
    joint_models = _joint_models(today, scenarios)
    stepped_together = {
        name for basket in baskets if len(basket.asset_names) > 1 for name in basket.asset_names
    }

    @cache
    def simulated(names: frozenset[str]) -> list[JointModel]:
        return [each.only(names) for each in joint_models]

    def models_of(basket: Basket) -> list[ModelInYears]:
        (name, *others) = basket.asset_names
        if not (others or basket.read_by_name or name in quantos):
            return [_on_one_asset(basket, each) for each in joint_models]
        return [
            _on_basket(basket, each) for each in simulated(frozenset(stepped_together if others else [name]))
        ]

    return {basket: models_of(basket) for basket in dict.fromkeys(baskets)}


def on_every_asset(today: AssetsInYears) -> ModelInYears:
    """For paths of all the assets, where no payoff says how they combine."""
    members = (Member(name, initial_price=spot) for name, spot in today.written.spots.items())
    basket = Basket(tuple(members))
    (joint_model,) = _joint_models(today, scenarios=[])
    return _on_basket(basket, joint_model)


def _joint_models(today: AssetsInYears, scenarios: Sequence[Scenario]) -> list[JointModel]:
    _check_count_of_solves(scenarios)
    models = [today.joint_model]
    table_rows = 0
    for at, asset in zip(today.written.located_models(("model",)), today.own_models, strict=True):
        table_rows = table_rows_with(asset.market.leverage, table_rows, at)
    for index, scenario in enumerate(scenarios):
        checkpoint()
        shifted = shifted_assets(today, scenario, ("scenarios", index))
        models.append(shifted.joint_model)
        for own, before in zip(shifted.own_models, today.own_models, strict=True):
            if own.market.leverage is not before.market.leverage:
                table_rows = table_rows_with(own.market.leverage, table_rows, ("scenarios", index, "model"))
    return models


def _check_count_of_solves(scenarios: Sequence[Scenario]) -> None:
    assets = 0
    for index, scenario in enumerate(scenarios):
        if isinstance(scenario.model, SeveralAssets) and scenario.model.return_correlation is not None:
            assets += len(scenario.model.assets)
        if assets > _MOST_ASSETS_SOLVED_FOR:
            refuse(
                ("scenarios", index, "model", "return_correlation"),
                f"Each takes a simulation, and the scenarios may have it for {_MOST_ASSETS_SOLVED_FOR} "
                "assets in all. Give `correlation`, which any result under that model has.",
            )


def _on_basket(basket: Basket, model: JointModel) -> ModelInYears:
    checkpoint()
    return ModelInYears(BasketMarket.of(model, basket), model.hardest_dynamics)


def _on_one_asset(basket: Basket, model: JointModel) -> ModelInYears:
    (member,) = basket.members
    asset = model.by_name[member.name]
    return ModelInYears(asset.market.in_units_of(member.initial_price), asset.dynamics)


def _check_is_for_one_asset(scenario: Scenario, at: Location) -> None:
    if scenario.asset is not None:
        refuse((*at, "asset"), ONE_ASSET)
    if scenario.correlation:
        refuse((*at, "correlation"), f"Is between assets; rho is that of price and variance. {ONE_ASSET}")
    if isinstance(scenario.model, SeveralAssets):
        refuse((*at, "model"), "Has several assets, and the book's model has one. Give one model.")
