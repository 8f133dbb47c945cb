"""Greeks and scenarios on several assets."""

import math

import pytest
from scipy.stats import norm

from heston_core.contract.choices import Greek
from heston_core.pricing.planning import workload
from tests.support import in_process
from tests.support.baskets import (
    INDEX_A,
    INDEX_B,
    INDICES,
    MILD,
    MILD_A,
    MILD_B,
    QUANTO,
    WORST,
    WORST_KNOCK_IN,
    WORST_NOTE,
    WORST_PUT,
    book,
    greeks_of,
    price,
    several,
)
from tests.support.cases import GREEKS_OF_ONE_ASSET
from tests.support.in_process import codes
from tests.support.leverages import FIXED_DROPS, SMILES
from tests.support.scripts import at_maturity

EXCHANGE = at_maturity('pay(max(price("A") - 2 * price("B"), 0))')
STILL = {"sigma": 0, "kappa": 0}
PARAMETERS = {"delta": "spot", "d_price_d_v0": "v0", "d_price_d_dividend": "dividend"}


def margrabe(a=MILD_A, b=MILD_B, correlation=0.6, years=1):
    deviation = math.sqrt(years * (a["v0"] + b["v0"] - 2 * correlation * math.sqrt(a["v0"] * b["v0"])))
    got, given = (each["spot"] * math.exp(-each["dividend"] * years) for each in (a, b))
    d = math.log(got / (2 * given)) / deviation + deviation / 2
    return got * norm.cdf(d) - 2 * given * norm.cdf(d - deviation)


def slope(function, step=1e-4):
    return (function(step) - function(-step)) / (2 * step)


def assert_near(greek, expected):
    assert abs(greek.value - expected) <= 4 * greek.standard_error + 2e-3 * abs(expected) + 1e-9, greek


def test_each_assets_greeks_are_the_slopes_of_margrabes_formula():
    model = several(MILD_A | STILL, MILD_B | STILL, MILD_A | STILL, correlation=0.6)
    result = price(model, EXCHANGE, greeks=list(Greek), steps=2, paths=200_000)
    greeks = greeks_of(result)
    for name, parameter in PARAMETERS.items():
        for asset, own in (("a", MILD_A), ("b", MILD_B)):
            expected = slope(lambda h: margrabe(**{asset: own | {parameter: own[parameter] + h}}))  # noqa: B023
            assert_near(greeks[name, asset.upper()], expected)
        assert (greeks[name, "C"].value, greeks[name, "C"].standard_error) == (0, 0)
    curvature = sum(
        weight * margrabe(a=MILD_A | {"spot": 100 + h}) for h, weight in ((-1, 1), (0, -2), (1, 1))
    )
    assert_near(greeks["gamma", "A"], curvature)
    assert_near(greeks["d_price_d_correlation", None], slope(lambda h: margrabe(correlation=0.6 + h)))
    assert_near(greeks["d_price_d_maturity", None], slope(lambda h: margrabe(years=1 + h)))
    assert_near(greeks["d_price_d_rate", None], 0)
    assert len(greeks) == 8 * 3 + 3


@pytest.mark.parametrize("correlation", [1, -1])
def test_at_either_end_the_correlation_moves_one_way(correlation):
    model = several(MILD_A | STILL, MILD_B | STILL, correlation=correlation)
    (greek,) = price(model, EXCHANGE, greeks=["d_price_d_correlation"], steps=2, paths=400_000).greeks
    assert_near(greek, slope(lambda h: margrabe(correlation=correlation + h)))


@pytest.mark.parametrize("payoff", [WORST_PUT, WORST_KNOCK_IN, WORST_NOTE], ids=lambda each: each["type"])
def test_a_delta_holds_the_initial_prices_as_a_scenario_does(payoff):
    model = several(INDEX_A | {"leverage": SMILES} | FIXED_DROPS, INDEX_B, quantos={"B": QUANTO})
    shifts = [{"asset": name, "relative_spot": shift} for name in "AB" for shift in (0.02, -0.02)]
    result = book(model, [payoff], greeks=["delta"], scenarios=shifts, steps=8, paths=40_000)
    for delta, up, down, spot in zip(
        result.total.greeks, result.scenarios[::2], result.scenarios[1::2], (100, 4000), strict=True
    ):
        noise = delta.standard_error + (up.standard_error + down.standard_error) / (0.04 * spot)
        assert delta.value == pytest.approx((up.change - down.change) / (0.04 * spot), abs=3 * noise)
        assert abs(delta.value) > 3 * delta.standard_error


def test_greeks_of_one_assets_performance_have_references_in_the_assets_own_units():
    put = WORST_PUT | {"underlying": WORST | {"of": ["B"], "initial_prices": [5000]}}
    greeks = greeks_of(in_process.references(INDICES, [put], list(Greek))[0])
    own = {"type": "put", "strike": 5000, "maturity": 1}
    for expected in in_process.references(INDEX_B, [own], GREEKS_OF_ONE_ASSET)[0].greeks:
        found = greeks.pop((expected.name, "B"), None) or greeks.pop((expected.name, None))
        assert found.value == pytest.approx(expected.value / 5000, rel=1e-5)
    assert {each.value for each in greeks.values()} == {0}


def test_a_books_greek_sums_the_positions_that_it_moves():
    hedge = {"type": "put", "strike": 100, "maturity": 1, "underlying": {"of": "A"}}
    greeks = ["delta", "d_price_d_correlation"]
    result = book(MILD, [WORST_NOTE, hedge], quantities=[1000, 5], greeks=greeks, steps=8, paths=10_000)
    note, put = map(greeks_of, result.positions)
    for key, total in greeks_of(result.total).items():
        assert total.value == pytest.approx(1000 * note[key].value + 5 * put[key].value)
    assert (
        put["delta", "A"].reference < 0 == put["delta", "B"].value == put["d_price_d_correlation", None].value
    )


