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
from heston_core.pricing.montecarlo.moments import Moments, mean_and_squares
from heston_core.pricing.montecarlo.path_set import Course
from heston_core.pricing.montecarlo.paths import Batch, Paths
from heston_core.pricing.montecarlo.valuation import Leg, Sample, Valuation
from heston_core.pricing.schemes.frames import FULL_FRAME, SHORT_FRAME
from heston_core.pricing.simd.compiler import Doubles

# Path counts. They are part of what a seed means, so they depend on nothing but the request.
_BATCH = 32768
# Where payoffs read frames: those, and the payoffs' own sums, should stay cached.
_FRAMED_BATCH = {SHORT_FRAME: 8192, FULL_FRAME: 4096}
_CROWDED_BATCH, _MANY_READERS = 2048, 64
_SMALLEST_BATCH = 1024
_LARGEST_PILOT = 16384
# Pilot paths per unit of `variance_dispersion`: the least that give sound control variates, and plenty.
_LEAST_PILOT, _AMPLE_PILOT = 60, 1000
# In Euler path-steps. A chunk takes about 50 ms.
_CHUNK_WORK = 6e7
_SLICE_WORK = 4e8
_WORK_PER_LOOK = 5000  # of a payoff at a batch, in Python
_SET_UP_WORK = 5e7
_DRAW_COST, _FRAME_COST = 0.5, 3.0
_LIVE_LANES = 2**20  # of path-dependent payoffs at once: bounds a worker's memory

_OVERFLOW = (
    "The simulation overflowed. An Euler variance explodes when kappa times the step exceeds 2: "
    "use more steps or quadratic_exponential, and check the units of the model."
)


# A weighted sum of legs, by their indices.
Weights = Mapping[int, float]
# Of the control variates, for each leg that has any.
Coefficients = Mapping[int, Doubles]
# Some of the legs, to run apart from the rest. None is all.
Slice = frozenset[int] | None


