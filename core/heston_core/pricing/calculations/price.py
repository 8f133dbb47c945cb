"""One option, with its Greeks on the same random numbers."""

from collections.abc import Iterable, Sequence

from heston_core.contract.requests import PriceRequest
from heston_core.contract.results import PriceResult, ResultWarning
from heston_core.pricing.accuracy import warnings as caveats
from heston_core.pricing.accuracy.estimates import Appraisal
from heston_core.pricing.accuracy.references import References
from heston_core.pricing.calculations.risk import Risk
from heston_core.pricing.calculations.simulation import Findings, SingleStageCalculation
from heston_core.pricing.inputs.market import pricers_for
from heston_core.pricing.montecarlo.experiment import Experiment
from heston_core.pricing.schemes import SCHEMES


class PriceCalculation(SingleStageCalculation):
    def __init__(self, request: PriceRequest) -> None:
        pricers = pricers_for(request.model, request.located_payoffs(), request.variance_reduction)
        self._request, self._risk = request, Risk([pricers], request.greeks)
        super().__init__(request, References(self._risk.subjects, request.target_error))

    def experiment(self, steps: int) -> Experiment:
        return self._risk.experiment(SCHEMES[self._request.scheme], steps, self._request.seed or 0)

    def quantities(self, subjects: Sequence[int]) -> list[int]:
        return [self._risk.places[subject] for subject in subjects]

    def headline(self, findings: Findings) -> Appraisal:
        return self._risk.appraisals(findings, 0)[0]

    def result(self, findings: Findings, warnings: Iterable[ResultWarning]) -> PriceResult:
        appraisals = self._risk.appraisals(findings, 0)
        return PriceResult(
            **self._risk.fields(findings.moments, 0, appraisals),
            **findings.size_fields(),
            warnings=[
                *caveats.unit_warnings(self._request.model, self._risk.pricers),
                *caveats.scheme_warnings(findings.experiment.legs[0]),
                *self._risk.warnings(findings.moments, 0, appraisals),
                *warnings,
            ],
        )
