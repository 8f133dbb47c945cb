"""Standard errors, intervals, chunks and targets."""

import json
import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pydantic import ValidationError

from heston_core.contract.choices import Scheme
from heston_core.contract.requests import PriceRequest
from heston_core.pricing.calculations import calculation_for
from heston_core.pricing.failure import CalculationError
from heston_core.pricing.montecarlo.moments import Moments, mean_and_squares
from heston_core.pricing.planning.plan import JobLimits, Plan, Stage
from tests.support.cases import ASIAN, BARRIER, CALL, EDGE_CASES, MODEL_1, PAPER_CASES, QUARTERS, REQUEST
from tests.support.in_process import NO_PDE, assert_agrees, book, codes, price, study
from tests.support.strategies import maturities, models

SEEDS = range(1200)  # the coverage of a true 95% interval then has a standard error of 0.6%


def assert_covers(estimates, truth):
    covered = [abs(value - truth) <= 1.959964 * error for value, error in estimates]
    assert 0.93 <= np.mean(covered) <= 0.97


def exact_price(payoff, model=MODEL_1):
    return study(model=model, payoff=payoff, steps=[8], method="deterministic").levels[0].price


@pytest.mark.sweep
@pytest.mark.parametrize("variance_reduction", [True, False])
@pytest.mark.parametrize("case", [PAPER_CASES[0], PAPER_CASES[23]], ids=["call", "digital"])
def test_intervals_cover_the_schemes_true_price(case, variance_reduction):
    request = {name: case[name] for name in ("model", "payoff", "scheme")} | {"steps": 8, "paths": 5000}
    intervals = [
        price(**request, seed=s, variance_reduction=variance_reduction).confidence_interval for s in SEEDS
    ]
    truth = case["reference"] + case["bias"][0]
    assert 0.93 <= np.mean([low <= truth <= high for low, high in intervals]) <= 0.97


@pytest.mark.sweep
@pytest.mark.parametrize("payoff", [ASIAN, BARRIER], ids=["asian", "barrier"])
def test_intervals_cover_path_dependent_prices(payoff):
    truth = price(payoff=payoff, steps=8, paths=20_000_000, seed=10**6)
    results = (price(NO_PDE, payoff=payoff, steps=8, paths=5000, seed=seed) for seed in SEEDS)
    assert_covers([(result.price, result.standard_error) for result in results], truth.price)


def test_intervals_cover_delta():
    up, down = (exact_price(CALL, MODEL_1 | {"spot": spot}) for spot in (100.1, 99.9))
    deltas = (price(steps=8, paths=5000, seed=seed, greeks=["delta"]).greeks[0] for seed in SEEDS)
    assert_covers([(delta.value, delta.standard_error) for delta in deltas], (up - down) / 0.2)


@pytest.mark.sweep
def test_intervals_cover_a_hedged_books_total():
    payoffs, quantities = [CALL, CALL | {"strike": 105}, CALL | {"type": "digital_put"}], [10, -10, 3]
    truth = sum(quantity * exact_price(payoff) for payoff, quantity in zip(payoffs, quantities, strict=True))
    totals = (book(payoffs, quantities, steps=8, paths=5000, seed=seed).total for seed in SEEDS)
    assert_covers([(total.price, total.standard_error) for total in totals], truth)


def test_intervals_cover_when_the_calls_variance_is_infinite():
    case = next(case for case in EDGE_CASES if case["name"] == "second moment infinite")
    request = {"model": case["model"], "payoff": case["payoff"], "steps": 8, "paths": 5000}
    results = (price(**request, seed=seed) for seed in SEEDS)
    assert_covers([(r.price, r.standard_error) for r in results], exact_price(case["payoff"], case["model"]))


@pytest.mark.parametrize("scheme", Scheme)
def test_variance_reduction_cuts_the_variance_a_hundredfold(scheme):
    reduced, plain = (
        price(scheme=scheme, steps=64, paths=200_000, variance_reduction=on) for on in (True, False)
    )
    assert (plain.standard_error / reduced.standard_error) ** 2 > 100
    assert_agrees(plain, reduced.price, reduced.standard_error)


def test_merging_keeps_a_small_spread_around_a_large_mean():
    values = 1e9 + np.random.default_rng(0).standard_normal(10_001)
    total = None
    for piece in np.split(values, [1, 100, 7000]):
        moments = Moments(len(piece), *np.array([[*mean_and_squares(piece), 0.0]]).T, {})
        moments = Moments.from_json(json.loads(json.dumps(moments.to_json())))
        total = total.merged(moments) if total else moments
    assert total.means[0] == pytest.approx(values.mean(), abs=1e-6)
    assert math.sqrt(total.squares[0] / 10_000) == pytest.approx(values.std(ddof=1), rel=1e-6)


