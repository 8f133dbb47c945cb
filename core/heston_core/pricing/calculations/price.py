"""One option, with its Greeks on the same random numbers."""

from collections.abc import Iterable, Sequence

from heston_core.contract.requests import PriceRequest
from heston_core.contract.results import GreekEstimate, PriceResult, ResultWarning
from heston_core.pricing.calculations import caveats
from heston_core.pricing.calculations.estimate import Appraisal, Reading
from heston_core.pricing.calculations.greeks import DEFINITIONS, check_differentiable, monte_carlo_estimator
from heston_core.pricing.calculations.inputs import at_maturity, pricers_for
from heston_core.pricing.calculations.references import References, Subject
from heston_core.pricing.calculations.single_stage import Findings, SingleStageCalculation
from heston_core.pricing.montecarlo.experiment import Experiment
from heston_core.pricing.montecarlo.grid import Grid
from heston_core.pricing.montecarlo.moments import Moments
from heston_core.pricing.schemes import SCHEMES

_BUMP_ERROR = 1e-4  # relative: what a small bump leaves in a Greek is no bias of the scheme


class PriceCalculation(SingleStageCalculation):
    """Its subjects are the price, then each Greek."""

    def __init__(self, request: PriceRequest) -> None:
        (pricer,) = pricers_for(request.model, request.located_payoffs(), request.variance_reduction)
        check_differentiable(request.greeks, pricer)
        self._pricer, self._scheme, self._seed = pricer, SCHEMES[request.scheme], request.seed or 0
        self._greeks = {greek: monte_carlo_estimator(greek, pricer) for greek in request.greeks}
        self._model = request.model
        self._leg_of_bump = {("", 0.0): 0}
        # Two sums for each Greek: its value, and the check of its bump.
        self._sums = [
            {self._leg(DEFINITIONS[greek].parameter, amount): weight for amount, weight in stencil.items()}
            for greek, estimator in self._greeks.items()
            for stencil in (estimator.stencil, estimator.check or {})
        ]
        self._places = [0, *range(len(self._leg_of_bump), len(self._leg_of_bump) + len(self._sums), 2)]
        subjects = [Subject(pricer, greek) for greek in (None, *self._greeks)]
        super().__init__(request, References(subjects, request.target_error))

    def _leg(self, parameter: str, amount: float) -> int:
        return self._leg_of_bump.setdefault((parameter, amount), len(self._leg_of_bump)) if amount else 0

    def experiment(self, steps: int) -> Experiment:
        grid = Grid.through([self._pricer.dates], steps)
        legs = [
            (self._pricer.bumped(parameter, amount) if amount else self._pricer).leg(
                self._scheme, grid.postponed(amount) if parameter == "maturity" else grid
            )
            for parameter, amount in self._leg_of_bump
        ]
        return Experiment(legs, self._sums, self._seed)

    def quantities(self, experiment: Experiment, subjects: Sequence[int]) -> list[int]:
        return [self._places[subject] for subject in subjects]

    def headline(self, findings: Findings) -> Appraisal:
        return findings.appraisal(
            Reading.of_leg(findings.moments, 0, self._pricer), 0, findings.references[0]
        )

    def result(self, findings: Findings, warnings: Iterable[ResultWarning]) -> PriceResult:
        pricer, moments, price = self._pricer, findings.moments, self.headline(findings)
        greeks = {}
        for greek, place, reference in zip(
            self._greeks, self._places[1:], findings.references[1:], strict=True
        ):
            value = moments.mean(place)
            rounding = price.reading.rounding * max(map(abs, findings.experiment.weights_of(place).values()))
            reading = Reading(value, moments.standard_error(place), rounding + _BUMP_ERROR * abs(value))
            greeks[greek] = findings.appraisal(reading, place, reference)
        return PriceResult(
            **price.fields(),
            **at_maturity(pricer),
            **findings.size_fields(),
            implied_volatility=pricer.implied_volatility(price.reading.price, price.reading.blur),
            greeks=[
                GreekEstimate(
                    name=greek,
                    value=each.reading.price,
                    standard_error=each.reading.standard_error,
                    method=self._greeks[greek].method,
                    unit=DEFINITIONS[greek].unit,
                    **each.bias_fields(),
                )
                for greek, each in greeks.items()
            ],
            warnings=[
                *caveats.unit_warnings(self._model, [pricer]),
                *caveats.scheme_warnings(findings.experiment.legs[0]),
                *caveats.payoff_warnings(pricer, moments.in_the_money[0], moments.paths),
                *self._bump_warnings(moments),
                *caveats.hidden_bias("the price", price.hidden_bias),
                *(
                    found
                    for greek, each in greeks.items()
                    for found in caveats.hidden_bias(greek, each.hidden_bias)
                ),
                *warnings,
            ],
        )

    def _bump_warnings(self, moments: Moments) -> caveats.Warnings:
        for greek, index in zip(self._greeks, self._places[1:], strict=True):
            change = abs(moments.mean(index + 1))
            if change > max(4 * moments.standard_error(index + 1), 0.02 * abs(moments.mean(index))):
                yield ResultWarning(
                    code="greek_bump_error",
                    message=f"The price bends sharply here: halving the bump moves {greek} by {change:.2g}. "
                    "It may be off by a part of that, which its standard error does not show.",
                )
