"""Books in the console: positions, scenarios and the CSV."""

import pytest
from playwright.sync_api import expect

from tests.support.cases import ASIAN, CALL, MODEL_1, MODEL_3, PUT, ROOT
from tests.support.console import (
    PHONE,
    button,
    check_greeks,
    choose_tab,
    field,
    figure,
    has_error,
    job_after,
    paste_positions,
    run,
    scrolls_sideways,
    shows,
    succeeded,
    table_rows,
)
from tests.support.proxies import behind_nginx

pytest_plugins = ["tests.support.browser"]


@pytest.fixture
def book(page):
    choose_tab(page, "Book")
    field(page, "paths").fill("4000")
    return page


def lines(page, part):
    return page.locator(f"#{part} .row summary span")


def test_positions_are_added_edited_and_removed(book, http):
    for _ in range(3):
        button(book, "Add a position").click()
    expect(field(book, "positions[2].label")).to_be_focused()
    field(book, "positions[1].payoff.type").select_option("digital_put")
    field(book, "positions[2].payoff.type").select_option("barrier_put")
    field(book, "positions[2].label").fill("<b>hedge</b>")
    field(book, "positions[2].quantity").fill("-50")
    button(book, "Remove 1 x Digital put 100 to 1Y").click()
    field(book, "positions[1].payoff.strike").fill("95")
    expect(lines(book, "positions")).to_have_text(
        ["1 x Call 100 to 1Y", "<b>hedge</b>: -50 x Barrier put 95 to 1Y"]
    )
    book.get_by_role("checkbox", name="delta").check()
    book.get_by_label("d_price_d_v0").check()

    job = job_after(book, http)
    total, positions = job["result"]["total"], job["result"]["positions"]
    assert [each["payoff"]["strike"] for each in job["request"]["positions"]] == [100, 95]
    assert shows(figure(book, "Total").inner_text(), total["price"], total["standard_error"])
    assert shows(figure(book, "Error bound").inner_text(), total["error_bound"], total["standard_error"])
    check_greeks(table_rows(book, "Greeks of the total"), total["greeks"])
    rows = table_rows(book, "Positions")
    assert [row["Position"] for row in rows] == ["[0] Call 100 to 1Y", "[1] <b>hedge</b>"]
    for row, greeks, position in zip(rows, table_rows(book, "Greeks of one option"), positions, strict=True):
        error = position["standard_error"]
        assert shows(row["Value"], position["value"], error * abs(position["quantity"]))
        for heading in ("Price", "Standard error", "Error bound", "Reference"):
            assert shows(row[heading], position[heading.lower().replace(" ", "_")], error)
        for greek in position["greeks"]:
            assert shows(greeks[greek["name"]], greek["value"], greek["standard_error"])


def test_rows_and_json_are_added_to_the_book(book, http):
    paste_positions(
        book,
        "Label\tQuantity\tType\tStrike\tMaturity\tFixing times\tBarrier\tDirection\tKnock"
        "\tAlready breached\r\n"
        "007\t-2\tAsian call\t100\t1Y\tQuarterly\r\n"
        "\t3\tbarrier_put\t90\t0.5\t\t80\tDown\tIN\tTRUE\r\n",
    )
    paste_positions(book, 'label,type,strike,maturity,fixing_times\n"a, ""b""",asian_put, "95" ,1,0.5 1')
    paste_positions(book, [{"quantity": 5, "payoff": PUT}])
    job = job_after(book, http)
    expected = [
        {
            "label": "007",
            "quantity": -2,
            "payoff": ASIAN | {"maturity": "1Y", "fixing_times": {"frequency": "quarterly"}},
        },
        {
            "quantity": 3,
            "payoff": PUT
            | {
                "type": "barrier_put",
                "maturity": 0.5,
                "barrier": 80,
                "direction": "down",
                "knock": "in",
                "already_breached": True,
            },
        },
        {"label": 'a, "b"', "payoff": ASIAN | {"type": "asian_put", "strike": 95, "fixing_times": [0.5, 1]}},
        {"quantity": 5, "payoff": PUT},
    ]
    direct = http.job(http.submit({"model": MODEL_1, "positions": expected, "paths": 2000}, "portfolios"))
    assert job["request"]["positions"] == direct["request"]["positions"]
    expect(book.locator("#warnings")).to_contain_text("positions[1]: The barrier is already breached")


