"""Fixtures of a real Chromium. A test module names this in its `pytest_plugins`."""

import os
import shutil

import pytest
from playwright.sync_api import expect, sync_playwright

QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-sync", "--disable-quic"]
expect.set_options(timeout=30_000)


@pytest.fixture(scope="module")
def browser():
    binary = os.environ.get("CHROMIUM") or shutil.which("chromium")
    assert binary, "install Chromium, or name it in CHROMIUM"
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=binary, args=QUIET)


@pytest.fixture
def blank(browser):
    """A page on which any script error, broken content policy or foreign request fails the test."""
    with browser.new_context(permissions=["clipboard-read", "clipboard-write"]) as context:
        page, faults = context.new_page(), []
        page.on("pageerror", lambda error: faults.append(error))
        page.on(
            "console",
            lambda note: note.type == "error" and "Failed to load" not in note.text and faults.append(note),
        )
        page.on(
            "request", lambda sent: sent.url.startswith(("http://127.0.0.1:", "data:")) or faults.append(sent)
        )
        yield page
        assert not faults


@pytest.fixture
def page(blank, service):
    blank.goto(service.url)
    expect(blank.locator("#run")).to_be_enabled()
    return blank
