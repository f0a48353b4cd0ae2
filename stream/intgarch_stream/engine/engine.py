"""The engine's interface: all that feeds, the service and the dashboard may do with it."""

from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from copy import copy
from datetime import date

from intgarch.market.bars import Bar
from intgarch.market.calendars import Calendar, TradingDay
from intgarch.market.guard import Print
from intgarch.market.ticks import (
    AUCTION_SEQUENCE,
    AUCTION_WINDOW,
    CORRECTION_WINDOW,
    EARLIEST_TIME,
    LATEST_TIME,
)
from intgarch.units import DAY, HOUR, SECOND
from intgarch_stream.engine.checkpoint import CalendarChange, StreamCheckpoint, TrackCheckpoint
from intgarch_stream.engine.coverage import Coverage
from intgarch_stream.engine.days import LATE_DAYS, Days
from intgarch_stream.engine.event_clock import EventClock
from intgarch_stream.engine.intake import Admit, Intake
from intgarch_stream.engine.pace import Halt
from intgarch_stream.engine.rules import Rules
from intgarch_stream.engine.running_bar import Closing, RunningBar
from intgarch_stream.engine.wall_clock import WallClock
from intgarch_stream.skips import Skips


class Engine:
    """`clock` is the wall clock. Days end by it, unless the rules or `events` give an event clock.

    With a `steady` clock, which is never set, it also notices when the host leaps or pauses.
    Without `admit` the engine takes only `symbols`. It calls `on_close` whenever a day ends.
    """

    def __init__(
        self,
        symbols: Iterable[str],
        rules: Rules,
        skips: Skips,
        clock: Callable[[], int],
        *,
        steady: Callable[[], int] | None = None,
        events: EventClock | None = None,
        admit: Admit | None = None,
        on_close: Callable[[], None] = lambda: None,
    ) -> None:
        self.rules, self.skips, self._wall = rules, skips, WallClock(clock, steady)
        self.clock: Callable[[], int] = self._wall if steady else clock
        """The wall clock, less any leap that is not yet believed."""
        self._events = events or (EventClock() if rules.event_clock else None)
        self.on_wall_clock = self._events is None
        self._admits = admit is not None
        self._days = days = Days(rules, skips, on_close)
        self._coverage = Coverage(days, rules.outage_tolerance, real_time=steady is not None)
        self._intake = Intake(days, rules, skips, self._wall, self._coverage, self._events, admit)
        self._restored = False
        self.dropped = 0
        """How many symbols have been dropped. When it rises, a checkpoint must be saved whole."""
        self._tracks = days.tracks
        self.symbols: Collection[str] = days.tracks.keys()
        self.pending_symbols: Collection[str] = days.pending_symbols
        """The symbols that have a closing to acknowledge."""
        self.tick = self._intake.tick
        """Take one trade. Its `sequence`, such as a trade id, orders trades that share a stamp."""
        for symbol in symbols:
            days.add_track(symbol)
        if self._events is None:
            days.open = days.calendar.day_at(clock() - rules.grace)
            days.start_outage(self.symbols, days.open.start)

    # What a feed reports

    def closing_print(self, symbol: str, price: float, time: int, corrected: bool = False) -> None:
        """Take the closing auction's trade, or a correction of it, though stamped after the day."""
        sequence = AUCTION_SEQUENCE + (time // SECOND if corrected else 0)
        if self._is_near(time):
            window = CORRECTION_WINDOW if corrected else AUCTION_WINDOW
            ending = self._days.calendar.day_at(time - window)
            if ending.bell <= time:
                time = ending.end - 1
        self._intake.ticks += 1
        self._intake.examine(symbol, Print(price, time, sequence), trusted=True)

    def cancel(self, symbol: str, price: float) -> None:
        """The venue took back a trade. If it set the low or the high, the day is partial."""
        track = self._tracks.get(symbol)
        if track and track.guard:
            track.guard.cancel(price)
            self._intake.accept(symbol, [])
        if track and (bar := track.latest()) and price in (bar.low, bar.high):
            if not self._days.has_closed(bar.day):
                track.take_back(bar, price)
            self._days.mark_partial(symbol, self._days.calendar.day_from(bar.day), None)

    def missed(self, symbols: Iterable[str], start: int, end: int) -> None:
        """Trades between `start` and `end` were lost, although the connection held.

        If the two are equal, any amount of that moment's day may have been lost.
        """
        if not (EARLIEST_TIME <= start <= end and self._is_near(end)):
            return
        known = self._tracks.keys() & symbols
        if start < end:
            self._days.mark_missed(known, start, end + 1)
        elif (day := self._days.calendar.day_at(end)).start <= end:
            for symbol in known:
                self._days.mark_partial(symbol, day, None)

    def lose_messages(self) -> None:
        """Messages of any symbol are missing between the last tick and the next."""
        self._intake.loss_pending = True
        self.interrupt(self.symbols, self.now())

    def interrupt(self, symbols: Iterable[str], since: int) -> None:
        """Nothing has been heard of these symbols since the wall clock read `since`."""
        if self._events is None:
            self._coverage.interrupt(symbols, min(since, self.clock()))
        else:
            self._intake.interrupt_events(self._events, symbols)

    def resume(self, symbols: Iterable[str]) -> None:
        """These symbols are heard again. On the event clock, the next tick says from when."""
        if self._events is None:
            now = self.clock()
            self._coverage.resume(symbols, now, is_estimate=bool(self._wall.leap))

    def heard(self, symbols: Sequence[str], time: int) -> None:
        """The connection of these symbols has delivered all that it was sent before `time`."""
        if self._events is None:
            self._coverage.heard(symbols, time)

    # Time

    def now(self) -> int:
        """The time on this feed's clock. An event clock reads 0 before its first tick."""
        return self._intake.now()

    def advance(self, read_until: int = 0) -> None:
        """Release the prints that nothing contradicted, and close the days that have ended.

        A feed that knows it has read every tick before `read_until` moves an event clock there.
        """
        if self._events is not None:
            self._events.time = max(self._events.time, read_until)
        elif not (self._restored or self.closed_day):
            self._follow_clock_back()
        self._intake.advance()

    def heard_until(self) -> int:
        """The time up to which every symbol has been heard, except those in an outage."""
        return self.now() if self._events else self._coverage.heard_until(self.clock())

    @property
    def skew(self) -> int | None:
        """How far the host's clock is ahead of the stamps of ticks as they arrive."""
        skew = self._coverage.skew
        return None if skew is None or self.rules.event_clock else skew + self._wall.leap

    @property
    def leap(self) -> int:
        """How far the host's clock is ahead of the time that is believed."""
        return self._wall.leap

    def is_stuck_in_future(self) -> bool:
        """Whether days that are still to come have closed, so that real ticks are all late."""
        now = self.clock() + min(self._wall.leap, 0)
        closed, today = self.closed_day, self.rules.calendar.day_at(now + HOUR).day
        # An event clock may run ahead on purpose, as in a simulation.
        is_harmed = not self.rules.event_clock or self._intake.last_was_late
        return closed is not None and closed >= today and is_harmed

    # Open days

    @property
    def ticks(self) -> int:
        return self._intake.ticks

    @property
    def open_day(self) -> TradingDay | None:
        """The oldest day that has not closed. An event clock has none before its first tick."""
        day = self._days.open
        if day is None or day.scheduled or day.day in self._days.sessions:
            return day
        return self.rules.calendar.day_from(day.day)

    @property
    def closed_day(self) -> date | None:
        return self._days.closed

    def latest_bar(self, symbol: str) -> RunningBar | None:
        """A copy of the symbol's newest bar, which may be that of the last closed day."""
        return copy(track.latest()) if (track := self._tracks.get(symbol)) else None

    def open_bar(self, symbol: str) -> Bar | None:
        """The symbol's newest open day so far, if it has traded. It counts prints in doubt."""
        track = self._tracks.get(symbol)
        if track is None or (bar := track.latest()) is None or self._days.has_closed(bar.day):
            return None
        bar = (track.doubts and track.bar_with_doubts(bar.day)) or bar
        missed = bar.day in track.partial, self._days.share_missed(track, bar.day)
        return Bar(bar.day, bar.low, bar.high, bar.close, *missed)

    def halt(self, symbol: str, now: int) -> Halt | None:
        """What suggests that the symbol has stopped trading, if anything does."""
        track = self._tracks[symbol]
        silent_since = track.pace.silent_since(track.ticks)
        if not track.doubts:
            return Halt(silent_since, is_silent=True) if silent_since else None
        since = max(each.tick.time for each in track.doubts)
        is_early = self._stamp_of(now) < since + track.pace.wait_for_a_trade(track.ticks, since)
        return Halt(since, bool(silent_since), in_doubt=True, is_early=is_early)

    def look_for_silence(self, symbols: Iterable[str]) -> dict[str, int]:
        """Those that have stopped trading in the open day, and for how long, in trading time.

        Each symbol's pace is learnt from these looks, so take one every few seconds.
        """
        if (day := self.open_day) is None:
            return {}
        now, silent = min(self._stamp_of(self.now()), day.bell), {}
        for symbol in symbols:
            if (track := self._tracks.get(symbol)) and track.outage_since is None:
                last = bar.time if (bar := track.latest()) else 0
                if length := track.pace.look(
                    day, track.partial.get(day.day), track.ticks, last, now
                ):
                    silent[symbol] = length
        return silent

    def outage_since(self, symbol: str) -> int | None:
        """When the symbol was last heard, if it is not being heard now."""
        return track.outage_since if (track := self._tracks.get(symbol)) else None

    def has_open_ticks(self) -> bool:
        return bool(self._intake.holding) or any(map(self.open_bar, self.symbols))

    def repairs_needed(self) -> list[tuple[str, date, int]]:
        """The open days that a candle could now make whole, each with its symbol's gap count."""
        return [
            (symbol, day, track.gap_count)
            for symbol, track in self._tracks.items()
            if track.outage_since is None and track.partial
            for day in track.partial
            if not self._days.has_closed(day) and self.rules.calendar.trades_on(day)
        ]

    def repair(self, symbol: str, candle: Bar, gap_count: int) -> None:
        """Widen an open day to a candle. The day is whole unless the gap count has since risen."""
        if not self._days.has_closed(candle.day):
            self._tracks[symbol].repair(candle, gap_count)

    def is_idle(self, symbol: str) -> bool:
        """Whether it has not traded in the last closed day or since, and has no bar pending."""
        if (track := self._tracks.get(symbol)) is None or symbol in self._intake.holding:
            return False
        return not (track.bars or any(closing.bar for closing in track.pending.values()))

    def drop(self, symbol: str) -> None:
        """Forget a symbol that was admitted. If it trades again, it is admitted anew."""
        del self._tracks[symbol]
        self._days.pending_symbols.discard(symbol)
        self._intake.holding.discard(symbol)
        if self._events is not None:
            self._events.waiting = {w: v for w, v in self._events.waiting.items() if w[0] != symbol}
        self.dropped += 1

    # Closed days

    def pending(self, symbol: str) -> Mapping[date, Closing]:
        return track.pending if (track := self._tracks.get(symbol)) else {}

    def acknowledge(self, symbol: str, closing: Closing) -> None:
        """Forget a closing that has been stored, unless a newer one has replaced it."""
        if symbol in self._tracks:
            self._days.acknowledge(symbol, closing)

    # Checkpoints

    def checkpoint(self, symbols: Iterable[str], changed_only: bool) -> dict[str, TrackCheckpoint]:
        """Encode the result before the next tick, since it shares the engine's running bars."""
        tracks = self._tracks
        return {
            symbol: track.checkpoint()
            for symbol in symbols
            if (track := tracks.get(symbol))
            and (track.changed or track.ticks != track.saved_ticks or not changed_only)
        }

    def restore(
        self,
        open_day: date,
        closed_day: date | None,
        tracks: Mapping[str, TrackCheckpoint | None],
        heard_until: int,
        calendar: Calendar | None = None,
    ) -> None:
        """Carry on from a checkpoint. A symbol that it lacks, or has as `None`, starts partial.

        `calendar` is the one that the checkpoint was made on, which may not be this engine's.
        """
        days, missed = self._days, []
        if calendar is not None and calendar != self.rules.calendar:
            change = CalendarChange(calendar, self.rules.calendar, open_day, heard_until)
            open_day, missed = change.open_day.day, change.missed()
            closed_day = closed_day if closed_day and closed_day < open_day else None
            tracks = {symbol: saved and change.track(saved) for symbol, saved in tracks.items()}
        days.reopen(open_day, closed_day)
        self._restored = True
        if self._events is None:
            self._wall.resume_from(heard_until)
            for each in self._tracks.values():
                each.outage_since = heard_until
        else:
            self._events.time = heard_until
        outages: dict[int, list[str]] = {}
        for symbol, saved in tracks.items():
            if self._admits and symbol not in self._tracks:
                days.add_track(symbol)
            if saved is None or (track := self._tracks.get(symbol)) is None:
                continue
            days.restore_track(symbol, saved)
            if self._events is None:
                track.outage_since = None
                outages.setdefault(saved.outage_since or heard_until, []).append(symbol)
            for held in saved.held:
                self._intake.review(symbol, held)
        for start, end in missed:
            days.mark_missed(self.symbols, start, end)
        for since, symbols in outages.items():
            days.start_outage(symbols, since)
        days.mark_missed_until([s for s in self.symbols if tracks.get(s) is None], self.now())
        if self._events and any(track.outage_since for track in self._tracks.values()):
            self._intake.interrupt_events(self._events, ())

    def stream_checkpoint(self, listed: int) -> StreamCheckpoint:
        intake, waiting = self._intake, tuple(self._events.waiting) if self._events else ()
        losses, leap = (intake.unseen_missed_until, intake.loss_pending), next(iter(waiting), None)
        return StreamCheckpoint(self.now(), *losses, leap, listed, waiting[1:])

    def restore_stream(self, saved: StreamCheckpoint, listed: int) -> None:
        """Call after `restore`. If `listed` has changed, a new symbol's earlier ticks are lost."""
        relisted = saved.listed not in (None, listed)
        missed_until = max(saved.unseen_missed_until, self.now() if relisted else 0)
        self._intake.unseen_missed_until = missed_until
        if self._events and saved.leap:
            waiting = (saved.leap, *saved.more_of_leap)
            self._events.waiting = dict.fromkeys(w for w in waiting if w[0] in self._tracks)
        if saved.loss_pending or (relisted and self.open_day is None):
            self.lose_messages()

    def _is_near(self, time: int) -> bool:
        """Whether the calendar may be asked about a stamp, without building far-off years."""
        latest = max(self.clock(), self._events.time if self._events else 0) + LATE_DAYS * DAY
        return EARLIEST_TIME <= time < min(latest, LATEST_TIME) and not self._days.is_too_late(time)

    def _stamp_of(self, time: int) -> int:
        """The stamps of a delayed feed are always behind the wall clock."""
        return time if self._events else time - self._coverage.delay()

    def _follow_clock_back(self) -> None:
        """A first start on a clock that was ahead has closed nothing, so it can begin again."""
        days, now = self._days, self.clock()
        if days.open and (day := days.calendar.day_at(now - self.rules.grace)).day < days.open.day:
            days.open = day
            days.mark_missed(self.symbols, day.start, now)
            for track in self._tracks.values():
                track.outage_since = track.outage_since and min(track.outage_since, now)
