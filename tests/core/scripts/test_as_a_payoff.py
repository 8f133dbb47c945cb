"""A script beside the built-in payoffs, and with each feature that they have."""

import gc
import math
import weakref

import numpy as np
import pytest
from pydantic import ValidationError

from heston_core.contract.choices import Greek, Scheme
from heston_core.contract.requests import PortfolioRequest, PriceRequest
from heston_core.pricing.calculations import calculation_for
from heston_core.pricing.planning.plan import JobLimits
from heston_core.pricing.planning.workload import Workload
from tests.support.cases import ASIAN, BARRIER, CALL, QUARTERS
from tests.support.in_process import NO_PDE, assert_agrees, book, codes, price, references, study
from tests.support.leverages import DIVIDENDS, FIXED_DROPS, LEVERED
from tests.support.products import CLIQUET, INDEX, NOTE
from tests.support.scripts import EXAMPLES, SCRIPTED_CALL, SCRIPTED_NOTE, TWINS, at_maturity, event, script

NYSE = INDEX | {"valuation_date": "2026-03-02", "calendar": "XNYS"}
CURVES = {
    "rate": 0,
    "rate_curve": [{"time": "6M", "rate": 0.02}, {"time": "2Y", "rate": 0.06}],
    "dividend_curve": [{"time": "1Y", "rate": 0.03}],
}
MARKETS = {
    "flat": NYSE,
    "curves": NYSE | CURVES | {"cash_dividends": DIVIDENDS},
    "leverage": NYSE | LEVERED,
    "fixed drops": NYSE | FIXED_DROPS,
}
BLACK_SCHOLES = {"spot": 100, "v0": 0.04, "kappa": 1, "theta": 0.04, "sigma": 0, "rho": 0}
QUICK = {"scheme": "QE", "paths": 4000, "steps": 16, "limits": NO_PDE}
PLAIN = QUICK | {"variance_reduction": False}
DIGITAL = at_maturity("pay(spot > 100)")


def assert_same_on_every_path(built_in, scripted, **fields):
    """Then one long and one short cancel, with no noise left."""
    result = book([built_in, scripted], [1, -1], **PLAIN | fields)
    noise = result.positions[0].standard_error
    assert noise > 0
    assert abs(result.total.price) <= 1e-5 * noise
    assert result.total.standard_error <= 1e-5 * noise
    return result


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
    risk = {"model": MARKETS[market], "greeks": list(Greek), "scenarios": scenarios}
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


def test_the_result_has_each_dates_payment_and_stop_and_each_variables_mean():
    run = PLAIN | {"model": MARKETS["curves"], "paths": 50_000}
    note, scripted = book([NOTE, SCRIPTED_NOTE], **run).positions
    dates = scripted.script.dates
    assert [each.year_fraction for each in dates] == QUARTERS
    assert [each.stop_chance for each in dates] == pytest.approx([each.chance for each in note.call_chances])
    errors = [each.standard_error for each in note.call_chances]
    assert [each.stop_standard_error for each in dates] == pytest.approx(errors, rel=1e-4)
    assert sum(each.discount_factor * each.expected_payment for each in dates) == pytest.approx(
        scripted.price
    )

    result = price(**run, payoff=at_maturity("last = spot", "pay(last * one)", one=1))
    (date,), (one, last) = result.script.dates, result.script.variables
    assert (one.name, one.mean, one.standard_error) == ("one", 1, 0)
    assert (last.mean, last.standard_error) == pytest.approx(
        (date.expected_payment, date.payment_standard_error)
    )
    assert date.discount_factor * last.standard_error == pytest.approx(result.standard_error)


def test_a_variable_that_starts_far_away_has_the_right_mean():
    payoff = script(event([0.5, 1], "low = min(low, spot)"), event([1], "pay(low)"), low=1e99)
    found = price(**QUICK, model=INDEX, payoff=payoff).script
    (date,), (low,) = found.dates, found.variables
    assert (low.mean, low.standard_error) == pytest.approx(
        (date.expected_payment, date.payment_standard_error)
    )


