"""Black's formula, undiscounted, and its inverse. A call has sign 1 and a put -1.

    price = sign (F N(sign d1) - K N(sign d2)),   d2 = log(F / K) / deviation - deviation / 2

with d1 = d2 + deviation. The deviation is the volatility times the root of the maturity. A digital is worth
N(sign d2).
"""

import math

import numpy as np

from heston_core.pricing.simd.compiler import Doubles, inlined, kernel

_LEAST_DEVIATION, _MOST_DEVIATION = 1e-16, 40.0
_BISECTIONS = 60
_MOST_NEWTON_STEPS = 12
_NEWTON_TOLERANCE = 1e-7  # of the last step, as a share of the deviation


@inlined
def black_price(forward: float, strike: float, deviation: float, sign: float, digital: bool) -> float:
    if deviation == 0 or forward == 0:
        # At the strike the digital put pays, as the paper's does.
        is_exercised = forward > strike if sign > 0 else forward <= strike
        if not is_exercised:
            return 0.0
        return 1.0 if digital else sign * (forward - strike)
    d2 = math.log(forward / strike) / deviation - deviation / 2
    exercise_chance = math.erfc(-sign * d2 / math.sqrt(2)) / 2
    if digital:
        return exercise_chance
    d1 = d2 + deviation
    return sign * (forward * math.erfc(-sign * d1 / math.sqrt(2)) / 2 - strike * exercise_chance)


@kernel
def _deviation(forward: float, strike: float, time_value: float) -> float:
    """Inverts the out-of-the-money option by bisection, which cannot diverge and takes two microseconds."""
    sign = 1.0 if strike > forward else -1.0
    low, high = _LEAST_DEVIATION, _MOST_DEVIATION
    for _ in range(_BISECTIONS):
        middle = math.sqrt(low * high)
        if black_price(forward, strike, middle, sign, False) < time_value:
            low = middle
        else:
            high = middle
    return middle


def implied_volatility(
    price: float, margin: float, forward: float, strike: float, maturity: float, sign: float
) -> float | None:
    """Gives Black's volatility, or None where the price is within `margin` of a no-arbitrage bound."""
    time_value = price - max(sign * (forward - strike), 0.0)
    if not margin < time_value < min(forward, strike) - margin:
        return None
    return _deviation(forward, strike, time_value) / math.sqrt(maturity)


@kernel
def time_values(log_strikes: Doubles, deviations: Doubles) -> Doubles:
    """Prices out-of-the-money options on a forward of 1."""
    values = np.empty(len(log_strikes))
    for i in range(len(values)):
        k = log_strikes[i]
        values[i] = black_price(1.0, math.exp(k), deviations[i], 1.0 if k > 0 else -1.0, False)
    return values


@kernel
def implied_deviations(log_strikes: Doubles, values: Doubles, guesses: Doubles) -> Doubles:
    """Inverts `time_values`. From a near guess, Newton's method on the logarithm takes three steps."""
    deviations = guesses.copy()
    for i in range(len(values)):
        k = log_strikes[i]
        deviation = guesses[i]
        strike = math.exp(k)
        change = math.inf
        for _ in range(_MOST_NEWTON_STEPS):
            value = black_price(1.0, strike, deviation, 1.0 if k > 0 else -1.0, False)
            d1 = deviation / 2 - k / deviation
            vega = math.exp(-(d1**2) / 2) / math.sqrt(2 * math.pi)
            change = math.log(values[i] / value) * value / vega
            # A step at most halves or doubles the deviation.
            deviation += min(max(change, -deviation / 2), deviation)
            if not abs(change) > _NEWTON_TOLERANCE * deviation:  # so that a NaN stops it too
                break
        has_converged = abs(change) <= _NEWTON_TOLERANCE * deviation
        deviations[i] = deviation if has_converged else _deviation(1.0, strike, values[i])
    return deviations
