"""Requests that can grow in each of their dimensions."""

import math
from datetime import date, timedelta
from typing import NamedTuple

from heston_core.contract.choices import Greek
from tests.support.cases import GREEKS_OF_ONE_ASSET
from tests.support.products import INDEX

TODAY = date(2026, 3, 2)
_LIFE_DAYS = 3650
# The dearest first, so that even one Greek moves the dates and the curves.
_GREEKS = sorted(GREEKS_OF_ONE_ASSET, key=lambda greek: greek is not Greek.D_PRICE_D_MATURITY)
_SHIFTS = {"relative_spot": -0.1, "v0": 0.02, "rate": 0.01}


class Size(NamedTuple):
    positions: int = 1
    scenarios: int = 0
    greeks: int = 0
    pillars: int = 0
    dividends: int = 0
    dates: int = 4  # of each payoff that has any


def _day(days_on):
    return (TODAY + timedelta(days=days_on)).isoformat()


def _spread_over_the_life(count):
    return [_LIFE_DAYS / 365 * (index + 1) / count for index in range(count)]


def large_market(pillars=0, dividends=0):
    market = {"spot": 100, "valuation_date": _day(0), "rate": 0.04}
    if pillars:
        rates = [
            {"time": time, "rate": 0.04 - 0.01 * math.exp(-time)} for time in _spread_over_the_life(pillars)
        ]
        market |= {"rate": 0, "rate_curve": rates}
    if dividends:
        times = _spread_over_the_life(dividends)
        market["cash_dividends"] = [{"time": time, "amount": 15 / dividends} for time in times]
    return market


def _payoffs(number, dates):
    """One of each family. No two numbers give the same maturity, strike or schedule."""
    life_days = _LIFE_DAYS - number % 1000
    maturity = _day(life_days)
    period = max(_LIFE_DAYS // dates, 1)
    schedule = {"start": _day(1 + number % period), "frequency": f"{period}D"}
    option = {"strike": 90 + number / 50, "maturity": maturity}
    barrier = option | {"type": "barrier_call", "barrier": 180, "direction": "up", "knock": "out"}
    return {
        "call": option | {"type": "call"},
        "asian": option | {"type": "asian_call", "fixing_times": schedule},
        "dated_barrier": barrier | {"monitoring_times": schedule, "payment_lag": "2D"},
        "barrier": barrier,
        "note": {
            "type": "autocallable",
            "maturity": maturity,
            "observation_times": schedule,
            "call_levels": [1.2],
            "coupon": 0.5 / dates,
            "knock_in_barrier": 0.6,
        },
        "cliquet": {"type": "cliquet", "maturity": maturity, "reset_times": schedule, "local_cap": 0.05},
        "swap": {"type": "variance_swap", "strike": 0.05, "maturity": maturity, "fixing_times": schedule},
        "bermudan": option | {"type": "american_put", "exercise_times": schedule},
        "american": option | {"type": "american_put"},
    }


FAMILIES = tuple(_payoffs(0, dates=1))


def large_book(size, families=FAMILIES, shifts=tuple(_SHIFTS), **fields):
    """Its positions take the families in turn, and its scenarios the shifts."""
    positions = [
        {"payoff": _payoffs(number, size.dates)[families[number % len(families)]]}
        for number in range(size.positions)
    ]
    scenarios = []
    for number in range(size.scenarios):
        name = shifts[number % len(shifts)]
        scenarios.append({name: _SHIFTS[name] * (number + 1) / size.scenarios})
    return {
        "model": INDEX | large_market(size.pillars, size.dividends),
        "positions": positions,
        "scenarios": scenarios,
        "greeks": _GREEKS[: size.greeks],
        "seed": 1,
        "steps": 128,
        "paths": 2048,
    } | fields


def large_calibration(quotes, expiries=10, pillars=0, dividends=0):
    strikes = quotes // expiries
    entries = []
    for maturity in _spread_over_the_life(expiries):
        for index in range(strikes):
            deviations = 2 * index / strikes - 1
            strike = 100 * math.exp(0.2 * deviations * math.sqrt(maturity))
            volatility = 0.22 - 0.04 * deviations + 0.01 * deviations**2
            entries.append({"maturity": maturity, "strike": strike, "implied_volatility": volatility})
    return {"market": large_market(pillars, dividends), "quotes": entries}
