"""Live forecasts and alerts, from a socket to Redis."""

import asyncio
import math
from datetime import UTC, datetime, timedelta
from functools import partial
from unittest.mock import patch

import msgspec
import pytest

from intgarch.forecasting.alerts import alerts_of
from intgarch.forecasting.live import LiveDay
from intgarch.forecasting.online import OnlineModel
from intgarch.forecasting.state import run
from intgarch.market.bars import Bar
from intgarch.units import DAY, HOUR, MINUTE, SECOND, to_datetime
from intgarch_stream import AsyncClient
from intgarch_stream.config.schema import LiveConfig, Seconds
from intgarch_stream.ledger.splits import record_splits
from intgarch_stream.service.publish.live import LivePublisher
from intgarch_stream.store.leases.lease import Lease
from intgarch_stream.store.live import add_alerts, write_live
from intgarch_stream.store.symbols.writer import Writer
from tests.stream.store.test_released_acl import RELEASED_ACL
from tests.support.ledger import ALWAYS
from tests.support.live_desk import alerts, history_before, live, of_a_crash, store_history
from tests.support.loopback import Loopback
from tests.support.processes import PATIENCE, eventually
from tests.support.service import ServiceProcess, latest, write_config
from tests.support.web import NOON, running_site

TODAY = to_datetime(NOON).date()
TOMORROW = TODAY + timedelta(days=1)
OFTEN = LiveConfig(Seconds(0.02))


@pytest.fixture
async def desk(server):
    """Opens a service that reads ABC, and XYZ to show when a sweep has run."""
    await store_history(server.url, TODAY, "ABC", "XYZ")

    def opened(url=server.url, **keys):
        return running_site(url, "ABC", "XYZ", **{"live": OFTEN, "now": NOON - 11 * HOUR} | keys)

    return opened


async def swept(site, server):
    """Wait until a whole sweep has looked at what has been sent so far."""
    for _ in range(2):
        price = live(server.client, "XYZ").get("price", 100) + 0.3
        site.clock.now += SECOND
        await site.trade("XYZ", price)
        await eventually(lambda price=price: live(server.client, "XYZ").get("price") == price)


async def two_sweeps():
    """As `swept`, where a trade of XYZ would not show."""
    real = LivePublisher._sweep
    with patch.object(LivePublisher, "_sweep", autospec=True, side_effect=real) as sweep:
        await eventually(lambda: sweep.call_count >= 2)


async def shown(server, **fields):
    return await eventually(
        lambda: fields.items() <= (m := live(server.client, "ABC")).items() and m
    )


async def test_the_service_publishes_the_librarys_figures_and_leaves_the_forecast(desk, server):
    model, morning = OnlineModel(*history_before(TODAY)), latest(server.client, "ABC")
    async with desk() as site, AsyncClient(server.url) as client:
        follower, prices = await client.follow_live("ABC"), []
        for price in 100.2, 99.1, 89.0, 93.0:
            site.clock.now += 3 * HOUR
            prices.append(price)
            await site.trade("ABC", price)
            while (found := await follower.poll(PATIENCE)).price != price:
                pass
            bar = site.service.feeds[0].engines[0].open_bar("ABC")
            assert found.time == to_datetime(site.clock.now)
            assert found == model.live(
                found.time, min(prices), max(prices), price, missed=bar.missed
            )
        assert await client.get_live("ABC") == found
        assert await site.get("/api/live/ABC") == msgspec.json.decode(msgspec.json.encode(found))
        assert "no live forecast" in (await site.get("/api/live/XYZ", 404))["error"]
        assert 'intgarch_alerts_total{feed="desk",kind="var_99"} 1.0' in await site.get("/metrics")
    assert alerts(server.client) == of_a_crash("ABC", TODAY)
    assert latest(server.client, "ABC") == morning
    assert 0 < server.client.ttl("intgarch:live:{ABC}") <= 40


async def test_it_goes_out_only_for_a_move_that_matters_or_before_it_expires(
    desk, server, monkeypatch
):
    monkeypatch.setattr("intgarch_stream.service.publish.live._LIFE_SECONDS", 1.5)
    async with desk() as site:
        await site.trade("ABC", 99.5, 100.5, 100)
        await shown(server, price=100)
        site.clock.now += SECOND
        await site.trade("ABC", 100.01)
        await swept(site, server)
        is_due = server.client.pttl("intgarch:live:{ABC}") > 1400
        assert is_due or live(server.client, "ABC")["price"] == 100
        await shown(server, price=100.01)

        site.venue.refusals.extend([(503, {})] * 100)
        site.venue.cut()
        await eventually(lambda: not live(server.client, "ABC"))


