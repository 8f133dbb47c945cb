"""What a worker needs from any kind of job."""

from abc import ABC, abstractmethod
from typing import Any, NamedTuple

from heston_core.contract.jobs import JobResult
from heston_core.pricing.calculations.plan import Plan
from heston_core.pricing.checkpoint import Checkpoint, carry_on

# What one chunk found, as JSON.
Part = dict[str, Any]
# The merged parts of each stage that has begun.
State = list[Part]


class Report(NamedTuple):
    result: JobResult
    progress: float
    is_final: bool


class Calculation(ABC):
    @property
    @abstractmethod
    def steps(self) -> int:
        """Of the finest grid."""

    @abstractmethod
    def work(self, plan: Plan) -> float:
        """About how long the job takes, in Euler path-steps."""

    @abstractmethod
    def plan(self, most_paths: int, most_work: float) -> Plan:
        """The limits bound a job whose length is open."""

    @abstractmethod
    def run(self, plan: Plan, chunk: int, checkpoint: Checkpoint) -> Part: ...

    @abstractmethod
    def path_steps(self, plan: Plan, chunk: int) -> int: ...

    @abstractmethod
    def merge(self, plan: Plan, state: State, chunk: int, part: Part) -> State:
        """Call in the order of the chunks: then the bits never depend on who ran them, or when."""

    @abstractmethod
    def report(self, plan: Plan, state: State, checkpoint: Checkpoint) -> Report: ...

    def has_enough(self, state: State) -> bool:
        """Whether the remaining chunks are not needed."""
        return False

    def run_here(self, most_paths: int = 10**9) -> JobResult:
        """The whole job in this process, with the same bits as workers give."""
        plan = self.plan(most_paths, float("inf"))
        state: State = []
        for chunk in range(plan.chunks):
            state = self.merge(plan, state, chunk, self.run(plan, chunk, carry_on))
            if self.has_enough(state):
                break
        return self.report(plan, state, carry_on).result
