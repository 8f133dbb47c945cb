"""A mistake in a script is refused with its event, line, column and cure."""

import ast
import sys
import warnings
from contextlib import contextmanager

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pydantic import ValidationError

from heston_core.contract.fields import field_path
from heston_core.contract.hints import EXAMPLE_SCRIPTS
from heston_core.contract.scripts import limits
from heston_core.pricing.failure import CalculationError
from tests.support.cases import CALL, QUARTERS
from tests.support.in_process import book, codes, price, trade
from tests.support.products import INDEX
from tests.support.scripts import EXAMPLES, at_maturity, event, script

DATED = INDEX | {"valuation_date": "2026-03-02"}
QUICK = {"model": INDEX, "scheme": "QE", "paths": 64, "steps": 4}
DAYS = {"frequency": "1D"}


def refusal(payoff, model=INDEX):
    with pytest.raises(ValidationError) as raised:
        trade(model, payoff)
    (error,) = raised.value.errors()
    return field_path(error["loc"]), error["msg"]


@pytest.mark.parametrize(
    ("line", "column", "cure"),
    [
        ("pay(spot - strik)", 12, "Did you mean `strike`?"),
        ("pay(S)", 5, "Did you mean `spot`?"),
        ("pay(ln(spot))", 5, "Did you mean `log`?"),
        ("total += spot", 1, "Give it a first value in `variables`"),
        ("if spot > 1: x = 1\npay(x)", None, "read before it is set on every path"),
        ("spot = 1", 1, "can only be read"),
        ("max = 1", 1, "is a function"),
        ("if spot = 100: pay(1)", 4, "Write == to compare"),
        ("if spot > 100 pay(1)", 15, "a colon after `if`"),
        ("pay(5%)", 6, "0.05 for 5%"),
        ("pay(spot ^ 2)", 10, "Write ** for a power"),
        ("pay(0,5)", 1, "decimal point"),
        ("pay(max(spot - 1,000, 0))", 16, "without commas"),
        ("pay(time > 2026-10-15)", 12, "A date belongs in an event's `times`"),
        ("if spot => 100: pay(1)", 9, "Write <=, >= or !="),
        ("pay(1)  # \ud83d", 11, "half of a character"),
        ("pay(007)", 5, "leading zero"),
        ("pay(np.log(spot))", 5, "no modules"),
        ("else if spot > 1: pay(1)", 1, "Write `elif`"),
        ("pay(2spot)", 5, "with * to multiply"),
        ("pay(spot // 2)", 5, "Use +, -, *, / or **"),
        ("pay(1 \N{MINUS SIGN} spot)", 7, "U+2212"),
        ("pay(True)", 5, "Write 1 for true"),
        ("pay(max(spot))", 5, "x = max(x, spot)"),
        ("pay(1e999)", 5, "too large"),
        ("x = pay(1)", 5, "statement of its own"),
        ("max(spot - strike, 0)", 1, "pay(...) it"),
        ("stop", 1, "Write stop()"),
        ("stop(); pay(1)", 9, "Put it before stop()"),
        ("for i in range(9): pay(1)", 1, "There are no loops"),
        ("pay(levels[0])", 11, "event's `values`"),
        ("import os", 1, "not in the language"),
        ("pay(spot.real)", 5, "not in the language"),
        ("pay(eval(spot))", 5, "`eval` is no function"),
        ("pay((x := 1))", 6, "not in the language"),
    ],
)
def test_a_mistake_is_placed_and_has_a_cure(line, column, cure):
    payoff = script(event([1], "pay(1)"), event([1], "# The second event.", line), strike=100)
    field, message = refusal(payoff)
    assert field == "payoff.events[1].script"
    assert message.startswith(f"Line 2, column {column}: " if column else "Line 3, column 5: ")
    assert cure in message


def test_a_column_counts_the_indent_that_all_lines_share():
    assert refusal(at_maturity("    x = 1", "    pay(y)"))[1].startswith("Line 2, column 9: ")


