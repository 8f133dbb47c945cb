import math
from itertools import product

import numpy as np
import pytest
import QuantLib as ql
from scipy import stats

from heston_core.checkpoint import AbandonedError, run_unless
from heston_core.contract.payoffs.european import EuropeanPayoff
from heston_core.contract.requests import ReferenceRequest
from heston_core.pricing.calculations.reference_prices import ReferenceCalculation
from heston_core.pricing.payoffs.shared.vanilla import vanilla_problem
from heston_core.pricing.pde.mesh import Mesh
from heston_core.pricing.pde.problem import PdeClaim
from heston_core.pricing.pde.refinement import Goal, Tolerance, refine
from tests.support import quantlib
from tests.support.cases import (
    ASIAN,
    BARRIER,
    CALL,
    EXOTIC_CASES,
    GREEKS_OF_ONE_ASSET,
    MODEL_1,
    MODEL_2,
    exotic_name,
)
from tests.support.in_process import assert_agrees, codes, dynamics, market, price, reference, references
from tests.support.markets import market_maturity, market_model, market_trade

BLACK_SCHOLES = MODEL_1 | {"sigma": 0, "kappa": 0, "dividend": 0.01}
HARDEST = next(case for case in EXOTIC_CASES if case["payoff"].get("barrier") == 108)


@pytest.mark.parametrize("case", EXOTIC_CASES, ids=exotic_name)
def test_prices_and_greeks_of_other_solvers(case):
    greeks, truth = case.get("greeks", {}), case["true_price"]
    (quote,) = references(case["model"], [case["payoff"]], greeks)
    assert abs(quote.price - truth) <= min(1e-4 * truth, quote.error_estimate) + case["uncertainty"]
    assert (quote.reference_method, quote.error_estimate < 2e-4 * truth) == ("pde", True)
    for greek, expected in zip(quote.greeks, greeks.values(), strict=True):
        last_digit = 10.0 ** -len(str(expected).partition(".")[2]) if expected % 1 else 1e-5
        assert greek.value == pytest.approx(expected, abs=last_digit)


@pytest.mark.parametrize("seed", range(60))
def test_europeans_match_fourier_within_the_estimate(seed):
    """As a plain problem, and as an average of one fixing, which changes the numeraire."""
    model, payoff = market_trade(seed, "european").values()
    payoff["type"] = payoff["type"].removeprefix("digital_")
    claim = PdeClaim(100, ((1, vanilla_problem(market(model), dynamics(model), EuropeanPayoff(**payoff))),))
    ((plain, _),) = refine(Mesh(claim), [Goal([(1, claim)], Tolerance(1e-4, 1e-6))], 3e8)
    (average,) = references(
        model, [payoff | {"type": f"asian_{payoff['type']}", "fixing_times": [payoff["maturity"]]}]
    )
    truth = reference(model, payoff)
    for value, error in (plain, (average.price, average.error_estimate)):
        assert abs(value - truth) <= error <= max(1.001e-4 * truth, 1e-6)


@pytest.mark.parametrize("seed", range(20))
def test_a_strike_at_the_barrier_makes_a_forward(seed):
    """Without drift the price is a martingale, and stopping it changes nothing."""
    rng = np.random.default_rng(seed)
    model, level = market_model(rng) | {"rate": 0, "dividend": 0}, 100 * math.exp(rng.normal() * 0.1)
    kind, direction = ("barrier_call", "down") if level < 100 else ("barrier_put", "up")
    terms = {"type": kind, "direction": direction, "strike": level, "barrier": level}
    (quote,) = references(model, [BARRIER | terms | {"maturity": market_maturity(rng)}])
    assert abs(quote.price - abs(100 - level)) <= quote.error_estimate


@pytest.mark.parametrize(
    ("kind", "barrier", "knock"), list(product(["barrier_call", "barrier_put"], [85, 120], ["in", "out"]))
)
def test_every_barrier_and_rebate_in_the_black_scholes_limit(kind, barrier, knock):
    direction = "up" if barrier > 100 else "down"
    payoff = CALL | {"type": kind, "barrier": barrier, "direction": direction, "knock": knock, "rebate": 2}
    (quote,) = references(BLACK_SCHOLES, [payoff])
    assert abs(quote.price - quantlib.black_scholes_barrier(BLACK_SCHOLES, payoff)) <= quote.error_estimate


