"""Autocallables, and the error bound of the products that have no reference."""

import math

import numpy as np
import pytest

from tests.support import literal
from tests.support.cases import BARRIER, CALL, QUARTERS
from tests.support.in_process import assert_agrees, book, price, references
from tests.support.markets import market_model
from tests.support.products import CLIQUET, INDEX, NOTE, note_value

RATE, BOND = INDEX["rate"], math.exp(-INDEX["rate"])
SIXTEENTHS = (np.arange(1, 17) / 16).tolist()
NEVER_CALLED = NOTE | {"call_levels": [None], "coupon": 0}


@pytest.mark.parametrize("scheme", ["quadratic_exponential", "symmetrized_euler"])
@pytest.mark.parametrize(
    ("change", "checked"),
    [
        ({}, slice(15, None)),
        ({"knock_in_watch": "dates", "memory": False, "put_strike": 0.9}, slice(3, None, 4)),
        ({"knock_in_watch": "dates", "knock_in_times": SIXTEENTHS, "coupon_barrier": None}, slice(None)),
        ({"initial_price": 115, "missed_coupons": 2, "already_knocked_in": True}, slice(0)),
    ],
)
def test_it_is_its_term_sheet_on_literal_paths(scheme, change, checked):
    terms = {name: value for name, value in (NOTE | change).items() if value is not None}
    levels = literal.prices(scheme, INDEX, SIXTEENTHS, 200_000) / terms.get("initial_price", 100)
    knocked_in = (levels[checked] <= 0.75).any(axis=0) | terms.get("already_knocked_in", False)
    values, called = note_value(terms, levels[3::4], levels[-1], knocked_in, lambda time: BOND**time)
    result = price(model=INDEX, payoff=terms, scheme=scheme, steps=16, paths=200_001)
    assert_agrees(result, *literal.mean_and_error(values))
    for ours, share in zip(result.call_chances, called, strict=True):
        assert abs(ours.chance - share) <= 4 * math.sqrt(2) * ours.standard_error
    assert result.expected_life == pytest.approx(1 - np.dot(called, 1 - np.array(QUARTERS)), abs=0.003)


def test_never_called_it_is_a_bond_less_a_knock_in_put():
    put = BARRIER | {"type": "barrier_put", "barrier": 75, "direction": "down", "knock": "in"}
    model = INDEX | {"cash_dividends": [{"time": 0.4, "amount": 5}]}
    note, barrier = book(
        [NEVER_CALLED | {"knock_in_watch": "continuous"}, put],
        model=model,
        scheme="QE",
        paths=50_000,
        variance_reduction=False,
    ).positions
    assert note.price == pytest.approx(BOND - barrier.price / 100)
    assert note.expected_life == 1


def test_without_calls_or_a_put_its_coupons_are_digitals():
    terms = NEVER_CALLED | {"coupon": 0.1, "memory": False, "knock_in_barrier": None}
    digitals = references(
        INDEX, [CALL | {"type": "digital_call", "strike": 90, "maturity": t} for t in QUARTERS], ["delta"]
    )
    result = price(model=INDEX, payoff=terms, scheme="QE", paths=400_000, greeks=["delta"])
    assert_agrees(result, BOND + 0.1 * sum(each.price for each in digitals))
    (delta,) = result.greeks
    assert abs(delta.value - 0.1 * sum(each.greeks[0].value for each in digitals)) <= 4 * delta.standard_error


def test_sure_to_be_called_it_is_a_deposit():
    result = price(model=INDEX, payoff=NOTE | {"call_levels": [0.01], "coupon_barrier": 0}, paths=1000)
    assert (result.price, result.expected_life) == pytest.approx((1.02 * math.exp(-RATE / 4), 0.25))


def test_its_delta_has_under_two_percent_of_noise():
    (delta,) = price(model=INDEX, payoff=NOTE, scheme="QE", greeks=["delta"]).greeks
    assert delta.standard_error < 0.02 * delta.value


@pytest.mark.sweep
def test_the_error_bound_covers_a_much_finer_run():
    covered = []
    for seed in range(4):
        run = {"model": market_model(np.random.default_rng(seed)), "scheme": "QE"}
        fine = book([CLIQUET, NOTE], **run, steps=512, paths=400_000, seed=1000).positions
        for trial in range(10):
            coarse = book([CLIQUET, NOTE], **run, steps=32, paths=20_000, seed=trial).positions
            covered += [abs(a.price - b.price) <= a.error_bound for a, b in zip(coarse, fine, strict=True)]
    assert np.mean(covered) >= 0.95
