"""Scripts that have begun: their past events, their history, and what today's spot decides."""

import math

import pytest

from tests.support.in_process import codes, price
from tests.support.products import INDEX, NOTE
from tests.support.scripted_runs import NYSE, PLAIN, QUICK, assert_same_on_every_path
from tests.support.scripts import SCRIPTED_CALL, SCRIPTED_NOTE, event, script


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
