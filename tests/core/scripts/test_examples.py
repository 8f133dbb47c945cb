"""The scripts of examples/, beside their term sheets in NumPy, and two real notes with known prices."""

import math

import numpy as np
import pytest
import QuantLib as ql

from heston_core.pricing.montecarlo.grid import Grid
from heston_core.pricing.payoffs.script import spells
from tests.support import literal
from tests.support.given_paths import sample_on
from tests.support.in_process import assert_agrees, codes, price, trade
from tests.support.products import INDEX
from tests.support.scripts import EXAMPLES, event, script

TODAY = ql.Date(2, 3, 2026)
NYSE = ql.UnitedStates(ql.UnitedStates.NYSE)
DAYS = [day - TODAY for day in NYSE.businessDayList(TODAY + 1, TODAY + 365)]
MONTHS = [NYSE.adjust(TODAY + ql.Period(months, ql.Months)) - TODAY for months in range(1, 37)]
PATHS = 4096


def paid(day, amount):
    return np.exp(-INDEX["rate"] * day / 365) * amount


def snowball(spot):
    value, alive = 0.0, np.ones(PATHS, bool)
    for months in range(3, 13):
        called = alive & (spot[MONTHS[months - 1]] >= 103)
        value += paid(MONTHS[months - 1], called * (1 + 0.112 * months / 12))
        alive &= ~called
    knocked_in = np.min([spot[day] for day in DAYS], axis=0) <= 80
    return value + paid(365, alive * np.where(knocked_in, np.minimum(spot[365] / 100, 1), 1.112))


def buffered_note(spot):
    first, second, last = MONTHS[11::12]
    level = spot[last] / 100
    repaid = np.select([level > 1, level < 0.85], [1 + 1.5 * (level - 1), level + 0.15], 1)
    calls = [spot[first] >= 100, spot[second] >= 100]
    return np.select(calls, [paid(first, 1.07), paid(second, 1.14)], paid(last, repaid))


def accumulator(spot):
    closes = np.array([spot[day] for day in DAYS])
    is_alive = np.maximum.accumulate(closes) < 105
    return paid(np.array(DAYS)[:, None], is_alive * np.where(closes < 90, 2, 1) * (closes - 90)).sum(axis=0)


def target_redemption_forward(spot):
    gains = np.array([spot[day] for day in MONTHS[:12]]) / 100 - 0.95
    received = np.minimum(np.maximum(gains, 0).cumsum(axis=0), 0.3)
    losses = 2 * np.minimum(gains, 0) * (received < 0.3)
    return paid(np.array(MONTHS[:12])[:, None], np.diff(received, axis=0, prepend=0) + losses).sum(axis=0)


def range_accrual(spot):
    value = paid(365, 1)
    for start, end in zip([0, *MONTHS[2:9:3]], MONTHS[2:12:3], strict=True):
        closes = np.array([spot[day] for day in DAYS if start < day <= end])
        value += paid(end, 0.02 * (abs(closes - 100) <= 15).mean(axis=0))
    return value


def lookback(spot):
    return paid(365, spot[365] - np.min([spot[day] for day in [0, *DAYS]], axis=0))


def average_strike_asian(spot):
    return paid(365, np.maximum(spot[365] - np.mean([spot[day] for day in MONTHS[:12]], axis=0), 0))


def realised_variance(spot):
    returns = np.diff(np.log([spot[day] for day in [0, *DAYS]]), axis=0)
    return 252 * (returns**2).mean(axis=0)


def capped_variance_swap(spot):
    return paid(365, np.minimum(realised_variance(spot), 6.25 * 0.045) - 0.045)


def volatility_swap(spot):
    return paid(365, np.sqrt(realised_variance(spot)) - 0.18)


def literal_paths(name):
    """The example's instrument, a grid with a step to each of its dates, and prices by the count of days."""
    instrument = trade(**EXAMPLES[name]).instrument
    grid = Grid.through([instrument.dates], 64)
    prices = literal.prices("quadratic_exponential", INDEX, grid.times[1:], PATHS)
    days = 365 * np.array(grid.times[1:])
    spot = {round(day): row for day, row in zip(days, prices, strict=True) if abs(day - round(day)) < 1e-9}
    log_prices = np.log(prices / 100) - INDEX["rate"] * days[:, None] / 365
    return instrument, grid, log_prices, spot | {0: np.full(PATHS, 100.0)}


@pytest.mark.parametrize("name", EXAMPLES)
def test_an_example_pays_what_its_term_sheet_does_on_every_path(name, monkeypatch):
    instrument, grid, log_prices, spot = literal_paths(name)
    expected = globals()[name](spot)
    with monkeypatch.context() as without_frames:
        without_frames.setattr(spells, "_FEWEST_FRAMED_DATES", math.inf)
        found = sample_on(instrument, grid, log_prices)
    np.testing.assert_allclose(found.values, expected, rtol=1e-9, atol=1e-9)

    # Frames hold single precision, so one close in a million falls on the other side of a level.
    from_frames = sample_on(instrument, grid, log_prices)
    assert np.count_nonzero(abs(from_frames.values - expected) > 1e-5 * expected.std()) <= 2
    np.testing.assert_allclose(from_frames.tallies, found.tallies, rtol=1e-5)
    np.testing.assert_allclose(from_frames.controls, found.controls, rtol=1e-6, atol=1e-6)

    result = price(**EXAMPLES[name], scheme="QE", steps=64, paths=20_000)
    assert_agrees(result, *literal.mean_and_error(expected))
    assert codes(result) <= {"bias_outweighs_noise"}


@pytest.mark.parametrize("paths", [200_000, pytest.param(1_000_000, marks=pytest.mark.sweep)])
def test_a_snowball_earns_its_last_coupon(paths):
    """The nearest autocallable is 0.5% or more off in this test and the next."""
    model = {"spot": 100, "v0": 0.0256, "kappa": 1, "theta": 0.0256, "sigma": 0, "rho": 0}
    watch, calls, end = EXAMPLES["snowball"]["payoff"]["events"]
    days, months = (np.arange(1, 241) / 240).tolist(), (np.arange(3, 13) / 12).tolist()
    events = [watch | {"times": days}, calls | {"times": months}, end]
    payoff = EXAMPLES["snowball"]["payoff"] | {"events": events}
    result = price(model=model | {"rate": 0.02, "dividend": 0.04}, payoff=payoff, scheme="QE", paths=paths)
    assert result.price == pytest.approx(0.999423733, abs=0.0008)


def test_a_note_with_a_buffer_loses_one_for_one_beyond_it():
    model = {"spot": 4565.72, "v0": 0.02, "kappa": 2, "theta": 0.045, "sigma": 0.7, "rho": -0.75}
    market = {"rate": 0.048, "dividend": 0.015, "valuation_date": "2023-07-19"}
    dates = ["2024-07-19", "2025-07-21", "2026-07-20"]
    payoff = script(
        event(dates, "if spot >= initial: pay(1 + 0.0672 * years); stop()", years=[1, 2, 3]),
        event(dates[-1:], "pay(1 - max(0.85 - spot / initial, 0))"),
        maturity=dates[-1],
        initial=model["spot"],
    )
    result = price(model=model | market, payoff=payoff, scheme="QE")
    assert result.price == pytest.approx(0.966064335, abs=0.0008)
