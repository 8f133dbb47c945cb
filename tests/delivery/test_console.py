"""The console in a real Chromium."""

import json
import re
import subprocess
from pathlib import Path

import pytest
from playwright.sync_api import expect

from tests.support.cases import MODEL_1, SMALL
from tests.support.chains import EXPIRIES, TODAY, as_csv, side_by_side
from tests.support.console import (
    button,
    choose_tab,
    curve,
    field,
    figure,
    has_error,
    job_after,
    paste_model,
    run,
    set_times,
    succeeded,
)
from tests.support.leverages import FIXED_DROPS, LEVERED, SMILES, chain_of
from tests.support.processes import Service
from tests.support.products import PRODUCTS
from tests.support.proxies import behind_nginx

pytest_plugins = ["tests.support.browser"]

CHAIN = Path(__file__).parents[2] / "examples" / "chain.csv"


def test_presets_and_the_feller_index_as_you_type(page):
    expect(page.locator(".feller output")).to_have_text("1.075")
    field(page, "preset").select_option("Model 4")
    expect(field(page, "payoff.maturity")).to_have_value("5")
    expect(page.locator(".feller output")).to_contain_text("0.360")
    field(page, "model.sigma").fill("0.5")
    expect(page.locator(".feller output")).to_have_text("1.440")
    expect(field(page, "preset")).to_have_value("Your own")


def test_a_price_settles_and_its_address_can_be_shared(page):
    field(page, "preset").select_option("Model 3")
    field(page, "scheme").select_option("symmetrized_euler")
    run(page, paths="2e7", seed="7")
    succeeded(page)
    expect(figure(page, "Reference")).to_contain_text("6.8061")
    expect(figure(page, "Bias")).to_contain_text(re.compile(r"0\.267\d+beyond the noise"))
    expect(page.locator("#warnings")).to_contain_text("Feller index is 0.634")
    expect(page.locator("#key li")).to_have_text(["95% interval", "estimate", "reference"])
    price = figure(page, "Price").text_content()

    page.click("#copy-link")
    address = page.evaluate("navigator.clipboard.readText()")
    page.goto("about:blank")
    page.goto(address)
    expect(figure(page, "Price")).to_have_text(price)
    expect(field(page, "model.kappa")).to_have_value("6.21")
    expect(page.locator("#chart canvas")).to_be_visible()


def test_a_barrier_is_priced_to_a_target_error(page):
    field(page, "payoff.type").select_option("barrier_call")
    run(page, target_error="0.05", seed="1")
    succeeded(page)
    page.reload()
    expect(figure(page, "Reference")).to_contain_text("PDE")
    assert 0 < float(re.match(r"[\d.]+", figure(page, "Error bound").text_content())[0]) <= 0.05
    expect(field(page, "target_error")).to_have_value("0.05")
    expect(field(page, "paths")).to_be_disabled()


def test_without_a_reference_the_bias_is_unknown_and_not_none(page, http):
    field(page, "payoff.type").select_option("script")
    field(page, "paths").fill("1e4")
    assert job_after(page, http)["result"]["reference"] is None
    expect(figure(page, "Bias")).to_have_text("unknown")


def test_a_browsers_event_source_stops_after_the_last_event(page, http):
    follow = """(id) => new Promise((resolve) => {
        const source = new EventSource(`v1/jobs/${id}/events`);
        let ends = 0;
        source.addEventListener("succeeded", () => (ends += 1) > 1 && resolve(ends));
        source.onerror = () => source.readyState === EventSource.CLOSED && resolve(ends);
    })"""
    assert page.evaluate(follow, http.submit(SMALL)) == 1


def test_the_console_works_behind_nginx_under_a_prefix(blank, tmp_path):
    with behind_nginx(tmp_path) as (_, address):
        blank.goto(address)
        expect(blank.locator("#run")).to_be_enabled()
        run(blank, paths="1e5")
        succeeded(blank)
        blank.get_by_text("API reference").click()
        expect(blank.get_by_text("/v1/prices", exact=True)).to_be_visible()


