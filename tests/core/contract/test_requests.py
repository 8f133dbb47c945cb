import pytest
from pydantic import ValidationError

from heston_core.contract.requests import PriceRequest, StudyRequest
from tests.support.cases import ASIAN, BARRIER, CALL

BARE = {
    "model": {"spot": 100, "v0": 0.04, "kappa": 5, "theta": 0.04, "sigma": 0.61, "rho": -0.7},
    "payoff": CALL,
    "scheme": "absorbed_euler",
}


def test_defaults():
    price, study = PriceRequest(**BARE), StudyRequest(**BARE)
    assert (price.model.rate, price.model.dividend, price.seed) == (0, 0, None)
    assert (price.steps, price.paths, price.variance_reduction, price.greeks) == (None, 1_000_000, True, [])
    assert (study.steps, study.paths, study.method) == ([8, 16, 32, 64, 128, 256], 1_000_000, "monte_carlo")


@pytest.mark.parametrize(
    "fields",
    [{}, {"target_standard_error": 0.01}, {"target_error": 0.01}, {"payoff": ASIAN}, {"payoff": BARRIER}],
)
def test_an_echoed_request_can_be_sent_again(fields):
    request = PriceRequest(**BARE | fields)
    assert PriceRequest.model_validate_json(request.model_dump_json()) == request


def test_levels_are_sorted():
    assert StudyRequest(**BARE, steps=[64, 8, 16]).steps == [8, 16, 64]


def test_requests_are_immutable():
    with pytest.raises(ValidationError, match="frozen"):
        PriceRequest(**BARE).model.spot = 1


@pytest.mark.parametrize("rival", [{"steps": 128}, {"paths": 1000}, {"target_standard_error": 0.1}])
def test_a_total_error_excludes_the_other_sizes(rival):
    with pytest.raises(ValidationError, match=f"target_error: .*`{next(iter(rival))}`"):
        PriceRequest(**BARE | rival, target_error=0.01)


def test_the_scheme_is_optional_and_fingerprints_are_those_of_the_first_release():
    request = PriceRequest(model=BARE["model"], payoff=CALL, steps=128, seed=3)
    assert request.fingerprint() == (
        '{"model":{"spot":100.0,"v0":0.04,"kappa":5.0,"theta":0.04,"sigma":0.61,"rho":-0.7},'
        '"scheme":"quadratic_exponential","seed":3,"paths":1000000,'
        '"payoff":{"type":"call","strike":100.0,"maturity":1.0}}'
    )


def message_for(**changes):
    with pytest.raises(ValidationError) as refusal:
        PriceRequest(**BARE | changes)
    return refusal.value.errors()[-1]["msg"]


@pytest.mark.parametrize(
    ("name", "replaced", "hint"),
    [
        ("r", None, "Did you mean 'rate'"),
        ("q", None, "Did you mean 'dividend'"),
        ("foreign_rate", None, "Did you mean 'dividend'"),
        ("riskFreeRate", None, "Did you mean 'rate'"),
        ("xi", "sigma", "Did you mean 'sigma'"),
        ("S0", "spot", "Did you mean 'spot'"),
        ("long_run_variance", "theta", "Did you mean 'theta'"),
        ("eta", "sigma", "That is sigma, the volatility of variance, in some books"),
        ("vol", "v0", "square the volatility"),
        ("xi", None, "already given"),
        ("thetta", None, "Unknown field. Fields that are still free: rate, dividend"),
    ],
)
def test_other_names_of_a_models_fields(name, replaced, hint):
    model = {field: value for field, value in BARE["model"].items() if field != replaced}
    assert hint in message_for(model=model | {name: 0.1})


@pytest.mark.parametrize(
    "product", ["lookback_call", "chooser_put", "chooser", "window_barrier_put", "asian_strike_call"]
)
def test_a_product_that_is_not_offered_gets_no_neighbour(product):
    message = message_for(payoff=CALL | {"type": product})
    assert "not offered" in message
    assert "Did you mean" not in message


def test_an_expired_call_is_not_sent_to_fixings():
    assert message_for(payoff=CALL | {"maturity": 0}).endswith(
        "An option that has expired has no price here."
    )
