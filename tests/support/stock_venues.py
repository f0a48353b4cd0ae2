"""Alpaca and Massive on loopback, each following its documented protocol."""

import json
import re
from collections import defaultdict
from datetime import date, datetime, time
from typing import ClassVar
from zoneinfo import ZoneInfo

from aiohttp import web

from intgarch.units import MINUTE, SECOND
from tests.support.exchanges import rfc_3339
from tests.support.loopback import Clock, Loopback
from tests.support.moments import TODAY

KEY, SECRET = "the-key-id", "the-secret-key"
PAGE_SIZE = 2


def new_york(clock_time, day=TODAY):
    moment = datetime.combine(day, time.fromisoformat(clock_time), ZoneInfo("America/New_York"))
    return int(moment.timestamp()) * SECOND + moment.microsecond * 1000


class StockMarket(Loopback):
    codes: ClassVar[dict]
    """The venue's code for each condition that the tests use."""

    def __init__(self, *listed):
        super().__init__()
        self.listed = listed
        self.clock = Clock(new_york("09:00"))
        self.daily = defaultdict(dict)
        """Each symbol's official open, high, low and close, by day."""
        for symbol in listed:
            self.daily[symbol][date(2026, 2, 20)] = (400, 404, 398, 401)
        self.splits = []
        """Symbol, day, old shares and new shares."""
        self.bars_start = "00:00"
        self.real_time = True

    async def trade(self, clock_time, price, *conditions, symbol="MSFT", day=TODAY, **fields):
        stamp = new_york(clock_time, day)
        self.clock.now = max(self.clock.now, stamp)
        codes = [self.codes[each] for each in conditions]
        await self.send([self.message(symbol, price, stamp, codes) | fields])

    def rows(self, symbol, first, last, adjusted):
        for day, prices in sorted(self.daily[symbol].items()):
            for split_symbol, split_day, old, new in self.splits if adjusted else ():
                if split_symbol == symbol and day < split_day:
                    prices = [price * old / new for price in prices]
            if first <= (start := new_york(self.bars_start, day)) <= last:
                yield {"t": self.stamp(start), **dict(zip("ohlc", prices, strict=True)), "v": 900}


def _page(rows, cursor):
    start = int(cursor or 0)
    end = start + PAGE_SIZE
    return rows[start:end], str(end) if end < len(rows) else None


class AlpacaMarket(StockMarket):
    venue = "alpaca"
    codes: ClassVar = {"odd lot": "I", "contingent": "V", "extended": "T", "late": "Z"}
    codes |= {"auction": "6", "official close": "M", "corrected close": "9"}
    stamp = staticmethod(rfc_3339)
    unknown = ()
    slot_taken_for = 0
    """How many more connections find the account's only slot taken."""

    def config(self, *symbols, stream="sip", **keys):
        defaults = {"url": f"{self.url}/v2/{stream}", "key": KEY, "secret": SECRET}
        return super().config(*symbols, **defaults | keys)

    def message(self, symbol, price, stamp, codes):
        trade = {"T": "t", "S": symbol, "i": 4412, "x": "V", "p": price, "s": 100, "z": "C"}
        return trade | {"c": ["@", *codes], "t": rfc_3339(stamp)}

    async def greet(self, peer):
        peer.authenticated, peer.trades = False, []
        await self.send([{"T": "success", "msg": "connected"}], to=peer)

    async def answer(self, peer, message):
        if message["action"] == "auth":
            if (message["key"], message["secret"]) != (KEY, SECRET):
                await self.error(402, "auth failed")
            elif not self.real_time and peer.request.path == "/v2/sip":
                await self.error(409, "insufficient subscription")
            elif self.slot_taken_for:
                self.slot_taken_for -= 1
                await self.error(406, "connection limit exceeded")
            else:
                peer.authenticated = True
                await self.send([{"T": "success", "msg": "authenticated"}])
        elif not peer.authenticated:
            await self.error(401, "not authenticated")
        elif not self.real_time and len(message["trades"]) > 30:
            await self.error(405, "symbol limit exceeded")
        elif len(json.dumps(message, separators=",:")) > 32 * 1024:
            await peer.close(1009)
        else:
            peer.trades += [each for each in message["trades"] if each not in self.unknown]
            await self.send([{"T": "subscription", "trades": peer.trades, "quotes": []}])

    async def error(self, code, text):
        await self.send([{"T": "error", "code": code, "msg": text}])

    def rest(self, path, query):
        headers = self.requests[-1].headers
        if (headers.get("APCA-API-KEY-ID"), headers.get("APCA-API-SECRET-KEY")) != (KEY, SECRET):
            return web.json_response({"message": "forbidden."}, status=403)
        return {"/v2/stocks/bars": self._bars, "/v1/corporate-actions": self._actions}[path](query)

    def _bars(self, query):
        assert (query["timeframe"], query.get("feed", "sip")) == ("1Day", "sip")
        first = self._bound(query["start"])
        last = self._bound(query["end"]) if "end" in query else self.clock()
        if not self.real_time and last > self.clock() - 15 * MINUTE:
            text = "subscription does not permit querying recent SIP data"
            return web.json_response({"message": text}, status=403)
        rows, bars = [], defaultdict(list)
        for symbol in sorted(query["symbols"].split(",")):
            if not symbol.isupper():
                return web.json_response({"message": f"invalid symbol: {symbol}"}, status=400)
            adjusted = query.get("adjustment", "raw") != "raw"
            rows += [(symbol, row) for row in self.rows(symbol, first, last, adjusted)]
        rows, token = _page(rows, query.get("page_token"))
        for symbol, row in rows:
            bars[symbol].append(row)
        return web.json_response({"bars": bars, "next_page_token": token})

    def _actions(self, query):
        found = [
            {"symbol": symbol, "ex_date": str(day), "old_rate": old, "new_rate": new}
            for symbol, day, old, new in self.splits
            if symbol == query["symbols"] and query["start"] <= str(day) <= query["end"]
        ]
        found, token = _page(found, query.get("page_token"))
        actions = defaultdict(list)
        for split in found:
            kind = "forward" if split["new_rate"] > split["old_rate"] else "reverse"
            actions[f"{kind}_splits"].append(split)
        return web.json_response({"corporate_actions": actions, "next_page_token": token})

    @staticmethod
    def _bound(text):
        moment = datetime.fromisoformat(text if "T" in text else f"{text}T00:00:00Z")
        return int(moment.timestamp()) * SECOND