def test_a_pasted_model_keeps_its_curves_and_takes_dates(page, http):
    curves = {
        "rate_curve": [{"time": "6M", "rate": 0.04}],
        "cash_dividends": [{"time": "2026-05-11", "amount": 2}],
    }
    model = MODEL_1 | {"rate": 0, "kappa": 4, "valuation_date": "2026-03-02", "day_count": "act_360"} | curves
    paste_model(page, {"model": model})
    expect(field(page, "model.kappa")).to_have_value("4")
    field(page, "payoff.type").select_option("asian_call")
    set_times(page, "payoff.fixing_times", "3M 2026-09-02")
    run(page, paths="1e4", **{"payoff.maturity": "2026-09-02"})
    succeeded(page)
    page.reload()
    expect(figure(page, "Forward")).to_contain_text("0.5111 years")
    first = page.url
    set_times(page, "payoff.fixing_times", {"frequency": "1M"})
    run(page, **{"model.v0": "0.05"})
    expect(page).not_to_have_url(first)
    sent = http.job(page.url.partition("=")[2])["request"]
    assert (sent["model"]["cash_dividends"], sent["model"]["day_count"]) == (
        curves["cash_dividends"],
        "act_360",
    )
    assert (sent["model"]["rate_curve"][0]["rate"], sent["payoff"]["fixing_times"]["frequency"]) == (
        0.04,
        "1M",
    )
    paste_model(page, {"rate_curve": [{"time": "6M", "discount": 98}]})
    run(page)
    expect(page.locator("fieldset .error")).to_contain_text(
        "rate_curve[0].discount: 98 is no discount factor"
    )


def test_from_a_file_to_a_price(page):
    choose_tab(page, "Calibration")
    bare = [[(cell - TODAY).days if cell in EXPIRIES else cell for cell in row] for row in side_by_side()[2:]]
    field(page, "file").set_input_files({"name": "chain.csv", "mimeType": "text/csv", "buffer": as_csv(bare)})
    expect(page.locator("fieldset .error")).to_contain_text("expiry unit: Needed")
    field(page, "expiry_unit").select_option("days")
    run(page)
    succeeded(page)
    expect(page.locator("#reading")).to_contain_text("Forwards: from put-call parity")
    expect(figure(page, "kappa")).to_contain_text(re.compile(r"^2\.(5|49)"))
    expect(page.locator("#key li")).to_have_count(4)
    page.click("#use-model")
    expect(figure(page, "Reference")).to_contain_text("Fourier")
    expect(figure(page, "Forward")).to_contain_text(re.compile(r"^5126.*1\.000 years"))
    expect(curve(page, "Forward curve")).to_contain_text("4 pillars")


def test_a_fitted_leverage_goes_with_its_model_and_no_further(page, http):
    in_use = curve(page, "Leverage")
    choose_tab(page, "Calibration")
    expect(field(page, "leverage.mixing")).to_be_disabled()
    page.get_by_label("Fit a leverage").check()
    expect(field(page, "leverage.mixing")).to_have_value("1")
    field(page, "leverage.mixing").fill("0.5")
    field(page, "file").set_input_files(CHAIN)
    succeeded(page)
    fit_id = page.url.partition("=")[2]
    fit = http.job(fit_id)["result"]
    slices = f"{len(fit['model']['leverage'])} slices"
    expect(figure(page, "Leverage")).to_have_text(f"{slices}at a mixing of 0.5")
    assert '"rmse","mixing","rmse_without"' in http.get(f"/v1/jobs/{fit_id}/result.csv").text

    assert job_after(page, http, "#use-model")["request"]["model"] == fit["model"]
    expect(in_use).to_be_visible()
    expect(in_use).to_contain_text(f"Leverage: {slices}")
    expect(figure(page, "Reference")).to_contain_text("PDE")

    choose_tab(page, "Calibration")
    page.get_by_label("Fit a leverage").uncheck()
    plain_fit = job_after(page, http)["result"]
    assert plain_fit["leverage"] is None
    expect(figure(page, "Leverage")).to_have_count(0)
    assert job_after(page, http, "#use-model")["request"]["model"] == plain_fit["model"]
    expect(in_use).to_be_hidden()

    page.goto(page.url.replace(page.url.partition("=")[2], fit_id))
    expect(page.get_by_label("Fit a leverage")).to_be_checked()
    expect(field(page, "leverage.mixing")).to_have_value("0.5")


