"""One symbol's state inside the engine, and its checkpoint."""

import math
from datetime import date

from msgspec import Struct

from intgarch.market.guard import Guard, Print
from intgarch.market.ticks import HIGHEST_PRICE, LOWEST_PRICE
from intgarch_stream.engine.running_bar import Closing, RunningBar

_NO_TALLY = RunningBar(date.min, 0.0, 0.0, 0.0, 0, 0)


class TrackCheckpoint(Struct, omit_defaults=True, gc=False):
    tallies: tuple[RunningBar, ...] = ()
    outbox: tuple[Closing, ...] = ()
    partial: tuple[date, ...] = ()
    held: tuple[Print, ...] = ()
    dropped: tuple[Print, ...] = ()


class Track:
    __slots__ = (
        "blind_since",
        "cancelled",
        "ceiling",
        "changed",
        "current",
        "doubts",
        "floor",
        "guard",
        "outbox",
        "partial",
        "tallies",
    )

    def __init__(self, guard: Guard | None) -> None:
        self.guard = guard
        self.tallies: dict[date, RunningBar] = {}
        """The open days, and the last closed one, which late ticks most often touch."""
        self.outbox: dict[date, Closing] = {}
        """Closings that Redis has not yet taken."""
        self.partial: set[date] = set()
        self.cancelled: set[float] = set()
        """Lows and highs of the open day whose trades the venue has since taken back."""
        self.doubts = 0
        """Rises whenever ticks may have been missed, so that a repair can tell it is outdated."""
        self.blind_since: int | None = None
        self.changed = False
        self.bar_fast_lane()

    def open_fast_lane(self, tally: RunningBar) -> None:
        """Let prices from `floor` to `ceiling` go straight into `current`, with no more checks."""
        self.current = tally
        self.floor, self.ceiling = LOWEST_PRICE, HIGHEST_PRICE
        if self.guard is not None:
            self.floor = max(self.floor, self.guard.floor)
            self.ceiling = min(self.ceiling, self.guard.ceiling)

    def bar_fast_lane(self) -> None:
        self.current, self.floor, self.ceiling = _NO_TALLY, math.inf, -math.inf

    def latest(self) -> RunningBar | None:
        return self.tallies[max(self.tallies)] if self.tallies else None

    def checkpoint(self) -> TrackCheckpoint:
        days = tuple(self.tallies.values()), tuple(self.outbox.values()), tuple(self.partial)
        if self.guard is None:
            return TrackCheckpoint(*days)
        return TrackCheckpoint(*days, tuple(self.guard.held), tuple(self.guard.dropped))