def test_a_scenario_is_the_model_that_it_describes():
    """On the same random numbers, and from the same initial prices."""
    rates = {"rate": 0.02, "quantos": {"B": QUANTO}}
    described = [
        ({"asset": "B", "v0": 0.02, "spot": -5}, several(MILD_A, MILD_B | {"v0": 0.11, "spot": 45}, **rates)),
        ({"rho": 0.1}, several(MILD_A | {"rho": -0.6}, MILD_B | {"rho": 0.3}, **rates)),
        ({"correlation": -0.2}, several(MILD_A, MILD_B, correlation=0.5, **rates)),
        ({"asset": "A", "rate": 0.01}, several(MILD_A | {"rate": 0.05}, MILD_B, **rates)),
        ({"rate": 0.01}, several(MILD_A | {"rate": 0.05}, MILD_B | {"rate": 0.05}, **rates | {"rate": 0.03})),
        ({"asset": "A", "model": INDEX_A}, several(INDEX_A, MILD_B, **rates)),
        ({"model": MILD, "correlation": 0.1}, MILD | {"correlation": 0.7}),
    ]
    put = WORST_PUT | {"underlying": WORST | {"initial_prices": [100, 50]}}
    run = {"steps": 8, "paths": 4000, "variance_reduction": False}
    result = book(
        several(MILD_A, MILD_B, **rates), [WORST_PUT], scenarios=[each for each, _ in described], **run
    )
    for found, (_, model) in zip(result.scenarios, described, strict=True):
        assert result.total.price + found.change == pytest.approx(price(model, put, **run).price, abs=1e-6)


def test_a_scenario_can_shift_one_assets_correlations():
    shifted = INDICES | {"correlation": [[1, 0.75, 0.6], [0.75, 1, 0.45], [0.6, 0.45, 1]]}
    run = {"steps": 8, "paths": 4000, "variance_reduction": False}
    result = book(INDICES, [WORST_PUT], scenarios=[{"asset": "C", "correlation": -0.2}], **run)
    expected = price(shifted, WORST_PUT, **run).price
    assert result.total.price + result.scenarios[0].change == pytest.approx(expected, abs=1e-6)


def test_a_book_in_slices_has_the_same_prices(monkeypatch):
    payoffs = [WORST_KNOCK_IN, WORST_NOTE, WORST_PUT | {"maturity": 0.6}, EXCHANGE]
    run = {"greeks": ["delta"], "steps": 8, "paths": 2000}
    whole = book(MILD, payoffs, **run)
    monkeypatch.setattr(workload, "_MOST_LIVE_LANES", 4000)
    sliced = book(MILD, payoffs, **run)
    assert [each.price for each in sliced.positions] == pytest.approx(
        [each.price for each in whole.positions], rel=1e-6
    )


def test_warnings_name_the_asset_that_they_are_about():
    model = several(INDEX_A | {"leverage": SMILES}, INDEX_B | {"rate": 0.01, "theta": 4})
    result = price(model, WORST_PUT | {"maturity": 2}, greeks=["delta"], steps=8, paths=1000)
    messages = {each.code: each.message for each in result.warnings}
    assert messages["maturity_beyond_leverage"].startswith("A: ")
    assert messages["suspicious_unit"].startswith("B: Check the unit: theta is 4")
    assert messages["rates_differ"].startswith("B has a rate of 1.00%, and the payments 4.00%")
    assert "leverage_moves_with_spot" in messages


def test_payments_are_not_silently_discounted_in_a_quantos_currency():
    model = several(MILD_A, MILD_B, quantos={"A": QUANTO})
    assert "discounted_on_a_quanto" in codes(price(model, WORST_PUT, steps=2, paths=100))
    assert "discounted_on_a_quanto" not in codes(price(model | {"rate": 0.04}, WORST_PUT, steps=2, paths=100))


def test_a_scenario_on_the_first_asset_leaves_the_discounting_alone():
    call = {"type": "call", "strike": 50, "maturity": 5, "underlying": {"of": "B"}}
    result = book(MILD, [call], scenarios=[{"asset": "A", "rate": 0.02}], steps=8, paths=1000)
    assert result.scenarios[0].change == 0


def test_a_quanto_on_one_asset_adds_no_noise_to_a_shift_of_the_correlation():
    model = several(MILD_A, MILD_B, quantos={"B": QUANTO})
    call = {"type": "call", "strike": 50, "maturity": 1, "underlying": {"of": "B"}}
    run = {"scenarios": [{"correlation": -0.1}], "steps": 8, "paths": 2000}
    (alone,), (beside,) = (book(model, each, **run).scenarios for each in ([WORST_PUT], [WORST_PUT, call]))
    assert (beside.change, beside.standard_error) == pytest.approx((alone.change, alone.standard_error))


def test_near_a_correlation_of_1_its_greek_is_right_and_at_1_it_is_doubted():
    equal = MILD_A | STILL, MILD_A | STILL | {"spot": 50}
    run = {"greeks": ["d_price_d_correlation"], "steps": 2}
    (greek,) = price(several(*equal, correlation=0.999), EXCHANGE, **run).greeks
    assert_near(greek, slope(lambda h: margrabe(*equal, correlation=0.999 + h), step=1e-6))
    assert "greek_bump_error" in codes(price(several(*equal, correlation=1), EXCHANGE, **run))
