"""Finds the best parameters, and needs no starting point.

A search first fits several starts to a few prices, where none stalls. Each distinct outcome is then fitted
to all the volatilities.
"""

import math
from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np

from heston_core.pricing.calibration.least_squares import LEAST_CURVATURE, Minimum, Residuals, minimise
from heston_core.pricing.calibration.surface import Surface
from heston_core.pricing.calibration.variables import LOWEST, FitVariables, ParameterLimits
from heston_core.pricing.failure import CalculationError
from heston_core.pricing.model.dynamics import Dynamics
from heston_core.pricing.simd.compiler import Doubles

_BUMP = 1e-6  # of a variable, for the Jacobian
_SEARCH_ACCURACY = 1e-3
_FIT_ACCURACY = 1e-8
_SAME_OUTCOME = 0.15  # in every variable
_HOPELESS = 1.5  # times the best search's error
_STALL_PENALTY = 1e-6  # in volatility: of two fits that are as good, the one that did not stall wins

# A fit is about as good as the best while its error is within 5% of that, or within 5 basis points.
_AS_GOOD_FACTOR = 1.05
_AS_GOOD_MARGIN = 5e-4
_RIDGE = 1e-14  # of the largest curvature, so that a flat direction can be inverted


class Pull(NamedTuple):
    """A penalty of `strength` times each variable's distance from its value in `towards`."""

    towards: Mapping[str, float]
    strength: float


class ModelFit(NamedTuple):
    dynamics: Dynamics
    errors: Doubles  # of volatility, at each quote
    # Between these, each parameter fits about as well once the others adjust.
    low: Dynamics
    high: Dynamics


def calibrate(surface: Surface, limits: ParameterLimits, start: Mapping[str, float], pull: Pull) -> ModelFit:
    """Fits the model to a surface, or raises `no_convergence`. `start` is tried beside our own guesses."""
    variables = FitVariables(limits)
    fitter = _Fitter(variables, pull)
    few_quotes = surface.thinned()
    guesses = _guesses(few_quotes, start, pull)
    with np.errstate(all="ignore"):
        searches = [fitter.fit_prices(few_quotes, variables.allowed_point(guess)) for guess in guesses]
        fits = [fitter.fit_volatilities(surface, search.x) for search in _worth_fitting(searches)]
        best = min(fits, key=_penalised_error)
        (errors,) = surface.volatility_errors(variables.models(best.x[None]))
    if best.is_stalled or not np.isfinite(errors).all():
        raise CalculationError(
            "no_convergence",
            f"The fit stalled at an error of {best.norm:.2g} in volatility. Drop quotes far out of the money "
            "or a few days from expiry, or fix or bound a parameter.",
        )
    low, high = _range_that_fits(best)
    return ModelFit(variables.dynamics(best.x), errors, variables.dynamics(low), variables.dynamics(high))


class _Fitter:
    """Minimises the weighted squares of a surface's errors, plus those of the pull."""

    def __init__(self, variables: FitVariables, pull: Pull) -> None:
        self._variables = variables
        self._pulls = np.array([pull.strength if name in pull.towards else 0.0 for name in variables.names])
        # Where there is no pull, any value will do.
        self._pulled_towards = variables.point(LOWEST._replace(**pull.towards))

    def fit_prices(self, surface: Surface, start: Doubles) -> Minimum:
        return self._minimise(surface.price_errors, surface.weights, start, _SEARCH_ACCURACY)

    def fit_volatilities(self, surface: Surface, start: Doubles) -> Minimum:
        return self._minimise(surface.volatility_errors, surface.weights, start, _FIT_ACCURACY)

    def _minimise(
        self,
        errors_of: Callable[[Doubles], Doubles],
        weights: Doubles,
        start: Doubles,
        accuracy: float,
    ) -> Minimum:
        root_weights = np.sqrt(weights)

        def residuals_at(x: Doubles) -> Residuals:
            bumps = np.where(x > 0, -_BUMP, _BUMP)  # towards 0, as rho must stay within 1
            models = self._variables.models(np.vstack([x, x + np.diag(bumps)]))
            errors = root_weights * errors_of(models)
            at_x, bumped = errors[0], errors[1:]
            return Residuals(
                values=np.append(at_x, self._pulls * (x - self._pulled_towards)),
                jacobian=np.vstack([(bumped - at_x).T / bumps, np.diag(self._pulls)]),
            )

        return minimise(residuals_at, start, self._variables.constraints, accuracy)


def _guesses(surface: Surface, start: Mapping[str, float], pull: Pull) -> list[Dynamics]:
    """Lists starts with slow, medium and fast reversion, and then the request's own values.

    v0 is read from the first expiry and theta from the last. Sigma is in proportion to the volatility.
    """
    v0 = _variance_at_the_money(surface, surface.expiries[0])
    theta = _variance_at_the_money(surface, surface.expiries[-1])
    volatility = math.sqrt(theta)
    slow = Dynamics(v0, kappa=0.7, theta=theta, sigma=1.5 * volatility, rho=-0.6)
    medium = Dynamics(v0, kappa=4.0, theta=theta, sigma=5.0 * volatility, rho=-0.6)
    fast = Dynamics(v0, kappa=25.0, theta=theta, sigma=8.0 * volatility, rho=0.0)
    requested = [medium._replace(**values) for values in (start, pull.towards) if values]
    return [slow, medium, fast, *requested]


def _variance_at_the_money(surface: Surface, expiry: slice) -> float:
    return float(np.interp(0.0, surface.log_strikes[expiry], surface.volatilities[expiry]) ** 2)


def _worth_fitting(searches: list[Minimum]) -> list[Minimum]:
    """Keeps the best search, and each other one that ended somewhere new and is not hopeless."""
    best, *others = sorted(searches, key=_error)
    kept = [best]
    for search in others:
        is_new = all(np.abs(search.x - other.x).max(initial=0) > _SAME_OUTCOME for other in kept)
        if is_new and search.norm < _HOPELESS * best.norm:
            kept.append(search)
    return kept


def _error(fit: Minimum) -> float:
    return math.inf if math.isnan(fit.norm) else fit.norm


def _penalised_error(fit: Minimum) -> float:
    return _error(fit) + _STALL_PENALTY if fit.is_stalled else _error(fit)


def _range_that_fits(fit: Minimum) -> tuple[Doubles, Doubles]:
    """Gives how low and how high each variable can go, by the curvature, with the fit about as good.

    Once the others adjust, a move of d in variable i adds d^2 / inverse(J'J)[i, i] to the squared error.
    """
    as_good = max(_AS_GOOD_FACTOR * fit.norm, fit.norm + _AS_GOOD_MARGIN)
    allowed = as_good**2 - fit.norm**2
    ridge = np.eye(len(fit.x)) * (_RIDGE * fit.curvature.max(initial=0) + LEAST_CURVATURE)
    downwards = np.sqrt(allowed * np.abs(np.diag(np.linalg.inv(fit.curvature + ridge))))
    # Far upwards a parameter acts in proportion to itself, and no longer to its logarithm.
    upwards = np.minimum(downwards, 1 + np.log(np.maximum(downwards, 1)))
    return fit.x - downwards, fit.x + upwards
