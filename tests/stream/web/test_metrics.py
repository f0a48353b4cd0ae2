import re
import subprocess
from pathlib import Path

import pytest
from prometheus_client.parser import text_string_to_metric_families

from intgarch.units import HOUR, SECOND
from tests.support.made_bars import made_bars
from tests.support.processes import eventually
from tests.support.web import NOON, running_site, store_bars, tool

ROOT = Path(__file__).parents[3]
RULES = ROOT / "deploy" / "prometheus"


@pytest.fixture(autouse=True)
def no_cache(monkeypatch):
    monkeypatch.setattr("intgarch_stream.web.metrics._STATS_CACHE_SECONDS", -1)


async def scrape(site):
    """Values by name without the prefix, followed by any label other than the feed's."""
    return {
        " ".join(
            [sample.name.removeprefix("intgarch_")]
            + [value for label, value in sample.labels.items() if label != "feed"]
        ): sample.value
        for family in text_string_to_metric_families(await site.get("/metrics"))
        for sample in family.samples
    }


async def until(site, name, value):
    async def reached():
        found = await scrape(site)
        return found[name] == value and found

    return await eventually(reached)


async def test_ticks_rejects_lag_reconnects_and_closes_are_counted(server):
    await store_bars(server.url, made_bars(30), "ABC", "IDLE")
    async with running_site(server.url, "ABC", "IDLE", "NEW") as site:
        await site.trade("ABC", 100, 101, -1, seconds_ago=3)
        await site.trade("OTHER", 5)
        found = await scrape(site)
        assert (found["ticks_total"], found["feed_lag_seconds"]) == (4, pytest.approx(3))
        assert found["rejects_total bad_price"] == found["rejects_total unknown_symbol"] == 1
        assert found["rejects_total overflow"] == 0

        site.end_day(seconds_past_grace=2)
        found = await until(site, "close_publish_delay_seconds_count", 2)
        assert found["close_publish_delay_seconds_sum"] == 4
        statuses = ("ok", "warming_up", "stale", "no_forecast")
        assert [found[f"symbols {status}"] for status in statuses] == [0, 1, 1, 1]

        site.venue.cut()
        await until(site, "reconnects_total", 1)
        assert "ABC" not in await site.get("/metrics")


async def test_skew_a_partial_day_and_a_forecast_from_the_future_are_shown(server):
    await store_bars(server.url, made_bars(30), "ABC")
    async with running_site(server.url, "ABC") as site:
        await site.trade("ABC", 100, 101, seconds_ago=-10)
        found = await scrape(site)
        assert (found["clock_skew_seconds"], found["partial_symbols"]) == (-10, 0)
        site.end_day()  # which started at noon
        assert (await until(site, "partial_symbols", 1))["future_forecasts"] == 0
        site.clock.now = NOON
        assert (await scrape(site))["future_forecasts"] == 1
        assert "`intgarch rewind desk DAY`" in await site.reasons()


async def test_a_close_is_overdue_until_redis_has_it(server):
    async with running_site(server.url, "ABC") as site:
        await site.trade("ABC", 100, 101)
        assert (await scrape(site))["close_overdue_seconds"] == 0
        server.kill()
        site.end_day(seconds_past_grace=90)
        await eventually(lambda: site.service.feeds[0].engines[0].pending_symbols)
        assert (await until(site, "redis_up", 0))["close_overdue_seconds"] == 90
        server.start()
        await until(site, "close_overdue_seconds", 0)


async def test_silence_counts_only_while_this_instance_reads_an_open_market(server):
    weekdays = {"calendar": "UTC 00:00 mon-fri"}
    async with (
        running_site(server.url, "ABC", **weekdays) as site,
        running_site(server.url, "ABC", **weekdays) as standby,
    ):
        await site.trade("ABC", 100)
        await scrape(site), await scrape(standby)
        site.clock.now = standby.clock.now = NOON + 400 * SECOND
        assert (await scrape(site))["feed_silent_seconds"] == 400
        found = await scrape(standby)
        assert [found[f"feed_{name}"] for name in ("silent_seconds", "active", "up")] == [0, 0, 1]

        for hours, is_open in ((24, 0), (48, 0), (61, 1)):  # the weekend, and Monday
            site.clock.now = NOON + hours * HOUR
            found = await scrape(site)
            assert (found["market_open"], found["feed_silent_seconds"]) == (is_open, 0)


async def test_promtool_accepts_the_metrics_which_the_rules_and_the_manual_name(server):
    promtool = tool("promtool")
    async with running_site(server.url, "ABC") as site:
        await site.trade("ABC", 100)
        text = await site.get("/metrics")
    subprocess.run([promtool, "check", "metrics"], input=text, text=True, check=True)

    served = set(re.findall(r"# TYPE (\w+)", text))
    assert all(name.startswith("intgarch_") for name in served)
    rules, manual = (RULES / "alerts.yml").read_text(), (ROOT / "docs/monitoring.md").read_text()
    assert set(re.findall(r"intgarch_\w+", rules)) <= served
    own = {name for name in served if not name.startswith("intgarch_process_")}
    assert set(re.findall(r"^\| `(intgarch_\w+)`", manual, re.M)) == own
    assert re.findall(r"^\| `(Intgarch\w+)`", manual, re.M) == re.findall(r"alert: (\w+)", rules)


def test_the_rules_fire_when_they_should_and_only_then():
    for arguments in (["check", "rules", "alerts.yml"], ["test", "rules", "alerts_test.yml"]):
        subprocess.run([tool("promtool"), *arguments], cwd=RULES, check=True)
