"""Data folders that earlier releases wrote."""

import json
import math
import shutil

import pytest

from heston_core.contract.jobs import JOB, REQUEST_BY_KIND
from heston_core.jobs.keys import FORMAT_VERSION
from tests.support.cases import DATA, SMALL
from tests.support.processes import Service, Worker
from tests.support.stored_sample import IDEMPOTENCY

ROUTES = {"price": "prices", "portfolio": "portfolios"}


def assert_holds(now, then):
    """Everything that was there still is. Later releases may add fields."""
    if isinstance(then, dict):
        for name, value in then.items():
            assert_holds(now[name], value)
    elif isinstance(then, list):
        for item_now, item_then in zip(now, then, strict=True):
            assert_holds(item_now, item_then)
    else:
        assert now == then


def estimates(result):
    return result.get("levels") or result.get("positions") or [result]


@pytest.mark.parametrize("version", range(1, FORMAT_VERSION + 1))
def test_stored_jobs_open_whole_and_unfinished_ones_finish(tmp_path, version):
    sample = DATA / f"format_{version}"
    jobs = [json.loads(line) for line in (sample / "jobs.jsonl").read_text().splitlines()]
    shutil.copytree(sample / "data", tmp_path / "data")
    with Service(tmp_path, workers=0) as service:
        http = service.http
        assert [
            job["id"] for job in http.get("/v1/jobs", params={"kind": list(REQUEST_BY_KIND)}).json()["jobs"]
        ] == [job["stored"]["id"] for job in jobs[::-1]]
        for job in jobs:
            opened = http.job(job["stored"]["id"])
            assert_holds(opened, job["stored"])
            assert JOB.validate_python(opened).status == job["stored"]["status"]
        assert http.submit(SMALL, headers=IDEMPOTENCY) == jobs[0]["stored"]["id"]

        with Worker(tmp_path, service.redis_url):
            for expected in (job["ended"] for job in jobs if job["ended"]["result"]):
                assert http.job(expected["id"], wait=60)["status"] == "succeeded"
                result = http.result(expected["id"])
                for now, then in zip(estimates(result), estimates(expected["result"]), strict=True):
                    if "rmse" in now:
                        assert now["rmse"] == pytest.approx(then["rmse"], abs=1e-7)
                    elif version == 1 and now.get("reference_method") == "pde":
                        # That release's bridge was biased, and none of its paths may be kept.
                        assert result == http.run(expected["request"], ROUTES[expected["kind"]])
                        assert abs(now["price"] - now["reference"]) <= now["error_bound"]
                    elif version == 1 and "asian" in json.dumps(expected["request"].get("payoff")):
                        # It began again, with other controls and with prices drawn at other steps.
                        noise = math.hypot(now["standard_error"], then["standard_error"])
                        assert now["price"] == pytest.approx(then["price"], abs=4 * noise)
                    else:
                        # The last bits of the remaining chunks depend on the processor.
                        assert now["price"] == pytest.approx(
                            then["price"], abs=then["standard_error"] or 1e-5
                        )
                assert http.get(f"/v1/jobs/{expected['id']}/result.csv").status_code == 200
