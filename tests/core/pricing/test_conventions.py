"""Requests written by other conventions than ours: each is right, or is warned of with its cure."""

import numpy as np
import pytest

from tests.support.cases import BARRIER, CALL
from tests.support.in_process import (
    NO_PDE,
    assert_agrees,
    book,
    codes,
    price,
    reference,
    reference_result,
    references,
    study,
)
from tests.support.products import AMERICAN, CLIQUET, INDEX, NOTE, SWAP

MODEL = {"spot": 100, "v0": 0.03, "kappa": 1.5, "theta": 0.05, "sigma": 0.8, "rho": -0.75}
MODEL |= {"rate": 0.04, "dividend": 0.015}
QUICK = {"scheme": "QE", "paths": 2000, "steps": 16, "limits": NO_PDE}


def black_scholes(variance, **market):
    return {"spot": 100, "v0": variance, "kappa": 1, "theta": variance, "sigma": 0, "rho": 0} | market


FLAT = black_scholes(0.04, valuation_date="2026-03-02", calendar="XNYS")
DAILY_SWAP = SWAP | {"strike": 0.04, "maturity": "2027-03-02", "returns_per_year": 252}
ON_THE_EXCHANGES_DAYS = DAILY_SWAP | {"fixing_times": {"frequency": "business_days"}}
TERM_SHEET_VALUE = 0.000161572106


def test_a_maturity_rolled_off_a_saturday_earns_no_fifth_coupon():
    note = {
        "type": "autocallable",
        "maturity": "2027-03-08",
        "observation_times": {"frequency": "quarterly"},
        "call_levels": [1],
        "coupon": 0.025,
        "coupon_barrier": 0.7,
        "knock_in_barrier": 0.6,
    }
    result = price(model=MODEL | {"valuation_date": "2026-03-06"}, payoff=note, scheme="QE", paths=200_000)
    assert_agrees(result, 1.00991, allowance=0.0003)
    assert len(result.call_chances) == result.schedules[0].dates == 4


def test_a_three_month_weekly_variance_swap_has_13_returns():
    model = black_scholes(0.04, valuation_date="2026-03-02") | {"kappa": 3, "sigma": 1.5, "rho": -0.75}
    swap = SWAP | {"maturity": "3M", "fixing_times": {"frequency": "weekly"}, "returns_per_year": 52}
    result = reference_result(model, [swap])
    assert result.prices[0].fair_strike == pytest.approx(0.0408, abs=1e-4)
    assert (result.prices[0].schedules[0].dates, result.warnings) == (13, [])


def test_weekdays_keep_the_check_on_the_day_of_expiry():
    barrier = BARRIER | {
        "barrier": 104,
        "maturity": "2026-03-16",
        "monitoring_times": {"frequency": "weekdays"},
    }
    assert reference(MODEL | {"valuation_date": "2026-03-02T16:00"}, barrier) == pytest.approx(
        0.8467, abs=5e-4
    )


def test_resets_that_leave_out_the_maturity_are_questioned():
    model = black_scholes(0.0225, spot=5000, rate=0.04, dividend=0.015)
    cliquet = {"type": "cliquet", "maturity": "365D", "local_floor": -0.02, "local_cap": 0.05}
    resets = ["90D", "180D", "270D"]
    assert codes(price(model=model, payoff=cliquet | {"reset_times": resets}, **QUICK)) == {
        "schedule_ends_early"
    }
    cured = price(model=model, payoff=cliquet | {"reset_times": [*resets, "365D"]}, **QUICK)
    assert_agrees(cured, 0.0421376103, allowance=1e-5)
    assert not cured.warnings


@pytest.mark.parametrize(
    ("payoff", "field"), [(CLIQUET, "reset_times"), (SWAP, "fixing_times"), (NOTE, "observation_times")]
)
@pytest.mark.parametrize(("maturity", "is_warned"), [(1.02, False), (1.25, True)])
def test_every_route_questions_dates_that_end_early(payoff, field, maturity, is_warned):
    run = {"model": INDEX, "payoff": payoff | {"maturity": maturity}, **QUICK}
    in_a_book = book([CALL, run["payoff"]], model=INDEX, **QUICK)
    for result in (price(**run), study(**run | {"steps": [8, 16]}), in_a_book):
        messages = [each.message for each in result.warnings if each.code == "schedule_ends_early"]
        assert [field in message for message in messages] == [True] * is_warned


@pytest.mark.parametrize("frequency", ["daily", "weekdays", "weekly"])
def test_an_annualisation_that_is_not_the_schedules_is_questioned(frequency):
    assert "annualisation_differs" in codes(
        reference_result(FLAT, [DAILY_SWAP | {"fixing_times": {"frequency": frequency}}])
    )


def test_the_exchanges_days_give_the_term_sheets_value():
    result = reference_result(FLAT, [ON_THE_EXCHANGES_DAYS])
    assert result.prices[0].price == pytest.approx(TERM_SHEET_VALUE, abs=1e-9)
    assert not result.warnings


@pytest.mark.parametrize("maturity", ["1W", "1M", "3M", "2Y"])
def test_252_suits_the_exchanges_days_at_any_length(maturity):
    assert not reference_result(FLAT, [ON_THE_EXCHANGES_DAYS | {"maturity": maturity}]).warnings


