"""Which of a script's dates set the width of its spot bumps."""

import math

import pytest

from tests.support.cases import BARRIER
from tests.support.in_process import book
from tests.support.products import INDEX, NOTE
from tests.support.scripted_runs import NYSE, QUICK, assert_same_on_every_path
from tests.support.scripts import SCRIPTED_NOTE, event, script


def test_a_test_in_the_first_days_sizes_the_bump_of_a_long_trade():
    days = [day / 252 for day in range(1, 6)]
    barrier = BARRIER | {"maturity": 5, "barrier": 98, "direction": "down", "monitoring_times": days}
    scripted = script(
        event(days, "if spot <= 98: alive = 0"),
        event([5], "pay(alive * max(spot - 100, 0))"),
        maturity=5,
        alive=1,
    )
    run = QUICK | {"model": INDEX, "paths": 100_000, "greeks": ["delta"]}
    built_in, ours = (each.greeks[0] for each in book([barrier, scripted], **run).positions)
    assert abs(ours.value - built_in.value) <= 4 * math.hypot(ours.standard_error, built_in.standard_error)


def test_a_fixing_tomorrow_leaves_it_the_wide_bumps_of_a_note():
    fixing = event([1 / 252], "initial = (400 + spot) / 5")
    averaged = SCRIPTED_NOTE | {"events": [fixing, *SCRIPTED_NOTE["events"]]}
    run = QUICK | {"model": INDEX, "greeks": ["gamma"]}
    plain, ours = (each.greeks[0] for each in book([SCRIPTED_NOTE, averaged], **run).positions)
    assert ours.standard_error < 1.2 * plain.standard_error


def test_a_daily_knock_in_leaves_it_the_wide_bumps_of_a_note():
    days = {"frequency": "weekdays"}
    observe, _ = SCRIPTED_NOTE["events"]
    end = event([1], "pay(min(spot / initial, 1) if knocked_in else 1)")
    scripted = script(
        event(days, "if spot <= 75: knocked_in = 1"), observe, end, initial=100, owed=0, knocked_in=0
    )
    note = NOTE | {"knock_in_watch": "dates", "knock_in_times": days}
    result = assert_same_on_every_path(note, scripted, model=NYSE, greeks=["gamma"])
    built_in, ours = (each.greeks[0].standard_error for each in result.positions)
    assert ours == pytest.approx(built_in, rel=1e-3)
