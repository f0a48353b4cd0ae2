"""The venues under the real service: a process, Redis, sockets and paged candles."""

import asyncio
from datetime import date, datetime, timedelta

from intgarch.units import DAY, HOUR, to_nanoseconds
from tests.support.exchanges import BinanceExchange, CoinbaseExchange, KrakenExchange
from tests.support.loopback import Clock
from tests.support.processes import eventually
from tests.support.service import ServiceProcess, exported, latest, write_config

TODAY = date(2026, 8, 9)
MIDNIGHT = to_nanoseconds(datetime.fromisoformat("2026-08-09T00:00:00Z"))
DAYS = 400


def past_bars():
    days = range(DAYS, 0, -1)
    return {TODAY - timedelta(ago): (100.0 - ago % 7, 101.0 + ago % 5) for ago in days}


def feed_of(venue, **keys):
    for symbol in venue.listed:
        for day, (low, high) in past_bars().items():
            start = MIDNIGHT - (TODAY - day).days * DAY
            venue.trades[symbol] += [(start, low), (start + HOUR, high)]
    hosts = {"url": venue.url, "rest_url": venue.rest_url}
    return {"venue": venue.venue, "symbols": list(venue.listed), "clock": "event", **hosts, **keys}


async def test_each_venue_backfills_and_closes_a_day_while_a_refused_feed_stops(server, tmp_path):
    expected = {
        "BTC-USD": (94, 107),
        "ETH-USD": (96, 109),
        "BTCUSDT": (95, 108),
        "BTC/USD": (93, 106),
    }

    def all_as_of(day):
        return all(latest(server.client, each).get("as_of") == str(day) for each in expected)

    clock = Clock(MIDNIGHT + HOUR)
    async with (
        CoinbaseExchange("BTC-USD", "ETH-USD", clock=clock) as coinbase,
        BinanceExchange("BTCUSDT", clock=clock) as binance,
        KrakenExchange("BTC/USD", clock=clock) as kraken,
        BinanceExchange("BTCUSD") as blocked,
    ):
        venues = [coinbase, binance, kraken]
        blocked.refusals.append((451, {}))
        feeds = [feed_of(coinbase), feed_of(binance, transport="picows"), feed_of(kraken)]
        config = write_config(tmp_path, server.url, *feeds, feed_of(blocked, name="abroad"))
        with ServiceProcess(config) as service:
            await eventually(lambda: all(venue.subscribers for venue in venues))
            for venue in venues:
                for symbol in venue.listed:
                    low, high = expected[symbol]
                    await venue.trade(symbol, (MIDNIGHT, high), (MIDNIGHT + HOUR, low))
            await eventually(lambda: all_as_of(TODAY - timedelta(1)))
            for venue in venues:
                await venue.trade(venue.listed[0], (MIDNIGHT + DAY + HOUR, 100))
            await eventually(lambda: all_as_of(TODAY))
            assert await asyncio.to_thread(service.stop) == 0

    bars = exported(server.url, *expected)
    for symbol, today in expected.items():
        stored = {date.fromisoformat(bar[1]): bar[2:4] for bar in bars if bar[0] == symbol}
        assert stored == past_bars() | {TODAY: today}
    assert "abroad has stopped" in service.log
