"""What the Monte Carlo engine needs to know of a payoff."""

from collections.abc import Callable, Generator
from typing import NamedTuple

from heston_core.pricing.model.dynamics import Dynamics
from heston_core.pricing.montecarlo.grid import Grid
from heston_core.pricing.montecarlo.paths import Paths
from heston_core.pricing.simd.compiler import Doubles


class Sample(NamedTuple):
    values: Doubles  # discounted, one per path
    in_the_money: float  # paths, or their expected number
    controls: Doubles | None = None  # control variates without a unit, each with mean zero under the scheme


# Yields the step at which it next wants to see the paths, and returns its sample.
Valuation = Generator[int, None, Sample]


class Leg(NamedTuple):
    """One valuation, on one model and one grid."""

    value: Callable[[Paths], Valuation]
    dynamics: Dynamics
    grid: Grid
    horizon: float  # its last date
    cost: float  # per path, in Euler steps, the scheme aside
    is_path_dependent: bool
    has_controls: bool
    draws_per_step: int = 1  # above 1 on a coarse grid that shares the noise of a finer one
