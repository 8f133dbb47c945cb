"""Warnings on several assets: their currencies, and which of two correlations is meant."""

from collections.abc import Iterator, Sequence

import numpy as np

from heston_core.contract.choices import Greek
from heston_core.contract.model import HestonModel
from heston_core.contract.results import ResultWarning
from heston_core.contract.scenarios import Scenario
from heston_core.pricing.inputs.assets import AssetsInYears
from heston_core.pricing.model.moments import expected_total_variance
from heston_core.pricing.payoffs.shared.instrument import AnyInstrument

_ANOTHER_CURRENCY = 0.0075  # a gap in zero rates; chains in one currency imply closer ones
_NOTABLE_GAP = 0.05  # between the two correlations
_FURTHEST_MOVE = 2.0  # of a spot, as a factor, that a scenario's model is likely to mean


def currency_warnings(assets: AssetsInYears, instruments: Sequence[AnyInstrument]) -> Iterator[ResultWarning]:
    first = assets.written.assets[0]
    if first.quanto and assets.discounting is None:
        yield ResultWarning(
            code="discounted_on_a_quanto",
            message=f"Payments are discounted on the rates of the first asset, but {first.name} is a quanto, "
            "and so in another currency. Give the payments' own `rate` or `rate_curve`, beside `assets`.",
        )
    used = {name for instrument in instruments for name in instrument.market.asset_names}
    years = assets.span_of_returns
    drifts, other_rates = [], []
    for written, own, asset in zip(
        assets.written.assets, assets.own_models, assets.joint_model.assets, strict=True
    ):
        own_rate, paid_rate = (-market.log_discount(years) / years for market in (own.market, asset.market))
        if asset.name in used and asset.quanto_drift:
            volatility = np.sqrt(expected_total_variance(asset.twin_dynamics, years) / years)
            drifts.append(f"{asset.name} {asset.quanto_drift * volatility:+.2%}")
        if asset.name in used and written.quanto is None and abs(own_rate - paid_rate) > _ANOTHER_CURRENCY:
            other_rates.append(f"{asset.name} has a rate of {own_rate:.2%}, and the payments {paid_rate:.2%}")
    if drifts:
        yield ResultWarning(
            code="quanto_drift",
            message=f"The quanto changes the yearly growth by up to about: {', '.join(drifts)}. The variance "
            "drifts with it, through rho. The exchange rate is the value of the asset's currency in that "
            "of the payments: if the correlation is with the inverse, change its sign.",
        )
    if other_rates:
        yield ResultWarning(
            code="rates_differ",
            message=f"{'; '.join(other_rates)}. If that is another currency, give the asset a `quanto`.",
        )


def replaced_spot_warnings(assets: AssetsInYears, scenarios: Sequence[Scenario]) -> Iterator[ResultWarning]:
    """On the first scenario that seems to give one asset the model of another."""
    spots = assets.written.spots
    for index, scenario in enumerate(scenarios):
        if scenario.asset and isinstance(scenario.model, HestonModel):
            spot, replaced = spots[scenario.asset], scenario.model.spot
            if not 1 / _FURTHEST_MOVE < replaced / spot < _FURTHEST_MOVE:
                yield ResultWarning(
                    code="suspicious_unit",
                    message=f"scenarios[{index}]: Check the asset: its model takes the spot of "
                    f"{scenario.asset} from {spot:g} to {replaced:g}.",
                )
                return


def correlation_warnings(
    assets: AssetsInYears,
    instruments: Sequence[AnyInstrument],
    greeks: Sequence[Greek],
    scenarios: Sequence[Scenario],
) -> Iterator[ResultWarning]:
    maturities = [each.payoff.maturity for each in instruments if len(each.market.asset_names) > 1]
    if not maturities:
        return
    if assets.written.return_correlation is None:
        yield from _weaker_returns_warnings(assets)
        return
    if 0 < min(maturities) < assets.span_of_returns / 2:
        yield ResultWarning(
            code="correlation_horizon",
            message=f"return_correlation holds over {assets.span_of_returns:.3g} years, to the last "
            f"maturity. A trade of {min(maturities):.3g} sees another, and is priced otherwise alone. To "
            "price all under one model, send this result's `correlation`.",
        )
    if set(greeks) - {Greek.DELTA, Greek.GAMMA} or scenarios:
        yield ResultWarning(
            code="correlation_of_drivers",
            message="Greeks and shifts hold or move `correlation`, that of the Brownian motions. "
            "return_correlation is not solved for again, and moves a little with the other parameters.",
        )


def _weaker_returns_warnings(assets: AssetsInYears) -> Iterator[ResultWarning]:
    gaps = np.abs(assets.correlation - assets.return_correlation)
    pair = np.unravel_index(gaps.argmax(), gaps.shape)
    if gaps[pair] > _NOTABLE_GAP:
        names = " and ".join(assets.written.names[index] for index in pair)
        yield ResultWarning(
            code="returns_less_correlated",
            message=f"At a correlation of {assets.correlation[pair]:g}, the returns of {names} have one of "
            f"only {assets.return_correlation[pair]:.2f}. If yours was measured from returns, or is meant "
            "for a Black-Scholes model, give it as return_correlation.",
        )
