"""Moments of the continuous model. They size steps, bumps and pilots; they are never controls."""

import math
from functools import lru_cache

import numpy as np

from heston_core.pricing.model.characteristic import log_transform, parameters_of
from heston_core.pricing.model.dynamics import Dynamics

_HEAVY_FOURTH_MOMENT = 1e4


def mean_decay(dynamics: Dynamics, time: float) -> float:
    """The mean of exp(-kappa t) up to `time`."""
    reversion = dynamics.kappa * time
    return -math.expm1(-reversion) / reversion if reversion else 1.0


def expected_total_variance(dynamics: Dynamics, time: float) -> float:
    memory = mean_decay(dynamics, time)
    return time * (dynamics.v0 * memory + dynamics.theta * (1 - memory))


@lru_cache(maxsize=2048)  # asked again for every position at every merge
def variance_dispersion(dynamics: Dynamics, time: float) -> float:
    """Variance over squared mean of the integrated variance. It is large where a few paths dominate."""
    total, pieces = 0.0, 12
    for piece in range(pieces):
        then = time * (piece + 0.5) / pieces
        level = dynamics.theta + (dynamics.v0 - dynamics.theta) * math.exp(-dynamics.kappa * then)
        total += level * (mean_decay(dynamics, time - then) * (time - then)) ** 2 * time / pieces
    mean = expected_total_variance(dynamics, time)
    return dynamics.sigma**2 * total / mean**2 if mean > 1e-100 else 0.0


@lru_cache(maxsize=2048)
def peak_width(dynamics: Dynamics, time: float) -> float:
    """The log-price's standard deviation, or less where its density has a sharper peak than a normal's."""
    deviation = width = math.sqrt(expected_total_variance(dynamics, time))
    segment = parameters_of(dynamics), np.array([time]), np.ones(1)
    # At this frequency a normal's transform is down to exp(-2).
    while width > deviation / 30 and log_transform(complex(0.5, 2 / width), *segment).real > -1.5:
        width /= 1.5
    return width


def log_moment(dynamics: Dynamics, power: float, time: float, share: float = 1.0) -> float:
    """log E[M^power] for power > 1; infinite once the moment explodes (Andersen and Piterbarg 2007).

    M is S / forward for a `share` of 1, and its mean given the variance path for a share of rho^2.
    """
    alpha = share * power * (power - 1) / 2
    total_variance = expected_total_variance(dynamics, time)
    if dynamics.sigma * time < 1e-5 or alpha * total_variance == 0:
        return alpha * total_variance
    # B = -2 w' / (sigma^2 w) turns the Riccati equation into a linear one. The moment explodes at w = 0.
    beta = dynamics.kappa - power * dynamics.rho * dynamics.sigma
    discriminant = beta**2 - 2 * dynamics.sigma**2 * alpha
    half_angle = math.sqrt(abs(discriminant)) * time / 2
    if discriminant >= 0:
        tangent = math.tanh(half_angle) / half_angle if half_angle else 1.0
        log_cosine = half_angle + math.log((1 + math.exp(-2 * half_angle)) / 2)
        sine, level = tangent * time / 2, 1 + beta * tangent * time / 2
    elif half_angle < math.pi:
        log_cosine, sine = 0.0, math.sin(half_angle) / half_angle * time / 2
        level = math.cos(half_angle) + beta * sine
    else:
        return math.inf
    if level <= 0:
        return math.inf
    log_w = log_cosine + math.log(level) - beta * time / 2
    return 2 * (
        alpha * sine / level * dynamics.v0 - dynamics.kappa * dynamics.theta * log_w / dynamics.sigma**2
    )


def has_heavy_tail(dynamics: Dynamics, time: float, share: float = 1.0) -> bool:
    """Whether a sample variance of M (see `log_moment`) cannot be trusted."""
    return log_moment(dynamics, 4, time, share) > math.log(_HEAVY_FOURTH_MOMENT)
