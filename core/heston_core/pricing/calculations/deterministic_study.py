"""A convergence study without noise: each level is one chunk, and gives the scheme's exact price."""

import math

from heston_core.contract.fields import refuse
from heston_core.contract.requests import StudyRequest
from heston_core.contract.results import ResultWarning
from heston_core.contract.study_results import StudyLevel
from heston_core.pricing.calculations.base import Calculation, Part, Report, State
from heston_core.pricing.calculations.estimate import SIGNIFICANCE
from heston_core.pricing.calculations.plan import Plan, Stage
from heston_core.pricing.calculations.study import Study
from heston_core.pricing.checkpoint import Checkpoint
from heston_core.pricing.convergence.exact_bias import ACCURACY, exact_bias
from heston_core.pricing.convergence.order import Gap
from heston_core.pricing.payoffs.european import EuropeanPricer
from heston_core.pricing.schemes import SCHEMES

_WORK_PER_LEVEL = 3e8  # in Euler path-steps of about the same duration


class DeterministicStudy(Calculation):
    def __init__(self, request: StudyRequest) -> None:
        self._study = Study(request)
        pricer, fix = self._study.pricer, self._study.scheme.fix
        if fix is None or not isinstance(pricer, EuropeanPricer):
            covered = " and ".join(name for name, scheme in SCHEMES.items() if scheme.fix)
            refuse(
                ("method",),
                f"deterministic covers calls, puts and digitals under {covered}, "
                f"not {request.payoff.type} under {request.scheme}. Use monte_carlo.",
            )
        self._pricer, self._fix = pricer, fix

    @property
    def steps(self) -> int:
        return self._study.grids[-1].steps

    def work(self, plan: Plan) -> float:
        return _WORK_PER_LEVEL * plan.chunks

    def plan(self, most_paths: int, most_work: float) -> Plan:
        return Plan(stages=(Stage(paths=1, chunk_paths=1),) * len(self._study.grids))

    def run(self, plan: Plan, chunk: int, checkpoint: Checkpoint) -> Part:
        request = self._study.request
        bias, error = exact_bias(self._pricer, self._fix, request.steps[chunk], checkpoint)
        return {"bias": bias, "error": error}

    def path_steps(self, plan: Plan, chunk: int) -> int:
        return 0

    def merge(self, plan: Plan, state: State, chunk: int, part: Part) -> State:
        return [*state, part]

    def report(self, plan: Plan, state: State, checkpoint: Checkpoint) -> Report:
        study, reference = self._study, self._study.reference
        assert reference is not None
        levels, gaps, highest = (
            [],
            [],
            study.pricer.traits.size if self._pricer.payoff.is_digital else math.inf,
        )
        for steps, part in zip(study.request.steps, state, strict=False):
            error = part["error"] + reference.error
            # The scheme is free of arbitrage too, so a price beyond these bounds is numerical error.
            price = min(max(reference.price + part["bias"], 0.0), highest)
            gaps.append(Gap(steps, price - reference.price, 0.0, SIGNIFICANCE * error))
            levels.append(
                StudyLevel(
                    steps=steps,
                    paths=None,
                    price=price,
                    standard_error=None,
                    error_estimate=error,
                    bias=gaps[-1].value,
                    difference=None,
                    difference_standard_error=None,
                    resolved=gaps[-1].is_resolved,
                    local_order=None,
                )
            )
        warnings = []
        if (worst := max(part["error"] for part in state)) > 10 * ACCURACY * study.pricer.traits.size:
            message = (
                f"The recursion fell short of its usual accuracy: a level may be off by {worst:.1g}. "
                "That happens with rho near -1 or 1, or with almost no variance. "
                "See error_estimate, or use monte_carlo."
            )
            warnings.append(ResultWarning(code="accuracy_not_reached", message=message))
        is_final = len(state) == plan.chunks
        return Report(study.result(levels, gaps, is_final, warnings), len(state) / plan.chunks, is_final)
