"""4,000 mixed jobs from 50 clients, beside two heavy books and 500 waiters.

Once undisturbed, and once while workers are killed, Redis restarts, and a replica takes over from it.
"""

import asyncio
import random
import signal
import sys
import tempfile
import threading
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from datetime import datetime
from pathlib import Path
from statistics import median
from typing import Any

import httpx
import psutil

from tests.support.cases import (
    ASIAN,
    BARRIER,
    CALL,
    ENDLESS,
    SMALL,
    daily_asians,
    endless_barriers,
    random_model,
)
from tests.support.gauges import resident_mb
from tests.support.large_requests import FAMILIES, Size, large_book
from tests.support.processes import RedisServer, Service, eventually
from tests.support.proxies import Link

JOBS, CLIENTS, WAITERS, MOST_SECONDS = 4000, 50, 500, 1800
READINGS = 8  # of the memory, in each of the two runs
SECONDS_BETWEEN_FAULTS = 2
SECONDS_TO_CLOSE = 3  # a worker looks for ended jobs each second


def mixed_job(number: int) -> tuple[str, dict[str, Any]]:
    draw = random.Random(number)
    common = {
        "model": random_model(number),
        "seed": number,
        "scheme": draw.choice(["SE", "AE", "full_truncation_euler", "QE"]),
    }
    payoffs = [CALL, CALL | {"type": "digital_put"}, ASIAN, BARRIER]
    one = common | {"payoff": draw.choice(payoffs)}
    jobs = [
        ("prices", one | {"paths": 20_000, "steps": 32, "greeks": ["delta"]}),
        ("prices", one | {"paths": 600_000}),
        ("prices", one | {"target_standard_error": 0.02, "steps": 32}),
        ("convergence-studies", one | {"paths": 20_000, "steps": [8, 16, 32, 64]}),
        (
            "convergence-studies",
            one | {"payoff": CALL, "scheme": "AE", "method": "deterministic", "steps": [16]},
        ),
        (
            "portfolios",
            common | {"paths": 20_000, "steps": 32, "positions": [{"payoff": each} for each in payoffs]},
        ),
    ]
    if number % 40 == 0:
        return "portfolios", risk_book(draw) | {"seed": number}
    return draw.choices(jobs, weights=[8, 1, 3, 4, 1, 3])[0]


def risk_book(draw: random.Random) -> dict[str, Any]:
    """With Greeks, scenarios, curves and dividends. No two have the same curve, so nothing is shared."""
    pillars = draw.randrange(30, 3650)
    if draw.random() < 0.5:
        return large_book(
            Size(1000, scenarios=2, greeks=1, pillars=pillars, dividends=40), ["call"], paths=1024
        )
    return large_book(Size(len(FAMILIES), scenarios=3, greeks=1, pillars=pillars, dividends=2), steps=64)


def run_job(http: httpx.Client, key: str, number: int, deadline: float) -> dict[str, Any] | None:
    """Retries a submission, but never resubmits an accepted job: one that vanishes counts as lost."""
    (route, request), address = mixed_job(number), None
    while time.monotonic() < deadline:
        with suppress(httpx.TransportError):
            if address:
                response = http.get(address, params={"wait": 30})
            else:
                response = http.post(
                    f"/v1/{route}", json=request, headers={"Idempotency-Key": f"{key}-{number}"}
                )
                address = response.headers.get("Location")
            if response.status_code != 503:
                if response.is_error or response.json()["finished_at"]:
                    return response.json().get("result")
                continue
        time.sleep(0.5)
    return None


