"""The venues under the real service: a process, Redis, sockets and paged candles."""

import asyncio
import time
from datetime import UTC, date, datetime, timedelta

import numpy as np

from intgarch.units import DAY, HOUR, SECOND, to_nanoseconds
from tests.support.ccxt_exchanges import Bybit, Okx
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


def walk(venue, symbol, end):
    """Give the symbol 300 days of trades before `end`, and return each day's low, high, close."""
    steps = np.random.default_rng(len(symbol)).normal(0, 0.005, 300 * 12)
    prices = (100 * np.exp(steps.cumsum())).round(2)
    stamps = range(end - 300 * DAY + HOUR, end, 2 * HOUR)
    venue.trades[symbol] += zip(stamps, prices.tolist(), strict=True)
    return [(day.min(), day.max(), day[-1]) for day in prices.reshape(300, 12)]


async def test_ccxt_backfills_fits_and_repairs_a_cut(server, tmp_path):
    """On spot and perpetual markets, and on an exchange whose daily candles start at 16:00."""
    midnight = time.time_ns() // DAY * DAY - 2 * DAY
    today = datetime.fromtimestamp(midnight // SECOND, UTC).date()

    def all_as_of(day):
        return all(latest(server.client, each).get("as_of") == str(day) for each in markets)

    def is_partial(symbol):
        return "partial_day" in latest(server.client, symbol)["flags"]

    def is_saved(symbol, high):
        saved = server.client.hget(f"intgarch:checkpoint:{{{markets[symbol].exchange}}}", symbol)
        return f",{high},".encode() in (saved or b"")

    async with Okx("BTC/USDT") as okx, Bybit("ETH/USDT", "ETH/USDT:USDT") as bybit:
        okx.has_utc_candles = False
        markets = {symbol: venue for venue in (okx, bybit) for symbol in venue.listed}
        past = {symbol: walk(venue, symbol, midnight) for symbol, venue in markets.items()}
        feeds = [
            {"venue": "ccxt", "name": venue.exchange, "exchange": venue.exchange, "clock": "event"}
            | {"symbols": list(venue.listed), "url": venue.url, "rest_url": venue.rest_url}
            for venue in (okx, bybit)
        ]
        with ServiceProcess(write_config(tmp_path, server.url, *feeds)) as service:
            await eventually(lambda: all(each in markets[each].subscribers for each in markets))
            price = {symbol: float(bars[-1][2]) for symbol, bars in past.items()}
            for symbol, venue in markets.items():
                await venue.trade(symbol, (midnight, price[symbol]))
            await eventually(lambda: all_as_of(today - timedelta(1)))
            await eventually(lambda: all(latest(server.client, s)["status"] == "ok" for s in price))
            for venue in (okx, bybit):
                venue.subscribers.clear()
                venue.cut()
            for symbol, venue in markets.items():
                await venue.trade(symbol, (midnight + HOUR, price[symbol] + 3), lost=True)
            await eventually(lambda: all(each in markets[each].subscribers for each in markets))
            for symbol, venue in markets.items():
                await venue.trade(symbol, (midnight + 2 * HOUR, price[symbol] - 1))
            await eventually(lambda: service.log.count("connected for") == 4)
            before = {venue: len(venue.requests) + len(venue.listed) for venue in (okx, bybit)}
            # Each symbol's open day is then widened to its candle.
            await eventually(lambda: all(len(v.requests) >= n for v, n in before.items()))
            await eventually(lambda: all(is_saved(s, price[s] + 3) for s in markets))
            for venue in (okx, bybit):
                await venue.trade(venue.listed[0], (midnight + DAY + HOUR, price[venue.listed[0]]))
            await eventually(lambda: all_as_of(today))
            await eventually(lambda: not any(map(is_partial, markets)))
            assert await asyncio.to_thread(service.stop) == 0

    bars = exported(server.url, *markets)
    for symbol, start in price.items():
        expected = [*past[symbol], (start - 1, start + 3, start - 1)]
        assert [bar[2:5] for bar in bars if bar[0] == symbol] == expected
    assert not any(bar[5] for bar in bars)