@pytest.mark.parametrize("variance_reduction", [True, False])
def test_a_variance_swap_can_be_adjusted_for_dividends(variance_reduction):
    model = FLAT | {"cash_dividends": [{"time": "2026-05-11", "amount": 6}]}
    assert codes(reference_result(model, [ON_THE_EXCHANGES_DAYS])) == {"dividends_in_variance"}
    adjusted = ON_THE_EXCHANGES_DAYS | {"dividend_adjusted": True}
    result = price(model=model, payoff=adjusted, variance_reduction=variance_reduction, **QUICK)
    assert result.reference == pytest.approx(TERM_SHEET_VALUE, abs=1e-9)
    assert_agrees(result, TERM_SHEET_VALUE, allowance=1e-9)
    assert not result.warnings


RUNNING_SWAP = SWAP | {"realised_returns": 2, "last_fixing": 99, "returns_per_year": 4}
RUNNING_CLIQUET = CLIQUET | {"last_fixing": 99}
TWO_PERIODS_OVER = RUNNING_CLIQUET | {
    "reset_times": {"start": "2025-08-02", "frequency": "3M"},
    "maturity": "2026-08-02",
}


@pytest.mark.parametrize(
    ("payoff", "field", "fraction", "points"),
    [
        (RUNNING_SWAP, "realised_variance", 0.09, [0.2, 20, 400]),
        (RUNNING_CLIQUET, "accrued", 0.12, [0.8, -3, 12]),
        (TWO_PERIODS_OVER, "accrued", 0.1, [0.3, -0.1]),
    ],
)
def test_a_history_in_points_is_questioned(payoff, field, fraction, points):
    model = INDEX | {"valuation_date": "2026-03-02"}
    for value in (fraction, *points):
        result = price(model=model, payoff=payoff | {field: value}, **QUICK)
        doubts = [
            each for each in result.warnings if each.code == "suspicious_unit" and field in each.message
        ]
        assert len(doubts) == (value != fraction)


@pytest.mark.parametrize(
    ("model", "payoff", "with_a_fixed_drop"),
    [
        # Haug, Haug and Lewis, as in AQFED.jl's tests.
        (black_scholes(0.09, cash_dividends=[{"time": 0.9, "amount": 7}]), CALL, 9.07480013),
        # QuantLib's test-suite/fdheston.cpp.
        (
            black_scholes(0.04, rate=0.05, cash_dividends=[{"time": 184 / 365, "amount": 5}])
            | {"kappa": 2.5, "sigma": 0.66, "rho": -0.8},
            AMERICAN,
            7.402,
        ),
    ],
)
def test_the_warning_on_fixed_drops_gives_their_effect(model, payoff, with_a_fixed_drop):
    result = reference_result(model, [payoff])
    (warning,) = result.warnings
    stated = float(warning.message.split("roughly ")[1].split("%")[0]) / 100
    assert warning.code == "proportional_dividends"
    assert stated == pytest.approx(with_a_fixed_drop / result.prices[0].price - 1, rel=0.2)


def call_with_a_fixed_drop(strike, ex_date, amount):
    """At 20% and no rates, for a year: the mean of Black's price after the drop, by quadrature."""
    normals, weights = np.polynomial.hermite_e.hermegauss(24)
    after = 100 * np.exp(0.2 * ex_date**0.5 * normals - 0.02 * ex_date) - amount
    call = CALL | {"strike": strike, "maturity": 1 - ex_date}
    return weights @ [reference(black_scholes(0.04, spot=spot), call) for spot in after] / weights.sum()


@pytest.mark.parametrize("strike", [70, 100, 130])
@pytest.mark.parametrize(("ex_date", "amount"), [(0.05, 0.3), (0.5, 0.2), (0.5, 1.2), (0.7, 4)])
def test_a_fixed_drop_is_mentioned_where_it_moves_the_price_by_half_a_percent(strike, ex_date, amount):
    model = black_scholes(0.04, cash_dividends=[{"time": ex_date, "amount": amount}])
    result = reference_result(model, [CALL | {"strike": strike}])
    change = abs(call_with_a_fixed_drop(strike, ex_date, amount) / result.prices[0].price - 1)
    assert change > 0.002 if result.warnings else change < 0.005


def test_two_dividends_on_one_date_are_their_sum():
    both = [{"time": "3M", "amount": 1}, {"time": 0.25, "amount": 2.5}, {"time": 0.6, "amount": 1}]
    summed = [{"time": 0.25, "amount": 3.5}, both[-1]]
    payoffs = [CALL, AMERICAN | {"type": "american_call"}]
    assert references(INDEX | {"cash_dividends": both}, payoffs) == references(
        INDEX | {"cash_dividends": summed}, payoffs
    )


def test_one_number_serves_for_all_call_levels():
    bare, listed = (price(payoff=NOTE | {"call_levels": levels}, **QUICK) for levels in (1.05, [1.05]))
    assert bare == listed


@pytest.mark.parametrize("maturity", ["7D", "10D"])
def test_a_short_swap_on_every_calendar_day_is_questioned_too(maturity):
    swap = DAILY_SWAP | {"maturity": maturity, "fixing_times": {"frequency": "daily"}}
    assert codes(reference_result(FLAT, [swap])) == {"annualisation_differs"}


def test_252_suits_an_exchange_with_many_holidays():
    assert not reference_result(FLAT | {"calendar": "XSHG"}, [ON_THE_EXCHANGES_DAYS]).warnings


@pytest.mark.parametrize(
    "payoff",
    [BARRIER | {"barrier": 145, "knock": "in"}, {"type": "one_touch", "maturity": 1, "upper_barrier": 140}],
)
def test_a_far_barrier_that_must_be_reached_feels_a_small_dividend(payoff):
    model = black_scholes(0.04, cash_dividends=[{"time": 0.5, "amount": 0.7}])
    assert "proportional_dividends" in codes(price(model=model, payoff=payoff, **QUICK))
