"""The trades that the console starts with, and fields that show only what is in force."""

import json

import pytest
from playwright.sync_api import expect

from tests.support.cases import MODEL_1, MODEL_4, ROOT
from tests.support.console import (
    button,
    choose_tab,
    curve,
    field,
    has_error,
    job_after,
    paste_model,
    run,
    set_times,
    succeeded,
)
from tests.support.leverages import LEVERED, SMILES

pytest_plugins = ["tests.support.browser"]

QUANTO = {"fx_volatility": 0.1, "correlation": 0}
SEVERAL = {
    "assets": [
        {"name": "A", "model": MODEL_1 | {"spot": 1.085}, "quanto": QUANTO},
        {"name": "B", "model": MODEL_4 | {"spot": 38_000, "rate": 0.0319}},
    ],
    "correlation": 0.7,
    "rate": 0.0319,
}
# These come of the model, or of a small run of all trades in one book.
NOT_OF_THE_TRADE = {
    "quanto_drift",
    "returns_less_correlated",
    "bias_outweighs_noise",
    "reference_skipped",
    "inexact_reference",
}


# Does in one call what would take a hundred: for each type, it chooses that and presses Copy as curl.
CURL_OF_EACH_TYPE = """(menu, types) => types.map((type) => {
    menu.value = type;
    menu.dispatchEvent(new Event("input", { bubbles: true }));
    document.getElementById("copy-curl").click();
    return document.getElementById("copy-text").textContent;
})"""


def example_requests(page, types):
    commands = field(page, "payoff.type").evaluate(CURL_OF_EACH_TYPE, types)
    return [json.loads(command.partition(" -d ")[2].strip("'")) for command in commands]


def example_request(page, payoff_type):
    return example_requests(page, [payoff_type])[0]


def check_examples(page, http, left_out=()):
    """Prices each type's example. Gives their results, which are those of live trades with no warning."""
    offered = field(page, "payoff.type").evaluate("menu => [...menu.options].map((each) => each.value)")
    types = [name for name in offered if not name.startswith(left_out)]
    requests = dict(zip(types, example_requests(page, types), strict=True))
    positions = [{"label": name, "payoff": request["payoff"]} for name, request in requests.items()]
    book = {"model": requests["call"]["model"], "positions": positions, "paths": 4000, "seed": 1}
    result = http.run(book, "portfolios")
    assert [each for each in result["warnings"] if each["code"] not in NOT_OF_THE_TRADE] == []
    for position in result["positions"]:
        assert position["standard_error"] > 0, position
        for schedule in position["schedules"]:
            assert schedule["last_year_fraction"] == pytest.approx(position["year_fraction"]), position
    return {position["label"]: position for position in result["positions"]}


def test_examples_suit_a_preset(page, http):
    field(page, "preset").select_option("Model 4")
    results = check_examples(page, http)
    assert results["autocallable"]["year_fraction"] == 5
    assert 0.2 < results["one_touch"]["price"] < 0.6


def test_examples_suit_a_fitted_leverage_whose_curves_stand_for_its_rates(page, http):
    choose_tab(page, "Calibration")
    page.get_by_label("Fit a leverage").check()
    field(page, "file").set_input_files(ROOT / "examples/steep_chain.csv")
    succeeded(page)
    with page.expect_response("**/v1/prices"):
        page.click("#use-model")
    for name in ("model.rate", "model.dividend"):
        expect(field(page, name)).to_be_disabled()
        expect(field(page, name)).to_have_value("")
    results = check_examples(page, http)
    assert 0.9 < results["autocallable"]["price"] < 1.05


def test_examples_end_within_a_short_leverage(page, http):
    paste_model(page, LEVERED | {"spot": 0.6543, "leverage": SMILES[:1]})
    assert check_examples(page, http)["call"]["year_fraction"] == pytest.approx(28 / 365)


