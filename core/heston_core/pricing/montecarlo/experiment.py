"""Several valuations on the same random numbers, and weighted sums of them. Each is found by its name."""

from collections import defaultdict
from collections.abc import Hashable, Iterator, Mapping
from typing import NamedTuple

import numpy as np

from heston_core.checkpoint import checkpoint
from heston_core.memo import cached_property
from heston_core.pricing.failure import overflow
from heston_core.pricing.model.basket import BasketMarket
from heston_core.pricing.model.moments import variance_dispersion
from heston_core.pricing.montecarlo.arrays import add_multiple
from heston_core.pricing.montecarlo.controls import (
    RIDGE,
    RIDGE_WITH_A_TWIN,
    fit_coefficients,
    subtract_controls,
)
from heston_core.pricing.montecarlo.heston_paths import with_normals_drawn_ahead
from heston_core.pricing.montecarlo.moments import Moments, mean_and_squares
from heston_core.pricing.montecarlo.open_sums import OpenSum
from heston_core.pricing.montecarlo.path_set import Batch
from heston_core.pricing.montecarlo.shared_paths import Name, SharedPaths
from heston_core.pricing.montecarlo.valuation import Kept, Sample, Valuation
from heston_core.pricing.simd.compiler import Doubles

_LEAST_PILOT = 60  # paths for each unit of `variance_dispersion`, below which controls are left out
_MOST_LOOKS_WITH_TABLES = 500_000  # over all valuations: a path set's tables take up to 100 bytes for each

# A weighted sum of valuations.
Weights = Mapping[Name, float]
# Of the control variates, for each valuation that has any.
Coefficients = Mapping[Name, Doubles]
# The valuations to run apart from the rest. None is all of them.
Slice = frozenset[Name] | None


class Span(NamedTuple):
    """Consecutive paths. A path's number decides its random numbers."""

    first_path: int
    paths: int


class _Term(NamedTuple):
    """A valuation's part in a sum."""

    sum_row: int
    weight: float


def checked(moments: Moments) -> Moments:
    if not np.isfinite(moments.squares).all():
        raise overflow()
    return moments


