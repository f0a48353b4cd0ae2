"""How much an event of each kind multiplies a day's volatility, and on which day."""

import math
from collections.abc import Iterator, Sequence
from datetime import date
from typing import NamedTuple

import msgspec

from intgarch import assumptions as assumed
from intgarch.market.events import EARNINGS, EventDay


class EventFactor(msgspec.Struct, frozen=True, gc=False):
    """What one symbol's past has shown about one kind of event."""

    kind: str
    factor: float
    late: float = 0.5
    """The chance that an event with no time comes after the close."""
    events: int = 0
    """How many past events it was learnt from."""
    day_after: float = 1.0
    """The factor of the next trading day."""


class ComingEvent(msgspec.Struct, frozen=True, gc=False):
    """An event that a forecast allows for."""

    day: date
    """The trading day that it moves."""
    kind: str
    factor: float
    """How many times an ordinary day's volatility that day is expected to have."""


class EventVariance(NamedTuple):
    """What an event adds to one day's variance, in units of an ordinary day's."""

    day: date
    kind: str
    variance: float
    shared: bool

    @property
    def factor(self) -> float:
        return math.sqrt(1 + self.variance)


def typical(kind: str) -> EventFactor:
    if kind == EARNINGS:
        return EventFactor(
            kind, assumed.EARNINGS_FACTOR, day_after=assumed.DAY_AFTER_EARNINGS_FACTOR
        )
    return EventFactor(kind, assumed.OTHER_EVENT_FACTOR)


def factor_of(learnt: Sequence[EventFactor], kind: str) -> EventFactor:
    return next((each for each in learnt if each.kind == kind), None) or typical(kind)


def on_the_day(
    learnt: Sequence[EventFactor], events: Sequence[EventDay]
) -> Iterator[EventVariance]:
    """An event with no time shares its variance between the two days that it may move.

    >>> event = EventDay(date(2024, 5, 1), "earnings", otherwise=date(2024, 5, 2))
    >>> learnt = EventFactor("earnings", 3.0, late=0.75)
    >>> [each.variance for each in on_the_day([learnt], [event])]
    [2.0, 6.0]
    """
    for event in events:
        known = factor_of(learnt, event.kind)
        for day, _, chance in _possible_days(event, known.late):
            yield EventVariance(day, event.kind, chance * (known.factor**2 - 1), event.shared)


def on_the_day_after(
    learnt: Sequence[EventFactor], events: Sequence[EventDay]
) -> Iterator[EventVariance]:
    """What each event adds to the trading day after its own. That day is not an event day."""
    for event in events:
        known = factor_of(learnt, event.kind)
        for _, next_day, chance in _possible_days(event, known.late):
            if next_day is not None and known.day_after > 1:
                yield EventVariance(
                    next_day, event.kind, chance * (known.day_after**2 - 1), event.shared
                )


def _possible_days(event: EventDay, late: float) -> list[tuple[date, date | None, float]]:
    """Each day that the event may move, with the trading day after it and its chance."""
    if event.otherwise is None:
        return [(event.day, event.next_day, 1.0)]
    both = (event.day, event.otherwise, 1 - late), (event.otherwise, event.next_day, late)
    return [each for each in both if each[-1] > 0]
