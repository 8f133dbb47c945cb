import math
from itertools import pairwise

import numpy as np
import pytest
import QuantLib as ql
from hypothesis import given, settings
from hypothesis import strategies as st
from pydantic import ValidationError
from scipy.integrate import quad, solve_ivp
from scipy.special import ndtr

from heston_core.pricing.model.characteristic import has_moment, log_transform, parameters_of
from heston_core.pricing.model.moments import log_moment
from tests.support import quantlib
from tests.support.cases import (
    ASIAN,
    BARRIER,
    CALL,
    EDGE_CASES,
    GREEKS_OF_ONE_ASSET,
    MODEL_1,
    PAPER_CASES,
    published,
    random_model,
)
from tests.support.in_process import dynamics, market, reference, references
from tests.support.markets import log_uniform, market_model
from tests.support.strategies import maturities, models

TYPES = ["call", "put", "digital_call", "digital_put"]


@pytest.mark.parametrize("case", EDGE_CASES, ids=lambda case: case["name"])
def test_inputs_that_break_other_pricers(case):
    (quote,) = references(case["model"], [case["payoff"]])
    assert quote.price >= 0
    assert abs(quote.price - case["price"]) <= quote.error_estimate + 1e-12 < case["tolerance"]


def test_the_papers_references():
    for case in PAPER_CASES:
        assert reference(case["model"], case["payoff"]) == pytest.approx(case["reference"], abs=1e-9)


def test_published_european_values():
    for row in published("european"):
        assert abs(reference(row["model"], row["payoff"]) - row["value"]) <= row["tolerance"], row["source"]


@pytest.mark.parametrize("seed", range(40))
def test_quantlib_on_random_models(seed):
    rng, model = np.random.default_rng(1000 + seed), random_model(seed)
    terms = {"strike": rng.uniform(60, 160), "maturity": int(rng.integers(20, 3600)) / 360}
    payoffs = [terms | {"type": name} for name in TYPES]
    for payoff, quote in zip(payoffs, references(model, payoffs), strict=True):
        assert quote.price == pytest.approx(quantlib.european(model, payoff), abs=2e-9)


def riccati(model, exponent, durations, weights, share=1.0):
    state = np.zeros(2, complex)
    for duration, weight in zip(durations[::-1], weights[::-1], strict=True):

        def slope(_, y, z=exponent * weight):
            reversion = model.kappa - model.rho * model.sigma * z
            b = share * (z * z - z) / 2 - reversion * y[1] + model.sigma**2 * y[1] ** 2 / 2
            return [model.kappa * model.theta * y[1], b]

        state = solve_ivp(slope, (0, duration), state, method="DOP853", rtol=1e-11, atol=1e-13).y[:, -1]
    return state[0] + state[1] * model.v0


@pytest.mark.parametrize("seed", range(30))
def test_transform_has_no_branch_jump(seed):
    rng = np.random.default_rng(seed)
    wild = {
        "sigma": rng.uniform(0, 4),
        "kappa": rng.choice([0, 0.05, 2]),
        "rho": rng.choice([-1, -0.9, 0.9, 1]),
    }
    model, count = dynamics(random_model(seed) | wild), 1 + seed % 4
    durations, weights = rng.uniform(0.1, 6, count), np.arange(count, 0, -1) / (count + seed % 2)
    for exponent in (1 + 0j, 0.5 + 0.3j, 0.5 + 4j, 0.5 + 25j):
        ours = log_transform(exponent, parameters_of(model), durations, weights)
        assert ours == pytest.approx(riccati(model, exponent, durations, weights), abs=1e-7)


@pytest.mark.parametrize("share", [1, 0.49])
@pytest.mark.parametrize("rho", [-0.7, 0.7])
def test_moments_solve_the_riccati_equation(rho, share):
    model = dynamics(MODEL_1 | {"rho": rho, "kappa": 1})
    assert log_moment(model, 2, 1, share) == pytest.approx(riccati(model, 2, [1], [1], share).real, rel=1e-8)


