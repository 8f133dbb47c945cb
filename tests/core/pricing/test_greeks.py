import math

import pytest
import QuantLib as ql
from pydantic import ValidationError
from scipy import stats

from heston_core.contract.choices import Scheme
from tests.support import quantlib
from tests.support.cases import ASIAN, BARRIER, CALL, GREEKS_OF_ONE_ASSET, MODEL_1, MODEL_2
from tests.support.in_process import codes, price, study

QE = "quadratic_exponential"
MODEL = MODEL_2 | {"kappa": 2, "theta": 0.07, "sigma": 0.4, "rate": 0.03, "dividend": 0.01}


@pytest.mark.parametrize("reduce", [True, False])
@pytest.mark.parametrize(
    "payoff",
    [CALL, CALL | {"type": "digital_put"}, ASIAN | {"average": "geometric"}],
    ids=lambda payoff: payoff["type"],
)
def test_monte_carlo_greeks_match_fourier(payoff, reduce):
    """QE's bias at 64 steps is allowed 0.1%."""
    request = {"model": MODEL, "payoff": payoff, "scheme": QE, "steps": 64, "paths": 200_000}
    for greek in price(**request, greeks=GREEKS_OF_ONE_ASSET, variance_reduction=reduce).greeks:
        assert abs(greek.value - greek.reference) < 4 * greek.standard_error + 1e-3 * abs(greek.reference), (
            greek
        )


@pytest.mark.parametrize("kind", ["call", "digital_call"])
def test_greeks_keep_the_schemes_bias(kind):
    payoff, step = CALL | {"type": kind}, 1e-3

    def exact(sigma):
        return (
            study(model=MODEL_1 | {"sigma": sigma}, payoff=payoff, steps=[8], method="deterministic")
            .levels[0]
            .price
        )

    (greek,) = price(payoff=payoff, steps=8, greeks=["d_price_d_sigma"]).greeks
    assert greek.value == pytest.approx(
        (exact(0.61 + step) - exact(0.61 - step)) / (2 * step), abs=4 * greek.standard_error
    )
    assert abs(greek.value - greek.reference) > 20 * greek.standard_error
    assert (greek.bias, greek.bias_significant) == (greek.value - greek.reference, True)


@pytest.mark.parametrize("barrier", [101, 130])
def test_barrier_delta_in_the_black_scholes_limit(barrier):
    model, payoff = MODEL_1 | {"sigma": 0}, BARRIER | {"type": "barrier_put", "barrier": barrier}
    up, down = (quantlib.black_scholes_barrier(model | {"spot": spot}, payoff) for spot in (100.01, 99.99))
    (delta,) = price(model=model, payoff=payoff, steps=8, greeks=["delta"]).greeks
    assert delta.value == pytest.approx((up - down) / 0.02, abs=4 * delta.standard_error)
    assert delta.reference == pytest.approx((up - down) / 0.02, rel=1e-3)


@pytest.mark.parametrize("scheme", Scheme)
def test_asian_deltas_obey_parity_and_leave_the_price_alone(scheme):
    request = {"scheme": scheme, "steps": 8, "paths": 20_000}
    call, put = (
        price(**request, payoff=ASIAN | {"type": k}, greeks=["delta"]) for k in ("asian_call", "asian_put")
    )
    forward_delta = sum(math.exp(MODEL_1["rate"] * (time - 1)) for time in ASIAN["fixing_times"]) / 4
    assert call.greeks[0].value - put.greeks[0].value == pytest.approx(forward_delta)
    assert call.price == price(**request, payoff=ASIAN).price


@pytest.mark.parametrize(
    ("request_fields", "methods"),
    [
        ({}, ["conditional", "conditional"]),
        ({"variance_reduction": False}, ["pathwise", "common_random_numbers"]),
        ({"model": MODEL_1 | {"rho": -1}}, ["pathwise", "common_random_numbers"]),
        ({"payoff": BARRIER}, ["common_random_numbers"] * 2),
    ],
)
def test_an_estimator_is_used_only_where_it_is_valid(request_fields, methods):
    assert [
        greek.method for greek in price(**request_fields, paths=100, greeks=["delta", "gamma"]).greeks
    ] == methods


def test_a_model_without_variance_has_no_greeks():
    with pytest.raises(ValidationError, match=r"greeks\n.*no variance"):
        price(model=MODEL_1 | {"v0": 0, "theta": 0}, greeks=["gamma"])


STEEP = MODEL_1 | {"kappa": 1, "sigma": 1, "rho": -0.95}
PEAKED = MODEL_1 | {"v0": 0.01, "theta": 0.01, "kappa": 0.5, "sigma": 1}


@pytest.mark.parametrize(
    ("model", "strike", "greek"), [(STEEP, 112, "d_price_d_rho"), (PEAKED, 104, "delta")]
)
def test_wide_bumps_stay_within_a_sharp_peak(model, strike, greek):
    request = {
        "model": model,
        "payoff": CALL | {"type": "digital_call", "strike": strike},
        "scheme": QE,
        "steps": 32,
    }
    wide, narrow = (price(**request, greeks=[greek], variance_reduction=on).greeks[0] for on in (False, True))
    assert wide.value == pytest.approx(narrow.value, abs=4 * wide.standard_error)
    assert wide.standard_error < 0.03 * abs(narrow.value)


def test_greeks_just_before_a_monitoring_date_against_quadrature():
    model, first = MODEL_1 | {"sigma": 0, "rho": 0, "rate": 0}, 0.004
    payoff = BARRIER | {"direction": "down", "barrier": 98.5, "monitoring_times": [first]}

    def exact(spot=100, later=0):
        deviation = 0.2 * math.sqrt(first + later)
        law = stats.lognorm(deviation, scale=spot * math.exp(-(deviation**2) / 2))
        return law.expect(
            lambda price: ql.blackFormula(ql.Option.Call, 100, price, 0.2 * math.sqrt(1 - first)),
            lb=98.5,
            ub=130,
        )

    expected = [(exact(100.01) - exact(99.99)) / 0.02, (exact(100.01) - 2 * exact() + exact(99.99)) / 1e-4]
    expected.append((exact(later=1e-6) - exact(later=-1e-6)) / 2e-6)
    result = price(
        model=model, payoff=payoff, steps=1, paths=4e6, greeks=["delta", "gamma", "d_price_d_maturity"]
    )
    for greek, value in zip(result.greeks, expected, strict=True):
        assert greek.value == pytest.approx(value, abs=4 * greek.standard_error)


def test_a_bump_that_is_too_wide_is_flagged():
    """With rho = -1 the price has a ceiling, at which its density jumps."""
    model = STEEP | {"rho": -1, "rate": 0}
    payoff = CALL | {"type": "digital_call", "strike": 100 * math.exp(0.08)}
    assert "greek_bump_error" in codes(
        price(model=model, payoff=payoff, scheme=QE, steps=32, greeks=["d_price_d_v0"])
    )
