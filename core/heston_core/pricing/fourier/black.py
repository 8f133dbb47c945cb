"""Black's formula, undiscounted, and its inverse. A call has sign 1 and a put -1."""

import math

import numpy as np

from heston_core.pricing.simd.compiler import Doubles, inlined, kernel

_MOST_NEWTON_STEPS = 12


@inlined
def black_price(forward: float, strike: float, deviation: float, sign: float, digital: bool) -> float:
    if deviation == 0 or forward == 0:
        # At the strike the digital put pays, as the paper's does.
        exercised = forward > strike if sign > 0 else forward <= strike
        return (1.0 if digital else sign * (forward - strike)) if exercised else 0.0
    d2 = math.log(forward / strike) / deviation - deviation / 2
    exercise = math.erfc(-sign * d2 / math.sqrt(2)) / 2
    if digital:
        return exercise
    return sign * (forward * math.erfc(-sign * (d2 + deviation) / math.sqrt(2)) / 2 - strike * exercise)


@kernel
def _deviation(forward: float, strike: float, time_value: float) -> float:
    """Bisection on the out-of-the-money option: it cannot diverge, and takes two microseconds."""
    sign = 1.0 if strike > forward else -1.0
    low, high = 1e-16, 40.0
    for _ in range(60):
        middle = math.sqrt(low * high)
        if black_price(forward, strike, middle, sign, False) < time_value:
            low = middle
        else:
            high = middle
    return middle


def implied_volatility(
    price: float, margin: float, forward: float, strike: float, maturity: float, sign: float
) -> float | None:
    """None where the price is within `margin` of a no-arbitrage bound."""
    time_value = price - max(sign * (forward - strike), 0.0)
    if not margin < time_value < min(forward, strike) - margin:
        return None
    return _deviation(forward, strike, time_value) / math.sqrt(maturity)


@kernel
def time_values(log_strikes: Doubles, deviations: Doubles) -> Doubles:
    """Out-of-the-money options on a forward of 1."""
    values = np.empty(len(log_strikes))
    for i in range(len(values)):
        k = log_strikes[i]
        values[i] = black_price(1.0, math.exp(k), deviations[i], 1.0 if k > 0 else -1.0, False)
    return values


@kernel
def implied_deviations(log_strikes: Doubles, values: Doubles, guesses: Doubles) -> Doubles:
    """The inverse of `time_values`. From a near guess, Newton's method on the logarithm takes three steps."""
    deviations = guesses.copy()
    for i in range(len(values)):
        k, deviation, change = log_strikes[i], guesses[i], math.inf
        strike = math.exp(k)
        for _ in range(_MOST_NEWTON_STEPS):
            value = black_price(1.0, strike, deviation, 1.0 if k > 0 else -1.0, False)
            vega = math.exp(-((deviation / 2 - k / deviation) ** 2) / 2) / math.sqrt(2 * math.pi)
            change = math.log(values[i] / value) * value / vega
            deviation += min(max(change, -deviation / 2), deviation)
            if not abs(change) > 1e-7 * deviation:
                break
        deviations[i] = deviation if abs(change) <= 1e-7 * deviation else _deviation(1.0, strike, values[i])
    return deviations