def test_a_linked_fit_under_fixed_drops_is_priced_with_them(page, service, http):
    request = chain_of(LEVERED | FIXED_DROPS) | {"leverage": {}}
    job = http.post("/v1/calibrations?wait=60", json=request).json()
    fit = job["result"]
    page.goto(f"{service.url}/#jobs={job['id']}")
    expect(figure(page, "Without leverage")).to_contain_text(f"{fit['leverage']['rmse_without']:.2%}")
    priced = job_after(page, http, "#use-model")["request"]["model"]
    assert (priced["leverage"], priced["dividend_drop"]) == (fit["model"]["leverage"], "fixed")


def test_errors_of_a_leverage_fit_stand_at_its_fields(page):
    choose_tab(page, "Calibration")
    page.get_by_label("Fit a leverage").check()
    field(page, "leverage.mixing").fill("50")
    field(page, "file").set_input_files(CHAIN)
    expect(field(page, "leverage.mixing")).to_have_accessible_error_message(re.compile("^mixing: .*1"))
    page.get_by_label("Fit a leverage").uncheck()
    run(page)
    succeeded(page)

    page.get_by_label("Fit a leverage").check()
    field(page, "leverage.mixing").fill("1")
    rows = [["days", "strike", "implied_volatility", "forward", "spot", "rate"]]
    rows += [[days, strike, 0.2, 100, 100, 0] for days in range(100, 225) for strike in range(90, 111, 5)]
    field(page, "file").set_input_files({"name": "daily.csv", "mimeType": "text/csv", "buffer": as_csv(rows)})
    expect(field(page, "leverage")).to_have_accessible_error_message(re.compile("125 dates"))


def test_a_leverage_and_fixed_drops_survive_a_link_and_curl_until_removed(page, http):
    in_use = curve(page, "Leverage")
    paste_model(page, LEVERED | FIXED_DROPS)
    field(page, "paths").fill("1e4")
    priced = job_after(page, http)
    model = priced["request"]["model"]
    assert (model["leverage"], model["dividend_drop"]) == (SMILES, "fixed")

    page.reload()
    expect(in_use).to_contain_text("Leverage: 3 slices")
    page.click("#copy-curl")
    copied = subprocess.run(
        page.locator("#copy-text").text_content(), shell=True, capture_output=True, check=True
    )
    assert json.loads(copied.stdout)["request"] == priced["request"]

    button(page, "Remove leverage").click()
    expect(in_use).to_be_hidden()
    assert job_after(page, http)["request"]["model"] == model | {"leverage": None}

    page.go_back()
    expect(in_use).to_be_visible()
    field(page, "preset").select_option("Model 1")
    expect(in_use).to_be_hidden()
    job_after(page, http)
    page.reload()
    succeeded(page)
    expect(page.locator(".curve")).to_have_count(0)


def test_errors_of_a_leverage_and_a_drop_stand_at_the_curves(page):
    for curves, message in (
        ({"leverage": []}, "leverage: Is empty"),
        ({"leverage": [SMILES[0] | {"values": [1, 0, 1, 1, 1]}]}, "leverage[0].values, entry 2: "),
        ({"leverage": SMILES[::-1]}, "leverage[1].time: "),
        ({"dividend_drop": "half"}, "dividend drop: "),
    ):
        (name,) = curves
        paste_model(page, MODEL_1 | curves)
        run(page)
        has_error(field(page, f"model.{name}"), message)


