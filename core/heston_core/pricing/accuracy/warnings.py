"""Warnings about a request or its sample, in plain words."""

import math
from collections.abc import Iterator, Sequence

from heston_core.contract.model import HestonModel
from heston_core.contract.results import ResultWarning
from heston_core.pricing.model.moments import log_moment, variance_dispersion
from heston_core.pricing.montecarlo.valuation import Leg
from heston_core.pricing.payoffs import AnyPricer

Warnings = Iterator[ResultWarning]

_FEW_PATHS = 50
_AS_FRACTION = "Rates are fractions: write 0.05 for 5%."
_AS_VARIANCE = "It is a variance: write 0.04 for a volatility of 20%."
_PLAUSIBLE = {
    "rate": (0.5, _AS_FRACTION),
    "dividend": (0.5, _AS_FRACTION),
    "v0": (3.0, _AS_VARIANCE),
    "theta": (3.0, _AS_VARIANCE),
    "sigma": (10.0, "It is not in percent: write 0.61 for 61%."),
}


def unit_warnings(model: HestonModel, pricers: Sequence[AnyPricer]) -> Warnings:
    """Values that are legal, but probably in the wrong unit."""
    yield from model_unit_warnings(model, [pricer.payoff.maturity for pricer in pricers])
    levels = ((name, getattr(each.payoff, name)) for each in pricers for name in each.payoff.prices)
    if far := [
        f"{name} is {level:g}" for name, level in levels if level and not 0.02 < level / model.spot < 50
    ]:
        yield _wrong_unit(f"{far[0]} and spot is {model.spot:g}. Both are prices, in one currency.")


def model_unit_warnings(model: HestonModel, maturities: Sequence[float]) -> Warnings:
    doubts = [
        f"{name} is {getattr(model, name):g}. {cure}"
        for name, (largest, cure) in _PLAUSIBLE.items()
        if abs(getattr(model, name)) > largest
    ]
    doubts += _curve_doubts(model)
    # Few options run longer than 15 years, and a count of days is whole.
    if long := [years for years in maturities if years > 30 or (years > 15 and years.is_integer())]:
        doubts.append(f"maturity is {long[0]:g}. It is in years: {long[0]:g} days are {long[0] / 365:.4g}.")
    return map(_wrong_unit, doubts)


def _wrong_unit(doubt: str) -> ResultWarning:
    return ResultWarning(code="suspicious_unit", message=f"Check the unit: {doubt}")


def _curve_doubts(model: HestonModel) -> list[str]:
    """The first doubtful entry of each list."""
    spot, largest_rate = model.spot, _PLAUSIBLE["rate"][0]
    as_price = f"It is a price, and spot is {spot:g}."
    checks = (
        ("rate_curve", "rate", -largest_rate, largest_rate, _AS_FRACTION),
        ("dividend_curve", "rate", -largest_rate, largest_rate, _AS_FRACTION),
        ("forward_curve", "forward", spot / 5, spot * 5, as_price),
        ("cash_dividends", "amount", 0, spot / 5, as_price),
    )
    doubts = []
    for name, field, low, high, cure in checks:
        for index, entry in enumerate(getattr(model, name) or ()):
            if (value := getattr(entry, field)) is not None and not low <= value <= high:
                doubts.append(f"{name}[{index}].{field} is {value:g}. {cure}")
                break
    return doubts


def scheme_warnings(leg: Leg) -> Warnings:
    scheme, dynamics, grid, index = leg.scheme, leg.dynamics, leg.grid, leg.dynamics.feller_index
    if scheme.explicit_drift and index is not None and index <= 1:
        expect = f"weak order {index:.2f} instead of 1" if scheme.has_feller_order else "more bias"
        yield ResultWarning(
            code="low_feller_index",
            message=f"The Feller index is {index:.3g}, at most 1, so the variance keeps returning to zero. "
            f"Expect {expect}. quadratic_exponential usually has far less bias here.",
        )
    if (longest := max(grid.step_lengths)) * dynamics.kappa >= 1 - 1e-12:
        harm = (
            "the Euler variance overshoots its mean" if scheme.explicit_drift else "mean reversion is missed"
        )
        yield ResultWarning(
            code="coarse_step",
            message=f"A step of {longest:.3g} years is 1/kappa or longer, so {harm} and the bias can "
            f"be large. Use more than {math.floor(dynamics.kappa * grid.dates[-1] + 1e-9)} steps.",
        )


def payoff_warnings(pricer: AnyPricer, in_the_money: float, paths: int) -> Warnings:
    yield from pricer.warnings()
    yield from _tail_warnings(pricer, paths)
    if rare := rare_side(pricer, in_the_money, paths):
        yield ResultWarning(
            code="few_paths_in_the_money" if rare[1] == "in" else "few_paths_out_of_the_money",
            message=f"Only about {rare[0]:.0f} of {paths} paths end {rare[1]} the money, so the standard "
            "error means little. Use more paths, or the reference price where there is one.",
        )


def _tail_warnings(pricer: AnyPricer, paths: int) -> Warnings:
    dynamics, horizon = pricer.dynamics, pricer.dates[-1]
    log_second_moment = log_moment(dynamics, 2, horizon) if pricer.traits.is_unbounded else 0.0
    if math.isinf(log_second_moment):
        cure = (
            "" if pricer.variance_reduction else " For a European or arithmetic call, set variance_reduction."
        )
        yield ResultWarning(
            code="infinite_variance",
            message="In this model the price has infinite variance by the last date, and this payoff grows "
            f"with it. The standard error is then too small and the estimate usually too low.{cure}",
        )
        return
    # Cochran's rule asks for 25 times the squared skewness. A lognormal's is about its second moment cubed.
    needed = max(25 * math.exp(min(3 * log_second_moment, 40)), 200 * variance_dispersion(dynamics, horizon))
    if needed > max(paths, 1000) and not pricer.traits.is_certain:
        yield ResultWarning(
            code="heavy_tail",
            message="In this model a few rare paths carry much of the price. Below about "
            f"{needed:.1g} paths the standard error is too small more often than not.",
        )


def rare_side(pricer: AnyPricer, in_the_money: float, paths: int) -> tuple[float, str] | None:
    """The count and the name of the outcome that too few paths have seen, if there is one."""
    if pricer.traits.is_certain:
        return None
    if in_the_money < _FEW_PATHS:
        return in_the_money, "in"
    if pricer.traits.needs_paths_out_of_the_money and paths - in_the_money < _FEW_PATHS:
        return max(paths - in_the_money, 0.0), "out of"
    return None


def hidden_bias(subject: str, size: float | None) -> Warnings:
    if size:
        yield ResultWarning(
            code="bias_outweighs_noise",
            message=f"Other step counts show a bias of up to about {size:.2g} in {subject}, more than its "
            "noise. The standard error does not show it, and more paths will not help. Use more steps.",
        )
