"""Each fault, with real processes, on the embedded server and on the system's redis-server."""

import json
import os
import shutil
import signal
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from functools import cache

import httpx
import psutil
import pytest

from heston_core.jobs.keys import PREFIX, QUEUE, QUICK_QUEUE, WORKER_GROUP, job_key
from tests.support import in_process
from tests.support.cases import CALL, ENDLESS, MODEL_1, OVERFLOWING, REQUEST, SMALL
from tests.support.processes import RedisServer, Service, eventually, is_gone

LONG = REQUEST | {"paths": 12_000_000}


@cache
def undisturbed(paths):
    return in_process.price(paths=paths).model_dump()


class Deployment:
    def __init__(self, service, external):
        self.service, self.http, self.external = service, service.http, external

    @property
    def redis_process(self):
        return (
            psutil.Process(self.external.process.pid) if self.external else self.service.children("valkey")[0]
        )

    def crash_redis(self):
        """Kill it; it comes back on the same data."""
        doomed = self.redis_process
        doomed.kill()
        eventually(lambda: is_gone(doomed))
        if self.external:
            self.external.stop()
            self.external.start()

    def in_mid_job(self, request=LONG):
        job_id = self.http.submit(request)
        assert eventually(lambda: self.http.job(job_id)["progress"]) < 1
        return job_id


@pytest.fixture(scope="module", params=["embedded", "redis-server"])
def started(request, tmp_path_factory):
    folder = tmp_path_factory.mktemp("faults")
    with ExitStack() as stack:
        external = None
        if request.param == "redis-server":
            if not shutil.which("redis-server") and not os.environ.get("CI"):
                pytest.skip("redis-server is not installed")
            assert shutil.which("redis-server")
            external = stack.enter_context(RedisServer(folder / "redis"))
        settings = {"redis_url": external.url} if external else {}
        yield Deployment(stack.enter_context(Service(folder, **settings)), external)


@pytest.fixture
def deployment(started):
    eventually(started.http.is_ready)
    yield started
    eventually(lambda: started.http.metric("heston_queue_depth") == 0)
    assert not started.service.redis.keys(f"{PREFIX}chunks:*")


def test_a_killed_worker_is_replaced_and_the_bits_are_the_same(deployment):
    http, (worker,) = deployment.http, deployment.service.children("work")
    retries, job_id = http.metric("heston_chunk_retries_total"), deployment.in_mid_job()

    def is_stopped_with_a_chunk():
        worker.resume()
        time.sleep(0.02)
        worker.suspend()
        return deployment.service.redis.xpending(QUEUE, WORKER_GROUP)["pending"]

    eventually(is_stopped_with_a_chunk)
    worker.kill()
    # Reading a job or the metrics queues nothing, so the work resumes by itself.
    eventually(
        lambda: http.metric("heston_queue_depth") == 0 or http.metric("heston_chunk_retries_total") > retries,
        10,
    )
    assert http.result(job_id) == undisturbed(LONG["paths"])
    (successor,) = deployment.service.children("work")
    assert successor.pid != worker.pid


def test_sigterm_drains_a_worker(deployment):
    retries, job_id = deployment.http.metric("heston_chunk_retries_total"), deployment.in_mid_job()
    deployment.service.children("work")[0].terminate()
    assert deployment.http.result(job_id) == undisturbed(LONG["paths"])
    assert deployment.http.metric("heston_chunk_retries_total") == retries
    assert "ended with code 0" in deployment.service.log


