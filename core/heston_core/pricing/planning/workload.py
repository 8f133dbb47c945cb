"""Cuts an experiment into chunks and batches, by what it costs.

These counts decide where sums are rounded, so they are part of what a seed means. They depend on nothing but
the request.
"""

import math
from collections.abc import Hashable
from typing import NamedTuple

from heston_core.contract.choices import Scheme
from heston_core.memo import cached_property
from heston_core.pricing.model.moments import variance_dispersion
from heston_core.pricing.montecarlo.experiment import Coefficients, Experiment, Slice, Span
from heston_core.pricing.montecarlo.frame_layout import frame_layout
from heston_core.pricing.montecarlo.moments import Moments
from heston_core.pricing.planning import costs
from heston_core.pricing.planning.plan import JobLimits, Stage
from heston_core.pricing.schemes import SCHEMES
from heston_core.pricing.schemes.frames import FULL_FRAME

# Path counts.
_LARGEST_BATCH = 32768
_SMALLEST_BATCH = 1024
_MOST_LIVE_LANES = 2**20  # over all path-dependent valuations of a batch: bounds a worker's memory
_LARGEST_PILOT = 16384
_PILOT_SHARE = 1 / 16
_AMPLE_PILOT = 1000  # for each unit of `variance_dispersion`
_FIRST_OPENING_SPAN = 16384
_FEWEST_COUPLED_PATHS = 64
_LEVELS = 4  # a coupled path costs about so many priced ones

# Work, in the unit of costs.py.
_CHUNK_WORK = 6e7  # about 50 ms
_SLICE_WORK = 4e8
_CHUNKS_BEFORE_THEY_GROW = 24
# The coupled levels' share of the priced work. Beside Euler steps, QE's can take half again their cost.
_COUPLED_SHARE_OF_QE = 0.33
_COUPLED_SHARE_OF_EULER = 0.2


class Work(NamedTuple):
    """What a stage takes, in the unit of costs.py."""

    fixed: float
    per_path: float

    def of(self, paths: int) -> float:
        return self.fixed + paths * self.per_path

    def most_paths(self, work: float) -> float:
        return (work - self.fixed) / self.per_path