class Experiment:
    def __init__(
        self, valuations: Mapping[Name, Valuation], sums: Mapping[Name, Weights], seed: int, stream: int = 0
    ) -> None:
        """Experiments with one seed and different streams have independent random numbers."""
        self.valuations = valuations
        self.sums = sums
        self.seed = seed
        self.first = next(iter(valuations.values()))
        # Where each stands in the moments. Jobs store those, so the order is part of the stored format.
        with_rows = [name for name, each in valuations.items() if each.kept is not Kept.NOTHING]
        self.rows = {name: row for row, name in enumerate([*with_rows, *sums])}
        self._sampling_stream = 2 * stream
        self._pilot_stream = 2 * stream + 1
        self._coefficients: dict[Slice, Coefficients] = {}

    @cached_property
    def shared_paths(self) -> list[SharedPaths]:
        """One for each set of paths that must be simulated."""
        groups: defaultdict[Hashable, dict[Name, Valuation]] = defaultdict(dict)
        for name, valuation in self.valuations.items():
            checkpoint()
            groups[valuation.path_set_key][name] = valuation
        keeps_tables = sum(each.looks for each in self.valuations.values()) <= _MOST_LOOKS_WITH_TABLES
        return [SharedPaths(group, keeps_tables) for group in groups.values()]

    @property
    def one_per_path_set(self) -> list[Valuation]:
        """One valuation from each set of paths."""
        return [each.first for each in self.shared_paths]

    @cached_property
    def steps_per_path(self) -> int:
        return sum(each.grid.steps for each in self.one_per_path_set)

    def weights_of(self, name: Name) -> Weights:
        return self.sums.get(name, {name: 1.0})

    def coefficients(self, pilot_paths: int, only: Slice = None) -> Coefficients:
        """Fit the controls on a pilot, which is run once."""
        if only not in self._coefficients:
            with np.errstate(all="ignore"):
                self._coefficients[only] = self._run_pilot(pilot_paths, only)
        return self._coefficients[only]

    def run(
        self,
        span: Span,
        batch_paths: int,
        coefficients: Coefficients,
        only: Slice = None,
    ) -> Moments:
        total = None
        end = span.first_path + span.paths
        with np.errstate(all="ignore"):
            for first_path in range(span.first_path, end, batch_paths):
                batch = Batch(
                    self.seed, self._sampling_stream, first_path, min(batch_paths, end - first_path)
                )
                moments = self._run_batch(batch, only, coefficients)
                total = total.merged(moments) if total else moments
        assert total is not None
        return checked(total)

    def _run_pilot(self, paths: int, only: Slice) -> Coefficients:
        if not any(each.estimator.reduces_variance for each in self.valuations.values()):
            return {}
        coefficients = {}
        for name, sample in self._samples(Batch(self.seed, self._pilot_stream, 0, paths), only):
            valuation = self.valuations[name]
            # Where few paths carry the variance, a pilot that misses them fits absurd coefficients.
            is_enough = paths >= _LEAST_PILOT * variance_dispersion(valuation.dynamics, valuation.horizon)
            if sample.controls is not None and is_enough:
                ridge = RIDGE_WITH_A_TWIN if valuation.market else RIDGE
                coefficients[name] = fit_coefficients(sample.values, sample.controls, ridge)
        return coefficients

    def _run_batch(self, batch: Batch, only: Slice, coefficients: Coefficients) -> Moments:
        means, squares, in_the_money = np.zeros((3, len(self.rows)))
        tallies = {}
        # A sum holds a value for each path, so it is dropped as soon as its last term is in.
        sums: defaultdict[int, Doubles] = defaultdict(lambda: np.zeros(batch.paths))
        terms_left = dict(self._term_counts)
        for name, sample in self._samples(batch, only):
            if sample.controls is not None and name in coefficients:
                subtract_controls(sample.values, sample.controls, coefficients[name])
            values = sample.values[: batch.paths]
            kept = self.valuations[name].kept
            if kept is not Kept.NOTHING:
                row = self.rows[name]
                means[row], squares[row] = mean_and_squares(values)
                in_the_money[row] = sample.in_the_money * batch.paths / batch.lanes
                if kept is Kept.MOMENTS_AND_TALLIES and sample.tallies is not None:
                    tallies[row] = sample.tallies * (batch.paths / batch.lanes)

            for sum_row, weight in self._terms_by_valuation[name]:
                add_multiple(sums[sum_row], values, weight)
                terms_left[sum_row] -= 1
                if terms_left[sum_row] == 0:
                    means[sum_row], squares[sum_row] = mean_and_squares(sums.pop(sum_row))

        open_sums = {
            row: OpenSum.of(values, self._term_counts[row] - terms_left[row], terms_left[row])
            for row, values in sums.items()
        }
        return Moments(batch.paths, means, squares, in_the_money, tallies, open_sums)

    def _samples(self, batch: Batch, only: Slice) -> Iterator[tuple[Name, Sample]]:
        if self._shared_draws:
            batch = with_normals_drawn_ahead(batch, self._shared_draws)
        for shared in self.shared_paths:
            yield from shared.samples(batch, only)

    @cached_property
    def _shared_draws(self) -> int:
        """How many normals to draw ahead on each path: 0, unless several sets of paths read them.

        It is the same in every slice, as an Euler step's last bits depend on whether it draws its own.
        """
        of_one_asset = [each for each in self.one_per_path_set if not isinstance(each.market, BasketMarket)]
        draws = [each.grid.total_draws for each in of_one_asset]
        return max(draws) if len(draws) > 1 else 0

    @cached_property
    def _terms_by_valuation(self) -> dict[Name, list[_Term]]:
        terms: dict[Name, list[_Term]] = {name: [] for name in self.valuations}
        for sum_name, weights in self.sums.items():
            checkpoint()
            for name, weight in weights.items():
                terms[name].append(_Term(self.rows[sum_name], weight))
        return terms

    @cached_property
    def _term_counts(self) -> dict[int, int]:
        return {self.rows[name]: len(weights) for name, weights in self.sums.items()}
