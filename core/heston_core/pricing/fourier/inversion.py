"""Lewis's formula on adaptive panels, with no fixed upper limit. Strikes share every evaluation.

    price = Black + sqrt(F K) / pi * integral of Re[exp(iu log(F / K)) (black(u) - heston(u))] / (u^2 + 1/4)

Both transforms are taken at 1/2 + iu. Their difference has no pole, and is zero when sigma is.
"""

import cmath
import math

import numpy as np

from heston_core.pricing.fourier.black import black_price
from heston_core.pricing.fourier.panels import NODES, ORDER, expand, integrate_panel, lewis_factor
from heston_core.pricing.model.characteristic import Parameters, log_transform
from heston_core.pricing.simd.compiler import Doubles, kernel

_TOLERANCE = 1e-13  # of a panel, as a share of sqrt(F K)
_EPSILON = 2.0**-52
_MOST_PANELS = 300
NO_VARIANCE = 1e-28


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
    variance = -8 * (log_transform(0.5 + 0j, parameters, durations, weights).real - log_mean / 2)
    variance = variance if variance > NO_VARIANCE else 0.0
    moneyness = math.log(level) + log_mean - np.log(strikes)
    sums = np.zeros((2, len(strikes)))
    logs, values, series = (
        np.empty(ORDER, np.complex128),
        np.empty(ORDER, np.complex128),
        np.empty((2, ORDER)),
    )

    start, half = 0.0, 0.6 / math.sqrt(variance) if variance else 0.0
    for attempt in range(_MOST_PANELS if variance else 0):
        centre = start + half
        for node in range(ORDER):
            z = complex(0.5, centre + half * NODES[node])
            logs[node] = log_transform(z, parameters, durations, weights) - z * log_mean
        # Once Black's transform has died out, Heston's is a slow envelope on a wave. Take the wave out.
        black_is_gone = variance * start**2 > 70
        drift = (logs[-1] - logs[0]).imag / (half * (NODES[-1] - NODES[0])) if black_is_gone else 0.0
        largest = 0.0
        for node in range(ORDER):
            u = centre + half * NODES[node]
            black = 0.0 if black_is_gone else math.exp(-variance * (u * u + 0.25) / 2)
            heston = cmath.exp(logs[node] - complex(0, drift * (u - centre)))
            factor = lewis_factor(u, digital)
            values[node] = (black - heston) * factor
            largest = max(
                largest, (abs(heston.real) + abs(heston.imag)) * (abs(factor.real) + abs(factor.imag))
            )
        error = half * expand(values, series)
        rounding = 4 * _EPSILON * (1 + abs(logs[-1].imag)) * largest * min(half, 2 * centre - half + 1)
        wanted = max(_TOLERANCE, 8 * rounding)
        if error > wanted and attempt < _MOST_PANELS - 100:
            half *= 0.5 if error < 1e4 * wanted else 0.3
            continue
        start += 2 * half
        edge = max(math.exp(logs[-1].real), black) * abs(factor)
        is_last = (
            edge * start < _TOLERANCE or start * math.sqrt(variance) > 1e12 or attempt == _MOST_PANELS - 1
        )
        for i in range(len(strikes)):
            sums[0, i] += integrate_panel(series, centre, half, drift, moneyness[i])
            # A fast wave averages both the panel's error and the tail away.
            averaged = min(1.0, ORDER / (abs(moneyness[i] + drift) * half + _EPSILON))
            sums[1, i] += (error + rounding + (edge * start if is_last else 0.0)) * averaged
        if is_last:
            break
        half *= 3.0 if error < 1e-2 * wanted else 1.8

    for i in range(len(strikes)):
        strike, sign = strikes[i], signs[i]
        black = black_price(forward, strike, math.sqrt(variance), sign, digital)
        scale = math.exp(moneyness[i] / 2) * (1.0 if digital else strike) / math.pi
        price = black + scale * sums[0, i] * (sign if digital else 1.0)
        lowest = 0.0 if digital else max(sign * (forward - strike), 0.0)
        highest = 1.0 if digital else forward if sign > 0 else strike
        if digital and sign > 0:
            highest = min(highest, forward / strike)  # Markov's inequality
        sums[0, i] = min(max(price, lowest), highest)
        arithmetic = 4 * _EPSILON * (highest if digital else max(sums[0, i], min(forward, strike)))
        sums[1, i] = min(scale * sums[1, i], 1.0 if digital else min(forward, strike)) + arithmetic
    return sums
