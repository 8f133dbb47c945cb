"""Prices under a leverage, by simulation and by both PDEs."""

import gc
import math

import numpy as np
import pytest
import QuantLib as ql

from heston_core.contract.choices import Scheme
from heston_core.contract.requests import PortfolioRequest, PriceRequest
from heston_core.pricing.calculations import calculation_for
from heston_core.pricing.model.leverage import Leverage
from heston_core.pricing.montecarlo.path_set import Batch
from heston_core.pricing.planning.plan import JobLimits
from tests.support import literal_leverage, quantlib
from tests.support.cases import ASIAN, BARRIER, CALL, GREEKS_OF_ONE_ASSET, PUT, QUARTERS
from tests.support.in_process import (
    NO_PDE,
    assert_agrees,
    book,
    codes,
    market,
    price,
    references,
    study,
)
from tests.support.leverages import FIXED_DROPS, LEVERED, ONE, SMILES, displaced
from tests.support.literal import mean_and_error
from tests.support.products import (
    AMERICAN,
    CLIQUET,
    FORWARD_START,
    INDEX,
    NOTE,
    PRODUCTS,
    TOUCH,
    cliquet_pays,
)
from tests.support.scripts import SCRIPTED_NOTE

DIGITAL = CALL | {"type": "digital_call", "strike": 105}
DAILY_ASIAN = ASIAN | {"fixing_times": [day / 50 for day in range(1, 51)]}
EVERY_FAMILY = [
    CALL,
    DIGITAL,
    ASIAN,
    DAILY_ASIAN | {"average": "geometric"},
    BARRIER,
    *PRODUCTS,
    SCRIPTED_NOTE,
]
DOWN_AND_OUT = {"maturity": 1, "barrier": 80, "direction": "down", "knock": "out"}
# From an ADI solver that was written apart from ours. The last is exact, as the price is a martingale.
UNDER_A_DISPLACEMENT = [
    (CALL | {"strike": 80}, 22.29172),
    (CALL, 6.73691),
    (CALL | {"strike": 120}, 0.54692),
    (DOWN_AND_OUT | {"type": "barrier_put", "strike": 100}, 0.80424),
    (BARRIER | {"barrier": 120}, 4.26126),
    ({"type": "no_touch", "maturity": 1, "lower_barrier": 80}, 0.7256445),
    (DOWN_AND_OUT | {"type": "barrier_call", "strike": 80}, 20.0),
]
DISPLACED = {"spot": 100, "v0": 0.04, "kappa": 2, "theta": 0.05, "sigma": 1, "rho": -0.7} | {
    "leverage": displaced(0.75)
}


def book_request(model, payoffs, **fields):
    return PortfolioRequest(model=model, positions=[{"payoff": each} for each in payoffs], **fields)


def by_type(payoff):
    return payoff["type"]


def test_a_slice_is_scipys_monotone_cubic_and_level_beyond():
    x = np.linspace(-1.5, 1, 501)
    for table, profile in zip(SMILES, market(LEVERED).leverage.profiles, strict=True):
        values, slopes = profile.with_slopes(x)
        assert values == pytest.approx(literal_leverage.leverage_function(table)(x), rel=1e-12)
        assert slopes == pytest.approx((profile.at(x + 1e-7) - profile.at(x - 1e-7)) / 2e-7, abs=1e-3)


@pytest.mark.parametrize(("payoff", "right"), UNDER_A_DISPLACEMENT)
def test_known_prices_under_a_displacement(payoff, right):
    (found,) = references(DISPLACED, [payoff])
    assert found.price == pytest.approx(right, abs=2e-4)
    assert_agrees(price(NO_PDE, model=DISPLACED, payoff=payoff, scheme="QE", paths=200_000), right)


@pytest.mark.sweep
@pytest.mark.parametrize(
    "heston",
    [
        {"v0": 0.03, "kappa": 2.5, "theta": 0.055, "sigma": 1.3, "rho": -0.75},
        {"v0": 0.1, "kappa": 8, "theta": 0.08, "sigma": 5, "rho": -0.8},
        {"v0": 0.002, "kappa": 36, "theta": 0.033, "sigma": 1.7, "rho": 0.3},
        {"v0": 0.04, "kappa": 0, "theta": 0, "sigma": 0.2, "rho": -0.5},
        {"v0": 0, "kappa": 1, "theta": 0.04, "sigma": 0, "rho": 0},
    ],
)
def test_one_forward_solve_gives_all_europeans_within_their_error_estimates(heston):
    options = [
        {"type": kind, "maturity": time, "strike": 100 * math.exp(0.15 * n * min(time, 4) ** 0.5)}
        for time in (1 / 365, 0.3, 1, 15)
        for kind, n in (("put", -1.5), ("digital_put", -0.5), ("call", 0), ("digital_call", 0.3), ("call", 1))
    ]
    plain = {"spot": 100, "rate": 0.03} | heston
    levered = references(plain | {"leverage": ONE}, options)
    for found, exact in zip(levered, references(plain, options), strict=True):
        assert found.reference_method == "pde"
        assert abs(found.price - exact.price) <= found.error_estimate + 1e-9
        assert found.error_estimate < 2e-3 * max(exact.price, 1)
    calculation = calculation_for(book_request(plain | {"leverage": ONE}, options, greeks=["delta", "gamma"]))
    assert len(calculation.plan(JobLimits()).solves) == 1


