"""Each measure and total of a book, with its error, from all that a job has found so far."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import NamedTuple, Self

from heston_core.checkpoint import checkpoint
from heston_core.pricing.accuracy.coupled_levels import CoupledLevels
from heston_core.pricing.accuracy.estimates import BoundedEstimate, MonteCarloEstimate, OnLevels, ReferenceGap
from heston_core.pricing.accuracy.references import Reference
from heston_core.pricing.montecarlo.statistics import Statistics
from heston_core.pricing.risk.book import Book, HalvedBump, Total
from heston_core.pricing.risk.bumps import bump_size
from heston_core.pricing.risk.greeks import Measure

_BUMP_ERROR = 1e-4  # relative: what a small bump leaves in a Greek is no bias of the scheme
_RARE_DEVIATIONS = 4.0  # about how far out an outcome lies that the paths have missed


class BiasChecks(NamedTuple):
    """How a plan finds the bias of the numbers that no reference serves."""

    by_levels: list[Measure]  # all but the prices with an exercise boundary, whose error levels cannot see
    parts_by_levels: dict[Total, Total]  # of each total that has such a part

    @classmethod
    def of(cls, book: Book, totals: Sequence[Total], unreferenced: Sequence[Measure]) -> Self:
        by_levels = [each for each in unreferenced if not has_rough_price(each)]
        chosen = set(by_levels)
        parts = {total: book.part_of(total, chosen) for total in totals}
        return cls(by_levels, {total: part for total, part in parts.items() if part})


def has_rough_price(measure: Measure) -> bool:
    return measure.greek is None and measure.instrument.has_exercise_boundary


def _unseen_in(greek: Measure, in_the_price: float) -> float:
    """What an outcome that no path has met could add to a Greek. Its chance is steep in any parameter."""
    if not in_the_price:
        return 0.0
    definition = greek.sensitivity.definition
    scale = bump_size(definition.parameter, greek.instrument.as_if_on(greek.asset), share=1.0)
    return in_the_price * (_RARE_DEVIATIONS / scale) ** definition.order


def _error_of_sum(terms: Sequence[tuple[float, Reference]]) -> float:
    """Equal values come from one solve, so where their weights cancel, so do their errors."""
    net_weights: defaultdict[Reference, float] = defaultdict(float)
    for weight, found in terms:
        net_weights[found] += weight
    return sum(abs(weight) * found.error for found, weight in net_weights.items())


class SampledLevels(NamedTuple):
    levels: CoupledLevels
    statistics: Statistics
    parts: Mapping[Total, Total]  # of each total, the part that ran on them


class BookEstimates:
    def __init__(
        self,
        book: Book,
        statistics: Statistics,
        references: Mapping[Measure, Reference],
        rough_prices: Mapping[Measure, Reference],
        sampled_levels: SampledLevels | None,
    ) -> None:
        self.book = book
        self.statistics = statistics
        self.references = references
        self._rough_prices = rough_prices
        self._sampled_levels = sampled_levels
        self._sampled: dict[Measure, MonteCarloEstimate] = {}

    def of(self, measure: Measure) -> BoundedEstimate:
        checkpoint()
        sampled = self._estimate(measure)
        on_levels = self._on_levels(measure, sampled)
        gap = None if on_levels else self._gap({measure: 1.0}, sampled.standard_error)
        return BoundedEstimate(sampled, self.references.get(measure), gap, on_levels)

    def of_total(self, total: Total) -> BoundedEstimate:
        sampled = self._total(total)
        reference = self._reference_of(total)
        part = self._sampled_levels.parts.get(total) if self._sampled_levels else None
        if part is None:
            return BoundedEstimate(sampled, reference, self._gap(total.terms, sampled.standard_error), None)

        sampled_part = self._total(part)
        others = {measure: weight for measure, weight in total.terms.items() if measure not in part.terms}
        # The other terms have no sum of their own. Each of these is at least their standard error.
        by_difference = sampled.standard_error + sampled_part.standard_error
        by_terms = sum(abs(weight) * self._estimate(each).standard_error for each, weight in others.items())
        gap = self._gap(others, min(by_difference, by_terms)) if others else None
        return BoundedEstimate(sampled, reference, gap, self._on_levels(part, sampled_part))

    def _total(self, total: Total) -> MonteCarloEstimate:
        # From the total's own value on each path, so that the positions' covariance counts.
        return self._sum(total.terms, self.statistics.estimate(total).standard_error)

    def _sum(self, weights: Mapping[Measure, float], standard_error: float) -> MonteCarloEstimate:
        terms = [(weight, self._estimate(measure)) for measure, weight in weights.items()]
        return MonteCarloEstimate(
            value=math.fsum(weight * each.value for weight, each in terms),
            standard_error=standard_error,
            rounding=sum(abs(weight) * each.rounding for weight, each in terms),
            # Rare outcomes of different positions are not all missed at once.
            unseen=max(abs(weight) * each.unseen for weight, each in terms),
            bump_error=sum(abs(weight) * each.bump_error for weight, each in terms),
        )

    def _estimate(self, measure: Measure) -> MonteCarloEstimate:
        if measure not in self._sampled:
            checkpoint()
            self._sampled[measure] = self._greek(measure) if measure.greek else self._price(measure)
        return self._sampled[measure]

    def _price(self, price: Measure) -> MonteCarloEstimate:
        return MonteCarloEstimate.of_price(self.statistics, price, self.book.estimator(price.instrument))

    def _greek(self, greek: Measure) -> MonteCarloEstimate:
        value, standard_error = self.statistics.estimate(greek)
        largest_weight = max(map(abs, self.book.weights_of(greek).values()))
        price = self._estimate(Measure(greek.instrument))
        halving = self.statistics.estimate(HalvedBump(greek))
        return MonteCarloEstimate(
            value,
            standard_error,
            rounding=price.rounding * largest_weight + _BUMP_ERROR * abs(value),
            unseen=_unseen_in(greek, price.unseen),
            bump_error=abs(halving.mean),
        )

    def _gap(self, weights: Mapping[Measure, float], standard_error: float) -> ReferenceGap:
        """Of a weighted sum of measures that each have a reference or a rough price."""
        sampled = self._sum(weights, standard_error)
        terms = [(weight, self._unsampled(measure)) for measure, weight in weights.items()]
        value = math.fsum(weight * each.value for weight, each in terms)
        return ReferenceGap(
            size=abs(sampled.value - value),
            standard_error=standard_error,
            error=_error_of_sum(terms),
            leeway=sampled.unseen + sampled.rounding,
            of_early_exercise=self._gap_of_early_exercise(weights),
        )

    def _gap_of_early_exercise(self, weights: Mapping[Measure, float]) -> float:
        gap = noise = 0.0
        for measure, weight in weights.items():
            if has_rough_price(measure):
                sampled = self._estimate(measure)
                gap += weight * (sampled.value - self._unsampled(measure).value)
                noise += abs(weight) * sampled.noise
        return abs(gap) if abs(gap) > noise else 0.0

    def _unsampled(self, measure: Measure) -> Reference:
        if measure in self._rough_prices:
            return self._rough_prices[measure]
        return self.references[measure]

    def _on_levels(self, name: Measure | Total, sampled: MonteCarloEstimate) -> OnLevels | None:
        if self._sampled_levels is None:
            return None
        bias = self._sampled_levels.levels.bias(self._sampled_levels.statistics, name)
        return OnLevels(sampled, bias) if bias else None

    def _reference_of(self, total: Total) -> Reference | None:
        if any(measure not in self.references for measure in total.terms):
            return None
        terms = [(weight, self.references[measure]) for measure, weight in total.terms.items()]
        methods = {each.method for _, each in terms}
        least_exact = next(method for method in ("pde", "fourier", "closed_form") if method in methods)
        return Reference(
            value=math.fsum(weight * each.value for weight, each in terms),
            error=_error_of_sum(terms),
            method=least_exact,
            is_accurate=all(each.is_accurate for _, each in terms),
        )
