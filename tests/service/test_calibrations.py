"""From a file to a price, over HTTP and on the command line."""

import csv
import io
import json
import subprocess
from xml.etree import ElementTree

import pytest

from heston_core.contract.quote_files import QuoteFileSettings
from tests.support.cases import ASIAN, CALL, ROOT, SMALL
from tests.support.chains import MODEL, TRUTH, as_csv, matrix, side_by_side
from tests.support.in_process import book, reference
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


def test_the_command_prints_the_layout_without_control_characters(tmp_path):
    rows = side_by_side()
    rows[2][3] = "K\x1b[2J\u202e"
    (tmp_path / "chain\x07.csv").write_bytes(as_csv(rows))
    assert r"#4 'K\x1b[2J\u202e'" in refusal(tmp_path, "calibrate", "chain\x07.csv")
    command = [HESTON, "calibrate", "chain\x07.csv", "--column", "strike=#4"]
    printed = subprocess.run(command, capture_output=True, text=True, check=True, cwd=tmp_path).stdout
    assert all(
        words in printed for words in (r"chain\x07.csv", r"#4 'K\x1b[2J\u202e': strike", "#5 'Bid': put bid")
    )
    assert printed.replace("\n", "").isprintable()


def test_the_command_takes_bounds_and_a_previous_model(tmp_path):
    def fitted(*flags):
        subprocess.run(
            [HESTON, "calibrate", CHAIN, "-o", "model.json", *flags],
            capture_output=True,
            check=True,
            cwd=tmp_path,
        )
        return json.loads((tmp_path / "model.json").read_text())

    bounded = fitted("--upper", "kappa=2", "--lower", "rho=-0.6")
    assert (bounded["kappa"], bounded["rho"]) == pytest.approx((2, -0.6))
    pulled = fitted("--previous", "model.json", "--previous", "kappa=4", "--pull", "10")
    assert (pulled["kappa"], pulled["rho"]) == pytest.approx((4, -0.6), rel=1e-3)
    assert "--lower kapa: Unknown" in refusal(tmp_path, "calibrate", CHAIN, "--lower", "kapa=1")
    assert "--previous: " in refusal(tmp_path, "calibrate", CHAIN, "--previous", CHAIN)

    levered = pulled | {"leverage": [{"time": 1, "moneyness": [1], "values": [1]}]}
    (tmp_path / "levered.json").write_text(json.dumps(levered))
    command = [HESTON, "calibrate", CHAIN, "--previous", tmp_path / "levered.json"]
    assert "after the same mixing" in subprocess.check_output(command, text=True)


@pytest.mark.sweep
def test_a_leverage_and_its_scenarios_are_the_same_on_workers_and_on_the_command_line(http, tmp_path):
    steep = ROOT / "examples/steep_chain.csv"
    read = http.post("/v1/quote-files", files={"file": steep.read_bytes()}).raise_for_status().json()
    fit = http.run(read["request"] | {"leverage": {"mixing": 0.5}, "scenarios": True}, "calibrations")
    command = [HESTON, "calibrate", steep, "--mixing", "0.5", "-o", "model.json", "--scenarios", "more.json"]
    printed = subprocess.run(command, capture_output=True, text=True, check=True, cwd=tmp_path).stdout
    assert "5 slices, at a mixing of 0.5" in printed
    model, scenarios = (json.loads((tmp_path / name).read_text()) for name in ("model.json", "more.json"))
    assert model["leverage"] == fit["model"]["leverage"]

    payoffs = [CALL | {"strike": 5000}, ASIAN | {"strike": 5000}]
    fields = {"model": model, "scheme": "QE", "paths": 20_000, "greeks": ["delta"]}
    request = fields | {"seed": 1, "positions": [{"payoff": each} for each in payoffs]}
    on_workers = http.run(request | {"scenarios": fit["scenarios"]}, "portfolios")
    assert on_workers == book(payoffs, scenarios=scenarios, **fields).model_dump(mode="json")
    assert "--mixing: Must be at most 1" in refusal(tmp_path, "calibrate", steep, "--mixing", "50")


def test_every_setting_of_files_is_a_flag():
    said = subprocess.run([HESTON, "calibrate", "--help"], capture_output=True, text=True, check=True).stdout
    assert [
        name for name in QuoteFileSettings.model_fields if f"--{name.replace('_', '-')} " not in said
    ] == []


def test_columns_are_named_over_http_after_a_look_at_the_layout(http):
    rows = side_by_side()
    rows[2] = ["Expiry", "Kauf", "Verkauf", "Basis", "Kauf", "Verkauf"]
    upload = {"file": as_csv(rows)}
    (file,) = http.post("/v1/quote-layouts", files=upload).raise_for_status().json()["files"]
    assert (file["sheets"][0]["kind"], len(file["sheets"][0]["missing"])) == ("unknown", 2)
    named = {"column": ["bid=Kauf", "ask=Verkauf", "strike=Basis"]}
    read = http.post("/v1/quote-files", files=upload, data=named).raise_for_status().json()
    assert (
        read["request"] == http.post("/v1/quote-files", files={"file": CHAIN.read_bytes()}).json()["request"]
    )
