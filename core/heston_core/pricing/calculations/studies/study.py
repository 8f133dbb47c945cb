"""What both kinds of convergence study share: their levels, and the conclusions drawn from them."""

import math
from collections.abc import Iterable, Sequence
from itertools import pairwise
from typing import NamedTuple

from heston_core.contract.fields import refuse
from heston_core.contract.requests import StudyRequest
from heston_core.contract.results import ResultWarning
from heston_core.contract.study_results import ExtrapolatedPrice, StepsForTarget, StudyLevel, StudyResult
from heston_core.pricing.accuracy import warnings as caveats
from heston_core.pricing.accuracy.references import Reference, References, Subject
from heston_core.pricing.convergence import order
from heston_core.pricing.convergence.limit import find_limit, steps_for_target
from heston_core.pricing.convergence.order import FEWEST_LEVELS, Gap, OrderFit
from heston_core.pricing.inputs.market import at_maturity, pricers_for
from heston_core.pricing.montecarlo.grid import Grid
from heston_core.pricing.planning.plan import JobLimits
from heston_core.pricing.schemes import SCHEMES


class MeasuredLevel(NamedTuple):
    steps: int
    price: float
    bias: Gap | None
    difference: Gap | None = None
    paths: int | None = None
    standard_error: float | None = None
    error_estimate: float | None = None

    @property
    def gap(self) -> Gap | None:
        """What the order is fitted to."""
        return self.bias or self.difference

    def shown(self, before: Gap | None) -> StudyLevel:
        return StudyLevel(
            steps=self.steps,
            paths=self.paths,
            price=self.price,
            standard_error=self.standard_error,
            error_estimate=self.error_estimate,
            bias=self.bias.value if self.bias else None,
            difference=self.difference.value if self.difference else None,
            difference_standard_error=self.difference.standard_error if self.difference else None,
            resolved=self.gap is not None and self.gap.is_resolved,
            local_order=order.local_order(before, self.gap) if before and self.gap else None,
        )


