"""Controls for an option on an average: the gains of hedges that are reset at the start of each period.

A hedge holds an amount, chosen from what is known so far, of the period's increment dM of the scheme's NOISE,
of dM^2 - dQ, or of the log-price's own noise. Each has mean zero under the scheme, so the gains do too,
whatever the amounts. The regression finds their sizes, so single precision and short polynomials will do.

Ten are shaped like Black's delta, vega, gamma and vanna of the geometric option, given the variance path. Two
follow what the arithmetic average adds, which is about half the variance of the log-price over the fixings.
"""

import math
from collections.abc import Sequence
from itertools import pairwise

import numpy as np
from numba import float32 as f32

from heston_core.pricing.model.dynamics import Dynamics
from heston_core.pricing.simd.compiler import Singles, inlined
from heston_core.pricing.simd.functions import fit
from heston_core.pricing.simd.intrinsics import polynomial
from heston_core.pricing.simd.normals import TILE

HEDGES = 12
# Where the rows of a period start. All strikes share them.
_CENTRE, _SHARPNESS, _PROJECTED, _OWN_SHARPNESS, _LEAN, _GAP, MOVE, EXCESS, RETURN = range(0, 9 * TILE, TILE)
PERIOD_SIZE = 9 * TILE

_FAR = 4.0  # deviations from the strike, beyond which the amounts stay as they are
_ROOT_OF_DENSITY = fit(lambda square: math.exp(-square / 8), 0, _FAR**2, 4)  # the fourth root
_DELTA = fit(lambda square: math.erf(math.sqrt(square / 2)) / math.sqrt(square) / 2, 0, _FAR**2, 5)


def variances_to_come(
    dynamics: Dynamics, times: Sequence[float], weights: Sequence[float]
) -> list[tuple[float, float]]:
    """What the average's logarithm has yet to gain at each period's start is about floor + slope * v.

    The periods end at `times`, and their log-returns have `weights` in it.
    """
    lines, floor, slope = [], 0.0, 0.0
    for (start, end), weight in reversed(list(zip(pairwise([0.0, *times]), weights, strict=True))):
        reverted = -math.expm1(-dynamics.kappa * (end - start))
        memory = reverted / dynamics.kappa if reverted > 1e-12 else end - start
        floor += dynamics.theta * (weight**2 * max(end - start - memory, 0.0) + slope * reverted)
        slope = weight**2 * memory + slope * (1 - reverted)
        lines.append((floor, slope))
    return lines[::-1]


@inlined
def open_period(
    period: Singles, i: int, past: tuple[f32, f32, f32, f32], log_price: f32, weight: f32, to_come: f32
) -> None:
    """On one lane. `past` has the mean and variance of the average's logarithm given the variance path,
    and then what the fixings so far add to the means of the log-price and of its square.
    """
    centre, spread, mean, mean_square = past
    projected = mean + weight * log_price
    period[_CENTRE + i], period[_SHARPNESS + i] = centre, f32(1) / np.sqrt(spread + to_come + f32(1e-16))
    period[_PROJECTED + i], period[_OWN_SHARPNESS + i] = projected, f32(1) / np.sqrt(to_come + f32(1e-16))
    period[_LEAN + i] = log_price - projected
    period[_GAP + i] = mean_square + weight * log_price * log_price - projected * projected
    period[MOVE + i], period[EXCESS + i], period[RETURN + i] = 0, 0, -log_price


@inlined
def _shapes(distance: f32) -> tuple[f32, f32, f32]:
    """P(Z > d), exp(-d^2 / 2), and d times that."""
    distance = min(max(distance, f32(-_FAR)), f32(_FAR))
    root = polynomial(distance * distance, _ROOT_OF_DENSITY)
    density = (root * root) * (root * root)
    return f32(0.5) - distance * polynomial(distance * distance, _DELTA), density, density * distance


@inlined
def add_gains(gains: Singles, period: Singles, log_strike: f32, weight: f32, slope: f32) -> None:
    """The price moves the option through `weight`, and the variance through `slope`."""
    for i in range(TILE):
        sharpness, move = period[_SHARPNESS + i], period[MOVE + i]
        chance, density, skewed = _shapes((period[_CENTRE + i] - log_strike) * sharpness)
        vega, excess = slope * sharpness, weight * sharpness * (move * move + period[EXCESS + i])
        gains[i] += weight * move
        gains[TILE + i] += chance * (weight * move)
        gains[2 * TILE + i] += density * (weight * move)
        gains[3 * TILE + i] += skewed * (weight * move)
        gains[4 * TILE + i] += density * (vega * move)
        gains[5 * TILE + i] += skewed * (vega * move)
        gains[6 * TILE + i] += density * (weight * excess)
        gains[7 * TILE + i] += skewed * (weight * excess)
        gains[8 * TILE + i] += density * (vega * excess)
        gains[9 * TILE + i] += skewed * (vega * excess)
    for i in range(TILE):
        sharpness, move = period[_OWN_SHARPNESS + i], weight * period[RETURN + i]
        chance, density, _ = _shapes((period[_PROJECTED + i] - log_strike) * sharpness)
        gains[10 * TILE + i] += chance * period[_LEAN + i] * move
        gains[11 * TILE + i] += density * sharpness * period[_GAP + i] * move
