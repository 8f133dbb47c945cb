"""A request's quotes as volatilities on a surface, or a refusal that names the one at fault."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from heston_core.contract.calibration import HIGHEST_VOLATILITY, CalibrationRequest, Quote
from heston_core.contract.choices import Side
from heston_core.contract.fields import refuse
from heston_core.contract.times import SHORTEST_YEARS, Time
from heston_core.pricing.fourier.black import implied_deviations
from heston_core.pricing.inputs.market import market_of
from heston_core.pricing.simd.compiler import Doubles

_MOST_EXPIRIES = 300
_LEAST_TIME_VALUE = 1e-14  # of the intrinsic value: any less is rounding
_FARTHEST = 30  # deviations from the forward: beyond, no price is left in a double
_LEAST_DEVIATION, _MOST_DEVIATION = 1e-6, 10  # of the volatility times the root of the maturity
# The inversion of a price starts from a usual volatility, and from more for a strike that is far out.
_USUAL_VOLATILITY = 0.3
_USUAL_DEVIATIONS_OUT = 3


class Quotes(NamedTuple):
    """A request's quotes, in its order. Prices are of out-of-the-money options on a forward of 1."""

    maturities: Doubles
    forwards: Doubles
    log_strikes: Doubles  # log(K / F)
    volatilities: Doubles
    weights: Doubles
    bids: Doubles  # NaN without one
    asks: Doubles
    signs: Doubles  # of the option that was quoted: 1 for a call, -1 for a put

    @property
    def distinct_count(self) -> int:
        """How many different options have a quote with weight."""
        has_weight = self.weights > 0
        maturities = self.maturities[has_weight].tolist()
        log_strikes = self.log_strikes[has_weight].tolist()
        return len(set(zip(maturities, log_strikes, strict=True)))


class _QuotedOptions:
    """The terms of each quote's option, and how its price in currency turns into a time value."""

    def __init__(self, request: CalibrationRequest) -> None:
        years = _years_by_maturity(request)
        market = market_of(request.market, max(years.values()), ("market",))
        self.maturities = np.array([years[quote.maturity] for quote in request.quotes], float)

        expiries, expiry_of_quote = np.unique(self.maturities, return_inverse=True)
        self.forwards = np.array([market.forward(time) for time in expiries.tolist()])[expiry_of_quote]
        discounts = np.array([market.discount(time) for time in expiries.tolist()])[expiry_of_quote]
        self.discounted_forwards = discounts * self.forwards

        # From here on, all is undiscounted and on a forward of 1.
        strikes = np.array([quote.strike for quote in request.quotes], float) / self.forwards
        self.log_strikes = np.log(strikes)
        self.signs = np.array(list(map(_sign_of, request.quotes, strikes.tolist())))
        self.intrinsic_values = np.maximum(self.signs * (1 - strikes), 0)
        self.most_time_values = np.minimum(strikes, 1)

    def time_values(self, prices: list[float | None]) -> Doubles:
        """Gives the price of the out-of-the-money option, by parity. It is NaN where no price is given."""
        values: Doubles = np.array(prices, float) / self.discounted_forwards - self.intrinsic_values
        return values


def quotes_of(request: CalibrationRequest) -> Quotes:
    """Gives every quote a volatility: its own, or that of its price or of its mid."""
    options = _QuotedOptions(request)
    bids = options.time_values([quote.bid for quote in request.quotes])
    asks = options.time_values([quote.ask for quote in request.quotes])
    prices = options.time_values([quote.price for quote in request.quotes])
    time_values = np.where(np.isnan(prices), (bids + asks) / 2, prices)

    volatilities = np.array([quote.implied_volatility for quote in request.quotes], float)
    is_priced = np.isnan(volatilities)
    _check_no_arbitrage(options, time_values, is_priced)
    volatilities[is_priced] = _implied_volatilities(
        options.maturities[is_priced], options.log_strikes[is_priced], time_values[is_priced]
    )
    _check_informative(options, volatilities)

    weights = np.array([quote.weight for quote in request.quotes], float)
    return Quotes(
        options.maturities,
        options.forwards,
        options.log_strikes,
        volatilities,
        weights,
        bids,
        asks,
        options.signs,
    )


def _sign_of(quote: Quote, moneyness: float) -> float:
    """A volatility without a type is that of the option out of the money."""
    is_call = quote.type is Side.CALL if quote.type else moneyness > 1
    return 1.0 if is_call else -1.0


def _years_by_maturity(request: CalibrationRequest) -> dict[Time, float]:
    """Puts each maturity, as it is written, into years."""
    calendar = request.market.calendar_of_dates(("market",))
    years: dict[Time, float] = {}
    for index, quote in enumerate(request.quotes):
        if quote.maturity in years:
            continue
        at = ("quotes", index, "maturity")
        years[quote.maturity] = calendar.years(quote.maturity, at)
        if years[quote.maturity] < SHORTEST_YEARS:
            refuse(at, f"The option has expired: {quote.maturity} is not after the valuation date. Drop it.")
        if len(years) > _MOST_EXPIRIES:
            refuse(at, f"Makes over {_MOST_EXPIRIES} maturities. Give the quotes of one expiry the same one.")
    return years


def _check_no_arbitrage(options: _QuotedOptions, time_values: Doubles, is_priced: NDArray[np.bool_]) -> None:
    """Refuses the first price that no volatility could give."""
    is_above_intrinsic = time_values > _LEAST_TIME_VALUE * options.intrinsic_values
    is_below_most = time_values < options.most_time_values
    is_at_fault = is_priced & ~(is_above_intrinsic & is_below_most)
    if not is_at_fault.any():
        return
    index = int(is_at_fault.argmax())
    intrinsic = options.intrinsic_values[index]
    low = options.discounted_forwards[index] * intrinsic
    high = options.discounted_forwards[index] * (intrinsic + options.most_time_values[index])
    refuse(
        ("quotes", index),
        f"Its price lies outside the no-arbitrage bounds, {low:.6g} to {high:.6g}, on a forward of "
        f"{options.forwards[index]:.6g}. Drop it, or check its type and the market's spot, rates and "
        "dividends.",
    )


def _implied_volatilities(maturities: Doubles, log_strikes: Doubles, time_values: Doubles) -> Doubles:
    root_maturities = np.sqrt(maturities)
    guesses = _USUAL_VOLATILITY * root_maturities + np.abs(log_strikes) / _USUAL_DEVIATIONS_OUT
    volatilities: Doubles = implied_deviations(log_strikes, time_values, guesses) / root_maturities
    return volatilities


def _check_informative(options: _QuotedOptions, volatilities: Doubles) -> None:
    """Refuses the first volatility that is absurd, or whose price is on a bound to within rounding."""
    deviations = volatilities * np.sqrt(options.maturities)
    is_at_fault = (
        (volatilities > HIGHEST_VOLATILITY)
        | (np.abs(options.log_strikes) / deviations + deviations > _FARTHEST)
        | (deviations < _LEAST_DEVIATION)
        | (deviations > _MOST_DEVIATION)
    )
    if not is_at_fault.any():
        return
    index = int(is_at_fault.argmax())
    refuse(
        ("quotes", index),
        f"A volatility of {volatilities[index]:.3g} at this strike and maturity, on a forward of "
        f"{options.forwards[index]:.6g}, tells nothing of a model. Drop it, or check its units.",
    )
