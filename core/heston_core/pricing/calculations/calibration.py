"""A calibration: one chunk, whose part is the result."""

import math
from collections.abc import Iterator

import numpy as np

from heston_core.contract.calibration import (
    CalibrationRequest,
    CalibrationResult,
    FittedExpiry,
    FittedParameter,
    FittedQuote,
)
from heston_core.contract.fields import refuse
from heston_core.contract.model import HestonModel
from heston_core.contract.results import ResultWarning
from heston_core.pricing.accuracy.references import References
from heston_core.pricing.accuracy.warnings import model_unit_warnings
from heston_core.pricing.calculations.base import Calculation, Part, Report, State
from heston_core.pricing.calibration import fit as fitting
from heston_core.pricing.calibration.surface import Surface
from heston_core.pricing.checkpoint import Checkpoint, carry_on
from heston_core.pricing.fourier.black import time_values
from heston_core.pricing.inputs.parameter_limits import limits_of
from heston_core.pricing.inputs.quotes import quotes_of
from heston_core.pricing.model.dynamics import Dynamics
from heston_core.pricing.planning.plan import PLAN_VERSION, Chunk, JobLimits, Plan, Stage
from heston_core.pricing.simd.compiler import Doubles

_WORK_PER_EXPIRY, _WORK_PER_QUOTE = 3e6, 3e4  # in Euler path-steps of about the same duration
_POOR_FIT = 0.06  # of the mean volatility
_LOOSE_FACTOR, _LOOSE_RHO = 10.0, 0.8  # from one end of a parameter's range to the other