@pytest.mark.parametrize("combine", [None, "average"])
def test_examples_suit_several_assets(page, http, combine):
    paste_model(page, SEVERAL)
    if combine:
        field(page, "payoff.underlying.combine").select_option(combine)
    # The service warns of any return of a combination, and prices the others on one asset only.
    left_out = ("cliquet", "american", "forward_start", "variance_swap") if combine else ()
    assert check_examples(page, http, left_out)["call"]["price"] < 0.2


def test_typed_terms_follow_the_type_and_outlast_a_new_model(page):
    field(page, "model.spot").fill("105")
    expect(field(page, "payoff.strike")).to_have_value("100")
    field(page, "payoff.strike").fill("90")
    field(page, "payoff.maturity").fill("3M")
    payoff = example_request(page, "asian_put")["payoff"]
    assert (payoff["strike"], payoff["maturity"], payoff["fixing_times"]) == (
        90,
        "3M",
        {"frequency": "monthly"},
    )
    assert example_request(page, "variance_swap")["payoff"]["strike"] == 0.04
    field(page, "payoff.type").select_option("put")
    paste_model(page, MODEL_1 | {"spot": 5012})
    expect(field(page, "payoff.strike")).to_have_value("90")
    button(page, "Reset to example").click()
    expect(field(page, "payoff.strike")).to_have_value("5010")


def test_only_the_shown_form_of_a_schedule_is_sent(page, http):
    name = "payoff.monitoring_times"
    schedule = {"start": "2026-04-04", "end": "9M", "frequency": "2M", "roll": "following"}
    field(page, "payoff.type").select_option("barrier_call")
    set_times(page, name, "0.5 1")
    set_times(page, name, schedule | {"end": "2Y"})
    run(page, paths="2000", **{"model.valuation_date": "2026-03-02", "model.calendar": "XNYS"})
    has_error(field(page, f"{name}.end"), "end: ")
    set_times(page, name, schedule)
    assert job_after(page, http)["request"]["payoff"]["monitoring_times"] == schedule
    field(page, f"{name}.form").select_option("list")
    assert example_request(page, "barrier_call")["payoff"]["monitoring_times"] == [0.5, 1]
    field(page, f"{name}.form").select_option(label="Continuously")
    assert "monitoring_times" not in example_request(page, "barrier_call")["payoff"]


def test_a_pasted_curve_takes_the_place_of_the_rate_until_it_is_removed(page):
    rates = [{"time": "6M", "rate": 0.041}, {"time": "2Y", "rate": 0.035}]
    paste_model(page, {"rate_curve": rates, "cash_dividends": [{"time": 0.5, "amount": 1.5}]})
    expect(curve(page, "Rate curve")).to_have_text("Rate curve: 2 pillars to 2Y, rates 3.5% to 4.1%")
    expect(curve(page, "Cash dividends")).to_contain_text("1 dividend to 0.5, 1.5 in all")
    expect(field(page, "model.rate")).to_be_disabled()
    model = example_request(page, "call")["model"]
    assert (model["rate_curve"], model["kappa"]) == (rates, 5)
    assert "rate" not in model

    button(page, "Remove rate curve").click()
    field(page, "model.rate").fill("0.01")
    assert "rate_curve" not in example_request(page, "call")["model"]
    paste_model(page, MODEL_1 | {"volatility": 0.2})
    has_error(field(page, "pasted_model"), 'no field "volatility"')
    run(page, pasted_model='{"spot": 1')
    has_error(field(page, "pasted_model"), "JSON")
    expect(page.locator("#job")).to_be_hidden()


def test_edited_terms_come_back_with_their_underlying(page):
    paste_model(page, SEVERAL)
    field(page, "payoff.strike").fill("0.9")
    american, call = (each["payoff"] for each in example_requests(page, ["american_put", "call"]))
    assert (american["strike"], american["underlying"]) == (38_000, {"of": ["B"]})
    assert (call["strike"], call["underlying"]) == (0.9, {"combine": "worst"})
