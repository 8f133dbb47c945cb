"""From a request's payoffs to instruments. Each payoff comes with its place in the request, for refusals."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cache
from typing import NamedTuple

from heston_core.checkpoint import checkpoint
from heston_core.contract.assets import AnyModel, SeveralAssets, models_in
from heston_core.contract.business_days import BusinessDays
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
from heston_core.pricing.inputs.assets import AssetsInYears, Horizon, assets_of
from heston_core.pricing.inputs.market import ModelInYears
from heston_core.pricing.inputs.models import ONE_ASSET, models_of_baskets, models_of_one_asset
from heston_core.pricing.inputs.payment_lags import payment_lags_of
from heston_core.pricing.inputs.scripts import after_todays_events, check_length_of_scripts
from heston_core.pricing.inputs.size_limits import DEFAULT_SIZE_LIMITS, SizeLimits
from heston_core.pricing.inputs.underlyings import (
    assets_named,
    basket_of,
    check_initial_prices,
    on_a_performance,
    underlying_warnings,
    with_assets_read,
)
from heston_core.pricing.model.basket import Basket
from heston_core.pricing.model.market import PaymentLags
from heston_core.pricing.payoffs import instrument_for
from heston_core.pricing.payoffs.decided_today import DecidedToday, payout_at_the_spot
from heston_core.pricing.payoffs.shared.instrument import AnyInstrument

_MOST_DATES_IN_MEMO = 500_000  # it then begins anew, as dates that nobody shares would fill the memory

LocatedPayoffs = Sequence[tuple[Location, AnyPayoff]]


class Trade(NamedTuple):
    """One payoff as an instrument in today's market and in each scenario's, and how its terms were read."""

    instrument: AnyInstrument
    in_scenarios: list[AnyInstrument]
    schedules: list[ScheduleDates]
    date_warnings: list[ResultWarning]
    assets: AssetsInYears | None = None  # where the model has several; all of a request's trades share it


class _Terms(NamedTuple):
    as_of_today: AsOfToday[AnyPayoff]
    lags: PaymentLags | None
    basket: Basket | None  # where the model has several assets

    @property
    def last_payment(self) -> float:
        maturity = self.as_of_today.payoff.maturity
        return maturity + self.lags.at(maturity) if self.lags else maturity


def trades_of(
    model: AnyModel,
    payoffs: LocatedPayoffs,
    scenarios: Sequence[Scenario] = (),
    size_limits: SizeLimits = DEFAULT_SIZE_LIMITS,
) -> list[Trade]:
    all_models = [model, *(each.model for each in scenarios if each.model)]
    quantos = _quantos(all_models)
    all_terms = _terms_of(all_models, quantos, payoffs, 1 + len(scenarios), size_limits)
    horizon = Horizon(
        last_maturity=max(terms.as_of_today.payoff.maturity for terms in all_terms),
        last_payment=max(terms.last_payment for terms in all_terms),
    )
    assets = None
    if isinstance(model, SeveralAssets):
        assets = assets_of(model, horizon)
        baskets = [terms.basket for terms in all_terms if terms.basket]
        by_basket = models_of_baskets(assets, baskets, quantos, scenarios)
        models_by_trade = [by_basket[basket] for basket in baskets]
    else:
        models_by_trade = [models_of_one_asset(model, horizon.last_payment, scenarios)] * len(all_terms)

    trades = []
    dates = 0
    for (at, _), terms, models in zip(payoffs, all_terms, models_by_trade, strict=True):
        trade = _trade(terms, models, assets)
        for instrument in (trade.instrument, *trade.in_scenarios):
            dates += instrument.date_count
            size_limits.check(
                "max_dates", dates, "dates by here, with the dividends and slices that trades step to", at
            )
        trades.append(trade)
    return trades


def _quantos(all_models: Sequence[AnyModel]) -> set[str]:
    """The assets that have a quanto drift, today or in a scenario."""
    assets = (asset for model in all_models if isinstance(model, SeveralAssets) for asset in model.assets)
    return {asset.name for asset in assets if asset.quanto_drift}


def _terms_of(
    all_models: Sequence[AnyModel],
    quantos: set[str],
    payoffs: LocatedPayoffs,
    markets: int,
    size_limits: SizeLimits,
) -> list[_Terms]:
    """The first of the models is today's, and the others are those of scenarios."""
    model = all_models[0]
    has_forward_curve = any(each.forward_curve for whole in all_models for each in models_in(whole))
    calendar, business_days = _calendar_and_business_days(model, payoffs)
    written_counts = _checked_date_counts(payoffs, calendar, business_days, size_limits)
    check_length_of_scripts(payoffs, size_limits)
    all_terms = []
    future_dates = dates_in_memo = 0
    for (at, payoff), written_count, own_days in zip(payoffs, written_counts, business_days, strict=True):
        checkpoint()
        calendar = calendar._replace(business_days=own_days)
        dates_in_memo += written_count
        if dates_in_memo > _MOST_DATES_IN_MEMO:
            calendar = calendar._replace(memo=Memo())
            dates_in_memo = written_count
        if isinstance(payoff, VarianceSwapPayoff) and payoff.dividend_adjusted and has_forward_curve:
            cure = "Give the dividends as cash_dividends, or leave this out."
            refuse((*at, "dividend_adjusted"), f"A forward_curve does not say what is a dividend. {cure}")
        if isinstance(model, SeveralAssets):
            as_of_today, basket = _read_on_several(payoff, model, quantos, calendar, at)
        else:
            as_of_today, basket = _read_on_one(payoff, model, calendar, at), None
        future_dates += as_of_today.payoff.date_count * markets
        size_limits.check("max_dates", future_dates, "dates by here, over all scenarios", at)
        cure = "Give its schedules the same time of day"
        size_limits.check(
            "max_distinct_dates", len(calendar.distinct_dates), "distinct dates by here", at, cure
        )
        all_terms.append(_Terms(as_of_today, payment_lags_of(as_of_today.payoff, calendar, at), basket))
    return all_terms


