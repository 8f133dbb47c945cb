"""Many positions on shared paths."""

import math
from collections import defaultdict
from collections.abc import Iterable
from functools import cached_property

from heston_core.contract.requests import PortfolioRequest
from heston_core.contract.results import Estimate, PortfolioResult, PositionResult, ResultWarning
from heston_core.pricing.calculations import caveats
from heston_core.pricing.calculations.estimate import Reading
from heston_core.pricing.calculations.inputs import pricers_for
from heston_core.pricing.calculations.reference import reference_quotes
from heston_core.pricing.calculations.single_stage import SingleStageCalculation
from heston_core.pricing.checkpoint import Checkpoint
from heston_core.pricing.montecarlo.experiment import Experiment
from heston_core.pricing.montecarlo.grid import Grid
from heston_core.pricing.montecarlo.moments import Moments
from heston_core.pricing.quote import Quote
from heston_core.pricing.schemes import SCHEMES

_POSITIONS_NAMED = 5


class PortfolioCalculation(SingleStageCalculation):
    def __init__(self, request: PortfolioRequest) -> None:
        self._positions = request.positions
        self._pricers = pricers_for(
            request.model, (held.payoff for held in request.positions), request.variance_reduction
        )
        self._grid = Grid.through([pricer.dates for pricer in self._pricers], request.steps)
        self._quantities = [held.quantity for held in request.positions]
        legs = [pricer.leg(self._grid) for pricer in self._pricers]
        total = dict(enumerate(self._quantities))
        super().__init__(request, Experiment(SCHEMES[request.scheme], legs, [total], request.seed or 0))

    def find_references(self, checkpoint: Checkpoint) -> None:
        self._references = reference_quotes(self._pricers, checkpoint)

    def headline(self, moments: Moments) -> Reading:
        readings = self._readings(moments)
        price = self._total(reading.price for reading in readings)
        # Rare outcomes of different positions are not all missed at once.
        unseen = max(
            abs(quantity) * each.unseen for quantity, each in zip(self._quantities, readings, strict=True)
        )
        return Reading(price, moments.standard_error(len(readings)), unseen)

    def result(self, moments: Moments, warnings: Iterable[ResultWarning]) -> PortfolioResult:
        rows = zip(self._positions, self._pricers, self._readings(moments), self._references, strict=True)
        positions = [
            PositionResult(
                **reading.against(reference, pricer.traits.size),
                label=held.label,
                quantity=held.quantity,
                value=held.quantity * reading.price,
                steps=self._grid.step_at(pricer.dates[-1]),
            )
            for held, pricer, reading, reference in rows
        ]
        size = self._gross(pricer.traits.size for pricer in self._pricers)
        return PortfolioResult(
            **self.shared_fields(moments),
            total=Estimate(**self.headline(moments).against(self._total_reference, size)),
            positions=positions,
            warnings=[
                *caveats.unit_warnings(self._pricers),
                *caveats.scheme_warnings(self.experiment.scheme, self._pricers[0], self._grid),
                *self._position_warnings(moments),
                *caveats.inexact_reference(self._pricers, self._references),
                *warnings,
            ],
        )

    def _readings(self, moments: Moments) -> list[Reading]:
        return [Reading.of_leg(moments, index, pricer) for index, pricer in enumerate(self._pricers)]

    def _total(self, per_option: Iterable[float]) -> float:
        return math.fsum(quantity * each for quantity, each in zip(self._quantities, per_option, strict=True))

    def _gross(self, per_option: Iterable[float]) -> float:
        return sum(abs(quantity) * each for quantity, each in zip(self._quantities, per_option, strict=True))

    @cached_property
    def _total_reference(self) -> Quote | None:
        quotes = [quote for quote in self._references if quote]
        if len(quotes) < len(self._positions):
            return None
        return Quote(
            self._total(quote.price for quote in quotes), self._gross(quote.error for quote in quotes)
        )

    def _position_warnings(self, moments: Moments) -> caveats.Warnings:
        """One warning of each kind, which names the positions that it concerns."""
        by_code: defaultdict[str, dict[int, str]] = defaultdict(dict)
        for index, pricer in enumerate(self._pricers):
            for warning in caveats.payoff_warnings(pricer, moments.in_the_money[index], moments.paths):
                by_code[warning.code][index] = warning.message
        for code, messages in by_code.items():
            first, *others = messages
            more = f" and {len(others) - _POSITIONS_NAMED} more" if len(others) > _POSITIONS_NAMED else ""
            also = f" Likewise {others[:_POSITIONS_NAMED]}{more}." if others else ""
            yield ResultWarning(code=code, message=f"positions[{first}]: {messages[first]}{also}")
