import math

import numpy as np
import pytest
from pydantic import ValidationError

from heston_core.contract.choices import Scheme
from tests.support import literal
from tests.support.cases import (
    ASIAN,
    CALL,
    MODEL_1,
    PAPER_CASES,
    case_name,
    paper_request,
    random_model,
)
from tests.support.in_process import assert_agrees, codes, price, reference, study
from tests.support.markets import market_trade
from tests.support.products import INDEX

NEWER = ["full_truncation_euler", "partial_truncation_euler", "quadratic_exponential"]


def exact_study(**fields):
    return study(**fields, method="deterministic")


@pytest.mark.parametrize("case", PAPER_CASES, ids=case_name)
def test_noise_free_biases_of_the_papers_cases(case):
    result = exact_study(**paper_request(case))
    for level, bias in zip(result.levels, case["bias"], strict=True):
        assert abs(level.bias - bias) < min(1e-6, level.error_estimate + 2e-8)
        assert level.standard_error is None
    assert result.order == pytest.approx(case["order"], abs=1e-3)
    assert result.theoretical_order == min(1, result.feller_index)
    assert codes(result) <= {"low_feller_index", "coarse_step"}


@pytest.mark.sweep
@pytest.mark.parametrize("seed", range(20))
def test_recursion_agrees_with_monte_carlo_on_random_models(seed):
    rng = np.random.default_rng(500 + seed)
    kind = ["call", "put", "digital_call", "digital_put"][seed // 5]
    payoff = {"type": kind, "strike": rng.uniform(85, 120), "maturity": rng.uniform(0.1, 3)}
    request = {
        "model": random_model(seed),
        "payoff": payoff,
        "scheme": list(Scheme)[seed % 5],
        "steps": [1, 3, 13, 37],
    }
    exact = exact_study(**request)
    for sampled, level in zip(study(**request, seed=seed, paths=500_000).levels, exact.levels, strict=True):
        assert_agrees(sampled, level.price)
        assert level.error_estimate < sampled.standard_error


@pytest.mark.sweep
@pytest.mark.parametrize("seed", range(18))
def test_on_market_models_it_agrees_with_sampling_and_two_resolutions_agree_or_it_warns(seed):
    request = market_trade(seed, "european") | {"scheme": NEWER[seed % 3], "steps": [[5, 16, 48][seed // 6]]}
    exact, payoff = exact_study(**request), request["payoff"]
    (level,), size = exact.levels, 1 if "digital" in payoff["type"] else payoff["strike"]
    assert_agrees(study(**request, seed=seed).levels[0], level.price, allowance=level.error_estimate)
    is_accurate = level.error_estimate < 1.01e-7 * size * exact.discount_factor
    assert is_accurate != ("accuracy_not_reached" in codes(exact))
    assert level.error_estimate < 2e-6 * size or "coarse_step" in codes(exact)


@pytest.mark.parametrize("scheme", NEWER)
@pytest.mark.parametrize("steps", [2, 12], ids=["overshooting", "rough"])
def test_it_agrees_with_the_literal_scheme(scheme, steps):
    ends = literal.prices(scheme, INDEX, np.linspace(0, 1, steps + 1)[1:], 1_000_000)[-1]
    mean, error = literal.mean_and_error(math.exp(-INDEX["rate"]) * np.maximum(100 - ends, 0))
    (level,) = exact_study(model=INDEX, payoff=CALL | {"type": "put"}, scheme=scheme, steps=[steps]).levels
    assert abs(level.price - mean) < 4 * error


def test_the_truncations_differ_only_once_a_negative_variance_has_had_time_to_come_back():
    full, partial = (exact_study(model=INDEX, scheme=scheme, steps=[2, 3]).levels for scheme in NEWER[:2])
    assert full[0].price == pytest.approx(
        exact_study(model=INDEX, scheme="AE", steps=[2]).levels[0].price, abs=1e-6
    )
    assert full[0].price == pytest.approx(partial[0].price, abs=1e-6)
    assert partial[1].price > full[1].price + 0.01


@pytest.mark.parametrize(
    "edge",
    [
        {"v0": 0},
        {"kappa": 0},
        {"theta": 0},
        {"sigma": 0, "v0": 0.09},
        {"rho": -0.99},
        {"rho": -1},
        {"rho": 1},
        {"kappa": 30},
    ],
)
@pytest.mark.parametrize("scheme", ["absorbed_euler", *NEWER])
def test_recursion_at_the_edges_is_right_or_says_so(scheme, edge):
    request = {"model": MODEL_1 | edge, "scheme": scheme, "steps": [9]}
    exact = exact_study(**request)
    (level,) = exact.levels
    assert_agrees(study(**request).levels[0], level.price, allowance=level.error_estimate)
    assert ("accuracy_not_reached" in codes(exact)) == (level.error_estimate > 1e-5)
    is_unstable, barely_decays = (
        edge == {"kappa": 30},
        "truncation" in scheme and abs(edge.get("rho", 0)) == 1,
    )
    assert level.error_estimate < 1e-5 or is_unstable or barely_decays


@pytest.mark.parametrize("rho", [-1, 1])
def test_recursion_says_when_it_falls_short(rho):
    request = {"model": MODEL_1 | {"rho": rho}, "payoff": CALL | {"type": "digital_put"}, "steps": [2]}
    exact = exact_study(**request)
    assert "accuracy_not_reached" in codes(exact)
    assert_agrees(study(**request).levels[0], exact.levels[0].price, allowance=exact.levels[0].error_estimate)


def test_recursion_without_vol_of_variance_is_black_scholes():
    model, variance, total = MODEL_1 | {"sigma": 0, "v0": 0.16}, 0.16, 0.0
    for _ in range(7):
        total, variance = total + variance / 7, variance + 5 * (0.04 - variance) / 7
    expected = reference(model | {"v0": total, "theta": total}, CALL)
    assert exact_study(model=model, steps=[7]).levels[0].price == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize(
    ("uncovered", "refusal"),
    [
        ({"payoff": ASIAN}, r"method\n.*Use monte_carlo"),
        ({"scheme": "full_truncation_euler", "steps": [2048]}, r"steps\n.*at most 1024 steps"),
        (
            {
                "scheme": "QE",
                "steps": [1],
                "model": MODEL_1 | {"kappa": 2, "sigma": 1, "rho": 0.9},
                "payoff": CALL | {"maturity": 10},
            },
            r"steps\n.*correction .* does not exist",
        ),
    ],
)
def test_what_the_recursion_does_not_cover_is_refused_with_a_cure(uncovered, refusal):
    with pytest.raises(ValidationError, match=refusal):
        exact_study(**uncovered)


def test_partial_truncation_whose_variance_dies_at_once():
    model = MODEL_1 | {"kappa": 500, "theta": 0}
    (level,) = exact_study(model=model, scheme="partial_truncation_euler", steps=[512]).levels
    assert_agrees(price(model=model, scheme="partial_truncation_euler", steps=512, paths=50_000), level.price)


@pytest.mark.parametrize(("kappa", "steps"), [(49, 49), (3.6, 4), (3.9, 4), (3.996, 4), (4, 4), (4.1, 4)])
def test_partial_truncation_where_a_step_all_but_forgets_a_negative_variance(kappa, steps):
    request = {"model": MODEL_1 | {"kappa": kappa}, "scheme": "partial_truncation_euler", "steps": [steps]}
    (level,) = exact_study(**request).levels
    assert level.error_estimate < 1e-5
    assert_agrees(study(**request).levels[0], level.price)
