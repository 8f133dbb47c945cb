"""From a request's model to dynamics, forwards and discount factors, in year fractions."""

import math
from dataclasses import replace
from typing import NamedTuple

from pydantic import ValidationError

from heston_core.contract.choices import DividendDrop
from heston_core.contract.fields import Location, refuse
from heston_core.contract.model import HestonModel, Market
from heston_core.contract.scenarios import Scenario
from heston_core.contract.schedules import check_order
from heston_core.contract.times import SAME_DATE, SHORTEST_YEARS
from heston_core.pricing.inputs.leverage import leverage_of
from heston_core.pricing.model.drops import LARGEST_DROP
from heston_core.pricing.model.dynamics import Dynamics
from heston_core.pricing.model.market import MarketCurves
from heston_core.pricing.model.term_structure import Curve, TermStructure

# exp(50) times the largest amount, squared and summed over paths, is still far inside a double.
_LARGEST_GROWTH = 50
_LEAST_NET_SPOT = 1e-9  # as a share of the spot
_OVER_HALF = "over half of the forward, and a fixed drop takes at most half of a price."


class ModelInYears(NamedTuple):
    market: MarketCurves
    dynamics: Dynamics


class _Dividend(NamedTuple):
    entry: int  # its index in the request
    ex_date: float
    amount: float


def dynamics_of(model: HestonModel) -> Dynamics:
    return Dynamics(model.v0, model.kappa, model.theta, model.sigma, model.rho)


def market_of(model: HestonModel | Market, horizon: float, owner: Location = ("model",)) -> MarketCurves:
    """The market up to `horizon`, in years. `owner` is the model's place in the request, for refusals."""
    rates = _curves(model, "rate_curve", horizon, owner)
    yields = _curves(model, "dividend_curve", horizon, owner)
    forwards = _curves(model, "forward_curve", horizon, owner)
    for name in ("rate", "dividend"):
        _check_growth(getattr(model, name) * horizon, (*owner, name))
    if forwards:
        # A forward curve holds all of the growth, so a yield equal to the flat rate takes that back out.
        growth_curves, flat_yield = forwards, model.rate
    else:
        growth_curves, flat_yield = (*rates, *map(_negated, yields)), model.dividend
    dividends = _dividends(model, horizon, owner)
    term_structure = TermStructure(
        discount_curves=rates,
        growth_curves=growth_curves,
        ex_dates=tuple(each.ex_date for each in dividends),
        amounts=tuple(each.amount for each in dividends),
    )
    market = MarketCurves(
        model.spot,
        model.rate,
        flat_yield,
        term_structure,
        has_fixed_drops=bool(dividends) and model.dividend_drop is DividendDrop.FIXED,
        leverage=leverage_of(model, horizon, owner) if isinstance(model, HestonModel) else None,
    )
    for each in dividends:
        if market.net_spot(each.ex_date) <= _LEAST_NET_SPOT * model.spot:
            refuse(
                (*owner, "cash_dividends", each.entry, "amount"),
                "Leaves the forward at or below zero. Amounts are per share, in the spot's currency.",
            )
    for each, drop in zip(dividends, market.fixed_drops_by(horizon), strict=False):
        if drop.share > LARGEST_DROP:
            refuse(
                (*owner, "cash_dividends", each.entry, "amount"), f"Is {_OVER_HALF} Use proportional drops."
            )
    return market


def shifted_model(
    model: HestonModel, market: MarketCurves, horizon: float, scenario: Scenario, at: Location
) -> ModelInYears:
    """The market and the dynamics under a scenario. `market` is the model's own."""
    if isinstance(scenario.model, HestonModel):
        check_same_dates(model, scenario.model, (*at, "model"))
        model = scenario.model
        market = market_of(model, horizon, (*at, "model"))
    spot = model.spot * (1 + scenario.relative_spot) + scenario.spot
    parameters = {name: getattr(model, name) + getattr(scenario, name) for name in Dynamics._fields}
    try:
        dynamics = dynamics_of(HestonModel(spot=spot, **parameters))
    except ValidationError as failure:
        error = failure.errors()[0]
        refuse((*at, *error["loc"]), f"Takes the model out of its range. After the shift: {error['msg']}")
    for name in ("rate", "dividend"):
        _check_growth((getattr(model, name) + getattr(scenario, name)) * horizon, (*at, name))
    shifted = replace(
        market, spot=spot, rate=market.rate + scenario.rate, dividend=market.dividend + scenario.dividend
    )
    if shifted.net_spot(horizon) <= _LEAST_NET_SPOT * spot:
        refuse(at, "Leaves the forward at or below zero, after the cash dividends. Shift less.")
    if any(drop.share > LARGEST_DROP for drop in shifted.fixed_drops_by(horizon)):
        refuse(at, f"Makes a dividend {_OVER_HALF} Shift less.")
    return ModelInYears(shifted, dynamics)