@pytest.mark.sweep
@pytest.mark.parametrize("scheme", ["QE", "full_truncation_euler"])
@pytest.mark.parametrize("payoff", EVERY_FAMILY, ids=by_type)
def test_a_constant_leverage_is_heston_with_a_scaled_variance(payoff, scheme):
    halved = INDEX | {"v0": INDEX["v0"] / 4, "theta": INDEX["theta"] / 4, "sigma": INDEX["sigma"] / 2}
    twice = [{"time": 1, "moneyness": [0.8, 1.1], "values": [2, 2]}]
    fields = {"payoff": payoff, "scheme": scheme, "steps": 50, "paths": 40_000}
    heston = price(NO_PDE, model=INDEX, **fields | {"seed": 2})
    assert_agrees(
        price(NO_PDE, model=halved | {"leverage": twice}, **fields), heston.price, heston.standard_error
    )


@pytest.mark.parametrize("payoff", [CALL, BARRIER, TOUCH, AMERICAN], ids=by_type)
def test_a_leverage_of_one_has_hestons_references_and_greeks(payoff):
    greeks = GREEKS_OF_ONE_ASSET if payoff is CALL else ["delta"]
    (levered,) = references(INDEX | {"leverage": ONE}, [payoff], greeks)
    (plain,) = references(INDEX, [payoff], greeks)
    assert abs(levered.price - plain.price) <= levered.error_estimate + plain.error_estimate
    for found, expected in zip(levered.greeks, plain.greeks, strict=True):
        assert abs(found.value - expected.value) <= found.error_estimate + expected.error_estimate, found.name


@pytest.mark.parametrize("payoff", [PUT, CALL | {"strike": 115}, AMERICAN, BARRIER], ids=by_type)
def test_without_vol_of_variance_it_is_quantlibs_local_volatility(payoff):
    model = {"spot": 100, "v0": 0.04, "kappa": 1, "theta": 0.04, "sigma": 0, "rho": 0, "rate": 0.04}
    model["leverage"] = SMILES
    times = np.sort([*np.linspace(0.002, 1, 200), 0.1 + 1e-6, 0.1, 0.4 + 1e-6, 0.4])
    strikes = np.geomspace(15, 400, 1200)
    columns = []
    for time in times:
        table = next(each for each in SMILES if time <= each["time"])
        columns.append(0.2 * literal_leverage.leverage_function(table)(np.log(strikes / 100) - 0.04 * time))
    volatilities = ql.Matrix(np.transpose(columns).tolist())
    surface = ql.FixedLocalVolSurface(
        quantlib.TODAY, list(times), list(strikes), volatilities, ql.Actual360()
    )
    expected = quantlib.under_local_volatility(model, surface, payoff)
    (found,) = references(model, [payoff])
    assert found.price == pytest.approx(expected, rel=1e-3)


@pytest.mark.parametrize("scheme", list(Scheme))
@pytest.mark.parametrize("drops", [{}, FIXED_DROPS], ids=["alone", "with fixed drops"])
def test_each_scheme_is_its_literal_version_with_its_bias(scheme, drops):
    """On so few steps that the bias is many standard errors, and with every control."""
    model = LEVERED | drops
    payoffs = [CALL, PUT, ASIAN, CLIQUET]
    fields = {"model": model, "scheme": scheme, "steps": 4, "paths": 300_000}
    positions = book(payoffs, limits=NO_PDE, **fields).positions
    grid = calculation_for(book_request(payoffs=payoffs, **fields)).workloads.at(4).experiment.first.grid
    prices, _ = literal_leverage.prices(scheme, model, grid.times[1:], 300_000)
    quarterly = prices[[grid.step_at(time) - 1 for time in QUARTERS]]
    payouts = [
        np.maximum(prices[-1] - 100, 0),
        np.maximum(90 - prices[-1], 0),
        np.maximum(quarterly.mean(axis=0) - 100, 0),
        cliquet_pays(CLIQUET, np.vstack([np.full(300_000, 100), quarterly])),
    ]
    for position, payout in zip(positions, payouts, strict=True):
        assert_agrees(position, *mean_and_error(math.exp(-0.04) * payout))


