"""Greeks in the console, and where their result stands."""

from playwright.sync_api import expect

from tests.support.cases import GREEKS_OF_ONE_ASSET
from tests.support.console import (
    PHONE,
    button,
    check_greeks,
    field,
    figure,
    job_after,
    scrolls_sideways,
    shows,
    table_rows,
)

pytest_plugins = ["tests.support.browser"]


def test_every_greek_of_one_asset_is_shown_with_its_errors(page, http):
    page.set_viewport_size(PHONE)
    expect(page.locator("#greeks label:visible")).to_have_text([str(name) for name in GREEKS_OF_ONE_ASSET])
    for box in page.locator("#greeks input:visible").all():
        box.check()
    field(page, "paths").fill("4000")
    job = job_after(page, http)
    assert job["request"]["scheme"] == "quadratic_exponential"
    assert job["request"]["greeks"] == GREEKS_OF_ONE_ASSET
    rows = table_rows(page, "Greeks")
    check_greeks(rows, job["result"]["greeks"])
    assert "Asset" not in rows[0]
    expect(figure(page, "Price")).to_be_in_viewport()
    assert not scrolls_sideways(page)


def test_an_american_is_led_to_its_reference(page, http):
    expect(page.locator("#reference-hint")).to_be_hidden()
    field(page, "payoff.type").select_option("american_put")
    expect(page.locator("#reference-hint")).to_be_visible()
    page.locator("#greeks input:visible").first.check()
    with page.expect_response("**/v1/reference-prices") as answered:
        button(page, "Reference only").click()
    (expected,) = answered.value.json()["prices"]
    shown = page.locator("#reference dd").first
    expect(shown).to_contain_text("PDE")
    assert shows(shown.inner_text(), expected["price"], expected["error_estimate"])
    expect(page.locator("#reference table")).to_contain_text("delta")

    field(page, "payoff.type").select_option("script")
    button(page, "Reference only").click()
    expect(page.locator("#payoff .error")).to_contain_text("Has no formula and no PDE. Press Run")
    field(page, "paths").fill("2000")
    job_after(page, http)
    expect(page.locator("#reference")).to_be_hidden()


def test_the_result_stays_in_view_beside_a_long_form(page, http):
    field(page, "payoff.type").select_option("autocallable")
    field(page, "paths").fill("2000")
    field(page, "seed").scroll_into_view_if_needed()
    job_after(page, http)
    expect(field(page, "seed")).to_be_in_viewport()
    expect(field(page, "preset")).not_to_be_in_viewport()
    expect(page.locator("#status")).to_be_in_viewport(ratio=1)
    expect(figure(page, "Price")).to_be_in_viewport(ratio=1)
