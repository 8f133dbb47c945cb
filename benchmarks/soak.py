"""2,000 mixed jobs from 50 clients, once undisturbed and once while workers are killed and Redis restarts."""

import random
import signal
import sys
import tempfile
import threading
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path
from typing import Any

import httpx
import psutil

from tests.support.cases import ASIAN, BARRIER, CALL, random_model
from tests.support.processes import RedisServer, Service

JOBS, CLIENTS, MOST_SECONDS = 2000, 50, 480
SECONDS_BETWEEN_FAULTS = 2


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
    return draw.choices(jobs, weights=[8, 1, 3, 4, 1, 3])[0]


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


def run_all(
    service: Service, key: str, memory: list[list[float]], watched: list[psutil.Process]
) -> list[Any]:
    started, results = time.monotonic(), []
    with ThreadPoolExecutor(CLIENTS) as clients:
        for result in clients.map(
            lambda n: run_job(service.http, key, n, started + MOST_SECONDS), range(JOBS)
        ):
            results.append(result)
            if len(results) % (JOBS // 4) == 0:
                memory.append([process.memory_info().rss / 2**20 for process in watched])
    print(f"{key}: {JOBS} jobs from {CLIENTS} clients in {time.monotonic() - started:.0f} s")
    return results


def disturb(
    service: Service, redis: RedisServer, spared: psutil.Process, stop: threading.Event
) -> Counter[str]:
    faults = Counter[str]()
    while not stop.wait(SECONDS_BETWEEN_FAULTS):
        if faults.total() % 4 == 3:
            redis.stop(signal.SIGKILL)
            redis.start()
            faults["kills of Redis"] += 1
        elif victims := [worker for worker in service.children("work") if worker != spared]:
            victims[faults.total() % len(victims)].kill()
            faults["kills of a worker"] += 1
    return faults


def main() -> None:
    with (
        tempfile.TemporaryDirectory() as folder,
        RedisServer(Path(folder)) as redis,
        Service(Path(folder), redis_url=redis.url, workers=3) as service,
        ThreadPoolExecutor(1) as background,
    ):
        # One worker is spared, so that a leak would have time to show.
        watched, memory, stop = (
            [service.children("api")[0], service.children("work")[0]],
            [],
            threading.Event(),
        )
        expected = run_all(service, "undisturbed", memory, watched)
        faults = background.submit(disturb, service, redis, watched[1], stop)
        try:
            results = run_all(service, "disturbed", memory, watched)
        finally:
            stop.set()
        print(dict(faults.result()), "chunks retried:", service.http.metric("heston_chunk_retries_total"))
        stored = service.redis.zcard("heston:v1:index:all")
        print(
            f"Redis: {stored} jobs, {service.redis.info('memory')['used_memory'] / stored / 1024:.1f} kB each"
        )
    for name, sizes in zip(("API", "spared worker"), zip(*memory, strict=True), strict=True):
        print(f"{name}, MB after every {JOBS // 4} jobs:", *(f"{size:.0f}" for size in sizes))
    lost, differing = (
        (expected + results).count(None),
        sum(a != b for a, b in zip(expected, results, strict=True)),
    )
    print(f"lost: {lost}; differing: {differing}")
    sys.exit(lost > 0 or differing > 0 or stored != 2 * JOBS)


if __name__ == "__main__":
    main()
