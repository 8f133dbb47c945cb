"""What cannot be priced on several assets is refused by the name of its field, with a cure."""

from functools import partial

import pytest
from pydantic import ValidationError

from heston_core.contract.fields import field_path
from tests.support import in_process
from tests.support.baskets import (
    AVERAGE,
    MILD,
    MILD_A,
    MILD_B,
    QUANTO,
    WORST,
    WORST_KNOCK_IN,
    WORST_NOTE,
    WORST_PUT,
    book,
    price,
    several,
)
from tests.support.cases import CALL
from tests.support.in_process import codes
from tests.support.products import AMERICAN, CLIQUET, FORWARD_START, SWAP, TOUCH
from tests.support.scripts import at_maturity

SMALL = {"steps": 2, "paths": 100}
A, B = MILD["assets"]
DATED = {"valuation_date": "2026-03-02"}


def assert_refused(run, field, words):
    with pytest.raises(ValidationError) as failure:
        run()
    (error,) = failure.value.errors()
    assert field_path(error["loc"]) == field
    assert words in error["msg"]


@pytest.mark.parametrize(
    ("changes", "field", "words"),
    [
        ({"correlation": [[1, 0.5], [0.6, 1]]}, "correlation[1][0]", "[0][1] is 0.5"),
        ({"correlation": [[1, 0.5]]}, "correlation", "1 rows for 2 assets"),
        ({"correlation": [[1, 0.5], [1]]}, "correlation[1]", "whole row"),
        ({"correlation": [1, 0.5]}, "correlation", "list of rows"),
        ({"correlation": [[0.04, 0.01], [0.01, 0.09]]}, "correlation[0][0]", "no covariance"),
        ({"correlation": [[1, 70], [70, 1]]}, "correlation[0][1]", "0.7 for 70%"),
        ({"correlation": "70%"}, "correlation", "as a fraction"),
        ({"correlation": None}, "correlation", "Give either"),
        ({"return_correlation": 0.5}, "correlation", "not both"),
        (several(MILD_A, MILD_A, MILD_A, correlation=-0.6), "correlation", "nearest valid number is -0.5"),
        ({"assets": [A]}, "assets", "directly"),
        (several(*[MILD_A] * 11), "assets", "at most 10"),
        ({"assets": [A, B | {"name": "A"}]}, "assets[1].name", "'A' is taken"),
        ({"assets": [A, B | {"name": 'B"'}]}, "assets[1].name", "without quotes"),
        (several(MILD_A | DATED, MILD_B), "assets[1].model.valuation_date", "is 2026-03-02"),
        (several(MILD_A, MILD_B | {"day_count": "act_360"}), "assets[1].model.day_count", "one clock"),
        (several(MILD_A, MILD_B | {"rho": 2}), "assets[1].model.rho", "at most 1"),
        (several(MILD_A, MILD_B | {"calendar": "MOON"}), "assets[1].model.calendar", "no exchange"),
        (
            several(MILD_A, MILD_B | {"cash_dividends": [{"time": 0.5, "amount": 60}]}),
            "assets[1].model.cash_dividends[0].amount",
            "below zero",
        ),
        (
            several(MILD_A, MILD_B, quantos={"B": QUANTO | {"fx_volatility": 8}}),
            "assets[1].quanto.fx_volatility",
            "0.08 for 8%",
        ),
        (
            {"rate_curve": [{"time": 1, "rate": 0.1}, {"time": 0.5, "rate": 0.1}]},
            "rate_curve[1].time",
            "order",
        ),
        ({"calendar": "XNYS"}, "calendar", "Each asset has its own"),
        (several(MILD_A | {"quanto": QUANTO}, MILD_B), "assets[0].model.quanto", "beside an asset's model"),
    ],
)
def test_a_bad_model(changes, field, words):
    assert_refused(lambda: price(MILD | changes, WORST_PUT, **SMALL), f"model.{field}", words)


def on(underlying, payoff=WORST_PUT):
    return payoff | {"underlying": underlying}


