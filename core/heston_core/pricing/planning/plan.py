"""How a job is cut into chunks. A plan is stored with its job, so that every worker cuts it alike.

A field's alias is its name in the stored format.
"""

import math
from typing import NamedTuple, Self

from pydantic import BaseModel, Field

from heston_core.pricing.montecarlo.experiment import Span

# Of what a plan, a part and a state mean. A job with an older plan begins again under a new one.
PLAN_VERSION = 5


class _Stored(BaseModel, frozen=True, validate_by_name=True, serialize_by_alias=True):
    pass


class JobLimits(_Stored, frozen=True):
    """They bound a job whose length is open, and what is spent on references."""

    paths: int = 10**10
    steps: int = 100_000
    work: float = 1e300  # in the unit of costs.py


class Chunk(NamedTuple):
    """One slice of one stage's valuations, on one span of paths. Each is given by its index."""

    stage: int
    span: int
    slice: int = 0


class Stage(_Stored, frozen=True):
    """The paths of one experiment (a price, a book or a level of a study), cut into spans."""

    paths: int
    chunk_paths: int
    # The paths of smaller spans that come first, so that an easy target does not cost a whole chunk.
    opening: tuple[int, ...] = ()
    # The index of the first valuation of each slice. Each span takes a chunk for each slice.
    slices: tuple[int, ...] = (0,)

    @property
    def chunks(self) -> int:
        later_spans = math.ceil((self.paths - sum(self.opening)) / self.chunk_paths)
        return (len(self.opening) + later_spans) * len(self.slices)

    def span(self, index: int, count: int = 1) -> Span:
        """After the opening, `count` spans from this one on are taken as one."""
        if index < len(self.opening):
            return Span(sum(self.opening[:index]), self.opening[index])
        first_path = sum(self.opening) + (index - len(self.opening)) * self.chunk_paths
        return Span(first_path, min(count * self.chunk_paths, self.paths - first_path))


# The stage of a job that simulates no paths.
ONE_CHUNK = Stage(paths=1, chunk_paths=1)


class Solve(_Stored, frozen=True):
    """A chunk of references, or of the rough prices that stand in for some."""

    measures: tuple[int, ...] = Field(validation_alias="subjects", serialization_alias="subjects")  # by index
    work: float  # the most that it may take
    is_rough: bool = False


class Plan(_Stored, frozen=True):
    """The solves come first, then the stages. A plan that replaces another numbers its chunks on from it."""

    version: int = 1
    first_chunk: int = 0
    solves: tuple[Solve, ...] = ()
    stages: tuple[Stage, ...]
    limits: JobLimits = JobLimits()
    steps: int | None = None  # of a price or a book
    # The measures, by index, whose bias no reference will show. Each gets coupled levels or a rough price.
    unreferenced: tuple[int, ...] = Field(
        default=(), validation_alias="on_ladder", serialization_alias="on_ladder"
    )
    level_effort: int = 1  # multiplies the coupled levels' usual share of the work

    @property
    def end(self) -> int:
        """One past the last chunk."""
        return self.first_chunk + len(self.solves) + sum(stage.chunks for stage in self.stages)

    def replacing(self, earlier: "Plan") -> Self:
        return self.model_copy(update={"first_chunk": earlier.end})

    def locate(self, chunk: int) -> Solve | Chunk:
        index = chunk - self.first_chunk
        if index < len(self.solves):
            return self.solves[index]
        index -= len(self.solves)
        for stage_index, stage in enumerate(self.stages):
            if index < stage.chunks:
                span_index, slice_index = divmod(index, len(stage.slices))
                return Chunk(stage_index, span_index, slice_index)
            index -= stage.chunks
        raise IndexError("the chunk lies past the end of the plan")
