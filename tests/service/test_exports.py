from xml.etree import ElementTree

import numpy as np
import pytest

from tests.support.cases import ASIAN, CALL, ENDLESS, MODEL_1, SMALL
from tests.support.exports import finished, rows_at
from tests.support.products import NOTE, SWAP

FIRST_BOOK_COLUMNS = (
    "label row price quantity value steps standard_error interval_low interval_high reference bias "
    "bias_significant warnings"
)
SVG = "{http://www.w3.org/2000/svg}"


def test_a_book_as_csv_keeps_its_digits_and_no_label_is_a_formula(http):
    harmless = ["ATM call", 'a "quoted", label;\nin Zürich', "", "2 + 2"]
    formulas = ["=1+1", "+1", "-1", "@SUM(A1)", "\t=1", "  =1", "\u200b=1", "\uff1d1"]
    positions = [{"label": label, "quantity": -2, "payoff": CALL} for label in harmless + formulas]
    address, result = finished(
        http, {"model": MODEL_1, "scheme": "QE", "paths": 1000, "positions": positions}, "portfolios"
    )
    *rows, total = rows_at(http, address)
    assert [row["label"] for row in rows] == harmless + [f"'{label}" for label in formulas]
    assert [float(row["value"]) for row in rows] == [position["value"] for position in result["positions"]]
    assert (total["row"], float(total["standard_error"])) == ("total", result["total"]["standard_error"])
    assert float(total["error_bound"]) == result["total"]["error_bound"]
    # The first release's columns keep their places.
    assert list(total)[:13] == FIRST_BOOK_COLUMNS.split()


def test_a_books_risk_follows_its_total_in_the_csv(http):
    risk = {"greeks": ["delta"], "scenarios": [{"label": "=up", "spot": 5}], "paths": 1000}
    positions = [{"payoff": SWAP}, {"payoff": NOTE}]
    address, result = finished(http, {"model": MODEL_1, "positions": positions} | risk, "portfolios")
    _, _, total, *rows, greek, scenario = rows_at(http, address)
    assert list(total)[:13] == FIRST_BOOK_COLUMNS.split()
    assert [row["name"] for row in rows] == [
        "delta",
        "fair_strike",
        "delta",
        "expected_life",
        *["call_chance"] * 4,
    ]
    assert float(greek["value"]) == result["total"]["greeks"][0]["value"]
    assert (scenario["label"], float(scenario["value"])) == ("'=up", result["scenarios"][0]["change"])
    address, result = finished(http, SMALL | {"payoff": NOTE}, "prices")
    assert float(rows_at(http, address)[-1]["value"]) == result["call_chances"][-1]["chance"]


def test_a_study_and_a_price_as_csv(http):
    address, result = finished(http, SMALL | {"steps": [4, 8, 16]}, "convergence-studies")
    rows = rows_at(http, address)
    assert [(int(row["steps"]), float(row["bias"])) for row in rows] == [
        (e["steps"], e["bias"]) for e in result["levels"]
    ]
    assert (float(rows[0]["order"]), rows[0]["local_order"]) == (result["order"], "")
    assert "1/kappa" in rows[0]["warnings"]
    address, result = finished(http, SMALL | {"greeks": ["gamma"]}, "prices")
    values = {row["name"]: float(row["value"]) for row in rows_at(http, address)}
    assert values == {"price": result["price"], "gamma": result["greeks"][0]["value"]}


def test_the_plot_is_log_log_with_both_slopes(http):
    address, result = finished(http, SMALL | {"paths": 200_000}, "convergence-studies")
    plot = ElementTree.fromstring(http.get(f"{address}/plot.svg").content)
    x, y = np.array([(float(dot.get("cx")), float(dot.get("cy"))) for dot in plot.iter(f"{SVG}circle")]).T
    assert np.corrcoef(x, np.log([level["steps"] for level in result["levels"]]))[0, 1] > 0.99999
    assert np.corrcoef(y, np.log([level["bias"] for level in result["levels"]]))[0, 1] < -0.99999
    lines = [
        {end: float(line.get(end)) for end in ("x1", "y1", "x2", "y2")} for line in plot.iter(f"{SVG}line")
    ]
    fitted, theory = (
        (e["y2"] - e["y1"]) / (e["x2"] - e["x1"]) for e in lines if e["x1"] != e["x2"] and e["y1"] != e["y2"]
    )
    assert fitted == pytest.approx(np.polyfit(x, y, 1)[0], rel=1e-3)
    assert fitted / theory == pytest.approx(result["order"], rel=1e-3)


@pytest.mark.parametrize(
    "fields",
    [
        {"steps": [8]},
        {"payoff": ASIAN, "steps": [8]},
        {"payoff": ASIAN},
        {"model": MODEL_1 | {"v0": 0, "theta": 0}},
        {"paths": 2},
    ],
)
def test_a_study_with_little_to_show_still_has_a_plot(http, fields):
    address, _ = finished(http, SMALL | fields, "convergence-studies")
    assert "steps" in set(ElementTree.fromstring(http.get(f"{address}/plot.svg").content).itertext())


def test_what_a_job_does_not_have_is_a_409(http):
    address = f"/v1/jobs/{http.submit(ENDLESS)}"
    assert [http.get(f"{address}/{name}").status_code for name in ("plot.svg", "result.csv")] == [409, 409]
    http.post(f"{address}/cancel")
