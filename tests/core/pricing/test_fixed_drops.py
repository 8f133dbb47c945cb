"""Cash dividends that take their amount from every path."""

import math

import numpy as np
import pytest
from pydantic import ValidationError
from scipy.integrate import quad
from scipy.stats import norm

from heston_core.pricing.fourier.black import black_price
from tests.support import literal_leverage
from tests.support.cases import ASIAN, BARRIER, CALL, QUARTERS
from tests.support.in_process import NO_PDE, assert_agrees, book, codes, price, reference_result, references
from tests.support.leverages import FIXED_DROPS
from tests.support.literal import mean_and_error
from tests.support.products import AMERICAN, INDEX, SWAP

BLACK = {"spot": 100, "v0": 0.09, "kappa": 1, "theta": 0.09, "sigma": 0, "rho": 0}
MODEL = INDEX | FIXED_DROPS


def with_dividend(model, time, amount):
    return model | {"cash_dividends": [{"time": time, "amount": amount}], "dividend_drop": "fixed"}


def test_the_call_of_haug_haug_and_lewis():
    model = with_dividend(BLACK, 0.9, 7)
    assert references(model, [CALL])[0].price == pytest.approx(9.07480013, abs=1e-4)
    assert_agrees(price(NO_PDE, model=model, scheme="QE", paths=100_000), 9.07480013)


def test_the_american_put_of_quantlibs_test_suite():
    heston = {"spot": 100, "v0": 0.04, "kappa": 2.5, "theta": 0.04, "sigma": 0.66, "rho": -0.8, "rate": 0.05}
    result = price(model=with_dividend(heston, 184 / 365, 5), payoff=AMERICAN, scheme="QE", paths=100_000)
    assert result.reference == pytest.approx(7.402, abs=0.01)
    assert_agrees(result, result.reference, allowance=0.003)


@pytest.mark.parametrize("ex_date", [0.5, 1])
def test_a_drop_takes_at_most_half_of_the_price(ex_date):
    def put_after(z):
        before = 100 * math.exp(0.3 * ex_date**0.5 * z - 0.045 * ex_date)
        return norm.pdf(z) * black_price(
            max(before - 40, before / 2), 45, 0.3 * (1 - ex_date) ** 0.5, -1, False
        )

    right, _ = quad(put_after, -8, 8, limit=200)
    model = with_dividend(BLACK, ex_date, 40)
    put = CALL | {"type": "put", "strike": 45}
    knock_out = put | {"type": "barrier_put", "barrier": 2000, "direction": "up", "knock": "out"}
    result = reference_result(model, [put, knock_out])
    for found in result.prices:
        assert abs(found.price - right) <= found.error_estimate < 5e-3
    assert "dividend_cut" in codes(result)
    assert_agrees(price(NO_PDE, model=model, payoff=put, scheme="QE", steps=8, paths=200_000), right)


@pytest.mark.sweep
@pytest.mark.parametrize(
    "payoff",
    [
        AMERICAN | {"type": "american_call", "strike": 90},
        AMERICAN | {"exercise_times": QUARTERS},
        BARRIER | {"barrier": 85, "direction": "down", "rebate": 2},
        BARRIER | {"monitoring_times": QUARTERS},
        CALL | {"type": "digital_put", "maturity": 0.6},
    ],
    ids=lambda payoff: payoff["type"],
)
def test_paths_agree_with_the_pde(payoff):
    result = price(model=MODEL | {"sigma": 0.6}, payoff=payoff, scheme="QE", paths=200_000, greeks=["delta"])
    assert_agrees(result, result.reference, allowance=0.001 * result.reference)
    (delta,) = result.greeks
    assert abs(delta.bias) < 4 * delta.standard_error + 0.003
    assert not codes(result) & {"proportional_dividends", "dividend_cut"}


@pytest.mark.parametrize("is_adjusted", [False, True])
def test_a_variance_swap_leaves_out_each_paths_own_drop_if_it_is_adjusted(is_adjusted):
    model = with_dividend(INDEX, 0.5, 25)
    swap = SWAP | {"strike": 0, "returns_per_year": 4, "dividend_adjusted": is_adjusted}
    prices, dividends = literal_leverage.prices("QE", model, QUARTERS, 400_000)
    starts = np.vstack([np.full(400_000, 100), prices[:-1]])
    returns = np.log((prices + is_adjusted * dividends) / starts)
    expected = mean_and_error(math.exp(-0.04) * (returns**2).sum(axis=0))
    assert_agrees(price(NO_PDE, model=model, payoff=swap, scheme="QE", steps=4, paths=400_000), *expected)


