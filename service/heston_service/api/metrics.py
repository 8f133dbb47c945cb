"""Prometheus metrics. Requests are counted here; all else is counted in Redis, for the whole service."""

from collections.abc import Iterator

from prometheus_client import CollectorRegistry, Counter, Histogram, ProcessCollector, generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, HistogramMetricFamily, Metric
from prometheus_client.registry import Collector

from heston_core.contract.jobs import JobStatus
from heston_core.jobs.store import Statistics


class Metrics:
    def __init__(self) -> None:
        self._registry = CollectorRegistry()
        ProcessCollector(registry=self._registry)
        self.requests = Counter(
            "heston_http_requests",
            "Requests answered.",
            ["method", "route", "status"],
            registry=self._registry,
        )
        self.latency = Histogram(
            "heston_http_request_seconds",
            "Time to the response's headers.",
            ["route"],
            registry=self._registry,
        )

    def exposition(self, statistics: Statistics | None, watchers: int) -> bytes:
        return generate_latest(self._registry) + generate_latest(_Snapshot(statistics, watchers))


class _Snapshot(Collector):
    def __init__(self, statistics: Statistics | None, watchers: int) -> None:
        self._statistics, self._watchers = statistics, watchers

    def collect(self) -> Iterator[Metric]:
        yield GaugeMetricFamily("heston_watchers", "Open event streams and waits.", self._watchers)
        yield GaugeMetricFamily(
            "heston_redis_up", "Whether Redis answered, and takes writes.", self._statistics is not None
        )
        if self._statistics is None:
            return
        workers, chunks, queued, running, used_bytes, most_bytes, totals = self._statistics
        if used_bytes is not None and most_bytes is not None:
            yield GaugeMetricFamily("heston_store_bytes", "Memory that Redis uses.", used_bytes)
            yield GaugeMetricFamily("heston_store_limit_bytes", "Its maxmemory; 0 is no limit.", most_bytes)
        yield GaugeMetricFamily("heston_live_workers", "Warm workers with a recent heartbeat.", workers)
        yield GaugeMetricFamily("heston_queue_depth", "Runs of chunks that are queued or running.", chunks)
        yield CounterMetricFamily("heston_path_steps", "Path-steps simulated.", totals.get("path_steps", 0))
        yield CounterMetricFamily(
            "heston_chunk_retries", "Chunks that were begun again.", totals.get("retries", 0)
        )

        active = GaugeMetricFamily("heston_active_jobs", "Jobs that have not ended.", labels=["status"])
        active.add_metric([JobStatus.QUEUED], queued)
        active.add_metric([JobStatus.RUNNING], running)
        finished = CounterMetricFamily("heston_finished_jobs", "Jobs that have ended.", labels=["status"])
        for status in filter(lambda status: status.is_final, JobStatus):
            finished.add_metric([status], totals.get(f"finished:{status}", 0))
        yield from (active, finished)

        buckets = [
            (name.removeprefix("duration:"), n) for name, n in totals.items() if name.startswith("duration:")
        ]
        yield HistogramMetricFamily(
            "heston_job_duration_seconds",
            "From acceptance to the end.",
            buckets=sorted(buckets, key=lambda bucket: float(bucket[0])) or [("+Inf", 0)],
            sum_value=totals.get("duration_sum", 0),
        )
