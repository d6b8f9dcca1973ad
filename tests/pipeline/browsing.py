"""Headless Chromium, signed in to a stack's console."""

import shutil
from contextlib import contextmanager

import pytest

from tests.support.waiting import PATIENCE

playwright = pytest.importorskip("playwright.sync_api", reason="the console's tests need the playwright package")
expect = playwright.expect

BROWSERS = ("chromium", "chromium-browser", "google-chrome")
MARKUP = "<img src=x onerror=alert(1)>"


@contextmanager
def chromium():
    executable = next(filter(None, map(shutil.which, BROWSERS)), None)
    if executable is None:
        pytest.skip(f"the console's tests need one of {', '.join(BROWSERS)} on the PATH")
    expect.set_options(timeout=PATIENCE * 1000)
    with playwright.sync_playwright() as driver:
        yield driver.chromium.launch(executable_path=executable)


@contextmanager
def signed_in(browser, stack, token=None, locale="en-GB", **options):
    """Signed in by the link. A script error, a breach of the content policy or a call elsewhere fails the test."""
    home, faults = stack["api"].url, []
    context = browser.new_context(base_url=home, locale=locale, **options)
    page = context.new_page()
    page.set_default_timeout(PATIENCE * 1000)
    page.on("pageerror", faults.append)
    page.on("console", lambda message: "Content Security Policy" in message.text and faults.append(message.text))
    page.on("request", lambda sent: sent.url.removeprefix("blob:").startswith(home) or faults.append(sent.url))
    page.goto(f"/#token={token or stack.token}")
    expect(page.locator(".map-page")).to_be_visible()
    yield page
    context.close()
    assert faults == []
