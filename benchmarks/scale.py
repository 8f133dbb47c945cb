"""Many workers on one Redis with its durable settings: the real worker loop, on chunks that sleep.

Each chunk sleeps for as long as a real one of the same plan took, and delivers that one's part.
"""

import multiprocessing
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from statistics import median

from benchmarks.measure import WORK, Row
from heston_core.contract.requests import PriceRequest
from heston_core.jobs.keys import job_key
from heston_core.pricing.calculations import calculation_for
from heston_core.pricing.calculations.base import Calculation
from heston_core.pricing.planning.plan import JobLimits
from heston_worker.main import run_worker
from tests.support.cases import REQUEST
from tests.support.processes import RedisServer, Service, eventually

_JOB = REQUEST | WORK | {"paths": 10**10, "steps": 1024}
_SETTLING_SECONDS, _SECONDS = 5, 15


def _sleeping_worker(redis_url: str, outcome: object, seconds: float) -> None:
    Calculation.run = lambda *_: time.sleep(seconds) or outcome
    run_worker(redis_url)


@contextmanager
def _workers(count: int, *arguments: object) -> Iterator[None]:
    workers = [
        multiprocessing.get_context("fork").Process(target=_sleeping_worker, args=arguments)
        for _ in range(count)
    ]
    try:
        for worker in workers:
            worker.start()
        yield
    finally:
        for worker in filter(lambda each: each.pid, workers):
            worker.kill()
            worker.join()


def _real_chunk() -> tuple[object, float]:
    calculation, times = calculation_for(PriceRequest(**_JOB)), []
    plan = calculation.plan(JobLimits())
    for chunk in range(9):
        started = time.perf_counter()
        outcome = calculation.run(plan, chunk)
        times.append(time.perf_counter() - started)
    return outcome, median(times)


def _efficiency(count: int, outcome: object, seconds: float) -> tuple[float, float]:
    """The share of the workers' time that goes into merged chunks, and that of a core that Redis takes."""
    with (
        tempfile.TemporaryDirectory() as name,
        RedisServer(Path(name) / "redis") as server,
        Service(Path(name), workers=0, redis_url=server.url, max_work=1e14) as service,
        _workers(count, server.url, outcome, seconds),
    ):
        eventually(lambda: service.http.is_ready(count))
        redis, key, readings = server.client, job_key(service.http.submit(_JOB)), []
        for pause in (_SETTLING_SECONDS, _SECONDS):
            time.sleep(pause)
            processor = redis.info("cpu")
            busy = processor["used_cpu_sys"] + processor["used_cpu_user"]
            readings.append((time.perf_counter(), int(redis.hget(key, "merged")), busy))
        assert redis.hget(key, "status") == "running"
    elapsed, chunks, busy = (after - before for before, after in zip(*readings, strict=True))
    return chunks * seconds / elapsed / count, busy / elapsed


def rows() -> Iterator[Row]:
    outcome, seconds = _real_chunk()
    for count in (8, 32, 128):
        efficiency, load = _efficiency(count, outcome, seconds)
        measured = f"{efficiency:.0%}; Redis takes {load:.0%} of a core"
        title = f"Efficiency of {count} workers on one Redis, chunks of {seconds * 1e3:.0f} ms"
        yield Row(title, measured, "at least 80%", efficiency >= 0.8)
