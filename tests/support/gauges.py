"""What a running service takes of memory and of its store, and how soon it answers. Linux only."""

import re
import time
from datetime import datetime
from pathlib import Path

from heston_core.jobs.keys import PREFIX, QUEUE, QUICK_QUEUE, job_key
from tests.support.cases import SMALL
from tests.support.processes import eventually

MB = 2**20


def resident_mb(process):
    return process.memory_info().rss / MB


def reset_peaks(service):
    for process in service.children():
        Path(f"/proc/{process.pid}/clear_refs").write_text("5")


def peak_mb(process):
    """Since `reset_peaks`."""
    return int(re.search(r"VmHWM:\s*(\d+) kB", Path(f"/proc/{process.pid}/status").read_text())[1]) / 1024


def largest_peak_mb(service):
    """Redis counts too."""
    return max(map(peak_mb, service.children()))


def stored_bytes(redis, job_id):
    """Of a job, with its parts that wait to be merged."""
    keys = job_key(job_id), f"{PREFIX}chunks:{job_id}"
    return sum(redis.memory_usage(key, samples=0) or 0 for key in keys)


def small_jobs_wait(http):
    """Seconds from its sending to its start. The API's own delay counts."""
    sent = time.time()
    job = http.post("/v1/prices?wait=60", json=SMALL).json()
    http.delete(f"/v1/jobs/{job['id']}")
    return datetime.fromisoformat(job["started_at"]).timestamp() - sent


def seconds_to_free_workers(service, job_id):
    """Cancels the only job. A worker lets go of its message once its thread has stopped."""
    redis, started = service.redis, time.perf_counter()
    service.http.post(f"/v1/jobs/{job_id}/cancel")
    eventually(lambda: redis.xlen(QUEUE) + redis.xlen(QUICK_QUEUE) == 0)
    return time.perf_counter() - started
