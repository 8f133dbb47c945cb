"""A calibration as a job. Its first chunk's part is the result, and each later one adds a scenario.

A scenario's chunk may run on another worker, so it repeats the fit of the five parameters.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from heston_core.checkpoint import checkpoint
from heston_core.contract.calibration import CalibrationRequest, CalibrationResult
from heston_core.contract.results import ResultWarning
from heston_core.contract.scenarios import Scenario
from heston_core.pricing.accuracy.fit_warnings import scenario_left_out, worse_scenario_warnings
from heston_core.pricing.calculations.base import Calculation, ChunkOutcome, Part, Report, State
from heston_core.pricing.calculations.calibration.models import FittedModel, ModelFitter
from heston_core.pricing.calculations.calibration.result import calibration_result, root_mean_square
from heston_core.pricing.failure import CalculationError
from heston_core.pricing.planning import costs
from heston_core.pricing.planning.plan import ONE_CHUNK, PLAN_VERSION, Chunk, JobLimits, Plan
from heston_core.pricing.planning.solves import Solver

_MIXINGS = (1.0, 0.5, 0.0)
_VOLATILITY_POINT = 0.01


class _Variant(NamedTuple):
    """A scenario that is yet to be fitted."""

    label: str
    fit: Callable[[ModelFitter], FittedModel]


def _variants(request: CalibrationRequest, is_kappa_free: bool) -> list[_Variant]:
    if not request.scenarios:
        return []
    variants = []
    if request.leverage:
        others = [mixing for mixing in _MIXINGS if mixing != request.leverage.mixing]
        variants += [
            _Variant(f"mixing {each:g}", partial(ModelFitter.with_mixing, mixing=each)) for each in others
        ]
    if is_kappa_free:
        variants.append(_Variant("low kappa", lambda fitter: fitter.with_kappa(fitter.heston.low.kappa)))
        variants.append(_Variant("high kappa", lambda fitter: fitter.with_kappa(fitter.heston.high.kappa)))
    higher = partial(ModelFitter.with_volatilities_up, shift=_VOLATILITY_POINT)
    return [*variants, _Variant("volatility up 1 point", higher)]


class Calibration(Calculation):
    solver = Solver([])
    steps = 0

    def __init__(self, request: CalibrationRequest) -> None:
        self._fitter = ModelFitter(request)
        limits = self._fitter.limits
        self._variants = _variants(request, is_kappa_free=limits.lowest.kappa < limits.highest.kappa)

    def plan(self, limits: JobLimits) -> Plan:
        return Plan(version=PLAN_VERSION, stages=(ONE_CHUNK,) * (1 + len(self._variants)), limits=limits)

    def work(self, plan: Plan) -> float:
        maturities = self._fitter.quotes.maturities
        of_a_model = costs.calibration_cost(expiries=len(np.unique(maturities)), quotes=len(maturities))
        if self._fitter.request.leverage:
            of_a_model += costs.LEVERAGE_DATE * self._fitter.date_count
        return of_a_model * len(plan.stages)

    def _run_stage_chunk(self, plan: Plan, chunk: Chunk) -> ChunkOutcome:
        if chunk.stage == 0:
            part = calibration_result(self._fitter).model_dump(mode="json")
        else:
            part = self._scenario_part(self._variants[chunk.stage - 1])
        checkpoint()
        return ChunkOutcome(part)

    def _scenario_part(self, variant: _Variant) -> Part:
        try:
            fitted = variant.fit(self._fitter)
        except CalculationError as failure:
            return {"failure": failure.message}
        return {"model": fitted.model.model_dump(mode="json"), "rmse": root_mean_square(fitted.errors)}

    def _report_stages(self, plan: Plan, state: State) -> Report:
        if len(state.stages) < len(plan.stages):
            return Report(None, progress=len(state.stages) / len(plan.stages))
        result = CalibrationResult.model_validate(state.stages[0])
        scenarios = []
        errors = {}
        left_out: list[ResultWarning] = []
        for variant, part in zip(self._variants, state.stages[1:], strict=True):
            if "failure" in part:
                left_out.append(scenario_left_out(variant.label, part["failure"]))
                continue
            scenarios.append(Scenario(label=variant.label, model=part["model"]))
            errors[variant.label] = part["rmse"]
        warnings = [*result.warnings, *worse_scenario_warnings(errors, result.rmse), *left_out]
        return Report(
            result.model_copy(update={"scenarios": scenarios, "warnings": warnings}), 1.0, is_final=True
        )
