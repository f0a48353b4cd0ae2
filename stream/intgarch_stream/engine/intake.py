"""The path of a tick into its bar.

Nearly every tick takes the fast path, which is `tick` alone. A tick that might be bad, be late,
open a day or close one takes the slow path, which starts at `examine`.
"""

from collections.abc import Callable, Iterable
from operator import attrgetter

from intgarch.market.calendars import TradingDay
from intgarch.market.guard import Print
from intgarch.market.ticks import (
    EARLIEST_TIME,
    HIGHEST_PRICE,
    LATE_START_SHARE,
    LATEST_TIME,
    LOWEST_PRICE,
)
from intgarch.units import DAY, SECOND, to_datetime
from intgarch_stream.engine.coverage import Coverage
from intgarch_stream.engine.days import Days
from intgarch_stream.engine.event_clock import MOST_AHEAD_OF_WALL, EventClock, Tick
from intgarch_stream.engine.rules import Rules
from intgarch_stream.engine.track import Refusals, Track
from intgarch_stream.engine.wall_clock import WallClock
from intgarch_stream.skips import Reason, Skips

Admit = Callable[[str], Reason | None]
"""The rule for a symbol that the engine does not have: why to refuse it, or `None` to take it."""

_LAST_STAMP: Callable[[Track], int] = attrgetter("current.time")


