"""Takes the masses from each of a mesh's dates to the next."""

from collections.abc import Iterator

import numpy as np

from heston_core.pricing.pde.forward.density import ForwardEquation
from heston_core.pricing.pde.forward.mesh import ForwardMesh, ForwardProblem
from heston_core.pricing.simd.compiler import Doubles


class ForwardMarch:
    def __init__(self, problem: ForwardProblem, mesh: ForwardMesh, fineness: int) -> None:
        dynamics, market = problem
        self._leverage = market.leverage
        self._dates = mesh.dates
        self.equation = ForwardEquation(dynamics, mesh.nodes(fineness))
        times = (mesh.times(date_index, fineness, market.delay) for date_index in range(len(mesh.dates)))
        self._steps = list(map(self.equation.steps_over, times))
        drops = market.fixed_drops_by(mesh.dates[-1] + market.delay)
        self._drops = {mesh.index_of(ex_date - market.delay): share for ex_date, share in drops}

    def to_date(self, date_index: int, masses: Doubles, leverages: Doubles) -> Doubles:
        """Gives the masses on the date with this index, after any drop, from those on the date before."""
        masses = self.equation.advanced(masses, leverages, self._steps[date_index])
        return self.equation.dropped(masses, self._drops[date_index]) if date_index in self._drops else masses

    def on_each_date(self) -> Iterator[Doubles]:
        """Yields the masses under the problem's own leverage."""
        log_prices = self.equation.log_prices
        masses = self.equation.start()
        for date_index, time in enumerate(self._dates):
            profile = self._leverage.profile_until(time) if self._leverage else None
            masses = self.to_date(
                date_index, masses, profile.at(log_prices) if profile else np.ones(len(log_prices))
            )
            yield masses