class Calibration(Calculation):
    references = References([])
    steps = 0

    def __init__(self, request: CalibrationRequest) -> None:
        self._request, self._quotes, self._limits = request, quotes_of(request), limits_of(request)
        quotes, free = self._quotes, sum(np.less(*self._limits[:2]))
        counted = {
            *zip(
                quotes.maturities[quotes.weights > 0].tolist(),
                quotes.log_strikes[quotes.weights > 0].tolist(),
                strict=True,
            )
        }
        if len(counted) < max(free, 1):
            refuse(
                ("quotes",),
                f"{len(counted)} distinct quotes with weight are too few for {free} parameters. Add quotes, "
                "or fix some.",
            )

    def plan(self, limits: JobLimits) -> Plan:
        return Plan(version=PLAN_VERSION, stages=(Stage(paths=1, chunk_paths=1),), limits=limits)

    def work(self, plan: Plan) -> float:
        maturities = self._quotes.maturities
        return _WORK_PER_EXPIRY * len(np.unique(maturities)) + _WORK_PER_QUOTE * len(maturities)

    def _run(self, plan: Plan, chunk: Chunk, checkpoint: Checkpoint) -> tuple[Part, int]:
        return self.result(checkpoint).model_dump(mode="json"), 0

    def _report(self, plan: Plan, state: State, checkpoint: Checkpoint) -> Report:
        return Report(CalibrationResult.model_validate(state.stages[0]), 1.0, is_final=True)

    def result(self, checkpoint: Checkpoint = carry_on) -> CalibrationResult:
        request, quotes = self._request, self._quotes
        order = np.lexsort((quotes.log_strikes, quotes.maturities))
        surface = Surface(
            *(
                each[order]
                for each in (quotes.maturities, quotes.log_strikes, quotes.volatilities, quotes.weights)
            )
        )
        pull = fitting.Pull(request.previous.given(), request.pull)
        fit = fitting.calibrate(surface, self._limits, request.start.given(), pull, checkpoint)
        errors = fit.errors[np.argsort(order)]
        values = time_values(quotes.log_strikes, (quotes.volatilities + errors) * np.sqrt(quotes.maturities))
        is_within = np.where(np.isnan(quotes.bids), np.nan, (quotes.bids <= values) & (values <= quotes.asks))
        model = HestonModel(**dict(request.market), **fit.dynamics._asdict())
        parameters = [
            FittedParameter(name=name, value=value, low=low, high=high, fixed=name in request.fixed.given())
            for name, value, low, high in zip(Dynamics._fields, fit.dynamics, fit.low, fit.high, strict=True)
        ]
        columns = (each.tolist() for each in (quotes.maturities, quotes.volatilities, errors, is_within))
        return CalibrationResult(
            **_summary(errors, is_within),
            model=model,
            feller_index=fit.dynamics.feller_index,
            parameters=parameters,
            expiries=[
                FittedExpiry(
                    **_summary(errors[chosen], is_within[chosen]),
                    year_fraction=quotes.maturities[chosen[0]],
                    forward=quotes.forwards[chosen[0]],
                    quotes=len(chosen),
                )
                for chosen in (order[expiry] for expiry in surface.expiries)
            ],
            quotes=[
                FittedQuote(
                    year_fraction=years,
                    strike=quote.strike,
                    market_volatility=volatility,
                    model_volatility=volatility + error,
                    error=error,
                    within_bid_ask=None if math.isnan(within) else bool(within),
                )
                for quote, years, volatility, error, within in zip(request.quotes, *columns, strict=True)
            ],
            warnings=[
                *model_unit_warnings(model, quotes.maturities.tolist()),
                *self._warnings(parameters, errors, fit.dynamics),
            ],
        )

    def _warnings(
        self, parameters: list[FittedParameter], errors: Doubles, dynamics: Dynamics
    ) -> Iterator[ResultWarning]:
        ends = zip(parameters, self._limits.lowest, self._limits.highest, strict=True)
        hit = [
            f"{each.name} = {each.value:.4g}"
            for each, low, high in ends
            if low < high
            and any(math.isclose(each.value, end, rel_tol=1e-6, abs_tol=2e-10) for end in (low, high))
        ]
        if self._limits.feller and math.isclose(dynamics.feller_index or 0, 1, rel_tol=1e-6):
            hit.append("the Feller condition")
        if hit:
            message = (
                f"The fit rests on a bound ({', '.join(hit)}), so the bound decides it and not the quotes."
            )
            yield ResultWarning(code="bound_reached", message=message)
        # One smile shows only the average variance until its expiry, however sharp its fit.
        is_one_smile = len(np.unique(self._quotes.maturities[self._quotes.weights > 0])) == 1
        pinned = self._request.fixed.given().keys() | self._request.previous.given().keys()
        confused = {"kappa", "theta"} if is_one_smile and pinned.isdisjoint({"kappa", "theta"}) else set()
        if loose := [
            f"{each.name} from {each.low:.2g} to {each.high:.2g}"
            for each in parameters
            if each.name in confused or _is_loose(each)
        ]:
            yield ResultWarning(
                code="not_identified",
                message=f"The quotes fit about as well with {'; '.join(loose)}. Exotic prices can differ "
                f"over that range. {'One expiry cannot tell kappa from theta. ' if confused else ''}"
                "Add expiries or strikes, fix a parameter, or give `previous`.",
            )
        weights = self._quotes.weights / self._quotes.weights.sum()
        if (error := math.sqrt(weights @ errors**2)) > _POOR_FIT * (weights @ self._quotes.volatilities):
            worst = int(np.argmax(weights * errors**2))
            yield ResultWarning(
                code="poor_fit",
                message=f"The model misses by {100 * error:.1f} volatility points, and most at "
                f"quotes[{worst}]. Check the forwards and stale quotes. Heston cannot fit an event between "
                "expiries, or very steep short smiles.",
            )


def _is_loose(parameter: FittedParameter) -> bool:
    if parameter.name == "rho":
        return parameter.high - parameter.low > _LOOSE_RHO
    return parameter.high > _LOOSE_FACTOR * parameter.low


def _summary(errors: Doubles, is_within: Doubles) -> dict[str, float | None]:
    known = is_within[~np.isnan(is_within)]
    return {
        "rmse": math.sqrt(np.mean(errors**2)),
        "within_bid_ask": float(known.mean()) if len(known) else None,
    }
