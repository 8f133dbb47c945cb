"""The best parameters, from no starting point.

The variables are rho and the logarithms of the rest. In them the Feller condition is linear, like a bound.
Several starts are first fitted to a few prices, where none stalls; each distinct outcome is then fitted to
all the volatilities.
"""

import math
from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np

from heston_core.pricing.calibration.least_squares import Constraints, Minimum, minimise
from heston_core.pricing.calibration.surface import Surface
from heston_core.pricing.checkpoint import Checkpoint
from heston_core.pricing.failure import CalculationError
from heston_core.pricing.model.dynamics import Dynamics
from heston_core.pricing.simd.compiler import Doubles

# Wide, as a kappa of 36 and a sigma of 4.8 are real fits.
LOWEST, HIGHEST = Dynamics(1e-6, 1e-3, 1e-6, 1e-3, -0.999), Dynamics(25.0, 200.0, 25.0, 20.0, 0.999)
_IS_LOG = np.array([name != "rho" for name in Dynamics._fields])
_FELLER = np.array([0.0, -1.0, -1.0, 2.0, 0.0])  # times the variables, at most log 2
_NEARLY_ZERO = 1e-10
_STARTS = ((0.7, 1.5, -0.6), (4.0, 5.0, -0.6), (25.0, 8.0, 0.0))  # kappa, sigma over the volatility, rho
_BUMP = 1e-6
_SEARCH_ACCURACY, _FIT_ACCURACY = 1e-3, 1e-8
_SAME_OUTCOME = 0.15  # in every variable
_HOPELESS = 1.5  # times the best search's error


class ParameterLimits(NamedTuple):
    """A fixed parameter has the same value in both."""

    lowest: Dynamics
    highest: Dynamics
    feller: bool

    @property
    def is_possible(self) -> bool:
        return not self.feller or 2 * self.highest.kappa * self.highest.theta >= self.lowest.sigma**2


class Pull(NamedTuple):
    towards: Mapping[str, float]
    strength: float


class ModelFit(NamedTuple):
    dynamics: Dynamics
    errors: Doubles  # of volatility, at each quote
    # Between these, each parameter fits about as well once the others adjust.
    low: Dynamics
    high: Dynamics


def _variables(parameters: Doubles | Dynamics) -> Doubles:
    return np.where(_IS_LOG, np.log(np.maximum(parameters, _NEARLY_ZERO)), parameters)


class _Problem:
    def __init__(self, limits: ParameterLimits, pull: Pull, checkpoint: Checkpoint) -> None:
        self._limits, self._checkpoint = limits, checkpoint
        self._low, self._high = _variables(limits.lowest), _variables(limits.highest)
        self._is_free = is_free = self._low < self._high
        free = np.eye(int(is_free.sum()))
        rows, most = [free, -free], [self._high[is_free], -self._low[is_free]]
        if limits.feller and _FELLER[is_free].any():
            rows.append(_FELLER[None, is_free])
            most.append(np.array([math.log(2) - 1e-12 - _FELLER[~is_free] @ self._low[~is_free]]))
        self._constraints = Constraints(np.vstack(rows), np.concatenate(most))
        self._pulls = pull.strength * np.array([name in pull.towards for name in Dynamics._fields])[is_free]
        self._previous = _variables(LOWEST._replace(**pull.towards))[is_free]

    def start(self, guess: Dynamics) -> Doubles:
        x = np.clip(_variables(guess), self._low, self._high)
        # Into the Feller condition, by sigma if it can be, and else by kappa and theta.
        for index in (3, 1, 2) if self._limits.feller else ():
            excess = max(_FELLER @ x - math.log(2) + 1e-9, 0.0)
            x[index] = np.clip(x[index] - excess / _FELLER[index], self._low[index], self._high[index])
        return x[self._is_free]

    def models(self, points: Doubles) -> Doubles:
        models = np.tile(self._limits.lowest, (len(points), 1))
        models[:, self._is_free] = np.where(_IS_LOG[self._is_free], np.exp(np.minimum(points, 50)), points)
        return models

    def dynamics(self, x: Doubles) -> Dynamics:
        return Dynamics(*np.clip(self.models(x[None])[0], self._limits.lowest, self._limits.highest).tolist())

    def solve(
        self,
        errors: Callable[[Doubles, Checkpoint], Doubles],
        weights: Doubles,
        start: Doubles,
        accuracy: float,
    ) -> Minimum:
        roots = np.sqrt(weights)

        def residuals(x: Doubles) -> tuple[Doubles, Doubles]:
            bumps = np.where(x > 0, -_BUMP, _BUMP)  # rho must stay within 1
            rows = roots * errors(self.models(np.vstack([x, x + np.diag(bumps)])), self._checkpoint)
            jacobian = np.vstack([(rows[1:] - rows[0]).T / bumps, np.diag(self._pulls)])
            return np.append(rows[0], self._pulls * (x - self._previous)), jacobian

        return minimise(residuals, start, self._constraints, accuracy)


