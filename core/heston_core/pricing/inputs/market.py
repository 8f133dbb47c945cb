"""From a request's model and payoffs to what the mathematics works with. Dates end here."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from pydantic import ValidationError

from heston_core.contract.calendar import Calendar
from heston_core.contract.fields import Location, refuse
from heston_core.contract.model import HestonModel
from heston_core.contract.model import Market as WrittenMarket
from heston_core.contract.payoffs import AnyPayoff
from heston_core.contract.scenarios import Scenario
from heston_core.contract.schedules import Moment, check_order
from heston_core.contract.times import SAME_DATE, SHORTEST_YEARS
from heston_core.pricing.model.dynamics import Dynamics
from heston_core.pricing.model.market import Curve, MarketCurves
from heston_core.pricing.payoffs import AnyPricer, pricer_for

# exp(50) times the largest amount, squared and summed over paths, is still far inside a double.
_LARGEST_GROWTH = 50
MOST_REQUEST_DATES = 3_000_000  # in one request: schedules can ask for more than any body could list


def dynamics_of(model: HestonModel) -> Dynamics:
    return Dynamics(model.v0, model.kappa, model.theta, model.sigma, model.rho)


def pricers_for(
    model: HestonModel, payoffs: Sequence[tuple[Location, AnyPayoff]], variance_reduction: bool = True
) -> list[AnyPricer]:
    """Each payoff comes with its place in the request, so that a refusal can name it."""
    return pricers_by_scenario(model, payoffs, (), variance_reduction)[0]


def pricers_by_scenario(
    model: HestonModel,
    payoffs: Sequence[tuple[Location, AnyPayoff]],
    scenarios: Sequence[Scenario],
    variance_reduction: bool,
) -> list[list[AnyPricer]]:
    """Those of today's market come first."""
    calendar, in_years, dates = Calendar.of(model.valuation_date, model.day_count), [], 0
    for at, payoff in payoffs:
        in_years.append(payoff.in_years(calendar, at).struck_at(model.spot))
        if (dates := dates + in_years[-1].date_count * (1 + len(scenarios))) > MOST_REQUEST_DATES:
            refuse(at, f"The request comes to over {MOST_REQUEST_DATES} dates by here. Split it.")
    horizon = max(each.maturity for each in in_years)
    today = market_of(model, horizon)
    worlds = [(today, dynamics_of(model))]
    worlds += [
        _shifted(model, today, horizon, each, ("scenarios", index)) for index, each in enumerate(scenarios)
    ]
    return [[pricer_for(*world, payoff, variance_reduction) for payoff in in_years] for world in worlds]


def _shifted(
    model: HestonModel, market: MarketCurves, horizon: float, scenario: Scenario, at: Location
) -> tuple[MarketCurves, Dynamics]:
    moved = {name: getattr(model, name) + getattr(scenario, name) for name in Dynamics._fields}
    spot = model.spot * (1 + scenario.relative_spot) + scenario.spot
    try:
        dynamics = dynamics_of(HestonModel(spot=spot, **moved))
    except ValidationError as failure:
        error = failure.errors()[0]
        refuse((*at, *error["loc"]), f"Takes the model out of its range. After the shift: {error['msg']}")
    for name in ("rate", "dividend"):
        _check_growth((getattr(model, name) + getattr(scenario, name)) * horizon, (*at, name))
    market = replace(
        market, spot=spot, rate=market.rate + scenario.rate, dividend=market.dividend + scenario.dividend
    )
    if market.net_spot(horizon) <= 1e-9 * spot:
        refuse(at, "Leaves the forward at or below zero, after the cash dividends. Shift less.")
    return market, dynamics


def market_of(model: HestonModel | WrittenMarket, horizon: float, owner: str = "model") -> MarketCurves:
    """Up to `horizon`, in years. `owner` is the model's field in the request."""
    rates = _curve(model, "rate_curve", horizon, owner)
    yields, forwards = (
        _curve(model, "dividend_curve", horizon, owner),
        _curve(model, "forward_curve", horizon, owner),
    )
    for name in ("rate", "dividend"):
        _check_growth(getattr(model, name) * horizon, (owner, name))
    growth = forwards or (
        *rates,
        *(Curve(each.times, tuple(-value for value in each.values)) for each in yields),
    )
    cash = [
        (index, date, each.amount)
        for index, (date, each) in enumerate(
            zip(_years(model, "cash_dividends", owner), model.cash_dividends or (), strict=True)
        )
        if date >= SHORTEST_YEARS and date <= horizon + SAME_DATE and each.amount
    ]
    indices, ex_dates, amounts = zip(*cash, strict=True) if cash else ((), (), ())
    # A forward curve holds all of the growth, so a yield equal to the flat rate takes that back out.
    market = MarketCurves(
        model.spot, model.rate, model.rate if forwards else model.dividend, rates, growth, ex_dates, amounts
    )
    for index, date in zip(indices, ex_dates, strict=True):
        if market.net_spot(date) <= 1e-9 * model.spot:
            cure = "Amounts are per share, in the spot's currency."
            refuse((owner, "cash_dividends", index, "amount"), f"Leaves the forward at or below zero. {cure}")
    return market


def _years(model: HestonModel | WrittenMarket, name: str, owner: str) -> list[float]:
    calendar, at = Calendar.of(model.valuation_date, model.day_count, owner), (owner, name)
    entries = enumerate(getattr(model, name) or ())
    moments = [Moment(calendar.years(each.time, (*at, index, "time")), each.time) for index, each in entries]
    check_order(moments, at, "time")
    return [moment.years for moment in moments]


def _curve(model: HestonModel | WrittenMarket, name: str, horizon: float, owner: str) -> tuple[Curve, ...]:
    """The one curve of this name, or none."""
    if (pillars := getattr(model, name)) is None:
        return ()
    times, values = _years(model, name, owner), []
    if times[0] < SHORTEST_YEARS:
        cure = "Leave it out: a curve starts from today by itself."
        refuse((owner, name, 0, "time"), f"{pillars[0].time} is not after the valuation date. {cure}")
    for index, (time, pillar) in enumerate(zip(times, pillars, strict=True)):
        if name == "forward_curve":
            values.append(math.log(pillar.forward / model.spot))
        else:
            values.append(-math.log(pillar.discount) if pillar.rate is None else pillar.rate * time)
        _check_growth(values[-1], (owner, name, index))
    curve = Curve((0.0, *times), (0.0, *values))
    _check_growth(curve.at(horizon), (owner, name, len(times) - 1))
    return (curve,)


def _check_growth(exponent: float, at: Location) -> None:
    if abs(exponent) > _LARGEST_GROWTH:
        refuse(
            at,
            f"Its rate times the time is beyond {_LARGEST_GROWTH}, so compounding overflows. "
            "Give rates as fractions (0.05 for 5%) and times in years.",
        )


def at_maturity(pricer: AnyPricer) -> dict[str, Any]:
    """The fields of AtMaturity."""
    years = pricer.payoff.maturity
    return {
        "year_fraction": years,
        "forward": pricer.market.forward(years),
        "discount_factor": pricer.discount,
    }