def check_same_dates(model: HestonModel, other: HestonModel, at: Location) -> None:
    """A trade's dates are read once, by the book's model."""
    for name in ("valuation_date", "day_count", "calendar", "holidays"):
        if (getattr(other, name) or None) != (getattr(model, name) or None):
            refuse(
                (*at, name),
                f"Differs from model.{name}. A scenario happens now, to trades whose dates stay as they are. "
                "Give both models the same.",
            )


def _dividends(model: HestonModel | Market, horizon: float, owner: Location) -> list[_Dividend]:
    """Those that go ex after now, and by the horizon. Several on one date are one."""
    calendar = model.calendar_of_dates(owner)
    dividends: list[_Dividend] = []
    previous = None
    for index, entry in enumerate(model.cash_dividends or ()):
        at = (*owner, "cash_dividends", index, "time")
        ex_date = calendar.moment(entry.time, at)
        if previous and ex_date.years < previous.years - SAME_DATE:
            refuse(
                at,
                f"{ex_date} does not come after {previous}. List the dividends in the order of their dates.",
            )
        previous = ex_date
        if not (entry.amount and SHORTEST_YEARS <= ex_date.years <= horizon + SAME_DATE):
            continue
        if dividends and ex_date.years <= dividends[-1].ex_date + SAME_DATE:
            dividends[-1] = dividends[-1]._replace(entry=index, amount=dividends[-1].amount + entry.amount)
        else:
            dividends.append(_Dividend(index, ex_date.years, entry.amount))
    return dividends


def _pillar_times(model: HestonModel | Market, name: str, owner: Location) -> list[float]:
    calendar = model.calendar_of_dates(owner)
    pillars = getattr(model, name)
    moments = [
        calendar.moment(each.time, (*owner, name, index, "time")) for index, each in enumerate(pillars)
    ]
    check_order(moments, (*owner, name), "time")
    return [moment.years for moment in moments]


def _curves(model: HestonModel | Market, name: str, horizon: float, owner: Location) -> tuple[Curve, ...]:
    """The one curve of this name, or none."""
    pillars = getattr(model, name)
    if pillars is None:
        return ()
    times = _pillar_times(model, name, owner)
    if times[0] < SHORTEST_YEARS:
        cure = "Leave it out: a curve starts from today by itself."
        refuse((*owner, name, 0, "time"), f"{pillars[0].time} is not after the valuation date. {cure}")
    integrals = []
    for index, (time, pillar) in enumerate(zip(times, pillars, strict=True)):
        if name == "forward_curve":
            integral = math.log(pillar.forward / model.spot)
        elif pillar.rate is None:
            integral = -math.log(pillar.discount)
        else:
            integral = pillar.rate * time
        _check_growth(integral, (*owner, name, index))
        integrals.append(integral)
    curve = Curve((0.0, *times), (0.0, *integrals))
    _check_growth(curve.at(horizon), (*owner, name, len(times) - 1))
    return (curve,)


def _negated(curve: Curve) -> Curve:
    return Curve(curve.times, tuple(-value for value in curve.values))


def _check_growth(exponent: float, at: Location) -> None:
    if abs(exponent) > _LARGEST_GROWTH:
        refuse(
            at,
            f"Its rate times the time is beyond {_LARGEST_GROWTH}, so compounding overflows. "
            "Give rates as fractions (0.05 for 5%) and times in years.",
        )