def test_a_study_under_a_leverage_needs_monte_carlo(page, http):
    paste_model(page, LEVERED)
    choose_tab(page, "Convergence")
    expect(curve(page, "Leverage")).to_be_visible()
    field(page, "paths").fill("1e4")
    field(page, "method").select_option(label="Noise-free")
    expect(field(page, "paths")).to_have_value("")
    expect(field(page, "seed")).to_have_count(0)
    run(page, steps="8 16 32")
    expect(field(page, "method")).to_have_accessible_error_message(
        re.compile("Noise-free covers one asset under plain Heston.* Use Monte Carlo")
    )
    field(page, "method").select_option(label="Monte Carlo")
    assert job_after(page, http)["request"]["model"]["leverage"] == SMILES


def test_roles_are_chosen_above_the_preview(page):
    choose_tab(page, "Calibration")
    rows = side_by_side()
    rows[2] = ["Expiry", "Bid", "Ask", "<b>Basis</b>", "Bid", "Ask"]
    field(page, "file").set_input_files({"name": "chain.csv", "mimeType": "text/csv", "buffer": as_csv(rows)})
    expect(page.locator("#preview caption")).to_have_text("chain.csv: lacks strike")
    expect(page.locator("#preview tr").nth(2)).to_contain_text("2026-04-17")
    page.get_by_label("Role of <b>Basis</b>").select_option("strike")
    succeeded(page)
    expect(page.get_by_label("Role of #5")).to_have_value("put_bid")
    expect(field(page, "column")).to_have_value("strike=<b>Basis</b>")
    expect(figure(page, "kappa")).to_contain_text(re.compile(r"^2\.(5|49)"))
    choose_tab(page, "Price")
    expect(page.locator("#preview")).to_be_hidden()


def test_progress_and_cancel(page, http):
    field(page, "scheme").select_option("symmetrized_euler")
    run(page, paths="1e10")
    expect(page.locator("#status")).to_have_text("Running")
    replaced = page.url.partition("=")[2]
    run(page)
    assert http.job(replaced, wait=30)["status"] == "cancelled"
    expect(page).not_to_have_url(re.compile(replaced))
    expect(figure(page, "Price")).to_contain_text("9.34")
    assert 0 < page.locator("#progress").evaluate("bar => bar.value") < 1
    page.click("#cancel")
    expect(page.locator("#status")).to_have_text("Cancelled")
    expect(page.locator("#cancel")).to_be_hidden()


def test_schemes_are_compared_on_one_plot(page):
    choose_tab(page, "Convergence")
    field(page, "scheme").select_option("symmetrized_euler")
    field(page, "method").select_option("deterministic")
    page.get_by_role("checkbox", name="absorbed euler").check()
    run(page, target_bias="0.1")
    succeeded(page)
    page.reload()
    expect(figure(page, "Order of symmetrized euler")).to_have_text("1.007theory 1.000")
    expect(figure(page, "Order of absorbed euler")).to_contain_text("0.995")
    expect(page.locator("#key li")).to_contain_text(
        ["symmetrized", "fitted order", "theoretical order", "absorbed"]
    )
    expect(page.locator("#chart canvas")).to_have_count(1)
    expect(page.get_by_role("checkbox", name="absorbed euler")).to_be_checked()


@pytest.mark.parametrize("payoff", ["asian_put", "barrier_call"])
def test_a_study_of_a_path_dependent_payoff(page, payoff):
    choose_tab(page, "Convergence")
    field(page, "payoff.type").select_option(payoff)
    field(page, "scheme").select_option("symmetrized_euler")
    run(page, paths="2e5", seed="1", steps="8,16, 32 64")
    succeeded(page)
    expect(figure(page, "Limit of symmetrized euler")).to_contain_text("±")


