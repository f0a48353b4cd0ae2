"""The page as a person uses it, in headless Chromium."""

import asyncio
import math
import re
import signal
import subprocess
from dataclasses import replace
from datetime import UTC, date, datetime, timedelta
from functools import partial

import numpy as np
from playwright.async_api import expect

import intgarch
from intgarch import backtest
from intgarch.forecasting.alerts import Alert
from intgarch_stream.config.schema import RedisConfig
from intgarch_stream.ledger.splits import declare_split
from intgarch_stream.store.live import add_alerts
from intgarch_stream.store.store import open_store
from tests.support.browser import (
    DESKTOP,
    IN_ONE_LOOP,
    PHONE,
)
from tests.support.ledger import Book
from tests.support.made_bars import made_bars, rescaled
from tests.support.processes import COMMAND, PATIENCE, eventually
from tests.support.service import latest
from tests.support.web import QUICK_LIVE, running_site, store_bars

pytestmark = IN_ONE_LOOP


def loss(log_loss):
    return f"{1 - math.exp(-log_loss):.2%}"


async def test_the_demo_changes_without_a_reload_and_says_when_it_hangs_or_is_gone(page, tmp_path):
    log = tmp_path / "demo.log"
    with log.open("w") as file:
        demo = subprocess.Popen([*COMMAND, "demo"], stdout=subprocess.DEVNULL, stderr=file)
    try:
        printed = await eventually(lambda: re.search(r"dashboard is at (\S+)", log.read_text()))
        await page.clock.install()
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
        await expect(page.locator("#ranges .event-mark")).to_have_attribute("d", re.compile("Z"))
        await page.locator("#health").click()
        await expect(page.locator("#health-dialog")).to_contain_text("Reconnects")
        await page.keyboard.press("Escape")
        await expect(page.locator("#portfolios")).to_contain_text(re.compile(r"breach(es)? in \d"))
        await page.locator("#portfolios a").click()
        await expect(page.locator("#contributors")).to_contain_text(re.compile("DEMO-FX.*−200,000"))
        await expect(page.locator("#portfolio-record path.var99")).to_be_attached()
        await page.go_back()
        assert await page.evaluate("window.neverReloaded")

        await page.clock.pause_at(await page.evaluate("Date.now() / 1000") + 1)
        await expect(page.locator("#banners")).to_be_hidden()
        demo.send_signal(signal.SIGSTOP)
        await page.clock.run_for(5000)
        await expect(page.locator("#banners")).to_contain_text("The service does not answer.")
        await expect(volatility).to_have_css("font-style", "italic")
        await expect(page.locator("#health")).to_have_text("1 problem")
        demo.send_signal(signal.SIGCONT)
        await page.clock.resume()
        await expect(page.locator("#banners")).to_be_hidden()
    finally:
        demo.send_signal(signal.SIGCONT)
        demo.terminate()
        await asyncio.to_thread(demo.wait, PATIENCE)
    await expect(page.locator("#banners")).to_contain_text("The service does not answer.")


async def test_on_a_phone_by_keyboard_many_symbols_are_searched_sorted_and_stay_text(page, server):
    markup, bars = '<img src=x onerror="alert(1)">&amp;#?', made_bars(30)
    await page.set_viewport_size(PHONE)
    async with running_site(server.url, "NEW") as site:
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
        assert await page.evaluate("document.documentElement.scrollWidth") == 360

        await page.keyboard.press("Escape")
        await expect(page.locator("#grid")).to_be_focused()
        await page.locator("#theme").click()
        await page.reload()
        await expect(page.locator("html")).to_have_attribute("data-theme", "dark")