def test_a_pasted_strike_and_maturity_follow_a_change_of_type(book):
    paste_positions(book, "type\tstrike\tmaturity\nput\t99.125\t6M")
    lines(book, "positions").click()
    field(book, "positions[0].payoff.type").select_option("asian_put")
    expect(lines(book, "positions")).to_have_text(["1 x Asian put 99.125 to 6M"])


def test_a_whole_request_replaces_the_form(book, http):
    button(book, "Add a position").click()
    request = {
        "model": MODEL_3,
        "positions": [{"payoff": PUT}],
        "scenarios": [{"label": "crash", "relative_spot": -0.2, "v0": 0.1}],
        "greeks": ["gamma", "delta"],
        "scheme": "AE",
        "paths": 2000,
        "seed": 5,
    }
    paste_positions(book, request)
    assert job_after(book, http)["request"] == http.job(http.submit(request, "portfolios"))["request"]


def test_what_cannot_be_shown_is_refused_and_never_dropped(book):
    box = field(book, "pasted_positions")
    for pasted, words in (
        ([{"payoff": CALL}, {"payoff": CALL | {"barier": 1}}], 'Position 2: The call has no field "barier"'),
        ([{"payoff": CALL | {"strike": [1, 2]}}], "strike must be one value"),
        ({"positions": [{"payoff": CALL}], "model": MODEL_3, "path": 5}, 'has no field "path"'),
        ({"positions": [{"payoff": {"type": "swap"}}], "model": MODEL_3}, '"swap" is no type of payoff'),
        ("[{", "Is not JSON"),
        ("call\t100\t1", "Needs a row of titles"),
        ("type,strike,maturity\ncall,4,500,1", 'Row 2 has "1" in column 4'),
        ("quantity\ttype\tstrike\tmaturity\n\tcall\t100\t1", "Row 2 has no quantity"),
        ("type,strike,maturity,quantity,label\ncall,100,1,1,000,", "more cells than there are titles"),
        ("quantity\ttype\tstrike\tmaturity\n-2.500\tcall\t100\t1", "Write -2500 if the point"),
        ("type;strike;maturity\ncall;4.500;1", "Write 4500 if the point"),
        ("type,strike,maturity,fixing times\nasian call,100,1Y,3M", '{"frequency": "3M"} for a schedule'),
    ):
        paste_positions(book, pasted)
        has_error(box, words)
    expect(lines(book, "positions")).to_have_count(0)
    expect(field(book, "model.kappa")).to_have_value("5")
    run(book)
    has_error(box, "would not be sent")
    box.fill("")
    run(book)
    expect(book.locator("#positions .error")).to_contain_text("positions: ")


def test_an_error_opens_its_position_among_a_thousand(book):
    positions = [{"payoff": CALL}] * 998 + [
        {"quantity": "1,000", "payoff": ASIAN | {"fixing_times": [0.5, 2]}}
    ]
    paste_positions(book, positions)
    run(book)
    has_error(field(book, "positions[998].quantity"), "quantity: ")
    expect(field(book, "positions[998].quantity")).to_be_focused()
    run(book, **{"positions[998].quantity": "1000"})
    has_error(field(book, "positions[998].payoff.fixing_times"), "entry 2: ")


def test_a_failure_in_a_positions_script_is_marked(book):
    script = {"type": "script", "maturity": 1, "events": [{"times": [1], "script": "pay(log(spot - 100))"}]}
    paste_positions(book, [{"payoff": CALL}, {"payoff": script}])
    run(book)
    has_error(field(book, "positions[1].payoff.events[0].script"), "Line 1, column 5: ")


