"""How a job is cut into chunks. It is stored with the job, so that every worker cuts it alike."""

import math
from functools import cached_property
from typing import NamedTuple

from pydantic import BaseModel

# Of what a plan, a part and a state mean. A job with an older plan begins again under a new one.
PLAN_VERSION = 2


class JobLimits(BaseModel, frozen=True):
    """They bound a job whose length is open, and what is spent on references."""

    paths: int = 10**10
    steps: int = 100_000
    work: float = 1e300  # in Euler path-steps


class Chunk(NamedTuple):
    stage: int
    number: int  # of its span of paths
    slice: int = 0


class Stage(BaseModel, frozen=True):
    """One experiment: a price, a book or a level of a study."""

    paths: int
    chunk_paths: int
    # Smaller chunks that come first, so that an easy target does not cost a whole chunk.
    opening: tuple[int, ...] = ()
    # The first leg of each slice. Each span of paths takes a chunk for each.
    slices: tuple[int, ...] = (0,)

    @property
    def chunks(self) -> int:
        spans = len(self.opening) + math.ceil((self.paths - sum(self.opening)) / self.chunk_paths)
        return spans * len(self.slices)

    def span(self, number: int, count: int = 1) -> tuple[int, int]:
        """The first path and the paths of a span or, after the opening, of `count` spans from it on."""
        if number < len(self.opening):
            return sum(self.opening[:number]), self.opening[number]
        first = sum(self.opening) + (number - len(self.opening)) * self.chunk_paths
        return first, min(count * self.chunk_paths, self.paths - first)


class Solve(BaseModel, frozen=True):
    """A chunk of references."""

    subjects: tuple[int, ...]
    work: float  # the most that it may take, in Euler path-steps


class Plan(BaseModel, frozen=True):
    """The solves come first, then the stages. A plan that replaces another numbers its chunks on from it."""

    version: int = 1
    first_chunk: int = 0
    solves: tuple[Solve, ...] = ()
    stages: tuple[Stage, ...]
    limits: JobLimits = JobLimits()
    steps: int | None = None  # of a price or a book
    on_ladder: tuple[int, ...] = ()  # subjects whose bias no reference will show

    @cached_property
    def end(self) -> int:
        """One past the last chunk."""
        return self.first_chunk + len(self.solves) + sum(stage.chunks for stage in self.stages)

    def locate(self, chunk: int) -> Solve | Chunk:
        number = chunk - self.first_chunk
        if number < len(self.solves):
            return self.solves[number]
        number -= len(self.solves)
        for index, stage in enumerate(self.stages):
            if number < stage.chunks:
                return Chunk(index, *divmod(number, len(stage.slices)))
            number -= stage.chunks
        raise IndexError("the chunk lies past the end of the plan")
