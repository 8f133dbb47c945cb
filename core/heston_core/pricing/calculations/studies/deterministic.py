"""A convergence study without noise: each level is one chunk, and gives the scheme's exact price."""

import math
from collections.abc import Iterator

from heston_core.contract.fields import refuse
from heston_core.contract.requests import StudyRequest
from heston_core.contract.results import ResultWarning
from heston_core.pricing.accuracy.estimates import SIGNIFICANCE
from heston_core.pricing.accuracy.references import Reference
from heston_core.pricing.calculations.base import ChunkOutcome, Part, Report, State
from heston_core.pricing.calculations.studies.study import MeasuredLevel, Study
from heston_core.pricing.convergence.exact_bias import ACCURACY, exact_bias
from heston_core.pricing.convergence.order import Gap
from heston_core.pricing.inputs.size_limits import SizeLimits
from heston_core.pricing.payoffs.decided_today import DecidedToday
from heston_core.pricing.payoffs.european import European
from heston_core.pricing.planning import costs
from heston_core.pricing.planning.plan import ONE_CHUNK, PLAN_VERSION, Chunk, JobLimits, Plan
from heston_core.pricing.planning.steps import check_steps

_MOST_STEPS_BELOW_ZERO = 1024  # that recursion takes its steps one by one


class DeterministicStudy(Study):
    def __init__(self, request: StudyRequest, size_limits: SizeLimits) -> None:
        super().__init__(request, size_limits)
        if isinstance(self._instrument, DecidedToday):
            refuse(
                ("payoff", "maturity"), "The trade ends today, so no scheme takes a step. Ask for its price."
            )
        if self._instrument.market.for_paths is not None:
            refuse(
                ("method",),
                "deterministic covers one asset under plain Heston, with no leverage, fixed drop or quanto. "
                "Use monte_carlo.",
            )
        if not isinstance(self._instrument, European):
            refuse(
                ("method",),
                f"deterministic covers calls, puts and digitals, not {request.payoff.type}. Use monte_carlo.",
            )
        self._option = self._instrument
        if self._scheme.goes_below_zero and self.steps > _MOST_STEPS_BELOW_ZERO:
            refuse(
                ("steps",),
                f"Under {request.scheme}, deterministic takes at most {_MOST_STEPS_BELOW_ZERO} steps. "
                "List fewer, or use monte_carlo.",
            )
        check_steps(self._estimator.valuation(self._scheme, grid) for grid in self._grids)

    def plan(self, limits: JobLimits) -> Plan:
        return Plan(version=PLAN_VERSION, stages=(ONE_CHUNK,) * len(self._grids), limits=limits)

    def work(self, plan: Plan) -> float:
        return costs.NOISE_FREE_LEVEL * len(plan.stages)

    def _run_stage_chunk(self, plan: Plan, chunk: Chunk) -> ChunkOutcome:
        bias, error = exact_bias(self._option, self._scheme, self._request.steps[chunk.stage])
        return ChunkOutcome({"bias": bias, "error": error})

    def _report_stages(self, plan: Plan, state: State) -> Report:
        reference = self._reference(state)
        assert reference is not None
        levels = [
            self._measure(steps, part, reference)
            for steps, part in zip(self._request.steps, state.stages, strict=False)
        ]
        is_final = len(levels) == len(plan.stages)
        result = self._result(levels, reference, plan.limits, is_final, self._accuracy_warnings(state))
        return Report(result, len(levels) / len(plan.stages), is_final)

    def _measure(self, steps: int, part: Part, reference: Reference) -> MeasuredLevel:
        error = part["error"] + reference.error
        # The scheme is free of arbitrage too, so a price beyond these bounds is numerical error.
        highest = self._option.size if self._option.payoff.is_digital else math.inf
        price = min(max(reference.value + part["bias"], 0.0), highest)
        bias = Gap(steps, price - reference.value, standard_error=0.0, noise=SIGNIFICANCE * error)
        return MeasuredLevel(steps, price, bias, error_estimate=error)

    def _accuracy_warnings(self, state: State) -> Iterator[ResultWarning]:
        worst = max(part["error"] for part in state.stages)
        if worst > 10 * ACCURACY * self._option.size:
            yield ResultWarning(
                code="accuracy_not_reached",
                message=f"The recursion fell short of its usual accuracy: a level may be off by {worst:.1g}. "
                "That happens with rho near -1 or 1, almost no variance, or steps beyond 1/kappa. "
                "See error_estimate, or use monte_carlo.",
            )