async def test_a_breach_shows_in_the_table_and_alerts_and_loaded_history_has_a_record(page, server):
    bars, long = made_bars(30), after_falls(made_bars(100))
    close = bars.close[-1].item()
    await store_bars(server.url, long, "LONG")
    await store_bars(server.url, bars, "ABC", "CALM")
    async with running_site(server.url, "ABC", "CALM") as site:
        await page.goto(site.url)
        await site.trade("CALM", close)
        await site.trade("ABC", close, 0.89 * close)
        row = page.locator('[data-symbol="ABC"]')
        await expect(row.locator(".status")).to_contain_text("Past VaR 99")
        await expect(row.locator(".move")).to_have_text("−11.00%")
        morning, now = latest(server.client, "ABC"), await site.get("/api/live/ABC")
        await expect(row.locator(".volatility")).to_have_text(f"{morning['return_volatility']:.2%}")
        await expect(row.locator(".paper")).to_have_text(f"{morning['volatility']:.2%}")
        await expect(row.locator(".now")).to_have_text(f"{now['return_volatility']:.2%}")
        await expect(row.locator(".var")).to_have_text(loss(morning["var"]["99"]))
        await expect(row.locator(".range")).to_contain_text("12.36%")  # From 89 up to 100.
        await expect(page.locator("#alert-list .what")).to_have_text(
            [f"Loss 11.00%, limit {loss(morning['var']['99'])}"]
        )
        await expect(row.locator(".day")).to_have_text("31 Jan 2020")
        # The service started at noon, so every symbol's day is partial.
        await expect(page.locator('[data-symbol="CALM"] .status')).to_contain_text("+1")
        await expect(page.locator('[value="attention"]')).to_have_text("Attention 1")

        await page.locator('[data-symbol="CALM"] .volatility').click()
        await page.locator("#alert-list a").click()
        await expect(page.locator("#symbol")).to_have_text("ABC")
        await expect(page.locator("#live-figures")).to_contain_text(loss(now["var"]["99"]))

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
        await expect(page.locator("#outcomes .breach95")).to_have_count(mild - severe)
        await expect(page.locator("#outcomes .breach99")).to_have_count(severe)
        assert mild > severe > 0

        await store_bars(server.url, long[:90], "LONG")
        await expect(page.locator("#provenance")).to_contain_text("prices up to 30 Mar 2020")
        assert "Days50" not in await record.text_content()
        await expect(record).to_contain_text("BacktestPublishedDays45")


async def test_today_sorts_by_what_it_shows_and_the_keyboard_keeps_its_row(page, server):
    calm, wild = (made_bars(30, volatility=np.full(30, each)) for each in (0.005, 0.06))
    await store_bars(server.url, calm, "CALM")
    await store_bars(server.url, wild, "WILD")
    others = [f"S{number}" for number in range(60)]
    await store_bars(server.url, calm, *others)
    async with running_site(server.url, "CALM", "WILD", *others, live=QUICK_LIVE) as site:
        await page.goto(site.url)
        # As a share of its VaR, and of its morning's volatility, CALM has moved further.
        await site.trade("CALM", 0.97 * calm.close[-1].item())
        await site.trade("WILD", 0.95 * wild.close[-1].item())
        moves, symbols = page.locator("#rows .move"), page.locator("#rows .symbol")
        await page.get_by_role("button", name="Today").click()
        await expect(moves).to_contain_text(["−5.00%", "−3.00%"])
        await page.get_by_role("button", name="Vol. now").click()
        await expect(page.locator('[aria-sort="descending"]')).to_have_text("Vol. now")
        await expect(symbols).to_contain_text(["WILD", "CALM"])

        await page.get_by_role("button", name="Today").click()
        await page.locator("#grid").press("Home")
        fallen = {"price": 0.9 * calm.close[-1].item(), "time": site.clock.now}
        await site.venue.send([{"symbol": symbol, **fallen} for symbol in others])
        chosen = page.locator('[aria-selected="true"]')
        await expect(chosen).to_have_attribute("aria-rowindex", "62")
        await expect(chosen).to_contain_text("WILD")
        await expect(chosen).to_be_in_viewport()
        await expect(page.locator("#grid")).to_be_focused()


async def test_a_search_leads_with_its_symbol_and_back_and_reload_keep_the_view(page, server):
    symbols = "0A", "A", "AA", "BA", *(f"SA{number}" for number in range(200)), "X"
    await store_bars(server.url, made_bars(3), *symbols)
    async with running_site(server.url, "X") as site:
        await page.goto(f"{site.url}/#filter=constructor&sort=nothing&row=x")
        shown = page.locator("#rows .symbol")
        await page.locator("#search").fill("a")
        await expect(shown.first).to_have_text("A")
        assert (await shown.all_text_contents())[:4] == ["A", "AA", "0A", "BA"]
        await page.get_by_role("button", name="Symbol").click()
        await page.get_by_role("button", name="Annual").click()
        assert (await shown.all_text_contents())[:4] == ["A", "AA", "SA199", "SA198"]

        async def assert_as_it_was():
            await expect(page.locator("#search")).to_have_value("a")
            await expect(page.locator('[aria-sort="descending"]')).to_have_text("Symbol")
            await expect(page.locator('#unit [aria-pressed="true"]')).to_have_text("Annual")
            await expect(page.locator('[data-symbol="SA100"]')).to_be_in_viewport()

        for size in DESKTOP, PHONE:
            await page.set_viewport_size(size)
            await page.locator("#grid").evaluate(
                "grid => grid.scrollTop = 100 * grid.querySelector('.rows .row').offsetHeight"
            )
            await page.locator('[data-symbol="SA100"]').click()
            await page.reload()
            await expect(page.locator("#symbol")).to_have_text("SA100")
            await page.go_back()
            await assert_as_it_was()
            await page.reload()
            await assert_as_it_was()


