"""The steps of a job whose request gives none."""

import pytest

from heston_core.contract.requests import PortfolioRequest, PriceRequest
from heston_core.pricing.calculations import calculation_for
from heston_core.pricing.planning.plan import JobLimits
from tests.support.cases import ASIAN, BARRIER, CALL, MODEL_1, MODEL_2, MODEL_3, MODEL_4, PAPER_CASES
from tests.support.cliquets import LONG_CLIQUET, exact_cliquet
from tests.support.in_process import price

INDEX = LONG_CLIQUET["model"]  # it reverts in 0.36 years, and swings in 0.027
CLIQUET = LONG_CLIQUET["payoff"]
FORWARD_START = {"type": "forward_start_call", "moneyness": 1, "maturity": 7}


def steps_of(limits=None, **fields):
    request_type = PortfolioRequest if "positions" in fields else PriceRequest
    return calculation_for(request_type(**fields)).plan(limits or JobLimits()).steps


def work_of(**fields):
    calculation = calculation_for(PriceRequest(**fields))
    return calculation.work(calculation.plan(JobLimits()))


def test_a_long_cliquet_is_within_half_a_percent():
    exact = exact_cliquet(**LONG_CLIQUET)
    assert exact == pytest.approx(0.1970786, abs=1e-7)
    result = price(**LONG_CLIQUET, scheme="QE", paths=100_000)
    assert abs(result.price - exact) < min(0.005 * exact, result.error_bound)


def test_a_collar_gets_several_steps_a_period_even_where_the_variance_is_calm():
    calm = INDEX | {"v0": 0.06, "kappa": 0.7, "sigma": 0.45}
    trade = {"model": calm, "payoff": CLIQUET | {"maturity": 10}}
    assert steps_of(**trade) == 1024


def test_the_papers_cases_keep_128():
    assert {steps_of(model=case["model"], payoff=case["payoff"]) for case in PAPER_CASES} == {128}


def test_a_long_call_on_a_mild_model_keeps_128():
    assert steps_of(model=MODEL_1, payoff=CALL | {"maturity": 10}) == 128


@pytest.mark.parametrize("model", [MODEL_1, MODEL_2, MODEL_3, MODEL_4])
def test_short_trades_on_mild_models_keep_128(model):
    payoffs = [ASIAN, BARRIER, CALL | {"type": "american_put"}, CLIQUET | {"maturity": 1}]
    assert {steps_of(model=model, payoff=payoff) for payoff in payoffs} == {128}


@pytest.mark.parametrize(
    ("payoff", "steps"),
    [
        (CALL | {"maturity": 7}, 128),
        (CALL | {"maturity": 15}, 256),
        (BARRIER | {"maturity": 7}, 512),
        (CLIQUET, 2048),
        (CLIQUET | {"reset_times": [1, 2, 3, 4, 5, 6, 7]}, 256),
        (FORWARD_START | {"start_time": 3.5}, 128),
        (FORWARD_START | {"start_time": 6.95}, 2048),
        (CLIQUET | {"maturity": 30}, 4096),
    ],
)
def test_steps_follow_the_model_and_the_dates(payoff, steps):
    assert steps_of(model=INDEX, payoff=payoff) == steps


@pytest.mark.parametrize("changes", [{"v0": 0, "theta": 0}, {"sigma": 0}, {"kappa": 0, "sigma": 0}])
def test_a_variance_that_does_not_swing_needs_no_more(changes):
    assert steps_of(model=INDEX | changes, payoff=CLIQUET) == 128


@pytest.mark.parametrize("steps", [8, 128])
def test_stated_steps_are_kept(steps):
    assert steps_of(**LONG_CLIQUET, steps=steps) == steps


def test_greeks_and_a_target_standard_error_leave_the_choice_alone():
    assert steps_of(**LONG_CLIQUET, greeks=["delta", "d_price_d_v0"]) == 2048
    assert steps_of(**LONG_CLIQUET, target_standard_error=1e-4) == 2048


def test_a_book_takes_the_steps_of_its_neediest_position():
    assert steps_of(model=INDEX, positions=[{"payoff": CALL}, {"payoff": CLIQUET}]) == 2048


def test_many_positions_or_scenarios_leave_the_choice_alone():
    one = [{"payoff": CLIQUET}]
    assert steps_of(model=INDEX, positions=50 * one) == 2048
    assert steps_of(model=INDEX, positions=one, scenarios=[{"v0": n / 100} for n in range(1, 31)]) == 2048


@pytest.mark.parametrize("size", [{}, {"paths": 5000}, {"target_standard_error": 1e-4}])
def test_as_many_steps_are_taken_as_fit_the_limit_on_work(size):
    """The cliquet has 84 periods, so one step more than 840 would add 84."""
    work = work_of(**LONG_CLIQUET, steps=840, paths=size.get("paths"))
    assert steps_of(JobLimits(work=work), **LONG_CLIQUET, **size) == 840


@pytest.mark.parametrize(("most_steps", "steps"), [(1000, 924), (168, 168), (100, 128)])
def test_as_many_steps_are_taken_as_fit_the_limit_on_steps(most_steps, steps):
    assert steps_of(JobLimits(steps=most_steps), **LONG_CLIQUET) == steps
