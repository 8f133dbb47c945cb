"""What a user does and sees in the console."""

import json
import re

import pytest
from playwright.sync_api import expect

PHONE = {"width": 340, "height": 640}


def field(page, name):
    return page.locator(f'[name="{name}"]:visible')


def run(page, **values):
    for name, value in values.items():
        field(page, name).fill(value)
    page.click("#run")


def figure(page, name):
    return page.locator("#figures div", has=page.get_by_text(name, exact=True)).locator("dd")


def succeeded(page):
    expect(page.locator("#status")).to_contain_text("Succeeded")


def job_after(page, http, button="#run"):
    """Presses the button, and gives the job that it starts, once the page shows its result."""
    before = page.url
    page.click(button)
    expect(page).not_to_have_url(before)
    succeeded(page)
    return http.job(page.url.partition("=")[2])


def button(page, name):
    return page.get_by_role("button", name=name, exact=True)


def choose_tab(page, name):
    page.get_by_role("radio", name=name, exact=True).check()


def paste_model(page, model):
    field(page, "pasted_model").fill(json.dumps(model))


def paste_positions(page, pasted):
    field(page, "pasted_positions").fill(pasted if isinstance(pasted, str) else json.dumps(pasted))
    button(page, "Add these").click()


def set_times(page, name, times):
    """`times` is the text of a list, or the fields of a schedule."""
    if isinstance(times, str):
        field(page, f"{name}.form").select_option("list")
        field(page, name).fill(times)
        return
    field(page, f"{name}.form").select_option("schedule")
    for part, text in times.items():
        if part == "roll":
            field(page, f"{name}.roll").select_option(text)
        else:
            field(page, f"{name}.{part}").fill(text)


def curve(page, title):
    """The line that sums up one of the model's tables."""
    return page.locator(".curve summary", has_text=title)


def open_job(page, service, job_id):
    page.goto("about:blank")
    page.goto(f"{service.url}/#jobs={job_id}")
    succeeded(page)


def has_error(box, words):
    expect(box).to_have_accessible_error_message(re.compile(re.escape(words)))


def table(page, caption):
    return page.locator("#tables table", has=page.locator("caption", has_text=caption))


def table_rows(page, caption):
    """Each row's texts, by their headings."""
    expect(table(page, caption)).to_be_visible()
    headings, *rows = table(page, caption).evaluate(
        "table => [...table.rows].map((row) => [...row.cells].map((cell) => cell.textContent))"
    )
    return [dict(zip(headings, row, strict=True)) for row in rows]


def shows(text, number, error):
    """Whether a text starts with this number, to the second digit of its error."""
    if number is None:
        return text == "unknown"
    shown = float(re.match(r"-?[\d.]+(e[-+]\d+)?", text)[0])
    return shown == pytest.approx(number, abs=error / 15, rel=1e-7)


def check_greeks(rows, greeks):
    for row, greek in zip(rows, greeks, strict=True):
        assert (row["Name"], row["Unit"]) == (greek["name"], greek["unit"])
        for heading in ("Value", "Error bound", "Standard error", "Reference", "Bias"):
            number = greek[heading.lower().replace(" ", "_")]
            assert shows(row[heading], number, greek["standard_error"]), (row, greek)


def scrolls_sideways(page):
    return page.evaluate("document.documentElement.scrollWidth > innerWidth")
