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
    assert (price.steps, price.paths, price.variance_reduction, price.greeks) == (128, 1_000_000, True, [])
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
    with pytest.raises(ValidationError, match=f"target_error\\n.*`{next(iter(rival))}`"):
        PriceRequest(**BARE | rival, target_error=0.01)


def test_the_scheme_is_optional_and_fingerprints_are_those_of_the_first_release():
    request = PriceRequest(model=BARE["model"], payoff=CALL, steps=128, seed=3)
    assert request.fingerprint() == (
        '{"model":{"spot":100.0,"v0":0.04,"kappa":5.0,"theta":0.04,"sigma":0.61,"rho":-0.7},'
        '"scheme":"quadratic_exponential","seed":3,"paths":1000000,'
        '"payoff":{"type":"call","strike":100.0,"maturity":1.0}}'
    )
