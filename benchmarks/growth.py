"""How a job's time, memory and stored bytes grow with each dimension of its request, and with each pair.

The jobs run through a service with two workers. The books hold every family of payoff in turn.
"""

import tempfile
import time
from collections.abc import Callable, Iterator
from itertools import combinations
from pathlib import Path
from typing import Any, NamedTuple

from benchmarks.measure import Row, as_ratio
from heston_core.jobs.keys import job_key
from tests.support import gauges
from tests.support.large_requests import Size, large_book, large_calibration
from tests.support.processes import Service

_USUAL_BOOK = Size(positions=9, scenarios=2, greeks=1, pillars=30, dividends=8, dates=12)
_USUAL_CALIBRATION = {"quotes": 2000, "expiries": 10, "pillars": 30, "dividends": 8}
_GROWTH = 10
_SECONDS_BETWEEN_READINGS = 0.05


class _Cost(NamedTuple):
    seconds: float  # of the processor, in all the service's processes
    peak_mb: float  # of the largest of them
    stored_bytes: int  # the most that the job held at once


def _processor_seconds(service: Service) -> float:
    times = [process.cpu_times() for process in service.children()]
    return sum(each.user + each.system for each in times)


def _cost(service: Service, route: str, request: dict[str, Any]) -> _Cost:
    http, redis = service.http, service.redis
    gauges.reset_peaks(service)
    seconds_before = _processor_seconds(service)
    job_id = http.submit(request, route)
    stored = 0
    while not redis.hget(job_key(job_id), "finished_at"):
        time.sleep(_SECONDS_BETWEEN_READINGS)
        stored = max(stored, gauges.stored_bytes(redis, job_id))
    http.result(job_id)
    cost = _Cost(_processor_seconds(service) - seconds_before, gauges.largest_peak_mb(service), stored)
    http.delete(f"/v1/jobs/{job_id}")
    return cost


def _sweep(route: str, usual: dict[str, int], request_of: Callable[..., dict[str, Any]]) -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as folder, Service(Path(folder), workers=2) as service:
        _cost(service, route, request_of(**usual))  # the first fills caches
        base = _cost(service, route, request_of(**usual))
        sizes = ", ".join(f"{name} {count:,}" for name, count in usual.items())
        measured = f"{base.seconds:.2f} s, {base.peak_mb:.0f} MB, {base.stored_bytes / 1e3:.0f} kB stored"
        yield Row(f"Usual size: {sizes}", measured)

        for grown in (*combinations(usual, 1), *combinations(usual, 2)):
            larger = usual | {name: _GROWTH * usual[name] for name in grown}
            cost = _cost(service, route, request_of(**larger))
            ratios = [now / before for now, before in zip(cost, base, strict=True)]
            measured = "time {}, peak memory {}, stored bytes {}".format(*map(as_ratio, ratios))
            most = _GROWTH ** len(grown)
            title = f"{_GROWTH} times the {' and the '.join(grown)}"
            yield Row(title, measured, f"at most {most}", max(ratios) <= most)


def rows() -> Iterator[Row]:
    yield from _sweep("portfolios", _USUAL_BOOK._asdict(), lambda **sizes: large_book(Size(**sizes)))
    yield from _sweep("calibrations", _USUAL_CALIBRATION, large_calibration)
