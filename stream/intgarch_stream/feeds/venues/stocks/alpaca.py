"""Alpaca's US stock trades. Each frame is an array of messages, whose kind is in `T`:

[{"T": "t", "S": "MSFT", "p": 410.25, "c": ["@"], "z": "C", "t": "2026-03-10T14:05:07.123456789Z"}]
"""

import logging
import math
from collections.abc import AsyncIterator, Callable, Mapping
from datetime import date, timedelta
from typing import TypeVar
from urllib.parse import urlsplit

from msgspec import Struct, field

from intgarch.market.conditions import Sale, sale_from_letters
from intgarch.units import DAY, MINUTE, to_datetime
from intgarch_stream.config.schema import FeedConfig
from intgarch_stream.engine import Engine
from intgarch_stream.errors import FatalFeedError, FeedError
from intgarch_stream.feeds.adapter import Link
from intgarch_stream.feeds.base import FeedHealth, Split
from intgarch_stream.feeds.decoding.messages import FrameDecoder
from intgarch_stream.feeds.decoding.stamps import parse_time
from intgarch_stream.feeds.rest.candles import MAX_PAGES
from intgarch_stream.feeds.rest.client import RefusedError, RestClient
from intgarch_stream.feeds.venues.stocks.base import StockAdapter, StockVenue
from intgarch_stream.feeds.venues.stocks.history import DailyRow, StockHistory, splits_between
from intgarch_stream.pacing import slices

log = logging.getLogger(__name__)

_STREAMS = "wss://stream.data.alpaca.markets/v2"
_CHECK_URL = f"Check that `url` is a stock stream, such as {_STREAMS}/sip."
_FATAL_REMEDIES = {
    400: "Check `symbols`.",
    401: "Check `key` and `secret`.",
    402: "Check `key` and `secret`.",
    405: "List fewer `symbols` (the free plan allows 30), or upgrade the plan.",
    408: "Enable market data for this account.",
    409: f"Upgrade the plan, or set `url` to {_STREAMS}/iex.",
    410: _CHECK_URL,
    411: "Use a key that may read market data.",
}
_ALREADY_AUTHENTICATED, _CONNECTION_LIMIT = 403, 406
_LONGEST_MESSAGE = 32_000  # Alpaca takes 32 KiB


class _Message(Struct, gc=False):
    kind: str = field(name="T")
    symbol: str = field(name="S", default="")
    price: float = field(name="p", default=math.nan)
    stamp: str = field(name="t", default="")
    codes: tuple[str, ...] | None = field(name="c", default=None)
    tape: str | None = field(name="z", default=None)
    original_price: float = field(name="op", default=math.nan)
    corrected_price: float = field(name="cp", default=math.nan)
    corrected_codes: tuple[str, ...] | None = field(name="cc", default=None)
    trades: tuple[str, ...] | None = None
    code: int = 0
    msg: str = ""


_FRAMES = FrameDecoder(list[_Message])


class AlpacaAdapter(StockAdapter):
    def __init__(self, link: Link) -> None:
        super().__init__(link)
        self._iex = _stream(self.config) == "iex"
        self._marked: date | None = None
        self._unanswered = 0

    def open(self) -> None:
        self.link.send({"action": "auth", "key": self.config.key, "secret": self.config.secret})

    def receive(self, frame: bytes) -> None:
        for message in _FRAMES.decode(frame, self.engine.skips) or ():
            if message.kind in ("t", "c"):
                self.heard = True
                self._take_trade(message)
            elif message.kind == "x":
                self.engine.cancel(message.symbol, message.price)
            else:
                self._answer(message)
        if self._iex:
            self._mark_partial()

    def _take_trade(self, message: _Message) -> None:
        try:
            time = parse_time(message.stamp)
        except ValueError:
            self.engine.skips.add("bad_time", (message.symbol, message.stamp))
            return
        if message.kind == "t":
            sale = sale_from_letters("".join(message.codes or ()), message.tape)
            self.take(message.symbol, message.price, time, sale)
        else:
            self._correct(message, time)

    def _correct(self, message: _Message, time: int) -> None:
        sale = sale_from_letters("".join(message.corrected_codes or ()), message.tape)
        if sale is Sale.INELIGIBLE or message.corrected_price != message.original_price:
            self.engine.cancel(message.symbol, message.original_price)
        day = self.engine.open_day
        if sale in (Sale.CLOSING, Sale.CORRECTED_CLOSE):
            sale = Sale.CORRECTED_CLOSE
        elif day is not None and day.start <= time < day.end:
            # The trade is older than its correction's stamp, and must not pass for the latest.
            time = day.start
        sale = Sale.LATE if sale is Sale.REGULAR else sale
        self.take(message.symbol, message.corrected_price, time, sale)

    def _answer(self, message: _Message) -> None:
        if message.kind == "success" and message.msg == "authenticated":
            self._subscribe()
        elif message.kind == "subscription" and self._unanswered > 1:
            self._unanswered -= 1  # only the last answer lists every symbol
        elif message.kind == "subscription":
            self.reporter.refuse(set(self.symbols) - set(message.trades or ()), Alpaca.spelling)
            self.link.subscribed()
        elif message.kind == "error" and message.code != _ALREADY_AUTHENTICATED:
            text = f"Alpaca answered {message.code}, {message.msg}."
            if message.code in _FATAL_REMEDIES:
                raise FatalFeedError(f"{text} {_FATAL_REMEDIES[message.code]}")
            if message.code == _CONNECTION_LIMIT:
                text += " A dropped connection counts for about 90 s. If this lasts longer, stop"
                text += " the other program that uses this account."
            raise FeedError(text)

    def _subscribe(self) -> None:
        size = _LONGEST_MESSAGE // (max(map(len, self.symbols)) + len('"",'))
        batches = list(slices(self.symbols, size))
        self._unanswered = len(batches)
        for batch in batches:
            self.link.send({"action": "subscribe", "trades": batch})

    def _mark_partial(self) -> None:
        """IEX sees a few trades in a hundred, so each day's range is a lower bound."""
        day = self.engine.open_day
        if day is not None and day.day != self._marked:
            self._marked = day.day
            self.engine.missed(self.symbols, day.start, day.start)


