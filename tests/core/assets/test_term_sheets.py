"""Each payoff on several assets against its term sheet, written out on literal paths."""

import math

import numpy as np
import pytest
from scipy.stats import norm

from tests.support.baskets import (
    AVERAGE,
    BEST,
    INDEX_A,
    INDEX_B,
    INDICES,
    MILD_A,
    MILD_B,
    QUANTO,
    WORST,
    WORST_KNOCK_IN,
    WORST_NOTE,
    WORST_PUT,
    book,
    literal_prices,
    price,
    several,
)
from tests.support.cases import QUARTERS
from tests.support.in_process import assert_agrees, codes, reference
from tests.support.leverages import FIXED_DROPS, SMILES
from tests.support.literal import mean_and_error
from tests.support.products import CLIQUET, NOTE, cliquet_pays, note_value

RATE = 0.04
DISCOUNT = math.exp(-RATE)
STEPS = 16
INITIAL_PRICES = [95, 4200, 240]
WEIGHTS = [0.2, 0.5, 0.3]


def combined(performances, underlying):
    """The assets are the second axis."""
    if underlying["combine"] == "average":
        return np.average(performances, axis=1, weights=WEIGHTS)
    return performances.min(axis=1) if underlying["combine"] == "worst" else performances.max(axis=1)


@pytest.mark.parametrize("underlying", [WORST, BEST, AVERAGE | {"weights": WEIGHTS}], ids=str)
@pytest.mark.parametrize("scheme", ["full_truncation_euler", "symmetrized_euler"])
def test_running_trades_pay_what_their_terms_say(scheme, underlying):
    prices = literal_prices(INDICES, np.arange(1, STEPS + 1) / STEPS, 100_000, scheme)[3::4]
    levels = combined(prices / np.array(INITIAL_PRICES)[:, None], underlying)
    last = levels[-1]
    stays_above = (levels > 0.8).all(axis=0)
    cliquet = CLIQUET | {"last_fixing": 0.98, "accrued": 0.01}
    swap = 'pay(spot * (price("A") > 100) - price("C") / 250)'
    terms_and_values = [
        (WORST_PUT, np.maximum(1 - last, 0)),
        (WORST_PUT | {"type": "digital_call"}, last > 1),
        (
            WORST_PUT | {"type": "asian_call", "fixing_times": QUARTERS, "observed_fixings": [1.1]},
            np.maximum((1.1 + levels.sum(axis=0)) / 5 - 1, 0),
        ),
        (
            WORST_PUT | {"type": "asian_put", "fixing_times": QUARTERS, "average": "geometric"},
            np.maximum(1 - levels.prod(axis=0) ** 0.25, 0),
        ),
        (WORST_KNOCK_IN | {"monitoring_times": QUARTERS}, ~stays_above * np.maximum(1 - last, 0)),
        (
            {"type": "no_touch", "maturity": 1, "lower_barrier": 0.8, "monitoring_times": QUARTERS},
            stays_above,
        ),
        (cliquet, cliquet_pays(cliquet, np.vstack([np.full_like(last, 0.98), levels]))),
        (NOTE, note_value(NOTE, levels, last, last <= 0.75, lambda time: DISCOUNT**time)[0] / DISCOUNT),
        (
            {"type": "script", "maturity": 1, "events": [{"times": [1], "script": swap}]},
            last * (prices[-1, 0] > 100) - prices[-1, 2] / 250,
        ),
    ]
    underlying = underlying | {"initial_prices": INITIAL_PRICES}
    payoffs = [terms | {"underlying": underlying} for terms, _ in terms_and_values]
    result = book(INDICES, payoffs, scheme=scheme, steps=STEPS)
    for position, (_, values) in zip(result.positions, terms_and_values, strict=True):
        assert_agrees(position, *mean_and_error(DISCOUNT * values))
    assert "returns_of_the_combination" in codes(result)


@pytest.mark.parametrize("scheme", ["QE", "full_truncation_euler"])
def test_a_quanto_drifts_in_its_price_and_in_its_variance(scheme):
    """Without the variance's drift, the squared return would be a quarter higher."""
    model = several(MILD_B, MILD_A | {"rate": 0.01}, quantos={"B": QUANTO})
    prices = literal_prices(model, np.arange(1, 65) / 64, 100_000)[-1]
    scripts = ['pay(price("B"))', 'pay(log(price("B") / 100) ** 2)', 'pay(min(2 * price("A"), price("B")))']
    payoffs = [
        {"type": "script", "maturity": 1, "events": [{"times": [1], "script": each}]} for each in scripts
    ]
    expected = prices[1], np.log(prices[1] / 100) ** 2, np.minimum(2 * prices[0], prices[1])
    for position, values in zip(
        book(model, payoffs, scheme=scheme, steps=64).positions, expected, strict=True
    ):
        assert_agrees(position, *mean_and_error(DISCOUNT * values))


