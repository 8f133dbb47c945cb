"""A Python client generated from the first release's document, against a store with jobs of every kind."""

import importlib
import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from heston_core.jobs.keys import FORMAT_VERSION
from tests.support import in_process
from tests.support.cases import ASIAN, BARRIER, CALL, DATA, MODEL_1, ROOT, SMALL
from tests.support.processes import Service

SAMPLE = DATA / f"format_{FORMAT_VERSION}"


@pytest.fixture(scope="module")
def call(tmp_path_factory):
    """Runs an operation of the released client, with a body as it is written on the wire."""
    folder, tools = tmp_path_factory.mktemp("released"), Path(sys.executable).parent
    generate = [
        tools / "openapi-python-client",
        "generate",
        "--path",
        DATA / "openapi_1.json",
        "--meta",
        "none",
    ]
    options = ["--config", ROOT / "openapi/python-client.yml", "--output-path", folder / "released_client"]
    subprocess.run(
        [*generate, *options], env=os.environ | {"PATH": f"{tools}:{os.environ['PATH']}"}, check=True
    )
    shutil.copytree(SAMPLE / "data", folder / "data")
    with pytest.MonkeyPatch.context() as patch, Service(folder) as service:
        patch.syspath_prepend(folder)
        models = importlib.import_module("released_client.models")
        client = importlib.import_module("released_client").Client(
            service.url, raise_on_unexpected_status=True
        )

        def run(operation, *arguments, body=None, **query):
            sent = {"body": getattr(models, body[0]).from_dict(body[1])} if body else {}
            return importlib.import_module(f"released_client.api.{operation}").sync(
                *arguments, client=client, **sent, **query
            )

        yield run


def test_it_lists_and_reads_what_newer_clients_stored(call):
    stored = [json.loads(line)["ended"] for line in (SAMPLE / "jobs.jsonl").read_text().splitlines()]
    assert "calibration" in {job["kind"] for job in stored}
    listed = {job.id for job in call("jobs.list_jobs", limit=1000).jobs}
    hidden = [job for job in stored if job["id"] not in listed]
    assert {job["kind"] for job in hidden} == {"calibration", "portfolio"}
    assert all(job["kind"] == "calibration" or "autocallable" in json.dumps(job) for job in hidden)
    for job in (job for job in stored if job not in hidden):
        read = call("jobs.get_job", job["id"], wait=60)
        assert (read.kind, read.status, bool(read.result)) == (
            job["kind"],
            job["status"],
            bool(job["result"]),
        )


def test_it_runs_every_operation(call):
    priced = call("pricing.create_price", body=("PriceRequest", SMALL | {"greeks": ["delta"]}), wait=60)
    assert priced.result.price == in_process.price(paths=10_000).price
    study = call("pricing.create_study", body=("StudyRequest", SMALL | {"payoff": ASIAN}), wait=60)
    assert study.result.extrapolated_price.price == pytest.approx(study.result.reference, abs=0.05)
    positions = [{"payoff": payoff} for payoff in (CALL, ASIAN, BARRIER)]
    book = {"model": MODEL_1, "scheme": "quadratic_exponential", "paths": 1000, "positions": positions}
    assert (
        len(call("pricing.create_portfolio", body=("PortfolioRequest", book), wait=60).result.positions) == 3
    )
    quotes = {"model": MODEL_1, "payoffs": [CALL, BARRIER], "greeks": ["gamma"]}
    assert (
        call("pricing.get_reference_prices", body=("ReferenceRequest", quotes)).prices[0].price
        == priced.result.reference
    )
    assert len(call("pricing.list_schemes").schemes) == 5
    assert call("jobs.cancel_job", priced.id).status == "succeeded"
    assert "standard_error" in call("jobs.get_csv", priced.id)
    assert "<svg" in call("jobs.get_plot", study.id)
    assert call("operations.get_readiness").workers == 1
    assert call("jobs.get_job", "0" * 32).status == 404
