"""Curves and cash dividends, in every engine."""

import math

import numpy as np
import pytest
import QuantLib as ql

from heston_core.contract.choices import DayCount, Greek
from tests.support import literal, quantlib
from tests.support.cases import ASIAN, BARRIER, CALL, MODEL_1, MODEL_2, QUARTERS
from tests.support.in_process import (
    assert_agrees,
    book,
    codes,
    price,
    reference,
    references,
    study,
)
from tests.support.markets import market_model

HESTON = {name: MODEL_2[name] for name in ("spot", "v0", "kappa", "theta", "sigma", "rho")}
RATES = {
    "rate_curve": [{"time": 0.2, "rate": -0.02}, {"time": 0.6, "rate": 0.08}, {"time": 0.9, "discount": 0.88}]
}
YIELDS = {"dividend_curve": [{"time": 0.35, "rate": 0.15}, {"time": 2, "rate": 0.02}]}
# One between the quarters, one on a quarter and one at maturity.
CASH = {"cash_dividends": [{"time": 0.1, "amount": 3}, {"time": 0.5, "amount": 5}, {"time": 1, "amount": 2}]}
EULER, PATHS = "full_truncation_euler", 100_000
STEEP = HESTON | RATES | YIELDS | CASH
DOWN = BARRIER | {"type": "barrier_put", "direction": "down", "barrier": 80}
EXOTICS = [
    ASIAN,
    ASIAN | {"type": "asian_put", "average": "geometric"},
    BARRIER | {"barrier": 115, "strike": 90, "rebate": 2},
    DOWN | {"rebate": 3},
    DOWN | {"knock": "in"},
    BARRIER | {"barrier": 110, "strike": 90, "monitoring_times": QUARTERS, "rebate": 2},
    DOWN | {"knock": "in", "monitoring_times": QUARTERS[:3], "rebate": 1},
]


@pytest.mark.parametrize("seed", range(12))
def test_europeans_on_curves_match_quantlib(seed):
    rng, day_count = np.random.default_rng(seed), list(DayCount)[seed % 3]
    counter, today = quantlib.DAY_COUNTERS[day_count], quantlib.TODAY
    dates = [today + int(days) for days in np.sort(rng.choice(np.arange(20, 1500), 5, replace=False))]
    times = np.array([counter.yearFraction(today, date) for date in dates])
    discounts, carries = (
        np.exp(-np.cumsum(rng.uniform(-0.02, 0.09, 5) * np.diff(times, prepend=0))) for _ in range(2)
    )
    model = market_model(rng) | {
        "rate": 0,
        "dividend": 0,
        "valuation_date": today.ISO(),
        "day_count": day_count,
    }
    model["rate_curve"] = [
        {"time": date.ISO(), "discount": each} for date, each in zip(dates, discounts, strict=True)
    ]
    name, field, values = (
        ("forward_curve", "forward", 100 * carries / discounts)
        if seed % 2
        else ("dividend_curve", "rate", -np.log(carries) / times)
    )
    model[name] = [{"time": date.ISO(), field: each} for date, each in zip(dates, values, strict=True)]

    curves = [ql.DiscountCurve([today, *dates], [1, *factors], counter) for factors in (discounts, carries)]
    for curve in curves:
        curve.enableExtrapolation()
    dynamics = (model[name] for name in ("v0", "kappa", "theta", "sigma", "rho"))
    process = ql.HestonProcess(
        *map(ql.YieldTermStructureHandle, curves), ql.QuoteHandle(ql.SimpleQuote(100)), *dynamics
    )
    for date in (dates[0] - 10, dates[1], dates[2] + 1, dates[4], dates[4] + 700):
        option = ql.VanillaOption(ql.PlainVanillaPayoff(ql.Option.Put, 97), ql.EuropeanExercise(date))
        option.setPricingEngine(ql.AnalyticHestonEngine(ql.HestonModel(process), 1e-12, 1_000_000))
        (quote,) = references(model, [{"type": "put", "strike": 97, "maturity": date.ISO()}])
        assert quote.price == pytest.approx(option.NPV(), abs=1e-7)
        assert (quote.year_fraction, quote.discount_factor, quote.forward) == pytest.approx(
            (
                counter.yearFraction(today, date),
                curves[0].discount(date),
                100 * curves[1].discount(date) / curves[0].discount(date),
            ),
            rel=1e-12,
        )


