"""One more control for a payoff that is like a call or put: what that paid, less its conditional mean."""

import numpy as np

from heston_core.pricing.estimators.general import Controlled
from heston_core.pricing.montecarlo.heston_paths import HestonPaths
from heston_core.pricing.montecarlo.option_terms import CALL
from heston_core.pricing.payoffs.shared.payout import PaidVanilla
from heston_core.pricing.simd.compiler import Doubles


class VanillaControlled(Controlled[HestonPaths]):
    def _vanilla_controls(self, paths: HestonPaths, vanilla: PaidVanilla) -> list[Doubles]:
        if vanilla.terms.sign == CALL and paths.has_heavy_tail:
            surprise = np.zeros(paths.lanes)
        else:
            black = paths.conditional_price.expected(vanilla.terms)
            per_strike = 1 / abs(vanilla.terms.cash)
            surprise = (vanilla.values - black.values) * per_strike
        return [surprise, *super()._vanilla_controls(paths, vanilla)]
