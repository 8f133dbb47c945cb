"""No accepted job leaves a process swollen."""

import pytest

from tests.support import gauges
from tests.support.large_requests import Size, large_book, large_calibration
from tests.support.processes import Service, eventually


@pytest.fixture(scope="module")
def pair(tmp_path_factory):
    with Service(tmp_path_factory.mktemp("pair"), workers=2) as service:
        yield service


def memory_of_workers(service):
    return {worker: gauges.resident_mb(worker) for worker in service.children("work")}


def has_returned_to(start):
    return all(gauges.resident_mb(worker) < mb + 100 for worker, mb in start.items())


@pytest.mark.parametrize("ending", ["succeeds", "is deleted"])
def test_every_worker_lets_go_of_a_job_that_has_ended(pair, ending):
    http, start = pair.http, memory_of_workers(pair)
    book = large_book(
        Size(1000, greeks=4, pillars=365), ["call"], paths=2048 if ending == "succeeds" else 10**7
    )
    jobs = [http.submit(book, "portfolios") for _ in range(6)]
    if ending == "succeeds":
        assert all(http.result(job_id) for job_id in jobs)
    else:
        eventually(lambda: all(http.job(job_id)["partial_result"] for job_id in jobs), 120)
    for job_id in jobs:
        http.delete(f"/v1/jobs/{job_id}")
    eventually(lambda: has_returned_to(start), 10)


def test_many_large_jobs_at_once_are_not_all_kept_open(pair):
    http, start = pair.http, memory_of_workers(pair)
    gauges.reset_peaks(pair)
    book = large_book(Size(1000, greeks=9), ["call"], paths=10**6)
    with pair.workers_paused():
        jobs = [http.submit(book, "portfolios") for _ in range(14)]
    eventually(lambda: all(http.job(job_id)["compute_seconds"] for job_id in jobs), 180)
    for job_id in jobs:
        http.delete(f"/v1/jobs/{job_id}")
    assert all(gauges.peak_mb(worker) < mb + 600 for worker, mb in start.items())
    eventually(lambda: has_returned_to(start), 10)


def test_the_table_of_the_largest_fit_takes_little_of_the_apis_memory(pair):
    http, (api,) = pair.http, pair.children("api")
    job_id = http.submit(large_calibration(49_900, expiries=100), "calibrations")
    http.result(job_id)
    gauges.reset_peaks(pair)
    before = gauges.resident_mb(api)
    assert http.get(f"/v1/jobs/{job_id}/result.csv").text.count("\n") == 49_901
    assert gauges.peak_mb(api) < before + 250
