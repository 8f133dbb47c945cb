import math

import numpy as np
import pytest
from pydantic import ValidationError
from scipy import special

from heston_core.contract.choices import Scheme
from heston_core.contract.model import HestonModel
from heston_core.pricing.failure import CalculationError
from heston_core.pricing.montecarlo import heston_paths
from heston_core.pricing.montecarlo.grid import Grid
from heston_core.pricing.montecarlo.heston_paths import HestonPaths, with_normals_drawn_ahead
from heston_core.pricing.montecarlo.path_set import Batch, PathSet
from heston_core.pricing.schemes import SCHEMES
from heston_core.pricing.schemes.stepping import INTEGRAL, LOG_MEAN
from heston_core.pricing.simd.normals import TILE
from tests.support import literal
from tests.support.cases import CALL, INDEX_LIKE, MODEL_1, MODEL_2, MODEL_3, MODEL_4, published
from tests.support.in_process import assert_agrees, book, dynamics, price
from tests.support.normals import normals

QE = "quadratic_exponential"
ROUGH = MODEL_4 | {"dividend": 0.02, "rho": -0.8}


def simulate(scheme, model, maturity, steps, paths):
    batch = HestonPaths(
        PathSet(dynamics(model), SCHEMES[scheme], Grid.through([[maturity]], steps)), Batch(1, 0, 0, paths)
    )
    batch.advance_to(steps)
    return batch


@pytest.mark.parametrize("scheme", Scheme)
@pytest.mark.parametrize(
    "model", [ROUGH, MODEL_1 | {"rho": 0.5, "kappa": 1.5}], ids=["rough", "positive rho"]
)
def test_law_agrees_with_the_literal_scheme(scheme, model):
    ends = literal.prices(scheme, model, np.linspace(0, 3, 8)[1:], 500_000)[-1]
    bond, strikes = math.exp(-3 * model["rate"]), (50, 100, 150)
    payoffs = [
        {"type": kind, "strike": k, "maturity": 3} for k in strikes for kind in ("put", "digital_call")
    ]
    expected = [bond * value for k in strikes for value in (np.maximum(k - ends, 0), ends > k)]
    for variance_reduction in (True, False):
        result = book(payoffs, model=model, scheme=scheme, steps=7, variance_reduction=variance_reduction)
        for position, values in zip(result.positions, expected, strict=True):
            assert_agrees(position, *literal.mean_and_error(values))


def test_that_comparison_tells_every_two_schemes_apart():
    put = {"type": "put", "strike": 100, "maturity": 3}
    prices = [price(model=ROUGH, payoff=put, scheme=scheme, steps=7).price for scheme in Scheme]
    literal_error = 30 / math.sqrt(500_000)
    assert np.diff(sorted(prices)).min() > 8 * literal_error


def double_precision_state(scheme, model, dt, drawn):
    """The literal scheme on given normals: its log-mean and integrated variance."""
    m = HestonModel(**model)
    v, log_mean, integral = np.full(drawn.shape[1], m.v0), 0.0, 0.0
    for z in drawn:
        if scheme == QE:
            following, mean, variance = literal.andersen_step(m, v, dt, special.ndtr(z))
            v, log_mean, integral = (
                following,
                log_mean + mean + variance / 2,
                integral + dt * (v + following) / 2,
            )
        else:
            f1, f2, f3 = literal.FIXES[scheme]
            noise, area = np.sqrt(f3(v) * dt) * z, f3(v) * dt
            log_mean, integral = log_mean + m.rho * noise - m.rho**2 * area / 2, integral + area
            v = f1(v) - m.kappa * dt * (f2(v) - m.theta) + m.sigma * noise
    return log_mean, integral


@pytest.mark.sweep
@pytest.mark.parametrize("scheme", Scheme)
@pytest.mark.parametrize(
    ("model", "steps"), [(MODEL_2, 4096), (MODEL_2 | {"sigma": 1e-3}, 4096), (MODEL_4, 4)]
)
def test_single_precision_shocks_leave_no_trace(scheme, model, steps):
    """Path by path. The bound is a tenth of the standard error of 1e10 paths, the most a job may have."""
    ours = simulate(scheme, model, 1, steps, 2048).state
    log_mean, integral = double_precision_state(scheme, model, 1 / steps, normals(steps, 2048))
    assert abs(np.mean(ours[LOG_MEAN] - log_mean)) < 1e-6 * log_mean.std()
    assert abs(np.mean(ours[INTEGRAL] - integral)) < 1e-6 * integral.std()


@pytest.mark.parametrize("model", [MODEL_3, INDEX_LIKE], ids=["packed lanes", "whole tiles"])
@pytest.mark.parametrize("steps", [8, 64], ids=["logarithms", "series"])
def test_each_way_through_qes_exponential_branch_gives_the_literal_paths(model, steps):
    ours = simulate(QE, model, 1, steps, 1000).state
    log_mean, integral = double_precision_state(QE, model, 1 / steps, normals(steps, 1000))
    assert np.abs(ours[LOG_MEAN] - log_mean).mean() < 1e-6 * log_mean.std()
    assert np.abs(ours[INTEGRAL] - integral).mean() < 1e-6 * integral.std()


