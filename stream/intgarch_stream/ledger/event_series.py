"""A symbol's events as its record holds them: compactly, since each close sends the record."""

from collections import defaultdict
from collections.abc import Iterable
from datetime import date, timedelta
from typing import NamedTuple

from msgspec import Struct

from intgarch.market.events import Event, Events, tidy
from intgarch.units import day_number

_EPOCH = date(1970, 1, 1)


class EventSeries(Struct, frozen=True, gc=False, array_like=True):
    """The events that differ only in their dates."""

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
