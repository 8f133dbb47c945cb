"""What scripts compute, path by path, beside Python's own reading of the same text."""

import math
from itertools import groupby

import numpy as np
import pytest

from heston_core.pricing.failure import CalculationError
from heston_core.pricing.payoffs.script.interpreter import EventError, Interpreter
from heston_core.pricing.payoffs.script.listing_kernel import PAYMENTS
from tests.support.cases import OVERFLOWING, QUARTERS
from tests.support.in_process import book, price, trade
from tests.support.products import INDEX
from tests.support.random_scripts import python_runner, random_script
from tests.support.scripts import at_maturity, event, script

LANES = 300  # a tile and a part of one
QUICK = {"model": INDEX, "scheme": "QE", "paths": 2000, "steps": 8}


def dates_at_once(timeline):
    """As many at a time as the interpreter takes."""
    by_date = timeline.events
    for _, group in groupby(range(len(by_date)), lambda date: date if by_date[date][1:] else by_date[date]):
        dates = list(group)
        yield range(dates[0], dates[-1] + 1)


def run_random_script(seed):
    """Returns whether it met a fault."""
    payoff = random_script(seed)
    program = trade(INDEX, payoff).instrument.program
    times = program.timeline.times
    spots = np.exp(np.random.default_rng(seed).normal(0, 0.15, (len(times), LANES)).cumsum(axis=0))
    run = python_runner(payoff)
    outcomes = [run(dict(zip(times, path, strict=True))) for path in spots.T.tolist()]

    interpreter = Interpreter(program, LANES, forwards=np.ones(len(times)), discounts=np.ones(len(times)))
    for dates in dates_at_once(program.timeline):
        prices = spots[dates.start : dates.stop]
        faults = {each.fault for each in outcomes if each.fault and each.fault[0] <= times[dates[-1]]}
        if faults:
            with pytest.raises(EventError) as raised:
                interpreter.run(dates, prices)
            assert (times[raised.value.date], raised.value.event) in faults
            assert raised.value.event == min(faults)[1]
            return True
        before = interpreter.values.copy()
        interpreter.run(dates, prices)
        paid = np.array([[each.payments[times[date]] for each in outcomes] for date in dates])
        np.testing.assert_allclose(interpreter.values, before + paid.sum(axis=0), rtol=1e-9, atol=1e-9)
        np.testing.assert_allclose(
            interpreter.ledger[dates, PAYMENTS], paid.sum(axis=1), rtol=1e-9, atol=1e-7
        )
        is_running = [(each.stop_time or math.inf) > times[dates[-1]] for each in outcomes]
        assert interpreter.running.tolist() == is_running
    for name in payoff["variables"]:
        expected = [each.variables[name] for each in outcomes]
        np.testing.assert_allclose(interpreter.variable(name), expected, rtol=1e-9, atol=1e-9)
    return False


@pytest.mark.parametrize(
    "seeds", [range(150), pytest.param(range(150, 1500), marks=pytest.mark.sweep)], ids=["few", "many"]
)
def test_random_scripts_agree_with_python_on_every_path(seeds):
    faults = sum(map(run_random_script, seeds))
    assert 0 < faults < len(seeds) / 3


@pytest.mark.parametrize(
    ("expression", "value"),
    [
        ("2 + 3 * 4 - 6 / 4", 12.5),
        ("-2 ** 2 + 2 ** 3 ** 2 + (-2) ** 3", 500),
        ("1_000 + 1e-2 + .5", 1000.51),
        ("(1 < 2 < 2) + 2 * (1 <= 2 <= 2)", 2),
        ("(0 or 5) + (3 and 7) + (not 4)", 12),
        ("min(3, 1, 2) + max(-1, -4) + abs(-8)", 8),
        ("exp(1) + log(10) + sqrt(2)", math.e + math.log(10) + math.sqrt(2)),
        ("exp(0) == 1 and log(1) == 0 and exp(-1000) == 0", 1),
        ("time", 1),
        ("max(0,100) + min(1.5,200) + 1e-05 + 00.5", 102.00001),
        ("9e99", 9e99),
    ],
)
def test_an_expression_has_its_value(expression, value):
    result = price(**QUICK | {"model": INDEX | {"rate": 0}}, payoff=at_maturity(f"pay({expression})"))
    assert result.price == pytest.approx(value, rel=1e-14)
    assert (result.standard_error, result.warnings) == (0, [])


