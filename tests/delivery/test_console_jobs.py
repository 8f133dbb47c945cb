"""Recent jobs in the console, and what a reopened job puts in the form."""

import pytest
from playwright.sync_api import expect

from tests.support.cases import ASIAN, BARRIER, CALL, ENDLESS, MODEL_1, MODEL_3, SMALL
from tests.support.console import PHONE, button, field, job_after, open_job, run, succeeded
from tests.support.leverages import FIXED_DROPS, LEVERED, chain_of
from tests.support.products import INDEX, NOTE, PRODUCTS

pytest_plugins = ["tests.support.browser"]

DATED = MODEL_1 | {"valuation_date": "2026-03-02", "calendar": "XLON", "holidays": ["2026-07-01"]}
ROLLED = {"start": "2026-04-04", "end": "2026-12-04", "frequency": "2M", "roll": "modified_following"}
SCRIPT = {
    "type": "script",
    "maturity": 1,
    "variables": {"strike": 100},
    "events": [
        {
            "times": {"frequency": "6M"},
            "values": {"size": [1, 2]},
            "script": 'pay(size * (price("best") - strike))',
        }
    ],
}
SEVERAL = {
    "assets": [
        {"name": "best", "model": MODEL_1},
        {"name": "7203", "model": MODEL_3, "quanto": {"fx_volatility": 0.1, "correlation": -0.2}},
        {"name": "Euro, 50", "model": LEVERED | FIXED_DROPS},
    ],
    "correlation": [[1, 0.5, 0.4], [0.5, 1, 0.3], [0.4, 0.3, 1]],
    "rate_curve": [{"time": 1, "discount": 0.97}],
}
AVERAGE = {
    "combine": "average",
    "of": ["Euro, 50", "best"],
    "weights": [0.7, 0.3],
    "initial_prices": [95, 105],
}
SIZE = {"paths": 2000, "steps": 8}

REQUESTS = {
    "a price": (
        "prices",
        {
            "model": DATED,
            "payoff": ASIAN | {"fixing_times": ROLLED, "payment_lag": "2B", "average": "geometric"},
            "greeks": ["gamma", "delta"],
            "target_standard_error": 0.2,
            "variance_reduction": False,
        },
    ),
    "a study": (
        "convergence-studies",
        {
            "model": SEVERAL,
            "payoff": NOTE | {"underlying": {"combine": "worst"}},
            "steps": [4, 8, 16],
            "paths": 2000,
            "target_bias": 0.01,
        },
    ),
    "a book": (
        "portfolios",
        SIZE
        | {
            "model": MODEL_1,
            "positions": [
                {"label": "12", "quantity": -0.5, "payoff": each}
                for each in [*PRODUCTS[1:], BARRIER | {"monitoring_times": [0.5]}]
            ],
            "scenarios": [{"spot": -5, "rate": 0.01}, {"label": "other", "model": MODEL_3, "rho": 0.1}],
        },
    ),
    "a book on several assets": (
        "portfolios",
        SIZE
        | {
            "model": SEVERAL,
            "positions": [
                {"payoff": CALL | {"strike": 1, "underlying": AVERAGE}},
                {"payoff": CALL | {"underlying": {"of": ["7203"]}}},
                {"payoff": SCRIPT},
            ],
            "greeks": ["d_price_d_correlation"],
            "scenarios": [{"asset": "7203", "relative_spot": 0.1, "correlation": -0.1}],
        },
    ),
}


@pytest.mark.parametrize("name", REQUESTS)
def test_a_reopened_job_is_repeated_with_nothing_lost(blank, service, http, name):
    route, request = REQUESTS[name]
    first = http.job(http.submit(request, route), wait=60)
    open_job(blank, service, first["id"])
    again = job_after(blank, http)
    assert again["request"] == first["request"]
    assert again["result"] == first["result"]