def test_a_cash_dividend_lowers_the_forward_by_its_amount_on_its_date():
    model = HESTON | {"rate": 0.05, "valuation_date": "2026-03-02"}
    cash = [{"time": "2026-03-02", "amount": 9}, {"time": 0.5, "amount": 4}, {"time": 9, "amount": 999}]
    quotes = references(
        model | {"cash_dividends": cash}, [CALL | {"maturity": time} for time in (0.4999, 0.5, 1)]
    )
    dropped = 100 * math.exp(0.025) - 4
    assert [each.forward for each in quotes] == pytest.approx(
        [100 * math.exp(0.024995), dropped, dropped * math.exp(0.025)]
    )
    assert quotes[2].price == pytest.approx(reference(model | {"spot": 100 - 4 * math.exp(-0.025)}, CALL))


@pytest.fixture(scope="module")
def literal_values():
    """Step by step, with the forward rates written out and each drop applied to the paths."""
    times = np.arange(1, 101) / 100
    rates = np.select(
        [times <= 0.2, times <= 0.6], [-0.02, (0.048 + 0.004) / 0.4], (-math.log(0.88) - 0.048) / 0.3
    )
    yields = np.where(times <= 0.35, 0.15, (0.04 - 0.0525) / 1.65)
    bonds, (driftless, variances) = (
        np.exp(-np.cumsum(rates) / 100),
        literal.prices_and_variances(EULER, HESTON | {"spot": 1}, times, PATHS),
    )
    forward, before, after = 100.0, [], []
    for step in range(100):
        forward *= math.exp((rates[step] - yields[step]) / 100)
        before.append(forward * driftless[step])
        forward -= {9: 3, 49: 5, 99: 2}.get(step, 0)
        after.append(forward * driftless[step])
    quarters, rng = np.array(after[24::25]), np.random.default_rng(1)

    def crossings(level, side):
        """Within each step, by the plain bridge at the path's own variance, or at its end by the drop."""
        starts = side * np.log(level / np.array([np.full(PATHS, 100.0), *after[:-1]]))
        ends = side * np.log(level / np.array(before))
        chances = np.exp(-2 * starts.clip(0) * ends.clip(0) / (variances + 1e-300))
        return (rng.random(chances.shape) < chances) | (side * (level - np.array(after)) <= 0)

    def barrier(payoff, is_hit, discounts):
        vanilla = bonds[-1] * np.maximum(
            (after[-1] - payoff["strike"]) * (1 if payoff["type"].endswith("call") else -1), 0
        )
        rebate = payoff.get("rebate", 0)
        outcomes = (
            (vanilla, rebate * bonds[-1])
            if payoff["knock"] == "in"
            else (rebate * discounts[is_hit.argmax(axis=0)], vanilla)
        )
        return np.where(is_hit.any(axis=0), *outcomes)

    below = crossings(80, -1)
    return [
        bonds[-1] * np.maximum(quarters.mean(axis=0) - 100, 0),
        bonds[-1] * np.maximum(100 - np.exp(np.log(quarters).mean(axis=0)), 0),
        barrier(EXOTICS[2], crossings(115, 1), bonds),
        barrier(EXOTICS[3], below, bonds),
        barrier(EXOTICS[4], below, bonds),
        barrier(EXOTICS[5], quarters >= 110, bonds[24::25]),
        barrier(EXOTICS[6], quarters[:3] <= 80, bonds[24::25]),
    ]


@pytest.mark.sweep
def test_both_engines_agree_with_literal_paths_on_steep_curves_and_dividends(literal_values):
    euler, qe = (
        book(EXOTICS, model=STEEP, scheme=scheme, steps=100, paths=500_000) for scheme in (EULER, "QE")
    )
    for ours, better, values in zip(euler.positions, qe.positions, literal_values, strict=True):
        assert_agrees(ours, *literal.mean_and_error(values))
        assert_agrees(better, better.reference)
        assert better.reference_error < better.standard_error / 2


@pytest.mark.parametrize("seed", range(8))
def test_the_pde_carries_a_european_across_drops_within_its_estimate(seed):
    model = market_model(np.random.default_rng(seed)) | {"rate": 0, "dividend": 0} | RATES | YIELDS | CASH
    (quote,) = references(model, [DOWN | {"barrier": 1e-9, "monitoring_times": [0.5] if seed % 2 else None}])
    assert (
        abs(quote.price - reference(model, CALL | {"type": "put"}))
        <= quote.error_estimate
        <= 1e-4 * quote.price
    )


def test_a_drop_through_a_continuous_barrier_breaches_it():
    model = HESTON | {
        "v0": 1e-4,
        "theta": 1e-4,
        "sigma": 0.01,
        "rate": 0.05,
        "cash_dividends": [{"time": 0.37, "amount": 30}],
    }
    result = price(model=model, payoff=DOWN | {"rebate": 7}, scheme="QE", steps=4, paths=1000)
    assert (result.price, result.reference) == pytest.approx([7 * math.exp(-0.05 * 0.37)] * 2, rel=1e-4)
    assert result.steps == 5