def fall(symbol, kinds, seconds):
    time = datetime(2020, 1, 31, 9, tzinfo=UTC) + timedelta(seconds=seconds)
    prices = {"price": 89, "low": 89, "high": 100, "return_": math.log(0.89), "surprise": 4}
    figures = {"value": -math.log(0.89), "limit": -math.log(0.96), "flags": (), **prices}
    return [Alert(symbol=symbol, day=time.date(), time=time, kind=k, **figures) for k in kinds]


async def test_every_alert_can_be_found_and_a_new_one_takes_no_focus(page, server):
    severe, mild = ("var_95", "var_99", "range"), ("var_95",)
    alerts = [each for n in range(300) for each in fall(f"S{n}", mild if n % 10 else severe, n)]
    async with running_site(server.url, "X") as site:
        store, pages = site.service.context.store, page.locator("#alert-pages")
        await add_alerts(store, alerts)
        await page.goto(site.url)
        lines = page.locator("#alert-list a")
        await expect(pages).to_contain_text("1–50 of 300")
        await page.get_by_role("button", name="Older alerts").click()
        await expect(pages).to_contain_text("51–100 of 300")
        await expect(lines.first).to_contain_text("S249")
        await page.locator('#kind [value="var_99"]').click()
        await expect(pages).to_have_text("30 in all")
        await page.locator("#search").fill("s1")
        await expect(pages).to_have_text("11 in all")
        await expect(lines.first).to_have_text(
            "S190VaR 99Wide rangeLoss 11.00%, limit 4.00%31 Jan 2020, 09:03:10 UTC"
        )

        await lines.first.focus()
        await add_alerts(store, fall("S1000", severe, 1000))
        await expect(pages).to_have_text("12 in all")
        await expect(lines.nth(1)).to_be_focused()
        server.client.xtrim("intgarch:alerts", 3, approximate=False)
        await expect(lines).to_have_count(1)
        await expect(page.locator("#alerts")).to_be_focused()
        server.client.delete("intgarch:alerts")
        await expect(page.locator("#alerts")).to_be_hidden()


async def test_a_report_can_be_read_on_a_phone(page, tmp_path):
    report = tmp_path / "report.html"
    fit = intgarch.fit(made_bars(120))
    report.write_text(await asyncio.to_thread(intgarch.html_report, fit), encoding="utf-8")
    await page.set_viewport_size(PHONE)
    await page.goto(report.as_uri())
    # The plots have 160 dots to the inch, and their labels are of 10 points.
    label_pixels = "all => all.map(each => 10 / 72 * 160 * each.width / each.naturalWidth)"
    assert min(await page.locator("img").evaluate_all(label_pixels)) > 11
    assert await page.evaluate("document.documentElement.scrollWidth") == 360


def after_falls(bars):
    """With a severe fall and a mild one among the last days."""
    steps = np.ones(len(bars))
    steps[-30], steps[-12] = 0.9, 0.982
    return rescaled(bars, steps.cumprod())


async def test_todays_low_and_high_stand_in_their_band_across_a_split(page, server):
    bars = made_bars(100)
    bars = replace(bars, day=bars.day - 70)
    await store_bars(server.url, bars, "ABC")
    async with open_store(RedisConfig(server.url)) as store:
        await Book(store).apply(partial(declare_split, day=date(2020, 1, 31), ratio=4))
    close, message = bars.close[-1].item() / 4, latest(server.client, "ABC")
    async with running_site(server.url, "ABC") as site:
        await page.goto(site.url)
        await page.locator('[data-symbol="ABC"]').click()
        chart = page.locator("#lows-and-highs")
        await expect(chart.locator("rect.backtested")).to_be_attached()
        await expect(page.locator("#level-95")).to_contain_text(
            f"{message['low_price']['95']:.2f} to {message['high_price']['95']:.2f}"
        )
        await site.trade("ABC", 1.002 * close, 0.99 * close)
        await chart.press("End")
        await expect(chart.locator(".readout")).to_contain_text("So far−1.00% to +0.20%")
        await chart.press("ArrowLeft")
        made = backtest(bars).prices["high_price_95"][-1] / bars.close[-2] - 1
        await expect(chart.locator(".readout")).to_contain_text(f"to +{made:.2%}")

        passed = await chart.locator("circle").count()
        await site.trade("ABC", message["high_price"]["95"] * 1.001)
        await expect(chart.locator("circle")).to_have_count(passed + 1)
