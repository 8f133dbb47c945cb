"""The Fourier integral on adaptive panels, with no fixed upper limit. Strikes share every evaluation.

    integral over u > 0 of Re[exp(iuk) (black(z) - heston(z)) / (z (1 - z))],   z = a + iu,  k = log(F / K)

`black` and `heston` are the two models' E[(S / F)^z]. On Lewis's contour, a = 1/2, their difference has no
pole and vanishes with sigma. On any other, `black` is left out.
"""

import math

import numpy as np

from heston_core.pricing.fourier.panels import NODES, ORDER, expand, integrate_panel, payoff_factor
from heston_core.pricing.model.characteristic import Parameters, log_transforms
from heston_core.pricing.simd.compiler import Doubles, inlined, kernel
from heston_core.pricing.simd.intrinsics import stack_array
from heston_core.pricing.simd.precise import complex_exp, exp_and_expm1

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
    us, sizes, phases = (
        stack_array(np.float64, ORDER),
        stack_array(np.float64, ORDER),
        stack_array(np.float64, ORDER),
    )
    reals, imaginaries = stack_array(np.float64, ORDER), stack_array(np.float64, ORDER)
    start, half = 0.0, _FIRST_HALF_WIDTH / math.sqrt(variance)
    for attempt in range(_MOST_PANELS):
        centre = start + half
        for node in range(ORDER):
            us[node] = centre + half * NODES[node]
        log_transforms(sizes, phases, power, us, parameters, durations, weights)
        for node in range(ORDER):
            sizes[node] -= power * log_mean + log_divisor
            phases[node] -= us[node] * log_mean
        last = complex(sizes[-1], phases[-1])
        # Once Black's transform has died out, Heston's is a slow envelope on a wave. Take the wave out.
        is_alone = power != 0.5 or variance * start**2 > _BLACK_IS_GONE
        drift = (phases[-1] - phases[0]) / (half * (NODES[-1] - NODES[0])) if is_alone else 0.0
        for node in range(series.shape[1]):
            u = us[node]
            black = 0.0 if is_alone else exp_and_expm1(-variance * (u * u + 0.25) / 2)[0]
            heston = complex_exp(sizes[node], phases[node] - drift * (u - centre))
            factor = payoff_factor(complex(power, u), digital)
            value = (black - heston) * factor
            reals[node], imaginaries[node], sizes[node] = (
                value.real,
                value.imag,
                _size(heston) * _size(factor),
            )
        error = half * expand(reals, imaginaries, series)
        # A phase of many turns loses digits.
        rounding = (
            4 * EPSILON * (1 + abs(last.imag)) * sizes.max() * min(half, 2 * centre - half + 2 * abs(power))
        )
        miss = error / max(_TOLERANCE, 8 * rounding)
        if miss > 1 and attempt < _MOST_REFINED:
            half *= _next_width(miss)
            continue
        start += 2 * half
        last_black = 0.0 if is_alone else math.exp(-variance * (us[-1] ** 2 + 0.25) / 2)
        tail = (
            max(math.exp(last.real), last_black) * abs(payoff_factor(complex(power, us[-1]), digital)) * start
        )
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
