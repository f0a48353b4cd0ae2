"""Real services that share a Redis: with each other, with their former selves, under an ACL."""

import asyncio
import contextlib
import urllib.request
from dataclasses import replace
from urllib.error import HTTPError

import numpy as np
import pytest

from intgarch.files import write_bars
from intgarch_stream.errors import FeedError
from intgarch_stream.feeds import make_venue
from tests.support.loopback import Loopback
from tests.support.made_bars import made_bars
from tests.support.processes import eventually, free_port
from tests.support.service import ServiceProcess, exported, history, latest, write_config

HOUR = 3_600_000
MONDAY = 1_772_409_600_000  # 2026-03-02


@pytest.fixture
async def desk():
    async with Loopback() as desk:
        yield desk


@pytest.fixture
def service(tmp_path, server):
    @contextlib.asynccontextmanager
    async def service(name, *feeds, url=server.url, **sections):
        (tmp_path / name).mkdir()
        config = write_config(
            tmp_path / name, None, *feeds, redis={"url": url, "lease": 1}, **sections
        )
        with ServiceProcess(config) as process:
            yield process
            await asyncio.to_thread(process.stop)

    return service


def feed(url, name, *symbols, **keys):
    usual = {"venue": "generic", "clock": "event", "guard": False, "outage_tolerance": "2h"}
    return usual | {"name": name, "url": url, "symbols": list(symbols)} | keys


def ticks(symbols, hours, level=100):
    """An hour's price is the level plus a tenth for each hour since midnight."""
    return [
        {"symbol": symbol, "price": level + hour % 24 / 10, "time": MONDAY + hour * HOUR}
        for hour in hours
        for symbol in symbols
    ]


async def as_of(server, symbol, day):
    await eventually(lambda: latest(server.client, symbol).get("as_of") == f"2026-03-0{day}")


async def has_saved(server, name, hour):
    key, stamp = f"intgarch:checkpoint:{{{name}}}", b"%d" % (MONDAY + hour * HOUR)
    await eventually(lambda: stamp in (server.client.hget(key, "A") or b""))


async def test_a_second_calendar_is_refused_and_a_second_price_is_flagged(service, server, desk):
    async with (
        Loopback() as other,
        Loopback() as dearer,
        service("first", feed(desk.url, "first", "A", "B")),
    ):
        await eventually(lambda: desk.peers)
        await desk.send(ticks("AB", range(50)))
        await as_of(server, "B", 3)
        feeds = [
            feed(other.url, "other", "A", "C", calendar="UTC 17:00"),
            feed(dearer.url, "dearer", "B"),
        ]
        async with service("second", *feeds) as second:
            await eventually(lambda: other.peers and dearer.peers)
            await other.send(ticks("AC", range(50)))
            await dearer.send(ticks("B", range(24, 50), level=110))
            await as_of(server, "C", 3)
            await eventually(lambda: "conflicting_prices" in latest(server.client, "B")["flags"])
    assert "other: refused A. The feed first has it on the calendar 24/7" in second.log
    assert "Two feeds gave B prices far apart on 2026-03-03" in second.log
    assert [(m["reason"], m["flags"]) for m in history(server.client, "A")] == [("close", [])]
    assert b'"calendar":"24/7"' in server.client.get("intgarch:record:{A}")


async def test_a_rename_a_rollback_and_a_new_calendar_all_keep_the_open_day(service, server, desk):
    turns = [
        ("old", {}, range(13)),
        ("new", {}, range(13, 61)),
        ("old", {"calendar": {"timezone": "UTC", "holidays": ["2026-03-05"]}}, range(61, 73)),
    ]
    for number, (name, keys, hours) in enumerate(turns):
        async with service(str(number), feed(desk.url, name, "A", **keys)):
            await eventually(lambda number=number: len(desk.peers) > number)
            await desk.send(ticks("A", hours))
            if number < 2:
                await has_saved(server, name, hours[-1])
            else:
                await desk.send(ticks("A", [97]))
                await as_of(server, "A", 4)
    days = [("A", f"2026-03-0{day}", 100, 102.3, 102.3, False) for day in (2, 3, 4)]
    assert exported(server.url) == days
    assert latest(server.client, "A")["day"] == "2026-03-06"


async def test_history_that_cannot_be_written_holds_up_only_its_symbol(
    service, server, desk, tmp_path
):
    bars = replace(made_bars(5), day=np.datetime64("2026-02-25") + np.arange(5))
    with (tmp_path / "past.csv").open("w") as file:
        write_bars([replace(bars, symbol=symbol) for symbol in "AB"], file)
    allowed = ["~*[^}]", "~*[^A]}", "&*", "+@all"]  # every key that does not end in A}
    server.client.execute_command("ACL", "SETUSER", "some", "on", ">word", *allowed)
    keys = feed(desk.url, "desk", "A", "B", history=[str(tmp_path / "past.csv")])
    async with service("run", keys, url=server.url.replace("//", "//some:word@")) as running:
        await eventually(lambda: desk.peers)
        await desk.send(ticks("AB", range(26)))
        await as_of(server, "B", 2)
        assert "A cannot be written" in running.log
        server.client.execute_command("ACL", "SETUSER", "some", "~*{A}")
        await as_of(server, "A", 2)
    assert [message["reason"] for message in history(server.client, "A")] == ["load", "close"]


def readiness(port):
    try:
        with urllib.request.urlopen(f"http://127.0.0.1:{port}/readyz") as answer:
            return answer.status, answer.read().decode()
    except HTTPError as error:
        with error:
            return error.code, error.read().decode()


async def test_a_holder_that_cannot_connect_yields_and_is_then_not_ready(service, server, desk):
    dead, port = f"ws://127.0.0.1:{free_port()}", free_port()
    async with service("cut off", feed(dead, "desk", "A"), http={"port": port}) as cut_off:
        await eventually(lambda: "Trying again" in cut_off.log)
        async with service("healthy", feed(desk.url, "desk", "A")) as healthy:
            await eventually(lambda: "connected for A" in healthy.log)
            await desk.send(ticks("A", range(50)))
            await as_of(server, "A", 3)
            await eventually(lambda: "this standby cannot reach its venue" in cut_off.log)
            status, text = await asyncio.to_thread(readiness, port)
            assert status == 503 and "stands by, and cannot reach its venue" in text
            assert "another service has taken over" not in healthy.log


async def test_a_standbys_first_check_opens_no_connection_and_notices_a_wrong_path(desk):
    venue = make_venue(desk.config("A"))
    await venue.probe_gently()
    assert (desk.handshakes, desk.peers) == (1, [])
    desk.refusals += [(404, {})] * 2
    with pytest.raises(FeedError, match="404"):
        await venue.probe_gently()
