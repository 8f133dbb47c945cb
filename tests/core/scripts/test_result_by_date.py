"""What a script's result says of each date and each variable."""

import pytest

from tests.support.cases import QUARTERS
from tests.support.in_process import book, price
from tests.support.products import INDEX, NOTE
from tests.support.scripted_runs import MARKETS, PLAIN, QUICK
from tests.support.scripts import SCRIPTED_NOTE, at_maturity, event, script


def test_the_result_has_each_dates_payment_and_stop_and_each_variables_mean():
    run = PLAIN | {"model": MARKETS["curves"], "paths": 50_000}
    note, scripted = book([NOTE, SCRIPTED_NOTE], **run).positions
    dates = scripted.script.dates
    assert [each.year_fraction for each in dates] == QUARTERS
    assert [each.stop_chance for each in dates] == pytest.approx([each.chance for each in note.call_chances])
    errors = [each.standard_error for each in note.call_chances]
    assert [each.stop_standard_error for each in dates] == pytest.approx(errors, rel=1e-4)
    assert sum(each.discount_factor * each.expected_payment for each in dates) == pytest.approx(
        scripted.price
    )

    result = price(**run, payoff=at_maturity("last = spot", "pay(last * one)", one=1))
    (date,), (one, last) = result.script.dates, result.script.variables
    assert (one.name, one.mean, one.standard_error) == ("one", 1, 0)
    assert (last.mean, last.standard_error) == pytest.approx(
        (date.expected_payment, date.payment_standard_error)
    )
    assert date.discount_factor * last.standard_error == pytest.approx(result.standard_error)


def test_a_variable_that_starts_far_away_has_the_right_mean():
    payoff = script(event([0.5, 1], "low = min(low, spot)"), event([1], "pay(low)"), low=1e99)
    found = price(**QUICK, model=INDEX, payoff=payoff).script
    (date,), (low,) = found.dates, found.variables
    assert (low.mean, low.standard_error) == pytest.approx(
        (date.expected_payment, date.payment_standard_error)
    )


def test_a_variable_that_some_paths_never_set_has_no_mean():
    payoff = script(
        event([0.5], "first = spot", "if spot > 100: stop()"), event([1], "last = spot", "pay(last - first)")
    )
    assert [each.name for each in price(**QUICK, model=INDEX, payoff=payoff).script.variables] == ["first"]
