"""The PDE of an autocallable note."""

import math

import pytest
from scipy import stats

from heston_core.pricing.accuracy.references import References
from heston_core.pricing.pde import refinement
from heston_core.pricing.pde.mesh import Mesh
from heston_core.pricing.planning.solves import Solver
from heston_core.pricing.risk.greeks import Measure
from tests.support.cases import BARRIER, CALL, GREEKS_OF_ONE_ASSET, QUARTERS
from tests.support.in_process import assert_agrees, book, codes, price, reference, references, trade
from tests.support.leverages import FIXED_DROPS, LEVERED
from tests.support.notes import THREE_YEAR_NOTE, WATCHES, literal_note, seeded_note
from tests.support.products import INDEX, NOTE

BOND = math.exp(-INDEX["rate"])
NEVER_CALLED = NOTE | {"call_levels": [None], "coupon": 0}


@pytest.mark.sweep
@pytest.mark.parametrize("seed", range(12))
def test_it_matches_a_literal_simulation(seed):
    note = seeded_note(seed)
    mean, error = literal_note(**note, paths=100_000, steps=300)
    assert abs(reference(**note) - mean) <= 3 * error


@pytest.mark.sweep
@pytest.mark.parametrize("seed", range(12))
def test_it_is_within_its_estimate_of_a_much_finer_mesh(seed):
    note = seeded_note(seed)
    (usual,) = references(note["model"], [note["payoff"]])
    claim = trade(**note).instrument.pde_claim()
    on_finer = [refinement._solve(Mesh(claim), [(1, claim)], fineness, {}) for fineness in (8, 11, 16, 22)]
    assert abs(usual.price - refinement.extrapolate(on_finer, False).value) <= usual.error_estimate <= 1.1e-4


@pytest.mark.parametrize("owed", [0, 2])
def test_memory_against_the_bivariate_normal(owed):
    """Two dates under Black and Scholes. A path from 90 up to 105 earns a coupon and runs on."""
    model = INDEX | {"v0": 0.04, "kappa": 0, "sigma": 0}
    terms = {"observation_times": [0.5, 1], "call_levels": [1.05, None], "knock_in_barrier": None}
    payoff = NOTE | terms | {"coupon": 0.1, "initial_price": 100, "missed_coupons": owed}
    law = stats.multivariate_normal([0.01, 0.02], [[0.02, 0.02], [0.02, 0.04]])

    def chance(lowest_first, highest_first, lowest_second):
        lowest = [math.log(lowest_first), math.log(lowest_second)]
        return law.cdf([math.log(highest_first), 9], lower_limit=lowest)

    none, called = 1e-9, chance(1.05, 1e9, 1e-9)
    at_first = called + 0.1 * (owed + 1) * chance(0.9, 1e9, none)
    at_second = 1 - called + 0.1 * chance(0.9, 1.05, 0.9) + 0.1 * (owed + 2) * chance(none, 0.9, 0.9)
    (quote,) = references(model, [payoff])
    assert abs(quote.price - (BOND**0.5 * at_first + BOND * at_second)) <= quote.error_estimate < 1e-5


def test_without_calls_or_a_put_it_has_the_greeks_of_digitals():
    terms = NEVER_CALLED | {"coupon": 0.1, "memory": False, "knock_in_barrier": None}
    digitals = [CALL | {"type": "digital_call", "strike": 90, "maturity": time} for time in QUARTERS]
    note, *coupons = references(INDEX, [terms, *digitals], ["delta", "gamma", "d_price_d_sigma"])
    assert abs(note.price - BOND - 0.1 * sum(each.price for each in coupons)) <= note.error_estimate
    for index, greek in enumerate(note.greeks):
        exact = 0.1 * sum(each.greeks[index].value for each in coupons)
        assert abs(greek.value - exact) <= greek.error_estimate <= 0.01 * abs(exact)


@pytest.mark.parametrize("v0", [0, 0.0025])
def test_a_coupon_that_the_spot_nearly_decides_tomorrow(v0):
    model, times = INDEX | {"v0": v0, "sigma": 0.6, "rho": 0}, [1 / 365 + year for year in range(6)]
    terms = {"observation_times": times, "maturity": times[-1], "coupon": 0.05, "coupon_barrier": 1}
    digitals = [CALL | {"type": "digital_call", "maturity": time} for time in times]
    note, *coupons = references(
        model, [NEVER_CALLED | terms | {"memory": False, "knock_in_barrier": None}, *digitals]
    )
    exact = BOND ** times[-1] + 0.05 * sum(each.price for each in coupons)
    assert abs(note.price - exact) <= note.error_estimate < 1e-4


@pytest.mark.parametrize(("watch", "checks"), list(zip(WATCHES, [[1], QUARTERS, None], strict=True)))
def test_never_called_it_is_a_bond_less_a_knock_in_put(watch, checks):
    terms = {"type": "barrier_put", "barrier": 75, "direction": "down", "knock": "in"}
    model = INDEX | {"cash_dividends": [{"time": 0.5, "amount": 5}]}
    payoffs = [NEVER_CALLED | {"knock_in_watch": watch}, BARRIER | terms | {"monitoring_times": checks}]
    note, put = references(model, payoffs)
    assert abs(note.price - (BOND - put.price / 100)) <= note.error_estimate + put.error_estimate / 100


@pytest.mark.parametrize(
    ("model", "change"),
    [
        (LEVERED, {"knock_in_watch": "continuous"}),
        (INDEX | FIXED_DROPS, {"knock_in_watch": "dates", "payment_lag": "1M"}),
        # A coupon today, coupons without a barrier, and a call at any price on the last date.
        (INDEX, {"observation_times": ["0D", 0.5, 1], "call_levels": [None, 1, 0.01], "initial_price": 105}),
        (INDEX, {"coupon_barrier": 0}),
        (INDEX, {"coupon_barrier": 1.1}),
    ],
)
def test_other_models_and_terms_against_our_own_paths(model, change):
    result = price(model=model, payoff=NOTE | change, scheme="QE", paths=200_000)
    assert result.reference_method == "pde"
    assert_agrees(result, result.reference)


@pytest.mark.sweep
def test_all_greeks_and_a_scenario_against_our_own_paths():
    payoff = NOTE | {"knock_in_watch": "continuous"}
    scenarios = [{"label": "knocked in", "relative_spot": -0.3}]
    result = book(
        [payoff], model=INDEX, scheme="QE", paths=100_000, greeks=GREEKS_OF_ONE_ASSET, scenarios=scenarios
    )
    assert not codes(result)
    for greek in result.total.greeks:
        assert abs(greek.bias) <= 4 * greek.standard_error + greek.reference_error, greek
    (scenario,) = result.scenarios
    assert abs(scenario.change - scenario.reference) <= 4 * scenario.standard_error


def test_one_solve_gives_the_price_with_delta_and_gamma_to_one_percent():
    note = trade(INDEX, THREE_YEAR_NOTE).instrument
    solver = Solver([Measure(note), Measure(note, "delta"), Measure(note, "gamma")])
    (solve,) = solver.plan(math.inf)
    found, delta, gamma = solver.run(solve).values()
    assert found.error < 1e-4
    assert max(delta.error / delta.value, gamma.error / gamma.value) < 0.01
    assert [found] == list(References([]).solve_pde([Measure(note)], math.inf).values())


def test_without_variance_only_paths_can_tell_whether_a_level_is_met():
    result = price(model=INDEX | {"v0": 0, "theta": 0, "rate": 0}, payoff=THREE_YEAR_NOTE, paths=1000)
    assert (result.price, result.reference) == (pytest.approx(1.02), None)
