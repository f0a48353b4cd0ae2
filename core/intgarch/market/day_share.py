"""How much of a day's variance, from one close to the next, has passed at a given time."""

from datetime import timedelta
from typing import NamedTuple, Self

from intgarch.market.calendars import Calendar, TradingDay
from intgarch.units import DAY

# An hour of the night moves the price as much as this share of an hour's trading. That gives the
# night 35% of a New York day.
_NIGHT_HOUR = 0.2


class DayShare(NamedTuple):
    """The night passes all at once, at the open. The rest passes evenly in trading hours."""

    hours: TradingDay
    night: float
    """The night's share, which is 0 in a market that trades round the clock."""

    @classmethod
    def of(cls, calendar: Calendar, day: TradingDay) -> Self:
        eve, usual = (calendar.usual_hours(day.day - timedelta(days=back)) for back in (1, 0))
        night = _NIGHT_HOUR * min(max(usual.start - eve.end, 0), DAY)
        return cls(day, night / (night + day.length))

    def at(self, time: int) -> float:
        """From 0 before the open to 1 at the close. It stands still through a lunch break.

        >>> from datetime import date
        >>> from intgarch.market.calendars import get_calendar
        >>> calendar = get_calendar("XNYS")
        >>> day = calendar.day_from(date(2024, 5, 1))
        >>> times = day.start - 1, day.start, (day.start + day.end) // 2, day.end
        >>> [round(DayShare.of(calendar, day).at(time), 3) for time in times]
        [0.0, 0.35, 0.675, 1.0]
        """
        return self.after(self.traded(time)) if time >= self.hours.start else 0.0

    def traded(self, time: int) -> float:
        """The share of the trading hours that has passed."""
        return self.hours.overlap(self.hours.start, time) / self.hours.length

    def after(self, traded: float) -> float:
        """The share of the day that has passed after the night and this share of the hours."""
        return 1 - (1 - self.night) * (1 - traded)
