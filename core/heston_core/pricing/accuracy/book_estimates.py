"""Each measure and total of a book, with its error, from all that a job has found so far."""

import math
from collections.abc import Mapping
from typing import NamedTuple

from heston_core.pricing.accuracy.coupled_levels import CoupledLevels, LevelBias
from heston_core.pricing.accuracy.estimates import BoundedEstimate, MonteCarloEstimate
from heston_core.pricing.accuracy.references import Reference
from heston_core.pricing.montecarlo.statistics import Statistics
from heston_core.pricing.risk.book import Book, Total
from heston_core.pricing.risk.greeks import Measure

_BUMP_ERROR = 1e-4  # relative: what a small bump leaves in a Greek is no bias of the scheme


class SampledLevels(NamedTuple):
    levels: CoupledLevels
    statistics: Statistics


class BookEstimates:
    def __init__(
        self,
        book: Book,
        statistics: Statistics,
        references: Mapping[Measure, Reference],
        sampled_levels: SampledLevels | None,
    ) -> None:
        self.book = book
        self.statistics = statistics
        self.references = references
        self._sampled_levels = sampled_levels
        self._sampled: dict[Measure, MonteCarloEstimate] = {}

    def of(self, measure: Measure) -> BoundedEstimate:
        return BoundedEstimate(
            self._estimate(measure), self.references.get(measure), self._level_bias(measure)
        )

    def of_total(self, total: Total) -> BoundedEstimate:
        terms = [(weight, self._estimate(measure)) for measure, weight in total.terms.items()]
        sampled = MonteCarloEstimate(
            value=math.fsum(weight * each.value for weight, each in terms),
            # From the total's own value on each path, so that the positions' covariance counts.
            standard_error=self.statistics.estimate(total).standard_error,
            rounding=sum(abs(weight) * each.rounding for weight, each in terms),
            # Rare outcomes of different positions are not all missed at once.
            unseen=max(abs(weight) * each.unseen for weight, each in terms),
        )
        return BoundedEstimate(sampled, self._reference_of(total), self._level_bias(total))

    def _estimate(self, measure: Measure) -> MonteCarloEstimate:
        if measure not in self._sampled:
            self._sampled[measure] = self._greek(measure) if measure.greek else self._price(measure)
        return self._sampled[measure]

    def _price(self, price: Measure) -> MonteCarloEstimate:
        return MonteCarloEstimate.of_price(self.statistics, price, self.book.estimator(price.instrument))

    def _greek(self, greek: Measure) -> MonteCarloEstimate:
        value, standard_error = self.statistics.estimate(greek)
        largest_weight = max(map(abs, self.book.weights_of(greek).values()))
        rounding = self._estimate(Measure(greek.instrument)).rounding * largest_weight
        return MonteCarloEstimate(value, standard_error, rounding + _BUMP_ERROR * abs(value))

    def _level_bias(self, name: Measure | Total) -> LevelBias | None:
        if self._sampled_levels is None:
            return None
        return self._sampled_levels.levels.bias(self._sampled_levels.statistics, name)

    def _reference_of(self, total: Total) -> Reference | None:
        if any(measure not in self.references for measure in total.terms):
            return None
        terms = [(weight, self.references[measure]) for measure, weight in total.terms.items()]
        methods = {each.method for _, each in terms}
        least_exact = next(method for method in ("pde", "fourier", "closed_form") if method in methods)
        return Reference(
            value=math.fsum(weight * each.value for weight, each in terms),
            error=sum(abs(weight) * each.error for weight, each in terms),
            method=least_exact,
            is_accurate=all(each.is_accurate for _, each in terms),
        )
