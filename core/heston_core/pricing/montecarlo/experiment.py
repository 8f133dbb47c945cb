"""Several valuations on the same random numbers, and weighted sums of them."""

import heapq
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property

import numpy as np

from heston_core.pricing.checkpoint import Checkpoint
from heston_core.pricing.failure import CalculationError
from heston_core.pricing.model.moments import variance_dispersion
from heston_core.pricing.montecarlo.controls import add_multiple, fit_coefficients, subtract_controls
from heston_core.pricing.montecarlo.leg import Leg, Sample
from heston_core.pricing.montecarlo.moments import Moments, mean_and_squares
from heston_core.pricing.montecarlo.paths import Batch, Paths
from heston_core.pricing.simd.compiler import Doubles

# Path counts. They are part of what a seed means, so they depend on nothing but the request.
_BATCH = 32768
_SMALLEST_BATCH = 1024
_LARGEST_PILOT = 16384
# Pilot paths per unit of `variance_dispersion`: the least that give sound control variates, and plenty.
_LEAST_PILOT, _AMPLE_PILOT = 60, 1000
# In Euler path-steps. A chunk takes about 50 ms.
_CHUNK_WORK = 6e7
_DRAW_COST = 0.5
_LIVE_LANES = 2**20  # of path-dependent payoffs at once: bounds a worker's memory

_OVERFLOW = (
    "The simulation overflowed. An Euler variance explodes when kappa times the step exceeds 2: "
    "use more steps or quadratic_exponential, and check the units of the model."
)


# A weighted sum of legs, by their indices.
Weights = Mapping[int, float]
# Of the control variates, for each leg that has any.
Coefficients = Mapping[int, Doubles]


class Experiment:
    """Its moments list the legs first, then the `sums`."""

    def __init__(self, legs: Sequence[Leg], sums: Sequence[Weights], seed: int, stream: int = 0) -> None:
        self.legs, self.sums, self.seed, self._stream = legs, sums, seed, stream
        self._coefficients: Coefficients | None = None
        shared: defaultdict[object, list[int]] = defaultdict(list)
        for index, leg in enumerate(legs):
            shared[leg.dynamics, id(leg.scheme), id(leg.grid)].append(index)
        self._path_sharers = list(shared.values())
        self._shares_in_sums: list[list[tuple[int, float]]] = [[] for _ in legs]
        for row, weights in enumerate(sums):
            for index, weight in weights.items():
                self._shares_in_sums[index].append((row, weight))

    @property
    def distinct_paths(self) -> list[Leg]:
        """One leg for each set of paths that must be simulated."""
        return [self.legs[sharers[0]] for sharers in self._path_sharers]

    @cached_property
    def steps_per_path(self) -> int:
        return sum(leg.grid.steps for leg in self.distinct_paths)

    @cached_property
    def cost_per_path(self) -> float:
        """In Euler steps."""
        schemes = sum(
            leg.scheme.cost * leg.grid.steps + _DRAW_COST * leg.grid.extra_draws
            for leg in self.distinct_paths
        )
        return schemes + sum(leg.cost for leg in self.legs)

    def weights_of(self, quantity: int) -> Weights:
        """By its place in the moments."""
        return {quantity: 1.0} if quantity < len(self.legs) else self.sums[quantity - len(self.legs)]

    def chunk_paths(self, paths: int) -> int:
        """A job of many chunks gets larger ones, so that the queue costs it less."""
        work = min(max(paths * self.cost_per_path / 24, _CHUNK_WORK), 2 * _CHUNK_WORK)
        return self._batch_paths * max(1, int(work / self.cost_per_path / self._batch_paths))

    def coefficients(self, planned_paths: int, checkpoint: Checkpoint) -> Coefficients:
        """From a pilot, which is run once and sized by the paths of all runs together."""
        if self._coefficients is None:
            with np.errstate(all="ignore"):
                self._coefficients = self._run_pilot(planned_paths, checkpoint)
        return self._coefficients

    def run(self, first_path: int, paths: int, coefficients: Coefficients, checkpoint: Checkpoint) -> Moments:
        total, end = None, first_path + paths
        with np.errstate(all="ignore"):
            for first in range(first_path, end, self._batch_paths):
                batch = Batch(self.seed, 2 * self._stream, first, min(self._batch_paths, end - first))
                moments = self._run_batch(batch, coefficients, checkpoint)
                total = total.merged(moments) if total else moments
        if total is None or not np.isfinite(total.squares).all():
            raise CalculationError("overflow", _OVERFLOW)
        return total

    @cached_property
    def _batch_paths(self) -> int:
        """Large, to spread Python's overhead, but within a chunk's time and a worker's memory."""
        followers = sum(leg.is_path_dependent for leg in self.legs)
        paths = _BATCH // 2 if followers else _BATCH  # their running sums should stay in the cache
        while paths > _SMALLEST_BATCH and (
            paths * self.cost_per_path > _CHUNK_WORK or paths * followers > _LIVE_LANES
        ):
            paths //= 2
        return paths

    def _run_pilot(self, planned_paths: int, checkpoint: Checkpoint) -> Coefficients:
        if not any(leg.has_controls for leg in self.legs):
            return {}
        # Where few paths carry the variance, a pilot that misses them fits absurd coefficients.
        dispersions = [variance_dispersion(leg.dynamics, leg.horizon) for leg in self.legs]
        wanted = max(_SMALLEST_BATCH, planned_paths / 16, _AMPLE_PILOT * max(dispersions))
        paths = 2 * int(min(self._batch_paths, _LARGEST_PILOT, wanted) / 2)
        samples = self._samples(Batch(self.seed, 2 * self._stream + 1, 0, paths), checkpoint)
        return {
            index: fit_coefficients(sample.values, sample.controls)
            for index, sample in samples
            if sample.controls is not None and paths >= _LEAST_PILOT * dispersions[index]
        }

    def _run_batch(self, batch: Batch, coefficients: Coefficients, checkpoint: Checkpoint) -> Moments:
        means, squares, in_the_money = np.zeros((3, len(self.legs) + len(self.sums)))
        totals = np.zeros((len(self.sums), batch.paths))
        for index, sample in self._samples(batch, checkpoint):
            if sample.controls is not None and index in coefficients:
                subtract_controls(sample.values, sample.controls, coefficients[index])
            values = sample.values[: batch.paths]
            means[index], squares[index] = mean_and_squares(values)
            in_the_money[index] = sample.in_the_money * batch.paths / batch.lanes
            for row, weight in self._shares_in_sums[index]:
                add_multiple(totals[row], values, weight)
        for index, total in enumerate(totals, len(self.legs)):
            means[index], squares[index] = mean_and_squares(total)
        return Moments(batch.paths, means, squares, in_the_money)

    def _samples(self, batch: Batch, checkpoint: Checkpoint) -> Iterator[tuple[int, Sample]]:
        """Each leg's sample, as soon as the paths have passed its last date."""
        for sharers in self._path_sharers:
            leg = self.legs[sharers[0]]
            watched_steps = max(self.legs[index].watched_steps for index in sharers)
            paths = Paths(leg.dynamics, leg.scheme, leg.grid, batch, watched_steps)
            waiting = [(0, index, self.legs[index].value(paths)) for index in sharers]
            while waiting:
                step, index, valuation = waiting[0]
                paths.advance_to(step, checkpoint)
                try:
                    heapq.heapreplace(waiting, (next(valuation), index, valuation))
                except StopIteration as finished:
                    heapq.heappop(waiting)
                    yield index, finished.value
            if paths.has_overflowed():
                raise CalculationError("overflow", _OVERFLOW)