@pytest.mark.parametrize("victim", ["api", "redis", "everything"])
def test_accepted_jobs_and_results_survive_kill_9(deployment, victim):
    service, http = deployment.service, deployment.http
    finished = http.job(http.submit(SMALL), wait=60)
    running = deployment.in_mid_job()
    waiting = [http.submit(SMALL) for _ in range(10)]
    if victim == "api":
        (api,) = service.children("api")
        api.kill()
        eventually(lambda: is_gone(api))
    elif victim == "redis":
        deployment.crash_redis()
    else:
        children = service.children()
        service.stop(signal.SIGKILL)
        eventually(lambda: all(map(is_gone, children)), 5)
        service.start()  # on the same port and folder
    eventually(http.is_ready)
    assert http.job(finished["id"]) == finished
    assert http.result(running) == undisturbed(LONG["paths"])
    assert all(http.result(job_id) == undisturbed(SMALL["paths"]) for job_id in waiting)


def test_a_stream_rides_out_a_redis_restart(deployment):
    events = deployment.http.events(deployment.in_mid_job())
    next(events)
    deployment.crash_redis()
    *_, (name, job) = events
    assert (name, job["result"]) == ("succeeded", undisturbed(LONG["paths"]))


def assert_unavailable(response, cause):
    assert (response.status_code, response.headers["Retry-After"]) == (503, "1")
    assert cause in response.json()["detail"]


def test_a_silent_redis_gives_503_quiet_logs_and_recovery(deployment):
    service, http, redis_process = deployment.service, deployment.http, deployment.redis_process
    logged = len(service.log.splitlines())
    redis_process.suspend()
    try:
        with ThreadPoolExecutor(20) as pool:
            for response in pool.map(lambda _: http.post("/v1/prices", json=SMALL, timeout=6), range(20)):
                assert_unavailable(response, "unavailable")
        assert http.get("/healthz").status_code == 200
    finally:
        redis_process.resume()
    assert http.run(SMALL) == undisturbed(SMALL["paths"])
    assert len([line for line in service.log.splitlines()[logged:] if "INFO" not in line]) <= 2


def test_a_full_redis_refuses_new_jobs_finishes_the_accepted_and_can_be_emptied(deployment):
    http, redis, key = deployment.http, deployment.service.redis, {"Idempotency-Key": "before it filled"}
    kept, job_id = http.submit(SMALL, headers=key), deployment.in_mid_job()
    jobs = redis.zcard(f"{PREFIX}index:all")
    redis.config_set("maxmemory", 1)
    try:
        assert_unavailable(http.post("/v1/prices", json=SMALL), "HESTON_MAX_STORE_BYTES")
        assert http.metric("heston_store_bytes") > http.metric("heston_store_limit_bytes") == 1
        assert http.submit(SMALL, headers=key) == kept
        assert http.result(job_id) == undisturbed(LONG["paths"])
        assert [http.delete(f"/v1/jobs/{kept}").status_code for _ in range(2)] == [204, 404]
        assert redis.zcard(f"{PREFIX}index:all") == jobs - 1
    finally:
        redis.config_set("maxmemory", 0)
    assert http.submit(SMALL, headers=key) != kept


def test_workers_carry_on_when_redis_has_lost_its_data_and_scripts(deployment):
    deployment.service.redis.flushall()
    deployment.crash_redis()
    eventually(deployment.http.is_ready)
    assert deployment.http.run(SMALL) == undisturbed(SMALL["paths"])


def submit_damaged(deployment, damage):
    with deployment.service.workers_paused():
        # Or the chunk would go straight to a worker's blocked read.
        eventually(lambda: not deployment.service.redis.info("clients")["blocked_clients"])
        job_id = deployment.http.submit(SMALL)
        damage(deployment.service.redis, job_id)
    return deployment.http.job(job_id, wait=30)


def test_a_chunk_that_always_raises_fails_its_job(deployment):
    job = submit_damaged(
        deployment, lambda redis, job_id: redis.hset(job_key(job_id), "plan", json.dumps({"stages": []}))
    )
    assert (job["status"], job["error"]["code"], job["result"]) == ("failed", "internal_error", None)
    assert "IndexError" in job["error"]["message"]
    assert deployment.service.log.count("Chunk 0 raised, on attempt") == 3


