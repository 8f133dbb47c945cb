"""What both kinds of convergence study share: their levels, and the conclusions drawn from them."""

import math
from collections.abc import Iterable, Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

from heston_core.contract.fields import refuse
from heston_core.contract.requests import StudyRequest
from heston_core.contract.results import ResultWarning
from heston_core.contract.study_results import ExtrapolatedPrice, StepsForTarget, StudyLevel, StudyResult
from heston_core.pricing.accuracy.coupled_levels import slow_order
from heston_core.pricing.accuracy.input_warnings import terms_warnings
from heston_core.pricing.accuracy.model_warnings import model_warnings
from heston_core.pricing.accuracy.references import Reference
from heston_core.pricing.accuracy.sample_warnings import scheme_warnings
from heston_core.pricing.calculations.base import Calculation, State
from heston_core.pricing.calculations.result_fields import maturity_fields, model_fields
from heston_core.pricing.convergence import order
from heston_core.pricing.convergence.limit import find_limit, steps_for_target
from heston_core.pricing.convergence.order import FEWEST_LEVELS, Gap, OrderFit
from heston_core.pricing.estimators import estimator_for
from heston_core.pricing.inputs.instruments import trades_of
from heston_core.pricing.inputs.size_limits import SizeLimits
from heston_core.pricing.montecarlo.grid import Breaks, Grid
from heston_core.pricing.planning.plan import JobLimits
from heston_core.pricing.planning.solves import Solver
from heston_core.pricing.risk.greeks import Measure
from heston_core.pricing.schemes import SCHEMES

_LONGEST_STEP_FOR_A_LIMIT = 0.5  # times 1 / kappa: near that the bias levels off, and differences hide it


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

    def shown(self, gap_before: Gap | None) -> StudyLevel:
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
            local_order=order.local_order(gap_before, self.gap) if gap_before and self.gap else None,
        )