def test_moment_explodes_at_andersen_and_piterbargs_time():
    model = dynamics(MODEL_1 | {"kappa": 0.5, "sigma": 1, "rho": 0.7})
    drift = 2 * model.rho * model.sigma - model.kappa
    root = math.sqrt(2 * model.sigma**2 - drift**2)
    explosion = 2 / root * math.atan(root / drift)
    assert math.isfinite(log_moment(model, 2, 0.999 * explosion))
    assert all(math.isinf(log_moment(model, 2, factor * explosion)) for factor in (1.001, 3, 5, 50))


@pytest.mark.parametrize("rho", [-1, 1])
@pytest.mark.parametrize("strike", [70, 100, 104, 140])
def test_slowly_decaying_transforms_against_quadpack(rho, strike):
    model = {"spot": 100, "v0": 0.01, "kappa": 0.3, "theta": 0.02, "sigma": 1.5, "rho": rho}
    segment = parameters_of(dynamics(model)), np.array([0.5]), np.ones(1)
    drift = -rho * (0.01 + 0.3 * 0.02 * 0.5) / 1.5

    def envelope(u):
        return np.exp(log_transform(complex(0.5, u), *segment) - 1j * drift * u) / (u * u + 0.25)

    wave, integral = {"wvar": math.log(100 / strike) + drift, "limit": 500, "epsabs": 1e-13}, 0.0
    for ends in pairwise([0, *np.geomspace(0.1, 1e9, 41)]):
        integral += quad(lambda u: envelope(u).real, *ends, weight="cos", **wave)[0]
        integral -= quad(lambda u: envelope(u).imag, *ends, weight="sin", **wave)[0]
    expected = 100 - math.sqrt(100 * strike) / math.pi * integral
    assert reference(model, {"type": "call", "strike": strike, "maturity": 0.5}) == pytest.approx(
        expected, abs=1e-8
    )


@settings(max_examples=300)
@given(models, maturities, st.floats(0.01, 50))
def test_no_arbitrage(model, maturity, moneyness):
    strike, curves = model["spot"] * moneyness, market(model)
    terms = [{"type": name, "strike": strike, "maturity": maturity} for name in TYPES]
    call, put, digital_call, digital_put = quotes = references(model, terms)
    (higher,) = references(model, [terms[0] | {"strike": 1.01 * strike}])
    bond, forward = curves.discount(maturity), curves.forward(maturity)
    rounding = 1e-12 * bond * max(forward, strike)
    assert max(0, bond * (forward - strike) - rounding) <= call.price <= bond * forward + rounding
    assert max(0, bond * (strike - forward) - rounding) <= put.price <= bond * strike + rounding
    assert call.price - put.price == pytest.approx(
        bond * (forward - strike), abs=rounding + 2 * call.error_estimate
    )
    assert all(0 <= quote.price <= bond for quote in quotes[2:])
    assert digital_call.price + digital_put.price == pytest.approx(
        bond, abs=digital_call.error_estimate + digital_put.error_estimate
    )
    # A call spread costs no more than the digital at its lower strike.
    slack = rounding + call.error_estimate + higher.error_estimate
    ceiling = 0.01 * strike * (digital_call.price + digital_call.error_estimate)
    assert -slack <= call.price - higher.price <= ceiling + slack
    assert call.error_estimate < 1e-8 * bond * max(forward, strike)


def test_a_strike_has_the_same_bits_alone_and_among_others():
    payoffs = [CALL | {"strike": strike} for strike in range(60, 160, 7)]
    assert references(MODEL_1, payoffs) == [references(MODEL_1, [payoff])[0] for payoff in payoffs]


