"""All warnings on a request's model, of one asset or of several, whatever the kind of job."""

from collections.abc import Iterator, Sequence

from heston_core.checkpoint import checkpoint
from heston_core.contract.assets import AnyModel, SeveralAssets
from heston_core.contract.choices import Greek
from heston_core.contract.results import ResultWarning
from heston_core.contract.scenarios import Scenario
from heston_core.pricing.accuracy.asset_warnings import (
    correlation_warnings,
    currency_warnings,
    replaced_spot_warnings,
)
from heston_core.pricing.accuracy.input_warnings import (
    about_asset,
    carry_warnings,
    convention_warnings,
    level_unit_warnings,
    maturity_unit_warnings,
    model_unit_warnings,
    rates_unit_warnings,
)
from heston_core.pricing.accuracy.leverage_warnings import held_fixed_warnings
from heston_core.pricing.inputs.instruments import Trade
from heston_core.pricing.payoffs.shared.instrument import AnyInstrument


def model_warnings(
    model: AnyModel, trades: Sequence[Trade], greeks: Sequence[Greek] = (), scenarios: Sequence[Scenario] = ()
) -> Iterator[ResultWarning]:
    instruments = [trade.instrument for trade in trades]
    yield from _unit_warnings(model)
    yield from maturity_unit_warnings([each.payoff.maturity for each in instruments])
    yield from level_unit_warnings(instruments)
    if isinstance(model, SeveralAssets):
        assets = trades[0].assets
        assert assets is not None
        for asset, own in zip(model.assets, assets.own_models, strict=True):
            yield from about_asset(asset.name, carry_warnings(asset.model, own.market, greeks))
        yield from currency_warnings(assets, instruments)
        yield from replaced_spot_warnings(assets, scenarios)
        yield from correlation_warnings(assets, instruments, greeks, scenarios)
    else:
        yield from carry_warnings(model, instruments[0].market, greeks)
    yield from held_fixed_warnings(model, greeks, scenarios)


def other_model_warnings(model: AnyModel, instruments: Sequence[AnyInstrument]) -> list[ResultWarning]:
    """On a scenario's own model, and on a book's instruments under it: the first of each code."""
    warnings = list(_unit_warnings(model))
    for instrument in instruments:
        checkpoint()
        warnings += convention_warnings(instrument)
    return list({warning.code: warning for warning in reversed(warnings)}.values())


def _unit_warnings(model: AnyModel) -> Iterator[ResultWarning]:
    if isinstance(model, SeveralAssets):
        yield from rates_unit_warnings(model)
        for asset in model.assets:
            yield from about_asset(asset.name, model_unit_warnings(asset.model))
    else:
        yield from model_unit_warnings(model)
