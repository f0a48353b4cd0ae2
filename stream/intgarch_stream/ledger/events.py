"""A symbol's events as its record holds them, and what a new copy of their files does to them.

Calendars list only the weeks to come, so past events must outlive the rows that gave them. An
event to come must not: if its file no longer lists it, it has been moved or withdrawn.
"""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import date, timedelta
from functools import cached_property
from typing import NamedTuple

from msgspec import Struct

from intgarch.market.calendars import Calendar
from intgarch.market.events import ALL_SYMBOLS, EARNINGS, Event, Events, event_days, tidy
from intgarch.market.symbols import symbol_key
from intgarch.units import day_number, to_datetime

_EPOCH = date(1970, 1, 1)
# A company does not report twice within this time, so the later listing is a moved date.
_SAME_REPORT = timedelta(days=30)
# A symbol with no bar for this long stands in the past, where the wall clock says nothing.
_UP_TO_DATE = timedelta(days=7)


class EventSeries(Struct, frozen=True, gc=False, array_like=True):
    """The events that differ only in their dates. It is compact, since each close sends it."""

    kind: str
    time: str
    shared: bool
    source: int
    days: tuple[int, ...]
    """Each event's date, in days since 1970."""


Schedule = tuple[EventSeries, ...]


class Entry(NamedTuple):
    event: Event
    source: int
    """A checksum of the path of the file that listed the event."""


def pack(entries: Iterable[Entry]) -> Schedule:
    days = defaultdict(list)
    for event, source in sorted(set(entries)):
        days[event.kind, event.time, event.shared, source].append(day_number(event.date))
    return tuple(EventSeries(*key, tuple(days[key])) for key in sorted(days))


def unpack(schedule: Schedule | None) -> list[Entry]:
    return [
        Entry(Event(_EPOCH + timedelta(day), each.time, each.kind, each.shared), each.source)
        for each in schedule or ()
        for day in each.days
    ]


def events_of(schedule: Schedule | None) -> Events:
    return tidy(entry.event for entry in unpack(schedule))


@dataclass(frozen=True)
class EventUpdate:
    listed: Mapping[str, Sequence[Entry]]
    """By `symbol_key`."""
    sources: frozenset[int]
    now: int
    replace: bool = False
    """Keep nothing that these files do not list."""

    def applied_to(
        self, schedule: Schedule | None, symbol: str, calendar: Calendar, last_bar: date | None
    ) -> Schedule:
        keys = {symbol_key(symbol), ALL_SYMBOLS}
        listed = [entry for key in keys for entry in self.listed.get(key, ())]
        if self.replace:
            return pack(listed)
        if not listed and self.sources.isdisjoint(each.source for each in schedule or ()):
            return schedule or ()
        to_come = self._test_of_to_come(calendar, last_bar)
        return pack([*listed, *self._kept(unpack(schedule), listed, to_come)])

    def _kept(
        self, stored: list[Entry], listed: list[Entry], to_come: Callable[[Event], bool]
    ) -> Iterator[Entry]:
        dates: dict[tuple[str, bool], list[date]] = {}
        for event in sorted(entry.event for entry in listed):
            dates.setdefault((event.kind, event.shared), []).append(event.date)
        for entry in stored:
            event, same_file = entry.event, entry.source in self.sources
            new = dates.get((event.kind, event.shared), [])
            covered = new and new[0] <= event.date and (same_file or event.date <= new[-1])
            if covered or ((new or same_file) and to_come(event)):
                continue
            if event.kind != EARNINGS or all(abs(day - event.date) > _SAME_REPORT for day in new):
                yield entry

    def _test_of_to_come(
        self, calendar: Calendar, last_bar: date | None
    ) -> Callable[[Event], bool]:
        """Last night's report has left the calendars, although the day that it moves is to come."""
        today = to_datetime(self.now).astimezone(calendar.zone).date()
        last_bar = last_bar or today - timedelta(days=1)
        if today - last_bar > _UP_TO_DATE:
            first = last_bar
        else:
            first = today if self._first_date <= today else today + timedelta(days=1)
        return lambda event: (
            event.date >= first and event_days((event,), calendar)[0].last_day > last_bar
        )

    @cached_property
    def _first_date(self) -> date:
        dates = (entry.event.date for entries in self.listed.values() for entry in entries)
        return min(dates, default=date.min)
