"""How well the fitted model meets the quotes: in all, at each expiry and at each quote."""

import math

import numpy as np

from heston_core.checkpoint import checkpoint
from heston_core.contract.calibration import (
    CalibrationRequest,
    CalibrationResult,
    FittedExpiry,
    FittedLeverage,
    FittedParameter,
    FittedQuote,
)
from heston_core.pricing.accuracy.fit_warnings import (
    bound_warnings,
    identification_warnings,
    leverage_fit_warnings,
    needless_leverage_warnings,
    poor_fit_warnings,
    spread_warnings,
)
from heston_core.pricing.accuracy.input_warnings import maturity_unit_warnings, model_unit_warnings
from heston_core.pricing.calculations.calibration.models import ModelFitter
from heston_core.pricing.calibration.fit import ModelFit
from heston_core.pricing.fourier.black import time_values
from heston_core.pricing.inputs.market import dynamics_of
from heston_core.pricing.inputs.quotes import Quotes
from heston_core.pricing.model.dynamics import Dynamics
from heston_core.pricing.simd.compiler import Doubles


def calibration_result(fitter: ModelFitter) -> CalibrationResult:
    """Fits the model that was asked for. The result has no scenarios yet."""
    request, quotes, heston = fitter.request, fitter.quotes, fitter.heston
    model, errors, leverage_fit = fitter.as_asked()
    within_bid_ask = _within_bid_ask(quotes, errors)
    share_within = _share_within(within_bid_ask)

    checkpoint()
    parameters = _fitted_parameters(request, heston)
    fitted = {parameter.name for parameter in parameters if not parameter.fixed}
    warnings = [
        *model_unit_warnings(model, fitted),
        *maturity_unit_warnings(quotes.maturities.tolist()),
        *bound_warnings(parameters, heston.dynamics.feller_index, fitter.limits),
        *identification_warnings(parameters, quotes, request),
        *poor_fit_warnings(errors, quotes, has_leverage=leverage_fit is not None),
        *spread_warnings(share_within, has_leverage=leverage_fit is not None),
    ]
    leverage = None
    if request.leverage and leverage_fit:
        mixing = request.leverage.mixing
        parameters = [_mixed(each, mixing) if each.name == "sigma" else each for each in parameters]
        warnings += leverage_fit_warnings(leverage_fit)
        leverage = FittedLeverage(
            mixing=mixing, rmse_without=root_mean_square(heston.errors), grid_error=leverage_fit.grid_error
        )
        # At other mixings, or under fixed drops, plain Heston is no substitute.
        if mixing == 1 and not fitter.has_fixed_drops:
            warnings += needless_leverage_warnings(root_mean_square(errors), leverage.rmse_without)
    return CalibrationResult(
        rmse=root_mean_square(errors),
        within_bid_ask=share_within,
        model=model,
        feller_index=dynamics_of(model).feller_index,
        parameters=parameters,
        expiries=[
            _fitted_expiry(fitter.order[expiry].tolist(), quotes, errors, within_bid_ask)
            for expiry in fitter.surface().expiries
        ],
        quotes=_fitted_quotes(request, quotes, errors, within_bid_ask),
        warnings=warnings,
        leverage=leverage,
    )


def _mixed(sigma: FittedParameter, mixing: float) -> FittedParameter:
    return sigma.model_copy(update={name: mixing * getattr(sigma, name) for name in ("value", "low", "high")})


def _within_bid_ask(quotes: Quotes, errors: Doubles) -> list[bool | None]:
    """Says for each quote whether the model's price lies between bid and ask, or None without them."""
    model_deviations = (quotes.volatilities + errors) * np.sqrt(quotes.maturities)
    prices = time_values(quotes.log_strikes, model_deviations)
    return [
        None if math.isnan(bid) else bid <= price <= ask
        for bid, price, ask in zip(quotes.bids.tolist(), prices.tolist(), quotes.asks.tolist(), strict=True)
    ]


def _fitted_parameters(request: CalibrationRequest, fit: ModelFit) -> list[FittedParameter]:
    fixed = request.fixed.given()
    return [
        FittedParameter(name=name, value=value, low=low, high=high, fixed=name in fixed)
        for name, value, low, high in zip(Dynamics._fields, fit.dynamics, fit.low, fit.high, strict=True)
    ]


def _fitted_expiry(
    indices: list[int], quotes: Quotes, errors: Doubles, within_bid_ask: list[bool | None]
) -> FittedExpiry:
    """Sums up the quotes at these indices, which share a maturity."""
    return FittedExpiry(
        rmse=root_mean_square(errors[indices]),
        within_bid_ask=_share_within([within_bid_ask[index] for index in indices]),
        year_fraction=quotes.maturities[indices[0]],
        forward=quotes.forwards[indices[0]],
        quotes=len(indices),
    )


def _fitted_quotes(
    request: CalibrationRequest, quotes: Quotes, errors: Doubles, within_bid_ask: list[bool | None]
) -> list[FittedQuote]:
    return [
        FittedQuote(
            year_fraction=years,
            strike=quote.strike,
            market_volatility=volatility,
            model_volatility=volatility + error,
            error=error,
            within_bid_ask=is_within,
        )
        for quote, years, volatility, error, is_within in zip(
            request.quotes,
            quotes.maturities.tolist(),
            quotes.volatilities.tolist(),
            errors.tolist(),
            within_bid_ask,
            strict=True,
        )
    ]


def root_mean_square(errors: Doubles) -> float:
    return math.sqrt(np.mean(errors**2))


def _share_within(within_bid_ask: list[bool | None]) -> float | None:
    """Gives the share of the quotes with bid and ask that the model meets, or None if there are none."""
    known = [is_within for is_within in within_bid_ask if is_within is not None]
    return known.count(True) / len(known) if known else None
