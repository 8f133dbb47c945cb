"""Payouts and the general estimators, on paths that have nothing of Heston's conditional law."""

import math

import numpy as np
import pytest

from heston_core.pricing.montecarlo.grid import Grid
from heston_core.pricing.simd.normals import TILE
from tests.support import literal
from tests.support.cases import ASIAN, BARRIER, CALL
from tests.support.given_paths import sample_on
from tests.support.in_process import NO_PDE, price, trade
from tests.support.products import PRODUCTS
from tests.support.scripts import SCRIPTED_NOTE

VARIANCE, STEPS, PATHS = 0.04, 16, 200 * TILE
FLAT = {"spot": 100, "v0": VARIANCE, "kappa": 1, "theta": VARIANCE, "sigma": 0, "rho": 0, "rate": 0.03}


def sample_on_black_scholes_paths(payoff):
    instrument = trade(FLAT, payoff).instrument
    grid = Grid.through([instrument.dates], STEPS)
    integrals = VARIANCE * np.diff(grid.times)[:, None]
    returns = np.random.default_rng(1).normal(-integrals / 2, np.sqrt(integrals), (grid.steps, PATHS))
    return sample_on(instrument, grid, returns.cumsum(axis=0))


@pytest.mark.parametrize(
    "payoff", [CALL, ASIAN, BARRIER, *PRODUCTS, SCRIPTED_NOTE], ids=lambda payoff: payoff["type"]
)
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
