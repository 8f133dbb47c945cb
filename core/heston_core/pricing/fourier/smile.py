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
# The powers at which Chernoff's bound is tried, by their distance from 1/2.
_FIRST_DISTANCE = 0.75
_DISTANCE_GROWTH = 1.6
_LAST_DISTANCE = 1e5
_REAL, _IMAGINARY = range(2)
# Rows of the table of waves: cos(uk) and sin(uk) at the present node, and at u = one step.
_COSINE, _SINE, _STEP_COSINE, _STEP_SINE = range(4)


@inlined
def _parameters(models: Doubles, m: int) -> Parameters:
    return models[m, 0], models[m, 1], models[m, 2], models[m, 3], models[m, 4]


@kernel
def _reach(parameters: Parameters, durations: Doubles, weights: Doubles, log_tolerance: float) -> float:
    """Gives the log-strike beyond which an option is worth less than the tolerance times sqrt(F K).

    By Chernoff's bound, each finite moment of power 1/2 + distance or 1/2 - distance gives one on its side:
    (log moment - log tolerance) / distance.
    """
    farthest = 0.0
    for side in (-1.0, 1.0):
        best = -2 * log_tolerance  # holds for any martingale
        distance = _FIRST_DISTANCE
        while distance < _LAST_DISTANCE and has_moment(0.5 + side * distance, parameters, durations, weights):
            log_moment = log_transform(complex(0.5 + side * distance, 0), parameters, durations, weights).real
            bound = (log_moment - log_tolerance) / distance
            if bound > best:
                break
            best = bound
            distance *= _DISTANCE_GROWTH
        farthest = max(farthest, best)
    return farthest


@inlined
def _fill_transforms(
    transforms: Doubles, models: Doubles, first: int, step: float, durations: Doubles, weights: Doubles
) -> None:
    """Works out each model's transform at the MOST_NODES nodes from `first` on."""
    us = stack_array(np.float64, MOST_NODES)
    for i in range(MOST_NODES):
        us[i] = (first + i) * step
    for m in range(len(models)):
        reals, imaginaries = transforms[m, _REAL], transforms[m, _IMAGINARY]
        log_transforms(reals, imaginaries, 0.5, us, _parameters(models, m), durations, weights)
        for i in range(len(reals)):
            value = complex_exp(reals[i], imaginaries[i])
            reals[i], imaginaries[i] = value.real, value.imag


@inlined
def _start_waves(waves: Doubles, log_strikes: Doubles, step: float) -> None:
    """Sets each strike's wave to its value at u = 0."""
    for i in range(len(log_strikes)):
        waves[_COSINE, i] = 1.0
        waves[_SINE, i] = 0.0
        angle = step * log_strikes[i]
        waves[_STEP_COSINE, i] = math.cos(angle)
        waves[_STEP_SINE, i] = math.sin(angle)


@inlined
def _turn_waves(waves: Doubles, strike_count: int) -> None:
    """Moves each strike's wave on by one step, by the formulas for a sum of angles."""
    for i in range(strike_count):
        cosine, sine = waves[_COSINE, i], waves[_SINE, i]
        step_cosine, step_sine = waves[_STEP_COSINE, i], waves[_STEP_SINE, i]
        waves[_COSINE, i] = cosine * step_cosine - sine * step_sine
        waves[_SINE, i] = sine * step_cosine + cosine * step_sine


@kernel
def smile_prices(
    models: Doubles, maturity: float, log_strikes: Doubles, tolerance: float, prices: Doubles
) -> float:
    """Fills a row for each model with out-of-the-money options on a forward of 1.

    Returns their error over sqrt(K), which is the tolerance unless the transform falls very slowly.
    """
    durations, weights = np.full(1, maturity), np.ones(1)
    strike_count = len(log_strikes)

    # The first model sets Black's variance and the step for all.
    first_model = _parameters(models, 0)
    variance = max(-8 * log_transform(0.5 + 0j, first_model, durations, weights).real, _LEAST_VARIANCE)
    black_reach = math.sqrt(-2 * variance * math.log(tolerance))
    reach = max(_reach(first_model, durations, weights, math.log(tolerance)), black_reach)
    step = 2 * math.pi / (reach + max(abs(log_strikes[0]), abs(log_strikes[-1])))

    waves = np.empty((4, strike_count))
    _start_waves(waves, log_strikes, step)
    integrals = np.zeros((len(models), strike_count))
    transforms = np.empty((len(models), 2, MOST_NODES))
    tail = math.inf
    for node in range(_MOST_STEPS):
        u = node * step
        column = node % MOST_NODES
        if column == 0:
            _fill_transforms(transforms, models, node, step, durations, weights)
        black = math.exp(-variance * (u * u + 0.25) / 2)
        trapezoid_weight = step if node else step / 2
        factor = trapezoid_weight / (u * u + 0.25)
        for m in range(len(models)):
            heston = complex(transforms[m, _REAL, column], transforms[m, _IMAGINARY, column])
            real, imaginary = factor * (black - heston.real), -factor * heston.imag
            for i in range(strike_count):
                integrals[m, i] += real * waves[_COSINE, i] + imaginary * waves[_SINE, i]
        # The models are close, so the last one's tail stands for all.
        tail = (abs(heston.real) + abs(heston.imag) + black) / (u * math.pi)
        if tail < tolerance:
            break
        _turn_waves(waves, strike_count)

    for i in range(strike_count):
        strike = math.exp(log_strikes[i])
        control = black_price(1.0, strike, math.sqrt(variance), 1.0 if strike > 1 else -1.0, False)
        for m in range(len(models)):
            prices[m, i] = control + math.sqrt(strike) / math.pi * integrals[m, i]
    return max(tail, tolerance)
