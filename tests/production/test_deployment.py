"""Proxies, orchestrators and bare containers."""

import os
import shutil
import socket
import subprocess
import time
from contextlib import ExitStack

import pytest

from heston_core.pricing.simd.compiler import cache_folder
from tests.support.cases import ENDLESS, SMALL, daily_asians
from tests.support.processes import HESTON, Client, Program, RedisServer, Service, environment, eventually
from tests.support.proxies import behind_nginx


def test_the_nginx_block_of_the_manual(tmp_path):
    with (
        behind_nginx(tmp_path, api_keys="key") as (service, address),
        Client(
            base_url=address, headers={"Authorization": "Bearer key"}, timeout=70, trust_env=False
        ) as http,
    ):
        origin = address.removesuffix("/heston")
        accepted = http.post("/v1/prices", json=ENDLESS, headers={"Origin": origin})
        assert accepted.headers["Location"] == f"/heston/v1/jobs/{accepted.json()['id']}"
        events = http.events(accepted.json()["id"])
        assert next(events)[0] in ("queued", "running")  # while the job runs, so nothing is buffered
        assert http.post(f"{origin}{accepted.headers['Location']}/cancel").status_code == 200
        assert list(events)[-1][0] == "cancelled"
        assert http.get("/v1/schemes/?a=1").headers["Location"] == "/heston/v1/schemes?a=1"
        assert "/heston/openapi.json" in http.get("/docs").text
        assert (
            http.delete(f"/v1/jobs/{http.submit(daily_asians() | {'paths': 2}, 'portfolios')}").status_code
            == 204
        )
        assert (
            http.post("/v1/prices", json=SMALL, headers={"Origin": "http://127.0.0.1:1"}).status_code == 403
        )
        # With the prefix or without, a key is needed.
        for url in (f"{address}/v1/jobs", f"{service.url}/v1/jobs", f"{service.url}/heston/v1/jobs"):
            assert [
                http.get(url, headers={"Authorization": key}).status_code for key in ("", "Bearer key")
            ] == [401, 200]


def test_an_idle_connection_outlives_a_load_balancers_minute(service):
    with socket.create_connection(("127.0.0.1", service.settings["port"])) as connection:
        for pause in (0, 62):
            time.sleep(pause)
            connection.sendall(b"HEAD /healthz HTTP/1.1\r\nHost: localhost\r\n\r\n")
            assert connection.recv(4096).startswith(b"HTTP/1.1 200")


def test_the_variables_of_a_kubernetes_service_are_no_settings(tmp_path):
    links = {
        "port": "tcp://127.0.0.1:80",
        "port_80_tcp_port": 80,
        "service_host": "127.0.0.1",
        "service_port": 80,
    }
    with RedisServer(tmp_path) as server:
        for command, started in ((["worker"], "Workers started"), (["serve", "--port", "0"], "Heston is at")):
            with Program(
                [HESTON, *command], tmp_path / "log", environment(redis_url=server.url, **links)
            ) as program:
                program.wait_for_log(started)
                assert "WARNING" not in program.log


def test_a_user_without_a_home_or_a_name(tmp_path):
    nobody = ["unshare", "--map-user=54321", "env", "-u", "HOME", "-u", "XDG_CACHE_HOME"]
    if not shutil.which("unshare") or subprocess.run([*nobody, "true"]).returncode:
        pytest.skip("this machine allows no user namespaces")
    with Service(tmp_path, wrapper=nobody, kernel_cache=cache_folder().parent) as service:
        assert service.http.run(SMALL)["paths"] == 10_000
    env = {name: value for name, value in os.environ.items() if name != "HESTON_KERNEL_CACHE"}
    with Program([*nobody, HESTON, "serve", "--port", "0"], tmp_path / "log", env) as homeless:
        homeless.wait_for_log("Cannot write to a home folder(?s:.*)Compiling")


def crowd(stack, service, count):
    return [
        stack.enter_context(socket.create_connection(("127.0.0.1", service.settings["port"])))
        for _ in range(count)
    ]


def test_a_soft_limit_on_open_files_is_raised(tmp_path):
    with Service(tmp_path, wrapper=["prlimit", "--nofile=256:4096"]) as service, ExitStack() as stack:
        for connection in crowd(stack, service, 400):
            connection.sendall(b"HEAD /healthz HTTP/1.1\r\nHost: localhost\r\n\r\n")
            assert connection.recv(4096).startswith(b"HTTP/1.1 200")


def test_at_a_hard_limit_health_checks_keep_their_room_and_the_log_says_so(tmp_path):
    with Service(tmp_path, wrapper=["prlimit", "--nofile=400"], workers=0) as service, ExitStack() as stack:
        job_id = service.http.submit(SMALL)
        for connection in crowd(stack, service, 200):
            connection.sendall(f"GET /v1/jobs/{job_id}?wait=60 HTTP/1.1\r\nHost: localhost\r\n\r\n".encode())
        eventually(lambda: service.http.metric("heston_watchers") == 200)
        assert "ulimit -n" in service.http.get(f"/v1/jobs/{job_id}?wait=1").json()["detail"]
        idle = crowd(stack, service, 150)
        service.wait_for_log("Near the limit of 400 open files")
        assert idle[0].recv(1) == b""
        with Client(base_url=service.url, trust_env=False) as fresh:
            assert (fresh.get("/healthz").status_code, fresh.metric("heston_watchers")) == (200, 200)
