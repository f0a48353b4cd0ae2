"""A calendar with a user's own sessions, holidays, closing auction or night session."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import date, datetime, time, timedelta
from itertools import pairwise

from intgarch.errors import InputError
from intgarch.market.calendars.base import Calendar, TradingDay
from intgarch.units import HOUR, SECOND, to_nanoseconds

Hours = tuple[time, time]

_LONGEST_NIGHT = 12 * HOUR
_LONGEST_CLOSURE = timedelta(days=31)


@dataclass(frozen=True, kw_only=True)
class Adjustments:
    """What may follow a calendar's name. `None` leaves a setting as the calendar has it."""

    sessions: Mapping[date, Hours | None] = field(default_factory=dict)
    """Days that trade, in their own local hours or else in the usual ones."""
    holidays: frozenset[date] = frozenset()
    auction: int | None = None
    night_session: bool = False
    """Whether the night before a closed day belongs to the next day that trades."""
    find_sessions: bool | None = None

    def words(self) -> list[str]:
        """As they are written in a name, in one order, so that equal calendars have one name."""
        sessions = (
            f"{day}T{hours[0]}-{hours[1]}" if hours else str(day)
            for day, hours in sorted(self.sessions.items())
        )
        values = {
            "sessions": ",".join(sessions),
            "holidays": ",".join(map(str, sorted(self.holidays))),
            "auction": "" if self.auction is None else f"{self.auction // SECOND}s",
            "night_session": "true" if self.night_session else "",
            "find_sessions": "" if self.find_sessions is None else str(self.find_sessions).lower(),
        }
        return [f"{key}={value}" for key, value in values.items() if value]


class AdjustedCalendar(Calendar):
    def __init__(self, plain: Calendar, adjustments: Adjustments) -> None:
        super().__init__()
        self.name = " ".join([plain.name, *adjustments.words()])
        self.zone, self.longest_holiday = plain.zone, plain.longest_holiday
        finds = adjustments.find_sessions
        self.finds_sessions = plain.finds_sessions if finds is None else finds
        self._plain, self._adjustments = plain, adjustments
        self._check()

    @property
    def days_per_year(self) -> int:
        return self._plain.days_per_year

    def usual_hours(self, day: date) -> TradingDay:
        return self._with_auction(self._plain.usual_hours(day))

    def may_trade_on(self, day: date) -> bool:
        taken_by_next_day = self._adjustments.night_session
        return self.finds_sessions and not (taken_by_next_day or day in self._adjustments.holidays)

    def _build_year(self, year: int) -> list[TradingDay]:
        first, last = date(year, 1, 1), date(year, 12, 31)
        if not self._adjustments.night_session:
            return self._days(first, last)
        days = self._days(first - _LONGEST_CLOSURE, last)
        nights = [_from_night(before.end, each) for before, each in pairwise(days)]
        return [each for each in days[:1] + nights if each.day >= first]

    def _days(self, first: date, last: date) -> list[TradingDay]:
        days = {
            each.day: self._with_auction(each)
            for each in self._plain.days_between(first, last)
            if each.day not in self._adjustments.holidays
        }
        for day, hours in self._adjustments.sessions.items():
            if first <= day <= last and (hours or day not in days):
                days[day] = self._session(day, hours) if hours else self.usual_hours(day)
        return sorted(days.values())

    def _session(self, day: date, hours: Hours) -> TradingDay:
        opens, closes = hours
        first = day if opens < closes else day - timedelta(days=1)
        start, end = (
            datetime.combine(first, opens, self.zone),
            datetime.combine(day, closes, self.zone),
        )
        return TradingDay(day, to_nanoseconds(start), to_nanoseconds(end))

    def _with_auction(self, day: TradingDay) -> TradingDay:
        auction = self._adjustments.auction
        return day if auction is None else day.with_auction(auction)

    def _check(self) -> None:
        adjustments, one_day = self._adjustments, timedelta(days=1)
        if both := adjustments.holidays & adjustments.sessions.keys():
            raise InputError(f"{min(both)} is both a session and a holiday. Remove one of them.")
        today, tomorrow = (self.usual_hours(date(2024, 1, number)) for number in (9, 10))
        if today.end > tomorrow.start:
            raise InputError(
                f"The auction would run into the next day of {self._plain.name}. Shorten it or, on "
                "a calendar with no exchange, let the day start after the auction."
            )
        if adjustments.night_session and today.end < tomorrow.start:
            raise InputError(
                f"The days of {self._plain.name} leave the night out. For a night session give a "
                "zone and a time between the sessions, as in 'Asia/Shanghai 18:00 mon-fri'."
            )
        for day in adjustments.sessions:
            around = self._days(day - one_day, day + one_day)
            for before, after in pairwise(around):
                if before.end > after.start:
                    raise InputError(
                        f"The hours of {before.day} and {after.day} overlap. Correct the session."
                    )


def _from_night(night_starts: int, day: TradingDay) -> TradingDay:
    """`day`, starting when the trading day before it ended, with the closed days as a pause."""
    night_ends = night_starts + _LONGEST_NIGHT
    pause = (night_ends, day.start) if night_ends < day.start else None
    return day._replace(start=night_starts, lunch=pause)