@given(st.integers(1, 5000), st.integers(1, 500))
def test_chunks_cover_every_path_once(paths, chunk_paths):
    opening = (4, 4, 8) if paths > 16 else ()
    plan = Plan(
        stages=(Stage(paths=paths, chunk_paths=chunk_paths, opening=opening), Stage(paths=3, chunk_paths=2))
    )
    chunks = [(stage, *plan.stages[stage].span(n)) for stage, n, _ in map(plan.locate, range(plan.end))]
    visited = [(stage, path) for stage, first, count in chunks for path in range(first, first + count)]
    assert visited == [(0, path) for path in range(paths)] + [(1, 0), (1, 1), (1, 2)]


def test_each_further_path_adds_one_payoff():
    """Odd counts and ragged tiles neither lose a path nor count one twice."""
    request = {"payoff": CALL | {"type": "digital_call"}, "steps": 3, "variance_reduction": False}
    for first in (2, 509, 8189):
        results = [price(**request, paths=paths) for paths in range(first, first + 8)]
        hits = [result.price * result.paths * math.exp(MODEL_1["rate"]) for result in results]
        assert set(np.round(np.diff(hits), 6)) <= {0, 1}


def test_seed_zero_is_a_seed():
    assert price(seed=0, paths=1000) == price(seed=0, paths=1000) != price(seed=1, paths=1000)


@pytest.mark.parametrize("target", [0.01, 0.002, 0.0005])
def test_a_target_stops_the_job_once_reached(target):
    result = price(steps=16, target_standard_error=target)
    assert result.standard_error <= target
    assert result.paths == 16384 or result.standard_error > target / 1.5
    assert result == price(steps=16, target_standard_error=target)


def test_an_unreachable_target_stops_at_the_limit_with_a_warning():
    result = calculation_for(PriceRequest(**REQUEST, target_standard_error=1e-7)).run_here(
        JobLimits(paths=100_001)
    )
    assert result.paths == 100_001
    assert "target_not_reached" in codes(result)


def test_a_target_is_not_met_by_never_seeing_the_payoff():
    rare = CALL | {"type": "digital_call", "strike": 260}
    assert price(payoff=rare, steps=8, variance_reduction=False, target_standard_error=1e-5).paths > 200_000


@pytest.mark.sweep
@settings(max_examples=250)
@given(
    models, maturities, st.sampled_from(Scheme), st.integers(1, 9), st.booleans(), st.booleans(), st.data()
)
def test_any_legal_request_is_priced_or_refused_with_a_reason(
    model, maturity, scheme, steps, reduce, greeks, data
):
    dates = [maturity * time for time in QUARTERS]
    level = model["spot"] * data.draw(st.floats(0.5, 2))
    kinds = [
        CALL,
        CALL | {"type": "digital_put"},
        ASIAN | {"fixing_times": dates},
        BARRIER | {"barrier": level},
    ]
    kinds += [
        kinds[2] | {"average": "geometric", "observed_fixings": [level]},
        kinds[3] | {"monitoring_times": dates},
    ]
    payoff = data.draw(st.sampled_from(kinds)) | {"maturity": maturity, "strike": model["spot"]}
    request = {"model": model, "payoff": payoff, "scheme": scheme, "paths": 301, "variance_reduction": reduce}
    few = JobLimits(work=data.draw(st.sampled_from([0, 0, 0, 8e7])))  # for a PDE on its first meshes
    try:
        results = [
            price(
                few,
                **request,
                steps=steps,
                greeks=["gamma", "d_price_d_sigma", "d_price_d_maturity"] * greeks,
            ),
            study(few, **request, steps=[steps * 2**level for level in range(4)], target_bias=1e-3),
        ]
    except ValidationError as refusal:
        reason = (refusal.title, refusal.errors()[0]["loc"])
    except CalculationError as failure:
        reason = failure.code
    else:
        reason = None
        assert all(json.dumps(result.model_dump(), allow_nan=False) for result in results)
    assert reason in (None, ("request", ("steps",)), ("request", ("greeks",))) or (
        reason == "overflow" and model["kappa"] * maturity / steps > 2
    )


def test_controls_never_blow_up_where_few_paths_carry_the_variance():
    request = {
        "model": MODEL_1 | {"v0": 1e-4, "theta": 1e-4, "kappa": 0.5, "sigma": 1, "rate": 0},
        "scheme": "QE",
        "steps": 16,
    }
    results = [price(**request, paths=10_000, seed=seed) for seed in range(200)]
    truth = price(**request, paths=4e6, variance_reduction=False, seed=999)
    assert max(abs(result.price - truth.price) for result in results) < truth.price / 2
    assert codes(results[0]) == {"heavy_tail"}


def test_a_worthless_option_is_never_priced_below_zero():
    worthless = ASIAN | {"strike": 130, "maturity": 0.25, "fixing_times": [0.125, 0.25]}
    assert (
        min(price(NO_PDE, payoff=worthless, steps=16, paths=2000, seed=seed).price for seed in range(20)) == 0
    )
