"""What all batches of one set of paths share, worked out once."""

from collections.abc import Callable, Hashable, Sequence
from functools import cached_property
from typing import Any, TypeVar, cast

import numpy as np

from heston_core.pricing.model.dynamics import Dynamics
from heston_core.pricing.montecarlo.grid import Grid
from heston_core.pricing.schemes.base import Discretization
from heston_core.pricing.schemes.frames import FULL_FRAME, SHORT_FRAME
from heston_core.pricing.schemes.stepping import Advance
from heston_core.pricing.simd.compiler import Doubles

Kept = TypeVar("Kept")
MOST_FRAMES, _CACHED_FRAMES, _CROWD = 32, 8, 8


class Memo:
    """Lets the payoffs on the same paths share a thing, without the paths knowing what it is."""

    def __init__(self) -> None:
        self._kept: dict[Hashable, Any] = {}

    def get(self, key: Hashable, make: Callable[[], Kept]) -> Kept:
        if (kept := self._kept.get(key)) is None:
            kept = self._kept[key] = make()
        return cast(Kept, kept)


class Course:
    def __init__(
        self,
        dynamics: Dynamics,
        scheme: Discretization,
        grid: Grid,
        watched_steps: int = 0,
        readers: Sequence[int] = (),
    ) -> None:
        """Each of the first `watched_steps` draws a price and leaves a frame.

        `readers` has the size of frame that each payoff needs, of those that read any.
        """
        self.dynamics, self.scheme, self.grid, self.watched_steps = dynamics, scheme, grid, watched_steps
        self.frame_size, self.memo = max(readers, default=SHORT_FRAME), Memo()
        # As many as stay in the L2 cache. But a crowd's own sums outweigh them, and should be fetched seldom.
        self.frames = MOST_FRAMES if len(readers) > _CROWD else _CACHED_FRAMES * FULL_FRAME // self.frame_size

    @cached_property
    def advance(self) -> Advance:
        return self.scheme.kernels.for_steps(self.dynamics, self.grid.mean_step)

    @cached_property
    def coefficients(self) -> Doubles:
        """A row for each segment of the grid."""
        return np.array([self.scheme.coefficients(self.dynamics, dt) for dt in self.grid.step_lengths])
