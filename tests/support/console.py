"""What a user does and sees in the console."""

from playwright.sync_api import expect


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
