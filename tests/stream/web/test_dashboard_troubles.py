"""The page when something is wrong, in headless Chromium."""

import json
import signal

from playwright.async_api import expect

from intgarch.units import MINUTE
from intgarch_stream.config.schema import PortfolioConfig
from intgarch_stream.problems import Kind
from tests.support.browser import (
    DESKTOP,
    IN_ONE_LOOP,
    PHONE,
    assert_legible,
)
from tests.support.made_bars import made_bars
from tests.support.service import latest
from tests.support.web import NOON, QUICK_LIVE, running_site, store_bars

pytestmark = IN_ONE_LOOP

BARS = made_bars(30)
CLOSE = BARS.close[-1].item()


async def green_dots(page):
    colours = "all => all.map(each => getComputedStyle(each, '::before').backgroundColor)"
    found = await page.locator(".state").evaluate_all(colours)
    return found.count("rgb(20, 128, 79)")


async def test_every_problem_is_listed_and_marks_its_symbols_until_it_is_mended(page, server):
    await store_bars(server.url, BARS, "ABC", "XYZ", "NEW")
    async with running_site(server.url, "ABC", "XYZ") as site:
        await page.goto(site.url)
        await expect(page.locator("#health")).to_contain_text("No problems")
        assert await green_dots(page)

        problems = site.service.context.problems
        for number in range(6):
            message = f"<b>{number}.csv</b> was refused. Run `intgarch load {number}.csv`."
            problems.about(file=f"{number}.csv").report(Kind.history_refused, message)
        problems.about(symbol="XYZ").report(Kind.refit_failed, "XYZ has no fit. Load more days.")
        listed = page.locator("#banners p")
        await expect(listed).to_have_count(7)
        await expect(listed.first).to_have_text(
            "History refused <b>0.csv</b> was refused. Run intgarch load 0.csv. "
            "Since 31 Jan 2020, 12:00:00 UTC"
        )
        await expect(listed.first.locator("code")).to_have_text("intgarch load 0.csv")
        await expect(page).to_have_title("(7) intgarch")
        assert not await green_dots(page)

        unknown = latest(server.client, "NEW") | {"flags": ["yet_to_come"], "revision": 1}
        server.client.set("intgarch:forecast:{NEW}", json.dumps(unknown))
        await page.locator('[value="attention"]').click()
        await expect(page.locator("#rows .badge")).to_have_text(["Yet to come", "Refit failed"])
        await page.locator('[data-symbol="XYZ"]').click()
        await expect(page.locator("#notes")).to_contain_text("XYZ has no fit. Load more days.")

        problems.clear(Kind.history_refused, Kind.refit_failed)
        await expect(page.locator("#banners")).to_be_hidden()
        assert await green_dots(page)


async def test_a_breach_outlasts_its_feed_a_reload_and_a_restart_until_the_day_ends(page, server):
    await store_bars(server.url, BARS, "ABC", "CALM")
    status, move = (page.locator(f'[data-symbol="ABC"] .{name}') for name in ("status", "move"))
    async with running_site(server.url, "ABC", "CALM", live=QUICK_LIVE) as site:
        await page.goto(site.url)
        await site.trade("CALM", CLOSE)
        await site.trade("ABC", CLOSE, 0.89 * CLOSE)
        await expect(status).to_contain_text("Past VaR 99")
        await expect(move).to_have_css("font-style", "normal")

        site.venue.refusals.extend([(503, {})] * 100)
        site.venue.cut()
        await expect(page.locator("#banners")).to_contain_text("Feed disconnected")
        await expect(move).to_have_css("font-style", "italic")
        for symbol in "ABC", "CALM":
            server.client.pexpire(f"intgarch:live:{{{symbol}}}", 1)
        await page.reload()
        await expect(page.locator('[data-symbol="CALM"] .status')).to_contain_text("Stopped")
        await expect(status).to_contain_text("Past VaR 99")
        await expect(move).to_have_text("−11.00%")
        await expect(page.locator("#notes")).to_contain_text("those of 31 Jan 2020, 12:00:00 UTC")

    # As after a crash, the next service knows nothing of the day's low.
    server.client.delete("intgarch:live:{ABC}", *server.client.keys("intgarch:checkpoint*"))
    async with running_site(server.url, "ABC", live=QUICK_LIVE, now=NOON + MINUTE) as site:
        await page.goto(site.url)
        await expect(status).to_contain_text("Past VaR 99")
        await expect(move).to_have_text("–")
        await site.trade("ABC", 1.01 * CLOSE)
        await expect(move).to_have_text("+1.00%")
        await expect(status).to_contain_text("Past VaR 99")
        site.end_day()
        await expect(page.locator('[data-symbol="ABC"] .day')).to_have_text("1 Feb 2020")
        await expect(status).not_to_contain_text("Past VaR")


