"""Everything here holds on both transports."""

import asyncio
import json
import ssl

import pytest
import trustme
import uvloop

from intgarch_stream.feeds.connections import transports
from intgarch_stream.feeds.connections.transports import base
from intgarch_stream.feeds.connections.transports.handlers import CHUNK_BYTES
from tests.support.loopback import Clock, Loopback, reading
from tests.support.moments import NOON, tick
from tests.support.processes import eventually, free_port


@pytest.fixture(params=["websockets", "picows"])
def keys(request):
    return {"transport": request.param, "guard": False}


@pytest.fixture
def certified(monkeypatch):
    """A server's TLS context, which the feed trusts."""
    authority, ours = trustme.CA(), ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    theirs = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    authority.configure_trust(ours)
    authority.issue_cert("127.0.0.1").configure_cert(theirs)
    monkeypatch.setattr(transports, "tls_context", lambda: ours)
    return theirs


async def test_text_binary_and_fragmented_frames_all_count_and_bad_ones_cost_nothing(keys):
    async with Loopback() as venue, reading(venue.config("ABC", **keys), Clock(NOON)) as feed:
        peer, text = venue.peers[0], json.dumps(tick(1))
        await venue.send(b"\xff\xfe", "{", "[" * 100_000, tick(5))
        await peer.send([text[:9], text[9:20], text[20:]])
        await (await peer.ping("{}"))
        await peer.send(json.dumps(tick(9)).encode())
        await feed.took(3)
        assert (feed.bar("ABC"), feed.skips) == ((1, 9, 9), {"malformed": 3})
        assert (venue.handshakes, venue.received) == (1, [])


@pytest.mark.parametrize("pieces", [1, 3])
async def test_a_frame_over_the_limit_is_counted_and_the_feed_reconnects(keys, pieces):
    async with Loopback() as venue, reading(venue.config("ABC", **keys), Clock(NOON)) as feed:
        await venue.send(json.dumps(tick(5)).ljust(base.MAX_FRAME_BYTES))
        await feed.took(1)
        too_big = [" " * (base.MAX_FRAME_BYTES // pieces + 1)] * pieces
        await asyncio.gather(venue.peers[0].send(too_big), return_exceptions=True)
        await feed.connected(reconnects=1)
        assert feed.health.last_error == "A frame was over the limit of 4 MiB."
        assert feed.skips == {"malformed": 1}


async def test_ticks_sent_just_before_a_close_count_and_its_reason_is_reported(keys):
    class Brief(Loopback):
        async def greet(self, peer):
            if len(self.peers) == 1:
                await self.send(*(tick(price) for price in range(1, 2001)))
                await peer.close(1012, "restarting")

    async with Brief() as venue, reading(venue.config("ABC", **keys), Clock(NOON)) as feed:
        await feed.connected(reconnects=1)
        assert feed.bar("ABC") == (1, 2000, 2000)
        assert feed.health.last_error == "The venue closed the connection: 1012 restarting."


async def test_cancelling_says_goodbye(keys):
    async with Loopback() as venue:
        async with reading(venue.config("ABC", **keys)) as feed:
            pass
        await venue.peers[0].wait_closed()
        assert (venue.peers[0].close_code, feed.health.connected) == (1000, 0)
        assert feed.task.cancelled()


async def test_a_venue_that_stops_answering_pings_is_left(keys, monkeypatch):
    monkeypatch.setattr(base, "PING_SECONDS", 0.05)
    monkeypatch.setattr(base, "CLOSE_SECONDS", 0.05)
    async with Loopback() as venue, reading(venue.config("ABC", silence=0, **keys)) as feed:
        venue.peers[0].transport.pause_reading()
        await feed.until(lambda: feed.health.reconnects)
        assert feed.health.last_error == "The connection was lost."
        venue.peers[0].transport.abort()


async def test_headers_and_a_user_in_the_url_are_sent_and_no_proxy_is_used(keys, monkeypatch):
    for name in ("http_proxy", "https_proxy", "ws_proxy"):
        monkeypatch.setenv(name, f"http://127.0.0.1:{free_port()}")
    monkeypatch.setenv("no_proxy", "")
    async with Loopback() as venue:
        url = venue.url.replace("//", "//ann:p%40ss@") + "/ticks?depth=1"
        async with reading(venue.config("ABC", url=url, headers={"X-Desk": "fx"}, **keys)):
            request = venue.peers[0].request
    assert request.path == "/ticks?depth=1"
    assert request.headers["X-Desk"] == "fx"
    assert request.headers["Authorization"] == "Basic YW5uOnBAc3M="  # ann:p@ss


async def test_a_redirect_is_not_followed(keys):
    async with Loopback() as venue, Loopback() as elsewhere:
        venue.refusals.append((302, {"Location": elsewhere.url}))
        async with reading(venue.config("ABC", **keys)) as feed:
            assert feed.health.last_error == "The venue answered HTTP 302."
        assert elsewhere.handshakes == 0


async def test_a_certificate_that_nobody_vouches_for_is_refused(keys, certified, monkeypatch):
    monkeypatch.undo()
    async with (
        Loopback(certified) as venue,
        reading(venue.config("ABC", **keys), connected=False) as feed,
    ):
        assert "certificate verify failed" in await eventually(lambda: feed.health.last_error)


@pytest.mark.parametrize("run", [asyncio.run, uvloop.run], ids=["asyncio", "uvloop"])
@pytest.mark.parametrize("secure", [False, True], ids=["ws", "wss"])
def test_a_flood_loses_no_tick_and_lets_other_work_run(keys, certified, secure, run):
    texts = [json.dumps(tick(10_000 + n)).encode() for n in range(12_000)]
    flood = b"".join(bytes([0x81, len(text)]) + text for text in texts)

    async def main():
        async with (
            Loopback(certified if secure else None) as venue,
            reading(venue.config("ABC", **keys), Clock(NOON)) as feed,
        ):
            venue.peers[0].transport.write(flood)
            most_in_a_turn = 0
            while (before := feed.engine.ticks) < len(texts):
                await asyncio.sleep(0)
                most_in_a_turn = max(most_in_a_turn, feed.engine.ticks - before)
            assert feed.bar("ABC") == (10_000, 21_999, 21_999)
            assert most_in_a_turn * len(texts[0]) <= 3 * CHUNK_BYTES

    run(main())


@pytest.mark.parametrize("turns", range(5))
async def test_a_cancellation_that_comes_while_a_socket_closes_is_not_lost(keys, turns):
    async with Loopback() as venue, reading(venue.config("ABC", **keys)) as feed:
        venue.cut()
        while feed.health.connected:
            await asyncio.sleep(0)
        for _ in range(turns):
            await asyncio.sleep(0)
        feed.task.cancel()
        await asyncio.wait([feed.task], timeout=2)
        was_cancelled = feed.task.cancelled()
        for task in asyncio.all_tasks():
            if not was_cancelled and "_stay_connected" in repr(task):
                task.cancel()
    assert was_cancelled
