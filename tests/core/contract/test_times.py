from datetime import date, timedelta

import pytest
import QuantLib as ql
from hypothesis import given, settings
from hypothesis import strategies as st
from pydantic import ValidationError

from heston_core.contract.calendar import Calendar
from heston_core.contract.choices import DayCount
from heston_core.contract.fields import field_path
from tests.support.cases import ASIAN, BARRIER, CALL, MODEL_1
from tests.support.in_process import trade
from tests.support.products import SWAP
from tests.support.quantlib import DAY_COUNTERS

TODAY = {"valuation_date": "2026-03-02"}
AT_THE_CLOSE = {"valuation_date": "2026-03-02T16:00"}
NYSE = TODAY | {"calendar": "XNYS"}
days = st.dates(date(1999, 1, 1), date(2101, 12, 31))
month_ends = days.map(lambda day: day.replace(day=1) - timedelta(1))


def in_years(payoff, **market):
    return trade(MODEL_1 | market, payoff).instrument.payoff


def quantlib_date(day):
    return ql.Date(day.day, day.month, day.year)


@settings(max_examples=400)
@given(days | month_ends, days | month_ends, st.integers(1, 600), st.sampled_from(DayCount))
def test_year_fractions_and_month_tenors_are_quantlibs(today, other, months, day_count):
    calendar, start = Calendar.of(today.isoformat(), day_count), quantlib_date(today)
    rolled = ql.NullCalendar().advance(start, months, ql.Months, ql.Unadjusted, True)
    for time, end in (
        (other.isoformat(), quantlib_date(other)),
        (f"{months}M", rolled),
        (f"{months}W", start + 7 * months),
    ):
        assert calendar.years(time, ()) == pytest.approx(
            DAY_COUNTERS[day_count].yearFraction(start, end), abs=1e-13
        )


@pytest.mark.parametrize(
    ("maturity", "market", "years"),
    [
        ("6M", {}, 0.5),
        ("1y 6m", {}, 1.5),
        ("30D", {}, 30 / 365),
        ("30D", {"day_count": "ACT/360"}, 30 / 360),
        ("0.5", {}, 0.5),
        ("1e-1", {}, 0.1),
        ("6M", TODAY | {"day_count": "Actual/365 Fixed"}, 184 / 365),
        ("2026-03-02T12:00", TODAY, 0.5 / 365),
        ("2026-03-03", {"valuation_date": "2026-03-02 18:00:00-05:00"}, 0.25 / 365),
        ("2026-03-02T16:00-05:00", {"valuation_date": "2026-03-02T15:00Z"}, 0.25 / 365),
    ],
)
def test_maturities(maturity, market, years):
    assert in_years(CALL | {"maturity": maturity}, **market).maturity == pytest.approx(years, rel=1e-14)


@pytest.mark.parametrize(
    ("schedule", "market", "maturity", "expected_days"),
    [
        ({"frequency": "weekdays"}, TODAY, "2026-03-14", [1, 2, 3, 4, 7, 8, 9, 10, 11]),
        ({"start": "2026-03-31", "end": "2026-06-30", "frequency": "1M"}, TODAY, "1Y", [29, 59, 90, 120]),
        ({"start": "1M", "frequency": "monthly"}, {"valuation_date": "2026-01-30"}, "3M", [29, 59, 90]),
        ({"start": "1W", "end": "30D", "frequency": "2W"}, {}, 1, [7, 21, 30]),
        ({"start": 0.2, "end": 1, "frequency": "73D"}, TODAY, 1, [73, 146, 219, 292, 365]),
        ({"frequency": "Quarterly"}, {}, 1, [91.25, 182.5, 273.75, 365]),
    ],
)
def test_schedules(schedule, market, maturity, expected_days):
    asian = in_years(ASIAN | {"fixing_times": schedule, "maturity": maturity}, **market)
    barrier = in_years(BARRIER | {"monitoring_times": schedule, "maturity": maturity}, **market)
    assert asian.fixing_times == barrier.monitoring_times == pytest.approx([n / 365 for n in expected_days])


