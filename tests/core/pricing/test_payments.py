"""Payment lags, and rebates that are paid at maturity."""

import math

import pytest

from heston_core.contract.choices import Greek
from tests.support.cases import ASIAN, BARRIER, CALL
from tests.support.in_process import NO_PDE, assert_agrees, book, codes, price, reference, references
from tests.support.products import AMERICAN, DOUBLE, INDEX, NOTE, PRODUCTS, TOUCH
from tests.support.scripts import SCRIPTED_NOTE

NYSE = INDEX | {"valuation_date": "2026-03-02", "calendar": "XNYS"}
CURVE = {"rate": 0, "rate_curve": [{"time": "6M", "rate": 0.02}, {"time": "2Y", "rate": 0.06}]}
QUICK = {"scheme": "QE", "paths": 4000, "steps": 16, "limits": NO_PDE}
PAYS_EARLY = [AMERICAN, TOUCH | {"pay_at": "touch"}, BARRIER | {"rebate": 5}]
EVERY_FAMILY = [
    CALL,
    ASIAN,
    *PRODUCTS,
    *PAYS_EARLY[1:],
    BARRIER | {"rebate": 5, "already_breached": True},
    SCRIPTED_NOTE,
]


def test_at_a_flat_rate_a_lag_discounts_every_payoff_alike():
    risk = {"model": INDEX, "greeks": ["delta", "d_price_d_rate", "d_price_d_maturity"], **QUICK}
    at_once = book(EVERY_FAMILY, **risk)
    lagged = book([payoff | {"payment_lag": "3M"} for payoff in EVERY_FAMILY], **risk)
    factor = math.exp(-INDEX["rate"] / 4)
    for later, now in zip(lagged.positions, at_once.positions, strict=True):
        assert later.price == pytest.approx(factor * now.price, rel=1e-6)
        delta, by_rate, by_maturity = (factor * greek.value for greek in now.greeks)
        expected = [delta, by_rate - later.price / 4, by_maturity]
        assert [greek.value for greek in later.greeks] == pytest.approx(expected, rel=1e-3, abs=1e-8)


def test_references_have_the_lag_too():
    payoffs = [CALL, ASIAN, *PAYS_EARLY]
    lagged = references(INDEX, [payoff | {"payment_lag": "3M"} for payoff in payoffs])
    for later, now in zip(lagged, references(INDEX, payoffs), strict=True):
        assert later.price == pytest.approx(math.exp(-INDEX["rate"] / 4) * now.price, rel=1e-6)
    assert lagged[0].implied_volatility == pytest.approx(references(INDEX, [CALL])[0].implied_volatility)


@pytest.mark.parametrize("maturity", ["2026-04-02", 31 / 365])
@pytest.mark.parametrize(("lag", "days"), [("2B", 36), ("0B", 31), ("2D", 33), ("1M", 61)])
def test_a_lag_counts_the_exchanges_days(maturity, lag, days):
    """2 April is the Thursday before Good Friday."""
    (call,) = references(NYSE, [CALL | {"maturity": maturity, "payment_lag": lag}])
    assert call.discount_factor == pytest.approx(math.exp(-INDEX["rate"] * days / 365), rel=1e-14)


@pytest.mark.parametrize(
    ("lag", "calendar", "is_warned"), [("2B", None, True), ("2B", "XNYS", False), ("2D", None, False)]
)
def test_a_lag_in_business_days_says_when_it_knows_no_holidays(lag, calendar, is_warned):
    result = price(model=NYSE | {"calendar": calendar}, payoff=CALL | {"payment_lag": lag}, **QUICK)
    assert ("no_calendar" in codes(result)) == is_warned


def test_each_coupon_of_a_note_waits_for_its_own_payment_date():
    days_to_payment = {"2026-04-02": 36, "2026-06-03": 95, "2026-07-02": 127}
    bond = NOTE | {"call_levels": [None], "coupon_barrier": 0, "knock_in_barrier": None}
    note = bond | {"observation_times": list(days_to_payment), "maturity": "2026-07-02", "payment_lag": "2B"}
    discounts = [math.exp(-INDEX["rate"] * days / 365) for days in days_to_payment.values()]
    expected = NOTE["coupon"] * sum(discounts) + discounts[-1]
    assert price(model=NYSE, payoff=note, **QUICK).price == pytest.approx(expected, rel=1e-12)


@pytest.mark.parametrize("payoff", PAYS_EARLY, ids=lambda payoff: payoff["type"])
def test_both_engines_agree_on_a_lag_in_business_days_under_curves_and_dividends(payoff):
    model = NYSE | CURVE | {"cash_dividends": [{"time": "2026-06-10", "amount": 1}]}
    result = price(model=model, payoff=payoff | {"payment_lag": "20B"}, scheme="QE", paths=50_000)
    assert_agrees(result, result.reference, allowance=0.004 * result.reference)
    # Twenty business days are about 29 days, and rates lie between 2 and 7.4%.
    assert 0.02 < -math.log(result.reference / reference(model, payoff)) * 365 / 29 < 0.074


def test_a_payment_that_is_decided_today_keeps_todays_lag():
    knocked_out = BARRIER | {"rebate": 5, "already_breached": True, "payment_lag": "2B"}
    (result,) = references(NYSE | {"valuation_date": "2026-03-05"}, [knocked_out], [Greek.D_PRICE_D_MATURITY])
    assert result.price == pytest.approx(5 * math.exp(-INDEX["rate"] * 4 / 365), rel=1e-14)
    assert result.greeks[0].value == 0


@pytest.mark.parametrize(("today", "is_pending"), [("2026-06-03", True), ("2026-06-04", False)])
def test_a_coupon_that_is_observed_but_not_yet_paid_is_not_dropped_in_silence(today, is_pending):
    dates = {"observation_times": {"start": "2026-06-02", "frequency": "3M"}, "maturity": "2027-03-02"}
    note = NOTE | dates | {"initial_price": 100, "missed_coupons": 0, "payment_lag": "2B"}
    result = price(model=NYSE | {"valuation_date": today}, payoff=note, **QUICK)
    assert ("payment_pending" in codes(result)) == is_pending


@pytest.mark.parametrize("checks", [None, [0.5, 1]], ids=["continuous", "dated"])
def test_a_rebate_at_maturity_is_a_one_touch_beside_the_option(checks):
    watch = {"monitoring_times": checks}
    option, touch = DOUBLE | watch, TOUCH | watch | {"upper_barrier": DOUBLE["upper_barrier"]}
    payoffs = [option | {"rebate": 7, "pay_rebate_at": "maturity"}, option, touch]
    together, bare, cash = book(payoffs, model=INDEX, variance_reduction=False, **QUICK).positions
    assert together.price == pytest.approx(bare.price + 7 * cash.price, rel=1e-12)
    together, bare, cash = references(INDEX, payoffs)
    error = together.error_estimate + bare.error_estimate + 7 * cash.error_estimate
    assert together.price == pytest.approx(bare.price + 7 * cash.price, abs=error)
    breached = payoffs[0] | {"already_breached": True}
    assert reference(INDEX, breached) == pytest.approx(7 * math.exp(-INDEX["rate"]), rel=1e-14)