def run_all(service: Service, key: str, watched: list[psutil.Process]) -> list[Any]:
    started, results = time.monotonic(), []
    memory: dict[psutil.Process, list[float]] = {process: [] for process in watched}
    with ThreadPoolExecutor(CLIENTS) as clients:
        for result in clients.map(
            lambda n: run_job(service.http, key, n, started + MOST_SECONDS), range(JOBS)
        ):
            results.append(result)
            if len(results) % (JOBS // READINGS) == 0:
                for process, readings in memory.items():
                    readings.append(resident_mb(process))
    print(f"{key}: {JOBS} jobs from {CLIENTS} clients in {time.monotonic() - started:.0f} s")
    for process, readings in memory.items():
        sizes = " ".join(f"{size:.0f}" for size in readings)
        print(f"  {process.name()}, MB after every {JOBS // READINGS} jobs: {sizes}", flush=True)
    return results


def keep_waiting(port: int, job_id: str, stop: threading.Event) -> Counter[int]:
    """The statuses that the waiters got. On bare sockets: httpx would take a core for 500 connections."""
    statuses = Counter[int]()

    async def wait() -> None:
        while not stop.is_set():
            reader, writer = await asyncio.open_connection("127.0.0.1", port)
            target = f"/v1/jobs/{job_id}?wait={random.uniform(30, 60):.1f}"
            writer.write(f"GET {target} HTTP/1.1\r\nHost: localhost\r\nConnection: close\r\n\r\n".encode())
            status = int((await reader.readline()).split()[1])
            while await reader.read(2**20):
                pass
            writer.close()
            statuses[status] += 1
            await asyncio.sleep(status != 200)

    async def all_wait() -> None:
        await asyncio.gather(*(wait() for _ in range(WAITERS)))

    asyncio.run(all_wait())
    return statuses


def small_jobs_wait(service: Service, load: str) -> None:
    waits = []
    for _ in range(40):
        job = service.http.post("/v1/prices?wait=60", json=SMALL).json()
        started, created = (datetime.fromisoformat(job[name]) for name in ("started_at", "created_at"))
        waits.append((started - created).total_seconds())
        service.http.delete(f"/v1/jobs/{job['id']}")
        time.sleep(0.13)
    print(
        f"A small job's wait behind {load}: median {median(waits):.2f} s, at most {max(waits):.2f} s",
        flush=True,
    )


def fail_over(link: Link, old: RedisServer, new: RedisServer) -> None:
    """As a managed Redis does for maintenance: the replica catches up, and then the two change places."""
    new.client.replicaof("127.0.0.1", old.port)
    eventually(lambda: new.client.info("replication")["master_link_status"] == "up", 60)
    old.client.execute_command("FAILOVER")
    eventually(lambda: new.client.info("replication")["role"] == "master")
    link.target = new.port
    eventually(lambda: not new.client.info("persistence")["aof_rewrite_in_progress"])


def disturb(
    service: Service, link: Link, servers: list[RedisServer], spared: psutil.Process, stop: threading.Event
) -> Counter[str]:
    faults = Counter[str]()
    while not stop.wait(SECONDS_BETWEEN_FAULTS):
        if faults.total() == 9:
            fail_over(link, *servers)
            servers.reverse()
            faults["failovers"] += 1
        elif faults.total() % 4 == 3:
            servers[0].stop(signal.SIGKILL)
            servers[0].start()
            faults["kills of Redis"] += 1
        elif victims := [worker for worker in service.children("work") if worker != spared]:
            victims[faults.total() % len(victims)].kill()
            faults["kills of a worker"] += 1
    return faults


def main() -> None:
    with (
        tempfile.TemporaryDirectory() as folder,
        RedisServer(Path(folder) / "first") as first,
        RedisServer(Path(folder) / "second") as second,
        Link(first.port) as link,
        Service(Path(folder), redis_url=link.url, workers=3) as service,
        ThreadPoolExecutor(2) as background,
    ):
        http, stop, servers = service.http, threading.Event(), [first, second]
        (api,), workers = service.children("api"), service.children("work")
        spared = workers[0]  # from the kills, so that a leak would have time to show
        at_the_start = resident_mb(spared)
        heavy = [
            http.submit(book, "portfolios") for book in (daily_asians() | {"paths": 5e5}, endless_barriers())
        ]
        waiters = background.submit(keep_waiting, service.settings["port"], heavy[0], stop)
        try:
            eventually(lambda: http.metric("heston_watchers") == WAITERS)
            small_jobs_wait(service, "the two books")
            large = [http.submit(ENDLESS) for _ in range(30)]
            small_jobs_wait(service, "those and 30 large jobs")
            for job_id in large:
                http.delete(f"/v1/jobs/{job_id}")
            expected = run_all(service, "undisturbed", [api, *workers])
            faults = background.submit(disturb, service, link, servers, spared, stop)
            results = run_all(service, "disturbed", [api, spared])
        finally:
            stop.set()
        print(dict(faults.result()), "chunks retried:", http.metric("heston_chunk_retries_total"))
        books = [http.post(f"/v1/jobs/{job_id}/cancel").json() for job_id in heavy]
        print("Heavy books:", [(job["status"], round(job["progress"], 3)) for job in books])
        print("Waiters got:", dict(waiters.result()))
        for job_id in heavy:
            http.delete(f"/v1/jobs/{job_id}")
        stored = servers[0].client.zcard("heston:v1:index:all")
        print(f"Redis: {stored} jobs, {http.metric('heston_store_bytes') / stored / 1024:.1f} kB each")
        time.sleep(SECONDS_TO_CLOSE)
        print(
            f"The spared worker: {at_the_start:.0f} MB at the start, and {resident_mb(spared):.0f} at the end"
        )
    lost, differing = (
        (expected + results).count(None),
        sum(a != b for a, b in zip(expected, results, strict=True)),
    )
    print(f"lost: {lost}; differing: {differing}")
    sys.exit(lost > 0 or differing > 0 or stored != 2 * JOBS or any(job["error"] for job in books))


if __name__ == "__main__":
    main()
