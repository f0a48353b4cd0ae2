"""Exchange calendars. Importing this module loads pandas, so it is done only on demand."""

import logging
from datetime import date, datetime
from functools import cached_property
from typing import Any

import exchange_calendars

from intgarch.market.calendars.base import Calendar, TradingDay, dates_of
from intgarch.units import to_nanoseconds

log = logging.getLogger(__name__)

# Building a calendar costs nearly as much for one year as for many.
_YEARS_PER_BUILD = 20
_TYPICAL_YEARS = (2022, 2023, 2024, 2025)


def exchange_codes() -> list[str]:
    return list(exchange_calendars.get_calendar_names())


class ExchangeCalendar(Calendar):
    """Regular hours, holidays and early closes, for any year and not only those around today."""

    def __init__(self, code: str) -> None:
        super().__init__()
        self.name = exchange_calendars.resolve_alias(code)
        self._typical = exchange_calendars.get_calendar(
            self.name, f"{_TYPICAL_YEARS[0]}-01-01", f"{_TYPICAL_YEARS[-1]}-12-31"
        )
        earliest, latest = self._typical.bound_min(), self._typical.bound_max()
        self._first_known = date(1950, 1, 1) if earliest is None else earliest.date()
        self._last_known = date(2200, 12, 31) if latest is None else latest.date()
        self._builds: dict[int, list[TradingDay]] = {}

    @cached_property
    def days_per_year(self) -> int:
        # The NYSE's count is a convention; its true average has lately been nearer 251.
        return 252 if self.name == "XNYS" else round(len(self._typical.sessions) / 4)

    def _build_year(self, year: int) -> list[TradingDay]:
        known = [each for each in self._known_days_around(year) if each.day.year == year]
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
        return sorted(known + [self._ordinary(day) for day in unknown if day.weekday() in weekdays])

    def _known_days_around(self, year: int) -> list[TradingDay]:
        first_year = year - year % _YEARS_PER_BUILD
        if first_year not in self._builds:
            first = max(date(first_year, 1, 1), self._first_known)
            last = min(date(first_year + _YEARS_PER_BUILD - 1, 12, 31), self._last_known)
            self._builds[first_year] = (
                _trading_days(exchange_calendars.get_calendar(self.name, str(first), str(last)))
                if first < last
                else []
            )
        return self._builds[first_year]

    def _ordinary(self, day: date) -> TradingDay:
        """`day` with the exchange's present regular hours."""
        usual = self._typical

        def at(times: Any, days_later: int) -> int:
            local_day = date.fromordinal(day.toordinal() + days_later)
            return to_nanoseconds(datetime.combine(local_day, times[-1][1], usual.tz))

        start, end = (
            at(usual.open_times, usual.open_offset),
            at(usual.close_times, usual.close_offset),
        )
        if not usual.break_start_times or usual.break_start_times[-1][1] is None:
            return TradingDay(day, start, end)
        lunch = at(usual.break_start_times, 0), at(usual.break_end_times, 0)
        return TradingDay(day, start, end, lunch)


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
