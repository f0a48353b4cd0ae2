"""What every calendar can do, given a list of each year's trading days."""

from abc import ABC, abstractmethod
from bisect import bisect_right
from datetime import date, timedelta
from itertools import count
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from intgarch.units import DAY, to_datetime

Days = NDArray[np.datetime64]


class TradingDay(NamedTuple):
    """A day's name and its hours, `start <= time < end`, in nanoseconds."""

    day: date
    start: int
    end: int
    lunch: tuple[int, int] | None = None


class Calendar(ABC):
    """Which days trade, and when each starts and ends."""

    name: str
    """The text from which `get_calendar` makes this calendar again."""

    def __init__(self) -> None:
        self._years: dict[int, list[TradingDay]] = {}
        self._year_days: dict[int, Days] = {}
        self._next_days: dict[date, TradingDay] = {}

    @property
    @abstractmethod
    def days_per_year(self) -> int: ...

    @abstractmethod
    def _build_year(self, year: int) -> list[TradingDay]: ...

    def day_at(self, time: int) -> TradingDay:
        """The trading day that holds `time` or, outside trading hours, the next one."""
        for year in count(to_datetime(time - DAY).year):
            days = self._year(year)
            index = bisect_right(days, time, key=lambda each: each.end)
            if index < len(days):
                break
        return days[index]

    def day_after(self, day: date) -> TradingDay:
        # A close asks about the same day several times for each of thousands of symbols.
        if day not in self._next_days:
            years = (self._year(year) for year in count(day.year))
            days = next(days for days in years if days and days[-1].day > day)
            self._next_days[day] = days[bisect_right(days, day, key=lambda each: each.day)]
        return self._next_days[day]

    def day_from(self, day: date) -> TradingDay:
        """`day` itself if it trades, or else the next day that does."""
        return self.day_after(day - timedelta(days=1))

    def days_between(self, first: date, last: date) -> list[TradingDay]:
        """The trading days from `first` to `last`, both included."""
        years = range(first.year, last.year + 1)
        return [each for year in years for each in self._year(year) if first <= each.day <= last]

    def is_open(self, time: int) -> bool:
        today = self.day_at(time)
        at_lunch = today.lunch is not None and today.lunch[0] <= time < today.lunch[1]
        return time >= today.start and not at_lunch

    def span(self, previous: date, day: date) -> int:
        """How many trading days a return from `previous` to `day` covers: 1 without a gap."""
        if self.day_after(previous).day >= day:
            return 1
        return int(self.spans(np.array([previous, day], dtype="datetime64[D]"))[0])

    def spans(self, days: Days) -> NDArray[np.int64]:
        """`span` for each pair of neighbours in ascending `days`."""
        if len(days) < 2:
            return np.zeros(0, dtype=np.int64)
        years = range(days[0].item().year, days[-1].item().year + 1)
        trading = np.concatenate([self._days_of(year) for year in years])
        skipped = np.searchsorted(trading, days[1:]) - np.searchsorted(trading, days[:-1], "right")
        return (skipped + 1).astype(np.int64)

    def _year(self, year: int) -> list[TradingDay]:
        if year not in self._years:
            self._years[year] = self._build_year(year)
        return self._years[year]

    def _days_of(self, year: int) -> Days:
        if year not in self._year_days:
            names = [each.day for each in self._year(year)]
            self._year_days[year] = np.array(names, dtype="datetime64[D]")
        return self._year_days[year]

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Calendar) and other.name == self.name

    def __hash__(self) -> int:
        return hash(self.name)

    def __repr__(self) -> str:
        return f"get_calendar({self.name!r})"


def dates_of(year: int) -> list[date]:
    first, end = date(year, 1, 1).toordinal(), date(year + 1, 1, 1).toordinal()
    return [date.fromordinal(ordinal) for ordinal in range(first, end)]
