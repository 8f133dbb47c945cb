import re

import httpx
import psutil
import pytest

from tests.support.cases import SMALL
from tests.support.processes import Service

KEYS, DESK = ["first-key-1234", "second-key-5678"], "https://desk.example.com"


@pytest.fixture(scope="module")
def guarded(tmp_path_factory):
    with Service(
        tmp_path_factory.mktemp("guarded"), api_keys=", ".join(KEYS), allowed_origins=DESK
    ) as service:
        yield service


def test_the_default_bind_is_loopback_and_the_store_has_no_port(service):
    connections = [each for child in service.children() for each in child.net_connections("inet")]
    assert {each.laddr for each in connections if each.status == psutil.CONN_LISTEN} == {
        ("127.0.0.1", service.settings["port"])
    }


def test_every_guarded_route_needs_a_key_as_the_document_says(guarded):
    with httpx.Client(base_url=guarded.url, trust_env=False) as stranger:
        for path, operations in stranger.get("/openapi.json").json()["paths"].items():
            for method, operation in operations.items():
                response = stranger.request(method, path.replace("{id}", "0" * 32))
                assert (
                    ("security" in operation)
                    == (response.status_code == 401)
                    == (path not in ("/healthz", "/readyz"))
                )
        assert stranger.get("/v1/jobs").headers["WWW-Authenticate"] == "Bearer"
        assert stranger.get("/").status_code == 200


@pytest.mark.parametrize(
    ("authorization", "status"),
    [
        (f"Bearer {KEYS[0]}", 200),
        (f"bearer {KEYS[1]}", 200),
        (f"Basic {KEYS[0]}", 401),
        ("Bearer", 401),
        ("Bearer first", 401),
        (b"Bearer \xfc", 401),
    ],
)
def test_keys(guarded, authorization, status):
    assert guarded.http.get("/v1/schemes", headers={"Authorization": authorization}).status_code == status
    assert not any(key in guarded.log for key in KEYS)


@pytest.mark.parametrize("origin", ["https://elsewhere.example", "null", "http://127.0.0.1:1"])
def test_a_page_on_another_origin_can_neither_submit_nor_read(http, origin):
    for response in (
        http.post("/v1/prices", json=SMALL, headers={"Origin": origin}),
        http.get("/v1/jobs", headers={"Origin": origin}),
    ):
        assert response.status_code == 403
        assert "access-control-allow-origin" not in response.headers


def test_own_and_configured_origins_can(service, guarded):
    assert service.http.post("/v1/prices", json=SMALL, headers={"Origin": service.url}).status_code == 202
    asking = {
        "Origin": DESK,
        "Access-Control-Request-Method": "POST",
        "Access-Control-Request-Headers": "authorization,content-type",
    }
    preflight = httpx.options(f"{guarded.url}/v1/prices", headers=asking, trust_env=False)
    response = guarded.http.post("/v1/prices", json=SMALL, headers={"Origin": DESK})
    assert (preflight.status_code, response.status_code) == (200, 202)
    assert response.headers["access-control-allow-origin"] == DESK


@pytest.mark.parametrize(
    ("host", "status"),
    [("rebound.example:8000", 403), ("localhost:8000", 200), ("api", 200), ("[::1]:80", 200)],
)
def test_without_keys_a_foreign_name_for_this_machine_is_refused(http, guarded, host, status):
    assert http.get("/v1/jobs", headers={"Host": host}).status_code == status
    assert guarded.http.get("/v1/jobs", headers={"Host": host}).status_code == 200


def test_job_ids_are_128_random_bits(http):
    ids = [http.submit(SMALL | {"paths": 2}) for _ in range(40)]
    assert all(re.fullmatch("[0-9a-f]{32}", job_id) for job_id in ids)
    assert all(len(set(digits)) > 6 for digits in zip(*ids, strict=True))
