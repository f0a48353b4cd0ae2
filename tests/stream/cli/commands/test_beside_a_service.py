"""The repair commands while a real service runs, which writes back whatever it thinks was lost."""

import asyncio
import json
import time
from dataclasses import replace
from datetime import UTC, date, datetime

import numpy as np
import pytest

from intgarch.units import DAY, HOUR
from intgarch_stream import AsyncClient
from tests.support.commands import rows_of
from tests.support.host_clock import HostClock
from tests.support.loopback import Loopback
from tests.support.made_bars import made_bars, rescaled
from tests.support.moments import MIDNIGHT, tick
from tests.support.processes import PATIENCE, eventually
from tests.support.service import ServiceProcess, history, latest, write_config

BARS = made_bars(30)
CHECKPOINT = "intgarch:checkpoint:{desk}"
FIRST = MIDNIGHT - (date(2026, 3, 10) - date(2020, 1, 31)).days * DAY
"""The start of the day after `BARS`."""


class Desk(Loopback):
    async def trade(self, day, prices, hours=(0, 8, 16)):
        for hour, price in zip(hours, prices, strict=False):
            stamp = (FIRST + day * DAY + hour * HOUR) // 10**6
            await self.send([tick(price, symbol, stamp) for symbol in ("ABC", "XYZ")])


@pytest.fixture
async def desk(cli, server, tmp_path):
    await cli.load(BARS)
    async with Desk() as desk:
        feed = {"name": "desk", "venue": "generic", "url": desk.url, "symbols": ["ABC", "XYZ"]}
        config = write_config(tmp_path, server.url, feed | {"clock": "event", "guard": False})
        with ServiceProcess(config) as desk.service:
            await eventually(lambda: desk.peers)
            yield desk
            assert await asyncio.to_thread(desk.service.stop) == 0


async def until_day(server, day):
    await eventually(lambda: latest(server.client, "ABC").get("day") == day)


async def test_what_a_command_takes_out_stays_out_and_no_close_is_lost(cli, server, desk):
    heard = server.client.pubsub(ignore_subscribe_messages=True)
    heard.subscribe("intgarch:forecast:{ABC}")
    await desk.trade(0, [90, 130, 91])
    await desk.trade(1, [91, 93, 92])
    await until_day(server, "2020-02-01")
    await cli("backup", "before")

    await cli("remove", "ABC", "--day", "2020-01-31")
    await cli.load(rescaled(BARS, 3))
    await desk.trade(2, [92, 94, 93])
    await until_day(server, "2020-02-02")
    await cli("undo", "ABC")
    await desk.trade(3, [93, 95, 94])
    await until_day(server, "2020-02-03")
    live = [("2020-02-01", 91, 93, 92, False), ("2020-02-02", 92, 94, 93, False)]
    assert await cli.bars() == [*rows_of(BARS), *live]

    assert "desk still reads ABC" in (await cli("rename", "ABC", "NEW")).said
    await desk.trade(4, [94, 96, 95])
    await eventually(lambda: server.client.exists("intgarch:bars:{ABC}"))
    live.append(("2020-02-03", 93, 95, 94, False))
    assert (await cli.bars(), len(await cli.bars("NEW"))) == (live[-1:], 32)

    await cli("restore", "before")
    assert await cli.bars() == [*rows_of(BARS), ("2020-01-31", 90, 130, 91, False), *live[-1:]]
    messages = [json.loads(each["data"]) for each in iter(lambda: _next(heard), None)]
    positions = [(message["day"], message["revision"]) for message in messages]
    assert positions == sorted(set(positions))
    assert messages[-1] == latest(server.client, "ABC")

    server.client.delete("intgarch:symbols")
    await eventually(lambda: server.client.sismember("intgarch:symbols", "ABC"))
    assert "Redis lost" not in desk.service.log


def _next(subscription):
    return subscription.get_message(timeout=0.05) or subscription.get_message(timeout=0.05)


