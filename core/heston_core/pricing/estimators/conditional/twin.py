"""The estimator for stepped paths, which have no conditional law of their own.

Their twin has one, and pays nearly the same. So whatever has a mean of zero on the twin is a good control:
the controls of plain Heston's estimator, and the gap between the twin's payout and that estimator's value. No
Fourier price comes into it, so the scheme's bias stays as it is.
"""

import numpy as np

from heston_core.pricing.estimators.conditional.vanilla_control import vanilla_surprise
from heston_core.pricing.estimators.general import AnyEstimator, Controlled, Estimator
from heston_core.pricing.montecarlo.heston_paths import HestonPaths
from heston_core.pricing.montecarlo.paths import Walk, side_by_side
from heston_core.pricing.montecarlo.stepped_paths import SteppedPaths
from heston_core.pricing.montecarlo.valuation import Sample
from heston_core.pricing.payoffs.shared.instrument import AnyInstrument
from heston_core.pricing.payoffs.shared.payout import PaidVanilla
from heston_core.pricing.payoffs.shared.vanilla import paid_vanilla
from heston_core.pricing.simd.compiler import Doubles

_OnHeston = SteppedPaths[HestonPaths]


class TwinVanillaControlled(Controlled[_OnHeston]):
    """For a payoff that has no conditional estimator. If it is like a call or put, the twin pays that."""

    def _vanilla_controls(self, paths: _OnHeston, vanilla: PaidVanilla) -> list[Doubles]:
        on_twin = paid_vanilla(paths.twin, vanilla.terms)
        return [vanilla_surprise(paths.twin, on_twin), *super()._vanilla_controls(paths, vanilla)]


class TwinControlled(Estimator[AnyInstrument, _OnHeston]):
    """For a payoff that has a conditional estimator under plain Heston, which is `on_twin`."""

    def __init__(self, on_twin: AnyEstimator) -> None:
        super().__init__(on_twin.instrument)
        self._on_twin = on_twin

    def sample(self, paths: _OnHeston) -> Walk[Sample]:
        payout, of_twin = yield from side_by_side(self.instrument.payout(paths), self._twin_controls(paths))
        controls = np.vstack([paths.price_gains(), *paths.hedge_gains(), *of_twin])
        return Sample(payout.values, payout.in_the_money, controls, payout.tallies)

    def _twin_controls(self, paths: _OnHeston) -> Walk[list[Doubles]]:
        twin = paths.twin
        # At |rho| = 1 the variance path leaves nothing to chance, and the gap would be rounding alone.
        if not (self._on_twin.is_conditional_mean and twin.independent_share > 0):
            sample = yield from self._on_twin.sample(twin)
            return [] if sample.controls is None else [sample.controls]
        sample, payout = yield from side_by_side(self._on_twin.sample(twin), self.instrument.payout(twin))
        gap = (payout.values - sample.values) / self.instrument.size
        if self.instrument.tails.is_unbounded and twin.has_heavy_tail:
            gap = np.zeros(paths.lanes)
        return [gap] if sample.controls is None else [gap, sample.controls]
