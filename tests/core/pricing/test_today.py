"""What today's spot decides: breaches, observations, exercise and expiry. It stays so under every shift."""

import math

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.support.cases import ASIAN, BARRIER, CALL, GREEKS_OF_ONE_ASSET
from tests.support.in_process import NO_PDE, book, codes, price, reference, reference_result, study
from tests.support.products import AMERICAN, CLIQUET, DOUBLE, FORWARD_START, NOTE, SWAP, TOUCH

DYNAMICS = {"v0": 0.03, "kappa": 1.5, "theta": 0.05, "sigma": 0.8, "rho": -0.75}
MODEL = DYNAMICS | {"spot": 100, "rate": 0.04, "dividend": 0.015}
TODAY = "2026-03-02"
DATED = MODEL | {"valuation_date": TODAY}
QUICK = {"scheme": "QE", "paths": 2000, "steps": 8, "limits": NO_PDE}
DOWN_AND_OUT = BARRIER | {"strike": 80, "barrier": 80, "direction": "down"}
LATER = ["2026-09-02", "2027-03-02"]
RUNNING_NOTE = NOTE | {
    "initial_price": 100,
    "maturity": LATER[-1],
    "call_levels": 1.1,
    "observation_times": LATER,
}


def without_warnings(result):
    return result.model_dump(exclude={"warnings"})


def test_a_scenario_does_not_revive_a_knocked_out_call():
    result = book([DOWN_AND_OUT], model=MODEL | {"spot": 79}, scenarios=[{"relative_spot": 0.1}], **QUICK)
    assert (result.scenarios[0].change, result.scenarios[0].error_bound) == (0, 0)


def test_a_scenario_can_still_breach_a_barrier():
    result = book([DOWN_AND_OUT], model=MODEL | {"spot": 85}, scenarios=[{"relative_spot": -0.1}], **QUICK)
    assert result.scenarios[0].change == -result.total.price < 0


def test_the_delta_of_a_note_that_has_just_knocked_in():
    note = {
        "type": "autocallable",
        "maturity": 0.5,
        "observation_times": [0.25, 0.5],
        "call_levels": [1],
        "coupon": 0.02,
        "coupon_barrier": 0.8,
        "knock_in_barrier": 0.8,
        "knock_in_watch": "continuous",
        "initial_price": 100,
    }
    result = price(model=MODEL | {"spot": 79.9}, payoff=note, scheme="QE", greeks=["delta"], paths=100_000)
    (delta,) = result.greeks
    assert delta.value == pytest.approx(0.01177, abs=3e-5 + 4 * delta.standard_error)
    assert "barrier_breached" in codes(result)


@st.composite
def breached_by_a_spot_of_80_or_less(draw):
    """A payoff, and the field that states its breach."""
    checks = draw(st.sampled_from([None, [TODAY, *LATER], ["2026-02-02", TODAY]]))
    lag = {"payment_lag": draw(st.sampled_from([None, "2B"])), "maturity": LATER[-1]}
    knock = {"knock": draw(st.sampled_from(["in", "out"])), "rebate": draw(st.sampled_from([0, 3]))}
    touch = draw(st.sampled_from([{"type": "no_touch"}, {}, {"pay_at": "touch"}]))
    payoff = draw(st.sampled_from([DOWN_AND_OUT | knock, DOUBLE | knock, TOUCH | touch, RUNNING_NOTE]))
    if payoff is not RUNNING_NOTE:
        return payoff | lag | {"monitoring_times": checks}, "already_breached"
    watch = {"knock_in_watch": "dates" if checks else "continuous", "knock_in_times": checks}
    return payoff | lag | watch | {"knock_in_barrier": 0.8}, "already_knocked_in"