SEASONED = ["2026-01-02", "2026-02-02", "2026-03-02", "2026-04-02"]


def test_past_dates_are_left_to_what_was_observed():
    asian = in_years(ASIAN | {"fixing_times": SEASONED, "observed_fixings": [97, 98, 99]}, **TODAY)
    assert (asian.fixing_times, asian.fixing_count) == ([31 / 365], 4)
    assert in_years(BARRIER | {"monitoring_times": SEASONED}, **TODAY).monitoring_times == [31 / 365]


def pillars(name, *entries):
    return TODAY | {
        "rate": 0,
        name: [dict(zip(("time", *entry[1:2]), entry[::2], strict=True)) for entry in entries],
    }


@pytest.mark.parametrize(
    ("payoff", "market", "field", "words"),
    [
        ({"maturity": "03/04/2027"}, TODAY, "payoff.maturity", "ambiguous.*2027-03-04 or 2027-04-03"),
        ({"maturity": "25.04.27"}, TODAY, "payoff.maturity", "Write 2027-04-25"),
        ({"maturity": 46400}, TODAY, "payoff.maturity", "spreadsheet's serial number. Write 2027-01-13"),
        ({"maturity": "46400"}, TODAY, "payoff.maturity", "spreadsheet's serial number"),
        ({"maturity": 20270403}, TODAY, "payoff.maturity", "looks like a date"),
        ({"maturity": "2027-02-30"}, TODAY, "payoff.maturity", "not in the calendar"),
        ({"maturity": "3-Apr-2027"}, TODAY, "payoff.maturity", "not a time. Write years"),
        ({"maturity": "1.5Y"}, TODAY, "payoff.maturity", "not a time"),
        ({"maturity": "9999Y"}, TODAY, "payoff.maturity", "past the year"),
        ({"maturity": "2027-04-03"}, {}, "payoff.maturity", "Add model.valuation_date"),
        ({"maturity": "2026-03-01"}, TODAY, "payoff.maturity", "has expired: 2026-03-01"),
        (
            {"maturity": "2026-03-02T09:00"},
            AT_THE_CLOSE,
            "payoff.maturity",
            "has expired.*give the date alone",
        ),
        ({"payment_date": "2027-03-04"}, TODAY, "payoff.payment_date", "Give payment_lag instead"),
        ({"payment_lag": 2}, TODAY, "payoff.payment_lag", "not a lag. Write business days"),
        ({"payment_lag": "-2B"}, TODAY, "payoff.payment_lag", "not a lag"),
        ({"payment_lag": "99B"}, TODAY, "payoff.payment_lag", "as a tenor"),
        ({"payment_lag": "2B"}, {}, "payoff.payment_lag", "valuation_date"),
        ({"payment_lag": "9000Y"}, {}, "model.rate", "overflows"),
        ({"payment_lag": "2B", "maturity": 9000}, TODAY, "payoff.payment_lag", "past the year"),
        ({"payment_lag": "2B", "maturity": "80Y"}, NYSE, "payoff.payment_lag", "only from 1863 to 2100"),
        ({}, TODAY | {"calendar": "NewYork"}, "model.calendar", "no exchange.*XNYS"),
        ({}, TODAY | {"holidays": ["24/12/2026"]}, "model.holidays[0]", "Write 2026-12-24"),
        (
            ASIAN | {"fixing_times": {"frequency": "business_days", "start": "2015-12-01"}},
            TODAY | {"calendar": "XETR"},
            "payoff.fixing_times",
            "2015-12-01.*only from 2016",
        ),
        (
            ASIAN | {"fixing_times": {"frequency": "1M", "roll": "following"}},
            {},
            "payoff.fixing_times.roll",
            "valuation_date",
        ),
        (
            BARRIER | {"knock": "in", "pay_rebate_at": "touch"},
            {},
            "payoff.pay_rebate_at",
            "only be paid at maturity",
        ),
        (
            SWAP | {"dividend_adjusted": True},
            {"forward_curve": [{"time": 1, "forward": 99}]},
            "payoff.dividend_adjusted",
            "cash_dividends",
        ),
        (
            {},
            pillars("cash_dividends", ("2M", "amount", 1), ("1M", "amount", 1)),
            "model.cash_dividends[1].time",
            "1M does not come after 2M",
        ),
        ({}, {"valuation_date": 46400}, "model.valuation_date", "serial number"),
        ({}, {"valuation_date": "today"}, "model.valuation_date", "not a date"),
        ({}, {"day_count": "30/360"}, "model.day_count", "Choose from: act_365"),
        (
            ASIAN | {"fixing_times": SEASONED, "observed_fixings": [97]},
            TODAY,
            "payoff.observed_fixings",
            "2026-02-02 is missing",
        ),
        (
            ASIAN | {"fixing_times": {"start": "2026-02-27", "frequency": "weekdays"}},
            TODAY,
            "payoff.observed_fixings",
            "2026-02-27 is missing",
        ),
        (
            ASIAN | {"fixing_times": SEASONED, "observed_fixings": [97] * 4},
            TODAY,
            "payoff.observed_fixings[3]",
            "no date",
        ),
        (ASIAN | {"fixing_times": ["6M", 0.5]}, {}, "payoff.fixing_times[1]", "each once"),
        (
            ASIAN | {"fixing_times": {"frequency": "weekdays"}},
            {},
            "payoff.fixing_times.frequency",
            "valuation_date",
        ),
        (
            ASIAN | {"fixing_times": {"frequency": "0D"}},
            {},
            "payoff.fixing_times.frequency",
            "not a frequency",
        ),
        (
            ASIAN | {"fixing_times": {"frequency": "1M", "end": "2Y"}},
            {},
            "payoff.fixing_times.end",
            "past the maturity",
        ),
        (
            ASIAN | {"fixing_times": {"frequency": "1M", "start": "2Y"}},
            {},
            "payoff.fixing_times.start",
            "after the end",
        ),
        (
            ASIAN | {"fixing_times": {"frequency": "1D"}, "maturity": 40},
            {},
            "payoff.fixing_times",
            "over 10000",
        ),
        (
            {},
            pillars("rate_curve", ("1Y", "rate", 0.04), ("6M", "rate", 0.04)),
            "model.rate_curve[1].time",
            "6M does not come after 1Y",
        ),
        (
            {},
            pillars("forward_curve", ("1Y", "forward", 101), ("2027-03-02", "forward", 102)),
            "model.forward_curve[1].time",
            "each once",
        ),
        (
            {},
            pillars("rate_curve", ("2026-03-02", "discount", 1)),
            "model.rate_curve[0].time",
            "Leave it out",
        ),
        ({}, pillars("rate_curve", ("1Y", "discount", 96)), "model.rate_curve[0].discount", "0.96 for 96%"),
        (
            {},
            pillars("dividend_curve", ("1Y", "rate", 1), ("30Y", "rate", 4)),
            "model.dividend_curve[1]",
            "0.05 for 5%",
        ),
        (
            {},
            pillars("cash_dividends", ("1M", "amount", 60), ("2M", "amount", 60)),
            "model.cash_dividends[1].amount",
            "below zero",
        ),
        ({}, {"rate_curve": [{"time": 1}], "rate": 0}, "model.rate_curve[0].rate", "either rate or discount"),
        ({}, {"rate_curve": [], "rate": 0}, "model.rate_curve", "empty"),
        ({}, {"rate_curve": [{"time": 1, "rate": 0.04}]}, "model.rate_curve", "Replaces `rate`"),
        (
            {},
            pillars("forward_curve", (1, "forward", 101)) | {"dividend": 0.01},
            "model.forward_curve",
            "Replaces `dividend`",
        ),
    ],
)
def test_refusals_name_the_entry_and_the_cure(payoff, market, field, words):
    with pytest.raises(ValidationError, match=words) as refusal:
        in_years(CALL | payoff, **market)
    assert [field_path(error["loc"]) for error in refusal.value.errors()] == [field]
