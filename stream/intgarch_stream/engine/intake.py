"""The path of a tick into its bar.

Nearly every tick takes the fast path, which is `tick` alone. A tick that might be bad, be late,
open a day or close one takes the slow path, which starts at `examine`.
"""

from collections.abc import Callable, Iterable

from intgarch.market.calendars import TradingDay
from intgarch.market.guard import Print
from intgarch.market.ticks import (
    EARLIEST_TIME,
    HIGHEST_PRICE,
    LATE_START_SHARE,
    LATEST_TIME,
    LOWEST_PRICE,
)
from intgarch.units import DAY, SECOND
from intgarch_stream.engine.days import LATE_DAYS, Days
from intgarch_stream.engine.event_clock import EventClock
from intgarch_stream.engine.rules import Rules
from intgarch_stream.skips import Reason, Skips

Admit = Callable[[str], Reason | None]
"""The rule for a symbol that the engine does not have: why to refuse it, or `None` to take it."""

CLOCK_SKEW = 5 * SECOND
"""How far ahead of the wall clock a stamp may be."""


class Intake:
    def __init__(
        self,
        days: Days,
        rules: Rules,
        skips: Skips,
        wall: Callable[[], int],
        events: EventClock | None,
        admit: Admit | None,
    ) -> None:
        self.ticks = 0
        self.holding: set[str] = set()
        """The symbols whose guard holds a print."""
        self.unseen_missed_until = 0
        """A symbol that the engine does not have yet may have lost ticks up to this time."""
        self.loss_pending = False
        """Messages were lost, and no tick has yet shown up to when."""
        self._days, self._tracks, self._rules, self._skips = days, days.tracks, rules, skips
        self._wall, self._events, self._admit = wall, events, admit
        self._interrupted = False
        # The fast path takes `_fast_start <= time < _fast_end`, which is all inside `_today`.
        self._today: TradingDay | None = None
        self._fast_start = self._fast_end = 0

    def tick(self, symbol: str, price: float, time: int, sequence: int = 0) -> None:
        self.ticks += 1
        track = self._tracks.get(symbol)
        if (
            track is None
            or not track.floor <= price <= track.ceiling
            or not self._fast_start <= time < self._fast_end
        ):
            self.examine(symbol, Print(price, time, sequence))
            return
        # `RunningBar.add`, written out: a call here would cost a fifth of the service's speed.
        bar = track.current
        if price > bar.high:
            bar.high = price
        elif price < bar.low:
            bar.low = price
        if time > bar.time or (time == bar.time and (sequence, price) > (bar.sequence, bar.close)):
            bar.close = price
            bar.time = time
            bar.sequence = sequence
        track.changed = True

    def examine(self, symbol: str, tick: Print, trusted: bool = False) -> None:
        """A `trusted` tick is not shown to the guard."""
        events = self._events
        if not LOWEST_PRICE <= tick.price <= HIGHEST_PRICE:
            self._skips.add("bad_price", (symbol, tick.price))
        elif not EARLIEST_TIME <= tick.time < LATEST_TIME:
            self._skips.add("bad_time", (symbol, tick.time))
        elif symbol not in self._tracks and not self._take_on(symbol, tick.time):
            return
        elif (events is None or events.live) and (ahead := tick.time - self._wall()) > CLOCK_SKEW:
            self._skips.add("future", f"{symbol}, {ahead // SECOND} s ahead")
        elif events is None:
            self.review(symbol, tick, trusted)
            self._set_fast_window()
        else:
            for name, each in events.believe(symbol, tick, self._skips):
                self._follow(events, name, each, trusted and each is tick)
            self._set_fast_window()

    def review(self, symbol: str, tick: Print, trusted: bool = False) -> None:
        """Place a tick whose time is believed in its day, if the guard lets it through."""
        track, today, open_day = self._tracks[symbol], self._day_of(tick.time), self._days.open
        if tick.time < today.start:
            self._skips.add("outside_hours")
            return
        if open_day is not None and today.end < open_day.start - LATE_DAYS * DAY:
            self._skips.add("too_late", (symbol, str(today.day)))
            return
        if self._today is None or today.day > self._today.day:
            self._today = today
            for each in self._tracks.values():
                each.disable_fast_path()
        if track.guard is None or trusted:
            self._accept(symbol, [tick])
            return
        bar = track.bars.get(today.day)
        last = Print(bar.close, bar.time, bar.sequence) if bar and bar.time else None
        self._accept(symbol, track.guard.review(tick, last, today.bell))
        if tick in track.guard.held:
            self.holding.add(symbol)
            track.changed = True
            # A day's first print is often held only because there is nothing to compare it with.
            if last is not None:
                self._skips.add("held", (symbol, tick.price))

    def now(self) -> int:
        if self._events is None:
            return self._wall()
        return max(self._events.time, 0, *(track.current.time for track in self._tracks.values()))

    def advance(self) -> None:
        now = self.now()
        self._release_held(now)
        self._close_until(now)
        self._set_fast_window()

    def interrupt_events(self, events: EventClock, symbols: Iterable[str]) -> None:
        """On the event clock an outage starts at the last tick, and the next tick ends it."""
        if self._days.open is not None:
            events.time, self._interrupted, self._fast_end = self.now(), True, 0
            self._days.start_outage(symbols, events.time)

    def _take_on(self, symbol: str, time: int) -> bool:
        refusal = self._admit(symbol) if self._admit else "unknown_symbol"
        if refusal is None:
            self._days.add_track(symbol)
            self._days.mark_missed_until([symbol], self.unseen_missed_until)
            self.loss_pending |= self._days.open is None and self.unseen_missed_until > 0
            return True
        self._skips.add(refusal, symbol)
        if refusal == "too_many_symbols":
            # The engine that carries on from this one may have room for the symbol.
            present = max(self._wall(), self._events.time if self._events else 0)
            self.unseen_missed_until = max(self.unseen_missed_until, min(time, present))
        return False

    def _follow(self, events: EventClock, symbol: str, tick: Print, trusted: bool) -> None:
        """Move the event clock on to a tick, close the days that this ends, and review the tick."""
        days, late_start = self._days, False
        if days.open is None:
            first = days.open = days.calendar.day_at(tick.time)
            allowed = int(LATE_START_SHARE * first.length)
            days.mark_missed(self._tracks, first.start, tick.time, allowed)
            late_start = bool(self._tracks[symbol].partial)
        if self._interrupted and tick.time < events.time:
            # The feed is replaying this symbol, so it has missed nothing.
            self._tracks[symbol].outage_since = None
        elif self._interrupted and tick.time > events.time:
            self._interrupted = False
            days.end_outage(self._tracks, tick.time)
        now = events.time = max(events.time, tick.time)
        self._close_until(now)
        self.review(symbol, tick, trusted)
        if self.loss_pending or late_start:
            # Symbols whose first tick is still to come have lost ticks too.
            self.loss_pending = False
            self.unseen_missed_until = max(self.unseen_missed_until, now)
            days.mark_missed(self._tracks, now, now + 1)

    def _accept(self, symbol: str, ticks: list[Print]) -> None:
        for tick in ticks:
            self._days.add(symbol, self._day_of(tick.time), *tick)
        track, today = self._tracks[symbol], self._today
        if today is None or today.day not in track.bars or today.day in track.unconfirmed:
            return
        if not self._days.has_closed(today.day):
            track.enable_fast_path(track.bars[today.day])

    def _release_held(self, now: int, day_end: int = 0) -> None:
        """Settle the held prints whose wait is over, and those of a day that ended at `day_end`."""
        for symbol in list(self.holding):
            guard = self._tracks[symbol].guard
            assert guard is not None
            overdue = any(each.time < day_end for each in guard.held)
            # A tick that contradicts a held print may come as much as `grace` late.
            settled = guard.flush() if overdue else guard.release(now - self._rules.grace)
            self._accept(symbol, settled)
            if not guard.held:
                self.holding.discard(symbol)

    def _close_until(self, now: int) -> None:
        days, ended_by = self._days, now - self._rules.grace
        if days.open is not None and days.open.end <= ended_by:
            self._release_held(now, days.calendar.day_at(ended_by).start)
            days.close_until(ended_by)

    def _set_fast_window(self) -> None:
        today, open_day, events = self._today, self._days.open, self._events
        if today is None or open_day is None or self._interrupted or (events and events.leap):
            self._fast_end = 0
            return
        self._fast_start, self._fast_end = today.start, today.end
        if events is not None:
            self._fast_end = min(self._fast_end, open_day.end + self._rules.grace)
        if events is None or events.live:
            self._fast_end = min(self._fast_end, self._wall() + CLOCK_SKEW)

    def _day_of(self, time: int) -> TradingDay:
        if (today := self._today) and today.start <= time < today.end:
            return today
        return self._days.calendar.day_at(time)
