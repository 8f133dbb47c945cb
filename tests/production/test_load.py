"""One job must not hurt the others. `make soak` measures the times and the memory."""

import json
from concurrent.futures import ThreadPoolExecutor

import httpx
import pytest

from heston_core.jobs.keys import WORKERS, job_key
from tests.support.cases import ENDLESS, EXOTIC_CASES, REQUEST, SMALL, daily_asians, endless_barriers
from tests.support.in_process import price
from tests.support.processes import Client, Service, eventually


@pytest.fixture(scope="module")
def alone(tmp_path_factory):
    with Service(tmp_path_factory.mktemp("alone"), workers=1) as service:
        yield service


def test_a_heavy_book_moves_in_short_chunks_and_lets_small_jobs_by(alone):
    http = alone.http
    heavy = http.submit(endless_barriers() | {"paths": 16_000}, "portfolios")
    eventually(lambda: http.job(heavy)["status"] == "running")
    assert http.run(SMALL)["paths"] == 10_000
    eventually(lambda: http.job(heavy)["progress"], 60)
    http.delete(f"/v1/jobs/{heavy}")


def test_a_small_job_runs_beside_a_long_solve(alone):
    http, hard = alone.http, next(case for case in EXOTIC_CASES if case["payoff"].get("barrier") == 108)
    solving = http.submit(ENDLESS | {"model": hard["model"], "payoff": hard["payoff"], "paths": 1e8})
    eventually(lambda: http.job(solving)["status"] == "running")
    http.run(SMALL)
    assert http.job(solving)["compute_seconds"] == 0  # its first chunk is still running
    http.delete(f"/v1/jobs/{solving}")


def test_a_flood_of_small_jobs_does_not_starve_a_large_one(alone):
    http = alone.http
    with alone.workers_paused():
        small = [http.submit(SMALL | {"paths": 1e6, "steps": 256}) for _ in range(30)]
        large = http.submit(ENDLESS)
    eventually(lambda: http.job(large)["partial_result"])
    assert http.job(small[-1])["status"] != "succeeded"
    for job_id in (large, *small):
        http.delete(f"/v1/jobs/{job_id}")


def test_the_manuals_heavy_book_is_taken_while_health_checks_are_answered(alone):
    body, answered = json.dumps(daily_asians() | {"paths": 2}), 0
    assert len(body) > 5e6
    with alone.workers_paused(), ThreadPoolExecutor() as pool:
        posting = pool.submit(alone.http.post, "/v1/portfolios", content=body)
        while not posting.done():
            answered += alone.http.get("/healthz").status_code == 200
        assert (posting.result().status_code, answered > 20) == (202, True)
        alone.http.delete(posting.result().headers["Location"])
    bad = body.replace('"strike": 100.0', '"strike": -1')
    assert (
        alone.http.post("/v1/portfolios", content=bad).json()["errors"][0]["field"]
        == "positions[500].payoff.strike"
    )


def test_many_readers_of_a_large_book_share_one_copy(alone):
    def requests_read():
        return alone.redis.info("stats")["total_net_output_bytes"] / len(expected)

    limits = httpx.Limits(max_connections=None)
    with (
        alone.workers_paused(),
        Client(base_url=alone.url, limits=limits, timeout=70, trust_env=False) as http,
        ThreadPoolExecutor(300) as pool,
    ):
        address = f"/v1/jobs/{http.submit(daily_asians(450) | {'paths': 2}, 'portfolios')}"
        expected = http.get(address).content
        before = requests_read()

        def read(query):
            response = http.get(address + query)
            return response.status_code, len(response.content) >= len(expected)

        waits = [pool.submit(read, "?wait=60") for _ in range(200)]
        eventually(lambda: http.metric("heston_watchers") == 200)
        assert set(pool.map(read, [""] * 100)) == {(200, True)}
        http.post(f"{address}/cancel")
        assert {wait.result() for wait in waits} == {(200, True)}
        assert requests_read() - before < 2


def test_the_runs_of_chunks_that_many_workers_get_leave_the_bits_alone(tmp_path):
    request = REQUEST | {"paths": 50_000_000}
    with Service(tmp_path, workers=2) as service:
        service.redis.zadd(WORKERS, {f"elsewhere-{number}": 1e15 for number in range(6)})
        job_id = service.http.submit(request)
        eventually(lambda: service.redis.hget(job_key(job_id), "riders"))
        service.children("work")[0].kill()
        assert service.http.result(job_id) == price(**request).model_dump(mode="json")
