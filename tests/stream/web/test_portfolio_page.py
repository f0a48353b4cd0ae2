"""A portfolio's line and page, in headless Chromium."""

import re

import numpy as np
from playwright.async_api import expect

from intgarch.units import SECOND
from intgarch_stream.config.schema import LimitsConfig, PortfolioConfig
from intgarch_stream.service.publish.portfolios import live
from tests.support.browser import DESKTOP, IN_ONE_LOOP, PHONE, assert_legible
from tests.support.made_bars import made_bars
from tests.support.processes import eventually
from tests.support.web import QUICK_LIVE, running_site, store_bars

pytestmark = IN_ONE_LOOP

BARS = made_bars(30)
CLOSE = BARS.close[-1].item()


async def trade(site, symbol, *prices):
    site.clock.now += SECOND
    await site.trade(symbol, *prices)


def cells(page, table, name):
    return page.locator(f"#{table} tr", has_text=name).first.locator("td")


async def test_a_limit_trips_stays_in_view_and_enters_the_record(
    page, server, tmp_path, monkeypatch
):
    monkeypatch.setattr(live, "_LOOK_SECONDS", 0.2)
    (file := tmp_path / "book.csv").write_text("symbol,value\nABC,100000\nXYZ,-40000\n")
    await store_bars(server.url, BARS, "ABC", "XYZ")
    portfolios = {
        "calm": PortfolioConfig(str(file), "USD"),
        "main desk": PortfolioConfig(str(file), "USD", limits=LimitsConfig(loss=8000, gross=1e6)),
    }
    options = {"portfolios": portfolios, "live": QUICK_LIVE}
    async with running_site(server.url, "ABC", "XYZ", **options) as site:
        await eventually(lambda: site.service.portfolios[1].live)
        await page.goto(site.url)
        line = page.locator('#portfolios [data-key="main desk"]')
        await expect(line).to_contain_text(re.compile(r"VaR 99 \d"))
        await expect(line).not_to_contain_text("Today")
        await trade(site, "ABC", CLOSE, 0.98 * CLOSE)
        await trade(site, "XYZ", CLOSE, 1.01 * CLOSE)
        await expect(line).to_contain_text("Today −2,400 USD")
        await expect(line).not_to_contain_text("breached")

        await line.press("Enter")
        await expect(page).to_have_url(re.compile(r"#portfolio=main\+desk$"))
        await expect(page.locator("#portfolio")).to_be_focused()
        await expect(cells(page, "limits", "Loss")).to_have_text(["2,400", "8,000", "30% used"])
        await expect(cells(page, "movers", "XYZ")).to_have_text(["−40,400", "−400"])
        await expect(page.locator("#portfolio-record")).to_contain_text("The record starts when")
        # Both symbols have the same past, so the book moves as 60,000 of one of them.
        worst = (np.diff(BARS.close) / BARS.close[:-1]).min()
        await expect(page.locator("#worst-days td").first).to_have_text(f"−{-60000 * worst:,.0f}")

        await trade(site, "ABC", 0.87 * CLOSE)
        await expect(cells(page, "limits", "Loss")).to_have_text(["13,400", "8,000", "Breached"])
        await trade(site, "ABC", 1.01 * CLOSE)
        await expect(page.locator("#portfolio-live")).to_contain_text("Profit and loss+600 USD")
        await page.reload()
        await expect(page.locator("#portfolio-notes")).to_contain_text("reached 13,400 USD, past")
        await expect(cells(page, "limits", "Loss")).to_have_text(["0", "8,000", "Breached"])
        await expect(page).to_have_title("(Limit breached) main desk · intgarch")
        for size in PHONE, DESKTOP:
            await page.set_viewport_size(size)
            await assert_legible(page)

        await page.keyboard.press("Escape")
        await expect(line).to_be_focused()
        await expect(page.locator("#portfolios a").first).to_contain_text("Loss limit breached")
        await assert_legible(page)

        await page.locator('#portfolios [data-key="calm"]').click()
        await expect(page.locator("#limits")).to_contain_text("It has none")
        await expect(page.locator("#portfolios a")).to_have_text([re.compile("main desk")])
        await page.go_back()

        await trade(site, "ABC", 0.87 * CLOSE)
        book = site.service.portfolios[1]
        published = book.published.risk.var_value
        site.end_day()
        await eventually(lambda: str(book.published.risk.day) == "2020-02-01")
        await line.click()
        await expect(page.locator("#portfolio-light")).to_contain_text("1 breach in 1 day")
        await expect(page.locator("#portfolio-record circle.breach99")).to_have_count(1)
        await page.locator("#portfolio-record").press("Home")
        await expect(page.locator("#portfolio-record .readout")).to_contain_text(
            f"Profit and loss−13,400VaR 99, as published{published:,.0f}"
        )
        await expect(page.locator("#limits")).to_contain_text("Loss on 31 Jan 202013,400")
        await expect(page.locator("#portfolio-change")).to_contain_text(": 0 from trades")
        await assert_legible(page)

        await trade(site, "ABC", 0.87 * CLOSE, 0.88 * CLOSE)
        await expect(cells(page, "limits", "Loss")).to_have_text(["0", "8,000", "0% used"])
        pnl = page.locator("#portfolio-live .big").first
        await expect(pnl).to_have_css("font-style", "normal")
        await site.venue.__aexit__(None, None, None)
        await expect(pnl).to_have_css("font-style", "italic")
        await expect(cells(page, "limits", "Loss").last).to_have_text("Not judged")
        await expect(page.locator("#portfolio-notes")).to_contain_text("current price for ABC")
        await assert_legible(page)

        await page.goto(f"{site.url}/#portfolio=<b>other</b>")
        await expect(page.locator("#portfolio-name")).to_have_text("Portfolio <b>other</b>")
        await expect(page.locator("#no-portfolio")).to_contain_text("No such portfolio")
