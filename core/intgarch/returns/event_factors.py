"""How much an event of each kind multiplies a day's volatility, and on which day."""

from collections.abc import Iterator, Sequence
from datetime import date
from typing import NamedTuple

import msgspec

from intgarch.market.events import EARNINGS, EventDay

_TYPICAL_EARNINGS = 3.2
_TYPICAL_OTHER = 1.1


class EventFactor(msgspec.Struct, frozen=True, gc=False):
    """What one symbol's past has shown about one kind of event."""

    kind: str
    factor: float
    late: float = 0.5
    """The chance that an event with no time comes after the close."""
    events: int = 0
    """How many past events it was learnt from."""


class Shock(NamedTuple):
    """What an event adds to one day's variance, in units of an ordinary day's."""

    day: date
    kind: str
    variance: float
    shared: bool


def typical(kind: str) -> EventFactor:
    return EventFactor(kind, _TYPICAL_EARNINGS if kind == EARNINGS else _TYPICAL_OTHER)


def factor_of(learnt: Sequence[EventFactor], kind: str) -> EventFactor:
    return next((each for each in learnt if each.kind == kind), None) or typical(kind)


def shocks(learnt: Sequence[EventFactor], events: Sequence[EventDay]) -> Iterator[Shock]:
    """An event with no time shares its variance between the two days that it may move.

    >>> event = EventDay(date(2024, 5, 1), "earnings", otherwise=date(2024, 5, 2))
    >>> [each.variance for each in shocks([EventFactor("earnings", 3.0, late=0.75)], [event])]
    [2.0, 6.0]
    """
    for event in events:
        day, kind, otherwise, shared = event.day, event.kind, event.otherwise, event.shared
        known = factor_of(learnt, kind)
        variance = known.factor**2 - 1
        if otherwise is None:
            yield Shock(day, kind, variance, shared)
            continue
        if known.late < 1:
            yield Shock(day, kind, (1 - known.late) * variance, shared)
        if known.late > 0:
            yield Shock(otherwise, kind, known.late * variance, shared)
