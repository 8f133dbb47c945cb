"""Early exercise, by the PDE and by paths that follow its boundary."""

import math

import pytest

from tests.support import quantlib
from tests.support.cases import AMERICAN_CASES, CALL, QUARTERS, exotic_name
from tests.support.in_process import NO_PDE, assert_agrees, price, reference, references, trade
from tests.support.large_requests import large_market
from tests.support.products import AMERICAN, INDEX

TAME = INDEX | {"v0": 0.04, "kappa": 3, "theta": 0.05, "sigma": 0.4, "rho": -0.5}
AMERICAN_CALL = AMERICAN | {"type": "american_call"}


@pytest.mark.parametrize("case", AMERICAN_CASES, ids=exotic_name)
def test_both_engines_find_the_true_price(case):
    result = price(model=case["model"], payoff=case["payoff"], scheme="QE", paths=400_000)
    assert abs(result.reference - case["true_price"]) <= result.reference_error <= 2e-4 * case["true_price"]
    # Paths can stop only on 128 dates.
    assert_agrees(result, case["true_price"], allowance=5e-4 * case["true_price"])


@pytest.mark.parametrize(
    ("change", "payoff"),
    [({}, AMERICAN), ({"dividend": 0.08}, AMERICAN_CALL), ({}, AMERICAN | {"exercise_times": QUARTERS})],
)
def test_the_pde_agrees_with_the_limit_of_quantlib(change, payoff):
    assert reference(TAME | change, payoff) == pytest.approx(
        quantlib.american(TAME | change, payoff), rel=2e-4
    )


def test_a_call_without_dividends_is_european():
    european = reference(INDEX, CALL)
    assert reference(INDEX, AMERICAN_CALL) == european
    # Any dividend at all sends it through the PDE.
    (quote,) = references(INDEX | {"dividend": 1e-9}, [AMERICAN_CALL])
    assert (quote.reference_method, quote.price) == ("pde", pytest.approx(european, rel=1e-4))


def test_a_large_dividend_has_a_call_exercised_just_before_it():
    model = INDEX | {"cash_dividends": [{"time": 0.5, "amount": 60}]}
    until_then = reference(INDEX, CALL | {"maturity": 0.5})
    result = price(model=model, payoff=AMERICAN_CALL, scheme="QE", paths=200_000)
    assert result.reference == pytest.approx(until_then, rel=2e-4)
    assert_agrees(result, until_then)


@pytest.mark.parametrize(
    ("change", "terms"),
    [
        ({}, {"exercise_times": QUARTERS}),
        ({"cash_dividends": [{"time": 0.6, "amount": 8}]}, {}),
        ({"cash_dividends": [{"time": 0.6, "amount": 8}]}, {"type": "american_call"}),
        ({"rate": -0.01, "dividend": -0.05}, {"strike": 105}),
        ({"sigma": 4, "kappa": 10}, {"maturity": 1 / 365}),
    ],
)
def test_paths_that_follow_the_boundary_get_the_pde_price(change, terms):
    result = price(model=INDEX | change, payoff=AMERICAN | terms, scheme="QE", paths=200_000)
    assert_agrees(result, result.reference, allowance=1e-3 * result.reference)


@pytest.mark.parametrize(("strike", "maturity"), [(150, 1), (1e4, 0.01)])
def test_deep_in_the_money_it_is_exercised_now(strike, maturity):
    result = price(
        model=INDEX, payoff=AMERICAN | {"strike": strike, "maturity": maturity}, paths=1000, greeks=["delta"]
    )
    assert [result.price, result.reference, result.greeks[0].value] == pytest.approx(
        [strike - 100] * 2 + [-1]
    )


def test_a_bermudan_lies_between_and_ends_as_the_european():
    model = INDEX | {"valuation_date": "2026-03-02"}
    european, passed, quarterly, american = (
        reference(model, each)
        for each in (
            CALL | {"type": "put"},
            AMERICAN | {"exercise_times": ["2026-01-02"]},
            AMERICAN | {"exercise_times": QUARTERS},
            AMERICAN,
        )
    )
    assert european == passed < quarterly < american < european + 100 * -math.expm1(-INDEX["rate"])


@pytest.mark.sweep
@pytest.mark.parametrize("dividends", [40, 500])
def test_a_long_put_over_many_dividends_has_a_sound_price_on_coarse_meshes(dividends):
    model, put = INDEX | large_market(dividends=dividends), AMERICAN | {"strike": 90, "maturity": 10}
    rough = trade(model, put).instrument.rough_price(wanted_error=1.0)
    sampled = price(model=model, payoff=put, scheme="QE", steps=2048, paths=30_000, limits=NO_PDE)
    assert rough.error < 0.01 * rough.value
    assert_agrees(sampled, rough.value, allowance=rough.error)
