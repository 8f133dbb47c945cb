import math

import pytest
from pydantic import ValidationError

from heston_core.contract.choices import Greek, Scheme
from tests.support import quantlib
from tests.support.cases import ASIAN, BARRIER, CALL, MODEL_1, MODEL_2
from tests.support.in_process import price, study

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
    for greek in price(**request, greeks=list(Greek), variance_reduction=reduce).greeks:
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


@pytest.mark.parametrize("barrier", [101, 130])
def test_barrier_delta_in_the_black_scholes_limit(barrier):
    model, payoff = MODEL_1 | {"sigma": 0}, BARRIER | {"type": "barrier_put", "barrier": barrier}
    up, down = (quantlib.black_scholes_barrier(model | {"spot": spot}, payoff) for spot in (100.01, 99.99))
    (delta,) = price(model=model, payoff=payoff, steps=8, greeks=["delta"]).greeks
    assert delta.value == pytest.approx((up - down) / 0.02, abs=4 * delta.standard_error)
    assert delta.reference is None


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
