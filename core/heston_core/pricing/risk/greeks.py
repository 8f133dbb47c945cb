"""What each Greek is a derivative in, and the measures that a result reports."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

from heston_core.contract.assets import AnyModel, SeveralAssets
from heston_core.contract.choices import Greek
from heston_core.contract.fields import refusals_about, refuse
from heston_core.pricing.model.moments import expected_total_variance
from heston_core.pricing.payoffs.shared.instrument import AnyInstrument

_LEAST_TOTAL_VARIANCE = 1e-12
_LEAST_NET_SPOT = 0.1  # as a share of the spot: a wide bump of a rate moves the dividends' value by 5%


class Sensitivity(NamedTuple):
    """A Greek and, where it is in a parameter of one of several assets, that asset."""

    greek: Greek
    asset: str | None = None

    def __str__(self) -> str:
        return f"{self.greek} of {self.asset}" if self.asset else self.greek

    @property
    def definition(self) -> "GreekDefinition":
        return DEFINITIONS[self.greek]

    def can_move(self, instrument: AnyInstrument) -> bool:
        """If not, it is exactly zero, and is no measure."""
        if self.greek is Greek.D_PRICE_D_CORRELATION:
            return len(instrument.market.asset_names) > 1
        return self.asset is None or self.asset in instrument.market.asset_names


class Measure(NamedTuple):
    """One number that is wanted of one instrument: a Greek or, without one, its price."""

    instrument: AnyInstrument
    greek: Greek | None = None
    asset: str | None = None

    @property
    def sensitivity(self) -> Sensitivity:
        assert self.greek is not None
        return Sensitivity(self.greek, self.asset)


class GreekDefinition(NamedTuple):
    parameter: str  # as `Instrument.bumped` knows it
    unit: str
    order: int = 1
    is_for_each_asset: bool = True  # or else it moves its parameter for all at once


DEFINITIONS = {
    Greek.DELTA: GreekDefinition("spot", "price per 1 of spot"),
    Greek.GAMMA: GreekDefinition("spot", "delta per 1 of spot", order=2),
    Greek.D_PRICE_D_V0: GreekDefinition("v0", "price per 1 of variance (not of volatility)"),
    Greek.D_PRICE_D_KAPPA: GreekDefinition("kappa", "price per 1 of kappa"),
    Greek.D_PRICE_D_THETA: GreekDefinition("theta", "price per 1 of long-run variance"),
    Greek.D_PRICE_D_SIGMA: GreekDefinition("sigma", "price per 1 of sigma"),
    Greek.D_PRICE_D_RHO: GreekDefinition("rho", "price per 1 of correlation"),
    Greek.D_PRICE_D_RATE: GreekDefinition(
        "rate", "price per 1 of rate (100 percentage points)", is_for_each_asset=False
    ),
    Greek.D_PRICE_D_DIVIDEND: GreekDefinition("dividend", "price per 1 of yield (100 percentage points)"),
    Greek.D_PRICE_D_MATURITY: GreekDefinition(
        "maturity", "price per year by which every future date moves later", is_for_each_asset=False
    ),
    Greek.D_PRICE_D_CORRELATION: GreekDefinition(
        "correlation",
        "price per 1 of the correlation of every pair's Brownian motions",
        is_for_each_asset=False,
    ),
}


def greeks_of(instrument: AnyInstrument, sensitivities: Iterable[Sensitivity]) -> dict[Sensitivity, Measure]:
    """Of those that can move it."""
    return {each: Measure(instrument, *each) for each in sensitivities if each.can_move(instrument)}


def sensitivities_of(greeks: Sequence[Greek], model: AnyModel) -> list[Sensitivity]:
    if isinstance(model, SeveralAssets):
        return [
            Sensitivity(greek, asset)
            for greek in greeks
            for asset in (model.names if DEFINITIONS[greek].is_for_each_asset else [None])
        ]
    if Greek.D_PRICE_D_CORRELATION in greeks:
        refuse(
            ("greeks", greeks.index(Greek.D_PRICE_D_CORRELATION)),
            "Is for the correlation between several assets, and the model has one. For that of its price "
            "and its variance, ask for d_price_d_rho.",
        )
    return [Sensitivity(greek) for greek in greeks]


def check_differentiable(instrument: AnyInstrument) -> None:
    for on_one_asset in instrument.on_each_asset:
        with refusals_about(on_one_asset.market.asset):
            _check_one_asset(on_one_asset)


def _check_one_asset(instrument: AnyInstrument) -> None:
    horizon = instrument.dates[-1]
    if expected_total_variance(instrument.twin_dynamics, horizon) < _LEAST_TOTAL_VARIANCE:
        refuse(
            ("greeks",),
            "This model has next to no variance by the last date, so the price has kinks and no reliable "
            "derivatives. Raise v0, or leave greeks out.",
        )
    if instrument.market.net_spot(horizon) < _LEAST_NET_SPOT * instrument.market.spot:
        refuse(
            ("greeks",), "Cash dividends take nearly all of the spot, so no bump is safe. Leave greeks out."
        )
