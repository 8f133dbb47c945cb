"""The Fourier integral on adaptive panels, with no fixed upper limit. Strikes share every evaluation.

    integral over u > 0 of Re[exp(iuk) (black(z) - heston(z)) / (z (1 - z))],   z = a + iu,  k = log(F / K)

`black` and `heston` are the two models' E[(S / F)^z]. On Lewis's contour, a = 1/2, their difference has no
pole and vanishes with sigma. On any other, `black` is left out.
"""

import math
from typing import NamedTuple

import numpy as np

from heston_core.pricing.fourier.panels import NODES, ORDER, expand, integrate_panel, payoff_factor
from heston_core.pricing.model.characteristic import Parameters, log_transforms
from heston_core.pricing.simd.compiler import Doubles, inlined, kernel
from heston_core.pricing.simd.intrinsics import stack_array
from heston_core.pricing.simd.precise import complex_exp, exp_and_expm1

EPSILON = 2.0**-52
LEWIS_POWER = 0.5
VALUE, ERROR = range(2)  # the rows of a table of results, which has a column for each strike
_TOLERANCE = 1e-13  # of a panel, and of the tail that is left out
_MOST_PANELS = 300
_MOST_REFINED = 200  # later panels are taken as they come, so that the tail is reached
# In units of 1 / deviation, the scale on which Black's transform falls.
_FIRST_HALF_WIDTH = 0.6  # one panel of this width usually meets the tolerance
_FARTHEST = 1e12  # the factor 1 / u^2 alone leaves nothing beyond
_BLACK_IS_GONE = 70  # variance u^2 at which Black's transform is exp(-35), below rounding


class Contour(NamedTuple):
    """The line z = power + iu along which to integrate, and the scales of the integrand on it."""

    power: float
    variance: float  # sets the scale of u, and on Lewis's contour is Black's total variance
    log_divisor: float  # of a constant by which the integrand is divided, to keep it in range


@inlined
def _width_factor(miss: float) -> float:
    """Gives the factor on a panel's width, from its error over what is wanted.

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
    contour: Contour,
    log_moneyness: Doubles,
    digital: bool,
) -> Doubles:
    """Gives the integral and its error at each log(F / K), adding panels until the tail is negligible."""
    power, variance, log_divisor = contour
    integrals = np.zeros((2, len(log_moneyness)))
    series = np.empty((2, ORDER))
    # At each node of a panel: u, the logarithm of Heston's transform, and the integrand.
    us = stack_array(np.float64, ORDER)
    log_sizes = stack_array(np.float64, ORDER)
    phases = stack_array(np.float64, ORDER)
    reals = stack_array(np.float64, ORDER)
    imaginaries = stack_array(np.float64, ORDER)
    heston_sizes = stack_array(np.float64, ORDER)  # of Heston's term of the integrand

    start = 0.0
    half_width = _FIRST_HALF_WIDTH / math.sqrt(variance)
    for attempt in range(_MOST_PANELS):
        # Heston's transform on the panel, of the underlying over its forward.
        centre = start + half_width
        for node in range(ORDER):
            us[node] = centre + half_width * NODES[node]
        log_transforms(log_sizes, phases, power, us, parameters, durations, weights)
        for node in range(ORDER):
            log_sizes[node] -= power * log_mean + log_divisor
            phases[node] -= us[node] * log_mean
        last_log_size = log_sizes[-1]
        last_phase = phases[-1]

        # Once Black's transform has died out, Heston's is a slow envelope on a wave. Take the wave out.
        is_heston_alone = power != LEWIS_POWER or variance * start**2 > _BLACK_IS_GONE
        drift = 0.0  # of the phase, for each unit of u
        if is_heston_alone:
            drift = (phases[-1] - phases[0]) / (half_width * (NODES[-1] - NODES[0]))
        for node in range(series.shape[1]):
            u = us[node]
            black = 0.0 if is_heston_alone else exp_and_expm1(-variance * (u * u + 0.25) / 2)[0]
            heston = complex_exp(log_sizes[node], phases[node] - drift * (u - centre))
            factor = payoff_factor(complex(power, u), digital)
            integrand = (black - heston) * factor
            reals[node], imaginaries[node] = integrand.real, integrand.imag
            heston_sizes[node] = _size(heston) * _size(factor)

        # Try a narrower panel if the series misses by more than rounding explains.
        error = half_width * expand(reals, imaginaries, series)
        # A phase of many turns loses digits.
        relative_rounding = 4 * EPSILON * (1 + abs(last_phase))
        rounding = (
            relative_rounding * heston_sizes.max() * min(half_width, 2 * centre - half_width + 2 * abs(power))
        )
        miss = error / max(_TOLERANCE, 8 * rounding)
        if miss > 1 and attempt < _MOST_REFINED:
            half_width *= _width_factor(miss)
            continue

        # An integrand that falls as 1 / u^2 leaves a tail of its last value times u.
        start += 2 * half_width
        last_black = 0.0 if is_heston_alone else math.exp(-variance * (us[-1] ** 2 + 0.25) / 2)
        last_transform = max(math.exp(last_log_size), last_black)
        tail = last_transform * abs(payoff_factor(complex(power, us[-1]), digital)) * start
        is_last = tail < _TOLERANCE or start * math.sqrt(variance) > _FARTHEST or attempt == _MOST_PANELS - 1

        for i in range(len(log_moneyness)):
            integrals[VALUE, i] += integrate_panel(series, centre, half_width, drift, log_moneyness[i])
            # A fast wave averages both the panel's error and the tail away.
            share_left = min(1.0, ORDER / (abs(log_moneyness[i] + drift) * half_width + EPSILON))
            integrals[ERROR, i] += (error + rounding + (tail if is_last else 0.0)) * share_left
        if is_last:
            break
        half_width *= _width_factor(min(miss, 1.0))
    return integrals