@pytest.mark.parametrize(("kind", "strike"), [("call", 70), ("call", 140), ("put", 70), ("put", 100)])
def test_implied_volatility_reprices_the_option(kind, strike):
    model = market(MODEL_1)
    (quote,) = references(MODEL_1, [{"type": kind, "strike": strike, "maturity": 2}])
    side, deviation = getattr(ql.Option, kind.title()), quote.implied_volatility * math.sqrt(2)
    assert ql.blackFormula(side, strike, model.forward(2), deviation, model.discount(2)) == pytest.approx(
        quote.price
    )


def test_implied_volatility_is_null_where_none_exists():
    payoffs = [
        CALL | {"type": "digital_call"},
        *({"type": "call", "strike": k, "maturity": 0.001} for k in (50, 200)),
    ]
    assert [quote.implied_volatility for quote in references(MODEL_1, payoffs)] == [None] * 3


@pytest.mark.parametrize("seed", range(4))
def test_geometric_asians_against_quantlib(seed):
    """QuantLib's own error grows with its upper limit of integration: 6e-6 at the 200 that it needs."""
    model = random_model(seed) | {"dividend": 0.0}
    payoff = ASIAN | {"type": ["asian_call", "asian_put"][seed // 2], "average": "geometric"}
    assert reference(model, payoff) == pytest.approx(quantlib.geometric_asian(model, payoff), abs=1e-5)


def test_published_geometric_asians():
    for row in published("asian_geometric"):
        payoff = row["payoff"] | row["terms"] | {"type": "asian_call", "average": "geometric"}
        assert reference(row["model"], payoff) == pytest.approx(row["value"], abs=row["tolerance"])


@pytest.mark.parametrize("kind", ["call", "digital_put"])
@pytest.mark.parametrize("seed", range(3))
def test_greeks_against_differences_of_quantlib_prices(seed, kind):
    model, payoff = random_model(seed), CALL | {"type": kind}

    def moved(parameter, amount):
        if parameter == "maturity":
            return quantlib.european(model, payoff | {"maturity": 1 + amount})
        return quantlib.european(model | {parameter: model[parameter] + amount}, payoff)

    for greek in references(model, [payoff], GREEKS_OF_ONE_ASSET)[0].greeks:
        parameter = greek.name.removeprefix("d_price_d_") if "_" in greek.name else "spot"
        step = {"spot": 0.25, "maturity": 1 / 360}.get(parameter, 5e-4)
        far_down, down, up, far_up = (moved(parameter, n * step) for n in (-2, -1, 1, 2))
        expected = (8 * (up - down) - (far_up - far_down)) / (12 * step)
        if greek.name == "gamma":
            expected = (16 * (up + down) - (far_up + far_down) - 30 * moved(parameter, 0)) / (12 * step**2)
        assert greek.value == pytest.approx(expected, rel=2e-5, abs=1e-7), greek.name


@pytest.mark.parametrize(
    ("parameter", "edge"), [("v0", 0), ("kappa", 0), ("sigma", 0), ("rho", -1), ("rho", 1)]
)
def test_greeks_at_the_edge_of_a_range(parameter, edge):
    model, step = MODEL_1 | {"v0": 0.09, parameter: edge}, -1e-6 if edge == 1 else 1e-6
    slope = (reference(model | {parameter: edge + step}, CALL) - reference(model, CALL)) / step
    assert references(model, [CALL], [f"d_price_d_{parameter}"])[0].greeks[0].value == pytest.approx(
        slope, rel=1e-4
    )


def test_a_payoff_without_a_reference_is_named():
    endless = BARRIER | {"monitoring_times": [n / 10_000 for n in range(1, 10_001)]}
    with pytest.raises(ValidationError, match=r"payoffs\.1\n.*too many dates.*Monte Carlo"):
        references(MODEL_1, [CALL, endless])


def test_a_far_wing_has_its_price_and_volatility_on_both_sides():
    model = {"spot": 1, "v0": 0.1, "theta": 0.1, "kappa": 1, "sigma": 1, "rho": -0.5}
    call, put = references(model, [{"type": kind, "strike": 1.27, "maturity": 1 / 52} for kind in TYPES[:2]])
    assert call.price == pytest.approx(9.054e-12, rel=1e-4, abs=0)
    assert call.implied_volatility == put.implied_volatility == pytest.approx(0.28916, abs=5e-6)


@pytest.mark.parametrize("deviations", [-30, -8, 8, 30])
def test_wings_without_vol_of_variance_are_blacks(deviations):
    model, side = MODEL_1 | {"sigma": 0, "rate": 0}, "call" if deviations > 0 else "put"
    terms = {"strike": 100 * math.exp(0.02 * deviations), "maturity": 0.01}
    vanilla, digital = references(model, [terms | {"type": kind} for kind in (side, f"digital_{side}")])
    assert vanilla.implied_volatility == pytest.approx(0.2, rel=1e-10)
    assert digital.price == pytest.approx(ndtr(-abs(deviations + 0.01)), rel=1e-9, abs=0)


def damped_integral(model, maturity, strike, power):
    """Carr and Madan's integral of the textbook transform: the out-of-the-money option on a forward of 1."""

    def integrand(u):
        z = complex(power, u)
        beta = model.kappa - model.rho * model.sigma * z
        d = np.sqrt(beta**2 - model.sigma**2 * (z * z - z))
        g, decay = (beta - d) / (beta + d), np.exp(-d * maturity)
        a = model.kappa * model.theta * ((beta - d) * maturity - 2 * np.log((1 - g * decay) / (1 - g)))
        b = (beta - d) * (1 - decay) / (1 - g * decay)
        return (np.exp((a + b * model.v0) / model.sigma**2 + (1 - z) * math.log(strike)) / (z * (z - 1))).real

    ends = pairwise([0, *np.geomspace(1e-3, 300, 60) * abs(power)])
    return (
        sum(quad(integrand, *each, epsabs=0, epsrel=1e-9, limit=400, full_output=1)[0] for each in ends)
        / math.pi
    )


@pytest.mark.parametrize("seed", range(12))
def test_wings_of_market_models_against_quadpack(seed):
    rng = np.random.default_rng(seed)
    model, maturity = (
        market_model(rng) | {"spot": 1, "rate": 0, "dividend": 0},
        log_uniform(rng, 1 / 365, 0.2),
    )
    side = 1 if seed % 2 else -1
    # The first contour that is the saddle point of an option worth less than exp(-30).
    for power in side * np.geomspace(2, 1e5, 4000):
        low, high = (log_moment(dynamics(model), power + step, maturity) for step in (-1e-4, 1e-4))
        strike = math.exp((high - low) / 2e-4)
        if (power - 1) * math.log(strike) - high > 30:
            break
    (quote,) = references(
        model, [{"type": "call" if side > 0 else "put", "strike": strike, "maturity": maturity}]
    )
    assert 0 < quote.price < 1e-13
    expected = damped_integral(dynamics(model), maturity, strike, power)
    assert quote.price == pytest.approx(expected, rel=1e-6, abs=0)


@pytest.mark.parametrize("seed", range(6))
def test_an_average_has_a_moment_until_its_riccati_equation_explodes(seed):
    model, segments = (
        dynamics(market_model(np.random.default_rng(seed))),
        (np.full(3, 0.1), np.array([3, 2, 1]) / 3),
    )
    powers = np.geomspace(2, 1e4, 200) * (-1) ** seed
    last = [power for power in powers if has_moment(power, parameters_of(model), *segments)][-1]
    for exponent in (complex(last), complex(last, 3), complex(last, 40)):
        ours = log_transform(exponent, parameters_of(model), *segments)
        assert ours == pytest.approx(riccati(model, exponent, *segments), rel=1e-6)
    assert abs(riccati(model, 1.1 * last, *segments)) > 1e4 * abs(riccati(model, last, *segments))
