"""`heston price`, as a process."""

import json
import re
import subprocess

import pytest

from tests.support.cases import CALL, OVERFLOWING, ROOT, SMALL
from tests.support.processes import HESTON, environment, refusal
from tests.support.products import INDEX, NOTE, SWAP

BOOK = {
    "positions": [
        {"label": "[red]Note\x1b", "quantity": 1e6, "payoff": NOTE},
        {"quantity": -2, "payoff": CALL},
    ],
    "greeks": ["delta"],
    "paths": 20_000,
    "seed": 1,
}


def heston(folder, *arguments, **options):
    return subprocess.run(
        [HESTON, *arguments], capture_output=True, check=True, cwd=folder, env=environment(), **options
    )


def rows_of(output):
    lines = [line.strip("|").split("|") for line in output.decode().splitlines() if line.startswith("|")]
    return {name.strip(): [cell.strip() for cell in cells] for name, *cells in lines}


def number(cell):
    return float(cell.replace(",", ""))


def test_json_and_csv_are_the_services_own(tmp_path, http):
    request = BOOK | {"model": INDEX}
    (tmp_path / "book.json").write_text(json.dumps(request), "utf-16")  # as PowerShell writes
    job = http.submit(request, "portfolios")
    assert json.loads(heston(tmp_path, "price", "book.json", "--format", "json").stdout) == http.result(job)
    assert (
        heston(tmp_path, "price", "book.json", "--format", "CSV").stdout
        == http.get(f"/v1/jobs/{job}/result.csv").content
    )


def test_the_table_of_a_price_has_its_errors_its_warnings_and_a_seed_that_repeats_it(tmp_path, http):
    request = SMALL | {"model": INDEX, "seed": None, "greeks": ["delta"]}
    output = heston(tmp_path, "price", "-", input=json.dumps(request).encode()).stdout
    result = http.run(request | {"seed": int(re.search(rb"with seed (\d+)", output)[1])})
    price, error, bound, reference = map(number, rows_of(output)["price"])
    assert [price, reference] == pytest.approx([result["price"], result["reference"]], abs=error / 10)
    assert [error, bound] == pytest.approx([result["standard_error"], result["error_bound"]], rel=0.05)
    assert number(rows_of(output)["delta"][0]) == pytest.approx(result["greeks"][0]["value"], abs=1e-3)
    assert f"Warning: {result['warnings'][0]['message']}" in output.decode()


def test_a_label_that_the_terminal_cannot_show_is_escaped():
    book = BOOK | {"model": INDEX, "positions": [{"label": "Zürich", "payoff": CALL}]}
    env = environment() | {"PYTHONIOENCODING": "ascii"}
    run = subprocess.run(
        [HESTON, "price", "-"], input=json.dumps(book).encode(), capture_output=True, env=env
    )
    assert r"[0] Z\xfcrich" in rows_of(run.stdout)


def test_a_swaps_fair_strike_has_its_own_errors(tmp_path, http):
    request = SMALL | {"payoff": SWAP}
    rows = rows_of(heston(tmp_path, "price", "-", input=json.dumps(request).encode()).stdout)
    result = http.run(request)
    error = result["standard_error"] / result["discount_factor"]
    assert list(map(number, rows["fair_strike"][:2])) == pytest.approx(
        [result["fair_strike"], error], abs=error / 10
    )


def test_a_book_takes_the_model_and_the_scenarios_that_calibrate_wrote(tmp_path, http):
    heston(
        tmp_path, "calibrate", ROOT / "examples/chain.csv", "-o", "model.json", "--scenarios", "others.json"
    )
    (tmp_path / "book.json").write_text(json.dumps(BOOK | {"model": INDEX}))
    rows = rows_of(
        heston(tmp_path, "price", "book.json", "--model", "model.json", "--scenarios", "others.json").stdout
    )
    written = {"model": "model.json", "scenarios": "others.json"}
    result = http.run(
        BOOK | {name: json.loads((tmp_path / file).read_text()) for name, file in written.items()},
        "portfolios",
    )
    assert number(rows["value"][0]) == pytest.approx(result["total"]["price"], rel=1e-4)
    assert rows[r"[0] [red]Note\x1b"][0] == "1,000,000"
    assert number(rows["[1]"][-1]) == pytest.approx(result["positions"][1]["value"], rel=1e-3)
    for scenario in result["scenarios"]:
        assert number(rows[scenario["label"]][0]) == pytest.approx(
            scenario["change"], abs=scenario["standard_error"]
        )


@pytest.mark.parametrize(
    ("trade", "model", "words"),
    [
        (None, None, "trade.json: No such file"),
        ('{"payoff": {},}', None, "trade.json: Not valid JSON at line 1"),
        ({"payoff": CALL}, None, "trade.json: model: Required. Add it, or give --model"),
        ({"payoff": CALL}, "{", "model.json: model: Not valid JSON"),
        ({"payoff": CALL}, INDEX | {"rho": 2}, "model.json: model.rho: Must be at most 1"),
        ({"payoff": CALL | {"maturity": "2027-01-15"}}, INDEX, "trade.json: payoff.maturity: "),
        (" ", None, "trade.json: Is empty, and should hold JSON"),
        (CALL, INDEX, 'Has neither "payoff"'),
        ({"payoff": CALL, "scenarios": []}, INDEX, "scenarios: Are for a book"),
        (OVERFLOWING, None, "The simulation overflowed"),
    ],
)
def test_a_refusal_names_the_file_and_the_field(tmp_path, trade, model, words):
    for name, content in (("trade.json", trade), ("model.json", model)):
        if content:
            (tmp_path / name).write_text(content if isinstance(content, str) else json.dumps(content))
    assert words in refusal(tmp_path, "price", "trade.json", *(["--model", "model.json"] if model else []))