@pytest.mark.parametrize(
    "text",
    [
        "if spot > 0:\r\n\tpay(1)  # für's Protokoll: [50%]\r\n",
        "\n    x = (1 +\n         0)\n\n    pay(x)",
        "if spot >\xa00:\n\xa0\xa0pay(1)",
        ["x = 0.5", "pay(x); pay(x)"],
    ],
    ids=["windows and tabs", "indented as a whole", "no-break spaces", "a list of lines"],
)
def test_the_layout_of_a_script_does_not_matter(text):
    payoff = script({"times": [1], "script": text})
    assert price(**QUICK, payoff=payoff).price == pytest.approx(math.exp(-INDEX["rate"]))


def test_events_of_one_date_run_in_their_order_and_none_after_a_stop():
    payoff = script(
        event([1], "x = 10 * x + 1"),
        event([0.5, 1], "x = 10 * x + 2"),
        event(["1Y"], "pay(x)", "stop()"),
        event([1], "pay(1000)"),
        x=0,
    )
    assert price(**QUICK, payoff=payoff).script.dates[-1].expected_payment == 212


@pytest.mark.parametrize(
    ("now", "maturity"), [("2026-03-02", "2026-03-09T16:00"), ("2026-03-02T10:00", "2026-03-09T10:00")]
)
def test_a_date_without_a_time_of_day_keeps_its_place_among_that_days_events(now, maturity):
    count = event({"frequency": "weekdays"}, "days += 1")
    payoff = script(count, event(["2026-03-04", "2026-03-09"], "pay(days)"), maturity=maturity, days=0)
    result = price(**QUICK | {"model": INDEX | {"valuation_date": now}}, payoff=payoff)
    assert [each.expected_payment for each in result.script.dates] == [2, 5]


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("x = 1 / (spot > 100)", "column 5: 1 is divided by zero"),
        ("x = 2 + log(spot - 100)", r"column 9: log\(-[\d.]+\) is no finite number"),
        ("x = min(sqrt(100 - spot), 1)", r"column 9: sqrt\(-[\d.]+\) is no finite"),
        ("x = (spot - 100) ** 0.5", r"column 5: \(-[\d.]+\) \*\* 0.5 is no finite"),
        ("x = exp(10 * spot) > 1", r"column 5: exp\([\d.]+\) is no finite"),
        ("x = (1e200 * spot) ** 2", r"column 5: [\d.e+]+ \*\* 2 is no finite"),
    ],
)
def test_a_fault_on_a_path_that_counts_fails_the_job_and_names_its_place(line, words):
    payoff = script(event([1], "pay(1)"), event(QUARTERS, "# first", line, "pay(x)"))
    with pytest.raises(CalculationError, match=f"Line 2, {words}") as raised:
        book([at_maturity("pay(1)"), payoff], **QUICK)
    assert raised.value.code == "script_error"
    assert raised.value.message.startswith("positions[1].payoff.events[1].script, at 0.25")


@pytest.mark.parametrize(
    "lines",
    [
        ["if spot > 100:", "    pay(sqrt(spot - 100))"],
        ["if spot <= 100:", "    stop()", "pay(sqrt(spot - 100))"],
        ["pay(sqrt(spot - 100) if spot > 100 else 0)"],
        ["pay(spot > 100 and sqrt(spot - 100))"],
        ["x = 0", "if spot <= 100 or log(spot - 100) < -1e9: stop()", "x = (spot - 100) ** 0.5", "pay(x)"],
    ],
)
def test_a_fault_on_a_path_that_does_not_take_the_branch_is_nothing(lines):
    run = QUICK | {"variance_reduction": False}
    expected = price(**run, payoff=at_maturity("pay(sqrt(max(spot - 100, 0)))")).price
    assert price(**run, payoff=at_maturity(*lines)).price == pytest.approx(expected)


@pytest.mark.parametrize("line", ["pay(1e300)", "pay(1e308); pay(1e308)", "x = 1e200 * spot; pay(x > 0)"])
def test_an_amount_whose_square_overflows_fails_the_job(line):
    with pytest.raises(CalculationError, match="check the units"):
        price(**QUICK, payoff=at_maturity(line))


@pytest.mark.parametrize("line", ["pay(spot * 2)", "pay(spot > 100)"])
def test_paths_that_overflow_are_not_blamed_on_the_script(line):
    with pytest.raises(CalculationError, match="simulation overflowed"):
        price(**OVERFLOWING | {"payoff": at_maturity(line)})