@pytest.mark.parametrize("scheme", ["QE", "AE"])
def test_controls_leave_the_mean_alone_under_a_quanto_a_leverage_and_fixed_drops(scheme):
    model = several(INDEX_A | {"leverage": SMILES}, INDEX_A | FIXED_DROPS, quantos={"A": QUANTO, "B": QUANTO})
    reduced, plain = (
        book(model, [WORST_PUT, WORST_NOTE], scheme=scheme, steps=8, variance_reduction=reduces)
        for reduces in (True, False)
    )
    for with_controls, without in zip(reduced.positions, plain.positions, strict=True):
        assert with_controls.standard_error < 0.8 * without.standard_error
        assert abs(with_controls.price - without.price) < 4 * without.standard_error


def test_independent_assets_touch_a_barrier_independently():
    """Each has a PDE of its own, which sees its leverage and its drops."""
    models = INDEX_A | {"leverage": SMILES}, INDEX_A | FIXED_DROPS, MILD_A
    down, up = {"lower_barrier": 0.8}, {"upper_barrier": 1.2}
    no_touch = {"type": "no_touch", "maturity": 1}
    payoffs = [no_touch | down | {"underlying": WORST}, no_touch | up | {"underlying": BEST}]
    result = book(several(*models, correlation=0), payoffs)
    for position, barrier in zip(
        result.positions, ({"lower_barrier": 80}, {"upper_barrier": 120}), strict=True
    ):
        chances = [reference(model, no_touch | barrier) / DISCOUNT for model in models]
        assert_agrees(position, DISCOUNT * math.prod(chances))


def test_two_brownian_prices_stay_in_a_wedge_as_the_method_of_images_says():
    """At a correlation of -1/2 the wedge has 60 degrees, and six images give the chance to stay inside."""
    driftless = {"spot": 1, "v0": 0.04, "kappa": 0, "theta": 0, "sigma": 0, "rho": 0, "dividend": -0.02}
    no_touch = {"type": "no_touch", "maturity": 1, "lower_barrier": math.exp(-0.2), "underlying": WORST}
    result = price(several(driftless, driftless, correlation=-0.5), no_touch, steps=16, paths=400_000)

    x, y = np.meshgrid(*[np.linspace(0.005, 7.995, 800)] * 2)  # deviations above the barrier
    images = {(1, 1): 1, (-1, 2): -1, (2, -1): -1, (1, -2): 1, (-2, 1): 1, (-1, -1): -1}
    density = sum(
        sign * norm.pdf(x - a) * norm.pdf(y - b, -0.5 * (x - a), math.sqrt(0.75))
        for (a, b), sign in images.items()
    )
    assert_agrees(result, density.sum() * 0.01**2)


@pytest.mark.parametrize("underlying", [WORST, BEST], ids=str)
@pytest.mark.parametrize("barrier", [{"lower_barrier": 0.85}, {"upper_barrier": 1.1}], ids=str)
def test_a_continuous_barrier_is_the_limit_of_close_checks(barrier, underlying):
    """The error of checks falls as the root of their spacing, so two spacings give the limit."""
    touch = {"type": "one_touch", "maturity": 1, "underlying": underlying} | barrier
    checked = [
        touch | {"monitoring_times": (np.arange(1, count + 1) / count).tolist()} for count in (64, 256)
    ]
    model = several(MILD_A, MILD_B, MILD_A | {"v0": 0.06}, correlation=0.8)
    limit = book(model, checked, quantities=[-1, 2], steps=256, paths=40_000).total
    assert_agrees(price(model, touch, steps=64, paths=40_000), limit.price, limit.standard_error)


DATED = {"valuation_date": "2026-03-02"}


