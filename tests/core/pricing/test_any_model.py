"""Payouts and the general estimators, on paths that have nothing of Heston's conditional law."""

import math

import numpy as np
import pytest

from heston_core.contract.choices import Scheme
from heston_core.contract.requests import PriceRequest
from heston_core.pricing.estimators.general import Controlled
from heston_core.pricing.inputs.instruments import trades_of
from heston_core.pricing.montecarlo.grid import Grid
from heston_core.pricing.montecarlo.path_set import Batch, PathSet
from heston_core.pricing.montecarlo.paths import Paths
from heston_core.pricing.schemes import SCHEMES
from heston_core.pricing.schemes.frames import FRAMED_INTEGRAL, FRAMED_LOG_PRICE
from heston_core.pricing.simd.normals import TILE
from tests.support import literal
from tests.support.cases import ASIAN, BARRIER, CALL
from tests.support.in_process import NO_PDE, price
from tests.support.products import PRODUCTS

VARIANCE, STEPS, PATHS = 0.04, 16, 200 * TILE
FLAT = {"spot": 100, "v0": VARIANCE, "kappa": 1, "theta": VARIANCE, "sigma": 0, "rho": 0, "rate": 0.03}


class BlackScholesPaths(Paths):
    variance = np.full(PATHS, VARIANCE)
    variance_skew = 0.0
    has_heavy_tail = False

    def __init__(self, path_set, batch):
        super().__init__(path_set, batch)
        self._random = np.random.default_rng(batch.seed)
        self._log_price = np.zeros(self.lanes)

    def advance_to(self, step):
        while self.step < step:
            integral = VARIANCE * (self.grid.times[self.step + 1] - self.grid.times[self.step])
            self._log_price += self._random.normal(-integral / 2, math.sqrt(integral), self.lanes)
            frames = self.frames[:, self.step % self.path_set.layout.block_frames]
            frames[:] = np.nan  # a payout that read any other row would show
            frames[:, FRAMED_LOG_PRICE : FRAMED_LOG_PRICE + TILE] = self._log_price.reshape(-1, TILE)
            frames[:, FRAMED_INTEGRAL : FRAMED_INTEGRAL + TILE] = integral
            self.step += 1

    def has_overflowed(self):
        return False

    def log_price(self):
        return self._log_price

    def price(self):
        return np.exp(self._log_price)

    @property
    def martingales(self):
        return self.price()[None] - 1


def sample_on_black_scholes_paths(payoff):
    request = PriceRequest(model=FLAT, payoff=payoff)
    instrument = trades_of(request.model, request.located_payoffs())[0].instrument
    grid = Grid.through([instrument.dates], STEPS)
    valuation = Controlled(instrument).valuation(SCHEMES[Scheme.QUADRATIC_EXPONENTIAL], grid)
    frame_sizes = [size for size in [valuation.observations.frame_size] if size]
    path_set = PathSet(valuation.dynamics, valuation.scheme, grid, valuation.watched_steps, frame_sizes)
    paths = BlackScholesPaths(path_set, Batch(seed=1, stream=0, first_path=0, paths=PATHS))
    walk = valuation.estimator.sample(paths)
    while True:
        try:
            paths.advance_to(next(walk))
        except StopIteration as finished:
            return finished.value


@pytest.mark.parametrize("payoff", [CALL, ASIAN, BARRIER, *PRODUCTS], ids=lambda payoff: payoff["type"])
def test_every_family_is_priced_on_the_paths_of_another_model(payoff):
    sample = sample_on_black_scholes_paths(payoff)
    mean, error = literal.mean_and_error(sample.values)
    heston = price(NO_PDE, model=FLAT, payoff=payoff, scheme="QE", steps=STEPS, paths=PATHS)
    assert abs(mean - heston.price) < 4 * math.hypot(error, heston.standard_error)
    for control in sample.controls:
        mean, error = literal.mean_and_error(control)
        assert abs(mean) < 4 * error


@pytest.mark.parametrize("date", [0.3, 1.5])
def test_a_date_that_the_grid_misses_is_never_rounded_to_a_step(date):
    with pytest.raises(ValueError, match="not on the grid"):
        Grid.through([[0.5, 1]], 8).step_at(date)
