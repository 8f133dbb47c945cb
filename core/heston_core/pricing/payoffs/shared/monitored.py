"""What barrier options and touches share."""

from typing import TypeVar

from heston_core.contract.payoffs.barrier import Watched
from heston_core.memo import cached_property
from heston_core.pricing.montecarlo.grid import Grid
from heston_core.pricing.montecarlo.paths import Paths
from heston_core.pricing.montecarlo.valuation import Observations
from heston_core.pricing.payoffs.shared.instrument import Instrument
from heston_core.pricing.payoffs.shared.monitor import KnockOutMonitor, monitored_observations
from heston_core.pricing.pde import problem as pde

WatchedT = TypeVar("WatchedT", bound=Watched)


class MonitoredInstrument(Instrument[WatchedT]):
    """It keeps `Smoothness.JUMPS`: a bridge's chance is continuous, but too steep for a tiny bump."""

    @cached_property
    def dates(self) -> list[float]:
        return self._dates_for(self.payoff.monitoring_times)

    def observations(self, grid: Grid) -> Observations:
        return monitored_observations(
            self.dates, self.market, self.payoff.levels, self.payoff.monitoring_times
        )

    def _monitor(self, paths: Paths) -> KnockOutMonitor:
        return KnockOutMonitor(paths, self.market, self.payoff.levels, self.payoff.monitoring_times)

    def _pde_barriers(self, rebate: float) -> tuple[pde.Barrier, ...]:
        times = tuple(self.payoff.monitoring_times) if self.payoff.monitoring_times else None
        return tuple(pde.Barrier(level.price, level.side, rebate, times) for level in self.payoff.levels)
