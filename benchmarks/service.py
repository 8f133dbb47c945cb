"""What HTTP, Redis and the workers add to the kernel. Linux only: it reads /proc."""

import re
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from itertools import product
from pathlib import Path
from statistics import median

from benchmarks.measure import RELEASE, WORK, Race, Row, at_least, at_most
from tests.support.cases import REQUEST
from tests.support.commits import on_commit
from tests.support.in_process import price
from tests.support.processes import Service

_LARGE = REQUEST | WORK | {"paths": 20_000_000}


def rows() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        with Service(folder / "one", workers=1) as one, Service(folder / "two", workers=2) as two:
            yield from _memory(one)
            yield from _throughput(one, two)
            yield from _latency(two)
        yield from _start(folder / "start")
        yield from _first_start(folder / "first")


def _memory(service: Service) -> Iterator[Row]:
    (worker,) = service.children("work")
    peaks = []
    for paths in (10**6, 10**8):
        service.http.run(_LARGE | {"paths": paths})
        peaks.append(
            int(re.search(r"VmHWM:\s+(\d+)", Path(f"/proc/{worker.pid}/status").read_text())[1]) / 1024
        )
    measured = f"{peaks[0]:.0f} MB and {peaks[1]:.0f} MB"
    yield Row(
        "A worker's peak memory, 1e6 and 1e8 paths",
        measured,
        "equal, under 400",
        peaks[1] < min(400, 1.02 * peaks[0]),
    )


def _throughput(one: Service, two: Service) -> Iterator[Row]:
    race = Race(
        25,
        bare=(lambda: price(**_LARGE), 1),
        one=(lambda: one.http.run(_LARGE), 1),
        two=(lambda: two.http.run(_LARGE), 1),
    )
    yield Row(
        "2e7 paths: bare kernel, one worker, two",
        ", ".join(f"{race.seconds(name):.2f} s" for name in race.times),
    )
    yield at_most(
        "2e7 paths through HTTP and Redis, time over the bare kernel", race.ratio("one", "bare"), 1.1
    )
    yield at_least("Two workers over one", race.ratio("one", "two"), 1.8)


def _latency(service: Service) -> Iterator[Row]:
    small, probes, overheads = _LARGE | {"paths": 10_000}, [], []
    for _ in range(500):
        started = time.perf_counter()
        service.http.get("/healthz")
        probed = time.perf_counter()
        response = service.http.post("/v1/prices?wait=10", json=small)
        overheads.append(time.perf_counter() - probed - response.json()["compute_seconds"])
        probes.append(probed - started)
    yield Row(
        "10,000 paths with wait, kernel aside; /healthz",
        f"{median(overheads) * 1e3:.1f} ms; {median(probes) * 1e3:.2f} ms",
    )
    yield at_most("That small job over /healthz", median(overheads) / median(probes), 10)


def _start(folder: Path) -> Iterator[Row]:
    imports, starts = [], []
    for _ in range(7):
        started = time.perf_counter()
        subprocess.run([sys.executable, "-c", "import numba, fastapi"], check=True)
        imported = time.perf_counter()
        with Service(folder, workers=2):
            starts.append(time.perf_counter() - imported)
        imports.append(imported - started)
    yield Row("Start to ready; import numba, fastapi", f"{median(starts):.2f} s; {median(imports):.2f} s")
    yield at_most(
        "Start to ready over that import", median(a / b for a, b in zip(starts, imports, strict=True)), 3
    )


def _first_start(folder: Path) -> Iterator[Row]:
    """With no kernel cache, in turns with an earlier release."""
    folder.mkdir()
    wrappers = {"now": [], "then": on_commit(RELEASE, folder)}
    seconds: dict[str, list[float]] = {name: [] for name in wrappers}
    for attempt, (name, wrapper) in product(range(3), wrappers.items()):
        cache = folder / f"cache-{name}-{attempt}"
        started = time.perf_counter()
        with Service(folder / name, wrapper=wrapper, workers=2, kernel_cache=cache):
            seconds[name].append(time.perf_counter() - started)
    ratio = median(now / then for now, then in zip(seconds["now"], seconds["then"], strict=True))
    row = at_most(f"First start to ready, over that of {RELEASE}", ratio, 1.3)
    yield row._replace(measured=f"{row.measured} ({median(seconds['now']):.0f} s)")
