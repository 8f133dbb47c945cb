"""A script beside the built-in payoffs, and with each feature that they have."""

import pytest
from pydantic import ValidationError

from heston_core.contract.choices import Scheme
from tests.support.cases import ASIAN, CALL, GREEKS_OF_ONE_ASSET
from tests.support.in_process import assert_agrees, codes, price, references, study
from tests.support.leverages import DIVIDENDS, LEVERED
from tests.support.products import INDEX, NOTE
from tests.support.scripted_runs import MARKETS, PLAIN, QUICK, assert_same_on_every_path
from tests.support.scripts import SCRIPTED_CALL, SCRIPTED_NOTE, TWINS, at_maturity, event, script

DIGITAL = at_maturity("pay(spot > 100)")


@pytest.mark.parametrize("market", MARKETS)
@pytest.mark.parametrize("family", TWINS)
def test_it_equals_the_built_in_payoff_on_every_path(family, market):
    built_in, scripted = (payoff | {"payment_lag": "2B"} for payoff in TWINS[family])
    assert_same_on_every_path(built_in, scripted, model=MARKETS[market])


@pytest.mark.parametrize("scheme", Scheme)
def test_it_does_so_under_every_scheme(scheme):
    assert_same_on_every_path(NOTE, SCRIPTED_NOTE, model=INDEX, scheme=scheme)


@pytest.mark.parametrize("steps", [52, 150, 500], ids=["a step a date", "a few", "too many for frames"])
@pytest.mark.parametrize("market", MARKETS)
def test_a_script_on_many_dates_equals_the_built_in_payoff_with_its_greeks(market, steps):
    weeks = {"frequency": "1W"}
    asian = ASIAN | {"maturity": "52W", "fixing_times": weeks}
    scripted = script(
        event(weeks, "total += spot"),
        event(["52W"], "pay(max(total / 52 - 100, 0))"),
        maturity="52W",
        total=0,
    )
    run = {"model": MARKETS[market], "steps": steps, "paths": 4001, "greeks": ["delta", "d_price_d_maturity"]}
    result = assert_same_on_every_path(asian, scripted, **run)
    built_in, ours = ([greek.value for greek in each.greeks] for each in result.positions)
    assert ours == pytest.approx(built_in, rel=1e-3)


def test_a_price_from_frames_can_fall_below_the_range_of_single_precision():
    model = {"spot": 100, "v0": 16, "kappa": 1, "theta": 16, "sigma": 0, "rho": 0}
    payoff = script(
        event({"frequency": "quarterly"}, "x = log(spot / 100)"), event([15], "pay(x)"), maturity=15
    )
    assert_agrees(price(**PLAIN, model=model, payoff=payoff), -16 * 15 / 2)


@pytest.mark.parametrize("market", ["curves", "leverage"])
def test_it_has_the_greeks_and_scenarios_of_the_built_in_note(market):
    scenarios = [{"relative_spot": -0.1}, {"v0": 0.02, "rate": 0.01}, {"model": MARKETS[market] | {"rho": 0}}]
    risk = {"model": MARKETS[market], "greeks": GREEKS_OF_ONE_ASSET, "scenarios": scenarios}
    result = assert_same_on_every_path(NOTE, SCRIPTED_NOTE, **risk)
    built_in, scripted = ([greek.value for greek in each.greeks] for each in result.positions)
    assert scripted == pytest.approx(built_in, rel=1e-5, abs=1e-9)
    assert [each.change for each in result.scenarios] == pytest.approx([0] * 3, abs=1e-9)


@pytest.mark.parametrize(
    ("scripted", "built_in", "method"),
    [(SCRIPTED_CALL, CALL, "pathwise"), (DIGITAL, CALL | {"type": "digital_call"}, "common_random_numbers")],
)
def test_its_greeks_match_fouriers_with_bumps_that_suit_it(scripted, built_in, method):
    names = ["delta", "gamma", "d_price_d_v0", "d_price_d_maturity"]
    (expected,) = references(INDEX, [built_in], names)
    result = price(model=INDEX, payoff=scripted, scheme="QE", steps=64, paths=200_000, greeks=names)
    assert abs(result.price - expected.price) <= result.error_bound
    assert result.greeks[0].method == method
    for greek, true in zip(result.greeks, expected.greeks, strict=True):
        assert abs(greek.value - true.value) <= 4 * greek.standard_error + 0.01 * abs(true.value)


def test_a_bump_of_the_maturity_says_that_it_leaves_the_scripts_time():
    result = price(**QUICK, model=INDEX, payoff=at_maturity("pay(time)"), greeks=["d_price_d_maturity"])
    assert result.greeks[0].value == pytest.approx(-INDEX["rate"] * result.price, rel=1e-3)
    assert "script_time_held_fixed" in codes(result)


@pytest.mark.parametrize(("payoff", "cut"), [(SCRIPTED_CALL, 20), (SCRIPTED_NOTE, 2)])
def test_its_controls_cut_the_variance(payoff, cut):
    run = QUICK | {"model": INDEX, "payoff": payoff, "paths": 40_000}
    plain, controlled = price(**run, variance_reduction=False), price(**run)
    assert cut * controlled.standard_error**2 < plain.standard_error**2
    assert_agrees(controlled, plain.price, plain.standard_error)


def test_it_is_priced_to_a_target_error():
    (digital,) = references(INDEX, [CALL | {"type": "digital_call"}])
    result = price(model=INDEX, payoff=DIGITAL, scheme="QE", target_error=0.003)
    assert abs(result.price - digital.price) <= result.error_bound <= 0.003


def test_a_study_finds_its_limit_and_a_noise_free_one_is_refused():
    (call,) = references(INDEX, [CALL])
    run = {"model": INDEX, "payoff": SCRIPTED_CALL, "scheme": "full_truncation_euler"}
    limit = study(**run, steps=[16, 32, 64, 128], paths=200_000).extrapolated_price
    assert abs(limit.price - call.price) <= 2 * limit.uncertainty
    with pytest.raises(ValidationError, match="monte_carlo"):
        study(**run, method="deterministic")


def test_it_is_warned_of_proportional_dividends_and_of_dates_beyond_a_leverage():
    model = INDEX | {"cash_dividends": DIVIDENDS, "leverage": LEVERED["leverage"][:2]}
    result = price(**QUICK, model=model, payoff=SCRIPTED_CALL)
    assert codes(result) >= {"proportional_dividends", "maturity_beyond_leverage"}


def test_it_has_no_reference():
    with pytest.raises(ValidationError, match="Price it by Monte Carlo"):
        references(INDEX, [SCRIPTED_CALL])
