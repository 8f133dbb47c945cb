import math
import re

import numpy as np
import pytest
from pydantic import ValidationError

from heston_core.pricing.convergence.limit import find_limit, steps_for_target
from heston_core.pricing.convergence.order import Gap, fit_order
from heston_core.pricing.planning.plan import JobLimits
from tests.support.cases import (
    ASIAN,
    BARRIER,
    CALL,
    MODEL_1,
    MODEL_2,
    MODEL_3,
    MODEL_4,
    PAPER_CASES,
    case_name,
    paper_request,
)
from tests.support.in_process import NO_PDE, assert_agrees, codes, price, reference, study


def exact_study(**fields):
    return study(**fields, method="deterministic")


def gaps(values, error=1e-6):
    return [Gap(8 * 2**level, value, error, 3 * error) for level, value in enumerate(values)]


def test_the_fit_is_least_squares_on_resolved_levels_only():
    values = [0.9, 0.5, 0.21, 0.11]
    slope = np.polyfit(np.log2([8, 16, 32, 64]), np.log2(values), 1)[0]
    assert fit_order(gaps([*values, 2e-6])).order == pytest.approx(-slope)
    assert fit_order(gaps([0.9, 0.5, 2e-6, -1e-6])) is None


def test_the_orders_standard_error_is_its_spread_over_seeds():
    results = [study(steps=[8, 16, 32], paths=4000, seed=seed) for seed in range(300)]
    spread = np.std([result.order for result in results])
    assert np.mean([result.order_standard_error for result in results]) == pytest.approx(
        spread, rel=4 / 600**0.5
    )


def test_noise_is_never_fitted_and_the_advised_paths_do():
    request = {
        "model": MODEL_2,
        "payoff": CALL | {"maturity": 2},
        "steps": [32, 64, 128],
        "variance_reduction": False,
    }
    result = study(**request, paths=100_000)
    assert (result.order, result.order_standard_error) == (None, None)
    advice = next(warning.message for warning in result.warnings if warning.code == "order_unresolved")
    paths = int(re.search(r"About ([\d,]+) paths", advice)[1].replace(",", ""))
    assert 1e6 < paths < 1e8
    assert study(**request, paths=paths).order is not None


def test_a_scheme_without_bias_has_no_order():
    for method in ("monte_carlo", "deterministic"):
        result = study(model=MODEL_1 | {"sigma": 0, "rho": 0}, paths=1000, method=method, steps=[8, 16, 32])
        assert result.order is None
        assert not any(level.resolved for level in result.levels)


def test_a_bias_that_changes_sign_is_flagged():
    result = exact_study(model=MODEL_1 | {"v0": 0.01}, steps=[1, 2, 8, 16])
    assert result.levels[0].bias < 0 < result.levels[-1].bias
    assert "bias_changes_sign" in codes(result)


def test_local_orders_and_a_target_between_levels():
    result = exact_study(steps=[16, 32, 64], target_bias=0.2)
    assert [level.local_order for level in result.levels] == pytest.approx([None, 0.97263, 1.04160], abs=1e-4)
    steps = result.steps_for_target.steps
    assert not result.steps_for_target.extrapolated
    one_short, enough = exact_study(steps=[steps - 1, steps]).levels
    assert enough.bias <= 0.2 < one_short.bias


def test_a_target_beyond_the_levels_is_marked_and_about_right():
    answer = exact_study(model=MODEL_3, steps=[16, 32, 64], target_bias=0.1).steps_for_target
    assert answer.extrapolated
    assert 0.08 < exact_study(model=MODEL_3, steps=[answer.steps]).levels[0].bias <= 0.1


def test_a_target_is_not_answered_from_noise_or_a_lucky_crossing():
    assert steps_for_target(gaps([0.01, -0.02, 0.01], error=0.01), 0.001, None) is None
    assert steps_for_target(gaps([0.5, 0.001, -0.2, -0.1, -0.05]), 0.11, None).steps == pytest.approx(
        59, abs=1
    )
    assert steps_for_target(gaps([4, 2, 1, 0.001]), 0.05, None).steps > 600


def test_extrapolation_is_exact_for_a_power_law():
    prices = [5 + 3 * steps**-0.7 for steps in (4, 8, 16, 32)]
    differences = gaps(np.diff(prices), error=1e-12)
    assert find_limit(prices[-1], 0, differences, 0.7).price == pytest.approx(5)


