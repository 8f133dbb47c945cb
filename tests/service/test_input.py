"""Bodies as people really send them."""

import json

import pytest

from tests.support.cases import ASIAN, BARRIER, CALL, MODEL_1, SMALL

TEXT = json.dumps(SMALL)


def post(http, body, route="prices", **options):
    return http.post(f"/v1/{route}?wait=30", content=body, **options)


def errors_of(response):
    assert (response.status_code, response.headers["content-type"]) == (422, "application/problem+json"), (
        response.text
    )
    return {error["field"]: error["message"] for error in response.json()["errors"]}


@pytest.mark.parametrize(
    "body",
    [
        *(TEXT.encode(encoding) for encoding in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32")),
        json.dumps(SMALL, indent="\t").replace("\n", "\r\n"),
        *(TEXT.replace("10000", count) for count in ("1e4", "10000.0", '"10000"', '"1E+04"')),
        TEXT.replace("0.61", '" 0.61 "').replace("-0.7", '"-.7"'),
        *(TEXT.replace("call", name) for name in ("Call", "CALL")),
        *(TEXT.replace("symmetrized_euler", name) for name in ("SE", "se", "Symmetrized Euler")),
    ],
    ids=range(15),
)
def test_the_same_request_spelt_otherwise(http, body):
    assert post(http, body).json()["result"] == http.run(SMALL)


@pytest.mark.parametrize(
    "content_type", ["application/x-www-form-urlencoded", "text/plain; charset=nonsense", ""]
)
def test_the_content_type_does_not_matter(http, content_type):
    assert post(http, TEXT, headers={"Content-Type": content_type}).json()["result"] == http.run(SMALL)


def test_a_legacy_code_page_must_be_declared(http):
    book = {
        "model": MODEL_1,
        "scheme": "AE",
        "paths": 100,
        "positions": [{"label": "Zürich", "payoff": CALL}],
    }
    body = json.dumps(book, ensure_ascii=False).encode("cp1252")
    assert "Send UTF-8" in errors_of(post(http, body, "portfolios"))["body"]
    declared = post(
        http, body, "portfolios", headers={"Content-Type": "application/json; charset=windows-1252"}
    )
    assert declared.json()["result"]["positions"][0]["label"] == "Zürich"
    assert declared.json()["request"]["scheme"] == "absorbed_euler"


@pytest.mark.parametrize(
    ("old", "new", "field", "cure"),
    [
        *(
            ("0.61", bad, "model.sigma", "finite")
            for bad in ("NaN", "Infinity", "-Infinity", "1e999", "9" * 5000)
        ),
        ("0.61", '"NaN"', "model.sigma", "digits"),
        ("0.61", "true", "model.sigma", "true is not a number"),
        ("0.61", "null", "model.sigma", "Must be one number"),
        ("0.61", '"0,61"', "model.sigma", "decimal point"),
        ("0.61", '"5%"', "model.sigma", "0.05 for 5%"),
        ("0.61", '"\\ud800"', "model.sigma", "not a number"),
        ("0.61", "-0.1", "model.sigma", "at least 0"),
        ("-0.7", "-70", "model.rho", "at least -1"),
        ("0.0319", "99", "model.rate", "0.05 for 5%"),
        ('"spot": 100', '"spot": 0', "model.spot", "positive"),
        ('"spot": 100', '"spot": 100, "spot": 90', "model.spot", "twice"),
        ('"sigma"', '"sigam"', "model.sigam", "Did you mean 'sigma'"),
        ('"v0"', '"V0"', "model.V0", "Did you mean 'v0'"),
        ('"v0": 0.04, ', "", "model.v0", "Required"),
        ('"seed"', '"\\udc00"', "\\udc00", "Unknown field"),
        ('"paths"', '"n_paths"', "n_paths", "Did you mean 'paths'"),
        ("10000", "10000.5", "paths", "whole number"),
        ("10000", "1", "paths", "at least 2"),
        ("10000", '10000, "target_standard_error": 0.1', "target_standard_error", "only one"),
        ("10000", '10000, "variance_reduction": "maybe"', "variance_reduction", "true or false"),
        ("10000", '10000, "greeks": ["delta", "theta"]', "greeks[1]", "minus d_price_d_maturity"),
        ('"seed": 1', '"seed": 9007199254740993', "seed", "2^53"),
        ("symmetrized", "symmetrised", "scheme", "Did you mean 'symmetrized_euler'"),
        ('"call"', '"cal"', "payoff.type", "Did you mean 'call'"),
        ('"type": "call", ', "", "payoff.type", "digital_put"),
        (json.dumps(CALL), '"call"', "payoff", "JSON object"),
        ('"maturity": 1', '"maturity": "2027-06-18"', "payoff.maturity", "valuation_date"),
        ('"maturity": 1', '"maturity": 46000', "payoff.maturity", "looks like a date"),
        ('"call"', '"American"', "payoff.type", "american_call or american_put"),
        ('"maturity": 1', '"maturity": 0', "payoff.maturity", "positive"),
        ("0.61", "0,61", "body", "line 1, column"),
        ('"', "'", "body", "double quotes"),
        (TEXT, "", "body", "empty"),
        (TEXT, f"[{TEXT}]", "body", "one JSON object"),
    ],
    ids=lambda value: value[:20],
)
def test_bad_input_names_its_field_and_cure(http, old, new, field, cure):
    assert old in TEXT
    assert cure in errors_of(post(http, TEXT.replace(old, new)))[field]


@pytest.mark.parametrize(
    ("payoff", "field", "cure"),
    [
        (ASIAN | {"fixing_times": [0.25, 0.75, 0.5]}, "fixing_times[2]", "increasing order"),
        (ASIAN | {"fixing_times": [0.5, 0.5]}, "fixing_times[1]", "each once"),
        (ASIAN | {"fixing_times": [0.5, 1.5]}, "fixing_times[1]", "past the maturity"),
        (ASIAN | {"fixing_times": [0, 1]}, "fixing_times[0]", "observed_fixings"),
        (ASIAN | {"fixing_times": []}, "fixing_times", "nothing to average"),
        (ASIAN | {"fixing_times": 12}, "fixing_times", "list"),
        (ASIAN | {"observed_fixings": [100, -3]}, "observed_fixings[1]", "positive"),
        (BARRIER | {"monitoring_times": [2]}, "monitoring_times[0]", "past the maturity"),
        (BARRIER | {"monitoring_times": []}, "monitoring_times", "continuously"),
        (BARRIER | {"knock": "off"}, "knock", "in, out"),
        (CALL | {"barrier": 130}, "barrier", "Unknown field"),
    ],
)
def test_bad_payoffs_name_the_entry(http, payoff, field, cure):
    assert cure in errors_of(post(http, json.dumps(SMALL | {"payoff": payoff})))[f"payoff.{field}"]
    book = {"model": MODEL_1, "scheme": "QE", "positions": [{"payoff": CALL}, {"payoff": payoff}]}
    assert cure in errors_of(post(http, json.dumps(book), "portfolios"))[f"positions[1].payoff.{field}"]


def test_what_the_mathematics_refuses_is_a_422_too(http):
    study = SMALL | {"method": "deterministic", "payoff": ASIAN}
    assert "monte_carlo" in errors_of(post(http, json.dumps(study), "convergence-studies"))["method"]
    assert (
        "twice"
        in errors_of(post(http, json.dumps(SMALL | {"steps": [8, 8]}), "convergence-studies"))["steps[1]"]
    )
    endless = BARRIER | {"monitoring_times": [n / 10_000 for n in range(1, 10_001)]}
    assert "payoffs[0]" in errors_of(
        http.post("/v1/reference-prices", json={"model": MODEL_1, "payoffs": [endless]})
    )


@pytest.mark.parametrize(("query", "field"), [("wait=61", "wait"), ("wait=nan", "wait"), ("wiat=5", "wiat")])
def test_bad_query_parameters(http, query, field):
    assert list(errors_of(http.post(f"/v1/prices?{query}", json=SMALL))) == [field]


def test_a_rate_in_percent_is_priced_with_a_warning(http):
    model = MODEL_1 | {"rate": 5}
    quoted = http.post("/v1/reference-prices", json={"model": model, "payoffs": [CALL]}).json()
    for result in (quoted, http.run(SMALL | {"model": model})):
        assert "rate is 5. Rates are fractions" in result["warnings"][0]["message"]


@pytest.mark.parametrize(
    "edge", [{"v0": 0}, {"kappa": 0}, {"sigma": 0}, {"rho": -1}, {"rho": 1}, {"rate": -0.01}]
)
def test_boundary_models_are_priced(http, edge):
    result = http.run(SMALL | {"model": MODEL_1 | edge, "scheme": "QE"})
    assert abs(result["bias"]) < 4 * result["standard_error"] + 0.005


def test_a_whole_column_in_the_wrong_format_is_one_error_a_row(http):
    dated = {"payoff": ASIAN | {"fixing_times": ["05/01/2026"] * 250}}
    errors = errors_of(
        post(http, json.dumps({"model": MODEL_1, "scheme": "QE", "positions": [dated] * 1000}), "portfolios")
    )
    assert list(errors) == [f"positions[{row}].payoff.fixing_times[0]" for row in range(50)]


def test_a_megabyte_of_digits_is_refused_like_any_other_word(http):
    assert "not a number" in errors_of(post(http, TEXT.replace("0.61", f'"{"1" * 10**6}x"')))["model.sigma"]
