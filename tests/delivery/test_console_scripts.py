"""The console's editor of scripts, in a real Chromium."""

import re

import pytest
from playwright.sync_api import expect

from tests.support.cases import MODEL_1, ROOT
from tests.support.console import (
    button,
    choose_tab,
    field,
    figure,
    has_error,
    job_after,
    paste_model,
    run,
    set_times,
    succeeded,
    table,
)
from tests.support.script_examples import script_examples

pytest_plugins = ["tests.support.browser"]

EXAMPLES = script_examples()
SMALL_RUN = {"paths": 2000, "seed": 1}
EXAMPLE_MENU = '[name="payoff.example"]'
CHANGES = "#payoff .changes"
VARIABLES = "payoff.variables"


@pytest.fixture
def editor(page):
    field(page, "payoff.type").select_option("script")
    for name, value in SMALL_RUN.items():
        field(page, name).fill(str(value))
    return page


def part(page, index, name):
    return field(page, f"payoff.events[{index}].{name}")


def is_marked(page, index, line, before, token):
    """The page has one mark. It and the caret are in this event's line, on the token after `before`."""
    expect(page.locator("mark")).to_have_count(1)
    marked_line = page.locator(".event").nth(index).locator(".lines > span").nth(line - 1)
    assert marked_line.locator("mark").text_content() == token
    assert marked_line.evaluate("line => line.firstChild.textContent") == before
    box = part(page, index, "script")
    expect(box).to_be_focused()
    lines_to_caret = box.evaluate("box => box.value.slice(0, box.selectionStart)").split("\n")
    assert (len(lines_to_caret), lines_to_caret[-1]) == (line, before)


def test_the_first_trade_prices_whatever_was_chosen_before(page, http):
    field(page, "preset").select_option("Model 4")
    field(page, "payoff.maturity").fill("0.25")
    field(page, "model.spot").fill("5000")
    field(page, "payoff.type").select_option("script")
    field(page, "paths").fill("2000")
    job = job_after(page, http)
    assert job["request"]["payoff"]["variables"] == {"initial": 5000}
    assert job["request"]["model"]["valuation_date"] is None
    assert 0.7 < job["result"]["price"] < 1.05
    field(page, "payoff.type").select_option("call")
    expect(field(page, "payoff.maturity")).to_have_value("0.25")
    expect(page.locator(EXAMPLE_MENU)).to_be_hidden()


def test_each_example_is_priced_as_its_file_states_it(editor, http):
    expect(editor.locator(f"{EXAMPLE_MENU} option")).to_have_count(len(EXAMPLES) + 1)
    for name, example in EXAMPLES.items():
        paste_model(editor, example["model"])
        editor.select_option(EXAMPLE_MENU, name)
        shown = job_after(editor, http)
        direct = http.job(http.submit(example | SMALL_RUN), wait=60)
        assert shown["request"] == direct["request"], name


def test_the_examples_are_no_part_of_the_api(http):
    assert not any("console" in path for path in http.get("/openapi.json").json()["paths"])


def test_an_example_gives_a_preset_the_dates_that_it_lacks_and_says_so(editor, http):
    editor.select_option(EXAMPLE_MENU, "snowball")
    expect(editor.locator(CHANGES)).to_contain_text(re.compile("2026-03-02.*XNYS"))
    field(editor, "preset").select_option("Model 3")
    model = job_after(editor, http)["request"]["model"]
    assert (model["kappa"], model["valuation_date"], model["calendar"]) == (6.21, "2026-03-02", "XNYS")


def test_each_example_is_the_same_trade_at_another_spot(editor, http):
    """Fails for an example with a price level that is not a variable equal to its spot."""
    for name in EXAMPLES:
        prices = {}
        for spot in (100, 5000):
            paste_model(editor, MODEL_1 | {"spot": spot})
            editor.select_option(EXAMPLE_MENU, name)
            prices[spot] = job_after(editor, http)["result"]["price"]
        # It pays a share of a notional, or an amount that goes with the price.
        assert prices[5000] / prices[100] in (pytest.approx(1), pytest.approx(50)), name


def test_an_example_keeps_a_fitted_model(page, http):
    choose_tab(page, "Calibration")
    field(page, "file").set_input_files(ROOT / "examples/chain.csv")
    succeeded(page)
    fitted = job_after(page, http, "#use-model")["request"]["model"]
    field(page, "payoff.type").select_option("script")
    page.select_option(EXAMPLE_MENU, "snowball")
    expect(page.locator(CHANGES)).to_contain_text("initial is set to today's level")
    field(page, "paths").fill("2000")
    request = job_after(page, http)["request"]
    assert request["model"] == fitted | {"calendar": "XNYS"}
    assert request["payoff"]["variables"]["initial"] == fitted["spot"]