def test_a_business_day_is_one_on_which_all_of_a_trades_own_assets_trade():
    """New York is closed on 25 May 2026, and London on 4 May as well."""
    model = several(INDEX_A | DATED | {"calendar": "XNYS"}, INDEX_B | DATED | {"holidays": ["2026-05-04"]})
    may = {"start": "2026-05-01", "end": "2026-05-29", "frequency": "business_days"}
    asian = WORST_PUT | {"type": "asian_put", "maturity": "2026-05-29", "fixing_times": may}
    script = {
        "type": "script",
        "maturity": "2026-05-29",
        "events": [{"times": may, "script": 'pay(price("B"))'}],
    }
    payoffs = [
        asian,
        asian | {"underlying": WORST | {"of": "A"}},
        script,
        script | {"underlying": {"of": "A"}},
    ]
    positions = book(model, payoffs, paths=100, steps=2).positions
    assert [each.schedules[0].dates for each in positions] == [19, 20, 20, 19]
    assert positions[2].forward is None


def test_a_quanto_may_stand_alone():
    call = {"type": "call", "strike": 100, "maturity": 1, "underlying": {"of": "A"}}
    beside_another = several(MILD_A, MILD_B, quantos={"A": QUANTO}, rate=0.02)
    alone = {"assets": beside_another["assets"][:1], "rate": 0.02}
    run = {"paths": 1000, "steps": 8, "greeks": ["delta", "d_price_d_correlation"]}
    assert price(alone, call, **run).price == price(beside_another, call, **run).price


def test_todays_spots_decide_what_is_due_today():
    model = several(INDEX_A | DATED, INDEX_B | DATED)
    running = WORST | {"initial_prices": [80, 5000]}
    note = WORST_NOTE | {"observation_times": ["2026-03-02", 1], "call_levels": [0.8], "underlying": running}
    script = {"type": "script", "maturity": "0D", "underlying": running}
    payoffs = [
        WORST_PUT | {"maturity": "2026-03-02", "underlying": running},
        note,
        script | {"events": [{"times": ["0D"], "script": 'pay(spot + price("A"))'}]},
        WORST_KNOCK_IN | {"knock": "out", "rebate": 0.3, "underlying": running},
    ]
    result = book(model, payoffs, paths=1000, greeks=["delta"], scenarios=[{"relative_spot": 0.2}])
    assert [each.price for each in result.positions] == pytest.approx([0.2, 1.02, 100.8, 0.3])
    assert [each.value for each in result.total.greeks] == pytest.approx([0, 0], abs=1e-9)
    assert result.scenarios[0].change == pytest.approx(0, abs=1e-12)


def test_a_knocked_in_option_is_the_plain_one_and_a_payment_waits_its_lag():
    payoffs = [WORST_PUT, WORST_KNOCK_IN | {"already_breached": True}, WORST_PUT | {"payment_lag": "3M"}]
    running = {"underlying": WORST | {"initial_prices": INITIAL_PRICES}}
    plain, knocked_in, late = book(
        INDICES, [each | running for each in payoffs], paths=4000, steps=8
    ).positions
    assert (knocked_in.price, knocked_in.reference) == (plain.price, None)
    assert late.price == pytest.approx(plain.price * math.exp(-RATE / 4))


def test_assets_without_variance_follow_their_forwards():
    still = {"v0": 0, "theta": 0}
    call = WORST_PUT | {"type": "asian_call", "strike": 0.2, "fixing_times": [1], "observed_fixings": [1]}
    underlying = BEST | {"initial_prices": [100, 4000]}
    result = price(several(INDEX_A | still, INDEX_B | still), call | {"underlying": underlying}, paths=100)
    assert result.price == pytest.approx(DISCOUNT * ((1 + math.exp(RATE - 0.015)) / 2 - 0.2))
    assert result.reference is None


BLACK_SCHOLES = MILD_A | {"sigma": 0, "v0": 0.05}
RISING_WORST = {"type": "one_touch", "maturity": 1, "underlying": WORST}


@pytest.mark.parametrize("size", [{"paths": 10_000}, {"paths": None, "target_error": 0.03}], ids=str)
def test_opposed_assets_never_rise_together(size):
    """Their log-prices add up to -0.01 t."""
    result = price(
        several(BLACK_SCHOLES, BLACK_SCHOLES, correlation=-1), RISING_WORST | {"upper_barrier": 1.03}, **size
    )
    assert result.price <= result.error_bound
    assert "barrier_too_near" not in codes(result)


def test_steps_that_are_too_long_for_all_assets_to_cross_together_are_called_so():
    model = several(BLACK_SCHOLES, BLACK_SCHOLES, correlation=0)
    result = price(model, RISING_WORST | {"upper_barrier": 1.005}, steps=16, paths=1000)
    assert "barrier_too_near" in codes(result)
