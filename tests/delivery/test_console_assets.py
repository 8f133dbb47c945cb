"""Several assets in the console."""

import json

from playwright.sync_api import expect

from tests.support.cases import MODEL_1, MODEL_3, ROOT
from tests.support.console import (
    PHONE,
    button,
    check_greeks,
    choose_tab,
    field,
    has_error,
    job_after,
    paste_model,
    paste_positions,
    run,
    scrolls_sideways,
    table_rows,
)

pytest_plugins = ["tests.support.browser"]

THREE = {
    "assets": [{"name": name, "model": MODEL_1} for name in ("A", "B", "<i>C</i>")],
    "correlation": [[1, 0.5, 0.4], [0.5, 1, 0.3], [0.4, 0.3, 1]],
}


def add_fit_as_asset(page, http, file_name):
    before = page.url
    field(page, "file").set_input_files(ROOT / "examples" / file_name)
    expect(page).not_to_have_url(before)
    button(page, "Add as an asset").click()
    return http.job(page.url.partition("=")[2])["result"]


def test_from_two_chains_to_a_worst_of_note(page, http):
    choose_tab(page, "Calibration")
    mild = add_fit_as_asset(page, http, "chain.csv")
    page.get_by_label("Fit scenarios too").check()
    steep = add_fit_as_asset(page, http, "steep_chain.csv")
    expect(page.locator("#added-asset")).to_contain_text("chain, steep_chain")
    fit_address = page.url

    choose_tab(page, "Price")
    field(page, "payoff.type").select_option("autocallable")
    field(page, "model.return_correlation").fill("0.6")
    page.get_by_role("checkbox", name="delta").check()
    page.get_by_label("d_price_d_correlation").check()
    field(page, "paths").fill("4000")
    job = job_after(page, http)
    request, result = job["request"], job["result"]
    assert [asset["model"] for asset in request["model"]["assets"]] == [mild["model"], steep["model"]]
    assert request["payoff"]["underlying"]["combine"] == "worst"
    rows = table_rows(page, "Greeks")
    check_greeks(rows, result["greeks"])
    assert [row["Asset"] for row in rows] == ["chain", "steep_chain", "all"]
    assert table_rows(page, "Correlations") == [
        {
            "Assets": "chain, steep_chain",
            "Of Brownian motions": f"{result['correlation'][0][1]:.4f}",
            "Of daily returns": f"{result['return_correlation'][0][1]:.3f}",
        }
    ]

    page.goto(fit_address)
    book = job_after(page, http, "#use-scenarios")["request"]
    assert book["model"] == request["model"]
    assert book["scenarios"] == [scenario | {"asset": "steep_chain"} for scenario in steep["scenarios"]]


def test_a_fit_is_not_named_after_a_later_file_that_was_refused(page):
    choose_tab(page, "Calibration")
    field(page, "file").set_input_files(ROOT / "examples/chain.csv")
    expect(button(page, "Add as an asset")).to_be_visible()
    field(page, "file").set_input_files({"name": "other.csv", "mimeType": "text/csv", "buffer": b"a,b\n1,2"})
    has_error(field(page, "file"), "other.csv")
    button(page, "Add as an asset").click()
    expect(page.locator("#added-asset")).to_contain_text("are now: chain.")


def test_a_fits_scenarios_wait_if_its_asset_was_edited(page, http):
    choose_tab(page, "Calibration")
    page.get_by_label("Fit scenarios too").check()
    add_fit_as_asset(page, http, "chain.csv")
    choose_tab(page, "Book")
    button(page, "Remove rate curve").click()
    page.click("#use-scenarios")
    expect(page.locator("#scenarios .error")).to_contain_text("came with another model")


def test_a_quanto_basket_is_typed_in_on_a_phone(page, http):
    page.set_viewport_size(PHONE)
    button(page, "Add an asset").click()
    field(page, "model.assets[1].pasted_model").fill(json.dumps(MODEL_3 | {"spot": 40}))
    field(page, "model.assets[1].quanto.fx_volatility").fill("0.1")
    field(page, "model.correlation_of").select_option("correlation")
    field(page, "model.correlation").fill("1\t0.7\n0.7\t1\n")
    field(page, "payoff.underlying.combine").select_option("average")
    run(page, paths="2000", **{"model.rate": "0.02", "payoff.underlying.weights": "0.6 0.6"})
    has_error(field(page, "payoff.underlying.weights"), "add up to 1.2")
    run(page, **{"payoff.underlying.weights": "0.6 0.4"})
    has_error(field(page, "model.assets[1].quanto.correlation"), "correlation: ")
    field(page, "model.assets[1].quanto.correlation").fill("-0.3")

    request = job_after(page, http)["request"]
    model = request["model"]
    assert model["assets"][1]["model"].items() >= (MODEL_3 | {"spot": 40}).items()
    assert [asset["quanto"] for asset in model["assets"]] == [
        None,
        {"fx_volatility": 0.1, "correlation": -0.3},
    ]
    assert (model["correlation"], model["return_correlation"], model["rate"]) == (
        [[1, 0.7], [0.7, 1]],
        None,
        0.02,
    )
    assert (request["payoff"]["strike"], request["payoff"]["underlying"]["weights"]) == (1, [0.6, 0.4])
    expect(page.locator("#warnings")).to_contain_text("B")
    assert not scrolls_sideways(page)


def test_an_error_opens_its_asset(page):
    broken = {"name": "D", "model": MODEL_1 | {"rate": 0, "rate_curve": [{"time": 1, "discount": 98}]}}
    paste_model(page, {"assets": [*THREE["assets"], broken], "correlation": 0.5})
    expect(field(page, "model.assets[3].model.spot")).to_have_count(0)
    run(page)
    has_error(field(page, "model.assets[3].model.rate_curve"), "rate_curve[0].discount: 98")
    paste_model(page, THREE | {"correlation": [[1, 0.5, 0.4], [0.5, 1, 0.3], [0.9, 0.3, 1]]})
    run(page)
    has_error(field(page, "model.correlation"), "correlation[")


def test_trades_follow_a_renamed_asset_and_the_matrix_a_removed_one(page, http):
    paste_model(page, THREE)
    choose_tab(page, "Book")
    paste_positions(page, "type\tstrike\tmaturity\tunderlying\ncall\t100\t1\tA\nput\t1\t1\tWorst")
    field(page, "ladder.asset").select_option("A")
    button(page, "Add a spot ladder").click()
    button(page, "Remove B, spot 100").click()
    field(page, "model.assets[0].name").fill("")
    field(page, "model.assets[0].name").press_sequentially("SPX")
    field(page, "paths").fill("2000")
    request = job_after(page, http)["request"]
    assert request["model"]["correlation"] == [[1, 0.4], [0.4, 1]]
    assert [each["payoff"]["underlying"]["of"] for each in request["positions"]] == [["SPX"], None]
    assert {scenario["asset"] for scenario in request["scenarios"]} == {"SPX"}
    assert table_rows(page, "Correlations")[0]["Assets"] == "SPX, <i>C</i>"

    button(page, "Remove SPX, spot 100").click()
    expect(field(page, "model.spot")).to_have_value("100")
    expect(page.get_by_label("d_price_d_correlation")).to_be_hidden()
    run(page)
    expect(page.locator("#positions .error").first).to_be_visible()
