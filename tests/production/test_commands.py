"""Starting and stopping."""

import json
import os
import re
import signal
import subprocess

import pytest

from tests.support.cases import ENDLESS, SMALL
from tests.support.processes import (
    HESTON,
    Program,
    RedisServer,
    Service,
    Worker,
    environment,
    is_gone,
    refusal,
)

PASSWORD = "hunter2-secret"


def test_the_printed_request_works_and_ctrl_c_leaves_nothing(tmp_path):
    with Service(tmp_path, workers=2) as service:
        pasted = subprocess.run(
            re.search("curl .*", service.log)[0], shell=True, capture_output=True, check=True
        )
        assert json.loads(pasted.stdout)["result"]["reference"] == pytest.approx(9.28511687)
        stream = service.http.events(service.http.submit(ENDLESS))
        next(stream)
        children = service.children()
        assert len(children) == 4
        os.killpg(service.process.pid, signal.SIGINT)
        assert service.process.wait(20) == 0
        assert all(map(is_gone, children))
        assert {name for name, _ in stream} <= {"running"}
        assert not re.search("Traceback|ERROR|WARNING", service.log)


def test_a_first_start_says_what_it_compiles_and_can_be_interrupted(tmp_path):
    with Program(
        [HESTON, "serve"], tmp_path / "log", environment(port=0, kernel_cache=tmp_path / "cold")
    ) as cold:
        cold.wait_for_log("Compiling ")
        children = cold.children()
        assert cold.stop(signal.SIGINT) == 0
        assert all(map(is_gone, children))


def test_a_folder_or_port_in_use_is_refused(service, tmp_path):
    assert "is in use by another `heston serve`" in refusal(
        tmp_path, "serve", "--data-dir", service.settings["data_dir"]
    )
    assert "Choose another --host or --port" in refusal(tmp_path, "serve", port=service.settings["port"])
    assert service.http.run(SMALL)["paths"] == 10_000
    assert "Compiling" not in service.log


@pytest.mark.parametrize(
    ("arguments", "settings", "message"),
    [
        (["serve", "--host", "0.0.0.0"], {}, "Set HESTON_API_KEYS, or pass --allow-public-without-keys"),
        (["serve"], {"max_paths": "lots"}, "HESTON_MAX_PATHS: 'lots' is not a number"),
        (["serve"], {"allowed_origins": "*"}, "HESTON_ALLOWED_ORIGINS: Write each origin"),
        (["serve", "--workers", "-1"], {}, "--workers: Must be at least 0"),
        (["worker"], {}, "pass --redis-url"),
        (["worker", "--redis-url", f"redis://:{PASSWORD}/x@127.0.0.1"], {}, "percent-encoded"),
        (["worker", "--redis-url", f"redis://:{PASSWORD}@127.0.0.1:1?colour=red"], {}, "option 'colour'"),
        (["worker", "--redis-url", "redis://127.0.0.1:1?ssl_cert_reqs=none"], {}, "Use rediss://"),
        (["serve"], {"public_url": "desk.example.com"}, "HESTON_PUBLIC_URL: Write it as https://"),
    ],
)
def test_bad_settings_are_refused_with_a_cure(tmp_path, arguments, settings, message):
    said = refusal(tmp_path, *arguments, **settings)
    assert message in said
    assert PASSWORD not in said


def test_a_data_folder_with_a_long_or_odd_path(tmp_path):
    for name in ("with space & 100% ünïcode", "deep" * 40):
        with Service(tmp_path, data_dir=tmp_path / name) as service:
            assert service.http.run(SMALL)["paths"] == 10_000


def test_an_api_alone_a_worker_added_later_and_redis_gone_for_a_while(tmp_path):
    with (
        RedisServer(tmp_path, PASSWORD) as redis,
        Service(tmp_path, redis_url=redis.url, workers=0, log_json=True) as service,
    ):
        http, job_id = service.http, service.http.submit(SMALL, headers={"X-Request-ID": "trace-1"})
        assert (http.get("/readyz").status_code, http.job(job_id)["status"]) == (503, "queued")
        redis.stop()
        with Worker(tmp_path, redis.url) as worker:
            worker.wait_for_log("Redis is unavailable")
            refusals = [http.post("/v1/prices", json=SMALL) for _ in range(30)]
            assert {(each.status_code, each.headers["Retry-After"]) for each in refusals} == {(503, "1")}
            assert http.metric("heston_redis_up") == 0
            redis.start()
            assert http.result(job_id)["paths"] == 10_000
            assert worker.stop() == 0
            assert http.get("/readyz").status_code == 503
        events = [json.loads(line) for line in service.log.splitlines()]
        assert [event["job_id"] for event in events if event.get("request_id") == "trace-1"] == [job_id]
        assert (service.log + worker.log).count("Redis is unavailable") == 2
        assert f"job_id={job_id}" in worker.log
        assert PASSWORD not in service.log + worker.log + refusals[0].text


def test_a_wrong_password_is_named_but_not_shown(tmp_path):
    with (
        RedisServer(tmp_path, "right") as redis,
        Worker(tmp_path, redis.url.replace("right", PASSWORD)) as worker,
    ):
        worker.wait_for_log("AuthenticationError")
        assert PASSWORD not in worker.log
