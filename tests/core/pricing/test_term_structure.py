"""Markets that share one term structure."""

import math

import numpy as np
import pytest

from tests.support.cases import BARRIER
from tests.support.in_process import market, trade
from tests.support.large_requests import large_market
from tests.support.products import INDEX


def test_many_times_at_once_give_what_each_gives_alone():
    model = INDEX | large_market(pillars=7, dividends=5) | {"dividend_curve": [{"time": 2, "rate": 0.01}]}
    today = trade(model, BARRIER | {"maturity": 10, "payment_lag": "2B"}).instrument.market
    for moved in (today, today.per_unit, today.postponed(0.01), today.postponed(-0.01)):
        times = np.array([0, 0.005, *moved.ex_dates_by(10), *moved.all_pillars, 12])
        assert moved.log_growths(times) == pytest.approx(list(map(moved.log_growth, times)), abs=1e-14)
        assert moved.log_discounts(times) == pytest.approx(list(map(moved.log_discount, times)), abs=1e-14)
        for before_drop in (True, False):
            each_alone = [moved.net_spot(time, before_drop) for time in times]
            assert moved.net_spots(times, before_drop).tolist() == each_alone


def test_a_postponed_market_is_the_one_whose_dates_are_later():
    def with_dates_later(years):
        rates = [
            {"time": 1 + years, "rate": 0.03},
            {"time": 2 + years, "discount": 0.9 / math.exp(0.03 * years)},
        ]
        dividends = [{"time": time + years, "amount": 4} for time in (0.5, 1.5)]
        return market(
            INDEX | {"rate": 0, "dividend": 0.01, "rate_curve": rates, "cash_dividends": dividends}, 3
        )

    postponed, later = with_dates_later(0).postponed(0.1), with_dates_later(0.1)
    for time in (0.05, 0.55, 0.6, 1.3, 1.6, 2.9):
        assert postponed.forward(time) == pytest.approx(later.forward(time), rel=1e-13)
        assert postponed.discount(time) == pytest.approx(later.discount(time), rel=1e-13)
