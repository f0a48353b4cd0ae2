"""Official daily bars and splits of US stocks, checked before they are believed."""

import logging
import math
from abc import abstractmethod
from collections.abc import Callable, Iterable
from contextlib import suppress
from datetime import date
from typing import Any, TypeVar
from zoneinfo import ZoneInfo

from msgspec import Struct, field

from intgarch.market.bars import Bar
from intgarch.market.calendars import Calendar, TradingDay, get_calendar
from intgarch.units import MINUTE, to_datetime
from intgarch_stream.errors import FeedError
from intgarch_stream.feeds.base import History, Split
from intgarch_stream.feeds.decoding.messages import to_number
from intgarch_stream.feeds.decoding.stamps import parse_time
from intgarch_stream.feeds.rest.client import RefusedError, RestClient

log = logging.getLogger(__name__)

T = TypeVar("T")

SETTLED_AFTER = 20 * MINUTE
"""The wait after the bell: five minutes for the auction, and fifteen for a delayed plan."""

_NEW_YORK = ZoneInfo("America/New_York")
# How far a real low or high may lie beyond both the open and the close. Squeezes go further up.
_DEEPEST_WICK, _TALLEST_WICK = 2, 4


class DailyRow(Struct, gc=False):
    """Both venues' daily bar. The fields are loose, so that a bad price costs only its day."""

    t: Any
    open: Any = field(name="o", default=None)
    high: Any = field(name="h", default=None)
    low: Any = field(name="l", default=None)
    close: Any = field(name="c", default=None)


class StockHistory(History):
    """Daily bars only: minute bars take in extended hours and leave out late reports."""

    lag_seconds = 65  # the day's bar may be updated only once a minute

    def __init__(self, rest: RestClient, clock: Callable[[], int]) -> None:
        self.rest = rest
        self.clock = clock

    @abstractmethod
    async def rows(self, symbol: str, first: date, last: date) -> list[DailyRow]:
        """The consolidated daily bars as traded, which may lag by fifteen minutes."""

    @abstractmethod
    async def live_rows(self, symbol: str, day: date) -> list[DailyRow]:
        """The day's bar, or nothing unless it is up to date."""

    @abstractmethod
    async def unknown(self, symbols: list[str]) -> list[str]: ...

    async def finished_days(
        self, symbol: str, calendar: Calendar, first: date, last: date
    ) -> list[Bar]:
        latest_end = self.clock() - SETTLED_AFTER
        days = [each.day for each in _us_days(calendar, first, last) if each.end <= latest_end]
        if not days:
            return []
        return _bars(symbol, await self.rows(symbol, days[0], days[-1]), days)

    async def day_so_far(self, symbol: str, calendar: Calendar, day: date) -> Bar | None:
        if not any(each.start <= self.clock() for each in _us_days(calendar, day, day)):
            return None
        return next(iter(_bars(symbol, await self.live_rows(symbol, day), [day])), None)

    async def close(self) -> None:
        await self.rest.close()

    async def get(self, path: str, query: dict[str, str | int], shape: type[T]) -> T:
        try:
            return await self.rest.get(path, query, shape)
        except RefusedError as error:
            if error.status not in (401, 403):
                raise
            remedy = "Check this feed's key, and that its plan covers these dates."
            raise RefusedError(f"{error} {remedy}", error.status) from None


def splits_between(
    found: Iterable[tuple[date, float, float]], first: date, last: date
) -> list[Split]:
    """Each of `found` is a day, old shares and new shares. A split listed twice counts once."""
    splits = set()
    for day, old, new in found:
        if first <= day <= last and old != new:
            if not (0 < old < math.inf and 0 < new < math.inf):
                raise FeedError(f"The venue's split on {day}, {new:g} for {old:g}, is impossible.")
            splits.add(Split(day, new / old))
    return sorted(splits)


def _us_days(calendar: Calendar, first: date, last: date) -> list[TradingDay]:
    """The days that keep New York's regular hours, which are all that a daily bar covers."""
    regular = set(get_calendar("XNYS").days_between(first, last))
    return [each for each in calendar.days_between(first, last) if each.with_auction(0) in regular]


def _bars(symbol: str, rows: list[DailyRow], days: list[date]) -> list[Bar]:
    by_day = {_day_of(symbol, row): row for row in rows}
    bars = (_bar(symbol, day, by_day[day]) for day in days if day in by_day)
    return [bar for bar in bars if bar is not None]


def _day_of(symbol: str, row: DailyRow) -> date:
    with suppress(ValueError):
        start = to_datetime(parse_time(row.t)).astimezone(_NEW_YORK)
        if not (start.hour or start.minute):
            return start.date()
    raise FeedError(f"A daily bar of {symbol} does not start at midnight in New York.")


def _bar(symbol: str, day: date, row: DailyRow) -> Bar | None:
    low, high, close = to_number(row.low), to_number(row.high), to_number(row.close)
    ends = [price for price in (to_number(row.open), close) if 0 < price < math.inf]
    if not ends or not min(ends) / _DEEPEST_WICK <= low <= high <= max(ends) * _TALLEST_WICK:
        log.warning("%s: %s is left out, as %g to %g is not credible", symbol, day, low, high)
        return None
    return Bar(day, low, high, close if low <= close <= high else None)
