import asyncio
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest

from intgarch.forecasting.calibration import calibrate
from intgarch.forecasting.series import forecast_series
from intgarch.market.calendars import get_calendar
from intgarch_stream.web.rows import ForecastRow, TodayRow
from tests.support.made_bars import made_bars, rescaled
from tests.support.processes import eventually, free_port
from tests.support.redis_server import RedisServer
from tests.support.service import history, latest
from tests.support.web import NOON, running_site, store_bars


class Page:
    """Keeps the tables as the dashboard's script does."""

    def __init__(self, site):
        self.site, self.cursors = site, {}
        self.forecasts, self.today = {}, {}

    async def poll(self):
        news = await self.site.get("/ui/board", params=self.cursors)
        for name, kind in (("forecasts", ForecastRow), ("today", TodayRow)):
            table, self.cursors[name] = getattr(self, name), news[name]["cursor"]
            if news[name]["whole"]:
                table.clear()
            table.update({row[0]: kind(*row) for row in news[name]["rows"]})
        return news

    async def until(self, condition):
        async def met():
            await self.poll()
            return condition()

        await eventually(met)


async def test_a_standby_follows_what_others_write_and_is_sent_only_what_changed(server):
    bars = made_bars(30)
    await store_bars(server.url, bars[:29], "ABC", "LOADED")
    async with running_site(server.url, "ABC"), running_site(server.url, "ABC") as standby:
        page = Page(standby)
        await page.until(lambda: page.forecasts.keys() == {"ABC", "LOADED"})
        assert (page.today, page.forecasts["LOADED"].change) == ({}, None)
        assert (await page.poll())["forecasts"]["rows"] == []

        await store_bars(server.url, bars, "LOADED")
        await store_bars(server.url, rescaled(bars, np.r_[np.ones(29), 1.1]), "LOADED")
        yesterday, _, revised = history(server.client, "LOADED")
        await page.until(
            lambda: page.forecasts["LOADED"].volatility == round(revised["volatility"], 8)
        )
        row = page.forecasts["LOADED"]
        assert row.change == pytest.approx(
            revised["return_volatility"] / yesterday["return_volatility"] - 1, abs=1e-8
        )
        assert (row.day, row.var_99) == ("2020-01-31", pytest.approx(revised["var"]["99"]))

        server.client.srem("intgarch:symbols", "LOADED")
        server.client.set("intgarch:forecast:{ABC}", "spoilt")
        await page.until(lambda: [row.status for row in page.forecasts.values()] == ["corrupt"])


async def test_todays_range_is_the_open_days_and_the_last_tick_outlives_it(server):
    async with running_site(server.url, "ABC") as site:
        page = Page(site)
        await site.trade("ABC", 100, 104, 99, 101, seconds_ago=7)
        await page.until(lambda: page.today and page.today["ABC"].low)
        ticked_at = NOON // 10**6 - 7000
        assert page.today["ABC"] == TodayRow("ABC", "desk", ticked_at, 99, 104, 101, True)
        site.end_day()
        await page.until(lambda: page.today["ABC"] == TodayRow("ABC", "desk", ticked_at))


async def test_with_no_page_open_nothing_is_read_for_it(server):
    await store_bars(server.url, made_bars(30), "ABC")
    async with running_site(server.url, "ABC") as site:
        await site.trade("ABC", 100, 104)
        site.end_day()
        await eventually(lambda: latest(server.client, "ABC")["reason"] == "close")
        await site.get("/metrics")
        assert "cmdstat_sscan" not in server.client.info("commandstats")
        await Page(site).poll()
        await eventually(lambda: "cmdstat_sscan" in server.client.info("commandstats"))


async def test_a_symbols_days_part_what_was_published_from_what_todays_fit_gives(server):
    bars = made_bars(620)[np.arange(620) != 400]
    old_fit, fit = calibrate(bars[:300]), calibrate(bars)
    await store_bars(server.url, bars[:-2], "ABC")
    await store_bars(server.url, bars[:-2], "ABC", fit=old_fit)
    await store_bars(server.url, bars, "ABC", fit=fit)
    async with running_site(server.url, "OTHER") as site:
        days = (await site.get("/ui/symbol?symbol=ABC"))["days"]

    assert [day["day"] for day in days] == [str(day) for day in bars.day[-500:]]
    in_sample = forecast_series(bars, fit).volatility[-501:-1]
    assert [day["fitted"] for day in days] == pytest.approx(in_sample, rel=1e-9)
    assert days[-1]["low"] == pytest.approx(np.log(bars.low[-1] / bars.high[-2]))
    assert days[-1]["change"] == pytest.approx(np.log(bars.close[-1] / bars.close[-2]))
    (published,) = [day for day in days if day["published"]]
    last_word = history(server.client, "ABC")[1]
    assert published["day"] == last_word["day"]
    assert published["published"]["volatility"] == last_word["volatility"] != published["fitted"]


LIGHT = """
import asyncio, sys
from tests.support.web import running_site

async def main():
    async with running_site(sys.argv[1], "OTHER") as site:
        for path in "ui/board", "ui/symbol?symbol=ABC", "api/forecasts/ABC", "metrics":
            await site.get("/" + path)
    assert not {"scipy", "polars", "pandas"} & sys.modules.keys()

asyncio.run(main())
"""


async def test_no_heavy_library_is_loaded_even_for_a_symbol_of_an_exchange(server, pytestconfig):
    bars = replace(made_bars(400), calendar=get_calendar("XNYS"))
    await store_bars(server.url, bars, "ABC", fit=calibrate(bars))
    command = [sys.executable, "-c", LIGHT, server.url]
    await asyncio.to_thread(subprocess.run, command, cwd=pytestconfig.rootpath, check=True)


async def test_the_table_a_symbol_and_the_api_are_read_from_a_cluster(tmp_path):
    cluster = "--cluster-enabled", "yes", "--cluster-port", free_port()
    with RedisServer(tmp_path, *cluster, "--cluster-announce-ip", "127.0.0.1") as server:
        server.client.execute_command("CLUSTER ADDSLOTSRANGE", 0, 16383)
        await eventually(lambda: server.client.cluster("INFO")["cluster_state"] == "ok")
        for days in (29, 30):
            await store_bars(server.url, made_bars(30)[:days], "ABC", "XYZ")
        async with running_site(server.url, "ABC") as site:
            page = Page(site)
            await page.until(lambda: len(page.forecasts) == 2 and page.forecasts["XYZ"].change)
            assert (await site.get("/ui/symbol?symbol=XYZ"))["days"][-1]["published"]
            assert [each["symbol"] for each in await site.get("/api/forecasts")] == ["ABC", "XYZ"]
