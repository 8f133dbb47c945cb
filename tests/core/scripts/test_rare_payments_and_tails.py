"""A script's bound and warnings, where a sample may miss what carries its price."""

import pytest

from tests.support.cases import CALL
from tests.support.in_process import codes, price, references
from tests.support.products import INDEX
from tests.support.scripted_runs import QUICK
from tests.support.scripts import at_maturity, event, script

BLACK_SCHOLES = {"spot": 100, "v0": 0.04, "kappa": 1, "theta": 0.04, "sigma": 0, "rho": 0}


def test_a_payment_that_few_paths_meet_is_within_the_bound():
    (digital,) = references(INDEX, [CALL | {"type": "digital_call", "strike": 230}])
    result = price(**QUICK, model=INDEX, payoff=at_maturity("pay(1e6 * (spot > 230))"))
    assert abs(result.price - 1e6 * digital.price) <= result.error_bound
    assert "few_paths_in_the_money" in codes(result)


@pytest.mark.parametrize(
    "lines",
    [
        ["if spot / last < 0.5: pay(1000 * 1000); stop()", "last = spot"],
        ["if last < 40 and spot > 110: pay(1000 * 1000); stop()", "last = min(last, spot)"],
        ["if spot == last: pay(1e6)"],
        ["if spot > 1e12: pay(1e6)"],
    ],
    ids=[
        "a gap",
        "a rise after a fall",
        "a level that no made-up path meets",
        "a level that stands for none",
    ],
)
def test_the_bound_allows_for_a_large_payment_that_no_path_has_met(lines):
    payoff = script(event({"frequency": "1W"}, *lines), maturity=0.25, last=100)
    result = price(**QUICK, model=INDEX, payoff=payoff)
    assert result.price == 0
    assert result.error_bound == pytest.approx(3 * 1e6 / result.paths, rel=0.02)


@pytest.mark.parametrize(
    ("line", "is_warned"),
    [("pay(max(100 / spot - 1, 0))", True), ("pay((spot / 100) ** 8)", True), ("pay(log(spot))", False)],
)
def test_infinite_variance_is_seen_at_either_end_of_the_price(line, is_warned):
    result = price(**QUICK, model=INDEX, payoff=script(event([5], line), maturity=5))
    assert ("infinite_variance" in codes(result)) == is_warned


@pytest.mark.parametrize(
    "events",
    [
        [event([4], "pay(100 / spot)"), event([15], "pay(1)")],
        [event([4], "x = 100 / spot"), event([15], "pay(1e9 + x)")],
        [event([12], "x = spot"), event([15], "pay(x / spot)")],
    ],
    ids=["paid early", "fixed early", "a late return"],
)
def test_infinite_variance_is_seen_on_any_date(events):
    assert "infinite_variance" in codes(price(**QUICK, model=INDEX, payoff=script(*events, maturity=15)))


def test_growth_on_an_early_date_is_judged_by_that_dates_moments():
    payoff = script(event([0.1], "pay(100 / spot)"), event([15], "pay(1)"), maturity=15)
    assert "infinite_variance" not in codes(price(**QUICK, model=INDEX, payoff=payoff))


@pytest.mark.parametrize(
    "events",
    [
        [event([4.98], "x = spot"), event([5], "pay(x / spot)")],
        [event({"frequency": "1W"}, "pay((x / spot - 1) ** 2)", "x = spot")],
    ],
    ids=["one short return", "many"],
)
def test_growth_with_a_return_is_judged_by_that_returns_moments(events):
    payoff = script(*events, maturity=5, x=100)
    assert "infinite_variance" not in codes(price(**QUICK, model=INDEX, payoff=payoff))


@pytest.mark.parametrize("seed", range(4))
def test_the_bound_holds_where_the_put_at_the_forward_takes_that_noise(seed):
    call, far_call, digital = references(
        BLACK_SCHOLES, [CALL, CALL | {"strike": 215}, CALL | {"strike": 215, "type": "digital_call"}]
    )
    payoff = at_maturity("if spot < 215: pay(max(spot - 100, 0))")
    result = price(**QUICK, model=BLACK_SCHOLES, payoff=payoff, seed=seed)
    assert abs(result.price - (call.price - far_call.price - 115 * digital.price)) <= result.error_bound


@pytest.mark.parametrize("line", ["pay(max(spot - 100, 0))", "if spot < 100: pay(100 - spot)"])
def test_a_vanilla_at_the_forward_has_no_rare_payment(line):
    result = price(**QUICK, model=BLACK_SCHOLES, payoff=at_maturity(line))
    assert "few_paths_in_the_money" not in codes(result)
    assert result.error_bound < 1e-6


@pytest.mark.parametrize("seed", range(4))
def test_the_bound_holds_where_controls_take_all_the_noise_but_that_of_a_rare_payment(seed):
    week = {"maturity": 1 / 52, "strike": 82}
    call, digital = references(INDEX, [CALL | week, CALL | week | {"type": "digital_call"}])
    payoff = script(event([1 / 52], "if spot > 82: pay(spot - 100)"), maturity=1 / 52)
    result = price(**QUICK, model=INDEX, payoff=payoff, seed=seed)
    assert abs(result.price - (call.price - 18 * digital.price)) <= result.error_bound
    assert "few_paths_in_the_money" in codes(result)


@pytest.mark.parametrize(
    ("line", "controls"),
    [("pay(spot - 100)", True), ("pay(min(3, 2) * (spot - 100))", True), ("pay(max(spot, 1))", False)],
)
def test_a_forward_or_a_run_without_controls_is_not_taken_for_that(line, controls):
    result = price(**QUICK, model=INDEX, payoff=at_maturity(line), variance_reduction=controls)
    assert "few_paths_in_the_money" not in codes(result)
