"""The days of every symbol on one calendar: which are open, partial or pending."""

import logging
from collections.abc import Callable, Iterable, Iterator
from datetime import date, timedelta

from msgspec.structs import replace

from intgarch.market.calendars import TradingDay
from intgarch.market.guard import Doubt, Guard, Print
from intgarch.market.ticks import is_session, session_note, telling_minutes
from intgarch.units import DAY, MINUTE
from intgarch_stream.engine.checkpoint import TrackCheckpoint
from intgarch_stream.engine.rules import Rules
from intgarch_stream.engine.running_bar import Closing, Gaps, RunningBar
from intgarch_stream.engine.track import Track
from intgarch_stream.skips import Skips

log = logging.getLogger(__name__)

LATE_DAYS = 31
"""How far back a late tick can correct a day, and how many missed days are announced as stale."""
MAX_PENDING = 200_000
"""The most closings kept for Redis, over all symbols. Those without a bar are dropped first."""

_NO_GAPS = Gaps()


class Days:
    def __init__(self, rules: Rules, skips: Skips, on_close: Callable[[], None]) -> None:
        self.calendar = rules.calendar.possible_days
        """It includes closed days. One on which no symbol has a session passes without a close."""
        self.sessions: set[date] = set()
        """The closed days on which some symbol has had a session."""
        self.tracks: dict[str, Track] = {}
        self.open: TradingDay | None = None
        """The oldest day that has not been closed."""
        self.closed: date | None = None
        """The day closed last, whose bars are still kept."""
        self.pending_symbols: set[str] = set()
        self._rules = rules
        self._skips = skips
        self._on_close = on_close

    def add_track(self, symbol: str) -> None:
        def count_dropped(tick: Print) -> None:
            self._skips.add("bad_print", (symbol, tick.price))

        self.tracks[symbol] = Track(Guard(count_dropped) if self._rules.guard else None)

    def add(self, symbol: str, today: TradingDay, price: float, time: int, sequence: int) -> None:
        """Count a tick in its day. If that moves the bar of a closed day, the day closes again."""
        track, day = self.tracks[symbol], today.day
        track.ticks += 1
        moved = True
        if not (track.pace.counted_from and day in track.bars):
            track.pace.counted_from = time, track.ticks
        if (bar := track.bars.get(day)) is not None:
            if not self.has_closed(day):
                track.former_low = bar.low if price < bar.low else track.former_low
                track.former_high = bar.high if price > bar.high else track.former_high
            moved = bar.add(price, time, sequence)
        else:
            track.bars[day] = RunningBar(day, price, price, price, time, sequence)
            track.former_low = track.former_high = 0
            if not today.scheduled:
                track.unconfirmed[day] = ()
        if day in track.unconfirmed:
            moved = self._confirm_session(symbol, day, time)
        if moved and self.has_closed(day):
            self._queue_closing(symbol, day)

    def follow_doubts(self, symbol: str) -> None:
        """Catch up with the guard. A closed day closes again if it has gained or lost a doubt."""
        track = self.tracks[symbol]
        before, track.doubts = track.doubts, self._doubts_of(track)
        for day in {day for _, day in before.items() ^ track.doubts.items()}:
            track.changed = True
            if self.has_closed(day):
                self._queue_closing(symbol, day, was_in_doubt=True)

    def reopen(self, open_day: date, closed_day: date | None) -> None:
        """Carry on from a checkpoint, whose open day skips closed days with no session yet."""
        first = self.calendar.day_from(open_day)
        since = closed_day + timedelta(days=1) if closed_day else open_day - timedelta(LATE_DAYS)
        for each in reversed(self.calendar.days_between(since, open_day - timedelta(days=1))):
            if each.scheduled:
                break
            first = each
        self.open, self.closed = first, closed_day

    def restore_track(self, symbol: str, saved: TrackCheckpoint) -> None:
        track = self.tracks[symbol]
        track.restore(saved)
        track.doubts = self._doubts_of(track)
        if track.pending:
            self.pending_symbols.add(symbol)
        traded = track.bars.keys() - track.unconfirmed
        self.sessions.update(day for day in traded if not self._rules.calendar.trades_on(day))

    def has_closed(self, day: date) -> bool:
        return self.open is not None and day < self.open.day

    def close_until(self, time: int) -> None:
        """Close, in order, each day that ended by `time`."""
        while self.open is not None and self.open.end <= time:
            ending = self.open
            if ending.end < time - 2 * LATE_DAYS * DAY and not self._has_bars_from(ending.day):
                self.open = self.calendar.day_at(time - (LATE_DAYS + 7) * DAY)
                continue
            self.open = self.calendar.day_after(ending.day)
            if not (ending.scheduled or ending.day in self.sessions):
                continue
            announce = ending.scheduled and ending.end > time - LATE_DAYS * DAY
            self.closed = ending.day
            for symbol, track in self.tracks.items():
                if track.outage_since is not None and track.outage_since < ending.end:
                    self._add_gap(track, ending, (track.outage_since, ending.end))
                    track.outage_since = ending.end
                track.forget_before(ending.day)
                if track.current.day <= ending.day:
                    track.disable_fast_path()
                if announce or ending.day in track.bars:
                    self._queue_closing(symbol, ending.day)
            self._on_close()

    def mark_missed(self, symbols: Iterable[str], start: int, end: int, tolerance: int = 0) -> None:
        """Mark as partial each day that lost more than `tolerance` between `start` and `end`."""
        missed = [day for day in self._days_in(start, end) if day.overlap(start, end) > tolerance]
        for symbol in symbols:
            for day in missed:
                self.mark_partial(symbol, day, (start, end))

    def mark_partial(self, symbol: str, day: TradingDay, span: tuple[int, int] | None) -> None:
        """Without a `span`, any amount of the day may have been missed."""
        track = self.tracks[symbol]
        track.gap_count += 1
        if self.has_closed(day.day) and day.day != self.closed and day.scheduled:
            # The engine has forgotten this day, so it cannot say what else the day missed.
            waiting = track.pending.get(day.day) or Closing(day.day, None, fragment=True)
            self._queue(symbol, replace(waiting, partial=True, missed=None))
        elif self._add_gap(track, day, span) and self.has_closed(day.day) and day.day in track.bars:
            self._queue_closing(symbol, day.day)

    def share_missed(self, track: Track, day: date) -> float | None:
        gaps = track.partial.get(day)
        return None if gaps is None else gaps.share(self.calendar.day_from(day))

    def is_too_late(self, time: int) -> bool:
        """This asks no calendar, since one tick from decades ago would make it build them."""
        return self.open is not None and time < self.open.start - (LATE_DAYS + 1) * DAY

    def start_outage(self, symbols: Iterable[str], since: int) -> None:
        if self.open is None:
            return
        newly = [symbol for symbol in symbols if self.tracks[symbol].outage_since is None]
        for symbol in newly:
            self.tracks[symbol].outage_since, self.tracks[symbol].changed = since, True
        # The outage may have begun before the last close, whose day then only seemed whole.
        self.mark_missed(newly, since, self.open.start, self._rules.outage_tolerance)

    def end_outage(self, symbols: Iterable[str], now: int) -> None:
        by_start: dict[int, list[str]] = {}
        for symbol in symbols:
            track = self.tracks[symbol]
            if track.outage_since is not None:
                by_start.setdefault(track.outage_since, []).append(symbol)
                track.outage_since, track.changed = None, True
        for since, group in by_start.items():
            self.mark_missed(group, since, now, self._rules.outage_tolerance)

    def mark_missed_until(self, symbols: Iterable[str], end: int) -> None:
        """Mark the last closed day and all days since, up to the time `end`."""
        if self.open is not None:
            start = self.calendar.day_from(self.closed or self.open.day).start
            if start <= end:
                self.mark_missed(symbols, start, end + 1)

    def acknowledge(self, symbol: str, closing: Closing) -> None:
        track = self.tracks[symbol]
        if track.pending.get(closing.day) is closing:
            del track.pending[closing.day]
            track.changed = True
        if not track.pending:
            self.pending_symbols.discard(symbol)

    def _doubts_of(self, track: Track) -> dict[Doubt, date]:
        doubts = track.guard.doubts if track.guard else ()
        return {each: self.calendar.day_at(each.tick.time).day for each in doubts}

    def _confirm_session(self, symbol: str, day: date, time: int) -> bool:
        """Note a trade on a closed day, and say whether the symbol's trades now make a session."""
        track = self.tracks[symbol]
        minutes = track.unconfirmed[day] = telling_minutes(
            (*track.unconfirmed[day], time // MINUTE)
        )
        if not is_session(minutes, track.bars[day].low, track.bars[day].high):
            self._skips.add("outside_hours")
            return False
        del track.unconfirmed[day]
        if day not in self.sessions:
            self.sessions.add(day)
            log.warning(session_note(symbol, day, self._rules.calendar.name))
        return True

    def _days_in(self, start: int, end: int) -> Iterator[TradingDay]:
        """The days from `start` to `end`, less those too old to be corrected or announced."""
        if self.open is not None:
            start = max(start, self.open.start - LATE_DAYS * DAY)
        if start >= end:
            return
        day = self.calendar.day_at(start)
        while day.start < end:
            yield day
            if start + 2 * LATE_DAYS * DAY < day.end < end - 2 * LATE_DAYS * DAY:
                day = self.calendar.day_at(end - 2 * LATE_DAYS * DAY)
            day = self.calendar.day_after(day.day)

    def _add_gap(self, track: Track, day: TradingDay, span: tuple[int, int] | None) -> bool:
        """Returns whether that changed anything."""
        before = track.partial.get(day.day, _NO_GAPS)
        after = None if before is None or span is None else before.with_span(day, *span)
        track.partial[day.day] = after
        track.changed |= after != before
        return after != before

    def _has_bars_from(self, day: date) -> bool:
        return any(each >= day for track in self.tracks.values() for each in track.bars)

    def _queue_closing(self, symbol: str, day: date, was_in_doubt: bool = False) -> None:
        track = self.tracks[symbol]
        if day in track.unconfirmed:
            return
        bar, waiting = track.bar_with_doubts(day), track.pending.get(day)
        is_in_doubt = day in track.doubts.values()
        fragment = day != self.closed and not (is_in_doubt or was_in_doubt)
        partial, missed = day in track.partial, self.share_missed(track, day)
        missed = None if fragment else missed
        if fragment and waiting is not None:
            # The day's own closing has not reached Redis yet, and must not be replaced by less.
            partial, fragment, missed = waiting.partial, waiting.fragment, waiting.missed
            if bar is not None and waiting.bar is not None:
                bar.merge(waiting.bar)
        closing = Closing(day, bar, partial, fragment, missed)
        if is_in_doubt or was_in_doubt or (waiting and waiting.doubt):
            closing = replace(closing, doubt="open" if is_in_doubt else "settled")
        self._queue(symbol, closing)

    def _queue(self, symbol: str, closing: Closing) -> None:
        track = self.tracks[symbol]
        track.pending[closing.day] = closing
        track.changed = True
        self.pending_symbols.add(symbol)
        if len(track.pending) > max(MAX_PENDING // len(self.tracks), 2):
            least = min(track.pending.values(), key=lambda each: (each.bar is not None, each.day))
            self._skips.add("overflow", (symbol, str(track.pending.pop(least.day).day)))