@pytest.mark.parametrize(
    ("payoff", "field", "words"),
    [
        (CALL, "underlying", "several assets"),
        (at_maturity("pay(spot)"), "underlying", "several assets"),
        (on("A"), "underlying", '{"of": ["SPX"]}'),
        (on(WORST | {"initial_prices": {"A": 1}}), "underlying.initial_prices", "in the order of `of`"),
        (WORST_PUT | {"type": "worst_of_put"}, "type", "`combine` is worst or best"),
        (on({}), "underlying.combine", "worst, best or average"),
        (on({"of": ["A", "B"]}), "underlying.combine", "worst, best or average"),
        (on({"of": ["Z"]}), "underlying.of[0]", "Choose from: A, B"),
        (on(WORST | {"of": ["A", "A"]}), "underlying.of[1]", "twice"),
        (on(WORST | {"weights": [0.5, 0.5]}), "underlying.weights", "only for an average"),
        (on(AVERAGE | {"weights": [0.5, 0.3]}), "underlying.weights", "add up to 0.8"),
        (on(AVERAGE | {"weights": [1]}), "underlying.weights", "one for each of: A, B"),
        (on(AVERAGE | {"weights": [-1, 2]}), "underlying.weights[0]", "spread"),
        (on(WORST | {"initial_prices": [1, 2, 3]}), "underlying.initial_prices", "one for each"),
        (on({"of": "A", "initial_prices": [90]}), "underlying.initial_prices", "Add `combine`"),
        (on(WORST, CALL), "strike", "Write a fraction"),
        (WORST_KNOCK_IN | {"barrier": 80}, "barrier", "Write a fraction"),
        (on(WORST, TOUCH), "lower_barrier", "Write a fraction"),
        (WORST_NOTE | {"initial_price": 100}, "initial_price", "underlying.initial_prices"),
        (WORST_NOTE | {"already_knocked_in": True}, "underlying.initial_prices", "has a past"),
        (on(WORST, CLIQUET | {"last_fixing": 0.9}), "underlying.initial_prices", "has a past"),
        (on(AVERAGE, WORST_KNOCK_IN), "monitoring_times", "cannot be watched continuously"),
        (on(AVERAGE, WORST_NOTE | {"knock_in_watch": "continuous"}), "knock_in_watch", "on dates"),
        (on(WORST, AMERICAN), "underlying", "american_put cannot be priced on a performance"),
        (on(WORST, FORWARD_START), "underlying", "as a script"),
        (on({"of": "B"}, SWAP), "underlying", "variance_swap cannot be priced on a quanto"),
        (at_maturity('pay(price("Z"))'), "events[0].script", "column 5: 'Z' is not among"),
        (at_maturity("pay(price(A))"), "events[0].script", "in quotes"),
        (at_maturity('pay("A")'), "events[0].script", 'price("SPX")'),
        (at_maturity('price("A") = 1'), "events[0].script", "Line 1"),
    ],
)
def test_a_bad_payoff(payoff, field, words):
    model = several(MILD_A, MILD_B, quantos={"B": QUANTO})
    assert_refused(lambda: price(model, payoff, **SMALL), f"payoff.{field}", words)


def test_a_past_date_needs_the_initial_prices():
    note = WORST_NOTE | {"observation_times": ["2026-01-05", 1], "missed_coupons": 0}
    model = several(MILD_A | DATED, MILD_B | DATED)
    assert_refused(lambda: price(model, note, **SMALL), "payoff.underlying.initial_prices", "has a past")


@pytest.mark.parametrize(
    ("scenario", "field", "words"),
    [
        ({"asset": "Z"}, "asset", "Choose from: A, B"),
        ({"spot": 5}, "spot", "Name the `asset`"),
        ({"correlation": 0.5}, "correlation", "at most 0.4"),
        ({"asset": "B", "v0": -1}, "v0", "B: Takes the model out of its range"),
        ({"asset": "A", "model": MILD}, "model", "replaces that of one"),
        ({"model": MILD_A}, "asset", "Name the asset"),
        ({"model": MILD | {"assets": [B, A]}}, "model.assets", "in its order: A, B"),
        (
            {"model": several(MILD_A | DATED, MILD_B | DATED)},
            "model.assets[0].model.valuation_date",
            "Differs",
        ),
    ],
)
def test_a_bad_scenario(scenario, field, words):
    assert_refused(
        lambda: book(MILD, [WORST_PUT], scenarios=[scenario], **SMALL), f"scenarios[0].{field}", words
    )


