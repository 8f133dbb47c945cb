"""Lewis's (2001) formula, with Black's price as a control variate.

price = Black + sqrt(F K) / pi * the integral of `integral.py`

Its error is absolute, so an option far out of the money is priced again by `wings.py`.
"""

import math

import numpy as np

from heston_core.pricing.fourier.black import black_price
from heston_core.pricing.fourier.integral import EPSILON, integrate
from heston_core.pricing.fourier.wings import wing_price
from heston_core.pricing.model.characteristic import Parameters, log_transform
from heston_core.pricing.simd.compiler import Doubles, inlined, kernel

NO_VARIANCE = 1e-28
_LEAST_RELATIVE_ACCURACY = 1e-8


@inlined
def _no_arbitrage_bounds(forward: float, strike: float, sign: float, digital: bool) -> tuple[float, float]:
    if digital:
        return 0.0, min(1.0, forward / strike) if sign > 0 else 1.0  # Markov's inequality
    return max(sign * (forward - strike), 0.0), forward if sign > 0 else strike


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
    """Undiscounted options on level * exp(X): a row of prices and one of errors. Calls have sign 1."""
    log_mean = log_transform(1 + 0j, parameters, durations, weights).real
    forward = level * math.exp(log_mean)
    # The variance at which the two transforms agree at u = 0.
    variance = -8 * (log_transform(0.5 + 0j, parameters, durations, weights).real - log_mean / 2)
    moneyness = math.log(level) + log_mean - np.log(strikes)
    if variance > NO_VARIANCE:
        sums = integrate(parameters, durations, weights, log_mean, (0.5, variance, 0.0), moneyness, digital)
    else:
        variance, sums = 0.0, np.zeros((2, len(strikes)))

    for i in range(len(strikes)):
        strike, sign = strikes[i], signs[i]
        black = black_price(forward, strike, math.sqrt(variance), sign, digital)
        scale = math.exp(moneyness[i] / 2) * (1.0 if digital else strike) / math.pi
        lowest, highest = _no_arbitrage_bounds(forward, strike, sign, digital)
        sums[0, i] = min(max(black + scale * sums[0, i] * (sign if digital else 1.0), lowest), highest)
        arithmetic = 4 * EPSILON * (highest if digital else max(sums[0, i], min(forward, strike)))
        sums[1, i] = min(scale * sums[1, i], 1.0 if digital else min(forward, strike)) + arithmetic
        if variance and sign * moneyness[i] < 0 and sums[1, i] > _LEAST_RELATIVE_ACCURACY * sums[0, i]:
            price, error = wing_price(parameters, durations, weights, log_mean, moneyness[i : i + 1], digital)
            unit = 1.0 if digital else strike
            if unit * error < sums[1, i]:
                sums[0, i], sums[1, i] = unit * price, unit * error
    return sums