@pytest.mark.parametrize(
    ("payoff", "field", "cure"),
    [
        (script(event(QUARTERS, "pay(k)", k=[1, 2])), "events[0].values.k", "length is 2. Give 4"),
        (script(event({"frequency": "1Y"}, "pay(k)", k=[1, 2])), "events[0].values.k", "with a `start`"),
        (at_maturity("x = spot"), "events", "never pays"),
        (at_maturity("# nothing"), "events[0].script", "is empty"),
        (script(event([], "pay(1)")), "events[0].times", "Add a time"),
        (script(event([1], "pay(k)", k=[1]), k=2), "variables.k", "Rename one"),
        (at_maturity("pay(1)", time=1), "variables", "word of the language"),
        (script(event([1], "x = k", k=[1]), event([1], "pay(k)")), "events[1].script", "another event"),
        (script(event([1], "x = 1"), event([0.5], "pay(x)")), "events[1].script", "before it is set"),
        (script(event([2], "pay(1)")), "events[0].times[0]", "maturity"),
        (script(event(["2026-01-05"], "x = spot"), event([1], "pay(x)")), "events[1].script", "past date"),
        (script(event(["2026-01-05"], "pay(1)"), event([1], "x = 1")), "events", "that pays is past"),
        (script(event(["2026-03-02", 1], "pay(1 / (spot - 100))")), "events[0].script", "today's spot"),
    ],
)
def test_a_mistake_of_the_whole_names_its_field(payoff, field, cure):
    named, message = refusal(payoff, DATED)
    assert named == f"payoff.{field}"
    assert cure in message


@pytest.mark.parametrize(
    ("payoff", "limit"),
    [
        (at_maturity("pay(1)" + " " * 4000), limits.MOST_CHARACTERS),
        (at_maturity("pay" + "(" * 13 + "1" + ")" * 13), limits.MOST_OPEN_BRACKETS),
        (at_maturity("pay(" + "-" * 3000 + "1)"), limits.MOST_NESTING),
        (at_maturity("pay(" + "1+" * 1900 + "1)"), limits.MOST_NESTING),
        (at_maturity("pay(min(" + "1," * 1500 + "1))"), limits.MOST_OPERATIONS),
        (at_maturity(*(f"x{n} = 1" for n in range(33)), "pay(1)"), limits.MOST_VARIABLES),
        (at_maturity("pay(1)", **{f"x{n}": 1 for n in range(33)}), limits.MOST_VARIABLES),
        (script(*[event([1], "pay(1)")] * 201), limits.MOST_EVENTS),
        (script(*[event(DAYS, "pay(1)")] * 6, maturity=10), limits.MOST_DATES),
        (script(event(DAYS, *["pay(spot)"] * 100), maturity=10), limits.MOST_OPERATIONS_ON_A_PATH),
        (script(event(DAYS, "pay(spot ** 0.9 ** 0.9)"), maturity=10), limits.MOST_OPERATIONS_ON_A_PATH),
    ],
)
def test_each_limit_is_stated(payoff, limit):
    assert f" {limit}" in refusal(payoff, DATED)[1]


def test_a_book_may_have_only_so_much_text_but_a_shared_script_counts_once():
    def long_script(number):
        return at_maturity(f"pay({number})  #" + "." * 3900)

    assert len(book([long_script(0)] * 130, **QUICK).positions) == 130
    with pytest.raises(ValidationError, match="HESTON_MAX_SCRIPT_CHARACTERS"):
        book([long_script(number) for number in range(130)], **QUICK)


@pytest.mark.parametrize(
    ("payoff", "is_warned"),
    [
        (at_maturity("if spot < 80: knocked_inn = 1", "pay(knocked_in)", knocked_in=0), True),
        (at_maturity("pay(spot)", strike=100), True),
        (script(event([1], "pay(spot)", level=[1])), True),
        (at_maturity("shares += 1", "pay(spot)", shares=0), False),
    ],
)
def test_a_name_that_nothing_reads_is_questioned(payoff, is_warned):
    assert ("unread_name" in codes(price(**QUICK, payoff=payoff))) == is_warned


def test_unread_names_that_are_not_listed_are_counted():
    payoff = at_maturity("pay(spot)", **dict.fromkeys("abcdefg", 1))
    assert any("; nor 2 more." in warning.message for warning in price(**QUICK, payoff=payoff).warnings)


def test_a_fraction_is_not_taken_for_the_year_of_a_date():
    assert price(**QUICK, payoff=at_maturity("pay(1.2000-10-5)")).price < 0


def test_a_harmless_unread_name_does_not_hide_a_misspelt_one():
    payoff = at_maturity("if spot < 80: knocked_inn = 1", "pay(knocked_in)", knocked_in=0, trade_id=7)
    (message,) = [each.message for each in trade(INDEX, payoff).date_warnings]
    assert "`trade_id`" in message
    assert "`knocked_inn`" in message


def test_a_variable_that_is_too_large_is_named():
    with pytest.raises(CalculationError, match="`low` passes 1e"):
        price(**QUICK, payoff=at_maturity("if spot < 90: low = spot", "pay(spot < low)", low=1e300))