class Study(Calculation):
    def __init__(self, request: StudyRequest, size_limits: SizeLimits) -> None:
        self._request = request
        self._scheme = SCHEMES[request.scheme]
        (self._trade,) = trades_of(request.model, request.located_payoffs(), size_limits=size_limits)
        self._instrument = self._trade.instrument
        self._estimator = estimator_for(self._instrument, request.variance_reduction)
        self._price = Measure(self._instrument)
        self.solver = Solver([self._price])
        self._has_differences = not self._instrument.has_fourier_claim
        self._grids = self._new_grids()

    @property
    def steps(self) -> int:
        return self._grids[-1].steps

    def _reference(self, state: State) -> Reference | None:
        return self.solver.complete(state.references).get(self._price)

    def _result(
        self,
        levels: Sequence[MeasuredLevel],
        reference: Reference | None,
        limits: JobLimits,
        is_final: bool,
        own_warnings: Iterable[ResultWarning],
    ) -> StudyResult:
        gaps = [level.gap for level in levels if level.gap]
        fit = order.fit_order(gaps)
        limit = self._limit(levels, reference)
        needed_steps = None
        if self._request.target_bias:
            biases = gaps if reference else _implied_biases(levels, limit)
            needed_steps = steps_for_target(biases, self._request.target_bias, self._slowest_order)

        paths = levels[0].paths
        warnings = [
            *model_warnings(self._request.model, [self._trade]),
            *scheme_warnings(self._estimator.valuation(self._scheme, self._grids[0])),
            *self.solver.references.warnings({self._price: reference} if reference else {}),
            *terms_warnings(self._trade),
            *own_warnings,
        ]
        if is_final:
            warnings += self._fit_warnings(gaps, fit, paths, has_reference=reference is not None)
            warnings += self._extrapolation_warnings(limit, needed_steps, limits)

        gaps_before = [None, *(level.gap for level in levels[:-1])]
        return StudyResult(
            **maturity_fields(self._instrument),
            schedules=self._trade.schedules,
            order=fit.order if fit else None,
            order_standard_error=fit.standard_error if fit and paths else None,
            theoretical_order=self._theoretical_order,
            fitted_from="bias" if reference else "differences",
            **model_fields(self._instrument.dynamics, self._trade.assets),
            reference=reference.value if reference else None,
            reference_method=reference.method if reference else None,
            reference_error=reference.error if reference else None,
            extrapolated_price=limit,
            steps_for_target=needed_steps,
            levels=[level.shown(before) for level, before in zip(levels, gaps_before, strict=True)],
            warnings=warnings,
        )

    def _new_grids(self) -> list[Grid]:
        steps = self._request.steps
        dates = self._instrument.dates
        breaks = Breaks.of([self._instrument.market], dates[-1])
        is_path_dependent = self._instrument.is_path_dependent
        if not (is_path_dependent or self._has_differences):
            return [Grid.through([dates], count, breaks) for count in steps]
        # Each grid must contain the one before, or the levels could not share their noise.
        for coarse, fine in pairwise(steps):
            if fine != coarse * (steps[1] // steps[0]):
                case = "For a path-dependent payoff" if is_path_dependent else "Under this model"
                cure = f"{case}, multiply by one whole number each time: 8, 16, 32."
                refuse(("steps",), f"{fine} does not follow from {coarse}. {cure}")
        coarsest = Grid.through([dates], steps[0], breaks)
        return [coarsest.refined(count // steps[0]) for count in steps]

    @property
    def _feller_order(self) -> float:
        """min(1, nu)."""
        feller_index = self._instrument.dynamics.feller_index
        return 1.0 if feller_index is None else min(1.0, feller_index)

    @property
    def _theoretical_order(self) -> float | None:
        is_the_papers_case = (
            self._instrument.market.for_paths is None and not self._instrument.is_path_dependent
        )
        is_proven = self._scheme.has_feller_order and is_the_papers_case
        return self._feller_order if is_proven else None

    @property
    def _slowest_order(self) -> float | None:
        """The order that the bias may yet fall to. On one asset, QE's follows no power law."""
        of_scheme = self._feller_order if self._scheme.explicit_drift else None
        of_assets = slow_order(self._estimator.valuation(self._scheme, self._grids[0]))
        return min((each for each in (of_scheme, of_assets) if each is not None), default=None)

    def _limit(
        self, levels: Sequence[MeasuredLevel], reference: Reference | None
    ) -> ExtrapolatedPrice | None:
        finest = levels[-1]
        finest_step = self._grids[len(levels) - 1].mean_step
        kappa = max(each.dynamics.kappa for each in self._instrument.on_each_asset)
        if kappa * finest_step > _LONGEST_STEP_FOR_A_LIMIT:
            return None
        differences = [level.difference for level in levels if level.difference]
        limit = find_limit(finest.price, finest.standard_error or 0.0, differences, self._slowest_order)
        if limit and reference:
            # The levels cannot know everything that the reference does.
            miss = abs(limit.price - reference.value) - reference.error
            return ExtrapolatedPrice(price=limit.price, uncertainty=max(limit.uncertainty, miss))
        return limit

    def _extrapolation_warnings(
        self, limit: ExtrapolatedPrice | None, needed_steps: StepsForTarget | None, limits: JobLimits
    ) -> Iterator[ResultWarning]:
        if self._has_differences and limit is None:
            yield ResultWarning(
                code="limit_unresolved",
                message="No extrapolated_price is given: that needs four or more levels whose differences "
                "clearly shrink, the finest with steps under half of 1/kappa. Add finer levels, or paths.",
            )
        if self._request.target_bias and needed_steps is None:
            yield ResultWarning(
                code="target_bias_unanswered",
                message="These levels do not show when the bias falls to target_bias. Add paths or finer "
                "levels.",
            )
        if needed_steps and needed_steps.steps > limits.steps:
            yield ResultWarning(
                code="target_bias_beyond_limit",
                message=f"target_bias takes about {needed_steps.steps:.2g} steps, and this service allows "
                f"{limits.steps}. Accept more bias or, under an Euler scheme, use quadratic_exponential.",
            )

    def _fit_warnings(
        self, gaps: Sequence[Gap], fit: OrderFit | None, paths: int | None, has_reference: bool
    ) -> Iterator[ResultWarning]:
        gap_name = "bias" if has_reference else "difference between levels"
        if order.changes_sign(gaps):
            yield ResultWarning(
                code="bias_changes_sign",
                message=f"The {gap_name} changes sign. Near the crossing it is small by accident, so the "
                "order is fitted to the levels past it alone, and says little. Study finer levels.",
            )
        if fit is None:
            resolved = sum(gap.is_resolved for gap in order.past_last_crossing(gaps))
            cure = self._cure_for_no_fit(gaps, paths, has_reference)
            yield ResultWarning(
                code="order_unresolved",
                message=f"No order is fitted: the {gap_name} stands out from its error at {resolved} of the "
                f"levels that have its last sign, and a fit needs {FEWEST_LEVELS}. {cure}",
            )

    def _cure_for_no_fit(self, gaps: Sequence[Gap], paths: int | None, has_reference: bool) -> str:
        if order.changes_sign(gaps):
            return "Add finer levels."
        if len(gaps) < FEWEST_LEVELS:
            levels = FEWEST_LEVELS if has_reference else FEWEST_LEVELS + 1  # the first has no difference
            return f"List at least {levels} step counts."
        if paths and all(gap.standard_error for gap in gaps):
            needed = _rounded_up(order.paths_to_resolve(gaps, paths, self._theoretical_order or 1.0))
            return f"About {needed:,} paths may do, if there is a bias to find; or use coarser levels."
        return "Use coarser levels, if there is a bias to find."


def _rounded_up(count: float) -> int:
    """To one digit."""
    unit: int = 10 ** math.floor(math.log10(count))
    return math.ceil(count / unit) * unit


def _implied_biases(levels: Sequence[MeasuredLevel], limit: ExtrapolatedPrice | None) -> list[Gap]:
    """The most that each level may be off by, where no reference says."""
    if limit is None:
        return []
    return [
        Gap(
            level.steps,
            value=abs(level.price - limit.price) + 2 * limit.uncertainty,
            standard_error=level.standard_error or 0.0,
            noise=0.0,
        )
        for level in levels
    ]