def test_a_variable_that_some_paths_never_set_has_no_mean():
    payoff = script(
        event([0.5], "first = spot", "if spot > 100: stop()"), event([1], "last = spot", "pay(last - first)")
    )
    assert [each.name for each in price(**QUICK, model=INDEX, payoff=payoff).script.variables] == ["first"]


def running_note(first_date, **variables):
    """The note of the other tests, on its own dates, with none of them free of calls."""
    observe, end = SCRIPTED_NOTE["events"]
    dates = [first_date, "2026-06-02", "2026-09-02", "2026-12-02"]
    events = [observe | {"times": dates}, end | {"times": dates[-1:]}]
    scripted = script(*events, maturity=dates[-1], **{"initial": 100, "owed": 0} | variables)
    terms = {
        "observation_times": dates,
        "maturity": dates[-1],
        "initial_price": scripted["variables"]["initial"],
    }
    return NOTE | terms, scripted


def test_a_running_trade_skips_its_past_and_takes_its_history_from_its_variables():
    note, scripted = running_note("2026-02-02", initial=110, owed=0.02)
    note |= {"missed_coupons": 1, "already_knocked_in": False}
    assert_same_on_every_path(note, scripted, model=NYSE)
    result = price(**PLAIN, model=NYSE, payoff=scripted)
    assert result.script.past_events == 1
    assert [each.date for each in result.script.dates] == note["observation_times"][1:]
    (warning,) = result.warnings
    assert (warning.code, "owed = 0.02" in warning.message) == ("past_events", True)


def test_todays_spot_decides_todays_event_whatever_is_then_bumped():
    note, scripted = running_note("2026-03-02", initial=111)  # its coupon is earned, by a hair
    risk = {"model": NYSE, "greeks": ["delta"], "scenarios": [{"relative_spot": -0.1}]}
    result = assert_same_on_every_path(note | {"missed_coupons": 0}, scripted, **risk)
    assert (result.total.greeks[0].value, result.scenarios[0].change) == pytest.approx((0, 0), abs=1e-9)
    today = result.positions[1].script.dates[0]
    assert (today.date, today.expected_payment, today.stop_chance) == ("2026-03-02", 0.02, 0)
    assert "decided_today" in codes(price(**PLAIN, model=NYSE, payoff=scripted))


def test_a_strike_that_is_set_today_stays_under_a_bump_of_the_spot():
    struck_today = script(event(["0D"], "strike = spot"), event([1], "pay(max(spot - strike, 0))"))
    result = assert_same_on_every_path(SCRIPTED_CALL, struck_today, model=NYSE, greeks=["delta"])
    assert result.positions[1].greeks[0].value == result.positions[0].greeks[0].value > 0.5


@pytest.mark.parametrize("maturity", ["2026-03-02", "2027-03-02"])
def test_a_script_that_ends_today_is_worth_what_it_pays_today(maturity):
    today = event(["2026-03-02"], "x = spot / 4", "pay(x)", "stop()")
    payoff = script(today, event([maturity], "pay(9)"), maturity=maturity) | {"payment_lag": "1Y"}
    result = price(**QUICK, model=NYSE, payoff=payoff, greeks=["delta"])
    assert (result.price, result.greeks[0].value) == pytest.approx((25 * math.exp(-INDEX["rate"]), 0))
    assert [(each.expected_payment, each.stop_chance) for each in result.script.dates] == [(25, 1)]
    assert [(each.name, each.mean) for each in result.script.variables] == [("x", 25)]
    assert [each.code for each in result.warnings].count("decided_today") == 1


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


def test_a_test_in_the_first_days_sizes_the_bump_of_a_long_trade():
    days = [day / 252 for day in range(1, 6)]
    barrier = BARRIER | {"maturity": 5, "barrier": 98, "direction": "down", "monitoring_times": days}
    scripted = script(
        event(days, "if spot <= 98: alive = 0"),
        event([5], "pay(alive * max(spot - 100, 0))"),
        maturity=5,
        alive=1,
    )
    run = QUICK | {"model": INDEX, "paths": 100_000, "greeks": ["delta"]}
    built_in, ours = (each.greeks[0] for each in book([barrier, scripted], **run).positions)
    assert abs(ours.value - built_in.value) <= 4 * math.hypot(ours.standard_error, built_in.standard_error)