async def test_a_held_dropped_or_cancelled_print_raises_no_alert(desk, server):
    async with desk(guard=True) as site:
        engine = site.service.feeds[0].engines[0]
        await site.trade("ABC", *[100, 100.01] * 10)
        site.clock.now += MINUTE
        await site.trade("ABC", 100, 100.01)
        await shown(server, high=100.01)

        site.clock.now += 1000
        await site.trade("ABC", 89)
        assert engine.skips.counts["held"] == 1
        await two_sweeps()
        site.clock.now += 1000
        await site.trade("ABC", *[100, 100.01] * 10)
        await eventually(lambda: engine.skips.counts["bad_print"])

        engine.closing_print("ABC", 88, site.clock.now)
        assert engine.open_bar("ABC").low == 88
        engine.cancel("ABC", 88)
        await two_sweeps()
        assert (live(server.client, "ABC")["low"], alerts(server.client)) == (100, [])


async def test_a_split_today_raises_no_alert_and_a_fall_after_it_does(desk, server, store):
    async with desk() as site:
        await site.trade("ABC", 25, 25.1)
        assert "suspected_split" in (await shown(server, price=25.1))["flags"]
        await Writer(store).apply("ABC", partial(record_splits, news={TODAY: 4}))
        await eventually(lambda: "suspected_split" not in live(server.client, "ABC")["flags"])
        await swept(site, server)
        assert live(server.client, "ABC")["return"] == pytest.approx(0.004, abs=1e-4)
        assert alerts(server.client) == []
        await site.trade("ABC", 22)
        await eventually(lambda: alerts(server.client) == of_a_crash("ABC", TODAY))


async def test_a_split_still_to_come_leaves_todays_prices_as_they_trade(desk, server, store):
    await Writer(store).apply("ABC", partial(record_splits, news={TOMORROW: 4}))
    async with desk() as site:
        await site.trade("ABC", 100, 89)
        found = await eventually(lambda: (m := live(server.client, "ABC")).get("breached") and m)
        assert (found["low"], found["high"], found["price"]) == (89, 100, 89)
        assert found["return"] == pytest.approx(math.log(0.89))
        await eventually(lambda: alerts(server.client) == of_a_crash("ABC", TODAY))
    async with AsyncClient(server.url) as client:
        assert {each.price for each in await client.get_alerts()} == {89}


async def test_a_new_day_waits_for_the_close_and_the_last_seconds_fall_is_not_lost(desk, server):
    async with desk() as site:
        await site.trade("ABC", 100)
        await shown(server, price=100)
        midnight = site.clock.now = NOON + 12 * HOUR
        ticks = (89, midnight - SECOND), (89.1, midnight)
        await site.venue.send([{"symbol": "ABC", "price": p, "time": t} for p, t in ticks])
        await eventually(lambda: site.service.feeds[0].ticks == 3)
        await two_sweeps()
        assert live(server.client, "ABC")["day"] == str(TODAY)

        site.clock.now += 6 * SECOND
        new = await shown(server, day=str(TOMORROW))
        assert (new["breached"], new["return"]) == ([], pytest.approx(0.00112, abs=1e-5))
        morning = latest(server.client, "ABC")["return_volatility"]
        assert new["return_volatility"] == pytest.approx(morning, rel=0.02)
        await eventually(lambda: alerts(server.client) == of_a_crash("ABC", TODAY))

        await site.trade("ABC", 60)
        await eventually(lambda: alerts(server.client)[3:] == of_a_crash("ABC", TOMORROW))


