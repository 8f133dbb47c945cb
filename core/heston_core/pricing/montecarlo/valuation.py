"""What the Monte Carlo engine needs to know of a payoff."""

from collections.abc import Callable, Generator, Hashable, Sequence
from typing import NamedTuple

from heston_core.pricing.model.dynamics import Dynamics
from heston_core.pricing.montecarlo.grid import Grid
from heston_core.pricing.montecarlo.paths import Paths
from heston_core.pricing.schemes.base import Discretization
from heston_core.pricing.simd.compiler import Doubles


class Sample(NamedTuple):
    values: Doubles  # discounted, one per path
    in_the_money: float  # paths, or their expected number
    controls: Doubles | None = None  # control variates without a unit, each with mean zero under the scheme
    tallies: Doubles | None = None  # counts of paths, by outcome


# Yields the step at which it next wants to see the paths, and returns its sample.
Valuation = Generator[int, None, Sample]


class Leg(NamedTuple):
    """One valuation, on one model, scheme and grid."""

    value: Callable[[Paths], Valuation]
    dynamics: Dynamics
    scheme: Discretization
    grid: Grid
    dates: Sequence[float]  # on which it stops the paths
    is_path_dependent: bool
    has_controls: bool
    # In Euler steps, the scheme aside. A leg that costs something for each step looks at every step.
    cost_per_date: float
    cost_per_step: float
    set_up: Hashable  # names a PDE that a worker solves before the first batch, if there is one
    frame_size: int = 0  # of the frames that it reads, where it does not stop the paths at each step

    @property
    def horizon(self) -> float:
        return self.dates[-1]

    @property
    def watched_steps(self) -> int:
        return self.grid.step_at(self.horizon) if self.cost_per_step else 0

    @property
    def cost(self) -> float:
        return self.cost_per_date * len(self.dates) + self.cost_per_step * self.watched_steps

    @property
    def obstacle(self) -> str | None:
        """Why the scheme cannot take this grid's steps, if it cannot."""
        variance = self.dynamics.v0 if self.grid.steps == 1 else None
        return self.scheme.obstacle(self.dynamics, max(self.grid.step_lengths), variance)
