"""The largest requests that are accepted, and some that are not, through a service with two workers.

Each job runs for a quarter of a minute while small jobs are sent beside it, and is then cancelled.
"""

import json
import tempfile
import time
from collections.abc import Iterator
from datetime import timedelta
from pathlib import Path
from typing import Any

from benchmarks.measure import Row
from heston_core.jobs.keys import job_key
from tests.support import gauges
from tests.support.gauges import MB
from tests.support.large_requests import TODAY, Size, large_book, large_calibration
from tests.support.processes import Service

Request = dict[str, Any]

_MOST_MB = 1024
_SECONDS_AT_A_LIMIT = 15
_SECONDS_TO_CLOSE = 3  # a worker looks for ended jobs each second


def _with_listed_dates(count: int) -> Request:
    """About the largest body."""
    request = large_book(Size(1000), ["dated_barrier"])
    for number, position in enumerate(request["positions"]):
        days = [TODAY + timedelta(days=1 + number % 300 + 2 * index) for index in range(count)]
        position["payoff"]["monitoring_times"] = [day.isoformat() for day in days]
    return request


def _at_the_limits() -> Iterator[tuple[str, str, Request]]:
    """A title, a route and a request."""

    def book(title: str, size: Size, *families: str, **fields: Any) -> tuple[str, str, Request]:
        options = {"families": families} if families else {}
        return title, "portfolios", large_book(size, **options, **{"paths": 4096} | fields)

    def references(title: str, size: Size, family: str, greeks: list[str]) -> tuple[str, str, Request]:
        request = large_book(size, [family])
        payoffs = [position["payoff"] for position in request["positions"]]
        return title, "reference-prices", {"model": request["model"], "payoffs": payoffs, "greeks": greeks}

    ten_greeks = large_book(Size(greeks=10))["greeks"]
    yield book("1,000 positions, 19 scenarios", Size(1000, scenarios=19))
    yield book("500 positions, 10 Greeks", Size(500, greeks=10))
    yield book("4 barriers, 4,999 spot scenarios", Size(4, 4999), "barrier", shifts=["relative_spot"])
    yield book("1,000 Americans, 4 v0 scenarios", Size(1000, 4), "american", shifts=["v0"])
    yield book(
        "1,000 calls, 9 Greeks, 10,000 pillars and dividends", Size(1000, 0, 9, 10_000, 10_000), "call"
    )
    yield book("9 positions, 2,000 scenarios, 10,000 pillars", Size(9, 2000, pillars=10_000))
    yield book("9 positions, 10 Greeks, 10,000 dividends", Size(9, greeks=10, dividends=10_000))
    yield book("800 barriers on 3,650 dates, no two alike", Size(800, dates=3650), "dated_barrier")
    yield "1,000 barriers with 1,150 listed dates each", "portfolios", _with_listed_dates(1150)
    yield book("An Asian on 3,650 dates, 800 scenarios", Size(1, 800, dates=3650), "asian")
    yield book("1,000 notes on 250 dates, and their CSV", Size(1000, dates=250), "note", paths=1024)
    yield book("1,000 barriers at 20,000 steps", Size(1000), "barrier", steps=20_000)
    yield "49,800 quotes, and their CSV", "calibrations", large_calibration(49_900, 300, 10_000, 10_000)
    yield references("References of 10,000 calls, 10 Greeks", Size(10_000), "call", ten_greeks)
    yield references("References of 10,000 barriers, 10 Greeks", Size(10_000), "barrier", ten_greeks)
    yield references(
        "References of 10,000 calls, delta 10,000 times", Size(10_000), "call", ["delta"] * 10_000
    )
    yield book("1,000 barriers on 3,650 dates", Size(1000, dates=3650), "dated_barrier")
    yield book("1,000 barriers, 10,000 dividends", Size(1000, dividends=10_000), "barrier")
    yield book("1,000 Americans, 19 v0 scenarios", Size(1000, 19), "american", shifts=["v0"])
    yield book("1,000 notes on 1,825 dates", Size(1000, dates=1825), "note")


def _at_a_limit(service: Service, title: str, route: str, request: Request) -> Row:
    http, redis, body = service.http, service.redis, json.dumps(request, separators=(",", ":"))
    gauges.reset_peaks(service)
    sent = time.perf_counter()
    response = http.post(f"/v1/{route}", content=body)
    answered = time.perf_counter() - sent
    if response.status_code == 422:
        peak = gauges.largest_peak_mb(service)
        measured = f"refused in {answered:.1f} s; {peak:.0f} MB"
        return Row(title, measured, "1 s; 1 GB", answered <= 1 and peak <= _MOST_MB)
    if route == "reference-prices":
        peak = gauges.largest_peak_mb(service)
        return Row(title, f"answered in {answered:.1f} s; {peak:.0f} MB", "1 GB", peak <= _MOST_MB)

    job_id = response.raise_for_status().json()["id"]

    def has_ended() -> bool:
        return bool(redis.hget(job_key(job_id), "finished_at"))

    waits, stored = [], 0
    while time.perf_counter() < sent + answered + _SECONDS_AT_A_LIMIT and not has_ended():
        waits.append(gauges.small_jobs_wait(http))
        stored = max(stored, gauges.stored_bytes(redis, job_id))
        time.sleep(0.1)
    stored = max(stored, gauges.stored_bytes(redis, job_id))
    if has_ended():
        http.get(f"/v1/jobs/{job_id}/result.csv").raise_for_status()
    freed = _slowest_cancellation(service, route, request, job_id)
    peak = gauges.largest_peak_mb(service)
    measured = (
        f"accepted in {answered:.1f} s; {peak:.0f} MB; {stored / MB:.1f} MB stored; "
        f"a small job waits {max(waits):.2f} s; free in {freed:.2f} s"
    )
    return Row(title, measured, "1 GB; 1 s; 1 s", peak <= _MOST_MB and max(*waits, freed) <= 1)


def _slowest_cancellation(service: Service, route: str, request: Request, job_id: str) -> float:
    """Of the job as it stands, and of the same again while the workers are still opening it."""
    seconds = [gauges.seconds_to_free_workers(service, job_id)]
    service.http.delete(f"/v1/jobs/{job_id}")
    job_id = service.http.submit(request, route)
    time.sleep(0.05)
    seconds.append(gauges.seconds_to_free_workers(service, job_id))
    service.http.delete(f"/v1/jobs/{job_id}")
    return max(seconds)


def rows() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as folder, Service(Path(folder), workers=2) as service:
        at_the_start = {worker: gauges.resident_mb(worker) for worker in service.children("work")}
        for case in _at_the_limits():
            yield _at_a_limit(service, *case)
        time.sleep(_SECONDS_TO_CLOSE)
        kept = max(gauges.resident_mb(worker) - start for worker, start in at_the_start.items())
        yield Row("Memory that a worker keeps after all that", f"{kept:.0f} MB", "at most 100", kept <= 100)