@settings(max_examples=40, deadline=None)
@given(
    breached_by_a_spot_of_80_or_less(),
    st.sampled_from([80, 79.99, 70]),
    st.sampled_from([TODAY, f"{TODAY}T16:00"]),
    st.lists(st.sampled_from(GREEKS_OF_ONE_ASSET), min_size=1, max_size=2),
)
def test_a_breach_that_the_spot_implies_equals_one_that_is_stated(breached, spot, now, greeks):
    payoff, field = breached
    model = MODEL | {"spot": spot, "valuation_date": now}
    risk = {"greeks": ["delta", *greeks], "scenarios": [{"relative_spot": 0.3}, {"spot": -5, "v0": 0.01}]}
    implied, stated = (
        book([each, CALL], model=model, **risk, **QUICK) for each in (payoff, payoff | {field: True})
    )
    assert without_warnings(implied) == without_warnings(stated)
    assert "barrier_breached" in codes(implied)


def test_a_check_that_the_spot_passed_today_is_not_made_again_in_a_scenario():
    risk = {"model": DATED | {"spot": 85}, "scenarios": [{"relative_spot": -0.1}]}
    with_today, without = (
        book([DOWN_AND_OUT | {"monitoring_times": times}], **risk, **QUICK)
        for times in ([TODAY, *LATER], LATER)
    )
    assert with_today.scenarios == without.scenarios


@pytest.mark.parametrize("now", [TODAY, f"{TODAY}T16:00"])
@pytest.mark.parametrize(
    ("spot", "paid", "still_owed"), [(95, 0.06, 0), (90, 0.06, 0), (85, 0, 3)], ids=["above", "at", "below"]
)
def test_the_spot_decides_todays_coupon(now, spot, paid, still_owed):
    run = {"model": MODEL | {"spot": spot, "valuation_date": now}, "greeks": ["delta"], **QUICK}
    result = price(payoff=RUNNING_NOTE | {"observation_times": [TODAY, *LATER], "missed_coupons": 2}, **run)
    afterwards = price(payoff=RUNNING_NOTE | {"missed_coupons": still_owed}, **run)
    assert result.price == pytest.approx(paid + afterwards.price, abs=1e-12)
    assert result.greeks[0].value == pytest.approx(afterwards.greeks[0].value, abs=1e-10)
    assert codes(result) - codes(afterwards) == {"decided_today"}


def test_a_note_that_is_called_today_stays_called():
    note = RUNNING_NOTE | {"observation_times": [TODAY, *LATER], "missed_coupons": 1}
    risk = {"greeks": GREEKS_OF_ONE_ASSET, "scenarios": [{"relative_spot": -0.3}]}
    result = book([note], model=DATED | {"spot": 110}, **risk, **QUICK)
    assert result.total.price == result.total.reference == pytest.approx(1.04, abs=1e-15)
    assert [each.value for each in result.total.greeks] == pytest.approx(
        [0] * len(GREEKS_OF_ONE_ASSET), abs=1e-9
    )
    assert result.scenarios[0].change == 0


@pytest.mark.parametrize("later", [[], LATER[:1]])
def test_a_bermudan_can_be_exercised_today(later):
    bermudan = AMERICAN | {"maturity": LATER[-1], "exercise_times": [TODAY, *later]}
    deep = price(model=DATED | {"spot": 70}, payoff=bermudan, scheme="QE", paths=4000, greeks=["delta"])
    assert (deep.price, deep.reference, deep.greeks[0].reference) == pytest.approx((30, 30, -1), abs=1e-8)
    # At the money nobody would, so the chance adds nothing.
    waiting = reference(DATED, bermudan | {"exercise_times": later or LATER[-1:]})
    assert reference(DATED, bermudan) == pytest.approx(waiting, rel=2e-4)


PAST = ["2026-01-02", "2026-02-02"]
EXPIRING = [
    (CALL | {"strike": 90}, 10),
    (CALL | {"type": "put", "strike": 90}, 0),
    (CALL | {"type": "digital_put"}, 1),
    (AMERICAN | {"strike": 105}, 5),
    (ASIAN | {"fixing_times": [*PAST, TODAY], "observed_fixings": [106, 103, 100]}, 3),
    (BARRIER | {"strike": 90}, 10),
    (BARRIER | {"strike": 90, "monitoring_times": {"frequency": "weekdays"}, "barrier": 100, "rebate": 2}, 2),
    (BARRIER | {"strike": 90, "knock": "in", "rebate": 2}, 2),
    (TOUCH | {"type": "no_touch"}, 1),
    (FORWARD_START | {"start_time": PAST[0], "start_fixing": 96}, 4),
    (SWAP | {"fixing_times": [*PAST, TODAY], "realised_variance": 0.03, "returns_per_year": 12}, -0.02),
    (CLIQUET | {"reset_times": [*PAST, TODAY], "accrued": 0.04}, 0.04),
    (RUNNING_NOTE | {"observation_times": [TODAY]}, 1.02),
    (RUNNING_NOTE | {"observation_times": [TODAY], "initial_price": 200}, 0.5),
]


