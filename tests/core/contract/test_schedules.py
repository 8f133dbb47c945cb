"""Calendars, rolls and stubs: beside QuantLib, and beside the dates written out."""

from datetime import date, datetime, timedelta

import pytest
import QuantLib as ql
from hypothesis import given, settings
from hypothesis import strategies as st

from heston_core.contract.business_days import BusinessDays
from heston_core.contract.calendar import Calendar
from heston_core.contract.choices import DayCount, Roll
from tests.support.cases import ASIAN, BARRIER, MODEL_1
from tests.support.in_process import trade
from tests.support.products import AMERICAN, CLIQUET, NOTE, SWAP, TOUCH

TODAY = MODEL_1 | {"valuation_date": "2026-03-02"}
AT_THE_CLOSE = MODEL_1 | {"valuation_date": "2026-03-02T16:00"}
TEN_YEARS = [datetime(2025, 1, 1) + timedelta(days) for days in range(3652)]
ROLLS = {Roll.FOLLOWING: ql.Following, Roll.MODIFIED_FOLLOWING: ql.ModifiedFollowing}
THE_SAME = {
    "XNYS": ql.UnitedStates(ql.UnitedStates.NYSE),
    "XLON": ql.UnitedKingdom(ql.UnitedKingdom.Exchange),
    "XJPX": ql.Japan(),
    "XTSE": ql.Canada(ql.Canada.TSX),
    "XASX": ql.Australia(ql.Australia.ASX),
    "BVMF": ql.Brazil(ql.Brazil.Exchange),
    "XECB": ql.TARGET(),
}
ONE_LEVEL = NOTE | {"call_levels": 1}
FAMILIES = [
    (ASIAN, "fixing_times"),
    (BARRIER, "monitoring_times"),
    (TOUCH, "monitoring_times"),
    (AMERICAN, "exercise_times"),
    (SWAP, "fixing_times"),
    (CLIQUET, "reset_times"),
    (ONE_LEVEL, "observation_times"),
]


def quantlib_date(day):
    return ql.Date(day.day, day.month, day.year)


def date_codes(read):
    return {warning.code for warning in read.date_warnings}


@pytest.mark.parametrize("exchange", THE_SAME)
def test_calendars_rolls_and_lags_are_quantlibs_over_ten_years(exchange):
    ours, theirs = BusinessDays.of(exchange, None, ("model",)), THE_SAME[exchange]
    for day in TEN_YEARS:
        same_day = quantlib_date(day)
        assert ours.is_open(day, ()) == theirs.isBusinessDay(same_day), day
        assert quantlib_date(ours.after(day, 2, ())) == theirs.advance(same_day, 2, ql.Days)
        for roll, convention in ROLLS.items():
            assert quantlib_date(ours.rolled(day, roll, ())) == theirs.adjust(same_day, convention)


def is_an_eve(day):
    return (day.month, day.day) in ((12, 24), (12, 31))


@pytest.mark.parametrize(
    ("exchange", "theirs", "is_explained"),
    [
        # We close Xetra on New Year's Eve, and QuantLib does not.
        ("XETR", ql.Germany(ql.Germany.Xetra), lambda day, is_open: is_an_eve(day) and not is_open),
        # QuantLib has Switzerland's public holidays. The exchange also closes on both eves.
        ("XSWX", ql.Switzerland(), lambda day, is_open: is_an_eve(day) and not is_open),
        # Both eves are half days, which we count as open.
        ("XPAR", ql.France(ql.France.Exchange), lambda day, is_open: is_an_eve(day) and is_open),
        # QuantLib lists lunar holidays year by year, and has none after 2026.
        ("XHKG", ql.HongKong(), lambda day, is_open: day.year > 2026 and not is_open),
        ("XSHG", ql.China(), lambda day, is_open: day.year > 2026 and not is_open),
    ],
)
def test_each_difference_from_quantlib_is_explained(exchange, theirs, is_explained):
    ours = BusinessDays.of(exchange, None, ("model",))
    for day in TEN_YEARS:
        is_open = ours.is_open(day, ())
        assert is_open == theirs.isBusinessDay(quantlib_date(day)) or is_explained(day, is_open), day


def test_listed_holidays_add_to_the_exchanges():
    model = TODAY | {"calendar": "nyse", "holidays": ["2026-04-06"]}
    schedule = {"frequency": "business_days", "start": "2026-04-01"}
    read = trade(model, ASIAN | {"maturity": "2026-04-07", "fixing_times": schedule})
    # 3 April is Good Friday.
    assert read.instrument.payoff.fixing_times == pytest.approx([30 / 365, 31 / 365, 36 / 365])
    assert not read.date_warnings