class Intake:
    def __init__(
        self,
        days: Days,
        rules: Rules,
        skips: Skips,
        wall: WallClock,
        coverage: Coverage,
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
        self.last_was_late = False
        """Whether the last tick on the slow path was for a day that had closed."""
        self._wall, self._coverage, self._events, self._admit = wall, coverage, events, admit
        self._interrupted = False
        # The fast path takes `_fast_start <= time < _fast_end`, which is all inside `_today`.
        self._today: TradingDay | None = None
        self._fast_start = self._fast_end = 0

    def tick(self, symbol: str, price: float, time: int, sequence: int = 0) -> None:
        self.ticks += 1
        # Both `get` and chained comparisons would be slower.
        try:
            track = self._tracks[symbol]
        except KeyError:
            self.examine(symbol, Print(price, time, sequence))
            return
        bar = track.current
        is_later = time > bar.time
        if not (
            price >= track.floor
            and price <= track.ceiling
            and time < self._fast_end
            and (is_later or time >= self._fast_start)
        ):
            self.examine(symbol, Print(price, time, sequence))
            return
        # `RunningBar.add`, written out: a call here would cost a fifth of the service's speed.
        if price > bar.high:
            track.former_high, bar.high = bar.high, price
        elif price < bar.low:
            track.former_low, bar.low = bar.low, price
        if is_later or (time == bar.time and (sequence, price) > (bar.sequence, bar.close)):
            bar.close = price
            bar.time = time
            bar.sequence = sequence
        track.ticks += 1

    def examine(self, symbol: str, tick: Print, trusted: bool = False) -> None:
        """A `trusted` tick is not judged by the guard."""
        if not LOWEST_PRICE <= tick.price <= HIGHEST_PRICE:
            self._refuse(symbol, tick, "bad_price", (symbol, tick.price))
        elif not EARLIEST_TIME <= tick.time < LATEST_TIME:
            self._refuse(symbol, tick, "bad_time", (symbol, tick.time))
        elif symbol in self._tracks or self._take_on(symbol, tick.time):
            events, now = self._events, self._witness(tick.time)
            self._coverage.sample(tick.time, now)
            if events is not None:
                # The backlog of a suspended host lies between the time believed and the leap's.
                now += max(self._wall.leap, 0)
            if (events is None or events.live) and self._is_future(tick.time, now):
                ahead = (tick.time - now) // SECOND
                self._refuse(symbol, tick, "future", f"{symbol}, {ahead} s ahead")
                return
            if events is None:
                self._coverage.note_tick(tick.time, now)
                tick = self._brought_to_present(tick, now)
                self.review(symbol, tick, trusted)
            elif events.is_leap(tick.time, now):
                self._refuse_leap(events.hold((symbol, tick), now), now)
                self._follow_if_confirmed(events, now)
            else:
                if events.waiting and tick.time >= events.time:
                    self._refuse_leap(events.take_waiting(), now)
                self._follow(events, symbol, tick, trusted)
            self._set_fast_window(tick.time, now)

    def review(self, symbol: str, tick: Print, trusted: bool = False) -> None:
        """Place a tick whose time is believed in its day, if the guard lets it through."""
        if self._days.is_too_late(tick.time):
            self.last_was_late = True
            self._skips.add("too_late", (symbol, str(to_datetime(tick.time).date())))
            return
        track, today = self._tracks[symbol], self._day_of(tick.time)
        self.last_was_late = self._days.has_closed(today.day)
        if tick.time < today.start:
            self._skips.add("outside_hours")
            return
        if self._today is None or today.day > self._today.day:
            self._today = today
            for each in self._tracks.values():
                each.disable_fast_path()
        if track.guard is None or trusted:
            self.accept(symbol, track.guard.trust(tick, today.bell) if track.guard else [tick])
            return
        bar = track.bars.get(today.day)
        last = Print(bar.close, bar.time, bar.sequence) if bar and bar.time else None
        self.accept(symbol, track.guard.review(tick, last, today.bell))
        if tick in track.guard.held:
            self.holding.add(symbol)
            track.changed = True
            # A day's first print is often held only because there is nothing to compare it with.
            if last is not None:
                self._skips.add("held", (symbol, tick.price))

    def accept(self, symbol: str, ticks: list[Print]) -> None:
        """Take what the guard has let through. Call it whenever the guard has decided anything."""
        for tick in ticks:
            self._days.add(symbol, self._day_of(tick.time), *tick)
        track, today = self._tracks[symbol], self._today
        if track.doubts or (track.guard and track.guard.doubts):
            self._days.follow_doubts(symbol)
        if today is None or today.day not in track.bars or today.day in track.unconfirmed:
            return
        # The fast path takes a tick that is later than the bar's close for one of today's.
        if not self._days.has_closed(today.day) and track.bars[today.day].time >= today.start:
            track.enable_fast_path(track.bars[today.day])

    def now(self) -> int:
        if self._events is None:
            return self._wall()
        return max(self._events.time, max(map(_LAST_STAMP, self._tracks.values()), default=0), 0)

    def advance(self) -> None:
        # Sending the next tick down the slow path keeps the clocks compared.
        self._fast_end = 0
        if self._events is not None:
            self._follow_if_confirmed(self._events, self._wall())
        now, day = self.now(), self._days.open
        self._release_held(now)
        ended = day.end if day and day.end + self._rules.grace <= now else None
        if self._events is not None or self._coverage.may_close(now, ended):
            self._close_until(now)

    def interrupt_events(self, events: EventClock, symbols: Iterable[str]) -> None:
        """On the event clock an outage starts at the last tick, and the next tick ends it."""
        if self._days.open is not None:
            events.time, self._interrupted, self._fast_end = self.now(), True, 0
            self._days.start_outage(symbols, events.time)

    def _witness(self, stamp: int) -> int:
        """Show the wall clock a stamp, as it is and with its usual lag, and return the time."""
        now = self._wall.witness(stamp, stamp + self._rules.grace)
        if self._wall.leap and self._events is None and (skew := self._coverage.usual_skew()):
            return self._wall.witness(stamp + skew, stamp + skew + self._rules.grace)
        return now

    def _is_future(self, time: int, now: int) -> bool:
        """A stamp inside the present day can close no day, so it is taken however far ahead."""
        return time > now + MOST_AHEAD_OF_WALL and time >= self._day_of(now).end

    def _brought_to_present(self, tick: Print, now: int) -> Print:
        """A stray stamp from later today would make its price the latest until that time came."""
        if tick.time <= now + MOST_AHEAD_OF_WALL:
            return tick
        present = max(now + self._coverage.venue_ahead(), self._day_of(tick.time).start)
        return tick._replace(time=present) if tick.time > present + MOST_AHEAD_OF_WALL else tick

    def _refuse(self, symbol: str, tick: Print, reason: Reason, detail: object) -> None:
        """Count a tick, and make its symbol's day partial once enough have been refused."""
        self._skips.add(reason, detail)
        days, track = self._days, self._tracks.get(symbol)
        if track is None or days.open is None:
            return
        bar, now = track.latest(), self._events.time if self._events else self._wall()
        bar = None if bar is None or days.has_closed(bar.day) else bar
        refusals = track.refusals = track.refusals or Refusals()
        refusals.add(tick, bar, now)
        if refusals.hide_the_range():
            days.mark_partial(symbol, self._day_of(now), None)
        if refusals.are_an_outage(now):
            # If the host is slow, the stamp shows that the outage reaches into the next day.
            end = max(now, tick.time if tick.time < now + DAY else 0)
            start = bar.time if bar and bar.time else days.open.start
            days.mark_missed([symbol], min(start, end), end + 1, self._rules.outage_tolerance)

    def _refuse_leap(self, ticks: list[Tick], wall: int) -> None:
        for symbol, tick in ticks:
            self._refuse(symbol, tick, "future", (symbol, tick))
            # Several ticks that agree on a past day may have been real trades of that day.
            if len(ticks) > 1 and tick.time <= wall:
                self._days.mark_partial(symbol, self._day_of(tick.time), None)

    def _follow_if_confirmed(self, events: EventClock, wall: int) -> None:
        def trading() -> list[str]:
            traded = [symbol for symbol, track in self._tracks.items() if track.bars]
            return traded or list(self._tracks)

        if events.waiting and events.is_confirmed(wall, trading):
            for symbol, tick in events.take_waiting():
                self._follow(events, symbol, tick)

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

    def _follow(self, events: EventClock, symbol: str, tick: Print, trusted: bool = False) -> None:
        """Move the event clock on to a tick, close the days that this ends, and review the tick."""
        days, track, late_start = self._days, self._tracks[symbol], False
        if days.open is None:
            first = days.open = days.calendar.day_at(tick.time)
            allowed = 0 if self.loss_pending else int(LATE_START_SHARE * first.length)
            days.mark_missed(self._tracks, first.start, tick.time, allowed)
            late_start = bool(track.partial)
        if self._interrupted and tick.time < (track.outage_since or 0):
            # The feed is replaying this symbol, so it has missed nothing.
            track.outage_since, track.changed = None, True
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

    def _release_held(self, now: int, day_end: int = 0) -> None:
        """Settle the held prints whose wait is over, and those of a day that ended at `day_end`."""
        for symbol in list(self.holding):
            guard = self._tracks[symbol].guard
            assert guard is not None
            overdue = any(each.time < day_end for each in guard.held)
            # A tick that contradicts a held print may come as much as `grace` late.
            settled = guard.flush() if overdue else guard.release(now - self._rules.grace)
            self.accept(symbol, settled)
            if not guard.held:
                self.holding.discard(symbol)

    def _close_until(self, now: int) -> None:
        days, ended_by = self._days, now - self._rules.grace
        if days.open is not None and days.open.end <= ended_by:
            self._release_held(now, days.calendar.day_at(ended_by).start)
            days.close_until(ended_by)

    def _set_fast_window(self, stamp: int, wall: int) -> None:
        today, open_day, events = self._today, self._days.open, self._events
        if today is None or open_day is None or self._interrupted or (events and events.waiting):
            self._fast_end = 0
        elif events is None:
            self._fast_start = today.start
            self._fast_end = min(today.end, self._coverage.next_sample(stamp, wall))
        else:
            self._fast_start = today.start
            self._fast_end = min(today.end, open_day.end + self._rules.grace)

    def _day_of(self, time: int) -> TradingDay:
        if (today := self._today) and today.start <= time < today.end:
            return today
        return self._days.calendar.day_at(time)
