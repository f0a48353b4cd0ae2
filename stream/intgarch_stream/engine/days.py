"""The days of every symbol on one calendar: which are open, which are partial, which are owed."""

from collections.abc import Callable, Iterable
from copy import copy
from datetime import date, timedelta

from msgspec.structs import replace

from intgarch.market.calendars import Calendar, TradingDay
from intgarch.units import DAY, to_datetime
from intgarch_stream.engine.running_bar import Closing, RunningBar
from intgarch_stream.engine.track import Track
from intgarch_stream.skips import Skips

LATE_DAYS = 31
"""How far back a late tick can correct a day, and how many missed days are announced as stale."""
MAX_OWED = 200_000
"""Closings held for Redis, over all symbols. Past it a symbol loses one, a bar last of all."""


class Days:
    def __init__(self, calendar: Calendar, skips: Skips) -> None:
        self.calendar = calendar
        self.tracks: dict[str, Track] = {}
        self.open: TradingDay | None = None
        """The oldest day that has not been closed."""
        self.closed: date | None = None
        """The day closed last, whose tallies are still kept."""
        self.owing: set[str] = set()
        """The symbols with a closing in their outbox."""
        self.on_close: Callable[[], None] = lambda: None
        """Told when a day ends. Not of corrections, which are best gathered for a moment."""
        self._skips = skips

    def add(self, symbol: str, day: date, price: float, time: int, sequence: int) -> None:
        """Count a tick in its day. If that day has closed and its bar moves, it is owed again."""
        track = self.tracks[symbol]
        track.changed = True
        tally = track.tallies.get(day)
        if tally is None:
            track.tallies[day] = RunningBar(day, price, price, price, time, sequence)
        elif not tally.add(price, time, sequence):
            return
        if self.has_closed(day):
            self._owe(symbol, day)

    def has_closed(self, day: date) -> bool:
        return self.open is not None and day < self.open.day

    def close_until(self, time: int) -> None:
        """Close, in order, each day that ended by `time`."""
        while self.open is not None and self.open.end <= time:
            ending = self.open
            announce = ending.end > time - LATE_DAYS * DAY
            self.closed, self.open = ending.day, self.calendar.day_after(ending.day)
            for symbol, track in self.tracks.items():
                if track.blind_since is not None and track.blind_since < ending.end:
                    track.partial.add(ending.day)
                track.tallies = {d: tally for d, tally in track.tallies.items() if d >= ending.day}
                if track.partial or track.cancelled:
                    track.partial = {day for day in track.partial if day >= ending.day}
                    track.cancelled.clear()
                if track.current.day <= ending.day:
                    track.bar_fast_lane()
                if announce or ending.day in track.tallies:
                    self._owe(symbol, ending.day)
            self.on_close()

    def mark_missed(self, symbols: Iterable[str], start: int, end: int, tolerance: int = 0) -> None:
        """Mark as partial each day that lost more than `tolerance` between `start` and `end`."""
        first = self.closed or (self.open.day if self.open else to_datetime(start).date())
        last = to_datetime(end).date() + timedelta(days=1)
        missed = [
            each.day
            for each in self.calendar.days_between(first, last)
            if min(end, each.end) - max(start, each.start) > tolerance
        ]
        began = self.calendar.day_at(start)
        forgotten = began.day < first and min(end, began.end) - max(start, began.start) > tolerance
        for symbol in symbols:
            track = self.tracks[symbol]
            if forgotten:
                self._doubt(symbol, began.day)
            for day in missed:
                track.doubts += 1
                if day not in track.partial:
                    track.partial.add(day)
                    track.changed = True
                    if self.has_closed(day) and day in track.tallies:
                        self._owe(symbol, day)

    def settle(self, symbol: str, closing: Closing) -> None:
        """Forget a closing that Redis has taken, unless a newer one has replaced it."""
        track = self.tracks[symbol]
        if track.outbox.get(closing.day) is closing:
            del track.outbox[closing.day]
            track.changed = True
        if not track.outbox:
            self.owing.discard(symbol)

    def _doubt(self, symbol: str, day: date) -> None:
        """Mark a day closed some time ago, as when a suspended machine wakes to a dead socket."""
        waiting = self.tracks[symbol].outbox.get(day) or Closing(day, None, fragment=True)
        self._post(symbol, replace(waiting, partial=True))

    def _owe(self, symbol: str, day: date) -> None:
        track = self.tracks[symbol]
        tally, waiting = copy(track.tallies.get(day)), track.outbox.get(day)
        fragment = day != self.closed
        partial = day in track.partial
        if fragment and waiting is not None:
            # The day's own closing has not reached Redis yet, and must not be replaced by less.
            partial, fragment = waiting.partial, waiting.fragment
            if tally is not None and (earlier := waiting.tally) is not None:
                tally.add(earlier.close, earlier.time, earlier.sequence)
                tally.low, tally.high = min(tally.low, earlier.low), max(tally.high, earlier.high)
        self._post(symbol, Closing(day, tally, partial, fragment))

    def _post(self, symbol: str, closing: Closing) -> None:
        track = self.tracks[symbol]
        track.outbox[closing.day] = closing
        track.changed = True
        self.owing.add(symbol)
        if len(track.outbox) > max(MAX_OWED // len(self.tracks), 2):
            least = min(track.outbox.values(), key=lambda each: (each.tally is not None, each.day))
            self._skips.add("overflow", (symbol, str(track.outbox.pop(least.day).day)))
