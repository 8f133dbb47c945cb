"""One option, with its Greeks on the same random numbers."""

from collections.abc import Iterable
from functools import cached_property

from heston_core.contract.requests import PriceRequest
from heston_core.contract.results import GreekEstimate, PriceResult, ResultWarning
from heston_core.pricing import caveats
from heston_core.pricing.calculations.single_stage import SingleStageCalculation
from heston_core.pricing.fourier.claims import Quote
from heston_core.pricing.greeks import DEFINITIONS, check_differentiable, monte_carlo_stencil
from heston_core.pricing.montecarlo.estimate import Reading
from heston_core.pricing.montecarlo.experiment import Experiment, Leg
from heston_core.pricing.montecarlo.grid import Grid
from heston_core.pricing.montecarlo.moments import Moments
from heston_core.pricing.payoffs import pricer_for
from heston_core.pricing.reference import reference_greek, reference_quotes
from heston_core.pricing.schemes import SCHEMES


class PriceCalculation(SingleStageCalculation):
    def __init__(self, request: PriceRequest) -> None:
        self._pricer = pricer = pricer_for(request.model, request.payoff, request.variance_reduction)
        self._grid = grid = Grid.through(pricer.dates, request.steps)
        check_differentiable(request.greeks, pricer)
        self._greeks = {greek: monte_carlo_stencil(greek, pricer) for greek in request.greeks}

        legs, leg_of_bump, sums = [Leg(pricer, grid)], dict[tuple[str, float], int](), []
        for greek, (stencil, _) in self._greeks.items():
            parameter = DEFINITIONS[greek].parameter
            leg_of_bump[parameter, 0.0] = 0
            for amount in stencil:
                if leg_of_bump.setdefault((parameter, amount), len(legs)) == len(legs):
                    moved = grid.postponed(amount) if parameter == "maturity" else grid
                    legs.append(Leg(pricer.bumped(parameter, amount), moved))
            sums.append({leg_of_bump[parameter, amount]: weight for amount, weight in stencil.items()})
        super().__init__(request, Experiment(SCHEMES[request.scheme], legs, sums, request.seed or 0))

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
                method=method,
                unit=DEFINITIONS[greek].unit,
            )
            for index, (greek, (_, method)) in enumerate(self._greeks.items(), len(self.experiment.legs))
        ]
        return PriceResult(
            **self.headline(moments).against(self._reference, pricer.size),
            **self.shared_fields(moments),
            greeks=greeks,
            warnings=[
                *caveats.unit_warnings([pricer]),
                *caveats.scheme_warnings(self.experiment.scheme, pricer, self._grid),
                *caveats.payoff_warnings(pricer, moments.in_the_money[0], moments.paths),
                *caveats.inexact_reference([pricer], [self._reference]),
                *warnings,
            ],
        )

    @cached_property
    def _reference(self) -> Quote | None:
        return reference_quotes([self._pricer])[0]

    @cached_property
    def _greek_references(self) -> dict[str, float]:
        if self._reference is None:
            return {}
        return {greek: reference_greek(greek, [self._pricer])[0] for greek in self._greeks}
