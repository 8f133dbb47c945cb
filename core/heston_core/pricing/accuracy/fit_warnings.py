"""Reasons to read a calibration with care."""

import math
from collections.abc import Iterator

import numpy as np

from heston_core.contract.calibration import CalibrationRequest, FittedParameter
from heston_core.contract.results import ResultWarning
from heston_core.pricing.calibration.variables import ParameterLimits
from heston_core.pricing.inputs.quotes import Quotes
from heston_core.pricing.simd.compiler import Doubles

_ON_BOUND = 1e-6  # relative
_ON_ZERO = 2e-10  # a fit in logarithms stops just short of a bound of 0
# A parameter is loose if the ends of its range are this far apart: by a factor, or for rho by a difference.
_LOOSE_FACTOR = 10.0
_LOOSE_RHO = 0.8
_POOR_FIT = 0.06  # of the mean volatility


def bound_warnings(
    parameters: list[FittedParameter], feller_index: float | None, limits: ParameterLimits
) -> Iterator[ResultWarning]:
    """Warns if a free parameter has come to rest on a bound, or the model on the Feller condition."""
    reached = []
    for parameter, low, high in zip(parameters, limits.lowest, limits.highest, strict=True):
        is_free = low < high
        if is_free and (_rests_on(parameter, low) or _rests_on(parameter, high)):
            reached.append(f"{parameter.name} = {parameter.value:.4g}")
    if limits.feller and feller_index is not None and math.isclose(feller_index, 1, rel_tol=_ON_BOUND):
        reached.append("the Feller condition")
    if reached:
        yield ResultWarning(
            code="bound_reached",
            message=f"The fit rests on a bound ({', '.join(reached)}), so the bound decides it and not the "
            "quotes.",
        )


def identification_warnings(
    parameters: list[FittedParameter], quotes: Quotes, request: CalibrationRequest
) -> Iterator[ResultWarning]:
    """Warns of the parameters that the quotes hardly determine."""
    # One smile shows only the average variance until its expiry, however sharp its fit.
    is_one_smile = len(np.unique(quotes.maturities[quotes.weights > 0])) == 1
    pinned = request.fixed.given().keys() | request.previous.given().keys()
    confused = {"kappa", "theta"} if is_one_smile and pinned.isdisjoint({"kappa", "theta"}) else set()
    ranges = [
        f"{parameter.name} from {parameter.low:.2g} to {parameter.high:.2g}"
        for parameter in parameters
        if parameter.name in confused or _is_loose(parameter)
    ]
    if ranges:
        cause = "One expiry cannot tell kappa from theta. " if confused else ""
        yield ResultWarning(
            code="not_identified",
            message=f"The quotes fit about as well with {'; '.join(ranges)}. Exotic prices can differ over "
            f"that range. {cause}Add expiries or strikes, fix a parameter, or give `previous`.",
        )


def poor_fit_warnings(errors: Doubles, quotes: Quotes) -> Iterator[ResultWarning]:
    """Warns if the weighted error is large beside the volatilities themselves."""
    weights = quotes.weights / quotes.weights.sum()
    error = math.sqrt(weights @ errors**2)
    mean_volatility = weights @ quotes.volatilities
    if error > _POOR_FIT * mean_volatility:
        worst = int(np.argmax(weights * errors**2))
        yield ResultWarning(
            code="poor_fit",
            message=f"The model misses by {100 * error:.1f} volatility points, and most at "
            f"quotes[{worst}]. Check the forwards and stale quotes. Heston cannot fit an event between "
            "expiries, or very steep short smiles.",
        )


def _rests_on(parameter: FittedParameter, bound: float) -> bool:
    return math.isclose(parameter.value, bound, rel_tol=_ON_BOUND, abs_tol=_ON_ZERO)


def _is_loose(parameter: FittedParameter) -> bool:
    if parameter.name == "rho":
        return parameter.high - parameter.low > _LOOSE_RHO
    return parameter.high > _LOOSE_FACTOR * parameter.low
