"""One option, with its Greeks on the same random numbers."""

from collections.abc import Iterable

from heston_core.contract.requests import PriceRequest
from heston_core.contract.results import GreekEstimate, PriceResult, ResultWarning
from heston_core.pricing.calculations import caveats
from heston_core.pricing.calculations.estimate import Reading
from heston_core.pricing.calculations.greeks import DEFINITIONS, check_differentiable, monte_carlo_estimator
from heston_core.pricing.calculations.inputs import pricers_for
from heston_core.pricing.calculations.reference import reference_greek, reference_quotes
from heston_core.pricing.calculations.single_stage import SingleStageCalculation
from heston_core.pricing.checkpoint import Checkpoint
from heston_core.pricing.montecarlo.experiment import Experiment
from heston_core.pricing.montecarlo.grid import Grid
from heston_core.pricing.montecarlo.moments import Moments
from heston_core.pricing.schemes import SCHEMES


class PriceCalculation(SingleStageCalculation):
    def __init__(self, request: PriceRequest) -> None:
        (pricer,) = pricers_for(request.model, [request.payoff], request.variance_reduction)
        self._pricer = pricer
        self._grid = grid = Grid.through([pricer.dates], request.steps)
        check_differentiable(request.greeks, pricer)
        self._legs, self._leg_of_bump = [pricer.leg(grid)], dict[tuple[str, float], int]()
        self._greeks = {greek: monte_carlo_estimator(greek, pricer) for greek in request.greeks}
        # Two sums for each Greek: its value, and the check of its bump.
        sums = [
            {self._leg(DEFINITIONS[greek].parameter, amount): weight for amount, weight in stencil.items()}
            for greek, estimator in self._greeks.items()
            for stencil in (estimator.stencil, estimator.check or {})
        ]
        super().__init__(request, Experiment(SCHEMES[request.scheme], self._legs, sums, request.seed or 0))

    def _leg(self, parameter: str, amount: float) -> int:
        if amount and (parameter, amount) not in self._leg_of_bump:
            self._leg_of_bump[parameter, amount] = len(self._legs)
            grid = self._grid.postponed(amount) if parameter == "maturity" else self._grid
            self._legs.append(self._pricer.bumped(parameter, amount).leg(grid))
        return self._leg_of_bump.get((parameter, amount), 0)

    def find_references(self, checkpoint: Checkpoint) -> None:
        (self._reference,) = reference_quotes([self._pricer], checkpoint)
        greeks = self._greeks if self._reference else ()
        self._greek_references = {
            greek: reference_greek(greek, [self._pricer], checkpoint)[0] for greek in greeks
        }

    def headline(self, moments: Moments) -> Reading:
        return Reading.of_leg(moments, 0, self._pricer)

    def result(self, moments: Moments, warnings: Iterable[ResultWarning]) -> PriceResult:
        pricer = self._pricer
        greeks = [
            GreekEstimate(
                name=greek,
                value=moments.mean(index),
                standard_error=moments.standard_error(index),
                reference=self._greek_references.get(greek),
                method=estimator.method,
                unit=DEFINITIONS[greek].unit,
            )
            for (greek, estimator), index in zip(self._greeks.items(), self._greek_indices, strict=True)
        ]
        return PriceResult(
            **self.headline(moments).against(self._reference, pricer.traits.size),
            **self.shared_fields(moments),
            greeks=greeks,
            warnings=[
                *caveats.unit_warnings([pricer]),
                *caveats.scheme_warnings(self.experiment.scheme, pricer, self._grid),
                *caveats.payoff_warnings(pricer, moments.in_the_money[0], moments.paths),
                *caveats.inexact_reference([pricer], [self._reference]),
                *self._bump_warnings(moments),
                *warnings,
            ],
        )

    @property
    def _greek_indices(self) -> range:
        return range(len(self._legs), len(self._legs) + 2 * len(self._greeks), 2)

    def _bump_warnings(self, moments: Moments) -> caveats.Warnings:
        for greek, index in zip(self._greeks, self._greek_indices, strict=True):
            change = abs(moments.mean(index + 1))
            if change > max(4 * moments.standard_error(index + 1), 0.02 * abs(moments.mean(index))):
                yield ResultWarning(
                    code="greek_bump_error",
                    message=f"The price bends sharply here: halving the bump moves {greek} by {change:.2g}. "
                    "It may be off by a part of that, which its standard error does not show.",
                )
