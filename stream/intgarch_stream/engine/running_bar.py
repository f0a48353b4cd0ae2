"""What the engine knows of one symbol's day, while it runs and once it has ended."""

from datetime import date
from typing import Literal

from msgspec import Struct

from intgarch.market.calendars import TradingDay

_MOST_SPANS = 8


class RunningBar(Struct, array_like=True, gc=False):
    """A day's running low, high and close. `time` and `sequence` are those of the close."""

    day: date
    low: float
    high: float
    close: float
    time: int
    sequence: int

    def add(self, price: float, time: int, sequence: int) -> bool:
        """Take in a tick, and say whether the low, the high or the close moved."""
        before = self.low, self.high, self.close
        self.low, self.high = min(self.low, price), max(self.high, price)
        # The price breaks the last tie, so that the order of arrival never does.
        if (time, sequence, price) > (self.time, self.sequence, self.close):
            self.time, self.sequence, self.close = time, sequence, price
        return before != (self.low, self.high, self.close)

    def widen(self, low: float, high: float) -> None:
        self.low, self.high = min(self.low, low), max(self.high, high)

    def merge(self, other: "RunningBar") -> None:
        """Take in another part of the same day. The order of merging does not matter."""
        self.add(other.close, other.time, other.sequence)
        self.widen(other.low, other.high)


class Closing(Struct, array_like=True, frozen=True, gc=False):
    """A day that has ended, or changed since. Without a bar, it had no ticks.

    A `fragment` is made only of late ticks, for a day that the engine no longer remembers. It can
    make a stored bar partial, but never whole.
    """

    day: date
    bar: RunningBar | None
    partial: bool = False
    fragment: bool = False
    missed: float | None = None
    """The share of a partial day that was missed, if that is known."""
    doubt: Literal["open", "settled"] | None = None
    """Whether the bar counts a print in doubt, or replaces one that did and so may be narrower."""


class Gaps(Struct, array_like=True, frozen=True, gc=False):
    """The parts of a day that were missed, kept apart so that one reported twice counts once."""

    spans: tuple[tuple[int, int], ...] = ()
    earlier: int = 0
    """The total length of the oldest spans, which no longer fit."""

    def with_span(self, day: TradingDay, start: int, end: int) -> "Gaps":
        start, end, apart = max(start, day.start), min(end, day.end), []
        for span in self.spans:
            if span[1] < start or end < span[0]:
                apart.append(span)
            else:
                start, end = min(start, span[0]), max(end, span[1])
        spans = sorted([*apart, (start, end)])
        dropped = day.overlap(*spans.pop(0)) if len(spans) > _MOST_SPANS else 0
        return Gaps(tuple(spans), self.earlier + dropped)

    def share(self, day: TradingDay) -> float:
        return min((self.earlier + self.overlap(day, day.start, day.end)) / day.length, 1)

    def overlap(self, day: TradingDay, start: int, end: int) -> int:
        """How much trading time the spans cover between `start` and `end`."""
        return sum(day.overlap(max(start, since), min(end, until)) for since, until in self.spans)
