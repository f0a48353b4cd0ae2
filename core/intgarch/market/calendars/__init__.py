"""Calendars: which day a tick belongs to, and how many trading days lie between two bars."""

import re
from collections.abc import Collection, Sequence
from datetime import time
from functools import cache
from zoneinfo import ZoneInfo

import numpy as np

from intgarch.errors import InputError
from intgarch.market.calendars import parsing
from intgarch.market.calendars.adjusted import AdjustedCalendar
from intgarch.market.calendars.base import Calendar, Days, TradingDay
from intgarch.market.calendars.rolling import RollingCalendar, WeekdayCalendar
from intgarch.wording import did_you_mean

__all__ = [
    "Calendar",
    "TradingDay",
    "get_calendar",
    "guess_calendar",
    "names_an_exchange",
    "rolling_calendar",
]

# Weekends hold 2/7 of a 24/7 market's bars, and 1/6 of those of one that opens on Sunday night.
_WEEKEND_SHARE = 0.2
# Several exchanges have changed their week, so only the latest bars show what it is now.
_BARS_THAT_SHOW_THE_WEEK = 30
_OTHER_WEEKS = ("sun-thu", "sat-wed")
_SATURDAY = 5


@cache
def get_calendar(name: str) -> Calendar:
    """The calendar called `24/7`, `weekdays`, an exchange code, or `ZONE [HH:MM] [WEEKDAYS]`.

    Settings may follow: `sessions=`, `holidays=`, `auction=`, `night_session=`, `find_sessions=`.

    >>> get_calendar("XNYS").days_per_year
    252
    >>> get_calendar("America/New_York 17:00 mon-fri")
    get_calendar('America/New_York 17:00:00 mon,tue,wed,thu,fri')
    >>> get_calendar("XNSE auction=10m holidays=2026-01-15")
    get_calendar('XNSE holidays=2026-01-15 auction=600s')
    """
    words = re.sub(r", +", ",", name).split()
    if settings := [word for word in words if "=" in word]:
        plain = get_calendar(" ".join(word for word in words if "=" not in word))
        adjustments = parsing.parse_adjustments(settings)
        return AdjustedCalendar(plain, adjustments) if adjustments.words() else plain
    kind, *rest = words or [""]
    if words == ["24/7"]:
        return RollingCalendar(kind, ZoneInfo("UTC"), time(), set(range(7)))
    if kind == "weekdays":
        week = parsing.parse_weekdays(rest or ["mon-fri"])
        return WeekdayCalendar(kind if week == set(range(5)) else f"{kind} {_names(week)}", week)
    if not names_an_exchange(name):
        day_starts = rest.pop(0) if rest and rest[0][0].isdigit() else "00:00"
        return rolling_calendar(kind, day_starts, rest or None)

    from intgarch.market.calendars.exchange import ExchangeCalendar, exchange_codes

    if (code := kind.upper()) not in exchange_codes():
        raise InputError(
            f"There is no calendar called {name!r}.{did_you_mean(code, exchange_codes())} Give "
            "24/7, weekdays, an exchange code such as XNYS, or a zone and the time at which its "
            "day starts, such as 'America/New_York 17:00 mon-fri'."
        )
    return ExchangeCalendar(code)


def names_an_exchange(name: str) -> bool:
    """Whether `get_calendar` would look this name up as an exchange, which loads pandas."""
    kind, *rest = [word for word in name.split() if "=" not in word] or [""]
    return not (rest or "/" in kind or kind in ("UTC", "weekdays"))


def rolling_calendar(timezone: str, day_starts: str, weekdays: Sequence[str] | None) -> Calendar:
    """The calendar whose days start at a local time. Without `weekdays`, every day trades."""
    zone, start = parsing.parse_zone(timezone), parsing.parse_time_of_day(day_starts)
    week = set(range(7)) if weekdays is None else parsing.parse_weekdays(weekdays)
    if (zone.key, start, len(week)) == ("UTC", time(), 7):
        return get_calendar("24/7")
    return RollingCalendar(f"{zone.key} {start} {_names(week)}", zone, start, week)


def guess_calendar(days: Days) -> Calendar:
    """`24/7` for bars that include weekends, and otherwise `weekdays` with the week they keep."""
    weekdays = (np.sort(days).astype("datetime64[D]").astype(np.int64) + 3) % 7
    latest = weekdays[-_BARS_THAT_SHOW_THE_WEEK:].tolist()
    for name in _OTHER_WEEKS:
        week = parsing.parse_weekdays([name])
        # A vendor may date one row on a weekend, such as the day of the download.
        strays = sum(each not in week for each in latest)
        allowed = 1 if len(latest) == _BARS_THAT_SHOW_THE_WEEK else 0
        if week <= set(latest) and len(latest) > len(week) and strays <= allowed:
            return get_calendar(f"weekdays {name}")
    # Sundays alone, over a week or more, are an evening's opening or a week that has since changed.
    has_saturdays = len(days) < 7 or _SATURDAY in weekdays
    weekends = np.count_nonzero(weekdays >= _SATURDAY)
    every_day = has_saturdays and weekends > _WEEKEND_SHARE * len(days)
    return get_calendar("24/7" if every_day else "weekdays")


def _names(week: Collection[int]) -> str:
    return ",".join(parsing.WEEKDAYS[number][:3] for number in sorted(week))
