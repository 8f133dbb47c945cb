"""Levenberg and Marquardt's method for one slice, where each trial is a march and so must be spared.

The Jacobian is taken once by differences. Broyden's rule then keeps it up, and it is taken afresh only after
a step has failed.
"""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from heston_core.pricing.simd.compiler import Doubles

LARGEST_LEVERAGE = 10.0  # and its inverse is the least

_MOST_TRIALS = 80  # a usual slice takes 18
_LIMIT = math.log(LARGEST_LEVERAGE)
_BUMP = 1e-4
_LONGEST_STEP = 0.7  # in any coefficient
_LEAST_GAIN = 0.01  # as a share of the cost
_NO_COST = 1e-11
_FIRST_DAMPING, _DAMPING_AFTER_FAILURE = 1e-4, 1e-3


class Trial(NamedTuple):
    coefficients: Doubles
    errors: Doubles
    masses: Doubles  # at the slice's end


class Penalty(NamedTuple):
    """It adds the squares of rows @ (coefficients - centre)."""

    rows: Doubles
    centre: Doubles

    def cost(self, coefficients: Doubles, errors: Doubles) -> float:
        """With the squares of the errors. A NaN counts as infinite."""
        total = float(errors @ errors + np.sum((self.rows @ (coefficients - self.centre)) ** 2))
        return math.inf if math.isnan(total) else total


def search(try_out: Callable[[Doubles], Trial], penalty: Penalty, starts: Sequence[Doubles]) -> Trial:
    """Lowers the cost from the best of the starts, within the limits on the leverage."""
    best = min(map(try_out, starts), key=lambda trial: penalty.cost(trial.coefficients, trial.errors))
    count = len(best.coefficients)
    trials = len(starts)
    jacobian = None
    damping = _FIRST_DAMPING
    while trials + count < _MOST_TRIALS:
        is_fresh = jacobian is None
        if jacobian is None:
            bumped = [try_out(best.coefficients + bump).errors for bump in _BUMP * np.eye(count)]
            jacobian = (np.array(bumped) - best.errors).T / _BUMP
            trials += count
        if not np.isfinite(jacobian).all():
            break

        step = _damped_step(best, jacobian, penalty, damping)
        cost = penalty.cost(best.coefficients, best.errors)
        promised = penalty.cost(best.coefficients + step, best.errors + jacobian @ step)
        # Judged before the step is cut: a cut one promises little, however far the minimum is.
        if cost - promised < _LEAST_GAIN * cost + _NO_COST:
            break
        step *= min(1.0, _LONGEST_STEP / np.abs(step).max())
        trial = try_out(np.clip(best.coefficients + step, -_LIMIT, _LIMIT))
        trials += 1

        if penalty.cost(trial.coefficients, trial.errors) < cost:
            taken = trial.coefficients - best.coefficients
            surprise = trial.errors - best.errors - jacobian @ taken
            jacobian = jacobian + np.outer(surprise, taken) / (taken @ taken)
            best = trial
            damping /= 5
        elif is_fresh:
            damping = max(10 * damping, _DAMPING_AFTER_FAILURE)
        else:
            jacobian = None
    return best


def _damped_step(at: Trial, jacobian: Doubles, penalty: Penalty, damping: float) -> Doubles:
    """A coefficient stays where it is, if it rests on a limit and is pulled beyond."""
    count = len(at.coefficients)
    of_penalty = penalty.rows.T @ penalty.rows
    curvature = jacobian.T @ jacobian + of_penalty
    slope = jacobian.T @ at.errors + of_penalty @ (at.coefficients - penalty.centre)
    damped = curvature + damping * np.trace(curvature) / count * np.eye(count)
    is_free = (np.abs(at.coefficients) < _LIMIT) | (at.coefficients * slope > 0)
    step = np.zeros(count)
    step[is_free] = -np.linalg.solve(damped[np.ix_(is_free, is_free)], slope[is_free])
    return step