@settings(max_examples=200)
@given(st.dates(date(2000, 1, 1), date(2060, 1, 1)), st.integers(-500, 9000), st.sampled_from(DayCount))
def test_years_lead_back_to_their_date(today, days, day_count):
    calendar = Calendar.of(f"{today}T16:00-05:00", day_count)
    moment = calendar.moment(str(today + timedelta(days)), ())
    assert calendar.datetime_at(moment.years, ()) == moment.when


@settings(max_examples=300)
@given(
    family=st.sampled_from(FAMILIES),
    start=st.dates(date(2026, 3, 3), date(2027, 3, 3)),
    frequency=st.sampled_from(["1W", "2W", "1M", "3M", "1Y"]),
    periods=st.integers(1, 9),
    roll=st.sampled_from([None, *Roll]),
    exchange=st.sampled_from(list(THE_SAME)),
    stub_days=st.sampled_from([0, 0, 1, 3, 10]),
    model=st.sampled_from([TODAY, AT_THE_CLOSE, TODAY | {"day_count": "act_act"}]),
)
def test_a_schedule_equals_its_dates_written_out(
    family, start, frequency, periods, roll, exchange, stub_days, model
):
    (payoff, field), calendar = family, THE_SAME[exchange]
    if frequency.endswith("W"):
        stub_days = min(stub_days, 3)
    period = ql.Period(frequency)
    dates = [
        ql.NullCalendar().advance(quantlib_date(start), n * period, ql.Unadjusted, True)
        for n in range(periods + 1)
    ]
    end = dates[-1] + stub_days
    dates = [*dates, end] if stub_days > 7 else [*dates[:-1], end]
    if roll:
        dates = sorted({calendar.adjust(day, ROLLS[roll]) for day in dates})
    terms = payoff | {"maturity": calendar.adjust(end).ISO()}
    schedule = {"start": str(start), "end": end.ISO(), "frequency": frequency, "roll": roll}

    model = model | {"calendar": exchange}
    if dates[0] <= quantlib_date(date(2026, 3, 2)):
        return  # it rolled back into the past, which needs a history
    by_rule = trade(model, terms | {field: schedule})
    written_out = trade(model, terms | {field: [day.ISO() for day in dates]})
    assert by_rule.instrument.payoff == written_out.instrument.payoff
    assert by_rule.schedules == written_out.schedules
    (summary,) = by_rule.schedules
    assert (summary.field, summary.dates, summary.first) == (field, len(dates), dates[0].ISO())
    assert summary.last == dates[-1].ISO()


@settings(max_examples=100)
@given(st.sampled_from(FAMILIES), st.sampled_from(list(THE_SAME)), st.integers(10, 400))
def test_business_days_equal_their_dates_written_out(family, exchange, days):
    (payoff, field), start = family, ql.Date(3, 3, 2026)
    dates = [day.ISO() for day in THE_SAME[exchange].businessDayList(start, start + days)]
    model, terms = TODAY | {"calendar": exchange}, payoff | {"maturity": (start + days).ISO()}
    by_rule = trade(model, terms | {field: {"frequency": "business_days"}})
    assert by_rule.instrument.payoff == trade(model, terms | {field: dates}).instrument.payoff


@pytest.mark.parametrize(
    ("model", "frequency", "maturity", "dates"),
    [
        (AT_THE_CLOSE, "weekdays", "2026-03-16", 10),
        (AT_THE_CLOSE, "business_days", "2026-03-16", 10),
        (AT_THE_CLOSE, "daily", "2026-03-16", 14),
        (AT_THE_CLOSE, "weekly", "2026-03-16", 2),
        (AT_THE_CLOSE, "weekdays", "2026-03-03", 1),
        (AT_THE_CLOSE, "weekdays", "2026-03-02T17:30", 1),
        (TODAY, "weekdays", "2026-03-16T16:00", 10),
        (TODAY, "daily", "2026-03-16T16:00", 14),
        (MODEL_1, "weekly", 0.5, 26),
        (MODEL_1, "weekly", 1, 52),
        (MODEL_1, "daily", 0.5, 182),
    ],
)
def test_hours_add_no_date_and_lose_none(model, frequency, maturity, dates):
    barrier = BARRIER | {"maturity": maturity, "monitoring_times": {"frequency": frequency}}
    read = trade(model, barrier).instrument.payoff
    assert len(read.monitoring_times) == dates
    assert read.monitoring_times[-1] == read.maturity


