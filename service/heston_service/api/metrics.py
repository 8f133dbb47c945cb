"""Prometheus metrics. Requests are counted here; all else is counted in Redis, for the whole service."""

from collections.abc import Iterator

from prometheus_client import CollectorRegistry, Counter, Histogram, ProcessCollector, generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, HistogramMetricFamily, Metric
from prometheus_client.registry import Collector

from heston_core.contract.jobs import JobStatus
from heston_core.jobs.store import StoreStatistics


class Metrics:
    """Counts the requests of this process, and writes them out with the statistics of the service."""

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

    def exposition(self, statistics: StoreStatistics | None, watchers: int) -> bytes:
        """Writes the page that Prometheus reads. `statistics` is None if Redis did not answer."""
        return generate_latest(self._registry) + generate_latest(_ServiceCollector(statistics, watchers))


class _ServiceCollector(Collector):
    def __init__(self, statistics: StoreStatistics | None, watchers: int) -> None:
        self._statistics = statistics
        self._watchers = watchers

    def collect(self) -> Iterator[Metric]:
        yield GaugeMetricFamily("heston_watchers", "Open event streams and waits.", self._watchers)
        yield GaugeMetricFamily(
            "heston_redis_up", "Whether Redis answered, and takes writes.", self._statistics is not None
        )
        if self._statistics is not None:
            yield from _memory_metrics(self._statistics)
            yield from _worker_metrics(self._statistics)
            yield from _job_counts(self._statistics)
            yield _job_durations(self._statistics.totals)


def _memory_metrics(statistics: StoreStatistics) -> Iterator[Metric]:
    if statistics.used_bytes is None or statistics.most_bytes is None:
        return
    yield GaugeMetricFamily("heston_store_bytes", "Memory that Redis uses.", statistics.used_bytes)
    yield GaugeMetricFamily(
        "heston_store_limit_bytes", "Its maxmemory; 0 is no limit.", statistics.most_bytes
    )


def _worker_metrics(statistics: StoreStatistics) -> Iterator[Metric]:
    totals = statistics.totals
    yield GaugeMetricFamily(
        "heston_live_workers", "Warm workers with a recent heartbeat.", statistics.live_workers
    )
    yield GaugeMetricFamily(
        "heston_queue_depth", "Runs of chunks that are queued or running.", statistics.queued_chunks
    )
    yield CounterMetricFamily("heston_path_steps", "Path-steps simulated.", totals.get("path_steps", 0))
    yield CounterMetricFamily(
        "heston_chunk_retries", "Chunks that were begun again.", totals.get("retries", 0)
    )


def _job_counts(statistics: StoreStatistics) -> Iterator[Metric]:
    active = GaugeMetricFamily("heston_active_jobs", "Jobs that have not ended.", labels=["status"])
    active.add_metric([JobStatus.QUEUED], statistics.queued_jobs)
    active.add_metric([JobStatus.RUNNING], statistics.running_jobs)
    yield active

    finished = CounterMetricFamily("heston_finished_jobs", "Jobs that have ended.", labels=["status"])
    for status in JobStatus:
        if status.is_final:
            finished.add_metric([status], statistics.totals.get(f"finished:{status}", 0))
    yield finished


def _job_durations(totals: dict[str, float]) -> Metric:
    """Builds the histogram from the totals named duration:BOUND, each a count of jobs within that bound."""
    counts = {
        name.removeprefix("duration:"): count
        for name, count in totals.items()
        if name.startswith("duration:")
    }
    if not counts:
        counts = {"+Inf": 0}
    return HistogramMetricFamily(
        "heston_job_duration_seconds",
        "From acceptance to the end.",
        buckets=[(bound, counts[bound]) for bound in sorted(counts, key=float)],
        sum_value=totals.get("duration_sum", 0),
    )
