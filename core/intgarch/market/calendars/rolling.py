"""Calendars whose days roll over at one local time, with no list of holidays."""

from datetime import date, datetime, time, timedelta
from zoneinfo import ZoneInfo

from intgarch.market.calendars.base import Calendar, TradingDay, dates_of
from intgarch.units import to_nanoseconds

_ONE_DAY = timedelta(days=1)


class RollingCalendar(Calendar):
    """Days from `day_starts` to `day_starts`, each named by the date of its last instant."""

    def __init__(self, name: str, zone: ZoneInfo, day_starts: time, weekdays: set[int]) -> None:
        super().__init__()
        self.name = name
        self.zone = zone
        self._day_starts = day_starts
        self._weekdays = weekdays

    @property
    def days_per_year(self) -> int:
        return 365 if len(self._weekdays) == 7 else 52 * len(self._weekdays)

    def usual_hours(self, day: date) -> TradingDay:
        return TradingDay(day, self._end_of(day - _ONE_DAY), self._end_of(day))

    def _build_year(self, year: int) -> list[TradingDay]:
        return [self.usual_hours(day) for day in dates_of(year) if day.weekday() in self._weekdays]

    def _end_of(self, day: date) -> int:
        # A time that a clock change repeats or skips is read with the offset from before it.
        rollover = day + _ONE_DAY if self._day_starts == time() else day
        return to_nanoseconds(datetime.combine(rollover, self._day_starts, self.zone))


class WeekdayCalendar(RollingCalendar):
    """The week of an exchange that nobody named, so a missing weekday is a holiday."""

    # Longer than any regular closure, such as Golden Week or the Lunar New Year.
    longest_holiday = 10

    def __init__(self, name: str, weekdays: set[int]) -> None:
        super().__init__(name, ZoneInfo("UTC"), time(), weekdays)

    @property
    def days_per_year(self) -> int:
        return 252 + 52 * (len(self._weekdays) - 5)