async def test_after_a_rewind_the_feed_and_its_followers_go_on_from_the_real_day(cli, server, desk):
    async with AsyncClient(server.url) as client:
        follower = await client.follow(["ABC"])
        await desk.trade(0, [90, 92, 91])
        await desk.trade(1, [91, 99])
        # A sender whose clock is five days fast, for long enough to be believed.
        await desk.trade(5, [50, 51, 52])
        await desk.trade(6, [50, 51, 52])
        await until_day(server, "2020-02-06")
        while str((await follower.poll(PATIENCE)).day) != "2020-02-06":
            pass

        rewinding = asyncio.create_task(cli("rewind", "desk", "2020-02-01"))
        last, heard = await follower.poll(PATIENCE), await follower.poll(PATIENCE)
        await rewinding
        assert (str(last.day), last.status) == ("2020-02-06", "stale")
        assert (str(heard.day), heard.revision) == ("2020-02-01", 1)
        assert last.var == heard.var == history(server.client, "ABC")[1]["var"]
        assert "nothing was changed" in (await cli("rewind", "desk", "2020-02-01")).said

        await eventually(lambda: len(desk.peers) == 2)
        await desk.trade(1, [85], hours=[20])
        await desk.trade(2, [86, 87])
        heard = await follower.poll(PATIENCE)
    # The first message for that day was withdrawn, and its revision is not used again.
    assert (str(heard.day), heard.revision, heard.reason) == ("2020-02-02", 1, "close")
    after = [("2020-01-31", 90, 92, 91, False), ("2020-02-01", 85, 99, 85, True)]
    assert (await cli.bars(), await cli.bars("XYZ")) == ([*rows_of(BARS), *after], after)


async def test_a_rewind_holds_for_a_renamed_feed_and_its_live_forecasts_and_alerts(
    cli, server, desk
):
    def alerts():
        found = [json.loads(each[b"json"]) for _, each in server.client.xrange("intgarch:alerts")]
        return [each["day"] for each in found if each["kind"] == "var_99"]

    await desk.trade(0, [90, 92, 91])
    await desk.trade(1, [91, 99, 50])
    await eventually(lambda: "2020-02-01" in alerts())
    await asyncio.to_thread(desk.service.stop)
    assert "rewind desk" in (await cli("rewind", "ABC", "2020-01-31", code=2)).said

    config = cli.folder / "config.yaml"
    config.write_text(config.read_text().replace("name: desk", "name: renamed"))
    await cli("rewind", "renamed", "2020-01-31", "--config", config)
    assert not server.client.exists("intgarch:live:{ABC}")
    assert b"2020-02-01" not in server.client.hvals("intgarch:alerted:{intgarch:alerts}")
    desk.service.start()
    await eventually(lambda: len(desk.peers) == 2)
    await desk.trade(0, [85], hours=[20])
    await desk.trade(1, [86, 87])
    await desk.trade(2, [88, 89])
    await until_day(server, "2020-02-02")
    days = [("2020-01-31", 85, 92, 85, True), ("2020-02-01", 86, 87, 87, False)]
    assert await cli.bars() == [*rows_of(BARS), *days]


async def test_a_start_on_a_clock_ten_years_ahead_is_rewound_with_the_mornings_range(
    cli, server, tmp_path, monkeypatch, request
):
    monkeypatch.setenv("PYTHONPATH", str(request.config.rootpath))  # for the host clock's module
    today, clock = datetime.now(UTC).date(), HostClock(tmp_path)
    bars = replace(BARS, day=BARS.day + (np.datetime64(today) - 1 - BARS.day[-1]))
    await cli.load(bars)
    before = latest(server.client, "ABC")

    async def trade(*prices):
        await desk.send([tick(price, time=time.time_ns()) for price in prices])
        await eventually(lambda: str(prices[-1]) in str(server.client.hget(CHECKPOINT, "ABC")))

    async def has_leapt():
        """The service believes its clock only if the ticks agree with it."""
        await desk.send(tick(50, time=time.time_ns() + 3653 * DAY))
        return latest(server.client, "ABC")["day"] > f"{today.year + 9}"

    async with Loopback() as desk:
        feed = {"name": "desk", "venue": "generic", "url": desk.url, "symbols": ["ABC"]}
        with clock.service(write_config(tmp_path, server.url, feed | {"guard": False})) as service:
            await eventually(lambda: desk.peers)
            await trade(80.5, 99.5)
            await asyncio.to_thread(service.stop)
            clock.set_error(3653 * DAY)
            service.start()
            await eventually(lambda: len(desk.peers) == 2)
            await eventually(has_leapt, patience=20)
            clock.set_error(0)

            connections = len(desk.peers)
            await cli("rewind", "desk", today)
            after = latest(server.client, "ABC")
            assert (after["day"], after["var"]) == (before["day"], before["var"])
            await eventually(lambda: len(desk.peers) > connections)
            await trade(90.5)
            await asyncio.to_thread(service.stop)
    saved = json.loads(server.client.hget(CHECKPOINT, "ABC"))
    assert (saved["tallies"][0][:4], saved["partial"]) == (
        [str(today), 80.5, 99.5, 90.5],
        [str(today)],
    )
    assert await cli.bars() == rows_of(bars)
