"""Prices on several assets against formulas, identities and values that were found by other means."""

import math

import numpy as np
import pytest
import QuantLib as ql
from scipy.stats import norm

from heston_core.contract.choices import Scheme
from tests.support import in_process
from tests.support.baskets import (
    AVERAGE,
    BEST,
    INDEX_A,
    INDEX_B,
    INDICES,
    MILD,
    QUANTO,
    WORST,
    WORST_KNOCK_IN,
    WORST_NOTE,
    WORST_PUT,
    book,
    price,
    several,
)
from tests.support.cases import QUARTERS
from tests.support.in_process import assert_agrees, codes, reference
from tests.support.leverages import FIXED_DROPS, SMILES
from tests.support.products import AMERICAN, CLIQUET, FORWARD_START, SWAP
from tests.support.scripts import at_maturity

RATE = 0.04


def black_scholes(spot, volatility, dividend, rate=RATE):
    variance = {"v0": volatility**2, "kappa": 1, "theta": volatility**2, "sigma": 0, "rho": -0.6}
    return {"spot": spot, **variance, "rate": rate, "dividend": dividend}


def black(forward, strike, deviation):
    """An undiscounted call."""
    d = math.log(forward / strike) / deviation + deviation / 2
    return forward * norm.cdf(d) - strike * norm.cdf(d - deviation)


def stulz(payoff, correlation):
    """QuantLib's, for a year, on volatilities of 20% and 35% and yields of 1% and 3%."""
    today = ql.Settings.instance().evaluationDate
    days = ql.Actual365Fixed()

    def process(volatility, dividend):
        curves = (ql.YieldTermStructureHandle(ql.FlatForward(today, each, days)) for each in (dividend, RATE))
        surface = ql.BlackConstantVol(today, ql.NullCalendar(), volatility, days)
        spot = ql.QuoteHandle(ql.SimpleQuote(1))
        return ql.BlackScholesMertonProcess(spot, *curves, ql.BlackVolTermStructureHandle(surface))

    vanilla = ql.PlainVanillaPayoff(
        ql.Option.Call if payoff["type"] == "call" else ql.Option.Put, payoff["strike"]
    )
    combined = ql.MinBasketPayoff if payoff["underlying"] == WORST else ql.MaxBasketPayoff
    option = ql.BasketOption(combined(vanilla), ql.EuropeanExercise(today + 365))
    option.setPricingEngine(ql.StulzEngine(process(0.2, 0.01), process(0.35, 0.03), correlation))
    return option.NPV()


TWO = black_scholes(100, 0.2, 0.01), black_scholes(40, 0.35, 0.03)


@pytest.mark.parametrize("correlation", [-0.8, 0.6])
@pytest.mark.parametrize("scheme", ["QE", "SE"])
def test_without_vol_of_variance_the_worst_and_the_best_are_stulzs(scheme, correlation):
    payoffs = [
        {"type": side, "strike": 1.05, "maturity": 1, "underlying": underlying}
        for side in ("call", "put")
        for underlying in (WORST, BEST)
    ]
    result = book(several(*TWO, correlation=correlation), payoffs, scheme=scheme, steps=4, paths=400_000)
    for position, payoff in zip(result.positions, payoffs, strict=True):
        assert_agrees(position, stulz(payoff, correlation))
    assert result.return_correlation[0][1] == pytest.approx(correlation, abs=0.002)


def test_without_vol_of_variance_an_exchange_is_margrabes():
    exchange = at_maturity('pay(max(price("A") - 2.4 * price("B"), 0))')
    result = price(several(*TWO, correlation=0.3), exchange, steps=4, paths=400_000)
    deviation = math.sqrt(0.2**2 + 0.35**2 - 2 * 0.3 * 0.2 * 0.35)
    assert_agrees(result, black(100 * math.exp(-0.01), 96 * math.exp(-0.03), deviation))


@pytest.mark.parametrize("scheme", ["QE", "AE"])
def test_without_vol_of_variance_a_quanto_has_its_formula(scheme):
    foreign = black_scholes(40, 0.35, 0.03, rate=0.01)
    call = {"type": "call", "strike": 42, "maturity": 2, "underlying": {"of": ["B"]}}
    result = price(
        several(TWO[0], foreign, quantos={"B": QUANTO}), call, scheme=scheme, steps=4, paths=400_000
    )
    forward = 40 * math.exp(2 * (0.01 - 0.03 + 0.6 * 0.3 * 0.35))
    assert_agrees(result, math.exp(-2 * RATE) * black(forward, 42, 0.35 * math.sqrt(2)))
    assert (result.reference, result.forward, codes(result)) == (None, None, {"quanto_drift"})
    assert "B +6.30%" in result.warnings[0].message


ON_ONE_ASSET = [
    {"type": "put", "strike": 1, "maturity": 1},
    {"type": "digital_call", "strike": 1.05, "maturity": 1},
    {"type": "asian_call", "strike": 1, "maturity": 1, "fixing_times": {"frequency": "1W"}},
    WORST_KNOCK_IN,
    WORST_KNOCK_IN
    | {"type": "barrier_call", "barrier": 1.2, "direction": "up", "knock": "out", "rebate": 0.1},
    {"type": "one_touch", "maturity": 1, "lower_barrier": 0.85, "upper_barrier": 1.15, "pay_at": "touch"},
    CLIQUET,
    WORST_NOTE | {"knock_in_watch": "continuous"},
    at_maturity("pay(spot ** 2)"),
]


