"""Binance spot, and Binance.US, which is a separate market. Each frame holds one trade:

{"stream": "btcusdt@trade",
 "data": {"e": "trade", "s": "BTCUSDT", "t": 5100200301, "p": "70123.45", "T": 1773151507123}}
"""

import re
from typing import Any, ClassVar
from urllib.parse import urlsplit

import msgspec
from msgspec import Struct, field

from intgarch.errors import InputError
from intgarch.units import DAY, HOUR, MILLISECOND, MINUTE
from intgarch_stream.errors import FatalFeedError, FeedError
from intgarch_stream.feeds.adapter import NumberedAdapter
from intgarch_stream.feeds.connections.websocket import WebSocketVenue
from intgarch_stream.feeds.decoding.messages import UNREADABLE, FrameDecoder, TradeId
from intgarch_stream.feeds.decoding.stamps import FIRST_MICROSECONDS
from intgarch_stream.feeds.reporter import Reporter
from intgarch_stream.feeds.rest.candles import Candle, Page, RestCandles
from intgarch_stream.feeds.rest.client import RestClient

_SPELLING = "Spell pairs in capitals with nothing between the two, as in BTCUSDT."


class _Trade(Struct, tag_field="e", tag="trade", gc=False):
    symbol: str = field(name="s")
    price: float = field(name="p")
    time: int = field(name="T")
    trade_id: TradeId = field(name="t")


class _MergedTrade(_Trade, tag="aggTrade", gc=False):
    trade_id: TradeId = field(name="a")


class _Wrapped(Struct, gc=False):
    data: _Trade | _MergedTrade


_decode_wrapped = msgspec.json.Decoder(_Wrapped, strict=False).decode
_FRAMES = FrameDecoder(dict[str, Any])


class BinanceAdapter(NumberedAdapter):
    def open(self) -> None:
        streams = [f"{symbol.lower()}@trade" for symbol in self.symbols]
        self.link.send({"method": "SUBSCRIBE", "params": streams, "id": 1})

    def receive(self, frame: bytes) -> None:
        try:
            trade = _decode_wrapped(frame).data
        except UNREADABLE:
            if (bare := self._receive_other(frame)) is None:
                return
            trade = bare
        self.heard = True
        time = trade.time
        # Milliseconds, unless the URL has `timeUnit=MICROSECOND`.
        time *= MILLISECOND if time < FIRST_MICROSECONDS else 1000
        self.tick(trade.symbol, trade.price, time, trade.trade_id)

    def _receive_other(self, frame: bytes) -> _Trade | None:
        """Answers, notices and bad frames; and on the path `/ws`, trades with no wrapper."""
        message = _FRAMES.decode(frame, self.engine.skips)
        if message is None:
            return None
        event = message.get("data", message.get("error") or message)
        event = event if isinstance(event, dict) else {}
        if event.get("e") in ("trade", "aggTrade"):
            try:
                trade: _Trade = msgspec.convert(event, _Trade | _MergedTrade, strict=False)
                return trade
            except UNREADABLE:
                self.engine.skips.add("malformed", frame)
        elif event.get("e") == "serverShutdown":
            raise FeedError("Binance is shutting this server down.")
        elif "code" in event and "msg" in event:
            raise FatalFeedError(f"Binance refused the subscription: {event['msg']}. {_SPELLING}")
        elif "result" in message:
            self.link.subscribed()
        elif "e" not in event and "s" not in event:
            self.engine.skips.add("malformed", frame)
        return None


class _Row(Struct, array_like=True, gc=False):
    start: Any
    open: Any = None
    high: Any = None
    low: Any = None
    close: Any = None
    volume: Any = None


_WIDTHS = {
    **{count * MINUTE: f"{count}m" for count in (1, 5, 15, 30)},
    **{count * HOUR: f"{count}h" for count in (1, 2, 4, 6, 8, 12)},
    DAY: "1d",
}


class BinanceCandles(RestCandles):
    page_size = 1000
    widths = _WIDTHS

    async def page(self, symbol: str, width: int, start: int, end: int) -> Page:
        query: dict[str, str | int] = {
            "symbol": symbol,
            "interval": self.widths[width],
            "startTime": start // MILLISECOND,
            "endTime": (end - 1) // MILLISECOND,
            "limit": self.page_size,
        }
        rows = await self.rest.get("/api/v3/klines", query, list[_Row])
        return Page([Candle.read(r.start, r.low, r.high, r.close, r.volume) for r in rows])


class _Pair(Struct, gc=False):
    symbol: str
    status: str = "TRADING"


class _ExchangeInfo(Struct):
    symbols: list[_Pair]


class Binance(WebSocketVenue):
    adapter = BinanceAdapter
    candles = BinanceCandles
    has_splits = False
    default_url = "wss://stream.binance.com:9443"
    default_rest_url = "https://api.binance.com"
    other_hosts: ClassVar[tuple[str, ...]] = ("data-stream.binance.vision",)
    fatal_statuses: ClassVar[dict[int, str]] = {
        451: "Binance does not serve this region. In the US, use the venue binance_us."
    }
    # The limit is 1,024, but this keeps the one subscription message small.
    symbols_per_connection = 150
    silence_seconds = 120  # there are no heartbeats
    seconds_between_connects = 1.1  # 300 in five minutes
    seconds_between_requests = 0.1  # a fifth of the limit, which the whole address shares

    @property
    def url(self) -> str:
        parts = urlsplit(super().url)
        return (parts if parts.path.strip("/") else parts._replace(path="/stream")).geturl()

    def check_config(self) -> None:
        super().check_config()
        for symbol in self.config.symbols:
            if symbol != symbol.upper() or not re.fullmatch(r"[^\W_]+", symbol):
                raise InputError(f"symbols: Binance has no {symbol!r}. {_SPELLING}")

    async def check_symbols(self, rest: RestClient, reporter: Reporter) -> None:
        """The stream takes any name, and then says nothing."""
        info = await rest.get("/api/v3/exchangeInfo", {}, _ExchangeInfo)
        status = {pair.symbol: pair.status for pair in info.symbols}
        if not status:
            raise FeedError("Binance listed no pairs at all.")
        reporter.refuse(set(self.config.symbols).difference(status), _SPELLING)
        for symbol in self.config.symbols:
            if status.get(symbol, "TRADING") != "TRADING":
                reporter.warn(f"{symbol} is halted or delisted: its status is {status[symbol]}.")


class BinanceUS(Binance):
    default_url = "wss://stream.binance.us:9443"
    default_rest_url = "https://api.binance.us"
    other_hosts = ()
    fatal_statuses = WebSocketVenue.fatal_statuses
    silence_seconds = 600  # a thin market
