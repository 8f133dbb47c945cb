"""Many positions on shared paths, with their total, its Greeks and its change under each scenario."""

from collections.abc import Iterable, Mapping, Sequence
from itertools import chain

from heston_core.contract.requests import PortfolioRequest, Position
from heston_core.contract.results import Estimate, PortfolioResult, PositionResult, ResultWarning
from heston_core.contract.scenarios import Scenario, ScenarioResult
from heston_core.memo import cached_property
from heston_core.pricing.accuracy.book_estimates import BookEstimates
from heston_core.pricing.accuracy.estimates import BoundedEstimate
from heston_core.pricing.accuracy.input_warnings import (
    one_of_each_kind,
    terms_warnings,
)
from heston_core.pricing.accuracy.model_warnings import model_warnings, other_model_warnings
from heston_core.pricing.accuracy.sample_warnings import bias_warnings, position_warnings, scheme_warnings
from heston_core.pricing.calculations.result_fields import (
    estimate_fields,
    greek_estimates,
    holding_fields,
    simulation_fields,
)
from heston_core.pricing.calculations.simulation import Simulation
from heston_core.pricing.inputs.instruments import Trade, trades_of
from heston_core.pricing.inputs.size_limits import SizeLimits
from heston_core.pricing.montecarlo.experiment import Experiment
from heston_core.pricing.payoffs.autocallable import Autocallable
from heston_core.pricing.payoffs.script.instrument import Script
from heston_core.pricing.payoffs.shared.instrument import AnyInstrument
from heston_core.pricing.risk.book import Book, Holding
from heston_core.pricing.risk.greeks import Measure, sensitivities_of


class PortfolioCalculation(Simulation):
    def __init__(self, request: PortfolioRequest, size_limits: SizeLimits) -> None:
        in_scenarios = len(request.positions) * len(request.scenarios)
        size_limits.check(
            "max_valuations", in_scenarios, "valuations", ("scenarios",), "Ask for fewer at once"
        )
        self._trades = trades_of(request.model, request.located_payoffs(), request.scenarios, size_limits)
        what = "call chances, one for each date on which a note or a script can pay or end"
        size_limits.check("max_call_chances", _call_chances(self._trades), what, ("positions",))
        self._other_models = {index: each.model for index, each in enumerate(request.scenarios) if each.model}
        holdings = [
            Holding(
                trade.instrument,
                position.quantity,
                trade.in_scenarios,
                under_other_models=[trade.in_scenarios[index] for index in self._other_models],
            )
            for position, trade in zip(request.positions, self._trades, strict=True)
        ]
        book = Book(holdings, sensitivities_of(request.greeks, request.model), request.variance_reduction)
        book.check_size(size_limits)
        self._request = request
        self._book_totals = book.totals()
        super().__init__(request, book, self._book_totals.all())

    @cached_property
    def _terms_warnings(self) -> list[list[ResultWarning]]:
        """Of each position. They are the same in every running result."""
        return [list(terms_warnings(trade)) for trade in self._trades]

    @cached_property
    def _scenario_warnings(self) -> list[ResultWarning]:
        """On the positions' terms, under the scenarios that have a model of their own."""
        by_scenario = {
            index: other_model_warnings(model, [trade.in_scenarios[index] for trade in self._trades])
            for index, model in self._other_models.items()
        }
        return self._new_in_scenarios(by_scenario, said=chain.from_iterable(self._terms_warnings))

    def _scheme_warnings(self, experiment: Experiment) -> list[ResultWarning]:
        """On the book's model, and then what is new in the scenarios that have their own."""

        def warnings_on(instruments: Iterable[AnyInstrument]) -> list[ResultWarning]:
            one_for_each_model = {each.market.asset_names: each for each in reversed(list(instruments))}
            return scheme_warnings(
                *(experiment.valuations[Measure(each)] for each in one_for_each_model.values())
            )

        warnings = warnings_on(trade.instrument for trade in self._trades)
        by_scenario = {
            index: warnings_on(trade.in_scenarios[index] for trade in self._trades)
            for index in self._other_models
        }
        return [*warnings, *self._new_in_scenarios(by_scenario, said=warnings)]

    def _new_in_scenarios(
        self, by_scenario: Mapping[int, Iterable[ResultWarning]], said: Iterable[ResultWarning]
    ) -> list[ResultWarning]:
        """Leaves out what is said of the book's own model already."""
        said_codes = {warning.code for warning in said}
        new = [
            [warning for warning in by_scenario.get(index, ()) if warning.code not in said_codes]
            for index in range(len(self._request.scenarios))
        ]
        return list(one_of_each_kind("scenarios", new))

    def _headline(self, estimates: BookEstimates) -> BoundedEstimate:
        return estimates.of_total(self._book_totals.value)

    def _result(self, estimates: BookEstimates, last_warnings: Iterable[ResultWarning]) -> PortfolioResult:
        request, book, totals = self._request, self._book, self._book_totals
        value = estimates.of_total(totals.value)
        greeks = {greek: estimates.of_total(total) for greek, total in totals.greeks.items()}

        by_position = [
            [*on_terms, *position_warnings(estimates, holding)]
            for on_terms, holding in zip(self._terms_warnings, book.holdings, strict=True)
        ]
        warnings = [
            *model_warnings(request.model, self._trades, request.greeks, request.scenarios),
            *self._scheme_warnings(estimates.statistics.experiment),
            *one_of_each_kind("positions", by_position),
            *self._scenario_warnings,
            *bias_warnings("the total", value),
        ]
        for greek, estimate in greeks.items():
            warnings += bias_warnings(f"the total's {greek}", estimate)

        return PortfolioResult(
            **simulation_fields(estimates.statistics, self._trades[0].assets),
            total=Estimate(
                **estimate_fields(value),
                greeks=greek_estimates(greeks, book, book.holdings),
            ),
            positions=[
                _position_result(position, trade, holding, estimates)
                for position, trade, holding in zip(
                    request.positions, self._trades, book.holdings, strict=True
                )
            ],
            scenarios=[
                _scenario_result(scenario, estimates.of_total(change))
                for scenario, change in zip(request.scenarios, totals.scenario_changes, strict=True)
            ],
            warnings=[*warnings, *last_warnings],
        )


def _call_chances(trades: Sequence[Trade]) -> int:
    """The result has a row for each."""
    instruments = [
        trade.instrument for trade in trades if isinstance(trade.instrument, Autocallable | Script)
    ]
    return sum(len(each.payoff.early_payment_times or ()) for each in instruments)


def _position_result(
    position: Position, trade: Trade, holding: Holding, estimates: BookEstimates
) -> PositionResult:
    valuation = estimates.statistics.experiment.valuations[holding.price]
    return PositionResult(
        **holding_fields(estimates, holding),
        schedules=trade.schedules,
        label=position.label,
        quantity=position.quantity,
        value=position.quantity * estimates.of(holding.price).sampled.value,
        steps=valuation.grid.step_at(valuation.horizon),
    )


def _scenario_result(scenario: Scenario, change: BoundedEstimate) -> ScenarioResult:
    return ScenarioResult(
        label=scenario.label,
        change=change.sampled.value,
        standard_error=change.sampled.standard_error,
        error_bound=change.error_bound,
        reference=change.reference.value if change.reference else None,
    )