@pytest.mark.parametrize(
    "market",
    [{}, {"leverage": SMILES, **FIXED_DROPS}, {"cash_dividends": FIXED_DROPS["cash_dividends"]}],
    ids=["plain", "leverage and fixed drops", "proportional drops"],
)
@pytest.mark.parametrize("underlying", [WORST, BEST], ids=["worst", "best"])
def test_equal_assets_at_a_correlation_of_1_are_one_asset(underlying, market):
    model = several(*[INDEX_A | market] * 3, correlation=1)
    run = {"steps": 32, "paths": 60_000, "limits": in_process.NO_PDE}
    together = book(model, [each | {"underlying": underlying} for each in ON_ONE_ASSET], **run)
    alone = book(model, [each | {"underlying": WORST | {"of": ["B"]}} for each in ON_ONE_ASSET], **run)
    for combined, single in zip(together.positions, alone.positions, strict=True):
        assert_agrees(combined, single.price, single.standard_error)
    assert np.array(together.return_correlation) == pytest.approx(1)


def test_at_a_correlation_of_1_equal_assets_have_the_very_same_paths():
    gap = at_maturity('pay(abs(price("A") - price("B")))')
    assert price(several(INDEX_B, INDEX_B, correlation=1), gap, paths=2000).price == 0


@pytest.mark.parametrize("scheme", Scheme)
def test_each_assets_own_options_have_the_schemes_price_on_the_joint_paths(scheme):
    """A script that reads two prices runs on those. The noise-free recursion gives that price."""
    own = [(each["name"], each["model"], 0.95 * each["model"]["spot"]) for each in INDICES["assets"]]
    puts = [
        at_maturity(f'pay(max({strike} - price("{name}"), 0) + 0 * price("A") * price("B"))')
        for name, _, strike in own
    ]
    result = book(INDICES, puts, scheme=scheme, steps=16, paths=200_000)
    for position, (_, model, strike) in zip(result.positions, own, strict=True):
        put = {"type": "put", "strike": strike, "maturity": 1}
        exact = in_process.study(model=model, payoff=put, scheme=scheme, steps=[16], method="deterministic")
        assert_agrees(position, exact.levels[0].price)


def test_on_default_steps_each_assets_own_options_have_their_reference_prices():
    model = several(INDEX_A | {"leverage": SMILES}, INDEX_B | {"rate": 0.01}, INDEX_A | FIXED_DROPS)
    scripts = [
        at_maturity(f'pay(max(price("{name}") - {strike}, 0) + 0 * price("A") * price("B"))')
        for name, strike in zip("ABC", (100, 4000, 90), strict=True)
    ]
    result = book(model, scripts, paths=200_000)
    for position, asset, strike in zip(result.positions, model["assets"], (100, 4000, 90), strict=True):
        own = reference(asset["model"], {"type": "call", "strike": strike, "maturity": 1})
        assert_agrees(position, own * math.exp(asset["model"]["rate"] - RATE))


@pytest.mark.parametrize(
    "payoff",
    [
        {"type": "put", "strike": 3800, "maturity": 1},
        {
            "type": "asian_put",
            "strike": 3800,
            "maturity": 1,
            "fixing_times": QUARTERS,
            "average": "geometric",
        },
        AMERICAN | {"strike": 4000},
        FORWARD_START,
        SWAP,
    ],
    ids=lambda payoff: payoff["type"],
)
def test_a_payoff_on_one_asset_is_priced_as_it_would_be_alone(payoff):
    named = price(INDICES, payoff | {"underlying": {"of": "B"}}, paths=2000, steps=16)
    alone = price(INDEX_B, payoff, paths=2000, steps=16)
    assert named.reference is not None
    assert (named.price, named.reference, named.forward) == (alone.price, alone.reference, alone.forward)


def test_one_assets_performance_keeps_its_reference_and_the_payments_discount():
    model = several(INDEX_A, INDEX_B | FIXED_DROPS, rate_curve=[{"time": 1, "discount": 0.9}])
    put = WORST_PUT | {"underlying": WORST | {"of": ["B"], "initial_prices": [5000]}}
    own = reference(INDEX_B | FIXED_DROPS, {"type": "put", "strike": 5000, "maturity": 1})
    assert reference(model, put) == pytest.approx(own / 5000 * 0.9 * math.exp(RATE), rel=2e-4)


def test_the_worst_and_the_best_of_two_add_up_to_both():
    payoffs = [
        WORST_PUT | {"underlying": each} for each in (WORST, BEST, WORST | {"of": "A"}, WORST | {"of": "B"})
    ]
    result = book(several(INDEX_A, INDEX_B), payoffs, quantities=[1, 1, -1, -1], steps=16)
    assert_agrees(result.total, 0)


# Of plain simulations under QE and full truncation, on 512 to 4,096 steps. The indices' are extrapolated.
KNOWN = [
    (MILD, WORST_PUT, 0.11864, 0.0001),
    (MILD, WORST_NOTE, 0.99655, 0.00015),
    (MILD, WORST_PUT | {"underlying": AVERAGE}, 0.06888, 0.00005),
    (INDICES, WORST_PUT | {"maturity": 2}, 0.1575, 0.0003),
    (INDICES, WORST_NOTE | {"maturity": 2}, 0.9685, 0.0004),
    (INDICES, WORST_PUT | {"maturity": 2, "underlying": AVERAGE}, 0.0707, 0.0002),
]


@pytest.mark.sweep
@pytest.mark.parametrize(("model", "payoff", "known", "uncertainty"), KNOWN)
def test_known_baskets_are_within_tight_bounds_at_the_defaults(model, payoff, known, uncertainty):
    result = price(model, payoff, paths=None)
    assert abs(result.price - known) <= result.error_bound + uncertainty
    assert result.error_bound < 0.003
    assert result.return_correlation[0][1] == pytest.approx(0.53 if model is MILD else 0.58, abs=0.007)
