"""A request's quotes as volatilities on a surface, or a refusal that names the one at fault."""

from typing import NamedTuple

import numpy as np

from heston_core.contract.calendar import Calendar
from heston_core.contract.calibration import HIGHEST_VOLATILITY, CalibrationRequest
from heston_core.contract.choices import Side
from heston_core.contract.fields import refuse
from heston_core.contract.times import SHORTEST_YEARS
from heston_core.pricing.fourier.black import implied_deviations
from heston_core.pricing.inputs.market import market_of
from heston_core.pricing.simd.compiler import Doubles

_MOST_EXPIRIES = 300
_FARTHEST = 30  # deviations from the forward: beyond, no price is left in a double


class Quotes(NamedTuple):
    """In the request's order. Values are of out-of-the-money options on a forward of 1."""

    maturities: Doubles
    forwards: Doubles
    log_strikes: Doubles
    volatilities: Doubles
    weights: Doubles
    bids: Doubles  # NaN without one
    asks: Doubles


def quotes_of(request: CalibrationRequest) -> Quotes:
    calendar, years = Calendar.of(request.market.valuation_date, request.market.day_count, "market"), {}
    for index, quote in enumerate(request.quotes):
        if quote.maturity not in years:
            at = "quotes", index, "maturity"
            years[quote.maturity] = calendar.years(quote.maturity, at)
            if years[quote.maturity] < SHORTEST_YEARS:
                refuse(
                    at, f"The option has expired: {quote.maturity} is not after the valuation date. Drop it."
                )
            if len(years) > _MOST_EXPIRIES:
                refuse(
                    at, f"Makes over {_MOST_EXPIRIES} maturities. Give the quotes of one expiry the same one."
                )
    market = market_of(request.market, max(years.values()), "market")
    terms = {written: (time, market.forward(time), market.discount(time)) for written, time in years.items()}
    rows = [
        (
            *terms[each.maturity],
            each.strike,
            each.type is Side.CALL,
            each.weight,
            each.implied_volatility,
            each.price,
            each.bid,
            each.ask,
        )
        for each in request.quotes
    ]
    maturities, forwards, discounts, strikes, is_call, weights, volatilities, *prices = np.array(
        rows, float
    ).T.copy()
    moneyness, roots = strikes / forwards, np.sqrt(maturities)
    intrinsic, log_strikes = np.maximum((2 * is_call - 1) * (1 - moneyness), 0), np.log(moneyness)
    values, bids, asks = (each / (discounts * forwards) - intrinsic for each in prices)
    values = np.where(np.isnan(values), (bids + asks) / 2, values)

    priced = np.flatnonzero(np.isnan(volatilities))
    for index in priced[~((values > 1e-14 * intrinsic) & (values < np.minimum(moneyness, 1)))[priced]][
        :1
    ].tolist():
        low, high = (
            discounts[index] * forwards[index] * (intrinsic[index] + each)
            for each in (0, min(moneyness[index], 1))
        )
        refuse(
            ("quotes", index),
            f"Its price lies outside the no-arbitrage bounds, {low:.6g} to {high:.6g}, on a forward of "
            f"{forwards[index]:.6g}. Drop it, or check its type and the market's spot, rates and dividends.",
        )
    guesses = 0.3 * roots[priced] + np.abs(log_strikes[priced]) / 3
    volatilities[priced] = implied_deviations(log_strikes[priced], values[priced], guesses) / roots[priced]
    deviations = volatilities * roots
    is_absurd = (volatilities > HIGHEST_VOLATILITY) | (
        np.abs(log_strikes) / deviations + deviations > _FARTHEST
    )
    for index in np.flatnonzero(is_absurd | (deviations < 1e-6) | (deviations > 10))[:1].tolist():
        refuse(
            ("quotes", index),
            f"A volatility of {volatilities[index]:.3g} at this strike and maturity, on a forward of "
            f"{forwards[index]:.6g}, tells nothing of a model. Drop it, or check its units.",
        )
    return Quotes(maturities, forwards, log_strikes, volatilities, weights, bids, asks)
