"""A calibration: one chunk, whose part is the result."""

import math

import numpy as np

from heston_core.checkpoint import checkpoint
from heston_core.contract.calibration import (
    CalibrationRequest,
    CalibrationResult,
    FittedExpiry,
    FittedParameter,
    FittedQuote,
)
from heston_core.contract.fields import refuse
from heston_core.contract.model import HestonModel
from heston_core.pricing.accuracy.fit_warnings import (
    bound_warnings,
    identification_warnings,
    poor_fit_warnings,
)
from heston_core.pricing.accuracy.input_warnings import model_unit_warnings
from heston_core.pricing.calculations.base import Calculation, ChunkOutcome, Report, State
from heston_core.pricing.calibration.fit import ModelFit, Pull, calibrate
from heston_core.pricing.calibration.surface import Surface
from heston_core.pricing.fourier.black import time_values
from heston_core.pricing.inputs.parameter_limits import limits_of
from heston_core.pricing.inputs.quotes import Quotes, quotes_of
from heston_core.pricing.model.dynamics import Dynamics
from heston_core.pricing.planning import costs
from heston_core.pricing.planning.plan import ONE_CHUNK, PLAN_VERSION, Chunk, JobLimits, Plan
from heston_core.pricing.planning.solves import Solver
from heston_core.pricing.simd.compiler import Doubles


class Calibration(Calculation):
    solver = Solver([])
    steps = 0

    def __init__(self, request: CalibrationRequest) -> None:
        self._request = request
        self._quotes = quotes_of(request)
        self._limits = limits_of(request)
        distinct = self._quotes.distinct_count
        free = self._limits.free_count
        if distinct < max(free, 1):
            refuse(
                ("quotes",),
                f"{distinct} distinct quotes with weight are too few for {free} parameters. Add quotes, "
                "or fix some.",
            )

    def plan(self, limits: JobLimits) -> Plan:
        return Plan(version=PLAN_VERSION, stages=(ONE_CHUNK,), limits=limits)

    def work(self, plan: Plan) -> float:
        maturities = self._quotes.maturities
        return costs.calibration_cost(expiries=len(np.unique(maturities)), quotes=len(maturities))

    def _run_stage_chunk(self, plan: Plan, chunk: Chunk) -> ChunkOutcome:
        result = self.result()
        checkpoint()
        return ChunkOutcome(result.model_dump(mode="json"))

    def _report_stages(self, plan: Plan, state: State) -> Report:
        return Report(CalibrationResult.model_validate(state.stages[0]), 1.0, is_final=True)

    def result(self) -> CalibrationResult:
        """Fits the model, and reports how well it fits: in all, at each expiry and at each quote."""
        request, quotes = self._request, self._quotes
        # The surface is sorted, while the answer keeps the request's order.
        order = np.lexsort((quotes.log_strikes, quotes.maturities))
        surface = Surface(
            quotes.maturities[order],
            quotes.log_strikes[order],
            quotes.volatilities[order],
            quotes.weights[order],
        )
        pull = Pull(towards=request.previous.given(), strength=request.pull)
        fit = calibrate(surface, self._limits, request.start.given(), pull)
        errors = fit.errors[np.argsort(order)]
        within_bid_ask = _within_bid_ask(quotes, errors)

        checkpoint()
        model = HestonModel(**dict(request.market), **fit.dynamics._asdict())
        parameters = _fitted_parameters(request, fit)
        fitted = {parameter.name for parameter in parameters if not parameter.fixed}
        return CalibrationResult(
            rmse=_root_mean_square(errors),
            within_bid_ask=_share_within(within_bid_ask),
            model=model,
            feller_index=fit.dynamics.feller_index,
            parameters=parameters,
            expiries=[
                _fitted_expiry(order[expiry].tolist(), quotes, errors, within_bid_ask)
                for expiry in surface.expiries
            ],
            quotes=_fitted_quotes(request, quotes, errors, within_bid_ask),
            warnings=[
                *model_unit_warnings(model, quotes.maturities.tolist(), fitted),
                *bound_warnings(parameters, fit.dynamics.feller_index, self._limits),
                *identification_warnings(parameters, quotes, request),
                *poor_fit_warnings(errors, quotes),
            ],
        )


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
        rmse=_root_mean_square(errors[indices]),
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


def _root_mean_square(errors: Doubles) -> float:
    return math.sqrt(np.mean(errors**2))


def _share_within(within_bid_ask: list[bool | None]) -> float | None:
    """Gives the share of the quotes with bid and ask that the model meets, or None if there are none."""
    known = [is_within for is_within in within_bid_ask if is_within is not None]
    return known.count(True) / len(known) if known else None
