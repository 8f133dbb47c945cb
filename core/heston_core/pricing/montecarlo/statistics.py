"""What an experiment has found so far, by the names of its valuations and sums."""

from typing import NamedTuple

import numpy as np

from heston_core.pricing.montecarlo.experiment import Experiment
from heston_core.pricing.montecarlo.moments import Moments
from heston_core.pricing.montecarlo.shared_paths import Name
from heston_core.pricing.simd.compiler import Doubles


class SampleMean(NamedTuple):
    mean: float
    standard_error: float


class Statistics:
    def __init__(self, experiment: Experiment, moments: Moments) -> None:
        self.experiment = experiment
        self.paths = moments.paths
        self._moments = moments

    def estimate(self, name: Name) -> SampleMean:
        row = self.experiment.rows[name]
        variance = self._moments.squares[row] / (self.paths - 1)
        return SampleMean(float(self._moments.means[row]), float(np.sqrt(variance / self.paths)))

    def paths_in_the_money(self, name: Name) -> float:
        return float(self._moments.in_the_money[self.experiment.rows[name]])

    def tallies(self, name: Name) -> Doubles:
        """Sums over the paths, such as counts by outcome, of a valuation that keeps any."""
        return self._moments.tallies[self.experiment.rows[name]]
