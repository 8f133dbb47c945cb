"""Moments of the continuous model. They size steps, bumps and pilots; they are never controls."""

import math
from functools import lru_cache

import numpy as np

from heston_core.pricing.model.characteristic import log_transform, parameters_of
from heston_core.pricing.model.dynamics import Dynamics

_HEAVY_FOURTH_MOMENT = 1e4
_DISPERSION_PIECES = 12  # of the midpoint rule
_NO_TOTAL_VARIANCE = 1e-100
_NEARLY_CERTAIN = 1e-5  # sigma times the time, below which the variance counts as not random
# The search for a peak's width narrows it by one factor at a time, up to another in all.
_NARROWING = 1.5
_MOST_NARROWING = 30
_DECAYED_LOG_TRANSFORM = -1.5  # at a frequency of 2 / width, where a normal's is -2


def mean_decay(dynamics: Dynamics, time: float) -> float:
    """The mean of exp(-kappa t) up to `time`."""
    reversion = dynamics.kappa * time
    return -math.expm1(-reversion) / reversion if reversion else 1.0


def expected_total_variance(dynamics: Dynamics, time: float) -> float:
    """Gives the mean of the integral of V up to `time`, as E[V(t)] = theta + (v0 - theta) exp(-kappa t)."""
    memory = mean_decay(dynamics, time)
    return time * (dynamics.v0 * memory + dynamics.theta * (1 - memory))


@lru_cache(maxsize=2048)  # asked again for every position at every merge
def variance_dispersion(dynamics: Dynamics, time: float) -> float:
    """Gives the integrated variance's variance over its squared mean. It is large where few paths dominate.

    That variance is sigma^2 times the integral over t of E[V(t)] ((1 - exp(-kappa (time - t))) / kappa)^2.
    """
    integral = 0.0
    for piece in range(_DISPERSION_PIECES):
        then = time * (piece + 0.5) / _DISPERSION_PIECES
        mean_variance = dynamics.theta + (dynamics.v0 - dynamics.theta) * math.exp(-dynamics.kappa * then)
        effect_of_shock = mean_decay(dynamics, time - then) * (time - then)
        integral += mean_variance * effect_of_shock**2 * time / _DISPERSION_PIECES
    mean = expected_total_variance(dynamics, time)
    return dynamics.sigma**2 * integral / mean**2 if mean > _NO_TOTAL_VARIANCE else 0.0


@lru_cache(maxsize=2048)
def peak_width(dynamics: Dynamics, time: float) -> float:
    """Gives the log-price's standard deviation, or less where its density peaks more sharply than a normal.

    A sharper peak shows as a transform that falls more slowly.
    """
    deviation = math.sqrt(expected_total_variance(dynamics, time))
    parameters = parameters_of(dynamics)
    durations, weights = np.array([time]), np.ones(1)

    def is_too_wide(width: float) -> bool:
        return (
            log_transform(complex(0.5, 2 / width), parameters, durations, weights).real
            > _DECAYED_LOG_TRANSFORM
        )

    width = deviation
    while width > deviation / _MOST_NARROWING and is_too_wide(width):
        width /= _NARROWING
    return width


def log_moment(dynamics: Dynamics, power: float, time: float, share: float = 1.0) -> float:
    """log E[M^power]; infinite once the moment explodes (Andersen and Piterbarg 2007).

    The power is above 1 or below 0.
    M is S / forward for a `share` of 1, and its mean given the variance path for a share of rho^2.
    """
    v0, kappa, theta, sigma, rho = dynamics
    alpha = share * power * (power - 1) / 2
    total_variance = expected_total_variance(dynamics, time)
    if sigma * time < _NEARLY_CERTAIN or alpha * total_variance == 0:
        return alpha * total_variance

    # The answer is A + B v0, as in `characteristic.py`. B = -2 w' / (sigma^2 w) turns its Riccati equation
    # into a linear one, and the moment explodes at w = 0. The solution is
    #     w = exp(-beta time / 2) (cosine + beta sine),   B = 2 alpha sine / (cosine + beta sine)
    # where `sine` is over the discriminant's root.
    beta = kappa - power * rho * sigma
    discriminant = beta**2 - 2 * sigma**2 * alpha
    half_angle = math.sqrt(abs(discriminant)) * time / 2
    if discriminant >= 0:
        # The two are hyperbolic. A factor of cosh, which could overflow, is kept apart as its logarithm.
        tanh_ratio = math.tanh(half_angle) / half_angle if half_angle else 1.0
        log_factor = half_angle + math.log((1 + math.exp(-2 * half_angle)) / 2)
        sine = tanh_ratio * time / 2
        denominator = 1 + beta * tanh_ratio * time / 2
    elif half_angle < math.pi:
        log_factor = 0.0
        sine = math.sin(half_angle) / half_angle * time / 2
        denominator = math.cos(half_angle) + beta * sine
    else:
        return math.inf
    if denominator <= 0:
        return math.inf
    log_w = log_factor + math.log(denominator) - beta * time / 2
    return 2 * (alpha * sine / denominator * v0 - kappa * theta * log_w / sigma**2)


def has_heavy_tail(dynamics: Dynamics, time: float, share: float = 1.0) -> bool:
    """Whether a sample variance of M (see `log_moment`) cannot be trusted."""
    return log_moment(dynamics, 4, time, share) > math.log(_HEAVY_FOURTH_MOMENT)
