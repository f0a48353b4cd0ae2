"""The days of a portfolio whose symbols keep different calendars.

A portfolio's week is the weekdays that all its symbols share. Beside a stock, a coin's weekend
therefore counts towards Monday. Its days are the days of that week on which any of its exchanges
trades.
"""

from collections.abc import Iterable, Sequence
from datetime import date, timedelta
from functools import lru_cache

import numpy as np

from intgarch.market.calendars import Calendar
from intgarch.market.calendars.base import Days


class BookDays:
    def __init__(self, calendars: Iterable[Calendar], as_of: date) -> None:
        weeks = {each: _week(each, as_of) for each in set(calendars)}
        all_week = frozenset(range(7))
        self._week = all_week.intersection(*weeks.values()) or all_week
        # A market that never closes would make a trading day of every holiday.
        self._leading = {each for each, week in weeks.items() if week != all_week} or set(weeks)

    def past(self, series: Iterable[tuple[Calendar, Days]]) -> Days:
        """The portfolio's days among those on which its symbols have bars."""
        numbers = [days.view(np.int64) for calendar, days in series if calendar in self._leading]
        ends = [int(each[at]) for each in numbers if len(each) for at in (0, -1)] or [0]
        first = min(ends)
        has_bar = np.zeros(max(ends) - first + 1, np.bool_)
        for each in numbers:
            has_bar[each - first] = True
        traded = np.flatnonzero(has_bar) + first
        # numpy's day 0 was a Thursday.
        in_week = np.isin((traded + 3) % 7, list(self._week))
        return np.asarray(traded[in_week], "datetime64[D]")

    def after(self, day: date, count: int) -> Sequence[date]:
        days: list[date] = []
        while len(days) < count:
            day = min(calendar.day_after(day).day for calendar in self._leading)
            if day.weekday() in self._week:
                days.append(day)
        return days


@lru_cache(maxsize=256)
def _week(calendar: Calendar, as_of: date) -> frozenset[int]:
    """The weekdays on which a market usually trades. Neither holidays nor rare sessions count."""
    weekdays = [each.day.weekday() for each in calendar.days_between(as_of, as_of + timedelta(69))]
    return frozenset(day for day in range(7) if weekdays.count(day) > 5)
