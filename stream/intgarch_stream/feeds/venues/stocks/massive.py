"""Massive's (once Polygon's) US stock trades. Each frame is an array of events:

[{"ev": "T", "sym": "MSFT", "p": 410.25, "c": [14, 41], "t": 1773151507123, "q": 880123}]
"""

import math
from collections.abc import Mapping
from datetime import date
from functools import lru_cache
from typing import Generic, TypeVar
from urllib.parse import parse_qsl, urlsplit

from msgspec import Struct, field

from intgarch.market.conditions import sale_from_numbers
from intgarch.units import MILLISECOND
from intgarch_stream.errors import FatalFeedError, FeedError
from intgarch_stream.feeds.base import Split
from intgarch_stream.feeds.decoding.messages import FrameDecoder, TradeId
from intgarch_stream.feeds.pacing import BusyError
from intgarch_stream.feeds.rest.candles import MAX_PAGES
from intgarch_stream.feeds.rest.client import RefusedError
from intgarch_stream.feeds.venues.stocks.base import StockAdapter, StockVenue
from intgarch_stream.feeds.venues.stocks.history import DailyRow, StockHistory, splits_between

EVICTED_SECONDS = 30
"""The wait after another program took the connection, so that the two do not fight over it."""

_PLAN_REMEDY = (
    "Check `key`, and that its plan streams trades. A delayed plan needs "
    "`url: wss://delayed.massive.com/stocks`."
)


class _Event(Struct, gc=False):
    kind: str = field(name="ev")
    symbol: str = field(name="sym", default="")
    price: float = field(name="p", default=math.nan)
    milliseconds: int = field(name="t", default=0)
    codes: tuple[int, ...] | None = field(name="c", default=None)
    # This number repeats and goes backwards, so it only orders the trades of one millisecond.
    sequence: TradeId | None = field(name="q", default=None)
    status: str = ""
    message: str = ""


_FRAMES = FrameDecoder(list[_Event])
_sale = lru_cache(maxsize=4096)(sale_from_numbers)


class MassiveAdapter(StockAdapter):
    def open(self) -> None:
        self.link.send({"action": "auth", "params": self.config.key})

    def receive(self, frame: bytes) -> None:
        for event in _FRAMES.decode(frame, self.engine.skips) or ():
            if event.kind == "T":
                self.heard = True
                time, sale = event.milliseconds * MILLISECOND, _sale(event.codes or ())
                self.take(event.symbol, event.price, time, sale, event.sequence or 0)
            elif event.kind == "status":
                self._answer(event.status, event.message)

    def _answer(self, status: str, message: str) -> None:
        text = f"Massive answered {status}: {message.rstrip('.')}."
        if status == "auth_success":
            channels = ",".join(f"T.{symbol}" for symbol in self.symbols)
            self.link.send({"action": "subscribe", "params": channels})
        elif status == "success" and message.startswith("subscribed"):
            self.link.subscribed()
        elif status == "auth_failed" or (status == "error" and "not authorized" in message.lower()):
            raise FatalFeedError(f"{text} {_PLAN_REMEDY}")
        elif status == "max_connections":
            raise BusyError(f"{text} Stop the other program that uses this key.", EVICTED_SECONDS)
        elif status == "auth_timeout":
            raise FeedError(text)
        elif status == "error":
            self.reporter.warn(text)


Row = TypeVar("Row")


class _Page(Struct, Generic[Row]):
    status: str = ""
    results: list[Row] | None = None
    next_url: str | None = None


class _Split(Struct):
    execution_date: date
    split_from: float
    split_to: float


class MassiveHistory(StockHistory):
    async def rows(self, symbol: str, first: date, last: date) -> list[DailyRow]:
        return (await self._daily(symbol, first, last)).results or []

    async def live_rows(self, symbol: str, day: date) -> list[DailyRow]:
        answer = await self._daily(symbol, day, day)
        return [] if answer.status == "DELAYED" else answer.results or []

    async def unknown(self, symbols: list[str]) -> list[str]:
        return [symbol for symbol in symbols if not await self._is_listed(symbol)]

    async def splits(self, symbol: str, first: date, last: date) -> list[Split]:
        query: dict[str, str | int] = {"ticker": symbol, "limit": 5000}
        splits = (await self._all_pages("/stocks/v1/splits", query, _Page[_Split])).results or []
        found = ((each.execution_date, each.split_from, each.split_to) for each in splits)
        return splits_between(found, first, last)

    async def _is_listed(self, symbol: str) -> bool:
        try:
            await self.get(f"/v3/reference/tickers/{symbol}", {}, Struct)
        except RefusedError as error:
            if "NOT_FOUND" not in str(error):
                raise
            return False
        return True

    async def _daily(self, symbol: str, first: date, last: date) -> _Page[DailyRow]:
        path = f"/v2/aggs/ticker/{symbol}/range/1/day/{first}/{last}"
        query: dict[str, str | int] = {"adjusted": "false", "sort": "asc", "limit": 50_000}
        return await self._all_pages(path, query, _Page[DailyRow])

    async def _all_pages(
        self, path: str, query: dict[str, str | int], shape: type[_Page[Row]]
    ) -> _Page[Row]:
        rows: list[Row] = []
        for _ in range(MAX_PAGES):
            page = await self.get(path, query, shape)
            if page.status not in ("OK", "DELAYED"):
                raise FeedError(f"Massive answered with the status {page.status[:40]!r}.")
            rows += page.results or []
            if not page.next_url:
                return _Page(page.status, rows)
            path, query = _next_request(page.next_url, query)
        raise FeedError(f"Massive's answer did not end within {MAX_PAGES} pages.")


def _next_request(url: str, query: dict[str, str | int]) -> tuple[str, dict[str, str | int]]:
    """The path and query alone, so that the key goes to no host but the configured one."""
    try:
        parts = urlsplit(url)
    except ValueError:
        raise FeedError("Massive sent a `next_url` that cannot be read.") from None
    return f"/{parts.path.lstrip('/')}", query | dict(parse_qsl(parts.query))


class Massive(StockVenue):
    adapter = MassiveAdapter
    candles = MassiveHistory
    default_url = "wss://socket.massive.com/stocks"
    default_rest_url = "https://api.massive.com"
    other_hosts = ("delayed.massive.com", "socket.polygon.io", "delayed.polygon.io")
    seconds_between_requests = 0.02  # the plans that stream ask for under 100 a second
    spelling = "Spell tickers as Massive does, such as MSFT or BRK.B. Case matters."

    def rest_headers(self) -> Mapping[str, str]:
        return {"Authorization": f"Bearer {self.config.key}"}