@pytest.mark.parametrize("days", [{"calendar": "XLON"}, {"holidays": ["2027-12-24"]}])
def test_an_example_keeps_the_models_own_dates(editor, http, days):
    own = {"valuation_date": "2027-01-31"} | days
    paste_model(editor, MODEL_1 | own)
    editor.select_option(EXAMPLE_MENU, "snowball")
    expect(editor.locator(CHANGES)).to_be_hidden()
    model = job_after(editor, http)["request"]["model"]
    assert model.items() >= ({"calendar": None} | own).items()


def test_edited_terms_outlast_a_preset_and_a_look_at_the_examples(editor):
    editor.select_option(EXAMPLE_MENU, "lookback")
    field(editor, VARIABLES).fill("lowest = 90\nunfinished")
    part(editor, 1, "script").fill("pay(2 * lowest)")
    expect(editor.locator(EXAMPLE_MENU)).to_have_value("")
    field(editor, "preset").select_option("Model 2")
    for name in ("snowball", "accumulator", ""):
        editor.select_option(EXAMPLE_MENU, name)
    expect(field(editor, VARIABLES)).to_have_value("lowest = 90\nunfinished")
    expect(part(editor, 1, "script")).to_have_value("pay(2 * lowest)")


def test_events_are_added_and_removed_and_survive_a_link(editor, http):
    button(editor, "Add event").click()
    expect(part(editor, 2, "times")).to_be_focused()
    set_times(editor, "payoff.events[2].times", {"frequency": "6M"})
    part(editor, 2, "values").fill("amount = 2, 3")
    part(editor, 2, "script").fill("\npay(amount)\n")
    editor.get_by_label("Remove event 1").click()
    editor.get_by_label("Remove event 1").click()
    expect(editor.get_by_label("Remove event 1")).to_be_disabled()
    field(editor, VARIABLES).fill("")
    field(editor, "model.rate").fill("0")
    field(editor, "payoff.payment_lag").fill("5D")
    job = job_after(editor, http)
    assert job["result"]["price"] == pytest.approx(5)
    assert job["request"]["payoff"]["payment_lag"] == "5D"

    editor.reload()
    expect(part(editor, 0, "times.frequency")).to_have_value("6M")
    field(editor, "payoff.type").select_option("call")
    field(editor, "payoff.type").select_option("script")
    assert job_after(editor, http)["request"] == job["request"]


@pytest.mark.parametrize(
    ("script", "line", "before", "token"),
    [
        ("\n# <b>a note</b>\nif spot > 1:\n    pay(spot / intial)", 4, "    pay(spot / ", "intial"),
        ("  x = 1\n  pay(x * 5%)", 2, "  pay(x * 5", "%"),
        ("if spot > 1\n    pay(1)", 1, "if spot > 1", " "),
        ("", 1, "", " "),
    ],
)
def test_a_mistake_is_marked_in_place_until_it_is_mended(editor, script, line, before, token):
    box = part(editor, 1, "script")
    box.fill(script)
    run(editor)
    has_error(box, f"Line {line}, column {len(before) + 1}: ")
    is_marked(editor, 1, line, before, token)
    box.fill("pay(1)")
    expect(editor.locator("mark")).to_have_count(0)
    run(editor)
    succeeded(editor)
    expect(editor.locator("[aria-invalid]")).to_have_count(0)


def test_a_failure_on_a_path_is_marked_also_from_its_link(editor):
    part(editor, 1, "script").fill("gain = spot - initial\npay(1 + log(gain))")
    for show in (lambda: run(editor), editor.reload):
        show()
        expect(editor.locator("#status")).to_have_text("Failed")
        has_error(part(editor, 1, "script"), "Line 2, column 9: ")
        is_marked(editor, 1, 2, "pay(1 + ", "log")


def test_a_failure_is_not_marked_in_a_script_that_has_changed_since(editor, service):
    part(editor, 1, "script").fill("pay(log(spot - initial))")
    with service.workers_paused():
        run(editor)
        expect(editor.locator("#status")).to_have_text("Queued")
        part(editor, 1, "script").fill("pay(spot)")
    expect(editor.locator("#warnings")).to_contain_text("Line 1, column 5: ")
    expect(editor.locator("mark, [aria-invalid]")).to_have_count(0)


