"""Many positions on shared paths."""

import math
from collections import defaultdict
from collections.abc import Iterable, Sequence

from heston_core.contract.requests import PortfolioRequest
from heston_core.contract.results import Estimate, PortfolioResult, PositionResult, ResultWarning
from heston_core.pricing.calculations import caveats
from heston_core.pricing.calculations.estimate import Appraisal, Reading
from heston_core.pricing.calculations.inputs import at_maturity, pricers_for
from heston_core.pricing.calculations.references import Reference, References, Subject
from heston_core.pricing.calculations.single_stage import Findings, SingleStageCalculation
from heston_core.pricing.montecarlo.experiment import Experiment
from heston_core.pricing.montecarlo.grid import Grid
from heston_core.pricing.montecarlo.moments import Moments
from heston_core.pricing.schemes import SCHEMES

_POSITIONS_NAMED = 5


class PortfolioCalculation(SingleStageCalculation):
    """Its subjects are the positions."""

    def __init__(self, request: PortfolioRequest) -> None:
        self._positions, self._scheme, self._seed = (
            request.positions,
            SCHEMES[request.scheme],
            request.seed or 0,
        )
        self._model = request.model
        self._pricers = pricers_for(request.model, request.located_payoffs(), request.variance_reduction)
        self._quantities = [held.quantity for held in request.positions]
        per_option = request.target_error and request.target_error / (sum(map(abs, self._quantities)) or 1)
        super().__init__(request, References([Subject(pricer) for pricer in self._pricers], per_option))

    def experiment(self, steps: int) -> Experiment:
        grid = Grid.through([pricer.dates for pricer in self._pricers], steps)
        legs = [pricer.leg(self._scheme, grid) for pricer in self._pricers]
        return Experiment(legs, [dict(enumerate(self._quantities))], self._seed)

    def quantities(self, experiment: Experiment, subjects: Sequence[int]) -> list[int]:
        return [*subjects, len(experiment.legs)]

    def headline(self, findings: Findings) -> Appraisal:
        readings, place = self._readings(findings.moments), len(self._pricers)
        total = Reading(
            self._total(each.price for each in readings),
            findings.moments.standard_error(place),
            sum(self._sizes(each.rounding for each in readings)),
            # Rare outcomes of different positions are not all missed at once.
            max(self._sizes(each.unseen for each in readings)),
        )
        return findings.appraisal(total, place, self._total_reference(findings.references))

    def result(self, findings: Findings, warnings: Iterable[ResultWarning]) -> PortfolioResult:
        readings, total = self._readings(findings.moments), self.headline(findings)
        appraisals = [
            findings.appraisal(reading, index, findings.references[index])
            for index, reading in enumerate(readings)
        ]
        positions = [
            PositionResult(
                **each.fields(),
                **at_maturity(pricer),
                implied_volatility=pricer.implied_volatility(each.reading.price, each.reading.blur),
                label=held.label,
                quantity=held.quantity,
                value=held.quantity * each.reading.price,
                steps=leg.grid.step_at(leg.horizon),
            )
            for held, pricer, leg, each in zip(
                self._positions, self._pricers, findings.experiment.legs, appraisals, strict=True
            )
        ]
        return PortfolioResult(
            **findings.size_fields(),
            total=Estimate(**total.fields()),
            positions=positions,
            warnings=[
                *caveats.unit_warnings(self._model, self._pricers),
                *caveats.scheme_warnings(findings.experiment.legs[0]),
                *self._position_warnings(findings.moments, appraisals),
                *caveats.hidden_bias("the total", total.hidden_bias),
                *warnings,
            ],
        )

    def _readings(self, moments: Moments) -> list[Reading]:
        return [Reading.of_leg(moments, index, pricer) for index, pricer in enumerate(self._pricers)]

    def _total(self, per_option: Iterable[float]) -> float:
        return math.fsum(quantity * each for quantity, each in zip(self._quantities, per_option, strict=True))

    def _sizes(self, per_option: Iterable[float]) -> list[float]:
        return [abs(quantity) * each for quantity, each in zip(self._quantities, per_option, strict=True)]

    def _total_reference(self, references: Sequence[Reference | None]) -> Reference | None:
        found = [each for each in references if each]
        if len(found) < len(references):
            return None
        value, error = (
            self._total(each.value for each in found),
            sum(self._sizes(each.error for each in found)),
        )
        method = "pde" if any(each.method == "pde" for each in found) else "fourier"
        return Reference(value, error, method, all(each.is_accurate for each in found))

    def _position_warnings(self, moments: Moments, appraisals: Sequence[Appraisal]) -> caveats.Warnings:
        """One warning of each kind, which names the positions that it concerns."""
        by_code: defaultdict[str, dict[int, str]] = defaultdict(dict)
        for index, (pricer, appraisal) in enumerate(zip(self._pricers, appraisals, strict=True)):
            for warning in (
                *caveats.payoff_warnings(pricer, moments.in_the_money[index], moments.paths),
                *caveats.hidden_bias("the price", appraisal.hidden_bias),
            ):
                by_code[warning.code][index] = warning.message
        for code, messages in by_code.items():
            first, *others = messages
            more = f" and {len(others) - _POSITIONS_NAMED} more" if len(others) > _POSITIONS_NAMED else ""
            also = f" Likewise {others[:_POSITIONS_NAMED]}{more}." if others else ""
            yield ResultWarning(code=code, message=f"positions[{first}]: {messages[first]}{also}")
