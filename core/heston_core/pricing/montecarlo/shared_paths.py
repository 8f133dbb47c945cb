"""Several valuations in one pass over the same paths."""

import heapq
from collections.abc import Hashable, Iterator, Mapping, Set
from typing import NamedTuple

from heston_core.checkpoint import checkpoint
from heston_core.memo import cached_property
from heston_core.pricing.failure import overflow
from heston_core.pricing.model.basket import BasketMarket
from heston_core.pricing.montecarlo.grid import all_dates
from heston_core.pricing.montecarlo.heston_paths import HestonPaths
from heston_core.pricing.montecarlo.joint_paths import JointPaths
from heston_core.pricing.montecarlo.path_set import Batch, PathSet
from heston_core.pricing.montecarlo.paths import Paths, Walk
from heston_core.pricing.montecarlo.stepped_paths import SteppedPaths
from heston_core.pricing.montecarlo.valuation import Sample, Valuation

# What the maker of an experiment calls a valuation or a sum, and later finds it by.
Name = Hashable


class _Waiting(NamedTuple):
    """A walk that waits for the paths. These sort by their step, and then in the order of the valuations."""

    step: int
    turn: int
    name: Name
    walk: Walk[Sample | None]


def paths_of(path_set: PathSet, batch: Batch) -> Paths | JointPaths:
    if isinstance(path_set.market, BasketMarket):
        return JointPaths(path_set, batch)
    heston = HestonPaths(path_set, batch)
    return SteppedPaths(path_set, batch, twin=heston) if path_set.market else heston


class SharedPaths:
    """The valuations that have one model, scheme and grid."""

    def __init__(self, valuations: Mapping[Name, Valuation], keeps_tables: bool) -> None:
        """Without `keeps_tables`, what a path set has worked out for one batch is forgotten after it."""
        self._valuations = valuations
        self._keeps_tables = keeps_tables
        self.first = next(iter(valuations.values()))

    @cached_property
    def path_set(self) -> PathSet:
        grid = self.first.grid
        valuations = self._valuations.values()
        if grid.watched_until > 0:
            watched_steps = grid.step_at(grid.watched_until)
        else:
            watched_steps = max(each.watched_steps for each in valuations)
        frame_sizes = [each.observations.frame_size for each in valuations if each.observations.frame_size]
        return PathSet(
            self.first.dynamics, self.first.scheme, grid, watched_steps, frame_sizes, self.first.market
        )

    def samples(self, batch: Batch, only: Set[Name] | None) -> Iterator[tuple[Name, Sample]]:
        """Yield each valuation's sample as soon as the paths have passed its last date."""
        chosen = [name for name in self._valuations if only is None or name in only]
        if not chosen:
            return
        path_set = self.path_set if self._keeps_tables else self.path_set.without_tables()
        paths = paths_of(path_set, batch)
        queue = [
            _Waiting(0, turn, name, self._valuations[name].estimator.sample(paths))
            for turn, name in enumerate(chosen)
        ]
        # Joint paths draw every price at every step anyway.
        if isinstance(paths, Paths) and self._must_draw_for_others(len(chosen)):
            queue.insert(0, _Waiting(0, -1, None, self._draw_for_all(paths)))

        while queue:
            checkpoint()
            step, turn, name, walk = queue[0]
            paths.advance_to(step)
            try:
                heapq.heapreplace(queue, _Waiting(next(walk), turn, name, walk))
            except StopIteration as finished:
                heapq.heappop(queue)
                if finished.value is not None:
                    yield name, finished.value
        if paths.has_overflowed():
            raise overflow()

    def _must_draw_for_others(self, chosen: int) -> bool:
        """Whether valuations that are not run here need these paths to agree with theirs.

        A price depends on the earlier steps at which one was drawn, and its last bits on where the paths
        stopped. So every slice of a book, and every bump of it, must do both at the same steps.
        """
        if self.first.grid.draws_at_every_event:
            return True
        is_slice = chosen < len(self._valuations)
        return is_slice and any(each.observations.is_path_dependent for each in self._valuations.values())

    def _draw_for_all(self, paths: Paths) -> Walk[None]:
        for step in paths.path_set.memo.get("steps to draw at", self._steps_to_draw_at):
            yield step
            paths.log_price()

    def _steps_to_draw_at(self) -> list[int]:
        grid = self.first.grid
        valuations = self._valuations.values()
        steps = {step for step in map(grid.step_at, grid.events) if step > self.path_set.watched_steps}
        steps.update(map(grid.step_at, all_dates(each.observations.dates for each in valuations)))
        stopping_at_each = [each.watched_steps for each in valuations if not each.observations.frame_size]
        steps.update(range(1, max(stopping_at_each, default=0) + 1))
        return sorted(steps)
