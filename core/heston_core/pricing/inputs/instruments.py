"""From a request's payoffs to instruments. Each payoff comes with its place in the request, for refusals."""

from collections.abc import Sequence
from typing import NamedTuple

from heston_core.contract.calendar import Calendar
from heston_core.contract.fields import Location, refuse
from heston_core.contract.model import HestonModel
from heston_core.contract.payoffs import AnyPayoff
from heston_core.contract.scenarios import Scenario
from heston_core.pricing.inputs.market import dynamics_of, market_of, shifted_model
from heston_core.pricing.payoffs import instrument_for
from heston_core.pricing.payoffs.shared.instrument import AnyInstrument

MOST_REQUEST_DATES = 3_000_000  # in one request: schedules can ask for more than any body could list

LocatedPayoffs = Sequence[tuple[Location, AnyPayoff]]


class InEachMarket(NamedTuple):
    """One payoff as an instrument in today's market, and in that of each scenario."""

    today: AnyInstrument
    in_scenarios: list[AnyInstrument]


def instruments_for(model: HestonModel, payoffs: LocatedPayoffs) -> list[AnyInstrument]:
    return [each.today for each in instruments_with_scenarios(model, payoffs, ())]


def instruments_with_scenarios(
    model: HestonModel, payoffs: LocatedPayoffs, scenarios: Sequence[Scenario]
) -> list[InEachMarket]:
    in_years = _in_years(model, payoffs, markets=1 + len(scenarios))
    horizon = max(payoff.maturity for payoff in in_years)
    market = market_of(model, horizon)
    dynamics = dynamics_of(model)
    shifted_models = [
        shifted_model(model, market, horizon, scenario, ("scenarios", index))
        for index, scenario in enumerate(scenarios)
    ]
    return [
        InEachMarket(
            today=instrument_for(market, dynamics, payoff),
            in_scenarios=[instrument_for(*shifted, payoff) for shifted in shifted_models],
        )
        for payoff in in_years
    ]


def _in_years(model: HestonModel, payoffs: LocatedPayoffs, markets: int) -> list[AnyPayoff]:
    calendar = Calendar.of(model.valuation_date, model.day_count)
    converted = []
    dates = 0
    for at, payoff in payoffs:
        in_years = payoff.in_years(calendar, at).struck_at(model.spot)
        converted.append(in_years)
        dates += in_years.date_count * markets
        if dates > MOST_REQUEST_DATES:
            refuse(at, f"The request comes to over {MOST_REQUEST_DATES} dates by here. Split it.")
    return converted