class MassiveMarket(StockMarket):
    venue = "massive"
    codes: ClassVar = {"odd lot": 37, "contingent": 52, "extended": 12, "late": 32}
    codes |= {"auction": 8, "official close": 15, "corrected close": 38}
    next_host = None

    def config(self, *symbols, **keys):
        return super().config(*symbols, **{"key": KEY} | keys)

    def stamp(self, stamp):
        return stamp // 10**6

    def message(self, symbol, price, stamp, codes):
        trade = {"ev": "T", "sym": symbol, "i": "4412", "x": 11, "p": price, "s": 100, "z": 3}
        return trade | {"t": self.stamp(stamp), "q": 880123} | ({"c": codes} if codes else {})

    async def greet(self, peer):
        peer.authenticated, peer.trades = False, []
        await self.status("connected", "Connected Successfully")

    async def answer(self, peer, message):
        if message["action"] == "auth":
            peer.authenticated = message["params"] == KEY
            if peer.authenticated:
                await self.status("auth_success", "authenticated")
            else:
                await self.status("auth_failed", "authentication failed")
        elif peer.authenticated and self.real_time:
            for channel in message["params"].split(","):
                await self.status("success", f"subscribed to: {channel}")
        else:
            await self.status("error", "not authorized")

    async def status(self, status, text):
        await self.send([{"ev": "status", "status": status, "message": text}])

    def rest(self, path, query):
        if self.requests[-1].headers.get("Authorization") != f"Bearer {KEY}":
            return web.json_response({"status": "ERROR", "error": "Unknown API Key"}, status=401)
        if match := re.fullmatch("/v2/aggs/ticker/(.+)/range/1/day/(.+)/(.+)", path):
            first, last = (new_york("00:00", date.fromisoformat(day)) for day in match.groups()[1:])
            adjusted = query.get("adjusted") != "false"
            rows = list(self.rows(match[1], first, last + 1000 * MINUTE, adjusted))
        elif path == "/stocks/v1/splits":
            rows = [
                {"ticker": symbol, "execution_date": str(day), "split_from": old, "split_to": new}
                for symbol, day, old, new in reversed(self.splits)
                if symbol == query["ticker"]
            ]
        elif (symbol := path.removeprefix("/v3/reference/tickers/")) in self.listed:
            return web.json_response({"status": "OK", "results": {"ticker": symbol}})
        else:
            return web.json_response({"status": "NOT_FOUND"}, status=404)
        rows, cursor = _page(rows, query.get("cursor"))
        body = {"status": "OK" if self.real_time else "DELAYED"}
        if rows:
            body["results"] = rows
        if cursor:
            body["next_url"] = f"{self.next_host or self.rest_url}{path}?cursor={cursor}"
        return web.json_response(body)