async def test_the_header_has_the_figures_time_and_a_hung_redis_greys_them(page, server):
    async with running_site(server.url, "ABC") as site:
        for price in 100, 101:
            await site.trade("ABC", price, price + 1)
            site.end_day()
        await page.goto(site.url)
        made = "Newest figure 2 Feb 2020, 00:00:06 UTC"
        await expect(page.locator("#link")).to_have_text(made)
        site.clock.now += MINUTE
        server.process.send_signal(signal.SIGSTOP)
        try:
            await expect(page.locator("#banners")).to_contain_text("Redis failing")
            await expect(page.locator("#link")).to_have_text(made)
            await expect(page.locator("#rows .volatility")).to_have_css("font-style", "italic")
            assert not await green_dots(page)
            await assert_legible(page)
        finally:
            server.process.send_signal(signal.SIGCONT)
        await expect(page.locator("#rows .volatility")).to_have_css("font-style", "normal")


async def test_all_portfolios_show_with_their_troubles_and_all_is_legible(page, server, tmp_path):
    books = {
        "one": "ABC,100000\nTINY,-0.2",
        "two": "ABC,820000\nUNKNOWN,180000",
        "three": "ABC,-25000000\nTINY,12500000",
        "a-fourth-with-a-long-name": "TINY,5",
        "fifth": "ABC,much",
    }
    files = {name: tmp_path / f"{name}.csv" for name in books}
    for name, rows in books.items():
        files[name].write_text(f"symbol,value\n{rows}\n")
    await store_bars(server.url, BARS, "ABC", "TINY")
    portfolios = {name: PortfolioConfig(str(path), "EUR") for name, path in files.items()}
    async with running_site(server.url, "ABC", portfolios=portfolios, live=QUICK_LIVE) as site:
        await site.trade("ABC", CLOSE, 0.89 * CLOSE)
        await page.goto(site.url)
        lines = page.locator("#portfolios a")
        await expect(lines.nth(1)).to_contain_text("Left out")
        await expect(lines.nth(1)).to_contain_text("EURFor 31 Jan 2020Covers 82.0%Largest ABC 100%")
        await expect(lines.nth(1)).not_to_contain_text("UNKNOWN")
        await expect(lines.last).to_contain_text("Positions refused")
        for line in await lines.all():
            await expect(line).to_be_in_viewport(ratio=1)

        for size in DESKTOP, PHONE:
            await page.set_viewport_size(size)
            await expect(page.locator("#alert-list a")).to_be_visible()
            await assert_legible(page)
            for at, says in enumerate(["TINY", "leave out UNKNOWN", "−25,000,000"]):
                await lines.nth(at).click()
                await expect(page.locator("#portfolio")).to_contain_text(says)
                await assert_legible(page)
                await page.go_back()
                await expect(page.locator("#portfolio")).to_be_hidden()
            await page.locator("#health").click()
            await assert_legible(page)
            await page.keyboard.press("Escape")
            await page.locator('[data-symbol="ABC"]').click()
            await page.locator("#ranges").press("Home")
            await assert_legible(page)
            await page.go_back()

        site.end_day()
        await expect(lines.first).to_contain_text("Waiting for TINY")
        await expect(lines.first).to_contain_text("For 31 Jan 2020")
        await assert_legible(page)
