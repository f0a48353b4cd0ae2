"""Kraken spot, on version 2 of its WebSocket API. A frame may hold many trades:

{"channel": "trade", "type": "update", "data": [{"symbol": "BTC/USD", "price": 70119.9,
 "trade_id": 9100001, "timestamp": "2026-03-10T14:05:07.123456Z"}]}
"""

import sys
from typing import Any

from msgspec import Struct

from intgarch.units import MINUTE, SECOND
from intgarch_stream.errors import FeedError
from intgarch_stream.feeds.adapter import Link, NumberedAdapter
from intgarch_stream.feeds.connections.websocket import WebSocketVenue
from intgarch_stream.feeds.decoding.messages import FrameDecoder, TradeId
from intgarch_stream.feeds.pacing import BusyError
from intgarch_stream.feeds.rest.candles import Candle, Page, RestCandles

MAINTENANCE_SECONDS = 5
"""Kraken asks for no more than one connection this often while it is down."""

_SPELLING = "Spell pairs as BTC/USD and DOGE/USD, not with XBT or XDG."
_REST_NAMES = {"BTC": "XBT", "DOGE": "XDG"}
_THROTTLED = ("too many requests", "rate limit", "throttled", "eservice:")


class _Item(Struct, gc=False):
    """A trade, or on the `status` channel the state of the exchange."""

    symbol: str = ""
    price: float = 0
    trade_id: TradeId = 0
    timestamp: str = ""
    system: str = ""


class _Frame(Struct, gc=False):
    channel: str = ""
    data: list[_Item] = []
    method: str = ""
    result: _Item | None = None
    symbol: str = ""
    error: str = ""


_FRAMES = FrameDecoder(_Frame)


class KrakenAdapter(NumberedAdapter):
    def __init__(self, link: Link) -> None:
        super().__init__(link)
        self._unanswered = set(self.symbols)

    def open(self) -> None:
        params = {"channel": "trade", "symbol": self.symbols, "snapshot": False}
        self.link.send({"method": "subscribe", "params": params, "req_id": 1})

    def receive(self, frame: bytes) -> None:
        message = _FRAMES.decode(frame, self.engine.skips)
        if message is None:
            return
        if message.channel == "trade":
            self.heard = True
            for trade in message.data:
                self.stamped_tick(trade.symbol, trade.price, trade.timestamp, trade.trade_id)
        elif message.channel == "heartbeat":
            self.heard = True
        elif message.channel == "status":
            if any(item.system == "maintenance" for item in message.data):
                raise BusyError("Kraken is down for maintenance.", MAINTENANCE_SECONDS)
        elif message.method == "subscribe" or message.error:
            self._receive_answer(message)
        elif not (message.channel or message.method):
            self.engine.skips.add("malformed", frame)

    def _receive_answer(self, message: _Frame) -> None:
        """Kraken answers the subscription once for each symbol."""
        symbol = message.symbol or (message.result.symbol if message.result else "")
        error = message.error.lower()
        if not error or "already subscribed" in error:
            self.reporter.accept([symbol])
        elif "currency pair" in error:
            symbol = symbol or message.error.rpartition(" ")[2]
            self.reporter.refuse([symbol], _SPELLING)
        else:
            raise FeedError(f"Kraken refused the subscription: {message.error}.")
        self._unanswered.discard(symbol)
        if not self._unanswered:
            self.link.subscribed()


class _Row(Struct, array_like=True, gc=False):
    start: Any
    open: Any = None
    high: Any = None
    low: Any = None
    close: Any = None
    average: Any = None
    volume: Any = None


class _Answer(Struct):
    error: list[str] = []
    result: dict[str, list[_Row] | int] | None = None


_WIDTHS = {count * MINUTE: str(count) for count in (1, 5, 15, 30, 60, 240, 1440)}


class KrakenCandles(RestCandles):
    page_size = sys.maxsize  # there is no paging: only the latest 720 candles are kept
    widths = _WIDTHS

    async def page(self, symbol: str, width: int, start: int, end: int) -> Page:
        query: dict[str, str | int] = {
            "pair": "".join(_REST_NAMES.get(asset, asset) for asset in symbol.split("/")),
            "interval": self.widths[width],
            "since": max((start - width) // SECOND, 0),
        }
        if symbol.partition("/")[0].endswith("x"):  # a tokenized stock, such as AAPLx/USD
            query["asset_class"] = "tokenized_asset"
        answer = await self.rest.get("/0/public/OHLC", query, _Answer, _check_answer)
        # The rows' key is yet another spelling of the pair, so take the only list.
        rows = next((each for each in (answer.result or {}).values() if isinstance(each, list)), [])
        candles = sorted(Candle.read(r.start, r.low, r.high, r.close, r.volume) for r in rows)
        if not candles:
            return Page([])
        return Page(candles, complete_from=candles[0].start, open_from=candles[-1].start)


def _check_answer(answer: _Answer) -> None:
    """Kraken reports errors with HTTP 200. Those that start with W are only warnings."""
    if errors := "; ".join(each for each in answer.error if not each.startswith("W")):
        if any(words in errors.lower() for words in _THROTTLED):
            raise BusyError(f"Kraken answered {errors}.", 0)
        raise FeedError(f"Kraken answered {errors}.")


class Kraken(WebSocketVenue):
    adapter = KrakenAdapter
    candles = KrakenCandles
    has_splits = False
    default_url = "wss://ws.kraken.com/v2"
    default_rest_url = "https://api.kraken.com"
    symbols_per_connection = 200
    silence_seconds = 30  # heartbeats come every second
    seconds_between_connects = 0.5
    seconds_between_requests = 1
    longest_retry_seconds = 60  # 150 connections in ten minutes earn a ban
