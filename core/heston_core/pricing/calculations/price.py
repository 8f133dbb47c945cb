"""One option, with its Greeks on the same random numbers."""

from collections.abc import Iterable

from heston_core.contract.requests import PriceRequest
from heston_core.contract.results import PriceResult, ResultWarning
from heston_core.pricing.accuracy.book_estimates import BookEstimates
from heston_core.pricing.accuracy.estimates import BoundedEstimate
from heston_core.pricing.accuracy.input_warnings import terms_warnings
from heston_core.pricing.accuracy.model_warnings import model_warnings
from heston_core.pricing.accuracy.sample_warnings import position_warnings, scheme_warnings
from heston_core.pricing.calculations.result_fields import holding_fields, simulation_fields
from heston_core.pricing.calculations.simulation import Simulation
from heston_core.pricing.inputs.instruments import trades_of
from heston_core.pricing.inputs.size_limits import SizeLimits
from heston_core.pricing.risk.book import Book, Holding
from heston_core.pricing.risk.greeks import sensitivities_of


class PriceCalculation(Simulation):
    def __init__(self, request: PriceRequest, size_limits: SizeLimits) -> None:
        (self._trade,) = trades_of(request.model, request.located_payoffs(), size_limits=size_limits)
        self._request = request
        self._holding = Holding(self._trade.instrument)
        sensitivities = sensitivities_of(request.greeks, request.model)
        super().__init__(request, Book([self._holding], sensitivities, request.variance_reduction))

    def _headline(self, estimates: BookEstimates) -> BoundedEstimate:
        return estimates.of(self._holding.price)

    def _result(self, estimates: BookEstimates, last_warnings: Iterable[ResultWarning]) -> PriceResult:
        return PriceResult(
            **holding_fields(estimates, self._holding),
            **simulation_fields(estimates.statistics, self._trade.assets),
            schedules=self._trade.schedules,
            warnings=[
                *model_warnings(self._request.model, [self._trade], self._request.greeks),
                *scheme_warnings(estimates.statistics.experiment.first),
                *terms_warnings(self._trade),
                *position_warnings(estimates, self._holding),
                *last_warnings,
            ],
        )