def test_a_reopened_calibration_keeps_its_quotes_and_constraints(blank, service, http):
    request = chain_of(INDEX, maturities=(0.25, 1)) | {
        "fixed": {"kappa": 2.5},
        "bounds": {"lower": {"rho": -0.9}, "upper": {"sigma": 2}},
        "start": {"v0": 0.02},
        "previous": {"theta": 0.05},
        "pull": 0.001,
        "scenarios": True,
    }
    first = http.job(http.submit(request, "calibrations"), wait=60)
    open_job(blank, service, first["id"])
    expect(blank.locator("#reopened-quotes")).to_contain_text("22 quotes of 2 dates")
    expect(field(blank, "fixed.kappa")).to_have_value("2.5")
    expect(blank.locator("#file-settings")).to_be_hidden()
    assert job_after(blank, http)["request"] == first["request"]


def test_jobs_of_every_kind_are_listed_opened_cancelled_and_deleted(page, http):
    page.set_viewport_size(PHONE)
    oldest = http.submit(SMALL)
    for _ in range(16):
        http.submit(SMALL | SIZE)
    fit = http.submit(chain_of(INDEX, maturities=(0.25, 1)), "calibrations")
    study = http.submit(SMALL | {"steps": [4, 8, 16]}, "convergence-studies")
    note = http.submit(SMALL | {"payoff": NOTE})
    http.result(note)
    endless = http.submit(ENDLESS)
    button(page, "Recent jobs").click()
    rows = page.locator("#job-rows tr")
    newest = [f"Price {endless[:8]}", f"Price {note[:8]}", f"Study {study[:8]}", f"Calibration {fit[:8]}"]
    expect(rows).to_contain_text(newest)
    assert page.locator("#jobs-dialog").evaluate("dialog => dialog.scrollWidth === dialog.clientWidth")

    button(page, f"Cancel price {endless[:8]}").click()
    expect(rows.first).to_contain_text("Cancelled")
    button(page, "Older").click()
    expect(rows.first).to_contain_text(oldest[:8])
    button(page, "Newer").click()
    button(page, f"Open price {note[:8]}").press("Enter")
    succeeded(page)
    expect(field(page, "payoff.call_levels")).to_have_value("null 1.05 1 0.95")
    assert page.url.endswith(f"#jobs={note}")

    button(page, "Recent jobs").click()
    page.once("dialog", lambda question: question.dismiss())
    button(page, f"Delete study {study[:8]}").click()
    page.once("dialog", lambda question: question.accept())
    button(page, f"Delete price {note[:8]}").click()
    expect(rows.nth(1)).to_contain_text(study[:8])
    assert http.get(f"/v1/jobs/{note}").status_code == 404
    expect(page.locator("#job")).to_be_hidden()
    assert "#" not in page.url


def test_a_job_that_is_deleted_elsewhere_does_not_hold_up_the_next(page, http):
    run(page, paths="1e9")
    expect(page.locator("#status")).to_contain_text("Running")
    http.delete(f"/v1/jobs/{page.url.partition('=')[2]}")
    expect(page.locator("#problem")).to_contain_text("No job has this id")
    expect(page.locator("#job")).to_be_hidden()
    field(page, "paths").fill("2000")
    job_after(page, http)


def test_two_quick_presses_of_run_leave_no_job_running_unseen(page, http):
    field(page, "paths").fill("1e9")
    with page.expect_response("**/cancel") as cancelled:
        page.locator("#run").evaluate("run => { run.click(); run.click(); }")
    expect(page.locator("#status")).to_contain_text("Running")
    assert cancelled.value.json()["id"] not in page.url
    page.click("#cancel")
    expect(page.locator("#status")).to_contain_text("Cancelled")


def test_an_example_script_adds_no_dates_to_a_reopened_job(page, service, http):
    field(page, "payoff.type").select_option("script")
    field(page, "payoff.example").select_option("snowball")
    first = http.job(http.submit(SIZE | {"model": MODEL_1, "positions": [{"payoff": CALL}]}, "portfolios"))
    page.goto(f"{service.url}/#jobs={first['id']}")
    succeeded(page)
    assert job_after(page, http)["request"] == first["request"]
