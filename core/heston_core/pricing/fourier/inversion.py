"""Lewis's (2001) formula, with Black's price as a control variate.

price = Black + sqrt(F K) / pi * the integral of `integral.py`

Its error is absolute, so an option far out of the money is priced again by `wings.py`.
"""

import math

import numpy as np

from heston_core.pricing.fourier.black import black_price
from heston_core.pricing.fourier.integral import EPSILON, ERROR, LEWIS_POWER, VALUE, Contour, integrate
from heston_core.pricing.fourier.wings import wing_price
from heston_core.pricing.model.characteristic import Parameters, log_transform
from heston_core.pricing.simd.compiler import Doubles, inlined, kernel

NO_VARIANCE = 1e-28
_LEAST_RELATIVE_ACCURACY = 1e-8


@inlined
def _no_arbitrage_bounds(forward: float, strike: float, sign: float, digital: bool) -> tuple[float, float]:
    """Gives the least and the most that the option can be worth."""
    if digital:
        most = min(1.0, forward / strike) if sign > 0 else 1.0  # Markov's inequality
        return 0.0, most
    intrinsic = max(sign * (forward - strike), 0.0)
    most = forward if sign > 0 else strike
    return intrinsic, most


@kernel
def invert(
    parameters: Parameters,
    durations: Doubles,
    weights: Doubles,
    level: float,
    strikes: Doubles,
    signs: Doubles,
    digital: bool,
) -> Doubles:
    """Prices options on level * exp(X), undiscounted, in the rows VALUE and ERROR. Calls have sign 1."""
    log_mean = log_transform(1 + 0j, parameters, durations, weights).real
    forward = level * math.exp(log_mean)
    # The variance at which the two transforms agree at u = 0, where Black's is exp(-variance / 8).
    variance = -8 * (log_transform(0.5 + 0j, parameters, durations, weights).real - log_mean / 2)
    log_moneyness = math.log(level) + log_mean - np.log(strikes)
    if variance > NO_VARIANCE:
        contour = Contour(LEWIS_POWER, variance, 0.0)
        integrals = integrate(parameters, durations, weights, log_mean, contour, log_moneyness, digital)
    else:
        variance = 0.0
        integrals = np.zeros((2, len(strikes)))

    prices = np.empty((2, len(strikes)))
    for i in range(len(strikes)):
        strike, sign = strikes[i], signs[i]
        unit = 1.0 if digital else strike
        black = black_price(forward, strike, math.sqrt(variance), sign, digital)
        scale = math.exp(log_moneyness[i] / 2) * unit / math.pi
        lowest, highest = _no_arbitrage_bounds(forward, strike, sign, digital)
        # By parity a call and a put differ from Black's alike, and their digitals in opposite ways.
        price = black + scale * integrals[VALUE, i] * (sign if digital else 1.0)
        price = min(max(price, lowest), highest)

        most_time_value = 1.0 if digital else min(forward, strike)
        rounding = 4 * EPSILON * (highest if digital else max(price, most_time_value))
        error = min(scale * integrals[ERROR, i], most_time_value) + rounding

        is_out_of_the_money = sign * log_moneyness[i] < 0
        if variance > 0 and is_out_of_the_money and error > _LEAST_RELATIVE_ACCURACY * price:
            wing, wing_error = wing_price(
                parameters, durations, weights, log_mean, log_moneyness[i : i + 1], digital
            )
            if unit * wing_error < error:
                price = unit * wing
                error = unit * wing_error
        prices[VALUE, i] = price
        prices[ERROR, i] = error
    return prices
