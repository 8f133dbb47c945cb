"""A convergence study without noise: each level is one chunk, and gives the scheme's exact price."""

import math

from heston_core.contract.fields import refuse
from heston_core.contract.requests import StudyRequest
from heston_core.contract.results import ResultWarning
from heston_core.pricing.accuracy.estimates import SIGNIFICANCE
from heston_core.pricing.calculations.base import Calculation, Part, Report, State
from heston_core.pricing.calculations.sampled import check_steps
from heston_core.pricing.calculations.studies.study import MeasuredLevel, Study
from heston_core.pricing.checkpoint import Checkpoint
from heston_core.pricing.convergence.exact_bias import ACCURACY, exact_bias
from heston_core.pricing.convergence.order import Gap
from heston_core.pricing.payoffs.european import EuropeanPricer
from heston_core.pricing.planning.plan import PLAN_VERSION, Chunk, JobLimits, Plan, Stage

_WORK_PER_LEVEL = 3e8  # in Euler path-steps of about the same duration
_MOST_STEPS_BELOW_ZERO = 1024  # that recursion takes its steps one by one


class DeterministicStudy(Calculation):
    def __init__(self, request: StudyRequest) -> None:
        self._study = Study(request)
        pricer, scheme = self._study.pricer, self._study.scheme
        if not isinstance(pricer, EuropeanPricer):
            refuse(
                ("method",),
                f"deterministic covers calls, puts and digitals, not {request.payoff.type}. Use monte_carlo.",
            )
        if scheme.goes_below_zero and self.steps > _MOST_STEPS_BELOW_ZERO:
            refuse(
                ("steps",),
                f"Under {request.scheme}, deterministic takes at most {_MOST_STEPS_BELOW_ZERO} steps. "
                "List fewer, or use monte_carlo.",
            )
        check_steps(pricer.leg(scheme, grid) for grid in self._study.grids)
        self.references, self._pricer = self._study.references, pricer

    @property
    def steps(self) -> int:
        return self._study.grids[-1].steps

    def work(self, plan: Plan) -> float:
        return _WORK_PER_LEVEL * len(plan.stages)

    def plan(self, limits: JobLimits) -> Plan:
        stages = (Stage(paths=1, chunk_paths=1),) * len(self._study.grids)
        return Plan(version=PLAN_VERSION, stages=stages, limits=limits)

    def _run(self, plan: Plan, chunk: Chunk, checkpoint: Checkpoint) -> tuple[Part, int]:
        bias, error = exact_bias(
            self._pricer, self._study.scheme, self._study.request.steps[chunk.stage], checkpoint
        )
        return {"bias": bias, "error": error}, 0

    def _report(self, plan: Plan, state: State, checkpoint: Checkpoint) -> Report:
        (reference,), size = self.references.complete({}, checkpoint), self._pricer.traits.size
        assert reference is not None
        levels, highest = [], size if self._pricer.payoff.is_digital else math.inf
        for steps, part in zip(self._study.request.steps, state.stages, strict=False):
            error = part["error"] + reference.error
            # The scheme is free of arbitrage too, so a price beyond these bounds is numerical error.
            price = min(max(reference.value + part["bias"], 0.0), highest)
            bias = Gap(steps, price - reference.value, 0.0, SIGNIFICANCE * error)
            levels.append(MeasuredLevel(steps, price, bias, error_estimate=error))
        warnings = []
        if (worst := max(part["error"] for part in state.stages)) > 10 * ACCURACY * size:
            message = (
                f"The recursion fell short of its usual accuracy: a level may be off by {worst:.1g}. "
                "That happens with rho near -1 or 1, almost no variance, or steps beyond 1/kappa. "
                "See error_estimate, or use monte_carlo."
            )
            warnings.append(ResultWarning(code="accuracy_not_reached", message=message))
        is_final = len(levels) == len(plan.stages)
        result = self._study.result(levels, reference, plan.limits, is_final, warnings)
        return Report(result, len(levels) / len(plan.stages), is_final)
