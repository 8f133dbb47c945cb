"""Controls for an option on an average: the gains of hedges that are reset at the start of each period.

A hedge holds an amount, chosen from what is known so far, of one of three things over its period:

    dN           the increment of the scheme's NOISE
    dN^2 - dQ    its square, less the increment of NOISE_VARIANCE
    dR           the log-price's own noise

Each has mean zero under the scheme, so the gains do too, whatever the amounts. The regression finds their
sizes, so single precision and short polynomials will do.

With G the logarithm of the geometric average, k that of the strike, and w the weight of the period's
log-return in G, ten of the amounts are shaped like Black's Greeks of the geometric option at

    d = (G's mean given the variance path so far - k) / G's deviation

    delta    w dN               times 1, N(-d), n(d) and d n(d)
    vega     slope dN           over the deviation, times n(d) and d n(d)
    gamma    w^2 (dN^2 - dQ)    over the deviation, times the same two
    vanna    w slope (dN^2 - dQ)   over its square, times the same two

`slope` is how G's variance to come depends on v. The last two hedges follow what the arithmetic average
adds, which is about half the variance of the log-price over the fixings. They hold w dR, and take their d
from the fixings and the price so far.
"""

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numba import float32 as f32

from heston_core.pricing.model.dynamics import Dynamics
from heston_core.pricing.simd.compiler import Singles, inlined
from heston_core.pricing.simd.functions import fit
from heston_core.pricing.simd.intrinsics import polynomial
from heston_core.pricing.simd.normals import TILE

HEDGES = 12

# Where the rows of a holding period start. All strikes share them. These are known at the period's start:
_LAW_MEAN = 0  # G's mean given the variance path so far
_LAW_PRECISION = TILE  # 1 over G's deviation about that
_PROJECTED = 2 * TILE  # G, if the price stayed where it is
_PROJECTED_PRECISION = 3 * TILE  # 1 over G's deviation about that
_LEAD = 4 * TILE  # the log-price less the projected G
_DISPERSION = 5 * TILE  # the variance of the log-price over the fixings, if it stayed where it is
# And these are summed over the period:
_NOISE = 6 * TILE  # dN
_LESS_NOISE_VARIANCE = 7 * TILE  # -dQ
_OWN_NOISE = 8 * TILE  # dR
HOLDING_SIZE = 9 * TILE

_FAR = 4.0  # deviations from the strike, beyond which the amounts stay as they are
_LEAST_VARIANCE = 1e-16
_ROOT_OF_DENSITY = fit(lambda square: math.exp(-square / 8), 0, _FAR**2, 4)  # the fourth root
_DELTA = fit(lambda square: math.erf(math.sqrt(square / 2)) / math.sqrt(square) / 2, 0, _FAR**2, 5)


class VarianceToCome(NamedTuple):
    """What G's variance has yet to gain is about intercept + slope * v."""

    intercept: float
    slope: float


def variances_to_come(
    dynamics: Dynamics, times: Sequence[float], weights: Sequence[float]
) -> list[VarianceToCome]:
    """At the start of each frame. The frames end at `times`, and their log-returns have `weights` in G."""
    lines = []
    intercept = slope = 0.0
    durations = [end - start for start, end in pairwise([0.0, *times])]
    for duration, weight in zip(reversed(durations), reversed(weights), strict=True):
        reverted = -math.expm1(-dynamics.kappa * duration)  # the share of v that gives way to theta
        memory = reverted / dynamics.kappa if reverted > 1e-12 else duration  # for how long v itself counts
        intercept += dynamics.theta * (weight**2 * max(duration - memory, 0.0) + slope * reverted)
        slope = weight**2 * memory + slope * (1 - reverted)
        lines.append(VarianceToCome(intercept, slope))
    return lines[::-1]


@inlined
def open_holding(
    holding: Singles,
    i: int,
    law_mean: f32,
    law_variance: f32,
    mean_log: f32,
    mean_squared_log: f32,
    log_price: f32,
    weight: f32,
    variance_to_come: f32,
) -> None:
    """Start a holding period on lane i, from the sums so far."""
    projected = mean_log + weight * log_price
    holding[_LAW_MEAN + i] = law_mean
    holding[_LAW_PRECISION + i] = f32(1) / np.sqrt(law_variance + variance_to_come + f32(_LEAST_VARIANCE))
    holding[_PROJECTED + i] = projected
    holding[_PROJECTED_PRECISION + i] = f32(1) / np.sqrt(variance_to_come + f32(_LEAST_VARIANCE))
    holding[_LEAD + i] = log_price - projected
    holding[_DISPERSION + i] = mean_squared_log + weight * log_price * log_price - projected * projected
    holding[_NOISE + i] = 0
    holding[_LESS_NOISE_VARIANCE + i] = 0
    holding[_OWN_NOISE + i] = -log_price


@inlined
def add_to_holding(holding: Singles, i: int, noise: f32, noise_variance: f32, mean: f32, rho: f32) -> None:
    """Add one frame on lane i. `mean` is that of its log-return, given the variance path."""
    holding[_NOISE + i] += noise
    holding[_LESS_NOISE_VARIANCE + i] -= noise_variance
    holding[_OWN_NOISE + i] += rho * noise - mean


@inlined
def close_holding(holding: Singles, log_prices: Singles) -> None:
    for i in range(TILE):
        holding[_OWN_NOISE + i] += log_prices[i]


@inlined
def _shapes(distance: f32) -> tuple[f32, f32, f32]:
    """N(-d), n(d) and d n(d), with n(d) = exp(-d^2 / 2)."""
    distance = min(max(distance, f32(-_FAR)), f32(_FAR))
    root = polynomial(distance * distance, _ROOT_OF_DENSITY)
    density = (root * root) * (root * root)
    chance = f32(0.5) - distance * polynomial(distance * distance, _DELTA)
    return chance, density, density * distance


@inlined
def add_gains(gains: Singles, holding: Singles, log_strike: f32, weight: f32, slope: f32) -> None:
    """Add what one strike's hedges gained over a holding period, in the order of the table above."""
    for i in range(TILE):
        precision = holding[_LAW_PRECISION + i]
        noise = holding[_NOISE + i]
        chance, density, skewed = _shapes((holding[_LAW_MEAN + i] - log_strike) * precision)
        vega = slope * precision
        excess = weight * precision * (noise * noise + holding[_LESS_NOISE_VARIANCE + i])
        gains[i] += weight * noise
        gains[TILE + i] += chance * (weight * noise)
        gains[2 * TILE + i] += density * (weight * noise)
        gains[3 * TILE + i] += skewed * (weight * noise)
        gains[4 * TILE + i] += density * (vega * noise)
        gains[5 * TILE + i] += skewed * (vega * noise)
        gains[6 * TILE + i] += density * (weight * excess)
        gains[7 * TILE + i] += skewed * (weight * excess)
        gains[8 * TILE + i] += density * (vega * excess)
        gains[9 * TILE + i] += skewed * (vega * excess)
    for i in range(TILE):
        precision = holding[_PROJECTED_PRECISION + i]
        noise = weight * holding[_OWN_NOISE + i]
        chance, density, _ = _shapes((holding[_PROJECTED + i] - log_strike) * precision)
        gains[10 * TILE + i] += chance * holding[_LEAD + i] * noise
        gains[11 * TILE + i] += density * precision * holding[_DISPERSION + i] * noise
