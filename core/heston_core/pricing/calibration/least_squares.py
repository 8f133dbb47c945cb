"""Levenberg and Marquardt's method, within linear constraints.

With residuals r and their Jacobian J, a step is the least of |r + J step|^2 + damping |step|^2 that the
constraints allow. The damping falls while steps gain about what they promise, and rises when they do not.

SciPy's takes only bounds, so not the Feller condition, and would add over 100 MB to each process.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from heston_core.pricing.calibration.active_set import best_step
from heston_core.pricing.simd.compiler import Doubles

_MOST_STEPS = 150
_LONGEST_STEP = 1.5  # in any variable
_NORM_FLOOR = 1e-4  # added to the norm in a relative test, so that a perfect fit also ends
LEAST_CURVATURE = 1e-30

# Dampings are shares of the largest curvature.
_FIRST_DAMPING = 1e-3
_LEAST_DAMPING = 1e-13
_MOST_DAMPING = 1e3
_RISE_AFTER_LOSS = 6

# For asking whether any gain is left.
_TRIAL_STEP = 0.05  # over which the linear model is believed
_UNDAMPED_MARGIN = 10  # times the accuracy: what an undamped step may still promise at a minimum
_STALLED_DAMPING = 1e-6
_STALLED_GAIN = 2e-6


class Constraints(NamedTuple):
    """rows @ x <= limits"""

    rows: Doubles
    limits: Doubles


class Residuals(NamedTuple):
    values: Doubles
    jacobian: Doubles  # a row for each value and a column for each variable


class Minimum(NamedTuple):
    x: Doubles
    norm: float  # of the residuals
    curvature: Doubles  # J'J
    is_stalled: bool  # it stopped though a step still promises a gain


def minimise(
    residuals_at: Callable[[Doubles], Residuals], start: Doubles, constraints: Constraints, accuracy: float
) -> Minimum:
    """Finds the least norm of the residuals. It stops with about `accuracy` of that norm left to gain."""
    here = _Linearisation(start, residuals_at(start), constraints)
    damping = _FIRST_DAMPING
    for _ in range(_MOST_STEPS):
        step = here.step(damping * here.damping_unit, _LONGEST_STEP)
        promised = here.promised_gain(step)
        if _has_converged(here, promised, accuracy):
            return Minimum(here.x, here.norm, here.curvature, is_stalled=False)

        trial = residuals_at(here.x + step)
        gained = here.norm - _norm(trial.values)
        if gained > 0:
            here = _Linearisation(here.x + step, trial, constraints)
            damping = max(damping * _damping_factor(gained, promised), _LEAST_DAMPING)
        else:
            damping *= _RISE_AFTER_LOSS
            if damping > _MOST_DAMPING:
                break
    return Minimum(here.x, here.norm, here.curvature, _is_stalled(here))


class _Linearisation:
    """The residuals near a point x, taken as r + J step."""

    def __init__(self, x: Doubles, residuals: Residuals, constraints: Constraints) -> None:
        self.x = x
        self.norm = _norm(residuals.values)
        self.curvature = residuals.jacobian.T @ residuals.jacobian
        self.damping_unit = self.curvature.max(initial=0) + LEAST_CURVATURE
        self._residuals = residuals
        self._gradient = residuals.jacobian.T @ residuals.values
        self._rows = constraints.rows
        self._slack = constraints.limits - constraints.rows @ x

    def step(self, ridge: float, longest: float) -> Doubles:
        """Gives the best step with `ridge` added to the curvature, cut down to `longest` in any variable."""
        damped = self.curvature + ridge * np.eye(len(self.x))
        step = best_step(damped, self._gradient, self._rows, self._slack)
        step *= longest / np.abs(step).max(initial=longest)
        return step

    def promised_gain(self, step: Doubles) -> float:
        """Gives how far the norm would fall if the residuals were linear."""
        return self.norm - _norm(self._residuals.values + self._residuals.jacobian @ step)


def _norm(values: Doubles) -> float:
    return float(np.linalg.norm(values))


def _has_converged(here: _Linearisation, promised: float, accuracy: float) -> bool:
    """A step may promise little only because it is damped, so an undamped one must promise little too."""
    size = here.norm + _NORM_FLOOR
    if promised < accuracy * size:
        undamped = here.step(_LEAST_DAMPING * here.damping_unit, _TRIAL_STEP)
        return here.promised_gain(undamped) < _UNDAMPED_MARGIN * accuracy * size
    return False


def _damping_factor(gained: float, promised: float) -> float:
    """Trusts the linear model more, the more of its promise a step has kept."""
    if gained > 0.7 * promised:
        return 0.1
    if gained > 0.2 * promised:
        return 0.5
    return 2.0


def _is_stalled(here: _Linearisation) -> bool:
    """A crawl along a flat valley is no stall: the fit is as good as it will get."""
    step = here.step(_STALLED_DAMPING * here.curvature.max() + LEAST_CURVATURE, _TRIAL_STEP)
    return not here.promised_gain(step) < _STALLED_GAIN  # so that a NaN is a stall
