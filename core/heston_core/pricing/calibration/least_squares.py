"""Levenberg and Marquardt's method, within linear constraints.

SciPy's takes only bounds, so not the Feller condition, and would add over 100 MB to each process.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from heston_core.pricing.calibration.active_set import best_step
from heston_core.pricing.simd.compiler import Doubles

_MOST_STEPS = 150
_LONGEST_STEP = 1.5  # in any variable
_FIRST_DAMPING, _LEAST_DAMPING = 1e-3, 1e-13  # as shares of the largest curvature
_TRIAL_STEP = 0.05  # over which the linear model is believed, when asking whether a gain is left
_STALLED_GAIN = 2e-6


class Constraints(NamedTuple):
    """rows @ x <= limits"""

    rows: Doubles
    limits: Doubles


class Minimum(NamedTuple):
    x: Doubles
    norm: float  # of the residuals
    curvature: Doubles  # J'J
    is_stalled: bool  # it stopped though a step still promises a gain


def minimise(
    residuals: Callable[[Doubles], tuple[Doubles, Doubles]],
    start: Doubles,
    constraints: Constraints,
    accuracy: float,
) -> Minimum:
    """`residuals` also returns their Jacobian. It stops with about `accuracy` of their norm left to gain."""
    x, (r, jacobian), damping = start, residuals(start), _FIRST_DAMPING
    for _ in range(_MOST_STEPS):
        norm, gradient, curvature = float(np.linalg.norm(r)), jacobian.T @ r, jacobian.T @ jacobian
        slack, ridge = (
            constraints.limits - constraints.rows @ x,
            np.eye(len(x)) * (curvature.max(initial=0) + 1e-30),
        )
        step = best_step(curvature + damping * ridge, gradient, constraints.rows, slack)
        step *= _LONGEST_STEP / np.abs(step).max(initial=_LONGEST_STEP)
        promised = norm - float(np.linalg.norm(r + jacobian @ step))
        if promised < accuracy * (norm + 1e-4):
            full = best_step(curvature + _LEAST_DAMPING * ridge, gradient, constraints.rows, slack)
            full *= _TRIAL_STEP / np.abs(full).max(initial=_TRIAL_STEP)
            if norm - np.linalg.norm(r + jacobian @ full) < 10 * accuracy * (norm + 1e-4):
                return Minimum(x, norm, curvature, is_stalled=False)
        trial, trial_jacobian = residuals(x + step)
        if (gained := norm - float(np.linalg.norm(trial))) > 0:
            x, r, jacobian = x + step, trial, trial_jacobian
            damping = max(
                damping * (0.1 if gained > 0.7 * promised else 0.5 if gained > 0.2 * promised else 2),
                _LEAST_DAMPING,
            )
        elif (damping := 6 * damping) > 1e3:
            break
    return Minimum(
        x, float(np.linalg.norm(r)), jacobian.T @ jacobian, _is_stalled(r, jacobian, x, constraints)
    )


def _is_stalled(r: Doubles, jacobian: Doubles, x: Doubles, constraints: Constraints) -> bool:
    """A crawl along a flat valley is no stall: the fit is as good as it will get."""
    curvature = jacobian.T @ jacobian
    ridge = np.eye(len(x)) * (1e-6 * curvature.max() + 1e-30)
    step = best_step(
        curvature + ridge, jacobian.T @ r, constraints.rows, constraints.limits - constraints.rows @ x
    )
    step *= _TRIAL_STEP / np.abs(step).max(initial=_TRIAL_STEP)
    return not np.linalg.norm(r) - np.linalg.norm(r + jacobian @ step) < _STALLED_GAIN
