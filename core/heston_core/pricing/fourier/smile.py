"""Many strikes of one maturity under several nearby models, as a calibration needs them.

Lewis's integral with Black's control, as in `integral.py`, but by the trapezoid rule. All models share its
nodes, so a difference of their prices is smooth, and the waves exp(iuk) take one multiplication a node. With
a step h the rule's only error is the price at 2 pi / h away in log-strike, which Chernoff's bound limits.
"""

import math

import numpy as np

from heston_core.pricing.fourier.black import black_price
from heston_core.pricing.model.characteristic import (
    MOST_NODES,
    Parameters,
    has_moment,
    log_transform,
    log_transforms,
)
from heston_core.pricing.simd.compiler import Doubles, inlined, kernel
from heston_core.pricing.simd.intrinsics import stack_array
from heston_core.pricing.simd.precise import complex_exp

_MOST_STEPS = 3000
_LEAST_VARIANCE = 1e-12


@inlined
def _row(models: Doubles, m: int) -> Parameters:
    return models[m, 0], models[m, 1], models[m, 2], models[m, 3], models[m, 4]


@kernel
def _reach(parameters: Parameters, durations: Doubles, weights: Doubles, log_tolerance: float) -> float:
    """The log-strike beyond which an option is worth less than the tolerance times sqrt(F K)."""
    farthest = 0.0
    for side in (-1.0, 1.0):
        best, distance = -2 * log_tolerance, 0.75  # the first holds for any martingale
        while distance < 1e5 and has_moment(0.5 + side * distance, parameters, durations, weights):
            log_moment = log_transform(complex(0.5 + side * distance, 0), parameters, durations, weights).real
            bound = (log_moment - log_tolerance) / distance
            if bound > best:
                break
            best, distance = bound, 1.6 * distance
        farthest = max(farthest, best)
    return farthest


@inlined
def _transforms(
    found: Doubles, models: Doubles, first: int, step: float, durations: Doubles, weights: Doubles
) -> None:
    """Each model's real and imaginary parts, at the next MOST_NODES nodes."""
    us = stack_array(np.float64, MOST_NODES)
    for i in range(MOST_NODES):
        us[i] = (first + i) * step
    for m in range(len(models)):
        reals, imaginaries = found[m, 0], found[m, 1]
        log_transforms(reals, imaginaries, 0.5, us, _row(models, m), durations, weights)
        for i in range(len(reals)):
            value = complex_exp(reals[i], imaginaries[i])
            reals[i], imaginaries[i] = value.real, value.imag


@kernel
def smile_prices(
    models: Doubles, maturity: float, log_strikes: Doubles, tolerance: float, prices: Doubles
) -> float:
    """Fill a row for each model with out-of-the-money options on a forward of 1.

    Returns their error over sqrt(K), which is the tolerance unless the transform falls very slowly.
    """
    durations, weights, count = np.full(1, maturity), np.ones(1), len(log_strikes)
    variance = max(-8 * log_transform(0.5 + 0j, _row(models, 0), durations, weights).real, _LEAST_VARIANCE)
    black_reach = math.sqrt(-2 * variance * math.log(tolerance))
    reach = max(_reach(_row(models, 0), durations, weights, math.log(tolerance)), black_reach)
    step = 2 * math.pi / (reach + max(abs(log_strikes[0]), abs(log_strikes[-1])))

    waves = np.empty((4, count))  # cos(uk) and sin(uk), and those of one step
    for i in range(count):
        waves[0, i], waves[1, i] = 1.0, 0.0
        waves[2, i], waves[3, i] = math.cos(step * log_strikes[i]), math.sin(step * log_strikes[i])
    sums, tail = np.zeros((len(models), count)), math.inf
    transforms = np.empty((len(models), 2, MOST_NODES))
    for node in range(_MOST_STEPS):
        u, at = node * step, node % MOST_NODES
        if not at:
            _transforms(transforms, models, node, step, durations, weights)
        black, factor = (
            math.exp(-variance * (u * u + 0.25) / 2),
            (step if node else step / 2) / (u * u + 0.25),
        )
        for m in range(len(models)):
            heston = complex(transforms[m, 0, at], transforms[m, 1, at])
            real, imaginary = factor * (black - heston.real), -factor * heston.imag
            for i in range(count):
                sums[m, i] += real * waves[0, i] + imaginary * waves[1, i]
        tail = (abs(heston.real) + abs(heston.imag) + black) / (u * math.pi)
        if tail < tolerance:
            break
        for i in range(count):
            cosine, sine = waves[0, i], waves[1, i]
            waves[0, i], waves[1, i] = (
                cosine * waves[2, i] - sine * waves[3, i],
                sine * waves[2, i] + cosine * waves[3, i],
            )
    for i in range(count):
        strike = math.exp(log_strikes[i])
        control = black_price(1.0, strike, math.sqrt(variance), 1.0 if strike > 1 else -1.0, False)
        for m in range(len(models)):
            prices[m, i] = control + math.sqrt(strike) / math.pi * sums[m, i]
    return max(tail, tolerance)