class _Page(Struct):
    next_page_token: str | None = None


class _Bars(_Page):
    bars: dict[str, list[DailyRow]] | None = None


class _Split(Struct):
    ex_date: date
    old_rate: float
    new_rate: float


class _Actions(_Page):
    corporate_actions: dict[str, list[_Split]] | None = None


Page = TypeVar("Page", bound=_Page)

_BARS = "/v2/stocks/bars"
_DAILY = {"timeframe": "1Day", "feed": "sip", "adjustment": "raw", "limit": "10000"}
_FREE_PLAN_LAG = 16 * MINUTE
_SYMBOLS_IN_A_CHECK = 200


class AlpacaHistory(StockHistory):
    """Always the consolidated tape, of which a free key may read all but the last 15 minutes."""

    def __init__(self, rest: RestClient, clock: Callable[[], int], real_time: bool) -> None:
        super().__init__(rest, clock)
        self._real_time = real_time

    async def rows(self, symbol: str, first: date, last: date) -> list[DailyRow]:
        end = min(f"{last}T23:59:59Z", _stamp(self.clock() - _FREE_PLAN_LAG))
        return (await self._daily([symbol], start=str(first), end=end)).get(symbol, [])

    async def live_rows(self, symbol: str, day: date) -> list[DailyRow]:
        if not self._real_time:
            return []
        return (await self._daily([symbol], start=str(day))).get(symbol, [])

    async def unknown(self, symbols: list[str]) -> list[str]:
        """The symbols with no bar for a month. A bad name fails a whole request, so bisect."""
        now = self.clock()
        if len(symbols) <= _SYMBOLS_IN_A_CHECK:
            try:
                start, end = _stamp(now - 30 * DAY), _stamp(now - _FREE_PLAN_LAG)
                known = await self._daily(symbols, start=start, end=end)
                return [symbol for symbol in symbols if not known.get(symbol)]
            except RefusedError as error:
                if "invalid symbol" not in str(error):
                    raise
        if not (half := len(symbols) // 2):
            return symbols
        return await self.unknown(symbols[:half]) + await self.unknown(symbols[half:])

    async def splits(self, symbol: str, first: date, last: date) -> list[Split]:
        margin = timedelta(days=14)  # the dates select by when a split was processed
        query: dict[str, str | int] = {
            "symbols": symbol,
            "types": "forward_split,reverse_split",
            "start": str(first - margin),
            "end": str(last + margin),
            "limit": 1000,
        }
        found = [
            (split.ex_date, split.old_rate, split.new_rate)
            async for page in self._pages("/v1/corporate-actions", query, _Actions)
            for splits in (page.corporate_actions or {}).values()
            for split in splits
        ]
        return splits_between(found, first, last)

    async def _daily(self, symbols: list[str], **bounds: str) -> dict[str, list[DailyRow]]:
        rows: dict[str, list[DailyRow]] = {}
        query: dict[str, str | int] = {**_DAILY, **bounds, "symbols": ",".join(symbols)}
        async for page in self._pages(_BARS, query, _Bars):
            for symbol, more in (page.bars or {}).items():
                rows.setdefault(symbol, []).extend(more)
        return rows

    async def _pages(
        self, path: str, query: dict[str, str | int], shape: type[Page]
    ) -> AsyncIterator[Page]:
        for _ in range(MAX_PAGES):
            page = await self.get(path, query, shape)
            yield page
            if not page.next_page_token:
                return
            query = {**query, "page_token": page.next_page_token}
        raise FeedError(f"Alpaca's answer did not end within {MAX_PAGES} pages.")


def _stamp(time: int) -> str:
    return f"{to_datetime(time):%Y-%m-%dT%H:%M:%SZ}"


def _stream(config: FeedConfig) -> str:
    return urlsplit(config.url or Alpaca.default_url).path.rstrip("/").rpartition("/")[2]


class Alpaca(StockVenue):
    adapter = AlpacaAdapter
    keys = StockVenue.keys | {"secret"}
    default_url = f"{_STREAMS}/iex"  # the one that every key may read
    default_rest_url = "https://data.alpaca.markets"
    seconds_between_requests = 0.31  # 200 a minute
    spelling = "Spell tickers in capitals, as MSFT or BRK.B. Each must have traded this month."

    @property
    def rest_url(self) -> str | None:
        """The test stream's one symbol, FAKEPACA, has no bars."""
        return None if _stream(self.config) == "test" else super().rest_url

    def candles(self, rest: RestClient, clock: Callable[[], int]) -> StockHistory:
        return AlpacaHistory(rest, clock, _stream(self.config) not in ("iex", "delayed_sip"))

    def rest_headers(self) -> Mapping[str, str]:
        key, secret = self.config.key or "", self.config.secret or ""
        return {"APCA-API-KEY-ID": key, "APCA-API-SECRET-KEY": secret}

    async def read(self, engine: Engine, health: FeedHealth) -> None:
        if _stream(self.config) == "iex":
            log.warning(
                "%s: IEX is one small exchange, so each day is partial until the official bar "
                "corrects it. With a paid plan, set `url` to %s/sip",
                self.name,
                _STREAMS,
            )
        await super().read(engine, health)
