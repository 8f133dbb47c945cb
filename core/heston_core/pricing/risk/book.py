"""A book's prices, Greeks and scenarios, as the valuations and sums of one experiment.

The experiment knows each by a name from this file:

    a price        Measure(instrument)           a valuation
    a bumped one   Bump(instrument, ...)         a valuation
    a Greek        Measure(instrument, ...)      a sum of those two kinds, by its finite difference
    its check      HalvedBump(measure)           likewise
    a total        Total                         a sum over the positions, or over some of them

A single option is a book of one position, without totals.
"""

from collections import defaultdict
from collections.abc import Iterable, Sequence, Set
from dataclasses import dataclass, replace
from functools import cache
from typing import NamedTuple

from heston_core.checkpoint import checkpoint
from heston_core.contract.choices import Greek
from heston_core.memo import Memo, cached_property
from heston_core.pricing.estimators import estimator_for
from heston_core.pricing.estimators.general import AnyEstimator
from heston_core.pricing.inputs.size_limits import SizeLimits
from heston_core.pricing.montecarlo.experiment import Experiment, Weights
from heston_core.pricing.montecarlo.grid import Breaks, Grid
from heston_core.pricing.montecarlo.shared_paths import Name
from heston_core.pricing.montecarlo.valuation import Kept, Valuation
from heston_core.pricing.payoffs.shared.instrument import AnyInstrument
from heston_core.pricing.risk.differences import FiniteDifference, Stencil, finite_differences
from heston_core.pricing.risk.greeks import Measure, Sensitivity, check_differentiable, greeks_of
from heston_core.pricing.schemes.base import Discretization


class Holding(NamedTuple):
    """One position."""

    instrument: AnyInstrument
    quantity: float = 1.0
    in_scenarios: Sequence[AnyInstrument] = ()
    under_other_models: Sequence[AnyInstrument] = ()  # those of them whose scenario has a model of its own

    @property
    def price(self) -> Measure:
        return Measure(self.instrument)

    def greeks(self, sensitivities: Iterable[Sensitivity]) -> dict[Sensitivity, Measure]:
        return greeks_of(self.instrument, sensitivities)


class Bump(NamedTuple):
    """An instrument's price with one parameter moved."""

    instrument: AnyInstrument
    parameter: str
    amount: float
    asset: str | None


class HalvedBump(NamedTuple):
    """What halving its bump changes in a Greek."""

    greek: Measure


@dataclass(frozen=True, eq=False)
class Total:
    """A weighted sum of measures, over the whole book."""

    terms: dict[Measure, float]


class BookTotals(NamedTuple):
    value: Total
    greeks: dict[Sensitivity, Total]  # but for those that move no position
    scenario_changes: list[Total]

    def all(self) -> list[Total]:
        return [self.value, *self.greeks.values(), *self.scenario_changes]


