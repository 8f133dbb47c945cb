"""What the PDE has found of an option with early exercise and a strike of 1. It serves every strike and spot.

Each part is solved at its first use, and kept for as long as an instrument refers to it. So a job never
solves one twice, however many it has, and none outlives its job.
"""

from weakref import WeakValueDictionary

from heston_core.memo import cached_property
from heston_core.pricing.pde.exercise import Boundary, exercise_boundary
from heston_core.pricing.pde.problem import PdeProblem
from heston_core.pricing.pde.rough_value import RoughValues


class EarlyExercise:
    def __init__(self, problem: PdeProblem) -> None:
        self._problem = problem

    @cached_property
    def boundary(self) -> Boundary:
        return exercise_boundary(self._problem)

    @cached_property
    def rough_values(self) -> RoughValues:
        return RoughValues(self._problem)


_IN_USE: WeakValueDictionary[PdeProblem, EarlyExercise] = WeakValueDictionary()


def early_exercise_of(problem: PdeProblem) -> EarlyExercise:
    """Equal problems get the same one."""
    return _IN_USE.setdefault(problem, EarlyExercise(problem))
