"""Touches and double barriers."""

import math

import pytest

from tests.support import quantlib
from tests.support.cases import BARRIER, CALL, QUARTERS
from tests.support.in_process import assert_agrees, book, codes, price, reference, references
from tests.support.products import DOUBLE, INDEX, TOUCH

BLACK = INDEX | {"v0": 0.04, "theta": 0.04, "sigma": 0, "dividend": 0.01}
BOND = math.exp(-INDEX["rate"])


@pytest.mark.parametrize(
    "payoff",
    [
        DOUBLE,
        DOUBLE | {"type": "double_barrier_put", "knock": "in"},
        TOUCH | {"type": "no_touch"},
        TOUCH | {"lower_barrier": None},
        TOUCH | {"upper_barrier": None, "pay_at": "touch"},
    ],
)
def test_the_black_scholes_limit(payoff):
    result, exact = (
        price(model=BLACK, payoff=payoff, steps=32, paths=200_000),
        quantlib.black_scholes_corridor(BLACK, payoff),
    )
    assert result.reference == pytest.approx(exact, rel=1e-4)
    assert_agrees(result, exact)


@pytest.mark.parametrize("times", [None, QUARTERS])
def test_touch_and_no_touch_are_a_bond_and_in_and_out_a_call(times):
    pairs = [TOUCH, TOUCH | {"type": "no_touch"}, DOUBLE, DOUBLE | {"knock": "in"}]
    result = book(
        [*(each | {"monitoring_times": times} for each in pairs), CALL],
        model=INDEX,
        scheme="QE",
        paths=100_000,
        variance_reduction=False,
    )
    touch, no_touch, out, knock_in, call = result.positions
    assert touch.price + no_touch.price == pytest.approx(BOND)
    assert (
        abs(touch.reference + no_touch.reference - BOND) <= touch.reference_error + no_touch.reference_error
    )
    assert out.price + knock_in.price == pytest.approx(call.price)
    for each in result.positions:
        assert_agrees(each, each.reference)


def test_a_far_second_barrier_changes_nothing():
    single, double = references(
        INDEX, [BARRIER | {"rebate": 2}, DOUBLE | {"lower_barrier": 0.01, "rebate": 2}]
    )
    assert double.price == pytest.approx(single.price, rel=2e-4)


@pytest.mark.parametrize(
    ("payoff", "value"),
    [
        (TOUCH, BOND),
        (TOUCH | {"pay_at": "touch"}, 1),
        (TOUCH | {"type": "no_touch"}, 0),
        (DOUBLE | {"rebate": 3}, 3),
    ],
)
def test_a_breach_leaves_cash(payoff, value):
    result = price(model=INDEX | {"spot": 80}, payoff=payoff, paths=100)
    assert [result.price, reference(INDEX, payoff | {"already_breached": True})] == pytest.approx([value] * 2)
    assert "barrier_breached" in codes(result)
