"""Coinbase Advanced Trade, which needs no key. Each frame holds many trades, newest first:

{"channel": "market_trades", "timestamp": "2026-03-10T14:05:07.2Z", "sequence_num": 4,
 "events": [{"type": "update", "trades": [{"product_id": "BTC-USD", "trade_id": "880012",
             "price": "70121.5", "time": "2026-03-10T14:05:07.12345Z"}]}]}
"""

from collections import deque
from collections.abc import Sequence
from operator import attrgetter
from typing import Any
from urllib.parse import quote

from msgspec import Struct

from intgarch.units import DAY, HOUR, MINUTE, SECOND
from intgarch.wording import listed
from intgarch_stream.errors import FatalFeedError, FeedError
from intgarch_stream.feeds.adapter import Link, NumberedAdapter
from intgarch_stream.feeds.connections.websocket import WebSocketVenue
from intgarch_stream.feeds.decoding.messages import FrameDecoder, TradeId
from intgarch_stream.feeds.decoding.stamps import parse_time
from intgarch_stream.feeds.rest.candles import Candle, Page, RestCandles

_SPELLING = "Spell products as BTC-USD, and use the -USD product in place of a -USDC one."


class _Trade(Struct, gc=False):
    product_id: str
    trade_id: TradeId
    price: float
    time: str


class _Event(Struct, gc=False):
    trades: list[_Trade] = []
    subscriptions: dict[str, list[str] | None] | None = None


class _Frame(Struct, gc=False):
    channel: str = ""
    timestamp: str = ""
    sequence_num: int | None = None
    events: list[_Event] = []
    type: str = ""
    message: str = ""


_FRAMES = FrameDecoder(_Frame)


class CoinbaseAdapter(NumberedAdapter):
    def __init__(self, link: Link) -> None:
        super().__init__(link)
        self._singly: deque[str] | None = None
        """After a failure, the products still to subscribe to. The first awaits its answer."""
        self._previous = _Frame()
        self._answers = 0
        self._products: list[str] | None = None

    def open(self) -> None:
        self._subscribe(self.symbols)
        # Without heartbeats, Coinbase closes a quiet connection.
        self.link.send({"type": "subscribe", "channel": "heartbeats"})

    def receive(self, frame: bytes) -> None:
        message = _FRAMES.decode(frame, self.engine.skips)
        if message is None:
            return
        self._check_sequence(message)
        if message.channel == "market_trades":
            self.heard = not self._singly  # being heard would end the outage of every product
            self._take([trade for event in message.events for trade in event.trades])
        elif message.channel == "heartbeats":
            self.heard = not self._singly
        elif message.channel == "subscriptions":
            self._check_products(message.events)
        elif message.type == "error" and "authentication" in message.message.lower():
            raise FatalFeedError(
                f"Coinbase refused the subscription: {message.message}. Check `symbols`, and "
                "that `url` is the Advanced Trade market data feed."
            )
        elif message.type == "error" and "to subscribe" in message.message.lower():
            self._after_failure()
        elif message.type == "error":
            raise FeedError(f"Coinbase reported an error: {message.message}.")
        elif not message.channel:
            self.engine.skips.add("malformed", frame)

    def _subscribe(self, products: Sequence[str]) -> None:
        self.link.send({"type": "subscribe", "channel": "market_trades", "product_ids": products})

    def _after_failure(self) -> None:
        """The error does not name the product at fault, so each is then tried by itself."""
        if self._singly is None:
            self._singly = deque(self.symbols)
            self._subscribe([self._singly[0]])
        elif self._singly:
            self._try_next()
        else:
            raise FeedError("Coinbase reported a failure to subscribe.")

    def _try_next(self) -> None:
        assert self._singly
        self._singly.popleft()
        if self._singly:
            self._subscribe([self._singly[0]])
        elif not self._products and self.reporter.has_connected:
            raise FeedError(f"Coinbase failed to subscribe to {listed(self.symbols)}.")
        else:
            self._settle_products()

    def _take(self, trades: list[_Trade]) -> None:
        for trade in sorted(trades, key=attrgetter("trade_id")):
            self.stamped_tick(trade.product_id, trade.price, trade.time, trade.trade_id)

    def _check_sequence(self, message: _Frame) -> None:
        if message.sequence_num is None:
            return
        previous, self._previous = self._previous, message
        if previous.sequence_num is not None and message.sequence_num > previous.sequence_num + 1:
            try:
                before, after = parse_time(previous.timestamp), parse_time(message.timestamp)
            except ValueError:
                before = after = self.engine.now()
            self.report_missed(self.symbols, before, after)

    def _check_products(self, events: list[_Event]) -> None:
        """An unknown product is left out of the answer, and the channel too if none is known."""
        for channels in (each.subscriptions for each in events if each.subscriptions is not None):
            self._answers += 1
            if "market_trades" in channels:
                self._products = channels["market_trades"] or []
        if self._singly:
            if self._answers > 1:  # the first answer is to the heartbeats
                self._try_next()
        elif self._products is not None or self._answers > 1:
            self._settle_products()

    def _settle_products(self) -> None:
        self.reporter.accept(self._products or [])
        self.reporter.refuse(set(self.symbols).difference(self._products or []), _SPELLING)
        self.link.subscribed()


class _Row(Struct, gc=False):
    start: Any
    low: Any = None
    high: Any = None
    close: Any = None
    volume: Any = None


class _Rows(Struct):
    candles: list[_Row]


_WIDTHS = {
    MINUTE: "ONE_MINUTE",
    5 * MINUTE: "FIVE_MINUTE",
    15 * MINUTE: "FIFTEEN_MINUTE",
    30 * MINUTE: "THIRTY_MINUTE",
    HOUR: "ONE_HOUR",
    2 * HOUR: "TWO_HOUR",
    6 * HOUR: "SIX_HOUR",
    DAY: "ONE_DAY",
}


class CoinbaseCandles(RestCandles):
    page_size = 299  # the documented limit is 350, but users report getting only 300
    widths = _WIDTHS

    async def page(self, symbol: str, width: int, start: int, end: int) -> Page:
        body = await self.rest.get(
            f"/api/v3/brokerage/market/products/{quote(symbol, safe='')}/candles",
            {
                "granularity": self.widths[width],
                "start": start // SECOND,
                "end": (end - 1) // SECOND,
                "limit": 350,
            },
            _Rows,
        )
        return Page([Candle.read(r.start, r.low, r.high, r.close, r.volume) for r in body.candles])


class Coinbase(WebSocketVenue):
    adapter = CoinbaseAdapter
    candles = CoinbaseCandles
    has_splits = False
    default_url = "wss://advanced-trade-ws.coinbase.com"
    default_rest_url = "https://api.coinbase.com"
    symbols_per_connection = 100
    silence_seconds = 30  # heartbeats come every second
    seconds_between_connects = 0.3  # 8 messages a second, and each connection sends two
    seconds_between_requests = 0.125  # 10 a second
    subscribe_seconds = 60  # long enough to try a hundred products one by one

    @property
    def seconds_between_messages(self) -> float:
        return self.seconds_between_connects / 2
