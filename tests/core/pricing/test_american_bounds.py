"""The bounds of Americans and Bermudans without references, against the PDE."""

import math
import random

import pytest

from tests.support.americans import (
    CALLS_OVER_THE_DROP,
    CALLS_OVER_THE_DROP_VALUE,
    LONG_DATED,
    LONG_PUTS,
    NEAR_THE_BOUNDARY,
    NEAR_THE_BOUNDARY_VALUE,
    ONE_DAY_DROP,
    daily_forwards,
)
from tests.support.coverage import log_uniform
from tests.support.in_process import NO_PDE, book, price, references

pytestmark = pytest.mark.sweep


def market_trade(seed):
    """Most are in the money, so that many start near their boundary or beyond it."""
    rng = random.Random(seed)
    maturity = rng.choice([0.1, 0.5, 1, 2, 5, 10, 15])
    kappa, theta = rng.uniform(0.5, 4), rng.uniform(0.03, 0.08)
    feller_index = log_uniform(rng, 0.05, 0.5)
    model = {
        "spot": 100,
        "v0": rng.uniform(0.01, 0.09),
        "kappa": kappa,
        "theta": theta,
        "sigma": math.sqrt(2 * kappa * theta / feller_index),
        "rho": rng.uniform(-0.9, -0.4),
        "rate": rng.uniform(0.01, 0.06),
    }
    match rng.choice(["yield", "yield", "cash", "curve"]):
        case "yield":
            model["dividend"] = rng.uniform(0.001, 0.05)
        case "cash":
            model["cash_dividends"] = [{"time": share * maturity, "amount": 2} for share in (0.3, 0.8)]
        case "curve":
            days = round(365 * maturity)
            model["forward_curve"] = daily_forwards(days, {rng.randrange(1, days): 0.03})

    is_call = rng.random() < 0.35
    depth = rng.uniform(-0.15, 0.4) * math.sqrt(min(maturity, 2))
    payoff = {
        "type": "american_call" if is_call else "american_put",
        "strike": 100 * math.exp(-depth if is_call else depth),
        "maturity": maturity,
    }
    if rng.random() < 0.25:
        payoff["exercise_times"] = [maturity * n / 8 for n in range(1, 8)]
    return model, payoff


@pytest.mark.parametrize("seed", range(60))
def test_the_bound_holds_on_market_models(seed):
    model, payoff = market_trade(seed)
    (truth,) = references(model, [payoff])
    result = price(NO_PDE, model=model, payoff=payoff, scheme="QE", paths=20_000, seed=seed)
    error = abs(result.price - truth.price)
    assert error <= result.error_bound + truth.error_estimate
    assert result.error_bound <= max(error + 5e-3 * truth.price, 1.97 * result.standard_error)


def test_a_book_of_americans_over_a_drop():
    total = book(CALLS_OVER_THE_DROP, model=ONE_DAY_DROP, scheme="QE", target_error=10).total
    assert abs(total.price - CALLS_OVER_THE_DROP_VALUE) <= total.error_bound <= 10


def test_an_american_near_its_boundary_in_a_book_too_large_for_references():
    put = book(LONG_PUTS, model=LONG_DATED, scheme="QE", paths=4000).positions[NEAR_THE_BOUNDARY]
    assert put.reference is None
    assert abs(put.price - NEAR_THE_BOUNDARY_VALUE) <= put.error_bound < 0.1


def test_a_target_stops_where_paths_lose_more_than_that_to_their_boundary(monkeypatch):
    monkeypatch.setattr("heston_core.pricing.calculations.simulation.reference_budget", lambda *_: 0)
    result = price(model=LONG_DATED, payoff=LONG_PUTS[NEAR_THE_BOUNDARY], scheme="QE", target_error=0.02)
    assert "exercise boundary" in result.warnings[-1].message
    assert abs(result.price - NEAR_THE_BOUNDARY_VALUE) <= result.error_bound
