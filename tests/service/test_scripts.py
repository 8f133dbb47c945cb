"""Scripts over HTTP: their mistakes, their failures and their CSV."""

import pytest

from tests.support.cases import MODEL_1, QUARTERS, SMALL
from tests.support.exports import finished, rows_at
from tests.support.scripts import SCRIPTED_CALL, SCRIPTED_NOTE, at_maturity, event, script


def book_of(*payoffs):
    return {"model": MODEL_1, "paths": 2000, "steps": 8, "positions": [{"payoff": each} for each in payoffs]}


def errors_of(http, route, body):
    response = http.post(f"/v1/{route}", json=body)
    assert response.status_code == 422, response.text
    return {error["field"]: error["message"] for error in response.json()["errors"]}


def test_a_mistake_is_a_422_with_its_event_line_and_column(http):
    mistaken = script(event([1], "pay(1)"), event([1], "x = 1", "pay(x * spott)"))
    assert errors_of(http, "portfolios", book_of(SCRIPTED_CALL, mistaken)) == {
        "positions[1].payoff.events[1].script": "Line 2, column 9: `spott` is not known. "
        "Did you mean `spot`? Give a new name its value in `variables`."
    }


@pytest.mark.parametrize(
    ("change", "field"),
    [
        ({"events": []}, "events"),
        ({"events": "pay(1)"}, "events"),
        ({"variables": ["x"]}, "variables"),
        ({"variables": {"x": "5%"}}, "variables.x"),
        ({"variables": {"2x": 1}}, "variables"),
        ({"events": [{"times": [1], "script": 1}]}, "events[0].script"),
        ({"events": [{"times": [1], "script": "pay(k)", "values": {"k": 1}}]}, "events[0].values.k"),
        ({"events": [{"times": [1], "script": "pay(k)", "values": {"k": [None]}}]}, "events[0].values.k[0]"),
        ({"events": [{"times": {"frequency": "often"}, "script": "pay(1)"}]}, "events[0].times.frequency"),
        ({"events": [{"dates": [1], "times": [1], "script": "pay(1)"}]}, "events[0].dates"),
    ],
)
def test_a_field_of_the_wrong_shape_is_named(http, change, field):
    assert list(errors_of(http, "prices", SMALL | {"payoff": SCRIPTED_CALL | change})) == [f"payoff.{field}"]


def test_a_division_by_zero_fails_the_job_and_names_the_line(http):
    payoff = at_maturity("x = spot > 100", "pay(1 / x)")
    job = http.job(http.submit(SMALL | {"payoff": payoff}), wait=60)
    assert (job["status"], job["error"]["code"]) == ("failed", "script_error")
    assert job["error"]["message"].startswith("payoff.events[0].script")
    assert "Line 2, column 5: 1 is divided by zero" in job["error"]["message"]


def test_an_echoed_script_gives_the_same_result(http):
    job = http.job(http.submit(SMALL | {"payoff": SCRIPTED_NOTE}), wait=60)
    assert http.run(job["request"]) == job["result"]


@pytest.mark.parametrize("route", ["prices", "portfolios"])
def test_payments_stops_and_variables_reach_the_csv(http, route):
    request = SMALL | {"payoff": SCRIPTED_NOTE} if route == "prices" else book_of(SCRIPTED_NOTE)
    address, result = finished(http, request, route)
    found = result.get("positions", [result])[0]["script"]
    rows = rows_at(http, address)

    def cells(name, *columns):
        return [[float(row[column]) for column in columns] for row in rows if row["name"] == name]

    assert cells("expected_payment", "year_fraction", "value", "standard_error") == [
        [time, each["expected_payment"], each["payment_standard_error"]]
        for time, each in zip(QUARTERS, found["dates"], strict=True)
    ]
    stops = [[each["stop_chance"], each["stop_standard_error"]] for each in found["dates"]]
    assert cells("stop_chance", "value", "standard_error") == stops
    means = [[each["mean"], each["standard_error"]] for each in found["variables"]]
    assert cells("final_mean", "value", "standard_error") == means
    assert [row["variable"] for row in rows if row["name"] == "final_mean"] == ["initial", "owed"]