def test_errors_of_the_other_terms_stand_beside_their_fields(editor):
    for name, text, words in (
        ("payoff.events[1].times", "0.5 2", "times, entry 2: 2.0 is past the maturity"),
        ("payoff.events[1].times", "", "times: "),
        ("payoff.events[0].values", "coupon = 0.04", "coupon: Its length is 1"),
        ("payoff.events[0].values", "coupon = 0.04 much", "coupon, entry 2: "),
        ("payoff.events[0].values", "0.04 0.08", "Line 1 needs a name"),
        (VARIABLES, "initial = 1,5", "initial: "),
        (VARIABLES, "initial = 100\nspot = 1", "a word of the language"),
        (VARIABLES, "initial = 100\ninitial = 90", "Line 2 gives initial again"),
        ("payoff.payment_lag", "soon", "is not a lag"),
    ):
        box = field(editor, name)
        sound = box.input_value()
        run(editor, **{name: text})
        has_error(box, words)
        box.fill(sound)
    set_times(editor, "payoff.events[1].times", {"frequency": "often"})
    run(editor)
    has_error(part(editor, 1, "times.frequency"), "is not a frequency")


def test_enter_and_tab_indent_and_the_keyboard_is_never_trapped(editor):
    box, keys = part(editor, 1, "script"), editor.keyboard
    part(editor, 1, "values").focus()
    keys.press("Tab")
    expect(box).to_be_focused()
    keys.press("Tab")
    expect(button(editor, "Add event")).to_be_focused()

    box.fill("")
    keys.type("if spot > 1:  # up\npay(1)\nstop()\n")
    keys.press("Shift+Tab")
    keys.type("pay(2)")
    typed = "if spot > 1:  # up\n    pay(1)\n    stop()\npay(2)"
    expect(box).to_have_value(typed)
    keys.press("ControlOrMeta+a")
    keys.press("Tab")
    expect(box).to_have_value("    " + typed.replace("\n", "\n    "))
    keys.press("ControlOrMeta+z")
    expect(box).to_have_value(typed)
    keys.press("Escape")
    keys.press("Tab")
    expect(button(editor, "Add event")).to_be_focused()


def test_a_daily_trades_result_is_compact_and_fits_a_phone(editor, http):
    editor.set_viewport_size({"width": 340, "height": 640})
    editor.select_option(EXAMPLE_MENU, "accumulator")
    script = job_after(editor, http)["result"]["script"]
    rows = table(editor, "By date").locator("tr")
    assert rows.count() == len(script["dates"]) + 1 > 250
    assert editor.get_by_role("region", name="By date").bounding_box()["height"] < 400

    def numbers(cell):
        return [float(number) for number in cell.text_content().split("±")]

    def close_to(mean, error):
        return pytest.approx([mean, error], abs=error / 10)

    date, payment, stop = rows.nth(21).locator("td").all()
    expected = script["dates"][20]
    assert date.text_content() == expected["date"]
    assert numbers(payment) == close_to(expected["expected_payment"], expected["payment_standard_error"])
    assert numbers(stop) == close_to(expected["stop_chance"], expected["stop_standard_error"])
    shares = next(each for each in script["variables"] if each["name"] == "shares")
    cell = table(editor, "Variables").locator("tr", has_text="shares").locator("td").last
    assert numbers(cell) == close_to(shares["mean"], shares["standard_error"])
    expect(figure(editor, "Past events")).to_have_count(0)

    assert editor.evaluate("document.documentElement.scrollWidth") <= 340
    assert part(editor, 0, "script").evaluate("box => box.scrollHeight === box.clientHeight")


def test_past_events_are_counted(editor):
    part(editor, 0, "times").fill("2026-01-02 2026-02-02")
    run(editor, **{"model.valuation_date": "2026-03-02"})
    expect(figure(editor, "Past events")).to_have_text("2did not run")


def test_a_script_has_a_convergence_study(editor, http):
    choose_tab(editor, "Convergence")
    field(editor, "steps").fill("8 16 32")
    field(editor, "paths").fill("2000")
    assert job_after(editor, http)["request"]["payoff"]["type"] == "script"


def test_the_dates_keep_their_place_while_the_job_runs(editor):
    editor.select_option(EXAMPLE_MENU, "accumulator")
    run(editor, paths="1e8")
    expect(table(editor, "By date")).to_be_visible()
    scrolled = editor.evaluate_handle(
        "() => Object.assign(document.querySelector('.scrolling'), { scrollTop: 900 })"
    )
    editor.click("#cancel")
    expect(editor.locator("#status")).to_have_text("Cancelled")
    assert not scrolled.evaluate("dates => dates.isConnected")
    expect(editor.get_by_role("region", name="By date")).to_have_js_property("scrollTop", 900)
