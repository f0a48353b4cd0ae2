"""What every calendar can do, given a list of each year's trading days."""

from abc import ABC, abstractmethod
from bisect import bisect_right
from datetime import date, timedelta
from functools import cached_property
from itertools import count
from typing import NamedTuple
from zoneinfo import ZoneInfo

import numpy as np
from numpy.typing import NDArray

from intgarch.units import DAY, to_datetime

Days = NDArray[np.datetime64]

# A day closes early if it is shorter than this share of its usual hours.
_SHORT_DAY = 0.8


class TradingDay(NamedTuple):
    """A day's name and its hours, `start <= time < end`, in nanoseconds."""

    day: date
    start: int
    end: int
    lunch: tuple[int, int] | None = None
    """A pause in trading: a lunch break, or the weekend between Friday night and Monday."""
    auction: int = 0
    """How long before `end` the bell rings. The rest of the day is for the closing auction."""
    scheduled: bool = True
    """False for a closed day, which only `Calendar.possible_days` lists."""

    @property
    def bell(self) -> int:
        return self.end - self.auction

    @property
    def length(self) -> int:
        return self.overlap(self.start, self.end)

    def overlap(self, start: int, end: int) -> int:
        """How much of the day's trading time lies between `start` and `end`."""
        pause, back = self.lunch or (self.end, self.end)
        before, after = (
            min(end, pause) - max(start, self.start),
            min(end, self.end) - max(start, back),
        )
        return max(before, 0) + max(after, 0)

    def with_auction(self, auction: int) -> "TradingDay":
        return self._replace(end=self.bell + auction, auction=auction)


class Calendar(ABC):
    """Which days trade, and when each starts and ends."""

    name: str
    """The text from which `get_calendar` makes this calendar again."""
    zone: ZoneInfo
    finds_sessions = False
    """Whether sustained trading on a closed day makes that day a session."""
    longest_holiday = 1
    """A return that covers no more trading days than this is not taken to cross a gap."""

    def __init__(self) -> None:
        self._years: dict[int, list[TradingDay]] = {}
        self._year_days: dict[int, Days] = {}
        self._next_days: dict[date, TradingDay] = {}
        self._early_closes: dict[int, frozenset[date]] = {}

    @property
    @abstractmethod
    def days_per_year(self) -> int: ...

    @abstractmethod
    def usual_hours(self, day: date) -> TradingDay:
        """The hours that `day` would have as an ordinary trading day."""

    @abstractmethod
    def _build_year(self, year: int) -> list[TradingDay]: ...

    @property
    def kind(self) -> str:
        """The first word of the name: `24/7`, `weekdays`, an exchange's code or a zone."""
        return self.name.partition(" ")[0]

    @cached_property
    def possible_days(self) -> "Calendar":
        """This calendar and the closed days on which a session may be found, to cut ticks on."""
        return _PossibleDays(self) if self.finds_sessions else self

    def may_trade_on(self, day: date) -> bool:
        """Whether a session may be found on this day, which the calendar has closed."""
        return self.finds_sessions

    def trades_on(self, day: date) -> bool:
        return self.day_from(day).day == day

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

    def trading_days(self, first_year: int, last_year: int) -> Days:
        return np.concatenate([self._days_of(year) for year in range(first_year, last_year + 1)])

    def early_closes(self, year: int) -> frozenset[date]:
        """The year's short sessions, such as the NYSE's on Christmas Eve."""
        if year not in self._early_closes:
            days = self._year(year)
            # Looking up the usual hours is slow, so most days are ruled out first.
            short = _SHORT_DAY * max((each.length for each in days), default=0)
            self._early_closes[year] = frozenset(
                each.day
                for each in days
                if each.length < short
                and each.length < _SHORT_DAY * self.usual_hours(each.day).length
            )
        return self._early_closes[year]

    def closes_early(self, day: date) -> bool:
        return day in self.early_closes(day.year)

    def is_open(self, time: int) -> bool:
        """Whether trades are expected. They are not at lunch, or after the bell."""
        today = self.day_at(time)
        return time < today.bell and today.overlap(time, time + 1) > 0

    def span(self, previous: date, day: date) -> int:
        """How many trading days a return from `previous` to `day` covers: 1 without a gap."""
        if self.day_after(previous).day >= day:
            return 1
        return int(self.spans(np.array([previous, day], dtype="datetime64[D]"))[0])

    def spans(self, days: Days) -> NDArray[np.int64]:
        """`span` for each pair of neighbours in ascending `days`."""
        if len(days) < 2:
            return np.zeros(0, dtype=np.int64)
        trading = self.trading_days(days[0].item().year, days[-1].item().year)
        skipped = np.zeros(len(days) - 1, dtype=np.int64)
        # Searching is slow, and no day can lie between two that are neighbours.
        [apart] = (np.diff(days) > np.timedelta64(1, "D")).nonzero()
        before, after = days[apart], days[apart + 1]
        skipped[apart] = trading.searchsorted(after) - trading.searchsorted(before, "right")
        return np.where(skipped >= self.longest_holiday, skipped + 1, 1).astype(np.int64)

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


class _PossibleDays(Calendar):
    def __init__(self, scheduled: Calendar) -> None:
        super().__init__()
        self.name, self.zone = f"{scheduled.name} and its closed days", scheduled.zone
        self._scheduled = scheduled

    @property
    def days_per_year(self) -> int:
        return self._scheduled.days_per_year

    def usual_hours(self, day: date) -> TradingDay:
        return self._scheduled.usual_hours(day)

    def _build_year(self, year: int) -> list[TradingDay]:
        scheduled = self._scheduled._year(year)
        taken, ends = {each.day for each in scheduled}, [each.end for each in scheduled]
        days = list(scheduled)
        for day in dates_of(year):
            if day not in taken and self._scheduled.may_trade_on(day):
                closed = self.usual_hours(day)
                following = bisect_right(ends, closed.start)
                if following == len(ends) or closed.end <= scheduled[following].start:
                    days.append(closed._replace(scheduled=False))
        return sorted(days)


def dates_of(year: int) -> list[date]:
    first, end = date(year, 1, 1).toordinal(), date(year + 1, 1, 1).toordinal()
    return [date.fromordinal(ordinal) for ordinal in range(first, end)]
