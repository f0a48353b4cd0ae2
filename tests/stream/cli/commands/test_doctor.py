"""`doctor`, and the service's own warning of an evicting Redis."""

import asyncio
import time
from dataclasses import replace

import numpy as np
import pytest

from intgarch_stream.config.schema import Config
from intgarch_stream.service.service import Service
from tests.support.commands import dump
from tests.support.ledger import Book
from tests.support.loopback import Loopback
from tests.support.made_bars import made_bars
from tests.support.moments import tick
from tests.support.processes import eventually, free_port
from tests.support.service import write_config


class Ticking(Loopback):
    seconds_ahead = 0

    async def greet(self, peer):
        await self.send(tick(100, time=round(1000 * (time.time() + self.seconds_ahead))), to=peer)


@pytest.fixture
async def desk(monkeypatch):
    monkeypatch.setattr("intgarch_stream.doctor.venue_checks._SAMPLE_SECONDS", 0)
    async with Ticking() as desk:
        yield desk


def feed(url, name="desk", symbol="ABC", **keys):
    return {"name": name, "venue": "generic", "url": url, "symbols": [symbol], **keys}


def findings(done):
    rows = (line.split("\t") for line in done.out.splitlines()[1:])
    return {check: f"{result}: {detail}" for check, result, detail in rows}


async def test_all_is_well_with_a_sound_setup_and_nothing_is_written(cli, server, desk, tmp_path):
    server.client.config_set("appendonly", "yes")
    write_config(tmp_path, server.url, feed(desk.url))
    await cli.load(made_bars(5))
    before = dump(server.client)
    found = findings(await cli("doctor"))
    assert all(each.startswith("ok") for each in found.values()), found
    assert {"redis", "eviction", "persistence", "clock", "feed desk", "clock of desk"} < set(found)
    assert dump(server.client) == before


async def test_each_trouble_is_named_with_its_remedy(cli, server, store, desk, tmp_path):
    server.client.config_set("maxmemory-policy", "allkeys-lru")
    desk.seconds_ahead = 10
    dead = feed(f"ws://127.0.0.1:{free_port()}/?token=swordfish", "dead", "XYZ")
    write_config(tmp_path, server.url, feed(desk.url), dead)
    bars = made_bars(5)
    await Book(store).load(replace(bars, day=bars.day + np.timedelta64(36_500, "D")))
    server.client.set("intgarch:record:{BAD}", "?")
    done = await cli("doctor", code=1)
    found = findings(done)
    for check, result, text in [
        ("eviction", "failed", "Set it to noeviction"),
        ("persistence", "warning", "appendonly"),
        ("clock of desk", "failed", "10 s behind"),
        ("feed dead", "failed", "127.0.0.1"),
        ("symbol ABC", "failed", "intgarch rewind"),
        ("symbol BAD", "failed", "corrupt"),
    ]:
        assert found[check].startswith(result) and text in found[check], found
    assert "swordfish" not in done.out + done.said


async def test_the_venues_are_checked_with_redis_down_but_nobody_is_logged_in_twice(
    cli, desk, tmp_path
):
    keys = {"headers": {"Authorization": "Bearer swordfish"}, "subscribe": [{"op": "login"}]}
    write_config(tmp_path, cli.url, feed(desk.url, **keys))
    found = findings(await cli("doctor", url=f"redis://127.0.0.1:{free_port()}", code=1))
    assert "cannot be reached" in found["redis"]
    assert (found["feed desk"][:2], desk.handshakes, desk.received) == ("ok", 1, [])


async def test_the_service_warns_of_an_evicting_redis(server, store, desk, caplog):
    server.client.config_set("maxmemory-policy", "allkeys-lru")
    running = asyncio.create_task(Service(Config((desk.config("ABC"),)), store).run())
    await eventually(lambda: "maxmemory-policy is allkeys-lru" in caplog.text)
    running.cancel()
    await asyncio.gather(running, return_exceptions=True)
