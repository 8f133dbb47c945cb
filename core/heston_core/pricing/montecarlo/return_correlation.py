"""The correlation of assets' daily returns, which is what a desk measures.

Each asset's large moves come when its own volatility s is high, so it is below that of the Brownian motions:

    return correlation = correlation * E[integral of s s'] / sqrt(E[integral of s^2] E[integral of s'^2])

The first mean has no formula. It is simulated, always on the same random numbers, whatever a job's seed.
"""

import math
from dataclasses import replace

import numpy as np

from heston_core.contract.choices import Scheme
from heston_core.pricing.model.assets import JointModel
from heston_core.pricing.model.basket import BasketMarket
from heston_core.pricing.montecarlo.grid import Breaks, Grid
from heston_core.pricing.montecarlo.joint_paths import JointPaths
from heston_core.pricing.montecarlo.path_set import Batch, PathSet
from heston_core.pricing.schemes import SCHEMES
from heston_core.pricing.simd.compiler import Doubles

_QE = SCHEMES[Scheme.QUADRATIC_EXPONENTIAL]
_SEED = 1
_LOOKS = 16  # of the midpoint rule
_USUAL_STEPS = 62  # two to the first look, and four to each later one
_MOST_STEPS = 4096
_BATCH_PATHS = 4096
_USUAL_BATCHES = 8  # a grid of more steps gets fewer


def return_correlation(model: JointModel, horizon: float) -> Doubles:
    """Of the returns from now to the horizon. Dividends' drops are left out of them."""
    times = ((np.arange(_LOOKS) + 0.5) * horizon / _LOOKS).tolist()
    path_set = _path_set(model, times)
    products = np.zeros((len(model.assets),) * 2)
    for index in range(math.ceil(_USUAL_BATCHES * _USUAL_STEPS / path_set.grid.steps)):
        paths = JointPaths(path_set, Batch(_SEED, 0, index * _BATCH_PATHS, _BATCH_PATHS))
        for time in times:
            paths.advance_to(path_set.grid.step_at(time))
            volatilities = np.array([asset.volatility for asset in paths.assets.values()])
            products += np.einsum("ap,bp->ab", volatilities, volatilities)

    norms = np.sqrt(np.outer(products.diagonal(), products.diagonal()))
    # An asset without variance has no returns to correlate. Nothing then tells the two correlations apart.
    likeness = np.divide(products, norms, out=np.ones_like(norms), where=np.isfinite(norms) & (norms > 0))
    correlation: Doubles = np.array(model.correlation) * likeness.clip(0, 1)
    return correlation


def _path_set(model: JointModel, times: list[float]) -> PathSet:
    assets = (each._replace(market=replace(each.market, has_fixed_drops=False)) for each in model.assets)
    market = BasketMarket.of_paths(replace(model, assets=tuple(assets)))
    breaks = Breaks(market.breaks_by(times[-1]))
    steps = _USUAL_STEPS
    scheme = _QE
    while any(_QE.obstacle(each.twin_dynamics, times[-1] / steps, None) for each in model.assets):
        if steps > _MOST_STEPS:
            scheme = SCHEMES[Scheme.FULL_TRUNCATION_EULER]  # which takes any step
            break
        steps *= 2
    return PathSet(model.hardest_dynamics, scheme, Grid.through([times], steps, breaks), market=market)