@pytest.mark.parametrize(("scheme", "tolerance"), [(QE, 0), ("symmetrized_euler", 1e-5)])
@pytest.mark.parametrize("tiles_with_room", [0, 1, 3])
def test_normals_drawn_ahead_give_the_same_paths(monkeypatch, scheme, tolerance, tiles_with_room):
    grid = Grid.through([[0.3, 1]], 10).coarsened(2)  # steps of one draw, and of two
    monkeypatch.setattr(heston_paths, "_MOST_DRAWN_AHEAD", tiles_with_room * 10 * TILE)
    path_set = PathSet(dynamics(MODEL_3), SCHEMES[scheme], grid)
    batch = Batch(seed=1, stream=0, first_path=64, paths=2 * TILE + 99)
    ahead = with_normals_drawn_ahead(batch, draws=10)
    assert len(ahead.drawn_ahead) == tiles_with_room

    drawing, reading = HestonPaths(path_set, batch), HestonPaths(path_set, ahead)
    for step in (3, grid.steps):
        drawing.advance_to(step)
        reading.advance_to(step)
    np.testing.assert_allclose(reading.state, drawing.state, rtol=0, atol=tolerance)


@pytest.mark.parametrize("scheme", Scheme)
@pytest.mark.parametrize(
    "model", [ROUGH, MODEL_3 | {"rho": 0.4}, MODEL_1 | {"kappa": 0}, MODEL_1 | {"sigma": 0}]
)
def test_controls_have_mean_zero_on_a_coarse_grid(scheme, model):
    for control in simulate(scheme, model, 1, 5, 1_000_000).martingales:
        mean, error = literal.mean_and_error(control)
        assert 0 < abs(mean) < 4 * error


def test_published_biases():
    names = {
        "euler_full_truncation": "full_truncation_euler",
        "euler_absorption": "absorbed_euler",
        "euler_reflection": "symmetrized_euler",
        "qe_martingale": QE,
    }
    for row in published("bias"):
        if scheme := names.get(row["terms"]["scheme"]):
            steps = row["terms"]["steps_per_year"] * row["payoff"]["maturity"]
            result = price(
                model=row["model"], payoff=row["payoff"], scheme=scheme, steps=steps, paths=500_000
            )
            assert abs(result.bias - row["value"]) < row["tolerance"] + 3 * result.standard_error, row


@pytest.mark.parametrize(
    "edge", [{"kappa": 0}, {"sigma": 0}, {"kappa": 0, "sigma": 0}, {"v0": 0}, {"theta": 0}]
)
def test_qe_converges_at_the_edges(edge):
    result = price(model=MODEL_1 | {"v0": 0.09} | edge, scheme=QE, steps=256, paths=100_000)
    assert_agrees(result, result.reference, allowance=1e-3)


@pytest.mark.parametrize("parameter", ["kappa", "sigma"])
def test_qe_is_continuous_at_zero(parameter):
    at, near = (price(model=MODEL_1 | {parameter: x}, scheme=QE, steps=4, paths=10_000) for x in (0, 1e-7))
    assert at.price == pytest.approx(near.price, abs=1e-4)


def test_qe_says_when_its_correction_does_not_exist():
    model = {"spot": 100, "v0": 0.04, "theta": 0.04, "kappa": 2, "sigma": 1, "rho": 0.9}
    request = {"model": model, "payoff": CALL | {"maturity": 10}, "scheme": QE, "paths": 50_000}
    with pytest.raises(ValidationError, match=r"steps\n.*correction .* does not exist.*at least 5 steps"):
        price(**request, steps=1)
    assert price(**request, steps=5).price > 0


@pytest.mark.parametrize("seed", range(40))
def test_qe_refuses_exactly_where_the_literal_correction_fails(seed):
    rng = np.random.default_rng(seed)
    model = dynamics(
        MODEL_1 | {"rho": rng.uniform(0.5, 1), "sigma": rng.uniform(0.5, 3), "kappa": rng.uniform(1, 4)}
    )
    dt, variances = rng.uniform(0.2, 3), np.geomspace(1e-9, 1e12, 20_000)
    _, log_returns, _ = literal.andersen_step(model, variances, dt, np.full(len(variances), 0.5))
    assert (SCHEMES[QE].obstacle(model, dt, None) is None) == np.isfinite(log_returns).all()


@pytest.mark.parametrize("variance_reduction", [True, False])
@pytest.mark.parametrize("kind", ["call", "digital_put"])
def test_overflow_is_reported_not_priced(kind, variance_reduction):
    with pytest.raises(CalculationError, match="overflowed"):
        price(
            model=MODEL_1 | {"kappa": 2000},
            payoff=CALL | {"type": kind},
            steps=128,
            variance_reduction=variance_reduction,
        )
