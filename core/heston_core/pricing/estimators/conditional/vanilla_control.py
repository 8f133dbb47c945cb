"""One more control for a payoff that is like a call or put: what that paid, less its conditional mean."""

import numpy as np

from heston_core.pricing.estimators.general import Controlled
from heston_core.pricing.montecarlo.heston_paths import HestonPaths
from heston_core.pricing.montecarlo.option_terms import CALL
from heston_core.pricing.payoffs.shared.payout import PaidVanilla
from heston_core.pricing.simd.compiler import Doubles


class VanillaControlled(Controlled[HestonPaths]):
    def _vanilla_controls(self, paths: HestonPaths, vanilla: PaidVanilla) -> list[Doubles]:
        return [vanilla_surprise(paths, vanilla), *super()._vanilla_controls(paths, vanilla)]


def vanilla_surprise(paths: HestonPaths, vanilla: PaidVanilla) -> Doubles:
    if vanilla.terms.sign == CALL and paths.has_heavy_tail:
        return np.zeros(paths.lanes)
    black = paths.conditional_price.expected(vanilla.terms)
    per_strike = 1 / abs(vanilla.terms.cash)
    return (vanilla.values - black.values) * per_strike
