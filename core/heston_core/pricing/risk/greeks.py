"""Greeks as weighted sums of bumped prices: the same stencil serves every engine.

Where one path's value is differentiable the bump is tiny, and the difference on shared random numbers is
that path's own derivative: the conditional or the pathwise estimator. Elsewhere a tiny bump would give a
huge variance, so it is wide. That includes the variance's parameters, whose pathwise derivative passes
through 1 / sqrt(v). Every stencil is of second order or better, also at the edge of a parameter's range.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

from heston_core.contract.choices import Greek
from heston_core.contract.fields import refuse
from heston_core.contract.results import GreekMethod
from heston_core.pricing.model.moments import expected_total_variance, peak_width
from heston_core.pricing.payoffs import AnyPricer
from heston_core.pricing.payoffs.base import Smoothness


class GreekDefinition(NamedTuple):
    parameter: str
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

# Bumps, as shares of a parameter's scale.
_TINY, _MODERATE, _WIDE = 0.002, 0.01, 0.05
REFERENCE_BUMPS = {1: 1e-4, 2: 1e-3}  # by the derivative's order
_LEAST_NET_SPOT = 0.1  # a wide bump of a rate moves the dividends' value by 5%
_LEAVE_PATHS_ALONE = ("spot", "rate", "dividend")
_RANGES = dict.fromkeys(("v0", "kappa", "theta", "sigma"), (0.0, math.inf)) | {"rho": (-1.0, 1.0)}

# The weight of the price at each bump of the parameter.
Stencil = dict[float, float]


def check_differentiable(greeks: list[Greek], pricer: AnyPricer) -> None:
    if greeks and expected_total_variance(pricer.dynamics, pricer.dates[-1]) < 1e-12:
        refuse(
            ("greeks",),
            "This model has next to no variance by the last date, so the price has kinks and no reliable "
            "derivatives. Raise v0, or leave greeks out.",
        )
    if greeks and pricer.market.net_spot(pricer.dates[-1]) < _LEAST_NET_SPOT * pricer.market.spot:
        refuse(
            ("greeks",), "Cash dividends take nearly all of the spot, so no bump is safe. Leave greeks out."
        )


class Estimator(NamedTuple):
    method: GreekMethod
    stencil: Stencil
    # For a wide bump: what halving it changes. If that is much, the bump is too wide for this payoff.
    check: Stencil | None = None


def monte_carlo_estimator(greek: Greek, pricer: AnyPricer) -> Estimator:
    parameter, _, order = DEFINITIONS[greek]
    if pricer.traits.smoothness < order:
        wide, half = (_stencil(greek, pricer, _WIDE, shrink) for shrink in (1.0, 0.5))
        # Richardson: the two errors of second order cancel.
        return Estimator(
            "common_random_numbers", _mixed(half, 4 / 3, wide, -1 / 3), _mixed(half, 1, wide, -1)
        )
    if parameter not in _LEAVE_PATHS_ALONE:
        return Estimator("common_random_numbers", _stencil(greek, pricer, _MODERATE))
    is_smooth = pricer.traits.smoothness is Smoothness.SMOOTH
    return Estimator("conditional" if is_smooth else "pathwise", _stencil(greek, pricer, _TINY))


def book_estimators(greek: Greek, pricers: Sequence[AnyPricer]) -> list[Estimator]:
    """A bump that needs new paths is shared: positions of one kind all take the smallest of theirs."""
    parameter, own = DEFINITIONS[greek].parameter, [monte_carlo_estimator(greek, each) for each in pricers]
    if parameter in _LEAVE_PATHS_ALONE:
        return own
    smallest = {each.check is None: each for each in sorted(own, key=_reach, reverse=True)}
    if parameter == "maturity":
        # The whole grid moves, so its first date bounds the bump of both kinds.
        room = min(pricer.dates[0] for pricer in pricers) / 4
        smallest = {kind: _shrunk(each, min(room / _reach(each), 1.0)) for kind, each in smallest.items()}
    return [smallest[each.check is None] for each in own]


def _reach(estimator: Estimator) -> float:
    return max(map(abs, estimator.stencil))


def _shrunk(estimator: Estimator, factor: float) -> Estimator:
    """Of a first derivative."""
    stencil, check = (
        {bump * factor: weight / factor for bump, weight in (each or {}).items()}
        for each in (estimator.stencil, estimator.check)
    )
    return Estimator(estimator.method, stencil, check or None)


def _mixed(first: Stencil, first_weight: float, second: Stencil, second_weight: float) -> Stencil:
    return {
        bump: first_weight * first.get(bump, 0) + second_weight * second.get(bump, 0)
        for bump in first | second
    }


def reference_stencil(greek: Greek, pricer: AnyPricer) -> Stencil:
    return _stencil(greek, pricer, REFERENCE_BUMPS[DEFINITIONS[greek].order])


def _stencil(greek: Greek, pricer: AnyPricer, share: float, shrink: float = 1.0) -> Stencil:
    parameter, _, order = DEFINITIONS[greek]
    full = _bump(parameter, pricer, share)
    bump = shrink * full
    if order == 2:
        return {-bump: 1 / bump**2, 0.0: -2 / bump**2, bump: 1 / bump**2}
    if parameter in _RANGES:
        value, (low, high) = getattr(pricer.dynamics, parameter), _RANGES[parameter]
        if not low <= value - full <= value + full <= high:
            inwards = bump if value - full < low else -bump
            return {0.0: -1.5 / inwards, inwards: 2 / inwards, 2 * inwards: -0.5 / inwards}
    return {-bump: -0.5 / bump, bump: 0.5 / bump}


def _bump(parameter: str, pricer: AnyPricer, share: float) -> float:
    """`share` of the distance over which the price bends appreciably."""
    dynamics, horizon = pricer.dynamics, pricer.dates[-1]
    total_variance = expected_total_variance(dynamics, horizon)
    match parameter:
        case "spot":
            return min(
                share
                * pricer.traits.spot_bump_factor
                * min(peak_width(dynamics, horizon), 1.0)
                * pricer.market.net_spot(horizon),
                pricer.traits.largest_spot_bump,
            )
        case "rate" | "dividend":
            return float(share * min(peak_width(dynamics, horizon), 1.0) / pricer.payoff.maturity)
        case "maturity":
            return min(
                share * horizon, pricer.dates[0] / 4, *(date / 4 for date in pricer.market.ex_dates[:1])
            )
        case "v0" | "theta":
            return float(share * max(getattr(dynamics, parameter), total_variance / horizon))
        case "kappa":
            return share * max(dynamics.kappa, 0.1 / horizon)
        case "sigma":
            return share * max(dynamics.sigma, 0.5 * min(math.sqrt(total_variance), 1.0) / horizon)
    return share * max(1 - dynamics.rho**2, 0.02)
