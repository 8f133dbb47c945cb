"""What both kinds of convergence study share: their levels, and the conclusions drawn from them."""

import math
from collections.abc import Iterable, Sequence
from functools import cached_property
from itertools import pairwise

from heston_core.contract.fields import refuse
from heston_core.contract.requests import StudyRequest
from heston_core.contract.results import ResultWarning
from heston_core.contract.study_results import ExtrapolatedPrice, StepsForTarget, StudyLevel, StudyResult
from heston_core.pricing.calculations import caveats
from heston_core.pricing.calculations.inputs import pricers_for
from heston_core.pricing.calculations.reference import reference_quotes
from heston_core.pricing.convergence import order
from heston_core.pricing.convergence.order import FEWEST_LEVELS, Fit, Gap
from heston_core.pricing.montecarlo.grid import Grid
from heston_core.pricing.quote import Quote
from heston_core.pricing.schemes import SCHEMES


class Study:
    def __init__(self, request: StudyRequest) -> None:
        self.request, self.scheme = request, SCHEMES[request.scheme]
        (self.pricer,) = pricers_for(request.model, [request.payoff], request.variance_reduction)
        self.has_reference = self.pricer.fourier_claim() is not None
        self.grids = self._grids()

    @cached_property
    def reference(self) -> Quote | None:
        return reference_quotes([self.pricer])[0]

    def result(
        self,
        levels: Sequence[StudyLevel],
        gaps: Sequence[Gap],
        is_final: bool,
        warnings: Iterable[ResultWarning],
    ) -> StudyResult:
        """`gaps` are the biases of the levels or, without a reference, their differences."""
        fit, target = order.fit_order(gaps), self.request.target_bias
        local = {fine.steps: order.local_order(coarse, fine) for coarse, fine in pairwise(gaps)}
        if self.has_reference:
            extrapolated = None
            steps_for_target = order.steps_for_target(gaps, fit, target) if target else None
        else:
            extrapolated, steps_for_target = self._extrapolate(levels[-1], gaps)
        warnings = [
            *caveats.unit_warnings([self.pricer]),
            *caveats.scheme_warnings(self.scheme, self.pricer, self.grids[0]),
            *caveats.inexact_reference([self.pricer], [self.reference]),
            *warnings,
        ]
        if is_final:
            warnings += self._fit_warnings(gaps, fit, levels[0].paths)
            if target and steps_for_target is None:
                message = (
                    "These levels do not show when the bias falls to target_bias. Add paths or finer levels."
                )
                warnings.append(ResultWarning(code="target_bias_unanswered", message=message))
        return StudyResult(
            order=fit.order if fit else None,
            order_standard_error=fit.standard_error if fit and levels[0].paths else None,
            theoretical_order=self._theoretical_order,
            fitted_from="bias" if self.has_reference else "differences",
            feller_index=self.pricer.dynamics.feller_index,
            reference=self.reference.price if self.reference else None,
            extrapolated_price=extrapolated,
            steps_for_target=steps_for_target,
            levels=[level.model_copy(update={"local_order": local.get(level.steps)}) for level in levels],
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

    def _extrapolate(
        self, finest: StudyLevel, differences: Sequence[Gap]
    ) -> tuple[ExtrapolatedPrice | None, StepsForTarget | None]:
        """The limit, and the answer to a target from the biases that it implies."""
        if (fit := order.finest_fit(differences)) is None:
            return None, None
        factor = order.remaining_bias(1.0, differences[1].steps / differences[0].steps, fit.order)
        biases = [
            Gap(gap.steps, factor * gap.value, -factor * gap.standard_error, -factor * gap.noise)
            for gap in differences
        ]
        target = self.request.target_bias
        limit = order.extrapolate(finest.price, finest.standard_error or 0.0, differences, fit)
        return limit, order.steps_for_target(biases, fit, target) if target else None

    def _fit_warnings(self, gaps: Sequence[Gap], fit: Fit | None, paths: int | None) -> caveats.Warnings:
        gap_name = "bias" if self.has_reference else "difference between levels"
        if order.changes_sign(gaps):
            yield ResultWarning(
                code="bias_changes_sign",
                message=f"The {gap_name} changes sign. Near the crossing it is small by accident, so the "
                "fitted order says little. Study finer levels.",
            )
        if fit:
            return
        if len(gaps) < FEWEST_LEVELS:
            cure = f"List at least {FEWEST_LEVELS + (not self.has_reference)} step counts."
        elif paths and all(gap.standard_error for gap in gaps):
            need = order.paths_to_resolve(gaps, paths, self._theoretical_order or 1.0)
            rounded = math.ceil(need / (unit := 10 ** math.floor(math.log10(need)))) * unit
            cure = f"About {rounded:,} paths may do, if there is a bias to find; or use coarser levels."
        else:
            cure = "Use coarser levels, if there is a bias to find."
        resolved = sum(gap.is_resolved for gap in gaps)
        yield ResultWarning(
            code="order_unresolved",
            message=f"No order is fitted: the {gap_name} stands out from its error at {resolved} of the "
            f"levels, and a fit needs {FEWEST_LEVELS}. {cure}",
        )
