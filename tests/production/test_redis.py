"""Redis as it is really run."""

import subprocess

import pytest
import redis

from tests.support import in_process
from tests.support.cases import ENDLESS, SMALL, daily_asians
from tests.support.processes import RedisServer, Service, Worker, eventually, free_port, refusal
from tests.support.proxies import Link

RIGHTS = ["~heston:*", "&heston:*", "+@all", "-@dangerous", "+info"]


def test_a_failover_behind_one_address(tmp_path):
    with (
        RedisServer(tmp_path / "old", options=["--repl-diskless-sync-delay", "0"]) as old,
        RedisServer(tmp_path / "new") as new,
        Link(old.port) as link,
        Service(tmp_path, redis_url=link.url) as service,
    ):
        http = service.http
        new.client.replicaof("127.0.0.1", old.port)
        eventually(lambda: new.client.info("replication")["master_link_status"] == "up")
        running = http.submit(SMALL | {"paths": 2e7})
        events = http.events(running)
        next(events)
        eventually(lambda: new.client.exists(f"heston:v1:job:{running}"))
        # The old primary follows nobody, so not even its subscribers hear anything.
        old.client.replicaof("127.0.0.1", free_port())
        new.client.replicaof("no", "one")
        assert (http.metric("heston_redis_up"), http.post("/v1/prices", json=SMALL).status_code) == (0, 503)
        link.target = new.port
        assert http.run(SMALL) == in_process.price(paths=10_000).model_dump()
        *_, (name, job) = events
        assert (name, job["result"]) == ("succeeded", in_process.price(paths=2e7).model_dump())
        assert http.metric("heston_redis_up") == 1


def test_a_redis_that_is_loading_gives_503_and_then_finishes_its_jobs(tmp_path):
    slowly = ["--key-load-delay", "1000", "--loading-process-events-interval-bytes", "1024"]
    with (
        RedisServer(tmp_path, options=slowly) as server,
        Service(tmp_path, redis_url=server.url, workers=0) as service,
    ):
        http, job_id = service.http, service.http.submit(SMALL)
        with server.client.pipeline(transaction=False) as filling:
            for key in range(3000):
                filling.set(key, "x")
            filling.execute()
        server.client.bgrewriteaof()
        server.wait_for_log("rewrite finished successfully")
        server.stop()
        super(RedisServer, server).start()

        def is_loading():
            try:
                redis.Redis(port=server.port, host="127.0.0.1", retry=None, protocol=2).get("0")
            except redis.ConnectionError as failure:
                return isinstance(failure, redis.BusyLoadingError)

        eventually(is_loading)
        assert http.post("/v1/prices", json=SMALL).status_code == 503
        assert "Ready to accept" not in server.log
        with Worker(tmp_path, server.url):
            server.wait_for_log("Ready to accept")
            assert http.result(job_id)["paths"] == 10_000


def test_a_worker_on_a_slow_link_finishes_a_large_job(tmp_path):
    with (
        RedisServer(tmp_path) as server,
        Link(server.port, bytes_per_second=5e6 / 8) as link,
        Service(tmp_path, redis_url=server.url, workers=0, max_work=1.1e8) as service,  # no room for PDEs
        Worker(tmp_path, link.url),
    ):
        job_id = service.http.submit(daily_asians(600) | {"paths": 2}, "portfolios")
        assert len(eventually(lambda: service.http.job(job_id, wait=60)["result"], 120)["positions"]) == 600
        assert service.http.metric("heston_chunk_retries_total") == 0


def test_rights_are_checked_at_the_start_and_before_each_write(tmp_path):
    with RedisServer(tmp_path) as server:
        admin, url = server.client, server.url.replace("//", "//desk:secret@")
        admin.execute_command("ACL", "SETUSER", "desk", "on", ">secret", "~*", "+@all")
        for command in ("serve", "worker"):
            said = refusal(tmp_path, command, redis_url=url)
            assert ("PUBLISH" in said, " ".join(RIGHTS) in said, "secret" in said) == (True, True, False)
        admin.execute_command("ACL", "SETUSER", "desk", "reset", "on", ">secret", *RIGHTS)
        with Service(tmp_path, redis_url=url) as service:
            http = service.http
            assert http.run(SMALL)["paths"] == 10_000
            assert http.metric("heston_store_bytes") > 0
            job_id = http.submit(ENDLESS)
            eventually(lambda: http.job(job_id)["status"] == "running")
            admin.execute_command("ACL", "SETUSER", "desk", "resetchannels")
            assert http.post(f"/v1/jobs/{job_id}/cancel").status_code == 503
            assert (http.job(job_id)["status"], http.job(job_id)["finished_at"]) == ("running", None)
            admin.execute_command("ACL", "SETUSER", "desk", "&heston:*", "-info")
            assert http.post(f"/v1/jobs/{job_id}/cancel").json()["expires_at"]
            assert (http.metric("heston_redis_up"), http.metric("heston_store_bytes")) == (1, None)


@pytest.fixture(scope="module")
def secure(tmp_path_factory):
    folder, port = tmp_path_factory.mktemp("tls"), free_port()
    make = (
        "openssl req -x509 -newkey rsa:2048 -nodes -keyout key.pem -out cert.pem -days 2 -subj /CN=localhost"
    )
    subprocess.run(
        [*make.split(), "-addext", "subjectAltName=IP:127.0.0.1"], cwd=folder, check=True, capture_output=True
    )
    tls = f"--tls-port {port} --tls-cert-file cert.pem --tls-key-file key.pem --tls-auth-clients no"
    with RedisServer(folder, options=tls.split()) as server:
        yield {"plain": f"127.0.0.1:{server.port}", "tls": f"127.0.0.1:{port}", "folder": folder}


@pytest.mark.parametrize(
    ("url", "cause"),
    [
        ("rediss://{tls}", "certificate was refused: self-signed"),
        ("redis://{tls}", "may expect TLS: use rediss://"),
        ("rediss://{plain}", "only a TLS port has rediss://"),
        ("unix://{folder}/missing.sock", "no such socket"),
    ],
)
def test_a_connection_that_cannot_work_is_logged_with_its_cause(tmp_path, secure, url, cause):
    with Worker(tmp_path, url.format(**secure)) as worker:
        worker.wait_for_log("Redis is unavailable")
        assert cause in worker.log


@pytest.mark.parametrize(
    "url",
    [
        "redis://{plain}/1?protocol=3&decode_responses=True&max_connections=1&socket_timeout=0.001",
        "redis://{tls}/2?ssl=true&ssl_ca_certs={folder}/cert.pem&decode_responses=False",
    ],
)
def test_options_in_the_url_work(tmp_path, secure, url):
    with Service(tmp_path, redis_url=url.format(**secure)) as service:
        assert service.http.run(SMALL)["paths"] == 10_000
        assert "WARNING" not in service.log
