"""Many positions on shared paths."""

import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from heston_core.contract.requests import PortfolioRequest
from heston_core.contract.results import Estimate, PortfolioResult, PositionResult, ResultWarning
from heston_core.contract.scenarios import ScenarioResult
from heston_core.pricing.accuracy import warnings as caveats
from heston_core.pricing.accuracy.estimates import Appraisal, MonteCarloEstimate
from heston_core.pricing.accuracy.references import Reference, References
from heston_core.pricing.calculations.risk import Risk, check_valuations
from heston_core.pricing.calculations.simulation import Findings, SingleStageCalculation
from heston_core.pricing.inputs.market import pricers_by_scenario
from heston_core.pricing.montecarlo.experiment import Experiment
from heston_core.pricing.montecarlo.moments import Moments
from heston_core.pricing.schemes import SCHEMES

_POSITIONS_NAMED = 5


class _Total(NamedTuple):
    terms: list[tuple[int, float]]  # subjects, each with a weight
    place: int  # in the moments


class PortfolioCalculation(SingleStageCalculation):
    def __init__(self, request: PortfolioRequest) -> None:
        scenarios, quantities = request.scenarios, [held.quantity for held in request.positions]
        check_valuations(len(quantities) * len(scenarios), 0, "scenarios")
        worlds = pricers_by_scenario(
            request.model, request.located_payoffs(), scenarios, request.variance_reduction
        )
        self._request, self._risk = request, Risk(worlds, request.greeks)
        width = self._risk.width
        columns = [
            [(row * width + column, held) for row, held in enumerate(quantities)] for column in range(width)
        ]
        for terms in columns[width - len(scenarios) :]:
            terms += [(subject, -held) for subject, held in columns[0]]
        # The book's value, each Greek, and each scenario's change.
        self._totals = [_Total(terms, self._risk.add_total(terms)) for terms in columns]
        per_option = request.target_error and request.target_error / (sum(map(abs, quantities)) or 1)
        super().__init__(request, References(self._risk.subjects, per_option))

    def experiment(self, steps: int) -> Experiment:
        return self._risk.experiment(SCHEMES[self._request.scheme], steps, self._request.seed or 0)

    def quantities(self, subjects: Sequence[int]) -> list[int]:
        chosen = set(subjects)
        totals = (each.place for each in self._totals if any(subject in chosen for subject, _ in each.terms))
        shown = (each for each in subjects if each % self._risk.width <= len(self._risk.greeks))
        return [*(self._risk.places[subject] for subject in shown), *totals]

    def headline(self, findings: Findings) -> Appraisal:
        return self._appraisal(findings, self._totals[0])

    def result(self, findings: Findings, warnings: Iterable[ResultWarning]) -> PortfolioResult:
        risk, request = self._risk, self._request
        total, *others = (self._appraisal(findings, each) for each in self._totals)
        greeks, changes = others[: len(risk.greeks)], others[len(risk.greeks) :]
        appraisals = [risk.appraisals(findings, option) for option in range(len(request.positions))]
        legs = [findings.experiment.legs[place] for place in risk.places[:: risk.width]]
        names = ["the total", *(f"the total's {greek}" for greek in risk.greeks)]
        return PortfolioResult(
            **findings.size_fields(),
            total=Estimate(**total.fields(), greeks=risk.greek_estimates(greeks, slice(None))),
            positions=[
                PositionResult(
                    **risk.fields(findings.moments, option, each),
                    label=held.label,
                    quantity=held.quantity,
                    value=held.quantity * each[0].reading.price,
                    steps=leg.grid.step_at(leg.horizon),
                )
                for option, (held, leg, each) in enumerate(
                    zip(request.positions, legs, appraisals, strict=True)
                )
            ],
            scenarios=[
                ScenarioResult(
                    label=scenario.label,
                    change=each.reading.price,
                    standard_error=each.reading.standard_error,
                    error_bound=each.error_bound,
                    reference=each.reference.value if each.reference else None,
                )
                for scenario, each in zip(request.scenarios, changes, strict=True)
            ],
            warnings=[
                *caveats.unit_warnings(request.model, risk.pricers),
                *caveats.scheme_warnings(legs[0]),
                *self._position_warnings(findings.moments, appraisals),
                *(
                    warning
                    for name, each in zip(names, (total, *greeks), strict=True)
                    for warning in caveats.hidden_bias(name, each.hidden_bias)
                ),
                *warnings,
            ],
        )

    def _appraisal(self, findings: Findings, total: _Total) -> Appraisal:
        terms = [(self._risk.reading(findings.moments, subject), weight) for subject, weight in total.terms]
        reading = MonteCarloEstimate(
            math.fsum(weight * each.price for each, weight in terms),
            findings.moments.standard_error(total.place),
            sum(abs(weight) * each.rounding for each, weight in terms),
            # Rare outcomes of different positions are not all missed at once.
            max(abs(weight) * each.unseen for each, weight in terms),
        )
        return findings.appraisal(reading, total.place, _summed(findings.references, total))

    def _position_warnings(
        self, moments: Moments, appraisals: Sequence[Sequence[Appraisal]]
    ) -> caveats.Warnings:
        """One warning of each kind, which names the positions that it concerns."""
        by_code: defaultdict[str, dict[int, str]] = defaultdict(dict)
        for option, each in enumerate(appraisals):
            for warning in self._risk.warnings(moments, option, each):
                by_code[warning.code].setdefault(option, warning.message)
        for code, messages in by_code.items():
            first, *others = messages
            more = f" and {len(others) - _POSITIONS_NAMED} more" if len(others) > _POSITIONS_NAMED else ""
            also = f" Likewise {others[:_POSITIONS_NAMED]}{more}." if others else ""
            yield ResultWarning(code=code, message=f"positions[{first}]: {messages[first]}{also}")


def _summed(references: Sequence[Reference | None], total: _Total) -> Reference | None:
    terms = [(each, weight) for subject, weight in total.terms if (each := references[subject])]
    if len(terms) < len(total.terms):
        return None
    methods = {each.method for each, _ in terms}
    return Reference(
        math.fsum(weight * each.value for each, weight in terms),
        sum(abs(weight) * each.error for each, weight in terms),
        next(method for method in ("pde", "fourier", *methods) if method in methods),
        all(each.is_accurate for each, _ in terms),
    )
