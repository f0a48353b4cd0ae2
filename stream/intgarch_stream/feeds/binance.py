"""Binance spot, and Binance.US, which is a separate market. Each frame holds one trade:

{"stream": "btcusdt@trade",
 "data": {"e": "trade", "s": "BTCUSDT", "t": 5100200301, "p": "70123.45", "T": 1773151507123}}
"""

import re
from collections.abc import Mapping, Sequence
from typing import Any, ClassVar
from urllib.parse import urlsplit

from msgspec import Struct, field

from intgarch.errors import InputError
from intgarch.units import DAY, HOUR, MINUTE
from intgarch_stream.engine import Engine
from intgarch_stream.errors import FatalFeedError, FeedError
from intgarch_stream.feeds.adapter import Adapter, Link, NumberedTrades
from intgarch_stream.feeds.base import History
from intgarch_stream.feeds.candles import Candle, CandleHistory, Page
from intgarch_stream.feeds.decoding import UNREADABLE, FrameDecoder, TradeId
from intgarch_stream.feeds.reporter import Reporter
from intgarch_stream.feeds.rest import RestClient
from intgarch_stream.feeds.stamps import FIRST_MICROSECONDS, MILLISECOND
from intgarch_stream.feeds.websocket import WebSocketVenue

_SPELLING = "Spell pairs in capitals with nothing between the two, as in BTCUSDT."


class _Event(Struct, gc=False):
    kind: str = field(name="e", default="")
    symbol: str = field(name="s", default="")
    price: float = field(name="p", default=0)
    time: int = field(name="T", default=0)
    trade_id: TradeId = field(name="t", default=0)
    # In an `aggTrade`, the merged trade's id. In other events, anything at all.
    merged_id: Any = field(name="a", default=None)


class _Frame(_Event, gc=False):
    """On `/stream` an event is wrapped in `data`; on `/ws` it is the frame itself."""

    data: _Event | None = None
    id: int | str | None = None
    msg: str | None = None
    error: dict[str, Any] | None = None


_FRAMES = FrameDecoder(_Frame)


class BinanceAdapter(Adapter):
    def __init__(self, symbols: Sequence[str], engine: Engine, link: Link) -> None:
        super().__init__(symbols, engine, link)
        self._tick = NumberedTrades(symbols, engine).tick

    def open(self) -> None:
        streams = [f"{symbol.lower()}@trade" for symbol in self.symbols]
        self.link.send({"method": "SUBSCRIBE", "params": streams, "id": 1})

    def receive(self, frame: bytes) -> None:
        try:
            message = _FRAMES.fast(frame)
        except UNREADABLE:
            if (salvaged := _FRAMES.salvage(frame, self.engine.skips)) is None:
                return
            message = salvaged
        event = message.data or message
        if event.kind == "trade":
            trade_id = event.trade_id
        elif event.kind == "aggTrade" and type(event.merged_id) is int:
            trade_id = event.merged_id % 2**63
        else:
            self._receive_other(message, frame)
            return
        self.heard = True
        time = event.time
        # Milliseconds, unless the URL has `timeUnit=MICROSECOND`.
        time *= MILLISECOND if time < FIRST_MICROSECONDS else 1000
        self._tick(event.symbol, event.price, time, trade_id)

    def _receive_other(self, message: _Frame, frame: bytes) -> None:
        event = message.data or message
        if event.kind == "serverShutdown":
            raise FeedError("Binance is shutting this server down.")
        if words := message.msg or (message.error or {}).get("msg"):
            raise FatalFeedError(f"Binance refused the subscription: {words}. {_SPELLING}")
        if message.id is not None:
            self.link.subscribed()
        elif event.kind == "aggTrade" or not (event.kind or event.symbol):
            self.engine.skips.add("malformed", frame)


class _Row(Struct, array_like=True, gc=False):
    start: Any
    open: Any = None
    high: Any = None
    low: Any = None
    close: Any = None
    volume: Any = None


class BinanceCandles(CandleHistory):
    page_size = 1000
    widths: ClassVar[Mapping[int, str]] = {
        **{count * MINUTE: f"{count}m" for count in (1, 5, 15, 30)},
        **{count * HOUR: f"{count}h" for count in (1, 2, 4, 6, 8, 12)},
        DAY: "1d",
    }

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
    default_url = "wss://stream.binance.com:9443"
    default_rest_url = "https://api.binance.com"
    fatal_statuses: ClassVar[Mapping[int, str]] = {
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

    def adapter(self, symbols: Sequence[str], engine: Engine, link: Link) -> Adapter:
        return BinanceAdapter(symbols, engine, link)

    def candles(self, rest: RestClient) -> History:
        return BinanceCandles(rest, self.clock)

    async def check_symbols(self, reporter: Reporter) -> None:
        """The stream takes any name, and then says nothing."""
        if (rest := self.rest_client()) is None:
            return
        try:
            info = await rest.get("/api/v3/exchangeInfo", {}, _ExchangeInfo)
        finally:
            await rest.close()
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
    fatal_statuses: ClassVar[Mapping[int, str]] = WebSocketVenue.fatal_statuses
    silence_seconds = 600  # a thin market