@pytest.mark.parametrize("now", [TODAY, f"{TODAY}T16:00-05:00"])
def test_an_option_that_expires_today_is_worth_its_payoff(now):
    model = MODEL | {"valuation_date": now, "cash_dividends": [{"time": "3M", "amount": 1}]}
    payoffs, amounts = (
        [payoff | {"maturity": TODAY} for payoff, _ in EXPIRING],
        [each for _, each in EXPIRING],
    )
    exact = reference_result(model, payoffs, GREEKS_OF_ONE_ASSET)
    assert [each.price for each in exact.prices] == pytest.approx(amounts, abs=1e-13)
    assert {greek.value for each in exact.prices for greek in each.greeks} == {0}
    assert "decided_today" in codes(exact)

    risk = {"greeks": ["delta", "d_price_d_maturity"], "scenarios": [{"spot": 5}]}
    beside_a_live_one = book([*payoffs, ASIAN], model=model, **risk, **QUICK)
    assert [each.price for each in beside_a_live_one.positions[:-1]] == pytest.approx(amounts, abs=1e-13)
    assert price(model=model, payoff=payoffs[0], target_error=1e-3).price == pytest.approx(10, abs=1e-13)
    assert study(model=model, payoff=payoffs[0], paths=100).levels[-1].price == pytest.approx(10, abs=1e-13)


def test_a_barrier_whose_checks_are_all_past_is_what_it_leaves():
    past, bond = {"monitoring_times": PAST}, math.exp(-0.04)
    left = [
        (BARRIER | past, reference(DATED, CALL)),
        (DOUBLE | past | {"knock": "in", "rebate": 3}, 3 * bond),
        (TOUCH | past, 0),
        (TOUCH | past | {"type": "no_touch"}, bond),
    ]
    for payoff, expected in left:
        result = price(model=DATED | {"spot": 100}, payoff=payoff, **QUICK | {"steps": 64})
        assert result.reference == pytest.approx(expected, rel=1e-14)
        assert abs(result.price - expected) <= 4 * result.standard_error + 1e-14
        assert "barrier_checks_past" in codes(result)


def test_a_schedule_that_starts_on_the_strike_date_is_not_observed_on_it():
    from_today = RUNNING_NOTE | {"call_levels": 1, "observation_times": {"start": TODAY, "frequency": "6M"}}
    result = price(model=DATED, payoff=from_today, **QUICK)
    assert result.price == price(model=DATED, payoff=RUNNING_NOTE | {"call_levels": 1}, **QUICK).price
    assert "decided_today" in codes(result)


AT_THE_CLOSE = f"{TODAY}T16:00"


@pytest.mark.parametrize(
    ("payoff", "code"),
    [
        (RUNNING_NOTE | {"observation_times": [AT_THE_CLOSE, *LATER], "missed_coupons": 0}, "earlier_today"),
        (AMERICAN | {"exercise_times": [AT_THE_CLOSE, LATER[0]]}, "earlier_today"),
        (
            CLIQUET | {"reset_times": [*PAST, TODAY, *LATER], "accrued": 0.01, "last_fixing": 95},
            "fixed_today",
        ),
        (RUNNING_NOTE | {"initial_price": 200, "knock_in_watch": "dates"}, "spot_beyond_barrier"),
    ],
)
def test_what_the_terms_may_not_yet_know_of_is_questioned(payoff, code):
    after_the_close = MODEL | {"valuation_date": f"{TODAY}T16:15"}
    assert code in codes(price(model=after_the_close, payoff=payoff, **QUICK))
