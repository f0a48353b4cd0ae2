"""Alpaca's daily bars and splits."""

from collections.abc import AsyncIterator, Callable
from datetime import date, timedelta
from typing import TypeVar

from msgspec import Struct

from intgarch.units import DAY, MINUTE, to_datetime
from intgarch_stream.errors import FeedError
from intgarch_stream.feeds.base import Split
from intgarch_stream.feeds.rest.candles import MAX_PAGES
from intgarch_stream.feeds.rest.client import RefusedError, RestClient
from intgarch_stream.feeds.venues.stock_history import DailyRow, StockHistory, splits_between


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