def _calendar_and_business_days(
    model: AnyModel, payoffs: LocatedPayoffs
) -> tuple[Calendar, list[BusinessDays]]:
    """A payoff's business days are those on which all of its own assets trade."""
    if isinstance(model, HestonModel):
        calendar = model.calendar_of_dates(("model",))
        return calendar, [calendar.business_days] * len(payoffs)
    by_asset = model.calendars(("model",))

    @cache
    def common_to(assets: frozenset[str]) -> BusinessDays:
        checkpoint()
        return BusinessDays.common_to(
            [each.business_days for name, each in by_asset.items() if name in assets]
        )

    return by_asset[model.names[0]], [common_to(assets_named(payoff, model)) for _, payoff in payoffs]


def _read_on_one(
    payoff: AnyPayoff, model: HestonModel, calendar: Calendar, at: Location
) -> AsOfToday[AnyPayoff]:
    if payoff.underlying is not None:
        refuse((*at, "underlying"), ONE_ASSET)
    return after_todays_events(payoff.as_of_today(calendar, model.spot, at), model.spot, {}, at)


def _read_on_several(
    payoff: AnyPayoff, model: SeveralAssets, quantos: set[str], calendar: Calendar, at: Location
) -> tuple[AsOfToday[AnyPayoff], Basket]:
    basket = basket_of(payoff, model, quantos, at)
    level = basket.level(model.spots)
    terms: AsOfToday[AnyPayoff] = on_a_performance(payoff).as_of_today(calendar, level, at)
    check_initial_prices(payoff, terms, at)
    terms = after_todays_events(terms, level, model.spots, at)
    warnings = [*terms.warnings, *underlying_warnings(payoff, terms.payoff, basket, model)]
    return terms._replace(warnings=warnings), with_assets_read(basket, terms.payoff, model, at)


def _checked_date_counts(
    payoffs: LocatedPayoffs,
    calendar: Calendar,
    business_days: Sequence[BusinessDays],
    size_limits: SizeLimits,
) -> list[int]:
    """Refuses too many before any time is spent on them."""
    counts = []
    total = 0
    for (at, payoff), own_days in zip(payoffs, business_days, strict=True):
        counts.append(payoff.nominal_date_count(calendar._replace(business_days=own_days), at))
        total += counts[-1]
        size_limits.check("max_dates", total, "dates by here, past ones included", at)
    return counts


def _trade(terms: _Terms, models: Sequence[ModelInYears], assets: AssetsInYears | None) -> Trade:
    today, *shifted = models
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

    return Trade(
        instrument_in(today), [instrument_in(model) for model in shifted], schedules, warnings, assets
    )


def _amount_if_it_ends_today(payoff: AnyPayoff, today: ModelInYears) -> float | None:
    if isinstance(payoff, AutocallablePayoff) and payoff.today.is_called:
        return payoff.today.paid
    if isinstance(payoff, ScriptPayoff):
        return None if payoff.program.timeline.times else payoff.program.paid_today
    if payoff.maturity == 0:
        return payout_at_the_spot(instrument_for(today.market, today.dynamics, payoff))
    return None