def test_a_fixing_tomorrow_leaves_it_the_wide_bumps_of_a_note():
    fixing = event([1 / 252], "initial = (400 + spot) / 5")
    averaged = SCRIPTED_NOTE | {"events": [fixing, *SCRIPTED_NOTE["events"]]}
    run = QUICK | {"model": INDEX, "greeks": ["gamma"]}
    plain, ours = (each.greeks[0] for each in book([SCRIPTED_NOTE, averaged], **run).positions)
    assert ours.standard_error < 1.2 * plain.standard_error


def test_a_daily_knock_in_leaves_it_the_wide_bumps_of_a_note():
    days = {"frequency": "weekdays"}
    observe, _ = SCRIPTED_NOTE["events"]
    end = event([1], "pay(min(spot / initial, 1) if knocked_in else 1)")
    scripted = script(
        event(days, "if spot <= 75: knocked_in = 1"), observe, end, initial=100, owed=0, knocked_in=0
    )
    note = NOTE | {"knock_in_watch": "dates", "knock_in_times": days}
    result = assert_same_on_every_path(note, scripted, model=NYSE, greeks=["gamma"])
    built_in, ours = (each.greeks[0].standard_error for each in result.positions)
    assert ours == pytest.approx(built_in, rel=1e-3)


def test_long_scripts_on_few_paths_are_cut_into_slices_and_count_as_work():
    def plan_and_work(payoff, count):
        calculation = calculation_for(
            PortfolioRequest(model=NYSE, positions=[{"payoff": payoff}] * count, paths=2)
        )
        workload = calculation.workloads.at(8)
        return workload.slices(2), workload.work(with_levels=True).of(2)

    slices, _ = plan_and_work(script(event({"frequency": "1D"}, *["pay(log(spot))"] * 250)), count=10)
    assert len(slices) >= 5
    _, work = plan_and_work(script(*[event([1], "pay(spot)")] * 200), count=100)
    assert work > 1e9


def test_a_book_cut_into_slices_reports_the_same_of_its_scripts(monkeypatch):
    def results():
        payoffs = [scripted for _, scripted in TWINS.values()]
        return [each.script for each in book(payoffs, **QUICK, model=INDEX, greeks=["delta"]).positions]

    whole = results()
    monkeypatch.setattr(
        Workload, "slices", lambda self, _: tuple(range(0, len(self.experiment.valuations), 2))
    )
    assert results() == whole


def calculation_of(payoff, model=INDEX, **fields):
    return calculation_for(PriceRequest(model=model, payoff=payoff, seed=1, **fields))


def test_its_cost_follows_its_tree():
    def cost(lines):
        payoff = script(event({"frequency": "1W"}, *lines))
        return calculation_of(payoff).workloads.at(52).cost_per_path

    assert 10 * cost(["pay(spot)"]) < cost(["pay(log(spot))"] * 50) < cost(["pay(spot ** 1.5)"] * 50) / 3


def test_a_script_on_returns_gets_the_steps_of_a_cliquet():
    weeks = (np.arange(1, 53) / 52).tolist()
    _, scripted = TWINS["cliquet"]
    resets, end = scripted["events"]
    payoffs = [CLIQUET | {"reset_times": weeks}, scripted | {"events": [resets | {"times": weeks}, end]}]
    built_in_steps, steps = (calculation_of(each).plan(JobLimits()).steps for each in payoffs)
    assert steps == built_in_steps > 128


def test_its_job_is_freed_without_the_garbage_collector():
    gc.disable()
    try:
        calculation = calculation_of(**EXAMPLES["snowball"], paths=64, greeks=["delta"])
        calculation.run_here()
        program = calculation._book.holdings[0].instrument.program
        references = [weakref.ref(each) for each in (calculation, program, program.events[0].script)]
        del calculation, program
        assert [reference() for reference in references] == [None] * 3
    finally:
        gc.enable()
