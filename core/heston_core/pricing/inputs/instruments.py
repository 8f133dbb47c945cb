"""From a request's payoffs to instruments. Each payoff comes with its place in the request, for refusals."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from heston_core.checkpoint import checkpoint
from heston_core.contract.calendar import Calendar
from heston_core.contract.fields import Location, refuse
from heston_core.contract.model import HestonModel
from heston_core.contract.payoffs import AnyPayoff
from heston_core.contract.payoffs.autocallable import AutocallablePayoff
from heston_core.contract.payoffs.base import AsOfToday
from heston_core.contract.payoffs.returns import VarianceSwapPayoff
from heston_core.contract.payoffs.script import ScriptPayoff
from heston_core.contract.results import ResultWarning, ScheduleDates
from heston_core.contract.scenarios import Scenario
from heston_core.memo import Memo
from heston_core.pricing.inputs.leverage import table_rows_with
from heston_core.pricing.inputs.market import ModelInYears, dynamics_of, market_of, shifted_model
from heston_core.pricing.inputs.payment_lags import payment_lags_of
from heston_core.pricing.inputs.scripts import after_todays_events, check_length_of_scripts
from heston_core.pricing.inputs.size_limits import DEFAULT_SIZE_LIMITS, SizeLimits
from heston_core.pricing.model.market import PaymentLags
from heston_core.pricing.payoffs import instrument_for
from heston_core.pricing.payoffs.decided_today import DecidedToday, payout_at_the_spot
from heston_core.pricing.payoffs.shared.instrument import AnyInstrument

_MOST_DATES_IN_MEMO = 500_000  # it then begins anew, as dates that nobody shares would fill the memory

LocatedPayoffs = Sequence[tuple[Location, AnyPayoff]]


class Trade(NamedTuple):
    """One payoff as an instrument in today's market and in each scenario's, and how its dates were read."""

    instrument: AnyInstrument
    in_scenarios: list[AnyInstrument]
    schedules: list[ScheduleDates]
    date_warnings: list[ResultWarning]


class _Terms(NamedTuple):
    as_of_today: AsOfToday[AnyPayoff]
    lags: PaymentLags | None

    @property
    def last_payment(self) -> float:
        maturity = self.as_of_today.payoff.maturity
        return maturity + self.lags.at(maturity) if self.lags else maturity


def trades_of(
    model: HestonModel,
    payoffs: LocatedPayoffs,
    scenarios: Sequence[Scenario] = (),
    size_limits: SizeLimits = DEFAULT_SIZE_LIMITS,
) -> list[Trade]:
    all_terms = _terms_of(model, payoffs, scenarios, size_limits)
    horizon = max(terms.last_payment for terms in all_terms)
    today = ModelInYears(market_of(model, horizon), dynamics_of(model))
    shifted = _scenario_models(model, today, horizon, scenarios)
    trades = []
    dates = 0
    for (at, _), terms in zip(payoffs, all_terms, strict=True):
        trade = _trade(terms, today, shifted)
        for instrument in (trade.instrument, *trade.in_scenarios):
            dates += instrument.date_count
            size_limits.check(
                "max_dates", dates, "dates by here, with the dividends and slices that trades step to", at
            )
        trades.append(trade)
    return trades


def _scenario_models(
    model: HestonModel, today: ModelInYears, horizon: float, scenarios: Sequence[Scenario]
) -> list[ModelInYears]:
    models = []
    table_rows = table_rows_with(today.market.leverage, 0, ("model",))
    for index, scenario in enumerate(scenarios):
        checkpoint()
        at = ("scenarios", index)
        models.append(shifted_model(model, today.market, horizon, scenario, at))
        if scenario.model:
            table_rows = table_rows_with(models[-1].market.leverage, table_rows, (*at, "model"))
    return models


def _terms_of(
    model: HestonModel, payoffs: LocatedPayoffs, scenarios: Sequence[Scenario], size_limits: SizeLimits
) -> list[_Terms]:
    markets = 1 + len(scenarios)
    has_forward_curve = model.forward_curve or any(
        each.model and each.model.forward_curve for each in scenarios
    )
    calendar = model.calendar_of_dates("model")
    written_counts = _checked_date_counts(payoffs, calendar, model.spot, size_limits)
    check_length_of_scripts(payoffs, size_limits)
    all_terms = []
    future_dates = dates_in_memo = 0
    for (at, payoff), written_count in zip(payoffs, written_counts, strict=True):
        checkpoint()
        dates_in_memo += written_count
        if dates_in_memo > _MOST_DATES_IN_MEMO:
            calendar = calendar._replace(memo=Memo())
            dates_in_memo = written_count
        if isinstance(payoff, VarianceSwapPayoff) and payoff.dividend_adjusted and has_forward_curve:
            cure = "Give the dividends as cash_dividends, or leave this out."
            refuse((*at, "dividend_adjusted"), f"A forward_curve does not say what is a dividend. {cure}")
        as_of_today: AsOfToday[AnyPayoff] = payoff.as_of_today(calendar, model.spot, at)
        as_of_today = after_todays_events(as_of_today, model.spot, at)
        future_dates += as_of_today.payoff.date_count * markets
        size_limits.check("max_dates", future_dates, "dates by here, over all scenarios", at)
        cure = "Give its schedules the same time of day"
        size_limits.check(
            "max_distinct_dates", len(calendar.distinct_dates), "distinct dates by here", at, cure
        )
        all_terms.append(_Terms(as_of_today, payment_lags_of(as_of_today.payoff, calendar, at)))
    return all_terms


def _checked_date_counts(
    payoffs: LocatedPayoffs, calendar: Calendar, spot: float, size_limits: SizeLimits
) -> list[int]:
    """Refuses too many before any time is spent on them."""
    counts = []
    total = 0
    for at, payoff in payoffs:
        counts.append(payoff.nominal_date_count(calendar, spot, at))
        total += counts[-1]
        size_limits.check("max_dates", total, "dates by here, past ones included", at)
    return counts


def _trade(terms: _Terms, today: ModelInYears, shifted: Sequence[ModelInYears]) -> Trade:
    payoff, schedules, warnings = terms.as_of_today
    amount = _amount_if_it_ends_today(payoff, today)

    def instrument_in(model: ModelInYears) -> AnyInstrument:
        checkpoint()
        market = replace(model.market, payment_lags=terms.lags) if terms.lags else model.market
        if market.has_fixed_drops and not market.dividends_by(payoff.maturity):
            market = replace(market, has_fixed_drops=False)  # so it is priced as it would be alone
        if amount is None:
            return instrument_for(market, model.dynamics, payoff)
        return DecidedToday(market, model.dynamics, payoff, amount)

    return Trade(instrument_in(today), [instrument_in(model) for model in shifted], schedules, warnings)


def _amount_if_it_ends_today(payoff: AnyPayoff, today: ModelInYears) -> float | None:
    if isinstance(payoff, AutocallablePayoff) and payoff.today.is_called:
        return payoff.today.paid
    if isinstance(payoff, ScriptPayoff):
        return None if payoff.program.timeline.times else payoff.program.paid_today
    if payoff.maturity == 0:
        return payout_at_the_spot(instrument_for(today.market, today.dynamics, payoff))
    return None