def test_without_a_reference_the_order_comes_from_coupled_differences():
    """One fixing at maturity makes a European call, whose true biases the recursion knows."""
    case = PAPER_CASES[0]
    result = study(NO_PDE, payoff=ASIAN | {"fixing_times": [1]}, paths=500_000, target_bias=0.1)
    assert (result.fitted_from, result.reference, result.theoretical_order) == ("differences", None, None)
    for level, difference in zip(result.levels[1:], np.diff(case["bias"]), strict=True):
        assert level.bias is None
        assert level.difference == pytest.approx(difference, abs=4 * level.difference_standard_error)
    limit = result.extrapolated_price
    assert abs(limit.price - case["reference"]) < 2 * limit.uncertainty < case["bias"][-1]
    assert 70 < result.steps_for_target.steps < 100


@pytest.mark.parametrize("scheme", ["SE", "QE"])
@pytest.mark.parametrize("payoff", [ASIAN, BARRIER], ids=["asian", "barrier"])
def test_coupled_levels_keep_their_law_and_share_their_noise(payoff, scheme):
    request = {
        "model": MODEL_2,
        "payoff": payoff,
        "scheme": scheme,
        "paths": 300_000,
        "variance_reduction": False,
    }
    fine = study(**request, steps=[16, 48]).levels[1]
    coarse = price(**request, steps=16, seed=2)
    assert_agrees(coarse, fine.price - fine.difference, fine.standard_error)
    independent = math.hypot(fine.standard_error, coarse.standard_error)
    assert fine.difference_standard_error < independent / 2


def test_path_dependent_levels_refine_the_fixing_grid():
    monthly = ASIAN | {"fixing_times": [month / 12 for month in range(1, 13)]}
    assert [level.steps for level in study(payoff=monthly, steps=[8, 16, 32], paths=100).levels] == [
        12,
        24,
        48,
    ]
    with pytest.raises(ValidationError, match="20 does not follow from 16"):
        study(payoff=monthly, steps=[8, 16, 20])


@pytest.mark.parametrize("case", PAPER_CASES[3::6], ids=case_name)
def test_the_extrapolated_price_is_within_its_uncertainty(case):
    vanilla = case["payoff"] | {"type": "asian_call", "fixing_times": [case["payoff"]["maturity"]]}
    limit = study(NO_PDE, **paper_request(case) | {"payoff": vanilla}, paths=400_000).extrapolated_price
    assert abs(limit.price - case["reference"]) < min(2 * limit.uncertainty, case["bias"][-1] / 2)


def test_the_order_is_never_fitted_across_a_change_of_sign():
    assert fit_order(gaps([0.8, 0.2, -0.05, -0.025])) is None
    assert fit_order(gaps([0.8, -0.1, -0.05, -0.025])).order == pytest.approx(1)


def test_orders_that_happen_to_agree_leave_doubt_about_the_limit():
    limit = find_limit(5, 0, gaps([0.4, 0.2, 0.1], error=1e-12), slowest_order=0.2)
    assert limit.price == pytest.approx(5.1)
    assert limit.uncertainty > 0.09


@pytest.mark.parametrize(
    ("values", "slowest"), [([0.5, 0.2, -0.02], 0.1), ([0.1, 0.2, 0.3], None), ([0.2, 0.1], 1)]
)
def test_no_limit_is_drawn_from_differences_that_cannot_tell(values, slowest):
    assert find_limit(5, 0, gaps(values), slowest) is None


def test_a_path_dependent_study_has_its_differences_beside_its_bias():
    result = study(payoff=BARRIER, scheme="QE", steps=[8, 16, 32, 64], paths=200_000)
    assert (result.fitted_from, result.reference_method) == ("bias", "pde")
    assert result.reference == reference(MODEL_1, BARRIER)
    assert all(level.bias == level.price - result.reference for level in result.levels)
    assert [level.difference is None for level in result.levels] == [True, False, False, False]
    assert (
        abs(result.extrapolated_price.price - result.reference)
        < 2 * result.extrapolated_price.uncertainty
        < 0.1
    )


def test_a_study_without_a_limit_says_why():
    result = study(payoff=BARRIER, steps=[1, 2, 4, 8], paths=1000)
    assert result.extrapolated_price is None
    assert "limit_unresolved" in codes(result)


@pytest.mark.parametrize(("most_steps", "is_warned"), [(100_000, True), (10**12, False)])
def test_a_target_bias_beyond_the_step_limit_is_flagged(most_steps, is_warned):
    request = {"model": MODEL_4, "steps": [8, 16, 32], "target_bias": 0.005, "method": "deterministic"}
    result = study(JobLimits(steps=most_steps), **request)
    assert result.steps_for_target.steps > 100_000
    assert ("target_bias_beyond_limit" in codes(result)) == is_warned
