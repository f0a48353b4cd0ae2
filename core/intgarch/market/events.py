"""Dated events, such as earnings, and the trading day that each one moves."""

from collections.abc import Iterable
from datetime import date, datetime, time, timedelta
from functools import lru_cache
from typing import NamedTuple

from intgarch.market.calendars import Calendar
from intgarch.units import to_nanoseconds

EARNINGS = "earnings"
ALL_SYMBOLS = "*"

# The calendar `weekdays` knows no hours, so a clock time is compared with the commonest bell.
_USUAL_BELL = time(16)


class Event(NamedTuple):
    """One event of one symbol, as it was announced."""

    date: date
    time: str = ""
    """`pre`, `post`, a clock time such as `14:00` or `16:30-04:00`, or empty if unknown."""
    kind: str = EARNINGS
    shared: bool = False
    """It was listed for all symbols, so it is the market's risk and not this symbol's own."""


Events = tuple[Event, ...]


class EventDay(NamedTuple):
    """The trading day that an event moves."""

    day: date
    kind: str
    late: bool = False
    """The event came after the close of its date."""
    otherwise: date | None = None
    """For an event with no time, the day that it moves instead if it comes after the close."""
    shared: bool = False
    at: int | None = None
    """The event's moment in nanoseconds, if it has a clock time."""
    next_day: date | None = None
    """The trading day after `last_day`, on which the news may still move the price."""

    @property
    def last_day(self) -> date:
        return self.otherwise or self.day


def tidy(events: Iterable[Event]) -> Events:
    """The events in order, each once. One with a time replaces its twin that has none."""
    distinct = set(events)
    timed = {(each.date, each.kind) for each in distinct if each.time}
    return tuple(sorted(e for e in distinct if e.time or (e.date, e.kind) not in timed))


@lru_cache(maxsize=64)
def event_days(events: Events, calendar: Calendar) -> tuple[EventDay, ...]:
    """The days that the events move, in order. A kind counts once on a day.

    >>> from intgarch.market.calendars import get_calendar
    >>> friday_night = Event(date(2019, 5, 24), "post")
    >>> event_days((friday_night,), get_calendar("XNYS"))[0].day  # Monday is a holiday.
    datetime.date(2019, 5, 28)
    """
    found: dict[tuple[date, str], EventDay] = {}
    for event in sorted(events, key=lambda each: (not _tells_the_day(each, calendar), each.shared)):
        moved = _event_day(event, calendar)
        moved = moved._replace(next_day=calendar.day_after(moved.last_day).day)
        found.setdefault((moved.day, moved.kind), moved)
    return tuple(found[key] for key in sorted(found))


def still_to_come(days: tuple[EventDay, ...], last_bar: date) -> tuple[EventDay, ...]:
    return tuple(each for each in days if (each.next_day or each.last_day) > last_bar)


def _event_day(event: Event, calendar: Calendar) -> EventDay:
    same, following = calendar.day_from(event.date).day, calendar.day_after(event.date).day
    if not _tells_the_day(event, calendar):
        otherwise = following if following > same else None
        return EventDay(same, event.kind, False, otherwise, event.shared)
    moment = None
    if event.time in ("pre", "post"):
        day = following if event.time == "post" else same
    elif calendar.kind == "weekdays":
        day = following if _clock(event).replace(tzinfo=None) >= _USUAL_BELL else same
    else:
        clock = _clock(event)
        moment = to_nanoseconds(datetime.combine(event.date, clock, clock.tzinfo or calendar.zone))
        session = calendar.day_at(moment)
        day = (session if moment < session.bell else calendar.day_after(session.day)).day
    return EventDay(day, event.kind, day > same, None, event.shared, moment)


def _tells_the_day(event: Event, calendar: Calendar) -> bool:
    """The calendar `weekdays` has no zone, so a time in UTC may lie on either side of its bell."""
    if event.time in ("", "pre", "post"):
        return bool(event.time)
    return calendar.kind != "weekdays" or _clock(event).utcoffset() != timedelta(0)


def _clock(event: Event) -> time:
    return time.fromisoformat(event.time)
