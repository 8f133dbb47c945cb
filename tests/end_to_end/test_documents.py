import json
import os
import re
import subprocess
from pathlib import Path
from typing import get_args

import pytest

from heston_core.contract.choices import Greek, Scheme
from heston_core.contract.quote_files import Check, QuoteFileSettings
from heston_core.contract.quote_layouts import Role
from heston_service.settings import Settings
from tests.support.cases import ROOT, SMALL
from tests.support.documents import check_readme, run_requests, shell_blocks
from tests.support.processes import HESTON, environment
from tests.support.products import PRODUCTS
from tests.support.scripts import EXAMPLES, at_maturity

README, DOCS = ROOT / "README.md", ROOT / "docs"


@pytest.mark.sweep
def test_the_readme_shows_what_its_commands_print(service):
    check_readme(service.url)


def test_the_payoffs_page_has_a_working_request_for_each(service):
    answers = run_requests(DOCS / "payoffs.md", service.url)
    assert {answer.get("status", "succeeded") for answer in answers} == {"succeeded"}
    for feature in ("digital_put", "geometric", "barrier_put", *(each["type"] for each in PRODUCTS)):
        assert f'"{feature}"' in (DOCS / "payoffs.md").read_text()
    assert "suspicious_unit" not in json.dumps(answers)


def test_the_scripts_page_has_working_requests_every_example_and_a_real_refusal(service):
    page = (DOCS / "scripts.md").read_text()
    note, example, running = run_requests(DOCS / "scripts.md", service.url)
    assert [len(job["result"]["script"]["dates"]) for job in (note, example, running)] == [2, 3, 2]
    assert running["result"]["script"]["past_events"] == 2
    assert [name for name in EXAMPLES if f"examples/scripts/{name}.json" not in page] == []
    mistaken = SMALL | {"payoff": at_maturity("pay(max(spot - strik, 0))", strike=100)}
    shown = json.loads(re.search(r"```json\n(.*?)```", page, re.DOTALL)[1])
    assert service.http.post("/v1/prices", json=mistaken).json()["errors"] == [shown]


def test_the_risk_page_has_working_requests(service):
    *answers, book = run_requests(DOCS / "risk.md", service.url)
    assert {answer.get("status", "succeeded") for answer in answers} == {"succeeded"}
    assert [each["change"] < 0 for each in book["result"]["scenarios"]] == [True, True]


def test_the_accuracy_page_prices_to_its_target(service):
    (job,) = run_requests(DOCS / "accuracy.md", service.url)
    assert abs(job["result"]["price"] - 5) <= job["result"]["error_bound"] <= job["request"]["target_error"]


def test_the_market_page_has_working_requests(service):
    half_a_day, seasoned, curves, dividends = run_requests(DOCS / "market.md", service.url)
    assert half_a_day["result"]["year_fraction"] == pytest.approx(0.5 / 365)
    assert seasoned["result"]["steps"] >= 64
    assert 100.4 < curves["prices"][0]["forward"] < 102.7
    assert abs(dividends["result"]["bias"]) < 4 * dividends["result"]["standard_error"]
    assert half_a_day["result"]["warnings"] == seasoned["result"]["warnings"] == curves["warnings"] == []
    assert [each["code"] for each in dividends["result"]["warnings"]] == ["proportional_dividends"]


def test_the_calibration_page_has_working_requests(service):
    read, job = run_requests(DOCS / "calibration.md", service.url)
    assert (read["filters"]["min_days"], job["result"]["rmse"] < 0.01) == (14, True)


@pytest.mark.sweep
def test_the_leverage_page_goes_from_a_missed_chain_to_a_price_in_its_spread_and_a_range(service):
    page = DOCS / "leverage.md"
    heston, levered, book = (job["result"] for job in run_requests(page, service.url))
    assert not 112.40 < heston["price"] < 113.53
    assert 112.40 < levered["price"] < 113.53
    shown = re.search(r"Heston gives (\S+), and the leverage (\S+)\.", page.read_text()).groups()
    assert [heston["price"], levered["price"]] == pytest.approx(list(map(float, shown)), abs=0.1)

    rows = re.findall(r"^\| `(?:mixing|low|volatility).* \| (.*) \|$", page.read_text(), re.MULTILINE)
    changes = [float(change) for row in rows for change in row.split(", ")]
    assert [each["change"] for each in book["scenarios"]] == pytest.approx(changes, abs=0.02)
    assert f"worth {book['total']['price']:.1f}" in page.read_text()


