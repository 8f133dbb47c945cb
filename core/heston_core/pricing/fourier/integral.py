"""The Fourier integral on adaptive panels, with no fixed upper limit. Strikes share every evaluation.

    integral over u > 0 of Re[exp(iuk) (black(z) - heston(z)) / (z (1 - z))],   z = a + iu,  k = log(F / K)

`black` and `heston` are the two models' E[(S / F)^z]. On Lewis's contour, a = 1/2, their difference has no
pole and vanishes with sigma. On any other, `black` is left out.
"""

import cmath
import math

import numpy as np

from heston_core.pricing.fourier.panels import NODES, ORDER, expand, integrate_panel, payoff_factor
from heston_core.pricing.model.characteristic import Parameters, log_transform
from heston_core.pricing.simd.compiler import Doubles, inlined, kernel

EPSILON = 2.0**-52
_TOLERANCE = 1e-13  # of a panel, and of the tail that is left out
_MOST_PANELS = 300
_MOST_REFINED = 200  # later panels are taken as they come, so that the tail is reached
# In units of 1 / deviation, the scale on which Black's transform falls.
_FIRST_HALF_WIDTH = 0.6  # one panel of this width usually meets the tolerance
_FARTHEST = 1e12  # the factor 1 / u^2 alone leaves nothing beyond
_BLACK_IS_GONE = 70  # variance u^2 at which Black's transform is exp(-35), below rounding


@inlined
def _next_width(miss: float) -> float:
    """The factor on a panel's width, given its error over what is wanted.

    The error goes as a high power of the width, so a miss by orders of magnitude needs only a modest step.
    """
    if miss > 1:
        return 0.5 if miss < 1e4 else 0.3
    return 3.0 if miss < 1e-2 else 1.8


@inlined
def _size(z: complex) -> float:
    return abs(z.real) + abs(z.imag)


@kernel
def integrate(
    parameters: Parameters,
    durations: Doubles,
    weights: Doubles,
    log_mean: float,
    contour: tuple[float, float, float],
    moneyness: Doubles,
    digital: bool,
) -> Doubles:
    """A row of integrals and one of errors.

    `contour` is a, the variance that sets the scale of u, and the logarithm of a divisor of the integrand.
    """
    power, variance, log_divisor = contour
    sums, series = np.zeros((2, len(moneyness))), np.empty((2, ORDER))
    logs, values = np.empty(ORDER, np.complex128), np.empty(ORDER, np.complex128)
    start, half = 0.0, _FIRST_HALF_WIDTH / math.sqrt(variance)
    for attempt in range(_MOST_PANELS):
        centre = start + half
        for node in range(ORDER):
            z = complex(power, centre + half * NODES[node])
            logs[node] = log_transform(z, parameters, durations, weights) - z * log_mean - log_divisor
        # Once Black's transform has died out, Heston's is a slow envelope on a wave. Take the wave out.
        is_alone = power != 0.5 or variance * start**2 > _BLACK_IS_GONE
        drift = (logs[-1] - logs[0]).imag / (half * (NODES[-1] - NODES[0])) if is_alone else 0.0
        largest = 0.0
        for node in range(ORDER):
            u = centre + half * NODES[node]
            black = 0.0 if is_alone else math.exp(-variance * (u * u + 0.25) / 2)
            heston = cmath.exp(logs[node] - complex(0, drift * (u - centre)))
            factor = payoff_factor(complex(power, u), digital)
            values[node] = (black - heston) * factor
            largest = max(largest, _size(heston) * _size(factor))
        error = half * expand(values, series)
        # A phase of many turns loses digits.
        rounding = (
            4 * EPSILON * (1 + abs(logs[-1].imag)) * largest * min(half, 2 * centre - half + 2 * abs(power))
        )
        miss = error / max(_TOLERANCE, 8 * rounding)
        if miss > 1 and attempt < _MOST_REFINED:
            half *= _next_width(miss)
            continue
        start += 2 * half
        tail = max(math.exp(logs[-1].real), black) * abs(factor) * start
        is_last = tail < _TOLERANCE or start * math.sqrt(variance) > _FARTHEST or attempt == _MOST_PANELS - 1
        for i in range(len(moneyness)):
            sums[0, i] += integrate_panel(series, centre, half, drift, moneyness[i])
            # A fast wave averages both the panel's error and the tail away.
            averaged = min(1.0, ORDER / (abs(moneyness[i] + drift) * half + EPSILON))
            sums[1, i] += (error + rounding + (tail if is_last else 0.0)) * averaged
        if is_last:
            break
        half *= _next_width(min(miss, 1.0))
    return sums
