"""A job without `steps`, as a client sees it."""

from heston_core.contract.requests import PriceRequest
from tests.support.cliquets import LONG_CLIQUET

WITHOUT_STEPS = LONG_CLIQUET | {"seed": 1, "paths": 2000}
# As commit f7251a2 wrote it, when the default was always 128 steps.
STORED_FINGERPRINT = (
    '{"model":{"spot":100.0,"v0":0.013,"kappa":2.76,"theta":0.064,"sigma":1.5,"rho":-0.73,"rate":0.04,'
    '"dividend":0.015},"scheme":"quadratic_exponential","seed":1,"paths":2000,"payoff":{"type":"cliquet",'
    '"maturity":7.0,"reset_times":{"frequency":"monthly"},"local_floor":-0.01,"local_cap":0.01}}'
)


def test_the_echo_has_the_steps_that_were_chosen_and_repeats_the_bits(http):
    job_id = http.submit(WITHOUT_STEPS)
    result = http.result(job_id)
    echo = http.job(job_id)["request"]
    assert (echo["steps"], result["steps"]) == (2048, 2100)
    assert http.run(echo) == result


def test_an_idempotency_key_still_finds_its_job(http):
    assert PriceRequest(**WITHOUT_STEPS).fingerprint() == STORED_FINGERPRINT
    key = {"Idempotency-Key": "without steps"}
    job_id = http.submit(WITHOUT_STEPS, headers=key)
    assert http.post("/v1/prices", json=WITHOUT_STEPS, headers=key).json()["id"] == job_id
