"""Files as people save them."""

from datetime import date
from functools import cache

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pydantic import ValidationError

from tests.support import chains
from tests.support.chains import (
    EXPIRIES,
    MARKET,
    MODEL,
    TODAY,
    TRUTH,
    as_csv,
    long_table,
    matrix,
    options,
    side_by_side,
)
from tests.support.in_process import calibrate, codes, references
from tests.support.quote_files import read, refusal
from tests.support.workbooks import as_workbook

LAYOUTS = {long_table: {}, side_by_side: {}, matrix: MARKET}


@cache
def plain(layout):
    return read(as_csv(layout()), **LAYOUTS[layout]).request


def assert_gives_the_model(answer):
    model = calibrate(dict(answer.request)).model
    assert {name: getattr(model, name) for name in TRUTH} == pytest.approx(TRUTH, rel=3e-3)


@pytest.mark.parametrize("layout", LAYOUTS)
def test_each_layout_gives_the_model_from_csv_and_from_a_workbook(layout):
    answer = read(as_csv(layout()), **LAYOUTS[layout])
    assert_gives_the_model(answer)
    assert answer.files[0].quotes == len(answer.request.quotes) + sum(each.count for each in answer.dropped)
    assert answer.warnings == []
    workbook = as_workbook(Notes=[["=1+1", "Read me"]], Quotes=layout())
    assert read(workbook, "chain.xlsx", **LAYOUTS[layout]).request == answer.request


def test_parity_finds_the_forwards_and_the_rates():
    market = plain(long_table).market
    assert [each.forward for each in market.forward_curve] == pytest.approx(
        [each["forward"] for each in options()[::26]], rel=2e-6
    )
    assert [each.rate for each in market.rate_curve] == pytest.approx([0.04] * 4, abs=5e-5)


NUMBERS = [
    str,
    "{:,}".format,
    lambda number: str(number).replace(".", ","),
    lambda number: f"{number:,}".translate(str.maketrans(",.", ".,")),
    lambda number: f"{number:,}".replace(",", "\u00a0").replace(".", ","),
    lambda number: f" {number:,}".replace(",", "'"),
]
SPELLINGS = [
    "%Y-%m-%d",
    "%Y%m%d",
    "%d.%m.%Y",
    "%m/%d/%y",
    "%d-%b-%Y",
    "%a %b %d %Y",
    "%B %d, %Y",
    "%d%b%y",
    "%Y/%m/%d 00:00:00",
]


@pytest.mark.sweep
@settings(max_examples=150)
@given(
    st.sampled_from(list(LAYOUTS)),
    st.sampled_from(",;\t|"),
    st.sampled_from(NUMBERS),
    st.sampled_from(SPELLINGS),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"]),
    st.sampled_from(["\n", "\r\n", "\r"]),
    st.booleans(),
)
def test_any_spelling_is_read_alike(layout, separator, number, spelling, encoding, ending, is_decorated):
    rows = layout()
    if is_decorated:
        header = rows[2 if layout is side_by_side else 0]
        rows = [[], ["Export für den Desk"], *rows[:9], [], header, *rows[9:], ["© nobody"]]
    content = as_csv(rows, separator, number, lambda day: day.strftime(spelling), encoding, ending)
    assert read(content, **LAYOUTS[layout]).request == plain(layout)


JUNK = [
    "",
    "-",
    "n/a",
    "0",
    "-1",
    "1e99",
    "1e-99",
    "abc",
    "=A1",
    '"',
    "12/13/14",
    "2026-13-45",
    "9999Y",
    "0D",
    "99999999",
    "5%",
    "\0",
]


@pytest.mark.sweep
@settings(max_examples=300)
@given(st.sampled_from(list(LAYOUTS)), st.data())
def test_damage_gives_a_refusal_or_quotes_that_the_file_has(layout, data):
    rows = layout()
    for _ in range(data.draw(st.integers(1, 3))):
        row = rows[data.draw(st.integers(0, 12))]
        row[data.draw(st.integers(0, len(row) - 1))] = data.draw(st.sampled_from(JUNK) | st.text(max_size=5))
    content = as_csv(rows)
    try:
        answer = read(content[: data.draw(st.none() | st.integers(0, len(content)))], **LAYOUTS[layout])
    except ValidationError as failure:
        outcome = failure.title
    else:
        written = {number for row in rows for cell in row for number in numbers_in(cell)}
        used = {number for quote in answer.request.quotes for number in (quote.bid, quote.ask) if number}
        outcome = "request" if len(used - written) <= 1 else used - written  # one may have been cut short
    assert outcome == "request"


def numbers_in(cell):
    try:
        return [
            float(cell.removesuffix("%")) / (100 if "%" in cell else 1) if isinstance(cell, str) else cell
        ]
    except ValueError:
        return []


def test_one_refusal_names_all_that_is_needed():
    calls = [[each["strike"], each["price"], (each["expiry"] - TODAY).days] for each in options()[::2]]
    content = as_csv([["Strike", "Price", "Expiry"], *calls])
    assert refusal(content).keys() == {"expiry_unit", "option_type", "rate", "spot"}
    answer = read(content, expiry_unit="days", option_type="call", spot=5000, rate=0.04, dividend=0.015)
    assert_gives_the_model(answer)
    assert "dividend_assumed" in codes(read(content, "calls.csv", expiry_unit="days", spot=5000, rate=0.04))


