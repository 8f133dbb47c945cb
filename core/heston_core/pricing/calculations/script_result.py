"""What a result says of a script, beside its price."""

import math

from heston_core.contract.calendar import Moment
from heston_core.contract.results import ScriptDate, ScriptResult, ScriptVariable
from heston_core.contract.scripts.program import Program
from heston_core.pricing.model.market import MarketCurves
from heston_core.pricing.montecarlo.statistics import SampleMean, Statistics
from heston_core.pricing.payoffs.script.instrument import Script
from heston_core.pricing.payoffs.script.tallies import Tallies
from heston_core.pricing.risk.book import Holding

_ROUNDING = 1e-12  # of a mean square: a variance below it is what the sums have lost


def script_result(statistics: Statistics, holding: Holding) -> ScriptResult:
    program: Program = holding.instrument.payoff.program
    market = holding.instrument.market
    paths = statistics.paths
    if isinstance(holding.instrument, Script):
        tallies = Tallies.of(program, statistics.tallies(holding.price))
    else:  # it ends today
        tallies = Tallies.empty(program)

    dates = _today(program, market)
    by_date = zip(program.settlement_dates, tallies.payments.tolist(), tallies.stops.tolist(), strict=True)
    for date, (paid, squares), stops in by_date:
        moment = program.timeline.moments[date]
        dates.append(_date(moment, market, _mean(paid, squares, paths), _mean(stops, stops, paths)))

    variables = []
    for name in program.final_variables:
        if name in tallies.variables:
            total, squares = tallies.variables[name].tolist()
            mean, standard_error = _mean(total, squares, paths)
        else:
            mean, standard_error = program.variables[name], 0.0
        variables.append(ScriptVariable(name=name, mean=mean, standard_error=standard_error))
    return ScriptResult(past_events=program.past_events, dates=dates, variables=variables)


def _today(program: Program, market: MarketCurves) -> list[ScriptDate]:
    today = program.today
    if today is None:
        return []
    return [
        _date(today.moment, market, SampleMean(today.paid, 0.0), SampleMean(float(today.has_stopped), 0.0))
    ]


def _date(moment: Moment, market: MarketCurves, payment: SampleMean, stop: SampleMean) -> ScriptDate:
    return ScriptDate(
        year_fraction=moment.years,
        date=moment.iso_text,
        discount_factor=market.discount(moment.years),
        expected_payment=payment.mean,
        payment_standard_error=payment.standard_error,
        stop_chance=min(stop.mean, 1.0),
        stop_standard_error=stop.standard_error,
    )


def _mean(total: float, squares: float, paths: int) -> SampleMean:
    mean = total / paths
    mean_square = squares / paths
    variance = mean_square - mean**2
    if variance <= _ROUNDING * mean_square:
        return SampleMean(mean, 0.0)
    return SampleMean(mean, math.sqrt(variance / (paths - 1)))