class Experiment:
    """Its moments list the legs first, then the `sums`."""

    def __init__(self, legs: Sequence[Leg], sums: Sequence[Weights], seed: int, stream: int = 0) -> None:
        self.legs, self.sums, self.seed, self._stream = legs, sums, seed, stream
        self._coefficients: dict[Slice, Coefficients] = {}
        shared: defaultdict[object, list[int]] = defaultdict(list)
        for index, leg in enumerate(legs):
            shared[_paths_of(leg)].append(index)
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
            each.scheme.cost * each.grid.steps
            + _DRAW_COST * each.grid.extra_draws
            + _FRAME_COST * each.watched_steps
            for each in self._courses
        )
        return schemes + sum(leg.cost for leg in self.legs)

    def weights_of(self, quantity: int) -> Weights:
        """By its place in the moments."""
        return {quantity: 1.0} if quantity < len(self.legs) else self.sums[quantity - len(self.legs)]

    def chunk_paths(self, paths: int) -> int:
        """A job of many chunks gets larger ones, so that the queue costs it less."""
        work = min(max(paths * self.cost_per_path / 24, _CHUNK_WORK), 2 * _CHUNK_WORK)
        return self._batch_paths * max(1, int(work / self.cost_per_path / self._batch_paths))

    def slices(self, paths: int) -> tuple[int, ...]:
        """The first leg of each slice. There are several where one batch of all legs would take too long."""
        lanes, firsts, work = min(self._batch_paths, paths), [0], 0.0
        leg = self.legs[0]
        looks = max(len(leg.grid.dates), *(each.watched_steps for each in self.legs))
        stepping = lanes * leg.scheme.cost * leg.grid.steps + 2 * _WORK_PER_LOOK * looks
        seen: set[object] = set()
        for index, leg in enumerate(self.legs):
            own = lanes * leg.cost + _WORK_PER_LOOK * (len(leg.dates) + leg.watched_steps)
            own += _SET_UP_WORK * (leg.set_up is not None and leg.set_up not in seen)
            # Each slice steps its paths anew, so it should be long beside that.
            if work and work + own > max(_SLICE_WORK, 3 * stepping):
                firsts.append(index)
                work, seen = 0.0, set()
            work += own + stepping * (_paths_of(leg) not in seen)
            seen.update((_paths_of(leg), leg.set_up))
        return tuple(firsts)

    def coefficients(self, planned_paths: int, checkpoint: Checkpoint, legs: Slice = None) -> Coefficients:
        """From a pilot, which is run once and sized by the paths of all runs together."""
        if legs not in self._coefficients:
            with np.errstate(all="ignore"):
                self._coefficients[legs] = self._run_pilot(planned_paths, legs, checkpoint)
        return self._coefficients[legs]

    def run(
        self,
        first_path: int,
        paths: int,
        coefficients: Coefficients,
        checkpoint: Checkpoint,
        legs: Slice = None,
    ) -> Moments:
        total, end, size = None, first_path + paths, self._run_paths
        with np.errstate(all="ignore"):
            for first in range(first_path, end, size):
                batch = Batch(self.seed, 2 * self._stream, first, min(size, end - first))
                moments = self._run_batch(batch, legs, coefficients, checkpoint)
                total = total.merged(moments) if total else moments
        if total is None or not np.isfinite(total.squares).all():
            raise CalculationError("overflow", _OVERFLOW)
        return total

    @cached_property
    def _courses(self) -> list[Course]:
        return [_course_of([self.legs[index] for index in sharers]) for sharers in self._path_sharers]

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

    @cached_property
    def _run_paths(self) -> int:
        """Of a batch as it is run. Chunks and pilots go by `_batch_paths`."""
        sizes = [_FRAMED_BATCH[leg.frame_size] for leg in self.legs if leg.frame_size]
        if len(sizes) >= _MANY_READERS:
            sizes.append(_CROWDED_BATCH)
        return min([self._batch_paths, *sizes])

    def _run_pilot(self, planned_paths: int, legs: Slice, checkpoint: Checkpoint) -> Coefficients:
        if not any(leg.has_controls for leg in self.legs):
            return {}
        # Where few paths carry the variance, a pilot that misses them fits absurd coefficients.
        dispersions = [variance_dispersion(leg.dynamics, leg.horizon) for leg in self.legs]
        wanted = max(_SMALLEST_BATCH, planned_paths / 16, _AMPLE_PILOT * max(dispersions))
        paths = 2 * int(min(self._batch_paths, _LARGEST_PILOT, wanted) / 2)
        samples = self._samples(Batch(self.seed, 2 * self._stream + 1, 0, paths), legs, checkpoint)
        return {
            index: fit_coefficients(sample.values, sample.controls)
            for index, sample in samples
            if sample.controls is not None and paths >= _LEAST_PILOT * dispersions[index]
        }

    def _run_batch(
        self, batch: Batch, legs: Slice, coefficients: Coefficients, checkpoint: Checkpoint
    ) -> Moments:
        means, squares, in_the_money = np.zeros((3, len(self.legs) + len(self.sums)))
        totals: defaultdict[int, Doubles] = defaultdict(lambda: np.zeros(batch.paths))
        tallies, terms_left = {}, list(map(len, self.sums))
        for index, sample in self._samples(batch, legs, checkpoint):
            if sample.tallies is not None:
                tallies[index] = sample.tallies * (batch.paths / batch.lanes)
            if sample.controls is not None and index in coefficients:
                subtract_controls(sample.values, sample.controls, coefficients[index])
            values = sample.values[: batch.paths]
            means[index], squares[index] = mean_and_squares(values)
            in_the_money[index] = sample.in_the_money * batch.paths / batch.lanes
            for row, weight in self._shares_in_sums[index]:
                add_multiple(totals[place := len(self.legs) + row], values, weight)
                terms_left[row] -= 1
                if not terms_left[row]:
                    means[place], squares[place] = mean_and_squares(totals.pop(place))
        return Moments(batch.paths, means, squares, in_the_money, tallies, dict(totals))

    def _samples(self, batch: Batch, legs: Slice, checkpoint: Checkpoint) -> Iterator[tuple[int, Sample]]:
        """Each leg's sample, as soon as the paths have passed its last date."""
        for sharers, course in zip(self._path_sharers, self._courses, strict=True):
            if not (chosen := [index for index in sharers if legs is None or index in legs]):
                continue
            paths = Paths(course, batch)
            waiting = [(0, index, self.legs[index].value(paths)) for index in chosen]
            is_slice = len(chosen) < len(sharers) and any(
                self.legs[each].is_path_dependent for each in sharers
            )
            if is_slice or course.grid.drawn_until is not None:
                waiting.insert(0, (0, -1, _stop_for_all(paths, self.legs, sharers)))
            while waiting:
                step, index, valuation = waiting[0]
                paths.advance_to(step, checkpoint)
                try:
                    heapq.heapreplace(waiting, (next(valuation), index, valuation))
                except StopIteration as finished:
                    heapq.heappop(waiting)
                    if index >= 0:
                        yield index, finished.value
            if paths.has_overflowed():
                raise CalculationError("overflow", _OVERFLOW)


def _paths_of(leg: Leg) -> object:
    return leg.dynamics, id(leg.scheme), id(leg.grid)


def _course_of(legs: Sequence[Leg]) -> Course:
    grid = legs[0].grid
    watched = grid.step_at(grid.drawn_until) if grid.drawn_until else max(leg.watched_steps for leg in legs)
    return Course(
        legs[0].dynamics, legs[0].scheme, grid, watched, [leg.frame_size for leg in legs if leg.frame_size]
    )


def _stop_for_all(paths: Paths, legs: Sequence[Leg], sharers: Sequence[int]) -> Valuation:
    """A price depends on where it was drawn, and its last bits on where the paths stopped.

    So slices and bumps must all do both at the same steps.
    """

    def stops() -> list[int]:
        grid, everyone = paths.grid, [legs[index] for index in sharers]
        drawn = {step for step in map(grid.step_at, grid.events) if step > paths.course.watched_steps}
        dates = {date for leg in everyone for date in leg.dates}
        each_step = max((leg.watched_steps for leg in everyone if not leg.frame_size), default=0)
        return sorted({*drawn, *map(grid.step_at, dates), *range(1, each_step + 1)})

    for step in paths.course.memo.get(_stop_for_all, stops):
        yield step
        paths.log_price()
    return Sample(np.empty(0), 0)