class Study:
    def __init__(self, request: StudyRequest) -> None:
        self.request, self.scheme = request, SCHEMES[request.scheme]
        (self.pricer,) = pricers_for(request.model, request.located_payoffs(), request.variance_reduction)
        self.references = References([Subject(self.pricer)])
        self.has_differences = self.pricer.fourier_claim() is None
        self.grids = self._grids()

    def result(
        self,
        levels: Sequence[MeasuredLevel],
        reference: Reference | None,
        limits: JobLimits,
        is_final: bool,
        warnings: Iterable[ResultWarning],
    ) -> StudyResult:
        gaps = [level.gap for level in levels if level.gap]
        fit, limit, target = order.fit_order(gaps), self._limit(levels, reference), self.request.target_bias
        biases = gaps if reference else _implied_biases(levels, limit)
        answer = steps_for_target(biases, target, self._slowest_order) if target else None
        warnings = [
            *caveats.unit_warnings(self.request.model, [self.pricer]),
            *caveats.scheme_warnings(self.pricer.leg(self.scheme, self.grids[0])),
            *self.references.warnings([reference]),
            *warnings,
        ]
        if is_final:
            warnings += self._fit_warnings(gaps, fit, levels[0].paths, has_reference=reference is not None)
            warnings += self._answer_warnings(limit, answer, limits)
        return StudyResult(
            **at_maturity(self.pricer),
            order=fit.order if fit else None,
            order_standard_error=fit.standard_error if fit and levels[0].paths else None,
            theoretical_order=self._theoretical_order,
            fitted_from="bias" if reference else "differences",
            feller_index=self.pricer.dynamics.feller_index,
            reference=reference.value if reference else None,
            reference_method=reference.method if reference else None,
            reference_error=reference.error if reference else None,
            extrapolated_price=limit,
            steps_for_target=answer,
            levels=[
                level.shown(before.gap if before else None)
                for before, level in pairwise([None, *levels])
                if level
            ],
            warnings=warnings,
        )

    def _grids(self) -> list[Grid]:
        steps, dates = self.request.steps, self.pricer.dates
        if not self.pricer.is_path_dependent:
            return [Grid.through([dates], count) for count in steps]
        # Each grid must contain the one before, or the levels could not share their noise.
        for coarse, fine in pairwise(steps):
            if fine != coarse * (steps[1] // steps[0]):
                cure = "For a path-dependent payoff, multiply by one whole number each time: 8, 16, 32."
                refuse(("steps",), f"{fine} does not follow from {coarse}. {cure}")
        coarsest = Grid.through([dates], steps[0])
        return [coarsest.refined(count // steps[0]) for count in steps]

    @property
    def _theoretical_order(self) -> float | None:
        if not self.scheme.has_feller_order or self.pricer.is_path_dependent:
            return None
        index = self.pricer.dynamics.feller_index
        return 1.0 if index is None else min(1.0, index)

    @property
    def _slowest_order(self) -> float | None:
        index = self.pricer.dynamics.feller_index
        return min(1.0, 1.0 if index is None else index) if self.scheme.explicit_drift else None

    def _limit(
        self, levels: Sequence[MeasuredLevel], reference: Reference | None
    ) -> ExtrapolatedPrice | None:
        differences, finest = [level.difference for level in levels if level.difference], levels[-1]
        # Over steps near 1 / kappa the bias levels off, and the differences hide it.
        if self.pricer.dynamics.kappa * self.grids[len(levels) - 1].mean_step > 0.5:
            return None
        limit = find_limit(finest.price, finest.standard_error or 0.0, differences, self._slowest_order)
        if limit and reference:
            # The levels cannot know everything that the reference does.
            miss = abs(limit.price - reference.value) - reference.error
            return ExtrapolatedPrice(price=limit.price, uncertainty=max(limit.uncertainty, miss))
        return limit

    def _answer_warnings(
        self, limit: ExtrapolatedPrice | None, answer: StepsForTarget | None, limits: JobLimits
    ) -> caveats.Warnings:
        if self.has_differences and limit is None:
            yield ResultWarning(
                code="limit_unresolved",
                message="No extrapolated_price is given: that needs four or more levels whose differences "
                "clearly shrink, the finest with steps under half of 1/kappa. Add finer levels, or paths.",
            )
        if self.request.target_bias and answer is None:
            message = (
                "These levels do not show when the bias falls to target_bias. Add paths or finer levels."
            )
            yield ResultWarning(code="target_bias_unanswered", message=message)
        if answer and answer.steps > limits.steps:
            yield ResultWarning(
                code="target_bias_beyond_limit",
                message=f"target_bias takes about {answer.steps:.2g} steps, and this service allows "
                f"{limits.steps}. Accept more bias or, under an Euler scheme, use quadratic_exponential.",
            )

    def _fit_warnings(
        self, gaps: Sequence[Gap], fit: OrderFit | None, paths: int | None, has_reference: bool
    ) -> caveats.Warnings:
        gap_name = "bias" if has_reference else "difference between levels"
        if order.changes_sign(gaps):
            yield ResultWarning(
                code="bias_changes_sign",
                message=f"The {gap_name} changes sign. Near the crossing it is small by accident, so the "
                "order is fitted to the levels past it alone, and says little. Study finer levels.",
            )
        if fit:
            return
        settled = order.past_last_crossing(gaps)
        if len(settled) < len(gaps):
            cure = "Add finer levels."
        elif len(gaps) < FEWEST_LEVELS:
            cure = f"List at least {FEWEST_LEVELS + (not has_reference)} step counts."
        elif paths and all(gap.standard_error for gap in gaps):
            need = order.paths_to_resolve(gaps, paths, self._theoretical_order or 1.0)
            rounded = math.ceil(need / (unit := 10 ** math.floor(math.log10(need)))) * unit
            cure = f"About {rounded:,} paths may do, if there is a bias to find; or use coarser levels."
        else:
            cure = "Use coarser levels, if there is a bias to find."
        resolved = sum(gap.is_resolved for gap in settled)
        yield ResultWarning(
            code="order_unresolved",
            message=f"No order is fitted: the {gap_name} stands out from its error at {resolved} of the "
            f"levels that have its last sign, and a fit needs {FEWEST_LEVELS}. {cure}",
        )


def _implied_biases(levels: Sequence[MeasuredLevel], limit: ExtrapolatedPrice | None) -> list[Gap]:
    """The most that each level may be off by, where no reference says."""
    if limit is None:
        return []
    return [
        Gap(
            level.steps,
            abs(level.price - limit.price) + 2 * limit.uncertainty,
            level.standard_error or 0.0,
            0.0,
        )
        for level in levels
    ]
