"""OKX and Bybit on loopback, in enough detail for the real ccxt to talk to them."""

from aiohttp import web

from intgarch.units import MILLISECOND, SECOND
from tests.support.exchanges import Exchange

SECONDS = {"m": 60, "H": 3600, "D": 86400}


class CcxtExchange(Exchange):
    """Symbols are ccxt's, such as BTC/USDT and BTC/USDT:USDT."""

    venue = "ccxt"
    page_limit = 1000
    """The most candles in an answer, whatever was asked for. They are the newest."""
    oldest_kept = 0
    """In seconds."""
    not_streamed = ()

    def config(self, *symbols, **keys):
        return super().config(*symbols, exchange=self.exchange, **keys)

    def candles(self, symbol, seconds, first, last, limit):
        """Newest first, from and to these milliseconds."""
        rows = self.rows(symbol, seconds, max(first / 1000, self.oldest_kept), last / 1000)
        kept = rows[::-1][: min(limit, self.page_limit)]
        return [[str(row.start * 1000), *map(str, row[1:]), str(row.volume)] for row in kept]


def parts(symbol):
    pair, _, settle = symbol.partition(":")
    return *pair.split("/"), settle


class Okx(CcxtExchange):
    exchange = "okx"
    has_utc_candles = True
    """Without them it stands for an exchange whose days start at 16:00 UTC."""

    @staticmethod
    def id_of(symbol):
        base, quote, settle = parts(symbol)
        return f"{base}-{quote}" + ("-SWAP" if settle else "")

    def symbol_of(self, name):
        return next(each for each in self.listed if self.id_of(each) == name)

    async def answer(self, peer, message):
        if message == "ping":
            await self.send("pong", to=peer)
            return
        assert peer.request.path == "/ws/v5/public"
        for topic in message["args"]:
            if (symbol := self.symbol_of(topic["instId"])) in self.not_streamed:
                words = f"Wrong URL or channel:trades,instId:{topic['instId']} doesn't exist."
                await self.send({"event": "error", "code": "60018", "msg": words}, to=peer)
            else:
                self.subscribers[symbol] = peer
                await self.send({"event": "subscribe", "arg": topic}, to=peer)

    def frames(self, peer, symbol, trades):
        name = self.id_of(symbol)
        data = [
            {"instId": name, "tradeId": str(n), "px": str(price), "sz": "1", "side": "buy"}
            | {"ts": str(stamp // MILLISECOND)}
            for n, stamp, price in trades
        ]
        return [{"arg": {"channel": "trades", "instId": name}, "data": data}]

    def rest(self, path, query):
        if path == "/api/v5/public/instruments":
            markets = map(self._market, self.listed)
            data = [each for each in markets if each["instType"] == query["instType"]]
        else:
            assert path in ("/api/v5/market/candles", "/api/v5/market/history-candles")
            bar = query["bar"].removesuffix("utc")
            is_utc = self.has_utc_candles and bar != query["bar"]
            self.candle_offset = 0 if is_utc else 16 * 3600
            first, last = int(query["before"]) + 1, int(query["after"]) - 1
            seconds, limit = int(bar[:-1]) * SECONDS[bar[-1]], min(int(query["limit"]), 300)
            data = self.candles(self.symbol_of(query["instId"]), seconds, first, last, limit)
        return web.json_response({"code": "0", "msg": "", "data": data})

    def _market(self, symbol):
        base, quote, settle = parts(symbol)
        market = {"instId": self.id_of(symbol), "state": "live", "tickSz": "0.1", "lotSz": "1"}
        if not settle:
            return market | {"instType": "SPOT", "baseCcy": base, "quoteCcy": quote}
        contract = {"uly": f"{base}-{quote}", "settleCcy": settle, "ctVal": "10"}
        return market | {"instType": "SWAP", **contract}


class Bybit(CcxtExchange):
    """Spot and perpetual markets share their names, and have a socket each."""

    exchange = "bybit"

    def symbol_of(self, name, category):
        in_category = (each for each in self.listed if category_of(each) == category)
        return next(each for each in in_category if "".join(parts(each)[:2]) == name)

    async def answer(self, peer, message):
        answer = {"success": True, "ret_msg": "pong", "op": message["op"]}
        if message["op"] == "subscribe":
            category = peer.request.path.removeprefix("/v5/public/")
            names = [topic.removeprefix("publicTrade.") for topic in message["args"]]
            symbols = {self.symbol_of(name, category): name for name in names}
            answer |= {"ret_msg": "subscribe", "req_id": str(message["req_id"])}
            if len(names) > 10:
                answer |= {"success": False, "ret_msg": "args size >10"}
            elif bad := [symbols[each] for each in symbols if each in self.not_streamed]:
                answer |= {"success": False, "ret_msg": f"Invalid symbol :[publicTrade.{bad[0]}]"}
            else:
                self.subscribers |= dict.fromkeys(symbols, peer)
        await self.send(answer, to=peer)

    def frames(self, peer, symbol, trades):
        name = "".join(parts(symbol)[:2])
        data = [
            {"i": str(n), "T": stamp // MILLISECOND, "p": str(price), "v": "1", "s": name}
            | {"S": "Buy", "BT": False}
            for n, stamp, price in trades
        ]
        return [{"topic": f"publicTrade.{name}", "type": "snapshot", "data": data}]

    def rest(self, path, query):
        category = query["category"]
        if path == "/v5/market/instruments-info":
            listed = () if "status" in query else self.listed
            rows = [self._market(each) for each in listed if category_of(each) == category]
        else:
            assert path == "/v5/market/kline"
            seconds = 86400 if query["interval"] == "D" else int(query["interval"]) * 60
            first, limit = int(query["start"]), int(query["limit"])
            last = min(first + (limit - 1) * seconds * 1000, self.clock() // SECOND * 1000)
            symbol = self.symbol_of(query["symbol"], category)
            rows = self.candles(symbol, seconds, first, last, limit)
        return web.json_response({"retCode": 0, "result": {"category": category, "list": rows}})

    def _market(self, symbol):
        base, quote, settle = parts(symbol)
        market = {"symbol": base + quote, "baseCoin": base, "quoteCoin": quote, "status": "Trading"}
        return market | (
            {"contractType": "LinearPerpetual", "settleCoin": settle} if settle else {}
        )


def category_of(symbol):
    return "linear" if ":" in symbol else "spot"
