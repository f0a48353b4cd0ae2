"""Reconnecting, silence and fatal errors, which every WebSocket venue shares."""

import re
from datetime import timedelta

import pytest

from intgarch.units import DAY, HOUR, MINUTE
from intgarch_stream.config.schema import KeepaliveConfig
from intgarch_stream.errors import FatalFeedError
from intgarch_stream.feeds.connections import connection
from intgarch_stream.feeds.venues.generic import GenericAdapter
from tests.support.loopback import Clock, Loopback, reading
from tests.support.moments import MIDNIGHT, NOON, TODAY, tick
from tests.support.processes import eventually, free_port


@pytest.fixture(params=["websockets", "picows"])
def keys(request, monkeypatch):
    monkeypatch.setattr(connection, "_WATCH_SECONDS", 0.01)
    return {"transport": request.param, "guard": False}


@pytest.fixture
def delays(monkeypatch):
    """The delay before each retry, as the feed announces it."""
    seen, announce = [], connection.Reporter.retrying

    def spy(self, error, seconds):
        seen.append(seconds)
        announce(self, error, seconds)

    monkeypatch.setattr(connection.Reporter, "retrying", spy)
    return seen


async def test_a_cut_is_survived_and_marks_the_day_partial(keys):
    clock = Clock(MIDNIGHT - 6 * 10**9)
    config = {"subscribe": ["hello"], **keys}
    async with Loopback() as venue, reading(venue.config("ABC", **config), clock) as feed:
        clock.now = NOON
        await venue.send(tick(5))
        await feed.took(1)
        assert TODAY not in feed.partial_days("ABC")
        clock.now += MINUTE
        venue.cut()
        await feed.connected(reconnects=1)
        await venue.send(tick(7))
        await feed.took(2)
        assert feed.bar("ABC") == (5, 7, 7)
        assert TODAY in feed.partial_days("ABC")
        await eventually(lambda: venue.received == ["hello", "hello"])


async def test_an_outage_is_dated_from_the_last_tick_and_not_from_when_it_was_noticed(keys):
    clock = Clock(MIDNIGHT - 6 * 10**9)
    async with Loopback() as venue, reading(venue.config("ABC", **keys), clock) as feed:
        clock.now = NOON + DAY
        venue.cut()
        await feed.connected(reconnects=1)
        assert feed.partial_days("ABC") >= {TODAY, TODAY + timedelta(days=1)}


async def test_a_venue_that_answers_pings_but_sends_no_ticks_is_reconnected(keys):
    class Polite(Loopback):
        async def answer(self, peer, message):
            await self.send("pong", {"type": "heartbeat"}, to=peer)

    config = {"keepalive": KeepaliveConfig("ping", 0.01), "silence": 0.2, **keys}
    async with Polite() as venue, reading(venue.config("ABC", **config)) as feed:
        await feed.until(lambda: feed.health.reconnects and "ping" in venue.received)
        assert feed.health.last_error.startswith("No data came for 0.2 s.")
        assert feed.skips == {}


async def test_silence_is_no_fault_until_the_market_opens(keys):
    clock = Clock(NOON)
    config = {"calendar": "UTC 00:00 wed", "silence": 0.02, **keys}
    async with Loopback() as venue, reading(venue.config("ABC", **config), clock) as feed:
        await feed.watched(10)  # five times as long as `silence`
        assert venue.handshakes == 1
        clock.now += 13 * HOUR
        await feed.until(lambda: venue.handshakes > 1)


async def test_refusals_are_retried_for_ever_and_only_a_healthy_spell_resets_the_delay(
    keys, delays
):
    limits = {"first_retry_seconds": 0.001, "longest_retry_seconds": 0.032, "healthy_seconds": 1e9}
    async with Loopback() as venue:
        venue.refusals += [(status, {}) for status in (429, 500, 502, 503, 404, 418, 429, 429)]
        async with reading(venue.config("ABC", **keys), **limits) as feed:
            venue.cut()
            await feed.connected(reconnects=9)
            feed.venue.healthy_seconds = 1e-6
            venue.cut()
            await feed.connected(reconnects=10)
    for delay, ceiling in zip(delays, [1, 2, 4, 8, 16, 32, 32, 32, 32, 1], strict=True):
        assert ceiling / 2 <= delay * 1000 <= ceiling


