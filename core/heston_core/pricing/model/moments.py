"""Moments of the continuous model. They size steps, bumps and pilots; they are never controls."""

import math
from functools import lru_cache

import numpy as np

from heston_core.contract.model import HestonModel
from heston_core.pricing.model.characteristic import dynamics_of, log_transform

_HEAVY_FOURTH_MOMENT = 1e4


def mean_decay(model: HestonModel, time: float) -> float:
    """The mean of exp(-kappa t) up to `time`."""
    reversion = model.kappa * time
    return -math.expm1(-reversion) / reversion if reversion else 1.0


def expected_total_variance(model: HestonModel, time: float) -> float:
    memory = mean_decay(model, time)
    return time * (model.v0 * memory + model.theta * (1 - memory))


@lru_cache(maxsize=2048)  # asked again for every position at every merge
def variance_dispersion(model: HestonModel, time: float) -> float:
    """Variance over squared mean of the integrated variance. About one path in so many carries it all."""
    total, pieces = 0.0, 12
    for piece in range(pieces):
        then = time * (piece + 0.5) / pieces
        level = model.theta + (model.v0 - model.theta) * math.exp(-model.kappa * then)
        total += level * (mean_decay(model, time - then) * (time - then)) ** 2 * time / pieces
    mean = expected_total_variance(model, time)
    return model.sigma**2 * total / mean**2 if mean > 1e-100 else 0.0


def peak_width(model: HestonModel, time: float) -> float:
    """The log-price's standard deviation, or less where its density has a sharper peak than a normal's."""
    deviation = width = math.sqrt(expected_total_variance(model, time))
    segment = dynamics_of(model), np.array([time]), np.ones(1)
    # At this frequency a normal's transform is down to exp(-2).
    while width > deviation / 30 and log_transform(complex(0.5, 2 / width), *segment).real > -1.5:
        width /= 1.5
    return width


def log_moment(model: HestonModel, power: float, time: float, share: float = 1.0) -> float:
    """log E[M^power] for power > 1; infinite once the moment explodes (Andersen and Piterbarg 2007).

    M is S / forward for a `share` of 1, and its mean given the variance path for a share of rho^2.
    """
    alpha = share * power * (power - 1) / 2
    total_variance = expected_total_variance(model, time)
    if model.sigma * time < 1e-5 or alpha * total_variance == 0:
        return alpha * total_variance
    # B = -2 w' / (sigma^2 w) turns the Riccati equation into a linear one. The moment explodes at w = 0.
    beta = model.kappa - power * model.rho * model.sigma
    discriminant = beta**2 - 2 * model.sigma**2 * alpha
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
    return 2 * (alpha * sine / level * model.v0 - model.kappa * model.theta * log_w / model.sigma**2)


def has_heavy_tail(model: HestonModel, time: float, share: float = 1.0) -> bool:
    """Whether a sample variance of M (see `log_moment`) cannot be trusted."""
    return log_moment(model, 4, time, share) > math.log(_HEAVY_FOURTH_MOMENT)
