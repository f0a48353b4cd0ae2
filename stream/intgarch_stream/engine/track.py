"""One symbol's state inside the engine."""

import math
from copy import copy
from dataclasses import dataclass, field
from datetime import date

from intgarch.market.bars import Bar
from intgarch.market.guard import Doubt, Guard, Print
from intgarch.market.ticks import HIGHEST_PRICE, LOWEST_PRICE
from intgarch.units import MINUTE
from intgarch_stream.engine.checkpoint import TrackCheckpoint
from intgarch_stream.engine.pace import Pace
from intgarch_stream.engine.running_bar import Closing, Gaps, RunningBar

_NO_BAR = RunningBar(date.min, 0.0, 0.0, 0.0, 0, 0)

_MANY_REFUSED, _FEW_REFUSED, _LONG_RUN = 10, 3, MINUTE


@dataclass(slots=True)
class Refusals:
    """Whether so many ticks were refused since the last close that the day cannot be whole.

    A stray tick, even if repeated, is no evidence.
    """

    last: Print | None = None
    beyond_range: int = 0
    """How many had a price that would have widened the bar."""
    in_a_row: int = 0
    run_began: int = 0
    last_accepted: int = 0
    """The stamp of the bar's close before this run of refusals."""

    def add(self, tick: Print, bar: RunningBar | None, now: int) -> None:
        if tick == self.last:
            return
        self.last, accepted = tick, bar.time if bar else 0
        if accepted != self.last_accepted or not self.in_a_row:
            self.in_a_row, self.run_began, self.last_accepted = 0, now, accepted
        self.in_a_row += 1
        if LOWEST_PRICE <= tick.price <= HIGHEST_PRICE:
            self.beyond_range += bar is None or not bar.low <= tick.price <= bar.high

    def hide_the_range(self) -> bool:
        return self.beyond_range >= _MANY_REFUSED

    def are_an_outage(self, now: int) -> bool:
        return self.in_a_row >= (
            _FEW_REFUSED if now - self.run_began >= _LONG_RUN else _MANY_REFUSED
        )


@dataclass(slots=True)
class Track:
    guard: Guard | None
    bars: dict[date, RunningBar] = field(default_factory=dict)
    """The open days, and the last closed one, which late ticks most often touch."""
    pending: dict[date, Closing] = field(default_factory=dict)
    """Closings that have not been acknowledged."""
    partial: dict[date, Gaps | None] = field(default_factory=dict)
    """The days that missed ticks, each with its gaps if they are known."""
    unconfirmed: dict[date, tuple[int, ...]] = field(default_factory=dict)
    """Closed days whose trades do not yet make a session, each with its minutes of trading."""
    doubts: dict[Doubt, date] = field(default_factory=dict)
    """The guard's, each with its day. `bars` leave them out, and keep that day while they last."""
    pace: Pace = field(default_factory=Pace)
    ticks: int = 0
    """How many ticks have reached its bars."""
    gap_count: int = 0
    """Rises whenever ticks may have been missed, which outdates a candle asked for earlier."""
    outage_since: int | None = None
    refusals: Refusals | None = None
    former_low: float = 0
    former_high: float = 0
    """What the latest bar's low and high last replaced, in case their trades are cancelled."""
    saved_ticks: int = 0
    changed: bool = True
    """The count as of the last checkpoint, and whether anything else has changed since."""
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

    def bar_with_doubts(self, day: date) -> RunningBar | None:
        """A copy of the day's bar. When in doubt we take the higher risk, so those prints count."""
        bar = copy(self.bars.get(day))
        for tick in (doubt.tick for doubt, its_day in self.doubts.items() if its_day == day):
            bar = bar or RunningBar(day, tick.price, tick.price, *tick)
            bar.add(*tick)
        return bar

    def forget_before(self, day: date) -> None:
        day = min(day, *self.doubts.values()) if self.doubts else day
        self.bars = {each: bar for each, bar in self.bars.items() if each >= day}
        self.refusals = None
        if self.partial or self.unconfirmed:
            self.partial = {each: gaps for each, gaps in self.partial.items() if each >= day}
            self.unconfirmed = {each: m for each, m in self.unconfirmed.items() if each >= day}

    def take_back(self, bar: RunningBar, price: float) -> None:
        """Narrow a bar whose low or high was cancelled to prices that are known to have traded."""
        known = bar.low, bar.high, bar.close, self.former_low, self.former_high
        if standing := [each for each in known if each != price and bar.low <= each <= bar.high]:
            bar.low, bar.high = min(standing), max(standing)
            bar.close = min(max(bar.close, bar.low), bar.high)
        else:
            del self.bars[bar.day]
            self.disable_fast_path()
        self.changed = True

    def repair(self, candle: Bar, gap_count: int) -> None:
        # The candle's close has no stamp, so any tick replaces it.
        blank = RunningBar(candle.day, candle.low, candle.high, candle.close or candle.low, 0, 0)
        self.bars.setdefault(candle.day, blank).widen(candle.low, candle.high)
        self.changed = True
        if gap_count == self.gap_count and self.outage_since is None and not candle.partial:
            self.partial.pop(candle.day, None)
            self.refusals = None

    def checkpoint(self) -> TrackCheckpoint:
        self.saved_ticks, self.changed = self.ticks, False
        days = tuple(self.bars.values()), tuple(self.pending.values()), tuple(self.partial)
        saved = TrackCheckpoint(*days, unconfirmed=self.unconfirmed, outage_since=self.outage_since)
        if self.partial:
            saved.gaps = {day: gaps for day, gaps in self.partial.items() if gaps is not None}
        if self.guard is not None:
            saved.held, saved.dropped = tuple(self.guard.held), tuple(self.guard.dropped)
            saved.doubts = self.guard.doubts
        saved.pause = self.pace.known_pause
        return saved

    def restore(self, saved: TrackCheckpoint) -> None:
        self.bars = {bar.day: bar for bar in saved.bars}
        self.pending = {closing.day: closing for closing in saved.pending}
        self.partial = {day: saved.gaps.get(day) for day in saved.partial}
        self.unconfirmed = dict(saved.unconfirmed)
        self.outage_since = saved.outage_since
        self.pace = Pace(saved.pause)
        if self.guard is not None:
            self.guard.dropped, self.guard.doubts = dict.fromkeys(saved.dropped), saved.doubts
