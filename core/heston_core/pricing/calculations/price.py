"""One option, with its Greeks on the same random numbers."""

from collections.abc import Iterable

from heston_core.contract.requests import PriceRequest
from heston_core.contract.results import PriceResult, ResultWarning
from heston_core.pricing.accuracy.book_estimates import BookEstimates
from heston_core.pricing.accuracy.estimates import BoundedEstimate
from heston_core.pricing.accuracy.input_warnings import carry_warnings, terms_warnings, unit_warnings
from heston_core.pricing.accuracy.leverage_warnings import held_fixed_warnings
from heston_core.pricing.accuracy.sample_warnings import position_warnings, scheme_warnings
from heston_core.pricing.calculations.result_fields import holding_fields, simulation_fields
from heston_core.pricing.calculations.simulation import Simulation
from heston_core.pricing.inputs.instruments import trades_of
from heston_core.pricing.inputs.size_limits import SizeLimits
from heston_core.pricing.risk.book import Book, Holding


class PriceCalculation(Simulation):
    def __init__(self, request: PriceRequest, size_limits: SizeLimits) -> None:
        (self._trade,) = trades_of(request.model, request.located_payoffs(), size_limits=size_limits)
        self._model = request.model
        self._holding = Holding(self._trade.instrument)
        super().__init__(request, Book([self._holding], request.greeks, request.variance_reduction))

    def _headline(self, estimates: BookEstimates) -> BoundedEstimate:
        return estimates.of(self._holding.price)

    def _result(self, estimates: BookEstimates, last_warnings: Iterable[ResultWarning]) -> PriceResult:
        return PriceResult(
            **holding_fields(estimates, self._holding),
            **simulation_fields(estimates.statistics),
            schedules=self._trade.schedules,
            warnings=[
                *unit_warnings(self._model, [self._holding.instrument]),
                *carry_warnings(self._model, self._holding.instrument.market, estimates.book.greeks),
                *held_fixed_warnings(self._model, estimates.book.greeks),
                *scheme_warnings(estimates.statistics.experiment.first),
                *terms_warnings(self._trade),
                *position_warnings(estimates, self._holding),
                *last_warnings,
            ],
        )
