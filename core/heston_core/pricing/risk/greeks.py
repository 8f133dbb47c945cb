"""What each Greek is a derivative in, and the measures that a result reports."""

from typing import NamedTuple

from heston_core.contract.choices import Greek
from heston_core.contract.fields import refuse
from heston_core.pricing.model.moments import expected_total_variance
from heston_core.pricing.payoffs.shared.instrument import AnyInstrument

_LEAST_TOTAL_VARIANCE = 1e-12
_LEAST_NET_SPOT = 0.1  # as a share of the spot: a wide bump of a rate moves the dividends' value by 5%


class Measure(NamedTuple):
    """One number that is wanted of one instrument: a Greek or, without one, its price."""

    instrument: AnyInstrument
    greek: Greek | None = None


class GreekDefinition(NamedTuple):
    parameter: str  # as `Instrument.bumped` knows it
    unit: str
    order: int = 1


DEFINITIONS = {
    Greek.DELTA: GreekDefinition("spot", "price per 1 of spot"),
    Greek.GAMMA: GreekDefinition("spot", "delta per 1 of spot", order=2),
    Greek.D_PRICE_D_V0: GreekDefinition("v0", "price per 1 of variance (not of volatility)"),
    Greek.D_PRICE_D_KAPPA: GreekDefinition("kappa", "price per 1 of kappa"),
    Greek.D_PRICE_D_THETA: GreekDefinition("theta", "price per 1 of long-run variance"),
    Greek.D_PRICE_D_SIGMA: GreekDefinition("sigma", "price per 1 of sigma"),
    Greek.D_PRICE_D_RHO: GreekDefinition("rho", "price per 1 of correlation"),
    Greek.D_PRICE_D_RATE: GreekDefinition("rate", "price per 1 of rate (100 percentage points)"),
    Greek.D_PRICE_D_DIVIDEND: GreekDefinition("dividend", "price per 1 of yield (100 percentage points)"),
    Greek.D_PRICE_D_MATURITY: GreekDefinition(
        "maturity", "price per year by which every future date moves later"
    ),
}


def check_differentiable(instrument: AnyInstrument) -> None:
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
