"""Bars on any calendar, from the widest of a venue's candles that fit its days."""

import logging
import math
from abc import abstractmethod
from bisect import bisect_left
from collections.abc import Callable, Mapping, Sequence
from datetime import date
from typing import NamedTuple, Self

from intgarch.market.bars import Bar
from intgarch.market.calendars import Calendar, TradingDay
from intgarch.units import DAY
from intgarch_stream.errors import FeedError
from intgarch_stream.feeds.base import History
from intgarch_stream.feeds.decoding.messages import to_number
from intgarch_stream.feeds.decoding.stamps import parse_time
from intgarch_stream.feeds.rest.client import RestClient

log = logging.getLogger(__name__)

MAX_PAGES = 200
"""The most pages in one call, which is enough for 2,000 days of Coinbase's hourly candles."""
_LONGEST_HOLE = 30 * DAY  # an empty page after this long without a trade is the end of the data


class Candle(NamedTuple):
    start: int
    low: float
    high: float
    close: float
    traded: bool

    @classmethod
    def read(cls, start: object, low: object, high: object, close: object, volume: object) -> Self:
        """From a venue's own values. An unreadable price becomes NaN, and costs only its day."""
        try:
            time = parse_time(start)
        except ValueError:
            raise FeedError("The venue sent a candle whose time cannot be read.") from None
        return cls(time, to_number(low), to_number(high), to_number(close), to_number(volume) != 0)


class Page(NamedTuple):
    """No candle is missing from `complete_from` on. Those before `open_from` are final."""

    candles: list[Candle]
    complete_from: int = 0
    open_from: float = math.inf


class CandleHistory(History):
    """A subclass names its candle widths and fetches one page."""

    widths: Mapping[int, str]
    """Each candle width in nanoseconds, with the venue's name for it."""
    page_size: int
    may_be_cut_short = False
    """Whether old candles may be missing unannounced, so that a day needs one at its start."""

    def __init__(self, clock: Callable[[], int]) -> None:
        self.clock = clock
        self._shifted: set[tuple[str, int]] = set()
        """The symbols and widths whose candles do not start on UTC boundaries."""

    @abstractmethod
    async def page(self, symbol: str, width: int, start: int, end: int) -> Page:
        """The candles that start in `[start, end)`. The caller ignores any others."""

    async def finished_days(
        self, symbol: str, calendar: Calendar, first: date, last: date
    ) -> list[Bar]:
        now = self.clock()
        days = [each for each in calendar.days_between(first, last) if each.end <= now]
        found = await self._fetch(symbol, days, now)
        bars = (_bar(symbol, each, found) for each in days if each.end <= found.open_from)
        return [bar for bar in bars if bar is not None]

    async def day_so_far(self, symbol: str, calendar: Calendar, day: date) -> Bar | None:
        days = calendar.days_between(day, day)
        return (
            _bar(symbol, days[0], await self._fetch(symbol, days, self.clock())) if days else None
        )

    async def _fetch(self, symbol: str, days: Sequence[TradingDay], now: int) -> Page:
        """The widest candles that tile these days, oldest first."""
        if not days:
            return Page([])
        step = math.gcd(*(edge for each in days for edge in (each.start, each.end)))
        widths = sorted((width for width in self.widths if step % width == 0), reverse=True)
        if not widths:
            log.warning("%s: no candle starts when this calendar's days do", symbol)
            return Page([])
        for width in widths:
            if (symbol, width) not in self._shifted:
                if (found := await self._page_back(symbol, width, days, now)) is not None:
                    return found
                self._shifted.add((symbol, width))
        self._shifted -= {(symbol, width) for width in widths}
        raise FeedError(f"The candles of {symbol} do not start on UTC boundaries.")

    async def _page_back(
        self, symbol: str, width: int, days: Sequence[TradingDay], now: int
    ) -> Page | None:
        """Candles of one width, or `None` if they are shifted, as by a day that starts at 16:00."""
        candles: dict[int, Candle] = {}
        open_from = math.inf
        end = oldest = earliest = min(days[-1].end, now - now % width + width)
        for _ in range(MAX_PAGES):
            if end <= days[0].start:
                break
            start = max(days[0].start, end - self.page_size * width)
            page = await self.page(symbol, width, start, min(end, now))
            if any(candle.start % width for candle in page.candles):
                return None
            earliest = min([earliest, *(each.start for each in page.candles)])
            inside = {each.start: each for each in page.candles if start <= each.start < end}
            candles |= inside
            oldest, open_from = min(inside, default=oldest), min(open_from, page.open_from)
            end = max(start, page.complete_from)
            if end > start or (not inside and oldest - end >= _LONGEST_HOLE):
                break
        complete_from = max(end, earliest) if self.may_be_cut_short else end
        return Page(sorted(candles.values()), complete_from, open_from)


class RestCandles(CandleHistory):
    def __init__(self, rest: RestClient, clock: Callable[[], int]) -> None:
        super().__init__(clock)
        self.rest = rest

    async def close(self) -> None:
        await self.rest.close()


def _bar(symbol: str, day: TradingDay, found: Page) -> Bar | None:
    first, end = (bisect_left(found.candles, (edge,)) for edge in (day.start, day.end))
    # A candle with no trades repeats an earlier price, which may be yesterday's.
    candles = [each for each in found.candles[first:end] if each.traded]
    if not candles or day.start < found.complete_from:
        return None
    if not all(0 < each.low <= each.close <= each.high < math.inf for each in candles):
        log.warning("%s: %s is left out, as a candle has impossible prices", symbol, day.day)
        return None
    low, high = min(each.low for each in candles), max(each.high for each in candles)
    return Bar(day.day, low, high, candles[-1].close)