@pytest.mark.parametrize(
    ("code", "doubtful", "sound"),
    [
        (
            "always_stops",
            [event(QUARTERS, "if spot > 100:", "    pay(1)", "stop()")],
            [event(QUARTERS, "pay(spot)"), event([1], "stop()")],
        ),
        (
            "script_time_from_now",
            [event(["2025-09-02", "2026-09-02"], "pay(spot * time)")],
            [event(["2026-09-02"], "pay(spot * time)")],
        ),
        (
            "event_order",
            [event(["2026-09-02T16:00"], "pay(spot)"), event(["2026-09-02T09:30"], "pay(1)")],
            [event(["2026-09-02T09:30"], "pay(spot)"), event(["2026-09-02T16:00"], "pay(1)")],
        ),
    ],
)
def test_what_is_seldom_meant_is_questioned(code, doubtful, sound):
    run = QUICK | {"model": DATED}
    assert code in codes(price(**run, payoff=script(*doubtful)))
    assert code not in codes(price(**run, payoff=script(*sound)))


@pytest.mark.parametrize(
    ("product", "example"),
    [
        ("Snowball", "snowball"),
        ("buffered note", "buffered_note"),
        ("decumulator", "accumulator"),
        ("TARF", "target_redemption_forward"),
        ("range_accrual", "range_accrual"),
        ("lookback_call", "lookback"),
        ("floating_strike_asian_call", "average_strike_asian"),
        ("capped_variance_swap", "capped_variance_swap"),
        ("vol_swap", "volatility_swap"),
    ],
)
def test_a_product_without_a_type_points_to_its_example(product, example):
    assert f"examples/scripts/{example}.json" in refusal(CALL | {"type": product})[1]
    assert set(EXAMPLE_SCRIPTS.values()) == set(EXAMPLES)


class Audit:
    """Python's audit events while it is on. A hook can never be taken out again."""

    events = None

    @classmethod
    def hook(cls, name, _):
        if cls.events is not None:
            cls.events.append(name)

    @classmethod
    @contextmanager
    def on(cls):
        cls.events = seen = []
        try:
            yield seen
        finally:
            cls.events = None


@pytest.fixture(scope="module")
def audit():
    price(**QUICK, payoff=at_maturity("pay(spot > 100)"))  # so that all is imported
    sys.addaudithook(Audit.hook)
    return Audit


WORDS = (
    "pay( pay(1) stop() ) ( , : ; . = == < >= + - * / ** += := -> ... spot time x y 0 1 1e308 "
    "1e-320 0x1 1j 007 if elif else and or not min( max( log( exp( sqrt( abs( lambda import exec( "
    "open( __import__( __class__ print( match case type None in is # \\ ' [ { @ ~ \0 \f \ud800 é ٣"
)
SOUP = st.lists(st.sampled_from([*WORDS.split(" "), " ", " ", "\n", "\n    ", "\t", "\r"]), max_size=14).map(
    "".join
)
GOOD_TEXTS = [
    "\n".join(each["script"]) for request in EXAMPLES.values() for each in request["payoff"]["events"]
]


@st.composite
def damaged_scripts(draw):
    text = draw(st.sampled_from(["pay(spot)", "if x < spot:\n    y = 1\npay(y)", *GOOD_TEXTS]))
    start = draw(st.integers(0, len(text)))
    repeats = draw(st.sampled_from([1, 1, 1, 1, 30, 900]))
    return text[:start] + repeats * draw(SOUP) + text[start + draw(st.integers(0, 3)) :]


def outcome_of(payoff):
    try:
        price(**QUICK, payoff=payoff).model_dump_json()
    except ValidationError as refused:
        return field_path(refused.errors()[0]["loc"])
    except CalculationError as failure:
        return failure.code
    return "priced"


@settings(max_examples=1500)
@given(text=SOUP | damaged_scripts() | st.text(max_size=30))
def test_any_text_is_priced_or_refused_and_nothing_of_it_is_run(audit, text):
    with audit.on() as seen, warnings.catch_warnings(action="error"):
        outcome = outcome_of(script(event([1], text), x=1, y=0, initial=100))
    assert outcome in ("priced", "script_error", "payoff.events", "payoff.events[0].script")
    assert seen.count("compile") <= 1  # `ast.parse` is audited under that name
    assert not [name for name in seen if name.startswith(("exec", "import", "os.", "subprocess", "socket"))]


def test_the_audit_sees_a_text_that_is_run(audit):
    with audit.on() as seen:
        ast.parse("x = 1")
        exec("x = 1")
    assert (seen.count("compile"), seen.count("exec")) == (2, 1)