@pytest.mark.parametrize(
    ("payoff", "fields", "field"),
    [
        (WORST_PUT, {}, "positions[0].payoff.underlying"),
        (at_maturity('pay(price("A"))'), {}, "positions[0].payoff.events[0].script"),
        (CALL, {"greeks": ["delta", "d_price_d_correlation"]}, "greeks[1]"),
        (CALL, {"scenarios": [{"asset": "A"}]}, "scenarios[0].asset"),
        (CALL, {"scenarios": [{"correlation": 0.1}]}, "scenarios[0].correlation"),
        (CALL, {"scenarios": [{"model": MILD}]}, "scenarios[0].model"),
    ],
)
def test_what_needs_several_assets_on_a_model_of_one(payoff, fields, field):
    assert_refused(lambda: book(MILD_A, [payoff], **fields | SMALL), field, "model has one")


def test_what_needs_a_formula():
    assert_refused(lambda: in_process.reference(MILD, WORST_PUT), "payoffs[0]", "on several assets")
    deterministic = {"model": MILD, "payoff": WORST_PUT, "method": "deterministic"}
    assert_refused(lambda: in_process.study(**deterministic), "method", "covers one asset")


def test_a_step_that_one_asset_cannot_take():
    model = several(MILD_A | {"sigma": 2}, MILD_B | {"rho": 0.9, "sigma": 1, "kappa": 3, "theta": 0.3})
    assert_refused(lambda: price(model, WORST_PUT | {"maturity": 30}, **SMALL), "steps", "rho = 0.9")


def test_a_correlation_that_can_move_neither_way():
    model = several(MILD_A, MILD_A, MILD_A, correlation=[[1, 1, -1], [1, 1, -1], [-1, -1, 1]])
    assert_refused(
        lambda: price(model, WORST_PUT, greeks=["d_price_d_correlation"], **SMALL), "greeks", "singular"
    )


def test_prices_in_the_wrong_unit_or_order_are_doubted():
    swapped = on(WORST | {"initial_prices": [4000, 100]})
    assert "suspicious_unit" in codes(price(several(MILD_A, MILD_B | {"spot": 4000}), swapped, **SMALL))
    (doubt,) = price(MILD, on({"of": "A"}), paths=10**5, steps=2).warnings[:1]
    assert "give the underlying a `combine`" in doubt.message


def test_a_name_may_be_a_ticker():
    model = MILD | {"assets": [A | {"name": ".STOXX50E for 2026-01-05"}, B | {"name": "Nestlé"}]}
    script = at_maturity("""pay(price(".STOXX50E for 2026-01-05") + price( 'Nestlé' ))  # "both" """)
    assert price(model, script, steps=2).price == pytest.approx(148, abs=0.2)


def test_scenarios_may_ask_for_only_so_many_solves():
    scenarios = [{"model": several(MILD_A, MILD_B, return_correlation=0.5)}] * 11
    run = partial(book, MILD, [WORST_PUT], scenarios=scenarios, **SMALL)
    assert_refused(run, "scenarios[10].model.return_correlation", "Give `correlation`")


def test_one_instant_may_be_written_in_two_zones():
    new_york, london = ({"valuation_date": f"2026-03-02T{time}"} for time in ("16:00-05:00", "21:00Z"))
    assert price(several(MILD_A | new_york, MILD_B | london), WORST_PUT, **SMALL).price > 0


def test_what_looks_like_another_trade_is_doubted():
    assert "struck_today" in codes(price(MILD, WORST_NOTE | {"missed_coupons": 0}, **SMALL))
    events = [{"times": [0.25], "script": "initial = spot"}, {"times": [1], "script": "pay(spot / initial)"}]
    forward_start = on(WORST, {"type": "script", "maturity": 1, "events": events})
    assert "returns_of_the_combination" in codes(price(MILD, forward_start, **SMALL))
    swapped = [{"asset": "B", "model": MILD_A | {"spot": 5000}}]
    assert "suspicious_unit" in codes(book(MILD, [WORST_PUT], scenarios=swapped, **SMALL))
