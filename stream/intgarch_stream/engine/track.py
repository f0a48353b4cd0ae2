"""One symbol's state inside the engine."""

import math
from dataclasses import dataclass, field
from datetime import date

from intgarch.market.bars import Bar
from intgarch.market.guard import Guard
from intgarch.market.ticks import HIGHEST_PRICE, LOWEST_PRICE
from intgarch_stream.engine.checkpoint import TrackCheckpoint
from intgarch_stream.engine.running_bar import Closing, RunningBar

_NO_BAR = RunningBar(date.min, 0.0, 0.0, 0.0, 0, 0)


@dataclass(slots=True)
class Track:
    guard: Guard | None
    bars: dict[date, RunningBar] = field(default_factory=dict)
    """The open days, and the last closed one, which late ticks most often touch."""
    pending: dict[date, Closing] = field(default_factory=dict)
    """Closings that have not been acknowledged."""
    partial: set[date] = field(default_factory=set)
    cancelled: set[float] = field(default_factory=set)
    """Lows and highs of the open day whose trades the venue has since taken back."""
    unconfirmed: dict[date, tuple[int, ...]] = field(default_factory=dict)
    """Closed days whose trades do not yet make a session, each with its minutes of trading."""
    gap_count: int = 0
    """Rises whenever ticks may have been missed, which outdates a candle asked for earlier."""
    outage_since: int | None = None
    changed: bool = True
    """Whether the last checkpoint is out of date."""
    # On the fast path, a price from `floor` to `ceiling` goes straight into `current`.
    current: RunningBar = field(default_factory=lambda: _NO_BAR)
    floor: float = math.inf
    ceiling: float = -math.inf

    def enable_fast_path(self, bar: RunningBar) -> None:
        self.current, self.floor, self.ceiling = bar, LOWEST_PRICE, HIGHEST_PRICE
        if self.guard is not None:
            self.floor = max(self.floor, self.guard.floor)
            self.ceiling = min(self.ceiling, self.guard.ceiling)

    def disable_fast_path(self) -> None:
        self.current, self.floor, self.ceiling = _NO_BAR, math.inf, -math.inf

    def latest(self) -> RunningBar | None:
        days = self.bars.keys() - self.unconfirmed if self.unconfirmed else self.bars
        return self.bars[max(days)] if days else None

    def forget_before(self, day: date) -> None:
        self.bars = {each: bar for each, bar in self.bars.items() if each >= day}
        if self.partial or self.cancelled or self.unconfirmed:
            self.partial = {each for each in self.partial if each >= day}
            self.unconfirmed = {each: m for each, m in self.unconfirmed.items() if each >= day}
            self.cancelled.clear()

    def repair(self, candle: Bar, gap_count: int) -> None:
        # The candle's close has no stamp, so any tick replaces it.
        blank = RunningBar(candle.day, candle.low, candle.high, candle.close or candle.low, 0, 0)
        bar = self.bars.setdefault(candle.day, blank)
        bar.low = bar.close if bar.low in self.cancelled else bar.low
        bar.high = bar.close if bar.high in self.cancelled else bar.high
        bar.widen(candle.low, candle.high)
        self.changed = True
        if gap_count == self.gap_count and self.outage_since is None and not candle.partial:
            self.partial.discard(candle.day)
            self.cancelled.clear()

    def checkpoint(self) -> TrackCheckpoint:
        self.changed = False
        days = tuple(self.bars.values()), tuple(self.pending.values()), tuple(self.partial)
        held, dropped = (self.guard.held, self.guard.dropped) if self.guard else ((), ())
        return TrackCheckpoint(*days, tuple(held), tuple(dropped), unconfirmed=self.unconfirmed)

    def restore(self, saved: TrackCheckpoint) -> None:
        self.bars = {bar.day: bar for bar in saved.bars}
        self.pending = {closing.day: closing for closing in saved.pending}
        self.partial = set(saved.partial)
        self.unconfirmed = dict(saved.unconfirmed)
        if self.guard is not None:
            self.guard.dropped = dict.fromkeys(saved.dropped)
