"""Coinbase, Binance and Kraken on loopback, each following its documented protocol."""

import time
from collections import Counter, defaultdict
from datetime import UTC, datetime
from itertools import count
from typing import ClassVar, NamedTuple

from aiohttp import web

from intgarch.units import SECOND
from tests.support.loopback import Loopback


class Row(NamedTuple):
    """A candle, which starts at a whole number of seconds."""

    start: int
    open: float
    high: float
    low: float
    close: float
    volume: int


def rfc_3339(stamp):
    whole = datetime.fromtimestamp(stamp // SECOND, UTC).strftime("%Y-%m-%dT%H:%M:%S")
    return f"{whole}.{stamp % SECOND:09}".rstrip("0").rstrip(".") + "Z"


class Exchange(Loopback):
    """Its candles are made from every trade, whether or not anyone was connected to hear it."""

    def __init__(self, *listed, clock=time.time_ns, tls=None):
        super().__init__(tls)
        self.listed = listed
        self.clock = clock
        self.trades = defaultdict(list)
        """Each symbol's stamps and prices. Add to it directly for trades of the past."""
        self.subscribers = {}
        self.candle_offset = 0
        """Seconds by which its candles start late, as on a venue whose day is not UTC's."""
        self._ids = Counter()

    async def trade(self, symbol, *trades, lost=False):
        """Send trades, given as stamps and prices, in as few frames as the venue would."""
        self.trades[symbol] += trades
        numbered = [(self._ids[symbol] + n, *each) for n, each in enumerate(trades, 1)]
        self._ids[symbol] += len(trades)
        if not lost:
            peer = self.subscribers[symbol]
            await self.send(*self.frames(peer, symbol, numbered), to=peer)

    def rows(self, symbol, seconds, first, last):
        """The candles that start from `first` to `last`, oldest first, the unfinished included."""
        prices = defaultdict(list)
        for stamp, price in sorted(self.trades[symbol], key=lambda each: each[0]):
            start = stamp // SECOND - (stamp // SECOND - self.candle_offset) % seconds
            if first <= start <= last:
                prices[start].append(price)
        return [Row(start, p[0], max(p), min(p), p[-1], len(p)) for start, p in prices.items()]


class CoinbaseExchange(Exchange):
    venue = "coinbase"
    widths: ClassVar = {
        "ONE_MINUTE": 60,
        "FIVE_MINUTE": 300,
        "FIFTEEN_MINUTE": 900,
        "THIRTY_MINUTE": 1800,
        "ONE_HOUR": 3600,
        "TWO_HOUR": 7200,
        "SIX_HOUR": 21600,
        "ONE_DAY": 86400,
    }

    async def greet(self, peer):
        peer.sequence, peer.channels = count(), {}

    def envelope(self, peer, channel, *events):
        stamp, number = rfc_3339(self.clock()), next(peer.sequence)
        return {"channel": channel, "timestamp": stamp, "sequence_num": number, "events": events}

    async def answer(self, peer, message):
        if message["channel"] == "heartbeats":
            peer.channels["heartbeats"] = ["heartbeats"]
        elif known := [each for each in message["product_ids"] if each in self.listed]:
            peer.channels["market_trades"] = [*peer.channels.get("market_trades", ()), *known]
            self.subscribers |= dict.fromkeys(known, peer)
        answer = self.envelope(peer, "subscriptions", {"subscriptions": peer.channels})
        await self.send(answer, to=peer)

    def frames(self, peer, symbol, trades, kind="update"):
        newest_first = [
            {"product_id": symbol, "trade_id": str(n), "price": str(p), "time": rfc_3339(stamp)}
            for n, stamp, p in reversed(trades)
        ]
        return [self.envelope(peer, "market_trades", {"type": kind, "trades": newest_first})]

    def rest(self, path, query):
        symbol = path.removeprefix("/api/v3/brokerage/market/products/").removesuffix("/candles")
        if symbol not in self.listed:
            return web.json_response({"error": "NOT_FOUND"}, status=404)
        seconds, first, last = self.widths[query["granularity"]], *_ints(query, "start", "end")
        if (last - first) / seconds > 350 or last < first:
            return web.json_response({"error": "INVALID_ARGUMENT"}, status=400)
        rows = self.rows(symbol, seconds, first, last)[::-1][:300]
        candles = [{key: str(value) for key, value in row._asdict().items()} for row in rows]
        return web.json_response({"candles": candles})


class BinanceExchange(Exchange):
    venue = "binance"
    halted = ()

    async def answer(self, peer, message):
        if message["method"] != "SUBSCRIBE" or len(message["params"]) > 1024:
            await self.send({"code": 2, "msg": "Invalid request"}, to=peer)
            return
        streams = set(message["params"])
        self.subscribers |= {
            each: peer for each in self.listed if f"{each.lower()}@trade" in streams
        }
        await self.send({"result": None, "id": message["id"]}, to=peer)

    def frames(self, peer, symbol, trades):
        unit = 1000 if "timeUnit=MICROSECOND" in peer.request.path else 1_000_000
        events = [
            {"e": "trade", "E": 0, "s": symbol, "t": n, "p": f"{price:.8f}", "T": stamp // unit}
            for n, stamp, price in trades
        ]
        if peer.request.path.startswith("/ws"):
            return events
        assert peer.request.path.startswith("/stream")
        return [{"stream": f"{symbol.lower()}@trade", "data": event} for event in events]

    def rest(self, path, query):
        if path == "/api/v3/exchangeInfo":
            status = dict.fromkeys(self.listed, "TRADING") | dict.fromkeys(self.halted, "BREAK")
            pairs = [{"symbol": symbol, "status": each} for symbol, each in status.items()]
            return web.json_response({"symbols": pairs})
        assert path == "/api/v3/klines"
        if query["symbol"] not in self.listed:
            return web.json_response({"code": -1121, "msg": "Invalid symbol."}, status=400)
        seconds = (
            int(query["interval"][:-1]) * {"m": 60, "h": 3600, "d": 86400}[query["interval"][-1]]
        )
        first, last, limit = _ints(query, "startTime", "endTime", "limit")
        rows = self.rows(query["symbol"], seconds, first / 1000, last / 1000)[: min(limit, 1000)]
        return web.json_response(
            [[r.start * 1000, *map(str, r[1:]), (r.start + seconds) * 1000 - 1, "0"] for r in rows]
        )


class KrakenExchange(Exchange):
    venue = "kraken"
    system = "online"

    async def greet(self, peer):
        status = {"system": self.system, "connection_id": 12000000000000000001}
        await self.send({"channel": "status", "type": "update", "data": [status]}, to=peer)

    async def answer(self, peer, message):
        for symbol in message["params"]["symbol"]:
            if symbol in self.listed:
                self.subscribers[symbol] = peer
                answer = {"success": True, "result": {"channel": "trade", "symbol": symbol}}
            else:
                error = f"Currency pair not supported {symbol}"
                answer = {"success": False, "error": error, "symbol": symbol}
            await self.send({"method": "subscribe", "req_id": message["req_id"], **answer}, to=peer)

    def frames(self, peer, symbol, trades):
        data = [
            {"symbol": symbol, "price": price, "trade_id": n, "timestamp": rfc_3339(stamp)}
            for n, stamp, price in trades
        ]
        return [{"channel": "trade", "type": "update", "data": data}]

    def rest(self, path, query):
        assert path == "/0/public/OHLC"
        pairs = {each.replace("/", "").replace("BTC", "XBT"): each for each in self.listed}
        if query["pair"] not in pairs:
            return web.json_response({"error": ["EQuery:Unknown asset pair"]})
        if ("x/" in pairs[query["pair"]]) != (query.get("asset_class") == "tokenized_asset"):
            return web.json_response({"error": ["EGeneral:Invalid arguments"]})
        seconds, now = int(query["interval"]) * 60, self.clock() // SECOND
        traded = {row.start: row for row in self.rows(pairs[query["pair"]], seconds, 0, now)}
        rows = []
        for start in range(min(traded, default=now + 1), now + 1, seconds):
            rows.append(traded.get(start) or Row(start, *[rows[-1].close] * 4, 0))
        kept = [row for row in rows[-721:] if row.start > int(query["since"])]
        cells = [[row.start, *map(str, row[1:5]), "0", str(row.volume), row.volume] for row in kept]
        return web.json_response({"error": [], "result": {"XXBTZUSD": cells, "last": now}})


def _ints(query, *keys):
    return [int(query[key]) for key in keys]