def test_a_shift_of_the_spot_keeps_the_amounts():
    result = book([CALL], model=MODEL, scheme="QE", paths=50_000, scenarios=[{"relative_spot": -0.2}])
    (scenario,) = result.scenarios
    shifted = references(MODEL | {"spot": 80}, [CALL])[0].price
    assert scenario.reference == pytest.approx(shifted - result.total.reference, abs=1e-3)
    assert abs(scenario.change - scenario.reference) < 4 * scenario.standard_error + 0.01


def test_a_price_that_is_halved_thousands_of_times_stays_finite():
    dividends = [{"time": n / 2000, "amount": 0.04} for n in range(1, 2001)]
    model = BLACK | {"cash_dividends": dividends, "dividend_drop": "fixed", "v0": 4, "theta": 4}
    result = price(NO_PDE, model=model, payoff=CALL | {"type": "put", "strike": 1}, scheme="QE", paths=500)
    assert 0.5 < result.price < 1


def test_a_positions_narrow_bump_leaves_the_gamma_of_the_others_alone():
    fields = {"model": MODEL, "scheme": "QE", "paths": 20_000, "greeks": ["gamma"], "limits": NO_PDE}
    near_the_spot = BARRIER | {"barrier": 99.99, "direction": "down"}
    alone, beside = (
        book(payoffs, **fields).positions[0].greeks[0] for payoffs in ([CALL], [CALL, near_the_spot])
    )
    assert beside.standard_error < 1.2 * alone.standard_error


def test_an_ex_date_a_hair_after_the_maturity_survives_a_bump_of_the_dates():
    option = AMERICAN | {"type": "american_call", "maturity": 0.5}
    for v0 in (0.02, 0.03, 0.05):
        model = with_dividend(INDEX | {"v0": v0}, 0.5000000001, 2)
        result = price(
            NO_PDE, model=model, payoff=option, scheme="QE", paths=2000, greeks=["d_price_d_maturity"]
        )
        assert result.greeks[0].value > 0


def test_a_large_dividend_is_warned_of_though_a_small_one_follows():
    dividends = [{"time": 0.5, "amount": 35}, {"time": 0.6, "amount": 0.1}]
    assert "dividend_cut" in codes(reference_result(MODEL | {"cash_dividends": dividends}, [CALL]))


def test_a_trade_that_ends_before_the_first_drop_keeps_its_reference_beside_a_longer_one():
    short = [CALL | {"maturity": 0.2}, ASIAN | {"maturity": 0.2, "fixing_times": [0.1, 0.2]}]
    assert references(MODEL, [*short, CALL])[:2] == references(INDEX, short)
    result = book(
        [*short, CALL], model=MODEL, scheme="QE", paths=50_000, greeks=["delta", "d_price_d_maturity"]
    )
    for position in result.positions:
        assert_agrees(position, position.reference, allowance=0.002 * position.reference)
        assert all(
            abs(each.bias) < 4 * each.standard_error + 0.01 * each.reference for each in position.greeks
        )


def test_without_dividends_it_changes_no_bit():
    fields = {"scheme": "QE", "paths": 2000}
    assert price(model=INDEX | {"dividend_drop": "fixed"}, **fields) == price(model=INDEX, **fields)


def test_what_cannot_drop_by_its_amount_is_refused_by_name():
    with pytest.raises(ValidationError, match=r"cash_dividends.0.amount\n.*over half"):
        price(model=with_dividend(BLACK, 0.5, 60))
    with pytest.raises(ValidationError, match=r"scenarios.0\n.*over half"):
        book([CALL], model=with_dividend(BLACK, 0.5, 30), scenarios=[{"relative_spot": -0.5}])
    with pytest.raises(ValidationError, match=r"dividend_drop: .*forward_curve"):
        price(model=BLACK | {"forward_curve": [{"time": 1, "forward": 95}], "dividend_drop": "fixed"})
