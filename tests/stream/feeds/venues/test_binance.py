import asyncio

import pytest
from aiohttp import web

from intgarch_stream.errors import FatalFeedError
from tests.support.exchanges import BinanceExchange
from tests.support.loopback import Clock, reading
from tests.support.moments import NOON


@pytest.fixture
async def venue():
    async with BinanceExchange("BTCUSDT", "OMGBUSD", "币安人生USDT") as venue:
        yield venue


@pytest.mark.parametrize("transport", ["websockets", "picows"])
async def test_recorded_binance_us_frames_give_the_right_bar(venue, data, transport):
    venue.venue = "binance_us"
    config = venue.config("OMGBUSD", transport=transport)
    async with reading(config, Clock(1633998400 * 10**9)) as feed:
        await venue.send(*(data / "frames/binance_us.jsonl").read_text().splitlines())
        await venue.send({"e": "serverShutdown"})
        await feed.connected(reconnects=1)
        assert (feed.engine.ticks, feed.skips) == (11, {})
        assert feed.bar("OMGBUSD") == (13.7604, 13.8076, 13.7604)


@pytest.mark.parametrize("path", ["", "/ws", "/stream?timeUnit=MICROSECOND"])
async def test_wrapped_bare_and_microsecond_trades_are_all_read(venue, path):
    async with reading(venue.config("币安人生USDT", url=venue.url + path), Clock(NOON)) as feed:
        await venue.trade("币安人生USDT", (NOON, 0.25))
        await feed.took(1)
        assert feed.engine.latest_bar("币安人生USDT").time == NOON


async def test_more_symbols_than_a_connection_takes_are_all_subscribed(venue):
    venue.listed = [f"C{number}USDT" for number in range(1100)]
    async with reading(venue.config(*venue.listed)):
        assert venue.subscribers.keys() == set(venue.listed)
        assert len(venue.received) == len(venue.peers) > 1


async def test_a_shutdown_notice_reconnects_and_an_error_is_fatal(venue):
    async with reading(venue.config("BTCUSDT")) as feed:
        await venue.send({"stream": "!serverShutdown", "data": {"e": "serverShutdown", "E": 1}})
        await feed.connected(reconnects=1)
        await venue.send({"code": 2, "msg": "Invalid request: too many parameters"})
        with pytest.raises(FatalFeedError, match="too many parameters"):
            await feed.task


async def test_a_blocked_region_is_pointed_to_binance_us(venue):
    venue.refusals.append((451, {}))
    async with reading(venue.config("BTCUSDT"), connected=False) as feed:
        with pytest.raises(FatalFeedError, match="binance_us"):
            await feed.task


@pytest.mark.parametrize("hangs", [True, False])
async def test_the_stream_does_not_depend_on_the_symbol_check(venue, hangs):
    venue.faults.append(asyncio.Event().wait if hangs else web.Response(status=403))
    async with reading(venue.config("BTCUSDT"), Clock(NOON)) as feed:
        await feed.until(lambda: venue.requests)
        await venue.trade("BTCUSDT", (NOON, 5))
        await feed.took(1)
        assert (feed.bar("BTCUSDT"), feed.health.refused_symbols) == ((5, 5, 5), set())


async def test_a_halted_pair_is_reported_but_kept(venue):
    venue.halted = ["OMGBUSD"]
    async with reading(venue.config("OMGBUSD")) as feed:
        await feed.until(lambda: feed.health.last_error)
        assert feed.health.last_error == "OMGBUSD is halted or delisted: its status is BREAK."
        assert feed.health.refused_symbols == set()
