"""Exchange calendars. Importing this module loads pandas, so it is done only on demand."""

import logging
from datetime import date, datetime, timedelta
from functools import cached_property
from typing import Any
from zoneinfo import ZoneInfo

import exchange_calendars

from intgarch.market.calendars.base import Calendar, TradingDay, dates_of
from intgarch.units import MINUTE, to_nanoseconds

log = logging.getLogger(__name__)

# Building a calendar costs nearly as much for one year as for many.
_YEARS_PER_BUILD = 20
_TYPICAL_YEARS = (2022, 2023, 2024, 2025)
# India's two exchanges keep the same hours and holidays, and the package knows only Bombay's.
_SAME_DAYS_AS = {"XNSE": "XBOM"}
_ALIASES = {"NSE": "XNSE"}

# Minutes after the bell within which the closing auction prints. They allow for its random end and
# for one extension, and stop short of any later trading at other prices.
_AUCTION_MINUTES = {
    "XLON": 12,
    "XETR": 10,
    **dict.fromkeys(("XAMS", "XBRU", "XDUB", "XLIS", "XMIL", "XOSL", "XPAR"), 10),
    "XSWX": 10,
    "XTKS": 1,
    "XHKG": 11,
    "XASX": 13,
    "XTSE": 11,
    "XKRX": 5,
    "XMAD": 10,
    "XSAU": 11,
    "XSHG": 1,
}


def exchange_codes() -> list[str]:
    return [*exchange_calendars.get_calendar_names(), *_SAME_DAYS_AS, *_ALIASES]


class ExchangeCalendar(Calendar):
    """Regular hours, holidays and early closes, for any year and not only those around today."""

    finds_sessions = True

    def __init__(self, code: str) -> None:
        super().__init__()
        code = _ALIASES.get(code, code)
        self._source = exchange_calendars.resolve_alias(_SAME_DAYS_AS.get(code, code))
        self.name = code if code in _SAME_DAYS_AS else self._source
        self._typical = exchange_calendars.get_calendar(
            self._source, f"{_TYPICAL_YEARS[0]}-01-01", f"{_TYPICAL_YEARS[-1]}-12-31"
        )
        self.zone = ZoneInfo(str(self._typical.tz))
        self._auction = _AUCTION_MINUTES.get(self.name, 0) * MINUTE
        earliest, latest = self._typical.bound_min(), self._typical.bound_max()
        self._first_known = date(1950, 1, 1) if earliest is None else earliest.date()
        self._last_known = date(2200, 12, 31) if latest is None else latest.date()
        self._builds: dict[int, list[TradingDay]] = {}

    @cached_property
    def days_per_year(self) -> int:
        # The NYSE's count is a convention; its true average has lately been nearer 251.
        return 252 if self.name == "XNYS" else round(len(self._typical.sessions) / 4)

    def usual_hours(self, day: date) -> TradingDay:
        def at(changes: Any, days_later: int = 0) -> int:
            """The time in force on `day`, or 0, from pairs of a first date and a time."""
            past = [time for since, time in changes or () if since is None or since.date() <= day]
            if not past or past[-1] is None:
                return 0
            return to_nanoseconds(
                datetime.combine(day + timedelta(days_later), past[-1], self.zone)
            )

        usual = self._typical
        start, end = (
            at(usual.open_times, usual.open_offset),
            at(usual.close_times, usual.close_offset),
        )
        pause, back = at(usual.break_start_times), at(usual.break_end_times)
        lunch = (pause, back) if start < pause < back < end else None
        return TradingDay(day, start, end, lunch).with_auction(self._auction)

    def _build_year(self, year: int) -> list[TradingDay]:
        around = self._known_days_around(year)
        known = [each.with_auction(self._auction) for each in around if each.day.year == year]
        unknown = [
            day for day in dates_of(year) if not self._first_known <= day <= self._last_known
        ]
        if unknown and unknown[-1] > self._last_known:
            log.warning(
                "The holidays of %s are known up to %s; in %d every weekday counts as a trading "
                "day. Upgrade the exchange_calendars package.",
                self.name,
                self._last_known,
                year,
            )
        weekdays = {session.weekday() for session in self._typical.sessions[-20:]}
        guessed = [self.usual_hours(day) for day in unknown if day.weekday() in weekdays]
        return sorted(known + guessed)

    def _known_days_around(self, year: int) -> list[TradingDay]:
        first_year = year - year % _YEARS_PER_BUILD
        if first_year not in self._builds:
            first = max(date(first_year, 1, 1), self._first_known)
            last = min(date(first_year + _YEARS_PER_BUILD - 1, 12, 31), self._last_known)
            self._builds[first_year] = (
                _trading_days(exchange_calendars.get_calendar(self._source, str(first), str(last)))
                if first < last
                else []
            )
        return self._builds[first_year]


def _trading_days(source: Any) -> list[TradingDay]:
    columns = (
        source.sessions.date,
        source.opens_nanos.tolist(),
        source.closes_nanos.tolist(),
        source.break_starts_nanos.tolist(),
        source.break_ends_nanos.tolist(),
    )
    return [
        TradingDay(day, start, end, (lunch, back) if start < lunch < end else None)
        for day, start, end, lunch, back in zip(*columns, strict=True)
    ]