def take_and_drop(redis):
    """As a worker does that dies."""
    ((_, ((name, _),)),) = redis.xreadgroup(WORKER_GROUP, "doomed", {QUICK_QUEUE: ">"})
    redis.xclaim(QUICK_QUEUE, WORKER_GROUP, "doomed", 0, [name], idle=60_000)


def test_a_chunk_that_keeps_killing_workers_fails_its_job(deployment):
    job = submit_damaged(
        deployment,
        lambda redis, job_id: (
            redis.hset(f"{PREFIX}chunks:{job_id}", "holders:0", json.dumps(dict.fromkeys("abcdefg", True)))
            and take_and_drop(redis)
        ),
    )
    assert (job["status"], job["error"]["code"]) == ("failed", "worker_lost")


def test_overflow_fails_the_job_with_its_cause(deployment):
    job = deployment.http.job(deployment.http.submit(OVERFLOWING), wait=30)
    assert (job["status"], job["error"]["code"]) == ("failed", "overflow")
    assert "use more steps" in job["error"]["message"]


SLOW_CHUNKS = {
    "model": MODEL_1,
    "scheme": "QE",
    "steps": 100_000,
    "paths": 5000,
    "positions": [
        {"payoff": CALL | {"type": "barrier_put", "barrier": 200, "direction": "up", "knock": "out"}}
    ]
    * 30,
}


@pytest.mark.parametrize(
    ("route", "body"), [("prices", ENDLESS), ("portfolios", SLOW_CHUNKS)], ids=["many", "slow"]
)
def test_cancelling_frees_the_workers(deployment, route, body):
    """Left alone, each of these would hold its worker for well over the time allowed here."""
    http, job_id = deployment.http, deployment.http.submit(body, route)
    eventually(lambda: http.job(job_id)["status"] == "running")
    cancelled = http.post(f"/v1/jobs/{job_id}/cancel").json()
    eventually(lambda: http.metric("heston_queue_depth") == 0, 3)
    assert (cancelled["status"], cancelled["result"]) == ("cancelled", None)
    assert http.post(f"/v1/jobs/{job_id}/cancel").json() == cancelled == http.job(job_id)


def test_a_small_job_goes_ahead_of_many_large_ones(deployment):
    http, large = deployment.http, [deployment.http.submit(ENDLESS) for _ in range(30)]
    try:
        assert http.run(SMALL) == undisturbed(SMALL["paths"])
        assert sum(http.job(job_id)["status"] == "queued" for job_id in large) > 15
    finally:
        for job_id in large:
            http.delete(f"/v1/jobs/{job_id}")


def test_a_client_that_disconnects_leaks_nothing(deployment):
    http, job_id = deployment.http, deployment.http.submit(ENDLESS)
    streams = [http.events(job_id) for _ in range(5)]
    for stream in streams:
        next(stream)
    assert http.metric("heston_watchers") == 5
    for stream in streams:
        stream.close()
    with pytest.raises(httpx.ReadTimeout):
        http.get(f"/v1/jobs/{job_id}?wait=60", timeout=0.2)
    eventually(lambda: http.metric("heston_watchers") == 0, 5)
    assert http.post(f"/v1/jobs/{job_id}/cancel").json()["status"] == "cancelled"


def test_an_idempotency_key_gives_one_job_even_in_a_race(deployment):
    http, key = deployment.http, {"Idempotency-Key": "eod-run-7"}
    unseeded = {name: value for name, value in SMALL.items() if name != "seed"}
    with ThreadPoolExecutor(16) as pool:
        (job_id,) = set(pool.map(lambda _: http.submit(unseeded, headers=key), range(32)))
    http.result(job_id)
    assert http.submit(unseeded | {"scheme": "SE", "steps": "128"}, headers=key) == job_id
    for route, other in (("prices", SMALL), ("convergence-studies", unseeded)):
        refusal = http.post(f"/v1/{route}", json=other, headers=key)
        assert (refusal.status_code, refusal.json()["errors"][0]["field"]) == (422, "Idempotency-Key")
