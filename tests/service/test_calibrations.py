"""From a file to a price, over HTTP and on the command line."""

import csv
import io
import json
import subprocess
from xml.etree import ElementTree

import pytest

from tests.support.cases import CALL, ROOT, SMALL
from tests.support.chains import MODEL, TRUTH, as_csv, matrix
from tests.support.in_process import reference
from tests.support.processes import HESTON, refusal

CHAIN = ROOT / "examples/chain.csv"


def test_a_file_becomes_a_model_that_prices(http):
    read = http.post("/v1/quote-files", files={"file": CHAIN.read_bytes()}).raise_for_status().json()
    job_id = http.submit(read["request"], "calibrations", headers={"Idempotency-Key": "fit"})
    fit, payoff = http.result(job_id), CALL | {"strike": 5000, "maturity": "2026-10-16"}
    assert (
        http.submit(http.job(job_id)["request"], "calibrations", headers={"Idempotency-Key": "fit"}) == job_id
    )
    priced = http.run(SMALL | {"model": fit["model"], "payoff": payoff})
    assert (priced["reference"], fit["within_bid_ask"]) == (
        pytest.approx(reference(MODEL, payoff), rel=1e-4),
        1,
    )

    rows = list(
        csv.DictReader(io.StringIO(http.get(f"/v1/jobs/{job_id}/result.csv").content.decode("utf-8-sig")))
    )
    assert [float(row["error"]) for row in rows] == [each["error"] for each in fit["quotes"]]
    plot = ElementTree.fromstring(http.get(f"/v1/jobs/{job_id}/plot.svg").content)
    assert [len(plot.findall(f"{{*}}{tag}")) for tag in ("circle", "polyline")] == [len(rows), 4]

    def listed(**query):
        return [job["kind"] for job in http.get("/v1/jobs", params=query | {"limit": 2}).json()["jobs"]]

    assert "calibration" not in listed()
    assert set(listed(kind="calibration")) == {"calibration"}
    assert listed(kind=["price", "calibration"]) == ["price", "calibration"]


@pytest.mark.parametrize(
    ("sent", "fields"),
    [
        ({"files": {"file": as_csv(matrix())}}, {"valuation_date", "rate", "spot"}),
        ({"files": {"file": b"x"}, "data": {"rate": "4", "spto": "1"}}, {"rate", "spto"}),
        ({"files": {"file": b"x"}, "params": {"spot": 1}}, {"spot"}),
        ({"data": {"file": "chain.csv"}}, {"file"}),
        ({"content": CHAIN.read_bytes()}, {"file"}),
        (
            {"content": b"--x\r\nbroken", "headers": {"Content-Type": "multipart/form-data; boundary=x"}},
            {"file"},
        ),
    ],
)
def test_an_upload_that_cannot_be_read_names_its_fields(http, sent, fields):
    response = http.post("/v1/quote-files", **sent)
    assert (response.status_code, {each["field"] for each in response.json()["errors"]}) == (422, fields)


def test_the_command_needs_no_service(tmp_path):
    command = [HESTON, "calibrate", CHAIN, "--fixed", "rho=-0.72", "--output", tmp_path / "model.json"]
    printed = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    model = json.loads((tmp_path / "model.json").read_text())
    assert {name: model[name] for name in TRUTH} == pytest.approx(TRUTH, rel=3e-3)
    assert all(words in printed for words in ("side by side", "fixed", "put-call parity", "100%"))
    (tmp_path / "vols.csv").write_bytes(as_csv(matrix()))
    said = refusal(tmp_path, "calibrate", "vols.csv")
    assert all(flag in said for flag in ("--valuation-date: Needed", "--rate", "--spot"))
