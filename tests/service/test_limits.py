import json
import re
from concurrent.futures import ThreadPoolExecutor

import pytest

from heston_core.jobs.keys import PREFIX
from tests.support.cases import ASIAN, BARRIER, CALL, ENDLESS, MODEL_1, REQUEST, SMALL
from tests.support.large_requests import Size, large_book
from tests.support.processes import Service, eventually
from tests.support.products import AMERICAN, CLIQUET

BOOK = {"model": MODEL_1, "scheme": "QE"}
BARRIERS = [BARRIER | {"strike": 80 + n / 20} for n in range(500)]
DAILY = ASIAN | {"average": "geometric", "fixing_times": [day / 1000 for day in range(1, 1001)]}


@pytest.fixture(scope="module")
def tight(tmp_path_factory):
    limits = {
        "max_queued_jobs": 2,
        "max_streams": 1,
        "max_waiters": 1,
        "retention_seconds": 2,
        "max_steps": 1000,
        "max_distinct_dates": 3,
        "max_store_bytes": "1e9",
        "max_path": 5,
    }
    with Service(tmp_path_factory.mktemp("tight"), **limits) as service:
        yield service


@pytest.mark.parametrize(
    ("route", "body", "field", "setting"),
    [
        ("prices", REQUEST | {"paths": 1e11}, "paths", "MAX_PATHS"),
        ("prices", REQUEST | {"steps": 10**15}, "steps", "MAX_STEPS"),
        ("prices", REQUEST | {"paths": 1e10, "steps": 1000}, "paths", "MAX_WORK"),
        (
            "prices",
            REQUEST | {"payoff": ASIAN | {"fixing_times": [1] * 10_001}},
            "payoff.fixing_times",
            "MAX_LIST_LENGTH",
        ),
        ("prices", REQUEST | {"seed": json.loads("[" * 20 + "]" * 20)}, "seed" + "[0]" * 15, "MAX_NESTING"),
        ("convergence-studies", REQUEST | {"steps": list(range(1, 34))}, "steps", "MAX_LEVELS"),
        ("convergence-studies", REQUEST | {"payoff": DAILY, "steps": [1, 1000]}, "steps", "MAX_STEPS"),
        ("portfolios", BOOK | {"positions": [{"payoff": CALL}] * 1001}, "positions", "MAX_POSITIONS"),
        (
            "reference-prices",
            {"model": MODEL_1, "payoffs": [DAILY] * 90, "greeks": ["delta"]},
            "payoffs",
            "MAX_REFERENCE_WORK",
        ),
        ("portfolios", large_book(Size(100, scenarios=201), ["call"]), "scenarios", "MAX_VALUATIONS"),
        ("portfolios", large_book(Size(1000, dates=365), ["note"]), "positions", "MAX_CALL_CHANCES"),
        ("portfolios", large_book(Size(200, greeks=4, dates=3650), ["cliquet"]), "greeks", "MAX_DATES"),
        ("reference-prices", {"model": MODEL_1, "payoffs": BARRIERS}, "payoffs", "MAX_REFERENCE_WORK"),
        (
            "reference-prices",
            {"model": MODEL_1, "payoffs": [CALL] * 1000, "greeks": ["delta"] * 1000},
            "payoffs",
            "MAX_REFERENCE_WORK",
        ),
        (
            "portfolios",
            large_book(Size(1000, scenarios=19), ["american"], ["v0"], paths=2),
            "paths",
            "MAX_WORK",
        ),
    ],
)
def test_a_refusal_names_the_limit(http, route, body, field, setting):
    (error,) = http.post(f"/v1/{route}", json=body).json()["errors"]
    assert error["field"] == field
    assert f"HESTON_{setting}" in error["message"]


@pytest.mark.parametrize("payoff", [CALL, BARRIER, CLIQUET, AMERICAN], ids=lambda payoff: payoff["type"])
def test_the_paths_that_a_refusal_offers_are_accepted(http, payoff):
    request = REQUEST | {"payoff": payoff, "steps": 1000, "paths": 1e10}
    offered = re.search(r"Use at most (\d+) paths", http.post("/v1/prices", json=request).text)[1]
    http.delete(f"/v1/jobs/{http.submit(request | {'paths': int(offered)})}")


def test_huge_and_deep_bodies(http):
    for content in (b" " * (2**24 + 1), iter([b" " * 2**20] * 17)):
        response = http.post("/v1/prices", content=content)
        assert (response.status_code, "HESTON_MAX_BODY_BYTES" in response.text) == (413, True)
    assert "HESTON_MAX_NESTING" in http.post("/v1/prices", content="[" * 100_000).json()["detail"]


def test_the_papers_own_study_is_within_the_default_limits(http):
    job_id = http.submit(REQUEST | {"paths": 2e7, "variance_reduction": False}, "convergence-studies")
    assert http.post(f"/v1/jobs/{job_id}/cancel").json()["status"] == "cancelled"


def test_limits_can_be_set(tight):
    assert "the limit is 1000" in tight.http.post("/v1/prices", json=SMALL | {"steps": 1001}).json()["detail"]
    assert "the limit is 3." in tight.http.post("/v1/prices", json=SMALL | {"payoff": ASIAN}).json()["detail"]
    assert "HESTON_MAX_PATH is not a setting. Did you mean HESTON_MAX_PATHS?" in tight.log
    assert tight.redis.config_get("maxmemory*")["maxmemory"] == "1000000000"


def test_full_queue_and_too_many_streams_are_429(tight):
    http, key = tight.http, {"Idempotency-Key": "first"}
    first, second = http.submit(ENDLESS, headers=key), http.submit(ENDLESS)
    stream = http.events(first)
    next(stream)
    pool = ThreadPoolExecutor()
    waiting = pool.submit(http.job, first, wait=30)
    eventually(lambda: http.metric("heston_watchers") == 2)
    refusals = {
        "MAX_WAITERS": http.get(f"/v1/jobs/{second}?wait=1"),
        "MAX_QUEUED_JOBS": http.post("/v1/prices", json=SMALL),
        "MAX_STREAMS": http.get(f"/v1/jobs/{second}/events"),
    }
    for setting, response in refusals.items():
        assert (response.status_code, response.headers["Retry-After"]) == (429, "1")
        assert setting in response.json()["detail"]
    assert http.submit(ENDLESS, headers=key) == first
    stream.close()
    for job_id in (first, second):
        http.post(f"/v1/jobs/{job_id}/cancel")
    assert waiting.result()["status"] == "cancelled"
    eventually(lambda: http.get(f"/v1/jobs/{second}/events").status_code != 429)
    assert http.post("/v1/prices?wait=30", json=SMALL).status_code == 200


def test_finished_jobs_expire_and_leave_nothing(tight):
    job_id = tight.http.submit(SMALL, headers={"Idempotency-Key": "short-lived"})
    eventually(lambda: tight.http.get(f"/v1/jobs/{job_id}").status_code == 404)
    assert tight.http.get("/v1/jobs").json()["jobs"] == []
    lasting = {PREFIX + name for name in ("queue", "quick_queue", "sequence", "totals", "workers")}
    eventually(lambda: set(tight.redis.keys()) == lasting)