async def test_retry_after_on_the_handshake_is_honoured(keys, delays):
    async with Loopback() as venue:
        venue.refusals.append((429, {"Retry-After": "600"}))
        async with reading(venue.config("ABC", **keys), connected=False) as feed:
            await feed.until(lambda: delays)
    assert delays[0] >= 600


async def test_a_venue_that_is_down_is_retried_and_its_token_is_not_shown(keys, caplog):
    async with Loopback() as venue:
        url = f"ws://ann:hunter2-hunter2@127.0.0.1:{free_port()}/?token=sesame-sesame"
        async with reading(venue.config("ABC", url=url, **keys), connected=False) as feed:
            await feed.until(lambda: feed.health.reconnects >= 3)
    assert feed.health.last_error.startswith("Cannot connect to 127.0.0.1")
    assert not re.search("hunter2|sesame", caplog.text + feed.health.last_error)


@pytest.mark.parametrize(("status", "remedy"), [(401, "key or token"), (451, "region")])
async def test_a_refusal_that_cannot_pass_stops_the_feed_with_the_remedy(keys, status, remedy):
    async with Loopback() as venue:
        venue.refusals.append((status, {}))
        async with reading(venue.config("ABC", **keys), connected=False) as feed:
            with pytest.raises(FatalFeedError, match=f"HTTP {status}.*{remedy}"):
                await feed.task
    assert (feed.health.stopped, venue.handshakes) == (True, 1)
    assert remedy in feed.health.last_error


async def test_a_403_is_fatal_at_first_but_passes_once_the_feed_has_been_let_in(keys):
    async with Loopback() as venue:
        async with reading(venue.config("ABC", **keys)) as feed:
            venue.refusals.append((403, {}))
            venue.cut()
            await feed.connected(reconnects=2)
        venue.refusals.append((403, {}))
        async with reading(venue.config("ABC", **keys), connected=False) as feed:
            with pytest.raises(FatalFeedError, match="HTTP 403"):
                await feed.task


async def test_a_symbol_that_never_ticks_is_named_once(keys, caplog):
    async with (
        Loopback() as venue,
        reading(venue.config("ABC", "ABX", **keys), Clock(NOON)) as feed,
    ):
        await venue.send(tick(5))
        await feed.took(1)
        feed.venue.first_tick_seconds = 0
        await feed.until(lambda: feed.health.last_error)
        await feed.watched(5)
    assert caplog.text.count("No tick has come for ABX. Check the spelling.") == 1


async def test_a_bug_in_an_adapter_is_logged_with_its_traceback_and_makes_the_day_partial(
    keys, caplog, monkeypatch
):
    monkeypatch.setattr(GenericAdapter, "on_other", lambda *_: 1 / 0)
    clock = Clock(MIDNIGHT - 6 * 10**9)
    async with Loopback() as venue, reading(venue.config("ABC", **keys), clock) as feed:
        clock.now = NOON
        await venue.send({}, {}, tick(5))
        await feed.took(1)
        assert (feed.skips, feed.health.reconnects) == ({"internal_error": 2}, 0)
        assert feed.engine.open_bar("ABC").partial
    assert caplog.text.count("Traceback") == 1
    assert "A bug in intgarch cost a frame: ZeroDivisionError" in caplog.text


async def test_ticks_still_being_read_when_the_socket_closes_are_no_outage(keys):
    start = MIDNIGHT - 100 * DAY
    ticks = [tick(5, time=(start + at * 5 * MINUTE) // 10**6) for at in range(60 * 288)]
    async with Loopback() as venue, reading(venue.config("ABC", clock="event", **keys)) as feed:
        await venue.send(ticks)
        await venue.peers[-1].close()
        await feed.took(len(ticks))
        closings = feed.engine.pending("ABC").values()
        assert [closing.partial for closing in closings] == [False] * 59
