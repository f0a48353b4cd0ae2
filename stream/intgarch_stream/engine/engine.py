"""The engine's interface: all that feeds, the service and the dashboard may do with it."""

from collections.abc import Callable, Collection, Iterable, Mapping
from copy import copy
from datetime import date

from intgarch.market.bars import Bar
from intgarch.market.calendars import TradingDay
from intgarch.market.guard import Print
from intgarch.market.ticks import (
    AUCTION_SEQUENCE,
    AUCTION_WINDOW,
    CORRECTION_WINDOW,
    EARLIEST_TIME,
    LATEST_TIME,
)
from intgarch.units import SECOND
from intgarch_stream.engine.checkpoint import StreamCheckpoint, TrackCheckpoint
from intgarch_stream.engine.days import Days
from intgarch_stream.engine.event_clock import EventClock
from intgarch_stream.engine.intake import Admit, Intake
from intgarch_stream.engine.rules import Rules
from intgarch_stream.engine.running_bar import Closing, RunningBar
from intgarch_stream.skips import Skips


class Engine:
    """`clock` is the wall clock. Days end by it, unless the rules or `events` give an event clock.

    Without `admit` the engine takes only `symbols`. It calls `on_close` whenever a day ends.
    """

    def __init__(
        self,
        symbols: Iterable[str],
        rules: Rules,
        skips: Skips,
        clock: Callable[[], int],
        *,
        events: EventClock | None = None,
        admit: Admit | None = None,
        on_close: Callable[[], None] = lambda: None,
    ) -> None:
        self.rules, self.skips, self.clock = rules, skips, clock
        self._events = events or (EventClock(clock) if rules.event_clock else None)
        self.on_wall_clock = self._events is None
        self._admits = admit is not None
        self._days = days = Days(rules, skips, on_close)
        self._intake = Intake(days, rules, skips, clock, self._events, admit)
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
        if EARLIEST_TIME <= time < LATEST_TIME:
            window = CORRECTION_WINDOW if corrected else AUCTION_WINDOW
            ending = self._days.calendar.day_at(time - window)
            if ending.bell <= time:
                time = ending.end - 1
        self._intake.ticks += 1
        self._intake.examine(symbol, Print(price, time, sequence), trusted=True)

    def cancel(self, symbol: str, price: float) -> None:
        """The venue took back a trade. If it set the low or the high, the day needs repair."""
        track = self._tracks.get(symbol)
        if track and (bar := track.latest()) and price in (bar.low, bar.high):
            track.cancelled.add(price)
            track.gap_count += 1

    def missed(self, symbols: Iterable[str], start: int, end: int) -> None:
        """Trades between `start` and `end` were lost, although the connection held."""
        if EARLIEST_TIME <= start <= end < LATEST_TIME:
            self._days.mark_missed(self._tracks.keys() & symbols, start, end + 1)

    def lose_messages(self) -> None:
        """Messages of any symbol are missing between the last tick and the next."""
        self._intake.loss_pending = True
        self.interrupt(self.symbols, self.now())

    def interrupt(self, symbols: Iterable[str], since: int) -> None:
        """Nothing has been heard of these symbols since the wall clock read `since`."""
        if self._events is None:
            self._days.start_outage(symbols, since)
        else:
            self._intake.interrupt_events(self._events, symbols)

    def resume(self, symbols: Iterable[str]) -> None:
        """These symbols are heard again. On the event clock, the next tick says from when."""
        if self._events is None:
            self._days.end_outage(symbols, self.clock())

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
        self._intake.advance()

    def heard_until(self) -> int:
        """The time up to which every symbol has been heard."""
        starts = (track.outage_since for track in self._tracks.values())
        return min((since for since in starts if since is not None), default=self.now())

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
        return copy(self._tracks[symbol].latest())

    def open_bar(self, symbol: str) -> Bar | None:
        """The symbol's newest open day so far, if it has traded."""
        track = self._tracks[symbol]
        if (bar := track.latest()) is None or self._days.has_closed(bar.day):
            return None
        return Bar(bar.day, bar.low, bar.high, bar.close, bar.day in track.partial)

    def has_open_ticks(self) -> bool:
        return bool(self._intake.holding) or any(map(self.open_bar, self.symbols))

    def repairs_needed(self) -> list[tuple[str, date, int]]:
        """The open days that a candle could now make whole, each with its symbol's gap count."""
        return [
            (symbol, day, track.gap_count)
            for symbol, track in self._tracks.items()
            if track.outage_since is None and (track.partial or track.cancelled)
            for day in track.partial | (track.bars.keys() if track.cancelled else set())
            if not self._days.has_closed(day) and self.rules.calendar.trades_on(day)
        ]

    def repair(self, symbol: str, candle: Bar, gap_count: int) -> None:
        """Widen an open day to a candle. The day is whole unless the gap count has since risen."""
        if not self._days.has_closed(candle.day):
            self._tracks[symbol].repair(candle, gap_count)

    # Closed days

    def pending(self, symbol: str) -> Mapping[date, Closing]:
        return self._tracks[symbol].pending

    def acknowledge(self, symbol: str, closing: Closing) -> None:
        """Forget a closing that has been stored, unless a newer one has replaced it."""
        self._days.acknowledge(symbol, closing)

    # Checkpoints

    def checkpoint(self, symbols: Iterable[str], changed_only: bool) -> dict[str, TrackCheckpoint]:
        """Encode the result before the next tick, since it shares the engine's running bars."""
        tracks = self._tracks
        return {s: tracks[s].checkpoint() for s in symbols if tracks[s].changed or not changed_only}

    def restore(
        self,
        open_day: date,
        closed_day: date | None,
        tracks: Mapping[str, TrackCheckpoint | None],
        heard_until: int,
    ) -> None:
        """Carry on from a checkpoint. A symbol that it lacks, or has as `None`, starts partial."""
        days = self._days
        days.reopen(open_day, closed_day)
        if self._events is not None:
            self._events.time = heard_until
        for symbol, saved in tracks.items():
            if self._admits and symbol not in self._tracks:
                days.add_track(symbol)
            if saved is None or (track := self._tracks.get(symbol)) is None:
                continue
            days.restore_track(symbol, saved)
            track.outage_since = None if self._events else heard_until
            for held in saved.held:
                self._intake.review(symbol, held)
        days.mark_missed_until([s for s in self.symbols if tracks.get(s) is None], self.now())

    def stream_checkpoint(self, listed: int) -> StreamCheckpoint:
        intake, leap = self._intake, self._events.leap if self._events else None
        missed_until = intake.unseen_missed_until
        return StreamCheckpoint(self.now(), missed_until, intake.loss_pending, leap, listed)

    def restore_stream(self, saved: StreamCheckpoint, listed: int) -> None:
        """Call after `restore`. If `listed` has changed, a new symbol's earlier ticks are lost."""
        relisted = saved.listed not in (None, listed)
        missed_until = max(saved.unseen_missed_until, self.now() if relisted else 0)
        self._intake.unseen_missed_until = missed_until
        if self._events and saved.leap and saved.leap[0] in self._tracks:
            self._events.leap = saved.leap
        if saved.loss_pending or (relisted and self.open_day is None):
            self.lose_messages()