@pytest.mark.sweep
def test_the_page_on_several_assets_goes_from_two_chains_to_a_note_and_its_deltas(service):
    page = DOCS / "several-assets.md"
    note, book, struck_later = (job["result"] for job in run_requests(page, service.url))
    shown = [
        float(value) for value in re.findall(r"^\| `\w+`.* \| ([\d.]+) \| ", page.read_text(), re.MULTILINE)
    ]
    assert shown[:2] == pytest.approx([note["price"], note["correlation"][0][1]], abs=0.006)
    assert abs(shown[0] - note["price"]) < note["error_bound"]
    assert [each["asset"] for each in note["greeks"]] == ["MILD", "STEEP", None]
    for value, greek in zip(shown[2:], note["greeks"], strict=True):
        assert abs(value - greek["value"]) < 4 * greek["standard_error"]
    assert note["return_correlation"][0][1] == pytest.approx(0.6, abs=0.002)
    assert [each["reference"] is None for each in book["positions"]] == [True, False]
    assert book["scenarios"][0]["change"] < 0 < struck_later["price"]


def test_the_page_on_quote_files_has_working_requests(service):
    laid_out, read = run_requests(DOCS / "quote-files.md", service.url)
    assert (laid_out["files"][0]["sheets"][0]["kind"], read["warnings"]) == ("side_by_side", [])


def test_the_page_on_paths_has_working_requests(service):
    (found,) = run_requests(DOCS / "paths.md", service.url)
    assert (len(found["prices"]), len(found["prices"][0]), found["warnings"]) == (3, 5, [])


@pytest.mark.parametrize("page", [README, DOCS / "python.md", DOCS / "paths.md"], ids=lambda page: page.name)
def test_the_python_of_a_page_runs(page, monkeypatch, capsys):
    monkeypatch.chdir(ROOT)
    exec("".join(re.findall(r"```python\n(.*?)```", page.read_text(), re.DOTALL)), {})
    assert capsys.readouterr().out


@pytest.mark.sweep
def test_the_python_pages_commands_print_its_table(tmp_path):
    page = DOCS / "python.md"
    (tmp_path / "examples").symlink_to(ROOT / "examples")
    env = environment() | {"PATH": f"{Path(HESTON).parent}:{os.environ['PATH']}"}
    script = shell_blocks(page)[-1]
    output = subprocess.run(
        ["bash", "-ec", script], cwd=tmp_path, env=env, capture_output=True, text=True
    ).stdout
    found, shown = (float(re.search(r"\| price +\| +(\S+)", text)[1]) for text in (output, page.read_text()))
    assert found == pytest.approx(shown, abs=0.002)


def test_every_setting_warning_greek_and_scheme_is_documented():
    source = "".join(
        path.read_text()
        for folder in ("core", "python", "worker", "service")
        for path in (ROOT / folder).rglob("*.py")
    )
    codes = re.findall(r'(?:code=|warn(?:_once)?\(\s*|CalculationError\(|_fail\(job_id, )"(\w+)"', source)
    codes += re.findall(r'code=.* else "(\w+)"', source)
    pages = {
        "operations.md": [f"HESTON_{name.upper()}" for name in Settings.model_fields],
        "api.md": codes,
        "quote-files.md": [*QuoteFileSettings.model_fields, *Role, *get_args(Check)],
        "risk.md": list(Greek),
        "methods.md": list(Scheme),
    }
    for page, names in pages.items():
        assert [name for name in names if f"`{name}`" not in (DOCS / page).read_text()] == []


def test_links_lead_somewhere():
    for page in (README, *DOCS.glob("*.md")):
        for target in re.findall(r"\]\(([^)#]+)", page.read_text()):
            assert (page.parent / target).exists(), (page, target)
    assert all(f"docs/{page.name}" in README.read_text() for page in DOCS.glob("*.md"))