@pytest.mark.parametrize(("barrier", "knock"), list(product([97, 110], ["in", "out"])))
def test_one_check_before_maturity_against_quadrature(barrier, knock):
    """A barrier above at 97 is already passed, but counts only on its date."""
    payoff = BARRIER | {"barrier": barrier, "knock": knock, "rebate": 3, "monitoring_times": [0.25]}
    curves = market(BLACK_SCHOLES)
    law = stats.lognorm(0.1, scale=curves.forward(0.25) * math.exp(-0.005))

    def call(spot):
        forward = spot * curves.forward(1) / curves.forward(0.25)
        return ql.blackFormula(ql.Option.Call, 100, forward, 0.2 * math.sqrt(0.75), curves.discount(1))

    if knock == "out":
        expected = law.expect(call, lb=30, ub=barrier) + 3 * curves.discount(0.25) * law.sf(barrier)
    else:
        expected = law.expect(call, lb=barrier, ub=300) + 3 * curves.discount(1) * law.cdf(barrier)
    (quote,) = references(BLACK_SCHOLES, [payoff])
    assert abs(quote.price - expected) <= quote.error_estimate <= 1e-4 * expected


@pytest.mark.parametrize(
    "payoff",
    [
        ASIAN | {"fixing_times": [n / 252 for n in range(1, 253)]},
        ASIAN
        | {
            "type": "asian_put",
            "fixing_times": [0.9 + n / 1000 for n in range(40)],
            "observed_fixings": [80] * 9,
        },
        BARRIER | {"monitoring_times": [n / 52 for n in range(1, 53)], "rebate": 1},
    ],
    ids=["daily", "seasoned", "weekly"],
)
def test_many_dates_against_simulation(payoff):
    result = price(model=MODEL_2 | {"dividend": 0.04}, payoff=payoff, scheme="QE", steps=252, paths=300_000)
    assert_agrees(result, result.reference)
    assert result.reference_error <= 1e-4 * result.reference


def test_all_greeks_match_fouriers():
    model, far = market_model(np.random.default_rng(3)), BARRIER | {"barrier": 1e5, "type": "barrier_put"}
    put, one_fixing, knock_out = references(
        model,
        [CALL | {"type": "put"}, ASIAN | {"type": "asian_put", "fixing_times": [1]}, far],
        GREEKS_OF_ONE_ASSET,
    )
    for quote in (one_fixing, knock_out):
        for greek, exact in zip(quote.greeks, put.greeks, strict=True):
            assert abs(greek.value - exact.value) <= greek.error_estimate + exact.error_estimate, greek
            assert greek.error_estimate < 2e-3 * abs(exact.value), greek


@pytest.mark.parametrize(
    "edge",
    [
        {"v0": 0},
        {"theta": 0},
        {"kappa": 0},
        {"rho": -1},
        {"rho": 1},
        {"sigma": 0, "v0": 0.2},
        {"rho": 0.9, "kappa": 0.1, "sigma": 2},
    ],
)
def test_the_edges_of_the_model(edge):
    for quote in references(
        MODEL_1 | edge, [ASIAN | {"fixing_times": [1]}, BARRIER | {"direction": "down", "barrier": 1e-3}]
    ):
        assert abs(quote.price - reference(MODEL_1 | edge, CALL)) <= quote.error_estimate < 0.01


@pytest.mark.parametrize(("barrier", "is_hit"), [(102, True), (105, False)])
def test_a_price_without_variance_follows_its_forward(barrier, is_hit):
    model = MODEL_1 | {"v0": 0, "theta": 0}
    expected = 7 * 100 / barrier if is_hit else 100 - 100 * math.exp(-model["rate"])
    (quote,) = references(model, [BARRIER | {"barrier": barrier, "rebate": 7}])
    assert abs(quote.price - expected) <= quote.error_estimate + 1e-9


def test_a_solve_that_runs_out_of_work_says_how_far_it_got():
    calculation = ReferenceCalculation(ReferenceRequest(model=HARDEST["model"], payoffs=[HARDEST["payoff"]]))
    result = calculation.run(calculation.usual_work)
    assert codes(result) == {"inexact_reference"}
    assert 2e-4 < abs(result.prices[0].price - HARDEST["true_price"]) < result.prices[0].error_estimate


def test_a_solve_can_be_abandoned_midway():
    calls = iter(range(8))
    calculation = ReferenceCalculation(ReferenceRequest(model=HARDEST["model"], payoffs=[HARDEST["payoff"]]))

    with pytest.raises(AbandonedError):
        run_unless(lambda: next(calls) == 7, calculation.run)