async def test_a_history_that_ends_a_day_early_hides_no_fall(desk, server, cli):
    async with desk(now=NOON + DAY) as site:
        await site.trade("ABC", 100, 89)
        assert "stale" in (await shown(server, price=89, breached=["95", "99"]))["flags"]
        await eventually(lambda: alerts(server.client) == of_a_crash("ABC", TOMORROW))
        await site.until_problems("forecast_stale")
        assert latest(server.client, "ABC")["status"] == "stale"

        rows = "".join(f"{symbol},{TODAY},99.5,100.5,100\n" for symbol in ("ABC", "XYZ"))
        (cli.folder / "day.csv").write_text(f"symbol,date,low,high,close\n{rows}")
        await cli("load", "day.csv")
        await site.until_problems()
        assert latest(server.client, "ABC")["status"] == "ok"
        await eventually(lambda: "stale" not in live(server.client, "ABC")["flags"])
    assert alerts(server.client) == of_a_crash("ABC", TOMORROW)


@pytest.mark.parametrize("clock", ["wall", "event"])
@pytest.mark.parametrize("fault", ["full", "down"])
async def test_a_fall_on_a_day_that_redis_never_saw_open_raises_its_alerts_once(
    desk, server, fault, clock
):
    async with desk(clock=clock) as site:
        await site.trade("ABC", 100, 100.5)
        await shown(server, price=100.5)
        server.kill() if fault == "down" else server.client.config_set("maxmemory", 1)
        await site.until_reason("Redis")
        for prices in (100, 90), (90, 90.2):
            site.end_day()
            await site.trade("ABC", *prices)
        server.start() if fault == "down" else server.client.config_set("maxmemory", 0)
        await shown(server, price=90.2)
        await two_sweeps()
    assert alerts(server.client) == of_a_crash("ABC", TOMORROW)


async def test_alerts_of_several_days_that_are_sent_twice_are_added_once(server, store):
    day = LiveDay("ABC", ALWAYS, run(*history_before(TODAY)), history_before(TODAY)[1], TODAY)
    alert = alerts_of(day, day.at(Bar(TODAY, 89, 100, 89), NOON))[0]
    both = [alert, msgspec.structs.replace(alert, day=TOMORROW)]
    assert [await add_alerts(store, both) for _ in range(2)] == [both, []]


async def test_the_config_chooses_the_kinds_and_a_shorts_are_off_until_then(desk, server):
    async with desk() as site:
        await site.trade("ABC", 100, 111)
        await eventually(lambda: alerts(server.client) == [("ABC", str(TODAY), "range")])
    chosen = LiveConfig(OFTEN.every, ("short_var_99", "var_99"))
    async with desk(live=chosen) as site:
        await site.trade("ABC", 89)
        await eventually(lambda: len(alerts(server.client)) == 3)
    assert {kind for _, _, kind in alerts(server.client)[1:]} == set(chosen.alerts)


async def test_on_the_event_clock_the_time_is_the_feeds(desk, server):
    async with desk(now=NOON + 400 * DAY, clock="event") as site:
        await site.trade("ABC", 100, seconds_ago=400 * 86_400 + 12 * 3600)
        await site.trade("ABC", 89, seconds_ago=400 * 86_400)
        assert (await shown(server, price=89))["time"] == "2020-01-31T12:00:00Z"
        await eventually(lambda: alerts(server.client) == of_a_crash("ABC", TODAY))


async def test_a_deposed_holder_publishes_nothing(desk, server, store):
    async with desk() as site:
        await site.trade("ABC", 100)
        before = await shown(server, price=100)
        engine = site.service.feeds[0].engines[0]
        await Lease(store, "desk").seize()
        engine.tick("ABC", 89, site.clock.now + 1)
        await eventually(lambda: site.service.feeds[0].role == "standby")
        assert (live(server.client, "ABC"), alerts(server.client)) == (before, [])


async def test_a_write_that_was_delayed_cannot_replace_a_later_forecast(server, store):
    model = OnlineModel(*history_before(TODAY))
    early, late = (model.live(f"{TODAY}T{hour}:00Z", 99, 101, 100) for hour in (11, 12))
    assert (await write_live(store, [late], 10)).overtaken == set()
    assert (await write_live(store, [early], 10)).overtaken == {"ABC"}
    assert live(server.client, "ABC")["time"] == "2020-01-31T12:00:00Z"