class Book:
    def __init__(
        self, holdings: Sequence[Holding], sensitivities: Sequence[Sensitivity], variance_reduction: bool
    ) -> None:
        self.holdings = holdings
        self.sensitivities = list(dict.fromkeys(sensitivities))
        self._variance_reduction = variance_reduction
        if self.sensitivities:
            for holding in holdings:
                check_differentiable(holding.instrument)
        self._positions = {
            each: position
            for position, held in enumerate(holdings)
            for each in (held.instrument, *held.in_scenarios)
        }
        self._instruments = list(self._positions)
        self._estimators = {each: estimator_for(each, variance_reduction) for each in self._instruments}
        self._bumped_estimators = Memo()
        self.finite_differences = self._finite_differences()

        # Stored jobs know measures, valuations and sums by their positions in these three.
        self.measures: list[Measure] = []
        self._valued: dict[Measure | Bump, Kept] = {}
        self._sums: dict[Name, Weights] = {}
        for holding in holdings:
            self._add_today(holding)
        for scenario in range(len(holdings[0].in_scenarios)):
            self._add_scenario(scenario)

    def check_size(self, size_limits: SizeLimits) -> None:
        if not self._has_shared_risk:
            return
        at = ("greeks" if self.sensitivities else "scenarios",)
        cure = "Ask for fewer at once, or split the book"
        counted = self._valued.keys() - self._wider_bumps_of_gammas()
        size_limits.check("max_valuations", len(counted), "valuations", at, cure)
        dates = sum(each.instrument.date_count for each in counted)
        size_limits.check("max_dates", dates, "dates, over all bumps and scenarios", at, cure)

    def estimator(self, instrument: AnyInstrument) -> AnyEstimator:
        return self._estimators[instrument]

    def weights_of(self, measure: Measure) -> Weights:
        """The valuations that it is summed from."""
        return self._sums[measure] if measure.greek else {measure: 1.0}

    def totals(self) -> BookTotals:
        value = {held.price: held.quantity for held in self.holdings}
        less_the_value = {price: -quantity for price, quantity in value.items()}
        greeks = {
            sensitivity: Total({Measure(held.instrument, *sensitivity): held.quantity for held in moved})
            for sensitivity in self.sensitivities
            if (moved := self._moved_by(sensitivity))
        }
        changes = []
        for scenario in range(len(self.holdings[0].in_scenarios)):
            shifted = {Measure(held.in_scenarios[scenario]): held.quantity for held in self.holdings}
            changes.append(Total(shifted | less_the_value))
        return BookTotals(Total(value), greeks, changes)

    def part_of(self, total: Total, measures: Set[Measure]) -> Total | None:
        """The terms of the positions that have one of these measures in the total. None if there are none.

        A position's two prices in a scenario change stay together, since either alone has far more noise.
        """
        positions = {self._positions[each.instrument] for each in total.terms if each in measures}
        terms = {
            measure: weight
            for measure, weight in total.terms.items()
            if self._positions[measure.instrument] in positions
        }
        if len(terms) == len(total.terms):
            return total
        return Total(terms) if terms else None

    def with_totals(self, experiment: Experiment, totals: Iterable[Total]) -> Experiment:
        """The same valuations, with a sum for each of these as well."""
        sums = dict(experiment.sums)
        for total in totals:
            checkpoint()
            sums[total] = self._weights_of_total(total)
        return Experiment(experiment.valuations, sums, experiment.seed)

    def experiment(
        self, scheme: Discretization, steps: int, seed: int, totals: Iterable[Total]
    ) -> Experiment:
        grid = self.grid(steps)
        postponed = cache(grid.postponed)  # valuations share their paths only if they share their grid
        valuations: dict[Name, Valuation] = {}
        for name, kept in self._valued.items():
            checkpoint()
            if isinstance(name, Measure):
                valuations[name] = self.estimator(name.instrument).valuation(scheme, grid, kept)
                continue
            own_grid = postponed(name.amount) if name.parameter == "maturity" else grid
            valuations[name] = self._bumped_estimator(name).valuation(scheme, own_grid, kept)
        return self.with_totals(Experiment(valuations, self._sums, seed), totals)

    def grid(self, steps: int) -> Grid:
        grid = Grid.through([each.dates for each in self._instruments], steps, self._breaks)
        # Baskets have random numbers of their own.
        is_stepped = [
            each.market.needs_stepped_paths for each in self._instruments if not each.is_on_a_basket
        ]
        if any(is_stepped) and not all(is_stepped):
            # Stepped paths draw a price at every step. Plain ones must too, or the two would share no noise.
            return replace(grid, draws_at_every_event=True, watched_until=grid.dates[-1])
        draws_prices = not self._variance_reduction or any(
            each.is_path_dependent for each in self._instruments
        )
        if not (draws_prices and self._has_shared_risk):
            return grid
        # A bump's paths may serve only some of the positions, and must still draw the prices that today's do.
        watched = [each.dates[-1] for each in self._instruments if each.observations(grid).watches_every_step]
        return replace(grid, draws_at_every_event=True, watched_until=max(watched, default=0.0))

    @cached_property
    def _breaks(self) -> Breaks:
        horizon = max(each.dates[-1] for each in self._instruments)
        return Breaks.of((each.market for each in self._instruments), horizon)

    def _bumped_estimator(self, bump: Bump) -> AnyEstimator:
        """It is made once, whatever counts of steps are tried."""

        def make() -> AnyEstimator:
            bumped = bump.instrument.bumped(bump.parameter, bump.amount, bump.asset)
            return estimator_for(bumped, self._variance_reduction)

        return self._bumped_estimators.get(bump, make)

    def _wider_bumps_of_gammas(self) -> set[Measure | Bump]:
        """Those beyond a wide delta's. Limits count the two Greeks as if they shared all their bumps."""
        wider = set()
        for gamma, own in self.finite_differences.items():
            of_delta = self.finite_differences.get(gamma._replace(greek=Greek.DELTA))
            if gamma.greek is Greek.GAMMA and of_delta and of_delta.is_wide:
                wider |= {
                    _bumped_price(gamma, amount) for amount in own.stencil if abs(amount) > of_delta.reach
                }
        return wider

    def _moved_by(self, sensitivity: Sensitivity) -> list[Holding]:
        return [held for held in self.holdings if sensitivity.can_move(held.instrument)]

    def _finite_differences(self) -> dict[Measure, FiniteDifference]:
        first_date = min(min(each.dates[0], each.market.first_break) for each in self._instruments)
        differences: dict[Measure, FiniteDifference] = {}
        for sensitivity in self.sensitivities:
            instruments = [held.instrument for held in self._moved_by(sensitivity)]
            found = finite_differences(sensitivity, list(map(self.estimator, instruments)), first_date)
            differences |= zip((Measure(each, *sensitivity) for each in instruments), found, strict=True)
        return differences

    def _add_today(self, holding: Holding) -> None:
        """A position's valuations lie side by side, so that a slice of the book leaves few sums open."""
        checkpoint()
        greeks = holding.greeks(self.sensitivities).values()
        bumps = []
        for greek in greeks:
            difference = self.finite_differences[greek]
            self._sums[greek] = _by_valuation(difference.stencil, greek)
            self._sums[HalvedBump(greek)] = _by_valuation(difference.halved_bump, greek)
            bumps += [
                _bumped_price(greek, amount) for amount in (*difference.stencil, *difference.halved_bump)
            ]
        self.measures += [holding.price, *greeks]
        self._valued[holding.price] = Kept.MOMENTS_AND_TALLIES
        self._valued |= {bump: Kept.NOTHING for bump in bumps if bump != holding.price}

    def _add_scenario(self, scenario: int) -> None:
        """Its valuations lie side by side too. They also share their paths and their exercise boundaries."""
        prices = [Measure(held.in_scenarios[scenario]) for held in self.holdings]
        self.measures += prices
        self._valued |= dict.fromkeys(prices, Kept.MOMENTS)

    def _weights_of_total(self, total: Total) -> Weights:
        weights: defaultdict[Name, float] = defaultdict(float)
        for measure, quantity in total.terms.items():
            for name, weight in self.weights_of(measure).items():
                weights[name] += quantity * weight
        return dict(weights)

    @property
    def _has_shared_risk(self) -> bool:
        """Whether there are scenarios, or Greeks of several positions."""
        has_scenarios = bool(self.holdings[0].in_scenarios)
        return has_scenarios or (bool(self.sensitivities) and len(self.holdings) > 1)


def _bumped_price(greek: Measure, amount: float) -> Measure | Bump:
    if amount == 0:
        return Measure(greek.instrument)
    return Bump(greek.instrument, greek.sensitivity.definition.parameter, amount, greek.asset)


def _by_valuation(stencil: Stencil, greek: Measure) -> Weights:
    return {_bumped_price(greek, amount): weight for amount, weight in stencil.items()}
