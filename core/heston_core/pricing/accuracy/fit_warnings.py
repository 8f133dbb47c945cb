"""Reasons to read a calibration with care."""

import math
from collections.abc import Iterator, Mapping

import numpy as np

from heston_core.contract.calibration import CalibrationRequest, FittedParameter
from heston_core.contract.results import ResultWarning
from heston_core.pricing.calibration.leverage.checked_fit import LARGEST_GRID_ERROR, LeverageFit
from heston_core.pricing.calibration.leverage.search import LARGEST_LEVERAGE
from heston_core.pricing.calibration.variables import ParameterLimits
from heston_core.pricing.inputs.quotes import Quotes
from heston_core.pricing.simd.compiler import Doubles

_ON_BOUND = 1e-6  # relative
_ON_ZERO = 2e-10  # a fit in logarithms stops just short of a bound of 0
# A parameter is loose if the ends of its range are this far apart: by a factor, or for rho by a difference.
_LOOSE_FACTOR = 10.0
_LOOSE_RHO = 0.8
_POOR_FIT = 0.06  # of the mean volatility
_POOR_FIT_WITH_LEVERAGE = 0.02
_LEFT_BY_A_LEVERAGE = (
    "A leverage cannot fit quotes that allow an arbitrage, or that jump from strike to strike."
)
_NEAR_THE_LIMIT = 0.8
# A scenario fits clearly worse beyond this multiple of the model's error, and so much more in volatility.
_WORSE_FACTOR, _WORSE_MARGIN = 1.25, 1e-3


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


def poor_fit_warnings(errors: Doubles, quotes: Quotes, has_leverage: bool) -> Iterator[ResultWarning]:
    """Warns if the weighted error is large beside the volatilities themselves."""
    weights = quotes.weights / quotes.weights.sum()
    error = math.sqrt(weights @ errors**2)
    mean_volatility = weights @ quotes.volatilities
    if error <= (_POOR_FIT_WITH_LEVERAGE if has_leverage else _POOR_FIT) * mean_volatility:
        return
    worst = int(np.argmax(weights * errors**2))
    cause = "Heston cannot fit an event between expiries, or very steep short smiles."
    yield ResultWarning(
        code="poor_fit",
        message=f"The model misses by {100 * error:.1f} volatility points, and most at quotes[{worst}]. "
        f"Check the forwards and stale quotes. {_LEFT_BY_A_LEVERAGE if has_leverage else cause}",
    )


def spread_warnings(share_within: float | None, has_leverage: bool) -> Iterator[ResultWarning]:
    """Warns if most quotes are priced outside their bid and ask."""
    if share_within is None or share_within >= 0.5:
        return
    cure = "To meet them, fit a leverage too: `leverage` in a request, or --leverage."
    yield ResultWarning(
        code="outside_spreads",
        message=f"The model prices {1 - share_within:.0%} of the quotes outside their bid and ask. No "
        f"error_bound of a price shows that error. {_LEFT_BY_A_LEVERAGE if has_leverage else cure}",
    )


def needless_leverage_warnings(error: float, error_without: float) -> Iterator[ResultWarning]:
    if error > error_without:
        yield ResultWarning(
            code="leverage_not_needed",
            message=f"The five parameters alone miss the quotes by {100 * error_without:.2g} volatility "
            f"points, and this model by {100 * error:.2g}. Plain Heston is also quicker to price.",
        )


def leverage_fit_warnings(fit: LeverageFit) -> Iterator[ResultWarning]:
    if fit.grid_error > LARGEST_GRID_ERROR:
        yield ResultWarning(
            code="leverage_grid_error",
            message=f"The fit's own grid and a finer one differ by {100 * fit.grid_error:.2f} volatility "
            "points, so the leverage partly fits the grid, and the errors here are uncertain too. Drop "
            "quotes far out of the money, bound rho to within 0.85, or lower the mixing.",
        )
    for index, table in enumerate(fit.tables):
        if max(max(table.values), 1 / min(table.values)) > _NEAR_THE_LIMIT * LARGEST_LEVERAGE:
            yield ResultWarning(
                code="leverage_at_limit",
                message=f"leverage[{index}] comes near its limit of {LARGEST_LEVERAGE:g} or "
                f"1/{LARGEST_LEVERAGE:g}. That is a sign of arbitrage among the quotes, or of parameters far "
                "from them, and exotic prices can suffer. Check the quotes of that expiry and the one "
                "before.",
            )
            return


def worse_scenario_warnings(errors: Mapping[str, float], error: float) -> Iterator[ResultWarning]:
    """`errors` has the rmse of each scenario by its label, and `error` is the model's."""
    worse = [
        f"'{label}' by {100 * own:.2f}"
        for label, own in errors.items()
        if own > _WORSE_FACTOR * error + _WORSE_MARGIN
    ]
    if worse:
        yield ResultWarning(
            code="scenario_fits_worse",
            message=f"The model misses its quotes by {100 * error:.2f} volatility points, but "
            f"{' and '.join(worse)}. A change under such a scenario is partly that miss.",
        )


def scenario_left_out(label: str, why: str) -> ResultWarning:
    return ResultWarning(code="scenario_left_out", message=f"No model was found for '{label}'. {why}")


def _rests_on(parameter: FittedParameter, bound: float) -> bool:
    return math.isclose(parameter.value, bound, rel_tol=_ON_BOUND, abs_tol=_ON_ZERO)


def _is_loose(parameter: FittedParameter) -> bool:
    if parameter.name == "rho":
        return parameter.high - parameter.low > _LOOSE_RHO
    return parameter.high > _LOOSE_FACTOR * parameter.low