def calibrate(
    surface: Surface, limits: ParameterLimits, start: Mapping[str, float], pull: Pull, checkpoint: Checkpoint
) -> ModelFit:
    problem, few = _Problem(limits, pull, checkpoint), surface.thinned()
    near, far = (_variance_at_the_money(few, expiry) for expiry in (few.expiries[0], few.expiries[-1]))
    guesses = [Dynamics(near, kappa, far, sigma * math.sqrt(far), rho) for kappa, sigma, rho in _STARTS]
    guesses += [guesses[1]._replace(**own) for own in (start, pull.towards) if own]
    with np.errstate(all="ignore"):
        searches = [
            problem.solve(few.price_errors, few.weights, problem.start(each), _SEARCH_ACCURACY)
            for each in guesses
        ]
        outcomes: list[Minimum] = []
        for search in sorted(searches, key=lambda each: each.norm if each.norm >= 0 else math.inf):
            is_new = all(np.abs(search.x - other.x).max(initial=0) > _SAME_OUTCOME for other in outcomes)
            if is_new and (not outcomes or search.norm < _HOPELESS * outcomes[0].norm):
                outcomes.append(search)
        fits = [
            problem.solve(surface.volatility_errors, surface.weights, each.x, _FIT_ACCURACY)
            for each in outcomes
        ]
        best = min(fits, key=lambda fit: fit.norm + fit.is_stalled * 1e-6 if fit.norm >= 0 else math.inf)
        (errors,) = surface.volatility_errors(problem.models(best.x[None]), checkpoint)
    if best.is_stalled or not np.isfinite(errors).all():
        raise CalculationError(
            "no_convergence",
            f"The fit stalled at an error of {best.norm:.2g} in volatility. Drop quotes far out of the money "
            "or a few days from expiry, or fix or bound a parameter.",
        )
    widths = _half_widths(best)
    # Far upwards a parameter acts in proportion to itself, and no longer to its logarithm.
    upwards = np.minimum(widths, 1 + np.log(np.maximum(widths, 1)))
    return ModelFit(
        problem.dynamics(best.x),
        errors,
        problem.dynamics(best.x - widths),
        problem.dynamics(best.x + upwards),
    )


def _variance_at_the_money(surface: Surface, expiry: slice) -> float:
    return float(np.interp(0.0, surface.log_strikes[expiry], surface.volatilities[expiry]) ** 2)


def _half_widths(fit: Minimum) -> Doubles:
    """How far each variable can go, by the curvature, before the error grows by 5% or 5 basis points."""
    allowed = max(1.05 * fit.norm, fit.norm + 5e-4) ** 2 - fit.norm**2
    ridge = np.eye(len(fit.x)) * (1e-14 * fit.curvature.max(initial=0) + 1e-30)
    widths: Doubles = np.sqrt(allowed * np.abs(np.diag(np.linalg.inv(fit.curvature + ridge))))
    return widths
