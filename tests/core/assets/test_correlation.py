"""The two correlations: of the Brownian motions, and of the returns."""

import json
import re

import numpy as np
import pytest
from pydantic import ValidationError

from heston_core.pricing.model.correlation import cholesky_factor, is_valid, nearest_valid
from heston_core.pricing.montecarlo import joint_steps
from tests.support import in_process
from tests.support.baskets import (
    INDEX_A,
    INDEX_B,
    INDEX_C,
    INDICES,
    MILD,
    MILD_A,
    WORST_PUT,
    book,
    literal_prices,
    price,
    several,
)
from tests.support.in_process import assert_agrees, codes
from tests.support.leverages import SMILES

SMALL = {"steps": 4, "paths": 100}


def refusal(model):
    with pytest.raises(ValidationError) as failure:
        price(model, WORST_PUT, **SMALL)
    (error,) = failure.value.errors()
    return error["msg"]


def matrices_in(message):
    return [json.loads(each) for each in re.findall(r"\[\[.*?\]\]", message)]


def test_the_nearest_matrix_is_highams():
    """The example of section 4 in Higham (2002)."""
    nearest = nearest_valid(np.array([[1.0, 1, 0], [1, 1, 1], [0, 1, 1]]))
    assert nearest[np.triu_indices(3, 1)] == pytest.approx([0.7607, 0.1573, 0.7607], abs=1e-4)


@pytest.mark.parametrize("rank", [1, 2, 5, 10])
def test_the_factor_gives_back_a_matrix_of_any_rank(rank):
    loadings = np.random.default_rng(rank).normal(size=(10, rank))
    loadings /= np.linalg.norm(loadings, axis=1, keepdims=True)
    matrix = loadings @ loadings.T
    factor = cholesky_factor(matrix)
    assert is_valid(matrix)
    assert factor @ factor.T == pytest.approx(matrix, abs=1e-7)


@pytest.mark.parametrize("assets", [3, 10])
def test_the_matrix_that_a_refusal_offers_is_accepted(assets):
    written = np.triu(np.random.default_rng(1).choice([-0.9, 0.9], (assets, assets)), 1)
    written[0, 1:3], written[1, 2] = 0.9, -0.9
    model = several(*[MILD_A] * assets, correlation=(written + written.T + np.eye(assets)).tolist())
    (offered,) = matrices_in(refusal(model))
    assert price(model | {"correlation": offered}, WORST_PUT, **SMALL).correlation == offered


def test_the_reported_correlation_is_that_of_literal_daily_returns():
    prices = literal_prices(MILD, np.arange(1, 253) / 252, 10_000)
    returns = np.diff(np.log(prices), axis=0).transpose(1, 0, 2).reshape(2, -1)
    result = price(MILD, WORST_PUT, **SMALL)
    assert result.return_correlation[0][1] == pytest.approx(np.corrcoef(returns)[0, 1], abs=0.005)
    assert result.correlation == [[1, 0.6], [0.6, 1]]
    assert "returns_less_correlated" in codes(result)


def test_it_allows_for_a_leverage():
    model = several(INDEX_A | {"leverage": SMILES, "sigma": 0}, INDEX_A | {"sigma": 0}, correlation=0.9)
    add_returns = [
        'a = log(price("A") / last_a)',
        'b = log(price("B") / last_b)',
        "ab += a * b",
        "aa += a * a",
    ]
    add_returns += ["bb += b * b", 'last_a = price("A")', 'last_b = price("B")', "pay(0)"]
    variables = {"last_a": 100, "last_b": 100, "ab": 0, "aa": 0, "bb": 0}
    events = [{"times": {"frequency": "daily"}, "script": add_returns}]
    script = {"type": "script", "maturity": 1, "variables": variables, "events": events}
    result = price(model, script, paths=10_000)
    means = {each.name: each.mean for each in result.script.variables}
    realised = means["ab"] / np.sqrt(means["aa"] * means["bb"])
    assert realised < 0.89
    assert result.return_correlation[0][1] == pytest.approx(realised, abs=0.004)