def test_a_spot_ladder_is_drawn_with_its_errors_also_on_a_phone(book, http):
    book.set_viewport_size(PHONE)
    paste_positions(book, [{"quantity": 100, "payoff": CALL}, {"quantity": -50, "payoff": PUT}])
    button(book, "Add a spot ladder").click()
    field(book, "ladder.reach").fill("40")
    button(book, "Add a spot ladder").click()
    button(book, "Add a scenario").click()
    run(book, **{"scenarios[8].v0": "much"})
    has_error(field(book, "scenarios[8].v0"), "v0: ")
    field(book, "scenarios[8].v0").fill("0.02")

    job = job_after(book, http)
    moves = [scenario["relative_spot"] for scenario in job["request"]["scenarios"]]
    assert moves == [-0.4, -0.3, -0.2, -0.1, 0.1, 0.2, 0.3, 0.4, 0]
    rows = table_rows(book, "Scenarios")
    assert (rows[0]["Scenario"], rows[-1]["Scenario"]) == ("spot -40%", "v0 +0.02")
    for row, scenario in zip(rows, job["result"]["scenarios"], strict=True):
        for heading in ("Change", "Standard error", "Error bound", "Reference"):
            assert shows(
                row[heading], scenario[heading.lower().replace(" ", "_")], scenario["standard_error"]
            )
    expect(book.get_by_role("img", name="against the move of the spot").locator("canvas")).to_be_visible()
    assert not scrolls_sideways(book)


def test_a_large_total_stays_on_one_line_and_captions_in_view_on_a_phone(book, http):
    book.set_viewport_size(PHONE)
    paste_positions(book, [{"quantity": -1e8, "payoff": CALL}])
    job_after(book, http)
    line_count = """number => {
        const range = new Range();
        range.selectNode(number.firstChild);
        return range.getClientRects().length;
    }"""
    assert figure(book, "Total").evaluate(line_count) == 1
    caption = book.locator("#tables caption").bounding_box()
    assert caption["x"] + caption["width"] < PHONE["width"]


def test_a_calibrations_scenarios_run_on_the_book(book, http):
    paste_positions(book, [{"payoff": PUT | {"strike": 4500}}])
    choose_tab(book, "Calibration")
    book.get_by_label("Fit scenarios too").check()
    field(book, "file").set_input_files(ROOT / "examples/chain.csv")
    succeeded(book)
    fit = http.job(book.url.partition("=")[2])["result"]
    job = job_after(book, http, "#use-scenarios")
    assert (job["request"]["model"], job["request"]["scenarios"]) == (fit["model"], fit["scenarios"])
    assert job["request"]["positions"][0]["payoff"]["strike"] == 4500
    row, scenario = table_rows(book, "Scenarios")[-1], job["result"]["scenarios"][-1]
    assert row["Scenario"].startswith("volatility up 1 point")
    assert shows(row["Change"], scenario["change"], scenario["standard_error"])

    expect(book.locator("#model")).to_contain_text("These forwards stay as they are")
    run(book, **{"model.v0": "0.05"})
    expect(book.locator("#scenarios .error")).to_contain_text("came with another model")
    expect(book.locator("#scenarios")).to_contain_text("not the one that 3 scenarios came with")
    button(book, "Keep them").click()
    assert job_after(book, http)["request"]["scenarios"] == fit["scenarios"]


def test_scenarios_of_an_earlier_model_are_removed_and_shifts_stay(book, http):
    scenarios = [{"model": MODEL_3}, {"v0": 0.01}]
    paste_positions(book, {"model": MODEL_1, "positions": [{"payoff": CALL}], "scenarios": scenarios})
    expect(button(book, "Remove them")).to_be_hidden()
    field(book, "preset").select_option(index=1)
    button(book, "Remove them").click()
    expect(lines(book, "scenarios")).to_have_text(["v0 +0.01"])
    expect(button(book, "Remove them")).to_be_hidden()


def test_the_csv_is_downloaded_with_a_key_under_a_prefix(blank, tmp_path):
    with behind_nginx(tmp_path, api_keys="open-sesame") as (service, address):
        request = {"model": MODEL_1, "positions": [{"label": "été", "payoff": CALL}], "paths": 2000}
        job_id = service.http.submit(request, "portfolios")
        blank.goto(address)
        blank.get_by_label("API key", exact=True).fill("open-sesame")
        blank.keyboard.press("Enter")
        button(blank, "Recent jobs").click()
        button(blank, f"Open book {job_id[:8]}").click()
        with blank.expect_download() as download:
            button(blank, "Download CSV").click()
        assert download.value.suggested_filename == f"heston-{job_id}.csv"
        assert download.value.path().read_bytes() == service.http.get(f"/v1/jobs/{job_id}/result.csv").content
