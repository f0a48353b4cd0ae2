"""The page, in headless Chromium."""

import asyncio
import re
import subprocess
from contextlib import asynccontextmanager

from playwright.async_api import async_playwright, expect

from intgarch import backtest
from tests.support.made_bars import made_bars, rescaled
from tests.support.processes import COMMAND, PATIENCE, eventually
from tests.support.service import latest
from tests.support.web import running_site, store_bars, tool

FLAGS = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]
expect.set_options(timeout=PATIENCE * 1000)


@asynccontextmanager
async def browser_page(width=1440):
    """A page, and the list into which its errors and warnings go."""
    path = tool("chromium", "chromium-browser", "google-chrome")
    async with async_playwright() as playwright:
        browser = await playwright.chromium.launch(executable_path=path, args=FLAGS)
        page, errors = await browser.new_page(viewport={"width": width, "height": 850}), []
        page.on("console", lambda message: errors.append(message.text))
        page.on("pageerror", errors.append)
        yield page, errors
        await browser.close()


async def test_the_demo_changes_without_a_reload_opens_a_symbol_and_says_when_it_is_gone(tmp_path):
    log = tmp_path / "demo.log"
    async with browser_page() as (page, errors):
        with log.open("w") as file:
            demo = subprocess.Popen([*COMMAND, "demo"], stdout=subprocess.DEVNULL, stderr=file)
        try:
            printed = await eventually(lambda: re.search(r"dashboard is at (\S+)", log.read_text()))
            await page.goto(printed[1])
            await page.evaluate("window.neverReloaded = true")
            volatility = page.locator('[data-symbol="DEMO-FX"] .volatility')
            await expect(volatility).to_have_text(re.compile(r"\d%"))
            await expect(volatility).not_to_have_text(await volatility.inner_text())

            await volatility.click()
            await expect(page.locator("#symbol")).to_have_text("DEMO-FX")
            await expect(page.locator("#fit")).to_contain_text("Fitted to")
            await expect(page.locator("#scorecard")).to_contain_text("QLIKE")
            await expect(page.locator("#outcomes path.var99")).to_be_attached()
            await page.locator("#ranges").hover()
            await expect(page.locator("#ranges .readout")).to_contain_text("H, as publishednone")
            await page.locator('[data-symbol="DEMO-STOCK"] .diamond').click()
            await expect(page.locator("#notes")).to_contain_text("Earnings on")
            await expect(page.locator("#ranges .event-mark")).to_have_attribute(
                "d", re.compile("Z")
            )
            await page.locator("#health").click()
            await expect(page.locator("#health-dialog")).to_contain_text("Reconnects")
            await page.keyboard.press("Escape")
            await expect(page.locator("#portfolios")).to_contain_text("in 250 days, 2.5 expected")
            await page.locator("#portfolios button").click()
            await expect(page.locator("#contributors")).to_contain_text("DEMO-COIN−120,000")
            await expect(page.locator("#portfolio-record path.var99")).to_be_attached()
            assert await page.evaluate("window.neverReloaded")
            assert errors == []
        finally:
            demo.terminate()
            await asyncio.to_thread(demo.wait, PATIENCE)
        await expect(page.locator("#banners")).to_contain_text("The service does not answer.")


async def test_on_a_phone_by_keyboard_many_symbols_are_searched_sorted_and_stay_text(server):
    markup, bars = '<img src=x onerror="alert(1)">&amp;#?', made_bars(30)
    async with browser_page(width=390) as (page, errors), running_site(server.url, "NEW") as site:
        await page.goto(site.url)
        rows = page.locator("#rows .row")
        await expect(rows).to_contain_text(["No forecast"])
        await store_bars(server.url, bars[:3], *(f"S{number}" for number in range(400)))
        await store_bars(server.url, rescaled(bars, 1.3 ** (bars.day.astype(int) % 2)), markup)
        await expect(page.locator("#count")).to_have_text("402 symbols")
        assert await rows.count() < 40

        await page.locator("#grid").press("End")
        await expect(page.locator('[aria-selected="true"] .symbol')).to_have_text("S399")
        await page.get_by_role("button", name="Return vol.").press("Enter")
        await expect(rows.first.locator(".symbol")).to_have_text(markup)

        await page.keyboard.type("/<IMG")
        await expect(page.locator("#count")).to_have_text("1 of 402 symbols")
        await page.keyboard.press("Enter")
        await expect(page.locator("#symbol")).to_have_text(markup)
        published = latest(server.client, markup)
        for at, name in enumerate(["return_volatility", "volatility"]):
            await expect(page.locator("#figures .big").nth(at)).to_have_text(
                f"{published[name]:.2%}"
            )
        await expect(page.locator("#notes")).to_contain_text("Warming up")
        await expect(page.locator("#outcomes")).to_contain_text("There is no record yet")
        await page.locator("#ranges").press("ArrowLeft")
        await expect(page.locator("#ranges .readout")).to_contain_text("Fri 31 Jan 2020")
        assert await page.locator("main img").count() == 0
        assert await page.evaluate("document.documentElement.scrollWidth") == 390

        await page.keyboard.press("Escape")
        await expect(page.locator("#grid")).to_be_focused()
        await page.locator("#theme").click()
        await page.reload()
        await expect(page.locator("html")).to_have_attribute("data-theme", "dark")
        assert errors == []


async def test_a_breach_shows_in_the_table_and_alerts_and_loaded_history_has_a_record(server):
    bars, long = made_bars(30), made_bars(100)
    close = bars.close[-1].item()
    await store_bars(server.url, long, "LONG")
    await store_bars(server.url, bars, "ABC", "CALM")
    async with browser_page() as (page, errors), running_site(server.url, "ABC", "CALM") as site:
        await page.goto(site.url)
        await site.trade("CALM", close)
        await site.trade("ABC", close, 0.89 * close)
        row = page.locator('[data-symbol="ABC"]')
        await expect(row.locator(".status")).to_contain_text("Past VaR 99")
        await expect(row.locator(".move")).to_have_text("−11.65%")
        morning, now = latest(server.client, "ABC"), await site.get("/api/live/ABC")
        await expect(row.locator(".volatility")).to_have_text(f"{morning['return_volatility']:.2%}")
        await expect(row.locator(".paper")).to_have_text(f"{morning['volatility']:.2%}")
        await expect(row.locator(".now")).to_have_text(f"{now['return_volatility']:.2%}")
        await expect(row.locator(".day")).to_have_text("31 Jan 2020")
        await expect(page.locator('[value="attention"]')).to_have_text("Attention 1")

        await page.locator('[data-symbol="CALM"] .volatility').click()
        await page.locator("#alert-list button", has_text="VaR 99").click()
        await expect(page.locator("#symbol")).to_have_text("ABC")
        await expect(page.locator("#live-figures")).to_contain_text(f"{now['var']['99']:.2%}")

        await page.locator('[data-symbol="LONG"] .volatility').click()
        result = await asyncio.to_thread(backtest, long)
        qlike = f"{result.scores['1']['return_volatility'].qlike:.3f}".replace("-", "−")
        record = page.locator("#scorecard")
        await expect(record).to_contain_text("BacktestPublishedDays50–")
        await expect(record).to_contain_text(f"QLIKE{qlike}–")
        await expect(page.locator("#outcomes")).to_contain_text("Backtest, not published")
        mild, severe = (result.var[level].breaches for level in ("95", "99"))
        await expect(page.locator("#breaches")).to_have_text(
            f"Backtest: 50 days, {mild} past VaR 95, {severe} past VaR 99."
        )
        assert errors == []