def test_errors_stand_beside_their_field_and_as_text(page):
    field(page, "payoff.type").select_option("asian_call")
    set_times(page, "payoff.fixing_times", "0.5 -1")
    run(page, **{"model.v0": "<img src=x onerror=alert(1)>"})
    expect(field(page, "model.v0")).to_be_focused()
    expect(field(page, "model.v0")).to_have_accessible_error_message(re.compile("<img src=x onerror"))
    expect(field(page, "payoff.fixing_times")).to_have_accessible_error_message(
        re.compile("entry 2: Must be positive")
    )
    expect(page.locator("img")).to_have_count(0)
    run(page, **{"model.v0": "0.04", "payoff.fixing_times": "0.5 0.25"})
    expect(field(page, "payoff.fixing_times")).to_have_accessible_error_message(
        re.compile("entry 2: 0.25 does not")
    )
    run(page, **{"model.v0": "0.04", "payoff.fixing_times": "0,5 1"})
    expect(field(page, "payoff.fixing_times")).to_have_accessible_error_message(re.compile("decimal point"))
    run(page, **{"payoff.fixing_times": "0.5,0.75, 1", "payoff.observed_fixings": "4,512.50"})
    expect(field(page, "payoff.observed_fixings")).to_have_accessible_error_message(re.compile("thousands"))
    run(page, **{"payoff.observed_fixings": "", "paths": "1000"})
    succeeded(page)
    expect(page.locator("[aria-invalid]")).to_have_count(0)


def test_a_failed_job_and_a_dead_link_say_why(page, service):
    field(page, "scheme").select_option("symmetrized_euler")
    run(page, steps="128", **{"model.kappa": "5000"})
    expect(page.locator("#warnings")).to_contain_text("overflowed")
    page.goto(f"{service.url}/#jobs={'0' * 32}")
    expect(page.locator("#problem")).to_contain_text("No job has this id")


def test_the_copied_curl_gives_the_same_price(page):
    run(page, paths="1e5", seed="3")
    succeeded(page)
    page.click("#copy-curl")
    copied = subprocess.run(
        page.evaluate("navigator.clipboard.readText()"), shell=True, capture_output=True, check=True
    )
    expect(figure(page, "Price")).to_contain_text(f"{json.loads(copied.stdout)['result']['price']:.4f}")


def test_by_keyboard_in_a_narrow_window(page):
    page.set_viewport_size({"width": 340, "height": 640})
    for key in ("Tab", "Tab", "Tab", "ArrowRight", "ArrowRight", "Tab", "ArrowDown", "Tab", "Tab", "Enter"):
        page.keyboard.press(key)
    succeeded(page)
    expect(field(page, "preset")).to_have_value("Model 2")
    expect(page.locator("#status")).to_be_in_viewport()
    assert page.evaluate("document.documentElement.scrollWidth") <= 340


def test_it_asks_for_the_key_and_never_copies_it(blank, tmp_path):
    with Service(tmp_path, api_keys="open-sesame") as guarded:
        blank.goto(guarded.url)
        for key, question in (("wrong", "needs an API key"), ("open-sesame", "was refused")):
            expect(blank.locator("dialog[open]")).to_contain_text(question)
            blank.keyboard.type(key)
            blank.keyboard.press("Enter")
        expect(blank.locator("#run")).to_be_enabled()
        run(blank, paths="1e5")
        succeeded(blank)
        blank.click("#copy-curl")
        expect(blank.locator("#copy-text")).to_contain_text("Bearer $HESTON_API_KEY")


def test_the_api_reference_renders_offline(blank, service):
    blank.goto(f"{service.url}/docs")
    expect(blank.get_by_text("/v1/convergence-studies")).to_be_visible()


def test_every_payoff_of_the_document_is_priced_from_its_own_fields(page):
    types = field(page, "payoff.type").locator("option").evaluate_all("all => all.map((each) => each.value)")
    assert set(types) >= {each["type"] for each in PRODUCTS}
    # The autocallable comes last, as its result is looked at below.
    for name in sorted(types, key=lambda name: name == "autocallable"):
        field(page, "payoff.type").select_option(name)
        with page.expect_response("**/v1/prices") as answer:
            run(page, paths="2000", steps="8")
        assert answer.value.json()["request"]["payoff"]["type"] == name
    expect(figure(page, "Expected life")).to_contain_text("years")
    page.reload()
    expect(field(page, "payoff.call_levels")).to_have_value("1")
