"""How a job is cut into chunks. Stored with the job, so that an upgrade cannot cut it anew halfway."""

import math
from functools import cached_property
from typing import NamedTuple

from pydantic import BaseModel


class Chunk(NamedTuple):
    stage: int
    first_path: int
    paths: int


class Stage(BaseModel, frozen=True):
    """One experiment: a price, a book or a level of a study."""

    paths: int
    chunk_paths: int
    # Smaller chunks that come first, so that an easy target does not cost a whole chunk.
    opening: tuple[int, ...] = ()

    @property
    def chunks(self) -> int:
        return len(self.opening) + math.ceil((self.paths - sum(self.opening)) / self.chunk_paths)

    def span(self, chunk: int) -> tuple[int, int]:
        if chunk < len(self.opening):
            return sum(self.opening[:chunk]), self.opening[chunk]
        first = sum(self.opening) + (chunk - len(self.opening)) * self.chunk_paths
        return first, min(self.chunk_paths, self.paths - first)


class Plan(BaseModel, frozen=True):
    stages: tuple[Stage, ...]

    @cached_property
    def chunks(self) -> int:
        return sum(stage.chunks for stage in self.stages)

    def locate(self, chunk: int) -> Chunk:
        for index, stage in enumerate(self.stages):
            if chunk < stage.chunks:
                return Chunk(index, *stage.span(chunk))
            chunk -= stage.chunks
        raise IndexError("the chunk lies past the end of the plan")