@pytest.mark.parametrize(
    ("payoff", "field"), [*FAMILIES[-2:], (SWAP | {"returns_per_year": 4}, "fixing_times")]
)
@pytest.mark.parametrize(
    ("maturity", "dates", "is_warned"),
    [("2027-03-02", 4, False), ("2027-03-09", 4, False), ("2027-02-26", 4, False), ("2027-04-02", 5, True)],
)
def test_a_longer_stub_is_questioned(payoff, field, maturity, dates, is_warned):
    read = trade(TODAY, payoff | {"maturity": maturity, field: {"frequency": "quarterly"}})
    assert read.schedules[0].dates == dates
    assert ("stub_period" in date_codes(read)) == is_warned


def test_terms_that_count_a_short_stub_keep_it():
    note = NOTE | {"maturity": "2027-03-04", "observation_times": {"frequency": "quarterly"}}
    for levels, codes in (([1] * 4, set()), ([1] * 5, {"stub_period"})):
        read = trade(TODAY, note | {"call_levels": levels})
        assert (read.schedules[0].dates, date_codes(read)) == (len(levels), codes)


def test_a_running_schedule_counts_its_past():
    asian = ASIAN | {"fixing_times": {"start": "2026-01-02", "frequency": "1M"}, "maturity": "2026-06-02"}
    (summary,) = trade(AT_THE_CLOSE, asian | {"observed_fixings": [97, 98, 99]}).schedules
    assert (summary.dates, summary.future_dates, summary.first, summary.last) == (
        6,
        3,
        "2026-01-02",
        "2026-06-02",
    )


@pytest.mark.parametrize(
    ("market", "maturity", "code"),
    [({}, "2027-03-02", "no_calendar"), ({"calendar": "XNYS"}, "2027-03-06", "maturity_not_a_business_day")],
)
def test_a_roll_says_what_it_cannot_do(market, maturity, code):
    schedule = {"frequency": "quarterly", "roll": "following"}
    read = trade(TODAY | market, ASIAN | {"maturity": maturity, "fixing_times": schedule})
    assert (date_codes(read), read.schedules[0].last) == ({code}, maturity)


def test_a_stub_that_the_call_levels_keep_leaves_the_other_schedule_alone():
    note = NOTE | {"maturity": "2027-03-05", "observation_times": {"frequency": "3M"}, "call_levels": [1] * 5}
    watch = {"knock_in_watch": "dates", "knock_in_times": {"frequency": "weekdays"}}
    read = trade(AT_THE_CLOSE, note | watch)
    assert [each.last for each in read.schedules] == ["2027-03-05"] * 2
    assert [warning.code for warning in read.date_warnings] == ["stub_period"]


def test_an_observed_fixing_keeps_its_date_beside_a_short_stub():
    schedule = {"start": "2026-01-02", "frequency": "1M"}
    asian = ASIAN | {"maturity": "2026-03-04", "fixing_times": schedule, "observed_fixings": [97, 98, 99]}
    read = trade(TODAY, asian)
    assert (read.instrument.payoff.fixing_count, date_codes(read)) == (4, {"stub_period"})


@pytest.mark.parametrize("maturity", ["2027-03-06T16:00", "2027-03-08"])
def test_a_start_that_is_the_only_regular_date_moves_too(maturity):
    note = ONE_LEVEL | {"maturity": maturity, "observation_times": {"start": "2027-03-06", "frequency": "1Y"}}
    assert trade(TODAY, note).schedules[0].dates == 1


@pytest.mark.parametrize("frequency", ["weekdays", "business_days"])
@pytest.mark.parametrize("start", ["2026-03-02T23:00Z", "2026-03-03T10:00+11:00"])
@pytest.mark.parametrize("maturity", ["2026-03-26T22:00Z", "2026-03-27T09:00+11:00"])
def test_an_instant_is_the_same_day_in_utc_and_at_the_exchange(frequency, start, maturity):
    sydney = MODEL_1 | {"valuation_date": "2026-03-02T10:00+11:00", "calendar": "XASX"}
    asian = ASIAN | {"maturity": maturity, "fixing_times": {"start": start, "frequency": frequency}}
    read = trade(sydney, asian).instrument.payoff
    assert (len(read.fixing_times), read.fixing_times[-1]) == (19, read.maturity)
