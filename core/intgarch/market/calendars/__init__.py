"""Calendars: which day a tick belongs to, and how many trading days lie between two bars."""

import difflib
import re
from collections.abc import Sequence
from datetime import time
from functools import cache
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError, available_timezones

import numpy as np

from intgarch.errors import InputError
from intgarch.market.calendars.base import Calendar, Days, TradingDay
from intgarch.market.calendars.rolling import RollingCalendar, WeekdayCalendar

__all__ = ["Calendar", "TradingDay", "get_calendar", "guess_calendar", "rolling_calendar"]

_WEEKDAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
# Weekends hold 2/7 of a 24/7 market's bars, and 1/6 of those of one that opens on Sunday night.
_WEEKEND_SHARE = 0.2


@cache
def get_calendar(name: str) -> Calendar:
    """The calendar called `24/7`, `weekdays`, an exchange code, or `ZONE [HH:MM] [WEEKDAYS]`.

    >>> get_calendar("XNYS").days_per_year
    252
    >>> get_calendar("America/New_York 17:00 mon-fri")
    get_calendar('America/New_York 17:00:00 mon,tue,wed,thu,fri')
    """
    zone, *rest = name.split() or [""]
    if name == "24/7":
        return RollingCalendar(name, ZoneInfo("UTC"), time(), set(range(7)))
    if name == "weekdays":
        return WeekdayCalendar()
    if rest or "/" in zone or zone == "UTC":
        day_starts = rest.pop(0) if rest and rest[0][0].isdigit() else "00:00"
        return rolling_calendar(zone, day_starts, rest or None)

    from intgarch.market.calendars.exchange import ExchangeCalendar, exchange_codes

    if name.upper() not in exchange_codes():
        raise InputError(
            f"There is no calendar called {name!r}.{_suggest(name.upper(), exchange_codes())} Give "
            "24/7, weekdays, an exchange code such as XNYS, or a zone and the time at which its "
            "day starts, such as 'America/New_York 17:00 mon-fri'."
        )
    return ExchangeCalendar(name.upper())


def rolling_calendar(timezone: str, day_starts: str, weekdays: Sequence[str] | None) -> Calendar:
    """The calendar whose days start at a local time. Without `weekdays`, every day trades."""
    zone, start = _zone(timezone), _time_of_day(day_starts)
    numbers = set(range(7)) if weekdays is None else _weekday_numbers(weekdays)
    if (zone.key, start, len(numbers)) == ("UTC", time(), 7):
        return get_calendar("24/7")
    names = ",".join(_WEEKDAYS[number][:3] for number in sorted(numbers))
    return RollingCalendar(f"{zone.key} {start} {names}", zone, start, numbers)


def guess_calendar(days: Days) -> Calendar:
    """`24/7` for bars that include weekends, `weekdays` for those that do not."""
    weekends = np.count_nonzero(~np.is_busday(days))
    return get_calendar("24/7" if weekends > _WEEKEND_SHARE * len(days) else "weekdays")


def _zone(name: str) -> ZoneInfo:
    try:
        return ZoneInfo(name)
    except (ZoneInfoNotFoundError, ValueError, OSError):
        raise InputError(
            f"There is no time zone called {name!r}.{_suggest(name, sorted(available_timezones()))}"
            " Give an IANA name, such as America/New_York."
        ) from None


def _time_of_day(text: str) -> time:
    match = re.fullmatch(r"([01]?\d|2[0-3]):([0-5]\d)(?::([0-5]\d))?", text)
    if match is None:
        raise InputError(f"{text!r} is not a time of day. Write it as 17:00 or 17:00:00.")
    return time(int(match[1]), int(match[2]), int(match[3] or 0))


def _weekday_numbers(names: Sequence[str]) -> set[int]:
    numbers: set[int] = set()
    for part in ",".join(names).split(","):
        first, _, last = part.partition("-")
        start = _weekday_number(first)
        length = (_weekday_number(last or first) - start) % 7 + 1
        numbers.update((start + step) % 7 for step in range(length))
    return numbers


def _weekday_number(name: str) -> int:
    prefix = name.strip().lower()
    for number, weekday in enumerate(_WEEKDAYS):
        if len(prefix) >= 3 and weekday.startswith(prefix):
            return number
    raise InputError(f"{name!r} is not a weekday. Use names, such as mon,tue or mon-fri.")


def _suggest(name: str, known: Sequence[str]) -> str:
    nearest = difflib.get_close_matches(name, known, n=1)
    return f" Did you mean {nearest[0]}?" if nearest else ""