@pytest.mark.parametrize("wanted", [0.6, -0.15, 0, [[1, 0.8, 0.3], [0.8, 1, 0.5], [0.3, 0.5, 1]]], ids=str)
def test_the_drivers_are_solved_for_whatever_the_seed_and_can_be_sent_back(wanted):
    model = several(INDEX_A, INDEX_B, INDEX_C, return_correlation=wanted)
    result = price(model, WORST_PUT, **SMALL)
    pairs = np.triu_indices(3, 1)
    expected = np.broadcast_to(wanted, (3, 3))[pairs]
    assert np.array(result.return_correlation)[pairs] == pytest.approx(expected, abs=0.002)
    assert price(model, WORST_PUT, seed=2, **SMALL).correlation == result.correlation
    assert price(INDICES | {"correlation": result.correlation}, WORST_PUT, **SMALL).price == result.price
    assert "returns_less_correlated" not in codes(result)


def test_returns_out_of_reach_are_refused_with_the_most_that_is_within_it():
    message = refusal(several(INDEX_A, INDEX_B, return_correlation=0.99))
    most = float(re.search(r"A and B .* The most is (\S+),", message)[1])
    assert (
        price(several(INDEX_A, INDEX_B, return_correlation=most), WORST_PUT, **SMALL).correlation[0][1] > 0.99
    )
    assert price(several(INDEX_A, INDEX_A, return_correlation=1), WORST_PUT, **SMALL).correlation[0][1] == 1


def test_returns_that_no_valid_matrix_gives_are_refused_with_the_nearest():
    wanted = [[1, 0.7, 0.7], [0.7, 1, 0], [0.7, 0, 1]]
    of_returns, of_drivers = matrices_in(
        refusal(several(INDEX_A, INDEX_B, INDEX_C, return_correlation=wanted))
    )
    result = price(INDICES | {"correlation": of_drivers}, WORST_PUT, **SMALL)
    assert np.array(result.return_correlation) == pytest.approx(np.array(of_returns), abs=0.001)


def test_a_book_says_what_the_returns_correlation_does_not_hold_for():
    model = several(INDEX_A, INDEX_B, return_correlation=0.5)
    result = book(
        model, [WORST_PUT, WORST_PUT | {"maturity": 0.1}], scenarios=[{"correlation": 0.1}], **SMALL
    )
    assert {"correlation_horizon", "correlation_of_drivers"} <= codes(result)


def test_turning_the_normals_takes_away_most_of_the_bias_of_long_steps(monkeypatch):
    """Runs of 8 million paths on 2,048 steps give 0.1571, turned or not."""
    run = {"payoff": WORST_PUT | {"maturity": 2}, "steps": 32, "paths": 400_000}
    turned = price(INDICES, **run)
    monkeypatch.setattr(joint_steps, "_TURN", 0.0)
    unturned = price(INDICES, **run)
    assert_agrees(turned, 0.1571)
    assert 6 * unturned.standard_error < 0.1571 - unturned.price < unturned.error_bound


def test_a_study_fits_differences_and_claims_no_theorem():
    result = in_process.study(model=INDICES, payoff=WORST_PUT, steps=[8, 16, 32, 64], paths=50_000)
    assert (result.fitted_from, result.theoretical_order, result.reference) == ("differences", None, None)
    assert 0 < result.order < 0.6  # symmetrized Euler, at Feller indices near 0.2
    assert result.feller_index == pytest.approx(0.191, abs=1e-3)
    assert result.correlation == INDICES["correlation"]


def test_an_asset_without_variance_has_no_returns_to_be_less_correlated():
    model = several(INDEX_A | {"v0": 0, "theta": 0}, INDEX_B, return_correlation=0.5)
    assert price(model, WORST_PUT, **SMALL).correlation[0][1] == 0.5
