"""The correlation of assets' daily returns, which is what a desk measures.

Each asset's large moves come when its own volatility s is high, so it is below that of the Brownian motions:

    return correlation = correlation * E[integral of s s'] / sqrt(E[integral of s^2] E[integral of s'^2])

The first mean has no formula. So it is measured on simulated returns, and always on the same random numbers,
whatever a job's seed. Their drifts, which vanish from a daily return, are left out, and so are dividends.
"""

import math
from dataclasses import replace

import numpy as np

from heston_core.contract.choices import Scheme
from heston_core.pricing.model.assets import JointModel
from heston_core.pricing.model.basket import BasketMarket
from heston_core.pricing.model.moments import expected_total_variance
from heston_core.pricing.montecarlo.grid import Breaks, Grid
from heston_core.pricing.montecarlo.joint_paths import JointPaths
from heston_core.pricing.montecarlo.path_set import Batch, PathSet
from heston_core.pricing.schemes import SCHEMES
from heston_core.pricing.simd.compiler import Doubles

_QE = SCHEMES[Scheme.QUADRATIC_EXPONENTIAL]
_SEED = 1
_FEWEST_STEPS, _MOST_STEPS = 32, 1024
_FEWEST_STEPS_IF_OPPOSED = 256  # a negative correlation's bias falls more slowly
_STEPS_IN_A_REVERSION = 2
_STEPS_IN_A_LEVERED_YEAR = 32
_BATCH_PATHS = 4096
_PATH_STEPS = 2**22  # of each asset. They leave a standard error of about 0.001.


def return_correlation(model: JointModel, horizon: float) -> Doubles:
    """Of the returns from now to the horizon."""
    path_set = _path_set(model, horizon)
    batches = math.ceil(_PATH_STEPS / _BATCH_PATHS / path_set.grid.steps)
    products = np.zeros((len(model.assets),) * 2)
    with np.errstate(all="ignore"):
        for index in range(batches):
            products += _products_of_returns(
                JointPaths(path_set, Batch(_SEED, 0, index * _BATCH_PATHS, _BATCH_PATHS))
            )
        measured = products / np.sqrt(np.outer(products.diagonal(), products.diagonal()))
    # A correlation of 0 leaves returns just so. An asset without variance has none to measure.
    given = np.array(model.correlation)
    within_reach = measured.clip(np.minimum(given, 0), np.maximum(given, 0))
    moves = [expected_total_variance(each.dynamics, horizon) > 0 for each in model.assets]
    return np.where(np.outer(moves, moves) & np.isfinite(measured), within_reach, given)


def _products_of_returns(paths: JointPaths) -> Doubles:
    """For each pair of assets, summed over the paths and the steps."""
    assets = len(paths.assets)
    products = np.zeros((assets, assets))
    gains_before = np.zeros((assets, paths.batch.lanes))
    returns = np.empty_like(gains_before)
    for step in range(paths.path_set.grid.steps):
        leverages = [each.leverage for each in paths.assets.values()]
        paths.advance_to(step + 1)
        for index, plain in enumerate(paths.plain.values()):
            gains = plain.price_gains()
            returns[index] = leverages[index] * (gains - gains_before[index])
            gains_before[index] = gains
        products += returns @ returns.T
    return products


def _path_set(model: JointModel, horizon: float) -> PathSet:
    assets = [each._replace(market=replace(each.market, has_fixed_drops=False)) for each in model.assets]
    market = BasketMarket.of_paths(replace(model, assets=tuple(assets)))
    in_a_year = max(
        max(
            _STEPS_IN_A_REVERSION * each.dynamics.kappa,
            _STEPS_IN_A_LEVERED_YEAR if each.market.leverage else 0,
        )
        for each in assets
    )
    fewest_steps = _FEWEST_STEPS_IF_OPPOSED if np.min(model.correlation) < 0 else _FEWEST_STEPS
    steps = min(max(math.ceil(in_a_year * horizon), fewest_steps), _MOST_STEPS)
    grid = Grid.through([[horizon]], steps, Breaks(market.breaks_by(horizon)))
    can_take_qe = not any(_QE.obstacle(each.twin_dynamics, grid.longest_step, None) for each in assets)
    scheme = _QE if can_take_qe else SCHEMES[Scheme.FULL_TRUNCATION_EULER]
    return PathSet(model.hardest_dynamics, scheme, grid, market=market)