@pytest.mark.parametrize("payoff", EVERY_FAMILY, ids=by_type)
def test_controls_have_mean_zero_where_the_price_is_no_martingale(payoff):
    """Lamperti's step is long here, and large fixed drops are often cut."""
    dividends = {"cash_dividends": [{"time": 0.5, "amount": 35}], "dividend_drop": "fixed"}
    request = PriceRequest(model=LEVERED | dividends, payoff=payoff)
    (shared,) = calculation_for(request).workloads.at(2).experiment.shared_paths
    ((_, sample),) = shared.samples(Batch(seed=1, stream=0, first_path=0, paths=200_000), None)
    for control in sample.controls:
        mean, error = mean_and_error(control)
        assert abs(mean) <= 4 * error


@pytest.mark.parametrize(("payoff", "cut"), [(CALL, 20), (PUT, 8), (DAILY_ASIAN, 10), (NOTE, 1.3)], ids=str)
def test_the_twin_cuts_the_variance(payoff, cut):
    fields = {"model": LEVERED, "payoff": payoff, "scheme": "QE", "paths": 30_000}
    plain = price(NO_PDE, variance_reduction=False, **fields)
    assert (plain.standard_error / price(NO_PDE, **fields).standard_error) ** 2 > cut


@pytest.mark.sweep
@pytest.mark.parametrize("scheme", ["QE", "full_truncation_euler"])
@pytest.mark.parametrize(
    "payoff", [PUT, DIGITAL, BARRIER, TOUCH | {"pay_at": "touch"}, AMERICAN], ids=by_type
)
def test_paths_agree_with_the_pde_on_curves_and_dividends(payoff, scheme):
    curves = {"rate": 0, "rate_curve": [{"time": 0.3, "rate": 0.08}, {"time": 1, "rate": 0.04}], "sigma": 0.5}
    model = LEVERED | curves | {"cash_dividends": FIXED_DROPS["cash_dividends"]}
    result = price(
        model=model, payoff=payoff, scheme=scheme, steps=128 if scheme == "QE" else 512, paths=100_000
    )
    assert_agrees(result, result.reference, allowance=0.003 * result.reference)


@pytest.mark.sweep
@pytest.mark.parametrize("drops", [{}, FIXED_DROPS], ids=["alone", "with fixed drops"])
def test_every_greek_agrees_with_its_reference_and_with_a_shifted_request(drops):
    model = LEVERED | drops | {"sigma": 0.6}
    result = price(model=model, payoff=PUT, scheme="QE", paths=40_000, greeks=GREEKS_OF_ONE_ASSET)
    for greek in result.greeks:
        assert abs(greek.bias) < 4 * greek.standard_error + 0.02 * abs(greek.reference), greek.name
    up, down = (references(model | {"spot": spot}, [PUT])[0].price for spot in (100.5, 99.5))
    assert result.greeks[0].reference == pytest.approx(up - down, abs=1e-3)
    assert {"leverage_moves_with_spot", "leverage_held_fixed"} <= codes(result)


def test_the_two_pdes_agree():
    """A knock-in whose barrier is at the strike, on its side, is the vanilla."""
    knock_in = PUT | {"type": "barrier_put", "barrier": 90, "direction": "down", "knock": "in"}
    greeks = ["delta", "gamma", "d_price_d_maturity"]
    forward, backward = references(LEVERED | FIXED_DROPS, [PUT, knock_in], greeks)
    assert abs(forward.price - backward.price) <= forward.error_estimate + backward.error_estimate < 2e-3
    for first, second in zip(forward.greeks, backward.greeks, strict=True):
        assert abs(first.value - second.value) <= first.error_estimate + second.error_estimate


def test_the_default_steps_follow_the_slices():
    def grid_of(maturity):
        calculation = calculation_for(PriceRequest(model=LEVERED, payoff=CALL | {"maturity": maturity}))
        return calculation.workloads.at(calculation.plan(JobLimits()).steps).experiment.first.grid

    assert (grid_of(1).dates, grid_of(1).step_at(0.1)) == ((0.1, 0.4, 1), 32)
    assert grid_of(0.05).steps == 128
    assert grid_of(7).longest_step <= 1 / 64


def test_a_steep_table_gets_the_steps_that_it_needs():
    model = INDEX | {"leverage": [{"time": 1, "moneyness": [0.98, 1.02], "values": [2, 0.5]}]}
    fields = {"model": model, "scheme": "QE", "paths": 50_000}
    assert abs(price(steps=128, **fields).bias) > 0.15
    assert abs(price(steps=None, **fields).bias) < 0.04