def test_what_is_ambiguous_is_asked_for():
    early = [[cell.replace(day=9) if cell in EXPIRIES else cell for cell in row] for row in long_table()]
    slashed = as_csv(early, day=lambda day: day.strftime("%d/%m/%Y"))
    assert "date_order" in refusal(slashed)
    assert read(slashed, date_order="dmy").request == read(as_csv(early)).request
    assert refusal(as_csv([row[1:] for row in long_table()])).keys() >= {"valuation_date"}
    assert refusal(as_workbook(Monday=long_table(), Tuesday=matrix())).keys() >= {"sheet"}
    assert read(as_workbook(Monday=long_table(), Tuesday=matrix()), sheet="Monday").request == plain(
        long_table
    )
    assert "decimal_mark" in refusal(b"strike;expiry;iv\n4,500;1Y;20\n5,000;1Y;19", **MARKET)
    two_days = [*long_table(), *([date(2026, 3, 3), *row[1:]] for row in long_table()[1:])]
    assert "2 days" in refusal(as_csv(two_days))["valuation_date"]
    assert read(as_csv(two_days), valuation_date="2026-03-02").request == plain(long_table)


@pytest.mark.parametrize("base", ["spot", "forward"])
def test_a_matrix_of_percentages_by_tenor_and_moneyness(base):
    shares, rows = [0.8, 0.9, 1, 1.1, 1.2], []
    for tenor in ("1M", "3M", "1Y", "2Y"):
        (at_the_money,) = references(MODEL, [{"type": "put", "strike": 5000, "maturity": tenor}])
        level = at_the_money.forward if base == "forward" else 5000
        quotes = references(
            MODEL, [{"type": "put", "strike": share * level, "maturity": tenor} for share in shares]
        )
        rows.append([tenor, *(100 * each.implied_volatility for each in quotes)])
    content = as_csv([["", "80%", "90%", "ATM", "110%", "120%"], *rows])
    assert refusal(content, **MARKET).keys() == {"moneyness_of"}
    assert_gives_the_model(read(content, **MARKET, moneyness_of=base))


def test_a_file_for_each_expiry_with_puts_first_and_no_spot():
    files = []
    for expiry in EXPIRIES:
        rows = [[*row[4:], row[3], *row[1:3]] for row in side_by_side()[3:] if row[0] == expiry]
        files.append(
            (f"chain-{expiry:%d-%b-%Y}.csv", as_csv([["BID", "ASK", "STRIKE", "BID", "ASK"], *rows]))
        )
    answer = read(files, valuation_date="2026-03-02")
    assert answer.request.quotes == plain(long_table).quotes
    assert answer.request.market.spot == pytest.approx(5000, rel=3e-3)


def test_prices_in_coin_of_one_of_two_underlyings():
    model, rows = MODEL | {"dividend": 0}, []
    terms = [
        {"type": each["side"], "strike": each["strike"], "maturity": each["expiry"].isoformat()}
        for each in options()
    ]
    for each, quote in zip(options(), references(model, terms), strict=True):
        name = f"{each['expiry']:%d%b%y}-{each['strike']}-{each['side'][0]}".upper()
        rows += [[f"{coin}-{name}", quote.price / 5000, 5000, quote.forward] for coin in ("BTC", "ETH")]
    content = as_csv([["instrument_name", "mark_price", "index_price", "futures_price"], *rows])
    assert refusal(content).keys() >= {"underlying", "valuation_date"}
    assert_gives_the_model(read(content, underlying="eth", valuation_date="2026-03-02"))


def test_bad_rows_are_dropped_and_counted_and_a_stale_spot_is_flagged():
    expiry = EXPIRIES[1]
    extra = [
        [date(2026, 2, 20), 5000, "call", 1, 2],
        [date(2026, 3, 6), 5000, "call", 1, 2],
        [expiry, 4001, "put", 0, 2],
        [expiry, 4002, "put", 22, 21],
        [expiry, 4003, "put", 10, 30],
        [expiry, 4000, "put", 1, 99],
        [expiry, 4004, "put", 4000, 4100],
    ]
    before, after = (
        read(as_csv([*long_table(), *([TODAY, *row, 5000] for row in rows)]), spot=5060)
        for rows in ([], extra)
    )
    counts = [{each.reason: each.count for each in answer.dropped} for answer in (before, after)]
    added = {reason: count - counts[0].get(reason, 0) for reason, count in counts[1].items()}
    reasons = ["expired", "near_expiry", "zero_bid", "crossed", "too_wide", "duplicate", "outside_bounds"]
    assert {reason: count for reason, count in added.items() if count} == dict.fromkeys(reasons, 1)
    assert (after.request, codes(after)) == (before.request, {"spot_disagrees"})
    assert len(read(as_csv(long_table()), min_delta=0.2).request.quotes) < len(before.request.quotes)


def test_the_example_is_the_made_up_chain():
    assert_gives_the_model(read((chains.ROOT / "examples/chain.csv").read_bytes()))
