"""Greeks as weighted sums of bumped prices: the same stencil serves Monte Carlo and Fourier.

Where one path's value is differentiable the bump is tiny, and the difference on shared random numbers is
that path's own derivative: the conditional or the pathwise estimator. Elsewhere a tiny bump would give a
huge variance, so it is wide. That includes the variance's parameters, whose pathwise derivative passes
through 1 / sqrt(v). Every stencil is of second order, also at the edge of a parameter's range.
"""

import math
from typing import NamedTuple

from heston_core.contract.choices import Greek
from heston_core.contract.fields import refuse
from heston_core.contract.results import GreekMethod
from heston_core.pricing.fourier.moments import expected_total_variance
from heston_core.pricing.payoffs import AnyPricer
from heston_core.pricing.payoffs.base import Smoothness


class Definition(NamedTuple):
    parameter: str
    unit: str
    order: int = 1


DEFINITIONS = {
    Greek.DELTA: Definition("spot", "price per 1 of spot"),
    Greek.GAMMA: Definition("spot", "delta per 1 of spot", order=2),
    Greek.D_PRICE_D_V0: Definition("v0", "price per 1 of variance (not of volatility)"),
    Greek.D_PRICE_D_KAPPA: Definition("kappa", "price per 1 of kappa"),
    Greek.D_PRICE_D_THETA: Definition("theta", "price per 1 of long-run variance"),
    Greek.D_PRICE_D_SIGMA: Definition("sigma", "price per 1 of sigma"),
    Greek.D_PRICE_D_RHO: Definition("rho", "price per 1 of correlation"),
    Greek.D_PRICE_D_RATE: Definition("rate", "price per 1 of rate (100 percentage points)"),
    Greek.D_PRICE_D_DIVIDEND: Definition("dividend", "price per 1 of yield (100 percentage points)"),
    Greek.D_PRICE_D_MATURITY: Definition("maturity", "price per year by which every future date moves later"),
}

# Bumps, as shares of a parameter's scale.
_TINY, _MODERATE, _WIDE = 0.002, 0.01, 0.05
_FOURIER = {1: 1e-4, 2: 1e-3}
_LEAVE_PATHS_ALONE = ("spot", "rate", "dividend")
_RANGES = dict.fromkeys(("v0", "kappa", "theta", "sigma"), (0.0, math.inf)) | {"rho": (-1.0, 1.0)}

# The weight of the price at each bump of the parameter.
Stencil = dict[float, float]


def check_differentiable(greeks: list[Greek], pricer: AnyPricer) -> None:
    if greeks and expected_total_variance(pricer.model, pricer.dates[-1]) < 1e-12:
        refuse(
            ("greeks",),
            "This model has next to no variance by the last date, so the price has kinks and no reliable "
            "derivatives. Raise v0, or leave greeks out.",
        )


def monte_carlo_stencil(greek: Greek, pricer: AnyPricer) -> tuple[Stencil, GreekMethod]:
    parameter, _, order = DEFINITIONS[greek]
    if pricer.smoothness < order:
        return _stencil(greek, pricer, _WIDE), "common_random_numbers"
    if parameter not in _LEAVE_PATHS_ALONE:
        return _stencil(greek, pricer, _MODERATE), "common_random_numbers"
    return _stencil(
        greek, pricer, _TINY
    ), "conditional" if pricer.smoothness is Smoothness.SMOOTH else "pathwise"


def fourier_stencil(greek: Greek, pricer: AnyPricer) -> Stencil:
    return _stencil(greek, pricer, _FOURIER[DEFINITIONS[greek].order])


def _stencil(greek: Greek, pricer: AnyPricer, share: float) -> Stencil:
    parameter, _, order = DEFINITIONS[greek]
    bump = _bump(parameter, pricer, share)
    if order == 2:
        return {-bump: 1 / bump**2, 0.0: -2 / bump**2, bump: 1 / bump**2}
    if parameter in _RANGES:
        value, (low, high) = getattr(pricer.model, parameter), _RANGES[parameter]
        if not low <= value - bump <= value + bump <= high:
            inwards = bump if value - bump < low else -bump
            return {0.0: -1.5 / inwards, inwards: 2 / inwards, 2 * inwards: -0.5 / inwards}
    return {-bump: -0.5 / bump, bump: 0.5 / bump}


def _bump(parameter: str, pricer: AnyPricer, share: float) -> float:
    """`share` of the distance over which the price bends appreciably."""
    model, horizon = pricer.model, pricer.dates[-1]
    total_variance = expected_total_variance(model, horizon)
    volatility = min(math.sqrt(total_variance), 1.0)
    match parameter:
        case "spot":
            return min(share * volatility * model.spot, pricer.largest_spot_bump)
        case "rate" | "dividend":
            return float(share * volatility / pricer.payoff.maturity)
        case "maturity":
            return min(share * horizon, pricer.dates[0] / 2)
        case "v0" | "theta":
            return float(share * max(getattr(model, parameter), total_variance / horizon))
        case "kappa":
            return share * max(model.kappa, 0.1 / horizon)
        case "sigma":
            return share * max(model.sigma, 0.5 * volatility / horizon)
    return share