async def test_what_redis_did_not_take_is_dropped_and_its_alerts_are_not(desk, server):
    async with desk() as site:
        await site.trade("ABC", 100)
        await shown(server, price=100)
        with server.client.pubsub(ignore_subscribe_messages=True) as channel:
            channel.subscribe("intgarch:live:{ABC}")
            server.client.client_pause(PATIENCE * 1000, all=False)
            for price in range(99, 88, -1):
                site.clock.now += SECOND
                await site.trade("ABC", price)
                await asyncio.sleep(0.02)  # The fall is spread over several sweeps.
            server.client.client_unpause()
            await shown(server, price=89)
            heard = [channel.get_message(timeout=0.02) for _ in range(12)]
        assert 1 <= len(list(filter(None, heard))) <= 2
        await eventually(lambda: alerts(server.client) == of_a_crash("ABC", TODAY))


async def test_under_the_released_acl_days_close_and_it_says_once_what_to_add(desk, server, caplog):
    server.client.execute_command("ACL SETUSER old on >secret", *RELEASED_ACL.split())
    async with desk(server.url.replace("//", "//old:secret@")) as site:
        await site.trade("ABC", 100, 89)
        await swept(site, server)
        site.end_day()
        await eventually(lambda: latest(server.client, "ABC")["day"] == str(TOMORROW))
        assert await site.reasons() == ""
    assert caplog.text.count("Add &intgarch:live:* to its ACL") == 1
    assert alerts(server.client) == of_a_crash("ABC", TODAY)
    assert {entry["object"] for entry in server.client.acl_log()} <= {"client|setinfo"}


async def test_live_null_publishes_nothing(desk, server):
    async with desk(live=None) as site:
        await site.trade("ABC", 100, 89)
        site.end_day()
        await eventually(lambda: latest(server.client, "ABC")["day"] == str(TOMORROW))
    assert server.client.keys("intgarch:live*") + server.client.keys("intgarch:alert*") == []


async def test_a_backup_keeps_what_was_alerted_under_any_prefix(desk, server, cli, tmp_path):
    async with desk() as site:
        await site.trade("ABC", 100, 89)
        await eventually(lambda: alerts(server.client))
    await cli("backup", "saved")
    (tmp_path / "config.yaml").write_text(
        "redis: {prefix: b}\nfeeds: [{venue: kraken, symbols: [A]}]"
    )
    await cli("restore", "saved")
    assert server.client.hget("b:alerted:{b:alerts}", "var_99 ABC") == str(TODAY).encode()
    assert (server.client.xlen("b:alerts"), server.client.keys("b:live*")) == (3, [])
    (tmp_path / "config.yaml").unlink()
    await cli("remove", "ABC")
    assert live(server.client, "ABC") == {}


async def test_a_process_that_is_killed_and_started_again_sends_no_second_alert(server, tmp_path):
    today = datetime.now(UTC).date() - timedelta(days=2)
    noon = int(datetime(*today.timetuple()[:3], 12, tzinfo=UTC).timestamp()) * 1000

    def ticks(price, start):
        return [{"symbol": "ABC", "price": price, "time": start + 200 * n} for n in range(60)]

    await store_history(server.url, today, "ABC")
    async with Loopback() as venue, AsyncClient(server.url) as client:
        feed = {"venue": "generic", "url": venue.url, "symbols": ["ABC"], "clock": "event"}
        config = write_config(tmp_path, None, feed, redis={"url": server.url, "lease": "1s"})
        follower = await client.follow_alerts()
        with ServiceProcess(config) as service:
            await eventually(lambda: venue.peers)
            await venue.send(ticks(100, noon), ticks(89, noon + 12_000))
            kinds = [(await follower.poll(PATIENCE)).kind for _ in range(3)]
            assert (await client.get_live("ABC")).breached == ("95", "99")
            service.kill()
            service.start()
            await eventually(lambda: len(venue.peers) == 2)
            await venue.send(ticks(88, noon + 60_000))
            await shown(server, price=88)
    assert kinds == ["var_95", "var_99", "range"]
    assert alerts(server.client) == of_a_crash("ABC", today)


async def test_a_fault_in_live_work_costs_no_close(desk, server, monkeypatch, caplog):
    monkeypatch.setattr("intgarch_stream.service.publish.live.write_live", None)
    async with desk() as site:
        await site.trade("ABC", 100, 101)
        await eventually(lambda: "closes go on" in caplog.text)
        site.end_day()
        await eventually(lambda: latest(server.client, "ABC")["day"] == str(TOMORROW))