@pytest.mark.parametrize(
    "curves",
    [
        {
            "rate_curve": [{"time": "3M", "rate": 0.04}, {"time": 0.7, "rate": 0.04}],
            "dividend_curve": [{"time": 2, "rate": 0.01}],
        },
        {"rate": 0.04, "forward_curve": [{"time": 0.5, "forward": 100 * math.exp(0.015)}]},
    ],
)
def test_a_flat_curve_gives_the_flat_rates_price_and_greeks(curves):
    for payoff in (CALL, ASIAN, BARRIER | {"rebate": 1}):
        request = {
            "payoff": payoff,
            "steps": 8,
            "paths": 2000,
            "greeks": ["delta", "d_price_d_rate", "d_price_d_dividend", "d_price_d_maturity"],
        }
        flat, curved = (
            price(model=HESTON | market, **request) for market in ({"rate": 0.04, "dividend": 0.01}, curves)
        )
        assert [curved.price, *(each.value for each in curved.greeks)] == pytest.approx(
            [flat.price, *(each.value for each in flat.greeks)], rel=1e-5
        )
        for ours, theirs in zip([curved, *curved.greeks], [flat, *flat.greeks], strict=True):
            assert abs(ours.reference - theirs.reference) <= ours.reference_error + theirs.reference_error


def moved(parameter, amount):
    """The steep market, bumped by hand as the manual says."""
    model = STEEP | {"spot": 100 + amount * (parameter == "spot")}
    zeros = {
        "rate_curve": [(0.2, -0.02), (0.6, 0.08), (0.9, -math.log(0.88) / 0.9)],
        "dividend_curve": [(0.35, 0.15), (2, 0.02)],
    }
    later = amount * (parameter == "maturity")
    for name, curve in zeros.items():
        shift = amount * (name == f"{parameter}_curve")
        model[name] = [
            {"time": t + later, "rate": (r * t + curve[0][1] * later) / (t + later) + shift} for t, r in curve
        ]
    return model | {
        "cash_dividends": [each | {"time": each["time"] + later} for each in CASH["cash_dividends"]]
    }, 1 + later


@pytest.mark.parametrize("parameter", ["spot", "rate", "dividend", "maturity"])
def test_greeks_on_curves_move_what_the_manual_says(parameter):
    name = "delta" if parameter == "spot" else f"d_price_d_{parameter}"
    up, down = (
        reference(model, CALL | {"maturity": time})
        for model, time in (moved(parameter, h) for h in (1e-4, -1e-4))
    )
    (greek,) = price(model=STEEP, scheme="QE", steps=64, paths=100_000, greeks=[name]).greeks
    assert greek.reference == pytest.approx((up - down) / 2e-4, rel=1e-5)
    assert not greek.bias_significant


def test_a_barriers_greeks_on_curves_agree_between_the_engines():
    greeks = [Greek.DELTA, Greek.D_PRICE_D_RATE, Greek.D_PRICE_D_MATURITY]
    for greek in price(
        model=STEEP, payoff=EXOTICS[4], scheme="QE", steps=50, paths=200_000, greeks=greeks
    ).greeks:
        assert abs(greek.bias) < 4 * greek.standard_error + greek.reference_error < 0.1 * abs(greek.reference)


def test_studies_take_dates_and_curves():
    model, payoff = STEEP | {"valuation_date": "2026-03-02"}, CALL | {"maturity": "1Y"}
    exact, sampled = (
        study(model=model, payoff=payoff, steps=[8], method=each) for each in ("deterministic", "monte_carlo")
    )
    assert_agrees(sampled.levels[0], exact.levels[0].price)
    assert (exact.reference, exact.year_fraction) == (reference(STEEP, CALL), 1)


@pytest.mark.parametrize(
    ("market", "entry"),
    [
        (
            {"rate": 0, "rate_curve": [{"time": 1, "rate": 0.04}, {"time": 2, "rate": 4.1}]},
            "rate_curve[1].rate is 4.1",
        ),
        ({"forward_curve": [{"time": 1, "forward": 1.02}]}, "forward_curve[0].forward is 1.02"),
        ({"cash_dividends": [{"time": 0.5, "amount": 26}]}, "cash_dividends[0].amount is 26"),
    ],
)
def test_an_entry_in_the_wrong_unit_is_named(market, entry):
    result = price(model=MODEL_1 | market, paths=100)
    assert "suspicious_unit" in codes(result)
    assert entry in result.warnings[0].message