class Workload:
    def __init__(self, experiment: Experiment) -> None:
        self.experiment = experiment

    @cached_property
    def cost_per_path(self) -> float:
        return costs.cost_per_path(self.experiment)

    def work(self, with_levels: bool, level_effort: int = 1) -> Work:
        """With its pilot and its exercise boundaries, which each worker has for itself, counted once."""
        extra_paths = min(self._full_batch, _LARGEST_PILOT)
        per_path = self.cost_per_path
        small_batches = 2  # the pilot and the first of the paths
        if with_levels:
            small_batches += _LEVELS
            extra_paths += _LEVELS * _FEWEST_COUPLED_PATHS
            per_path *= 1 + level_effort * self._coupled_share
        of_scripts = small_batches * sum(map(costs.script_overhead, self.experiment.valuations.values()))
        return Work(self._exercise_cost + of_scripts + extra_paths * self.cost_per_path, per_path)

    def stage(self, paths: int) -> Stage:
        return Stage(paths=paths, chunk_paths=self.chunk_paths(paths), slices=self.slices(paths))

    def open_ended_stage(self, limits: JobLimits, work: Work) -> Stage:
        """As many paths as the limits allow, for a job that stops at a target. Its first spans double."""
        paths = max(2, int(min(limits.paths, work.most_paths(limits.work))))
        chunk_paths = self.chunk_paths(_FIRST_OPENING_SPAN)
        opening: list[int] = []
        span_paths = _FIRST_OPENING_SPAN
        while span_paths < min(chunk_paths, paths - sum(opening)):
            opening.append(span_paths)
            span_paths = sum(opening)
        return Stage(paths=paths, chunk_paths=chunk_paths, opening=tuple(opening), slices=self.slices(paths))

    def chunk_paths(self, paths: int) -> int:
        """Whole batches. A job of many chunks gets larger ones, so that the queue costs it less."""
        work = paths * self.cost_per_path / _CHUNKS_BEFORE_THEY_GROW
        work = min(max(work, _CHUNK_WORK), 2 * _CHUNK_WORK)
        batches = max(1, int(work / self.cost_per_path / self._full_batch))
        return batches * self._full_batch

    def slices(self, paths: int) -> tuple[int, ...]:
        """The first valuation of each slice.

        There are several where one batch of all would take too long, or too much memory.
        """
        lanes = min(self._full_batch, max(paths, _SMALLEST_BATCH))  # a pilot has so many in any case
        stepping = self._stepping_cost(lanes)
        # Each slice steps its paths anew, so it should be long beside that.
        most_work = max(_SLICE_WORK, 3 * stepping)
        firsts = [0]
        work = 0.0
        live_lanes = 0
        # What this slice has paid for already.
        path_sets: set[Hashable] = set()
        prepared: set[Hashable] = set()
        for index, valuation in enumerate(self.experiment.valuations.values()):
            own_work = lanes * costs.valuation_cost(valuation) + costs.python_cost(valuation)
            preparations = costs.preparations(valuation)
            unprepared = sum(cost for key, cost in preparations.items() if key not in prepared)
            if work > 0 and (work + own_work + unprepared > most_work or live_lanes >= _MOST_LIVE_LANES):
                firsts.append(index)
                work = 0.0
                live_lanes = 0
                path_sets.clear()
                prepared.clear()
                unprepared = sum(preparations.values())
            if valuation.path_set_key not in path_sets:
                own_work += stepping
            work += own_work + unprepared
            if valuation.observations.is_path_dependent:
                live_lanes += lanes
            path_sets.add(valuation.path_set_key)
            prepared.update(preparations)
        return tuple(firsts)

    def slice_of(self, stage: Stage, index: int) -> Slice:
        if len(stage.slices) == 1:
            return None
        names = list(self.experiment.valuations)
        ends = (*stage.slices[1:], len(names))
        return frozenset(names[stage.slices[index] : ends[index]])

    def coupled_span(self, levels: "Workload", span: Span, level_effort: int) -> Span:
        """The paths that coupled levels run, beside this span of the priced ones. Spans never overlap."""
        path_share = min(level_effort * self._coupled_share * self.cost_per_path / levels.cost_per_path, 1.0)
        paths = 2 * math.ceil(path_share * span.paths / 2)
        if span.first_path == 0:
            paths = max(paths, min(_FEWEST_COUPLED_PATHS, span.paths))
        return Span(span.first_path, paths)

    def coefficients(self, stage: Stage, only: Slice = None) -> Coefficients:
        """Of the controls, from a pilot that is sized by all the paths of the stage."""
        wanted = max(_SMALLEST_BATCH, _PILOT_SHARE * stage.paths, _AMPLE_PILOT * self._largest_dispersion)
        pairs = int(min(self._full_batch, _LARGEST_PILOT, wanted) / 2)
        return self.experiment.coefficients(2 * pairs, only)

    def run(self, span: Span, coefficients: Coefficients, only: Slice = None) -> Moments:
        return self.experiment.run(span, self.batch_paths, coefficients, only)

    @property
    def _coupled_share(self) -> float:
        is_qe = self.experiment.first.scheme is SCHEMES[Scheme.QUADRATIC_EXPONENTIAL]
        return _COUPLED_SHARE_OF_QE if is_qe else _COUPLED_SHARE_OF_EULER

    @cached_property
    def _exercise_cost(self) -> float:
        return costs.early_exercise_cost(self.experiment.valuations.values())

    @cached_property
    def _full_batch(self) -> int:
        """Large, to spread Python's overhead, but within a chunk's time and a worker's memory."""
        valuations = self.experiment.valuations.values()
        path_dependent = sum(each.observations.is_path_dependent for each in valuations)
        paths = _LARGEST_BATCH
        if path_dependent:
            paths //= 2  # their running sums should stay in the cache
        while paths > _SMALLEST_BATCH:
            if paths * self.cost_per_path <= _CHUNK_WORK and paths * path_dependent <= _MOST_LIVE_LANES:
                break
            paths //= 2
        return paths

    @cached_property
    def batch_paths(self) -> int:
        """Where payoffs read frames, a full batch is run as several smaller ones."""
        valuations = self.experiment.valuations.values()
        frame_sizes = [each.observations.frame_size for each in valuations if each.observations.frame_size]
        if any(each.market and each.market.needs_stepped_paths for each in valuations):
            frame_sizes.append(FULL_FRAME)  # the twin's
        if not frame_sizes:
            return self._full_batch
        return min(self._full_batch, frame_layout(frame_sizes).most_batch_paths)

    @cached_property
    def _largest_dispersion(self) -> float:
        valuations = self.experiment.valuations.values()
        return max(variance_dispersion(each.dynamics, each.horizon) for each in valuations)

    def _stepping_cost(self, lanes: int) -> float:
        """Of one batch of one set of paths, with the engine's own stops."""
        first = self.experiment.first
        watched_steps = max(each.watched_steps for each in self.experiment.valuations.values())
        stops = max(len(first.grid.dates), watched_steps)
        step_cost = max(map(costs.stepping_cost, self.experiment.one_per_path_set))
        return lanes * step_cost * first.grid.steps + 2 * costs.PYTHON_LOOK * stops
