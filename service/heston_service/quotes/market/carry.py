"""The market of a request: its spot, rates and forwards, and the style of exercise that they rest on."""

from dataclasses import replace
from typing import Any, NamedTuple

from heston_core.contract.calendar import Calendar
from heston_core.contract.fields import refuse
from heston_core.contract.model import CashDividend, Market
from heston_core.contract.quote_assignments import cash_dividend
from heston_core.pricing.inputs.market import market_of
from heston_core.pricing.model.market import MarketCurves
from heston_service.quotes.market import checks, exercise, forwards, rates
from heston_service.quotes.market.americans import Underlying
from heston_service.quotes.market.rates import Rates
from heston_service.quotes.market.snapshot import Smile
from heston_service.quotes.reading import Reading
from heston_service.quotes.rows.row import RateCurve

Fields = dict[str, Any]  # of a request's market


class Carry(NamedTuple):
    fields: Fields  # all but the valuation date
    market: MarketCurves
    underlying: Underlying  # what an American would deliver
    are_american: bool
    last_forward: float | None  # in years; None if the forwards follow from the spot


def carry_of(smiles: list[Smile], curves: list[RateCurve], calendar: Calendar, reading: Reading) -> Carry:
    spot = forwards.stated_spot(smiles, reading)
    are_in_coin = forwards.turn_coin_into_currency(smiles, spot, reading)
    if not reading.needs:
        checks.check_prices(smiles, reading)
    style = exercise.stated_style(smiles, reading) or ("european" if are_in_coin else None)
    are_american = style == "american"

    domestic = rates.stated_rates(smiles, curves, calendar, reading)
    if domestic is None and not are_american:
        domestic = rates.implied_rates(
            smiles, forwards.stated_forwards(smiles), spot if are_in_coin else None
        )
    domestic = domestic or _ask_for_the_rate(are_american, reading)
    reading.notes.append(f"Rates: from {domestic.source}.")

    # Until the forwards give a spot, a strike stands in for it.
    level = spot or rates.middle(row.strike for row in smiles[0].rows if row.strike > 0) or 1.0
    discounting = domestic.as_fields("rate", "rate_curve")
    dividends = _dividend_fields(smiles, curves, domestic, level, calendar, reading)
    fields = {"spot": level} | discounting | dividends
    is_a_future = reading.settings.exercise_into == "futures"
    underlying = Underlying(_market_of(fields, smiles, calendar), spot, is_a_future=is_a_future)
    if are_american:
        underlying = forwards.with_the_spot_of_the_prices(smiles, underlying, reading)

    found = forwards.forwards_of(smiles, underlying, are_american, reading)
    if found:
        nearest = next(iter(found.values()))
        if are_american and spot is None and not dividends:
            forwards.warn_of_a_distant_first_expiry(nearest, reading)
        curve = [{"time": time, "forward": forward.price} for time, forward in found.items()]
        fields = {"spot": forwards.spot_beside(smiles, nearest, replace(underlying, spot=spot), reading)}
        fields |= discounting | {"forward_curve": curve}
        underlying = replace(underlying, spot=underlying.spot or underlying.spot_for(nearest))
    else:
        _tell_of_no_forwards(smiles, spot, bool(dividends), reading)
    market = _market_of(fields, smiles, calendar)

    reading.notes.append(f"Exercise: {style or 'european'}.")
    is_market_known = reading.needs.keys() <= {"rate"}
    if style is None and is_market_known:
        absolute = [smile.with_absolute_strikes(market) for smile in smiles]
        exercise.check_european(absolute, market, underlying, domestic.is_stated, reading)
    last_forward = max((forward.years for forward in found.values()), default=None)
    return Carry(fields, market, underlying, are_american, last_forward)


def _market_of(fields: Fields, smiles: list[Smile], calendar: Calendar) -> MarketCurves:
    today = calendar.now.isoformat() if calendar.now else None
    return market_of(Market(valuation_date=today, **fields), smiles[-1].years, ("file",))


def _ask_for_the_rate(are_american: bool, reading: Reading) -> Rates:
    why = "Americans keep no parity to give it" if are_american else "parity does not pin it down"
    reading.need("rate", f"the files do not give it, and {why}. It is a fraction: 0.04 for 4%.")
    return Rates(0.0, "nowhere", is_stated=False)


def _dividend_fields(
    smiles: list[Smile],
    curves: list[RateCurve],
    domestic: Rates,
    spot: float,
    calendar: Calendar,
    reading: Reading,
) -> Fields:
    """Empty, if nothing is stated."""
    yields = rates.stated_yields(smiles, curves, calendar, reading)
    if yields is None and reading.settings.exercise_into == "futures":
        yields = domestic  # a future does not grow
    fields = yields.as_fields("dividend", "dividend_curve") if yields else {}
    if dividends := _cash_dividends(spot, calendar, reading):
        fields["cash_dividends"] = dividends
    return fields


def _cash_dividends(spot: float, calendar: Calendar, reading: Reading) -> list[CashDividend]:
    dividends = [cash_dividend(text) for text in reading.settings.cash_dividend or ()]
    if calendar.now is None and any(isinstance(each.time, str) and "-" in each.time for each in dividends):
        reading.need("valuation_date", "the dividends have dates.")
        return []
    years = {each.time: calendar.years(each.time, ("cash_dividend",)) for each in dividends}
    if sum(each.amount for each in dividends if years[each.time] > 0) >= spot:
        refuse(("cash_dividend",), "They come to more than the spot. Amounts are per share, in its currency.")
    return sorted(dividends, key=lambda each: years[each.time])


def _tell_of_no_forwards(
    smiles: list[Smile], spot: float | None, is_yield_known: bool, reading: Reading
) -> None:
    if spot is None:
        reading.need("spot", "the files do not give it, and no calls and puts agree on a forward.")
    if not is_yield_known and any(smile.is_by_delta for smile in smiles):
        reading.need("foreign_rate", "strikes by delta rest on it. For a share or an index, give dividend.")
    elif not is_yield_known:
        reading.warn(
            "dividend_assumed",
            "The files give no forwards, so the dividend yield is taken as 0. Set dividend.",
        )
    reading.notes.append(f"Forwards: from the spot, {spot or 1:g}, the rates and the dividends.")