@pytest.mark.sweep
@pytest.mark.parametrize(
    ("moneyness", "values", "steps"),
    [
        ([0.6, 0.61], [3, 1], None),
        ([0.6, 0.61], [3, 1], 128),
        ([0.95, 0.96], [2, 1], 128),
        ([0.9, 0.95], [5, 1], 128),
    ],
)
def test_the_bound_holds_without_a_reference_under_a_steep_table(moneyness, values, steps):
    """An Asian with one fixing is the put, but has only coupled levels."""
    model = INDEX | {"sigma": 0.3, "leverage": [{"time": 1, "moneyness": moneyness, "values": values}]}
    put = PUT | {"strike": 85}
    asian = put | {"type": "asian_put", "fixing_times": [1]}
    result = price(model=model, payoff=asian, scheme="QE", steps=steps, paths=100_000)
    assert abs(result.price - references(model, [put])[0].price) <= result.error_bound
    assert ("steep_leverage" in codes(result)) == (steps is not None)


def test_controls_do_not_swell_the_bound_at_a_low_volatility():
    model = {"spot": 100, "v0": 4e-4, "kappa": 2, "theta": 4e-4, "sigma": 0.06, "rho": -0.6, "leverage": ONE}
    fields = {"model": model, "payoff": FORWARD_START, "scheme": "QE", "paths": 50_000}
    assert price(**fields).error_bound < price(variance_reduction=False, **fields).error_bound


def test_slices_after_the_last_date_change_no_bit():
    later = [*SMILES, {"time": 30, "moneyness": [1], "values": [100]}]
    fields = {"scheme": "QE", "paths": 2000}
    assert price(model=INDEX | {"leverage": later}, **fields) == price(model=LEVERED, **fields)


def test_a_scenario_replaces_the_model_on_shared_random_numbers():
    scenarios = [
        {"label": "the same", "model": LEVERED},
        {"label": "plain", "model": INDEX},
        {"label": "plain, shifted", "model": INDEX, "relative_spot": 0.01},
    ]
    fields = {"scheme": "QE", "paths": 50_000, "variance_reduction": False}
    result = book([CALL, BARRIER], model=LEVERED, scenarios=scenarios, **fields)
    same, plain, shifted = result.scenarios
    assert (same.change, same.standard_error) == pytest.approx((0, 0), abs=1e-12)
    for scenario, model in ((plain, INDEX), (shifted, INDEX | {"spot": 101})):
        value = sum(each.price for each in references(model, [CALL, BARRIER]))
        assert scenario.reference == pytest.approx(value - result.total.reference, abs=2e-3)
        assert abs(scenario.change - scenario.reference) < 4 * scenario.standard_error + 0.02
        assert scenario.standard_error < 0.7 * result.total.standard_error


def test_a_sampled_study_converges_and_claims_no_theorem():
    result = study(model=LEVERED, payoff=PUT, scheme="absorbed_euler", steps=[8, 16, 32, 64], paths=50_000)
    assert (result.theoretical_order, result.reference_method) == (None, "pde")
    biases = [level.bias for level in result.levels]
    assert biases == sorted(biases, reverse=True)
    assert 0 < result.order < 1


@pytest.mark.sweep
def test_a_target_error_is_met():
    result = price(model=LEVERED, payoff=ASIAN, scheme="QE", target_error=0.02)
    finer = price(model=LEVERED, payoff=ASIAN, scheme="QE", steps=512, paths=200_000, seed=2)
    assert result.error_bound <= 0.02
    assert abs(result.price - finer.price) <= result.error_bound + 2 * finer.standard_error


def test_a_job_leaves_no_reference_cycle():
    def leverages_alive():
        return sum(type(each) is Leverage for each in gc.get_objects())

    fields = {"model": LEVERED | FIXED_DROPS, "scheme": "QE", "steps": 8, "paths": 200, "greeks": ["delta"]}
    book([CALL, DAILY_ASIAN, AMERICAN, NOTE], limits=NO_PDE, **fields)  # the compiler makes cycles of its own
    gc.collect()
    gc.disable()
    try:
        before = leverages_alive()
        book([CALL, DAILY_ASIAN, AMERICAN, NOTE], limits=NO_PDE, **fields)
        references(fields["model"], [CALL])
        assert leverages_alive() == before
    finally:
        gc.enable()


@pytest.mark.parametrize(
    ("moneyness", "values"),
    [([0.5, 0.8, 1, 1.2, 2, 100], [3, 1.5, 1, 0.5, 0.05, 0.02]), ([0.8, 1, 1.3, 10], [1.5, 1, 0.1, 0.1])],
)
def test_a_long_wing_of_low_leverage_leaves_the_money_its_rows(moneyness, values):
    heston = {"spot": 100, "v0": 0.05, "kappa": 2, "theta": 0.06, "sigma": 0.9, "rho": -0.75, "rate": 0.03}
    model = heston | {"leverage": [{"time": 1, "moneyness": moneyness, "values": values}]}
    result = price(model=model, payoff=PUT, scheme="QE", steps=256, paths=100_000)
    assert_agrees(result, result.reference, allowance=result.reference_error)
