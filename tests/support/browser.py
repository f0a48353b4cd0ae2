"""Headless Chromium. It starts once for a module, whose tests must share `IN_ONE_LOOP`."""

from pathlib import Path

import pytest
import pytest_asyncio
from playwright.async_api import async_playwright, expect

from tests.support.processes import PATIENCE
from tests.support.web import tool

IN_ONE_LOOP = pytest.mark.asyncio(loop_scope="module")
PHONE, DESKTOP = {"width": 360, "height": 740}, {"width": 1440, "height": 850}
FLAGS = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]
LEGIBILITY = Path(__file__).with_name("legibility.js").read_text(encoding="utf-8")

expect.set_options(timeout=PATIENCE * 1000)


@pytest_asyncio.fixture(scope="module", loop_scope="module")
async def browser():
    path = tool("chromium", "chromium-browser", "google-chrome")
    async with async_playwright() as playwright:
        started = await playwright.chromium.launch(executable_path=path, args=FLAGS)
        yield started
        await started.close()


@pytest_asyncio.fixture(loop_scope="module")
async def page(browser):
    """The test fails if the page logs anything, other than that its service has gone."""
    opened, errors = await browser.new_page(viewport=DESKTOP), []
    opened.on("console", lambda message: "net::ERR" in message.text or errors.append(message.text))
    opened.on("pageerror", errors.append)
    yield opened
    await opened.close()
    assert errors == []


async def assert_legible(page):
    for theme in "dark", "light":
        await page.evaluate("theme => document.documentElement.dataset.theme = theme", theme)
        faults = (await page.evaluate(LEGIBILITY))["faults"]
        assert not faults, f"In the {theme} theme: {faults}"
