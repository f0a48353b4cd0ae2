"""The engine: judges each tick, keeps the time, and hands what it accepts to `Days`."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from datetime import date

from intgarch.errors import InputError
from intgarch.market.calendars import Calendar, TradingDay
from intgarch.market.guard import Guard, Print
from intgarch.market.symbols import check_symbol
from intgarch.market.ticks import (
    AUCTION_SEQUENCE,
    AUCTION_WINDOW,
    EARLIEST_TIME,
    GRACE,
    HIGHEST_PRICE,
    LATE_START_SHARE,
    LATEST_TIME,
    LOWEST_PRICE,
)
from intgarch.units import DAY, MINUTE, SECOND
from intgarch_stream.engine.days import LATE_DAYS, Days
from intgarch_stream.engine.running_bar import RunningBar
from intgarch_stream.engine.track import Track, TrackCheckpoint
from intgarch_stream.skips import Skips

CLOCK_SKEW = 5 * SECOND
"""How far ahead of the wall clock a stamp may be."""
LONGEST_LEAP = 10 * DAY
"""A tick that would move the event clock further than this waits for a second one."""

_OVERTAKING = 5 * MINUTE


@dataclass(frozen=True, kw_only=True)
class Rules:
    """How one feed's ticks become bars. Durations are in nanoseconds."""

    calendar: Calendar
    event_clock: bool = False
    grace: int = GRACE
    guard: bool = False
    outage_tolerance: int = 0
    max_symbols: int = 0
    """Symbols that were not listed are taken on, until there are this many in all."""


class Engine:
    """A feed calls `tick`, and says when it can and cannot hear with `resume` and `interrupt`."""

    def __init__(
        self, symbols: Iterable[str], rules: Rules, skips: Skips, clock: Callable[[], int]
    ) -> None:
        self.rules = rules
        self.skips = skips
        self.clock = clock
        self.days = Days(rules.calendar, skips)
        self.ticks = 0
        self._tracks = self.days.tracks
        self._event_time = 0
        self._leap: tuple[str, Print] | None = None
        self._blind = False
        self._holding: set[str] = set()
        # The fast lane takes `_lane_start <= time < _lane_end`, which is all inside `_today`.
        self._today: TradingDay | None = None
        self._lane_start = self._lane_end = 0
        for symbol in symbols:
            self._add_track(symbol)
        if not rules.event_clock:
            self.days.open = rules.calendar.day_at(clock() - rules.grace)
            self.interrupt(self._tracks, self.days.open.start)

    # From feeds

    def tick(self, symbol: str, price: float, time: int, sequence: int = 0) -> None:
        """Take one trade. `sequence`, such as a trade id, orders trades that share a stamp."""
        self.ticks += 1
        track = self._tracks.get(symbol)
        if (
            track is None
            or not track.floor <= price <= track.ceiling
            or not self._lane_start <= time < self._lane_end
        ):
            self._examine(symbol, Print(price, time, sequence))
            return
        # `RunningBar.add`, written out: a call here would cost a fifth of the service's speed.
        tally = track.current
        if price > tally.high:
            tally.high = price
        elif price < tally.low:
            tally.low = price
        if time > tally.time or (
            time == tally.time and (sequence, price) > (tally.sequence, tally.close)
        ):
            tally.close = price
            tally.time = time
            tally.sequence = sequence
        track.changed = True

    def closing_print(self, symbol: str, price: float, time: int) -> None:
        """Take the closing auction's trade, which is the day's close though stamped after it."""
        if EARLIEST_TIME <= time < LATEST_TIME:
            ending = self.rules.calendar.day_at(time - AUCTION_WINDOW)
            if ending.end <= time:
                time = ending.end - 1
        self.ticks += 1
        self._examine(symbol, Print(price, time, AUCTION_SEQUENCE), trusted=True)

    def cancel(self, symbol: str, price: float) -> None:
        """The venue took back a trade. If it set the low or the high, the day needs repair."""
        track = self._tracks.get(symbol)
        tally = track.latest() if track is not None else None
        if track is not None and tally is not None and price in (tally.low, tally.high):
            track.cancelled.add(price)
            track.doubts += 1

    def missed(self, symbols: Iterable[str], start: int, end: int) -> None:
        """Trades between `start` and `end` were lost, although the connection held."""
        known = [symbol for symbol in symbols if symbol in self._tracks]
        if EARLIEST_TIME <= start <= end < LATEST_TIME:
            self.days.mark_missed(known, start, end + 1)

    def missed_so_far(self, symbols: Iterable[str]) -> None:
        """Whatever these symbols traded in the open day so far, and the day before, is unknown."""
        if self.days.open is not None:
            start = self.rules.calendar.day_from(self.days.closed or self.days.open.day).start
            self.missed(
                [s for s in symbols if s in self._tracks or self._admit(s)],
                start,
                self.now(),
            )

    def interrupt(self, symbols: Iterable[str], since: int) -> None:
        """Nothing has been heard of these symbols since the wall clock read `since`."""
        self._go_blind(symbols, self.now() if self.rules.event_clock else since)

    def resume(self, symbols: Iterable[str]) -> None:
        """These symbols are heard again. On the event clock, the next tick says from when."""
        if not self.rules.event_clock:
            self._regain_sight(symbols, self.clock())

    # From the service

    @property
    def open_day(self) -> TradingDay | None:
        return self.days.open

    def latest_bar(self, symbol: str) -> RunningBar | None:
        return self._tracks[symbol].latest()

    def now(self) -> int:
        """The time on this feed's clock. An event clock reads 0 before its first tick."""
        if not self.rules.event_clock:
            return self.clock()
        return max(self._event_time, 0, *(track.current.time for track in self._tracks.values()))

    def heard_until(self) -> int:
        """The time up to which every symbol has been heard."""
        blind = (track.blind_since for track in self._tracks.values())
        return min((since for since in blind if since is not None), default=self.now())

    def advance(self) -> None:
        """Let time pass: release the prints that nothing contradicted, and close ended days."""
        now = self.now()
        self._release_held(now)
        self._close_until(now)
        self._set_lane(now)

    def restore(
        self, open_day: date, closed: date | None, tracks: dict[str, TrackCheckpoint], time: int
    ) -> None:
        """Carry on from a checkpoint that had heard everything up to `time`."""
        self.days.open = self.rules.calendar.day_from(open_day)
        self.days.closed = closed
        self._event_time = time
        for symbol, saved in tracks.items():
            if symbol not in self._tracks and len(self._tracks) >= self.rules.max_symbols:
                continue
            track = self._tracks.get(symbol) or self._add_track(symbol)
            track.tallies = {tally.day: tally for tally in saved.tallies}
            track.outbox = {closing.day: closing for closing in saved.outbox}
            track.partial = set(saved.partial)
            if not self.rules.event_clock:
                track.blind_since = time
            if track.outbox:
                self.days.owing.add(symbol)
            if track.guard is not None:
                track.guard.dropped = dict.fromkeys(saved.dropped)
            for held in saved.held:
                self._review(symbol, held)

    # The slow lane

    def _examine(self, symbol: str, tick: Print, trusted: bool = False) -> None:
        if not LOWEST_PRICE <= tick.price <= HIGHEST_PRICE:
            self.skips.add("bad_price", (symbol, tick.price))
        elif not EARLIEST_TIME <= tick.time < LATEST_TIME:
            self.skips.add("bad_time", (symbol, tick.time))
        elif symbol in self._tracks or self._admit(symbol):
            if self.rules.event_clock:
                self._examine_on_event_clock(symbol, tick, trusted)
            elif tick.time > (now := self.clock()) + CLOCK_SKEW:
                self.skips.add("future", f"{symbol}, {(tick.time - now) // SECOND} s ahead")
            else:
                self._review(symbol, tick, trusted)
                self._set_lane(now)

    def _examine_on_event_clock(self, symbol: str, tick: Print, trusted: bool) -> None:
        leap, self._leap = self._leap, None
        if tick.time <= self._furthest_believable():
            if leap is not None:
                self.skips.add("future", leap)
        elif leap is None or leap == (symbol, tick) or abs(tick.time - leap[1].time) > LONGEST_LEAP:
            if leap is not None:
                self.skips.add("future", leap)
            self._leap, self._lane_end = (symbol, tick), 0
            return
        else:
            self._follow_event(*leap, trusted=False)
        self._follow_event(symbol, tick, trusted)

    def _furthest_believable(self) -> int:
        """A feed that has so far kept behind the wall clock is not expected to overtake it."""
        present = self.clock() + _OVERTAKING
        if self._event_time > present:
            return self._event_time + LONGEST_LEAP
        return min(present, self._event_time + LONGEST_LEAP) if self._event_time else present

    def _follow_event(self, symbol: str, tick: Print, trusted: bool) -> None:
        if self.days.open is None:
            first = self.days.open = self.rules.calendar.day_at(tick.time)
            late = int(LATE_START_SHARE * (first.end - first.start))
            self.days.mark_missed(self._tracks, first.start, tick.time, late)
        if self._blind and tick.time < self._event_time:
            # The feed replays, so nothing was missed: of this symbol at least.
            self._tracks[symbol].blind_since = None
        elif self._blind and tick.time > self._event_time:
            self._blind = False
            self._regain_sight(self._tracks, tick.time)
        self._event_time = max(self._event_time, tick.time)
        self._close_until(self._event_time)
        self._review(symbol, tick, trusted)
        self._set_lane(self._event_time)

    def _review(self, symbol: str, tick: Print, trusted: bool = False) -> None:
        track, today = self._tracks[symbol], self._day_of(tick.time)
        if tick.time < today.start:
            self.skips.add("outside_hours")
            return
        if self.days.open is not None and today.end < self.days.open.start - LATE_DAYS * DAY:
            self.skips.add("too_late", (symbol, str(today.day)))
            return
        if self._today is None or today.day > self._today.day:
            self._today = today
            for each in self._tracks.values():
                each.bar_fast_lane()
        if track.guard is None or trusted:
            self._accept(symbol, [tick])
            return
        tally = track.tallies.get(today.day)
        last = Print(tally.close, tally.time, tally.sequence) if tally and tally.time else None
        self._accept(symbol, track.guard.review(tick, last))
        if tick in track.guard.held:
            self._holding.add(symbol)
            track.changed = True
            if last is not None:  # a day's first print is often held, with no market to be far from
                self.skips.add("held", (symbol, tick.price))

    def _accept(self, symbol: str, ticks: list[Print]) -> None:
        for tick in ticks:
            self.days.add(symbol, self._day_of(tick.time).day, *tick)
        track, today = self._tracks[symbol], self._today
        if today and today.day in track.tallies and not self.days.has_closed(today.day):
            track.open_fast_lane(track.tallies[today.day])

    def _release_held(self, now: int, day_end: int = 0) -> None:
        """Settle the held prints whose wait is over, and those of a day that ended at `day_end`."""
        for symbol in list(self._holding):
            guard = self._tracks[symbol].guard
            assert guard is not None
            overdue = any(each.time < day_end for each in guard.held)
            # Grace is how late this feed's ticks may be, and so the evidence on a held print.
            self._accept(
                symbol, guard.flush() if overdue else guard.release(now - self.rules.grace)
            )
            if not guard.held:
                self._holding.discard(symbol)

    def _close_until(self, now: int) -> None:
        if self.days.open is not None and self.days.open.end + self.rules.grace <= now:
            self._release_held(now, self.rules.calendar.day_at(now - self.rules.grace).start)
            self.days.close_until(now - self.rules.grace)

    def _set_lane(self, now: int) -> None:
        if self._today is None or self.days.open is None or self._leap or self._blind:
            self._lane_end = 0
            return
        next_close = self.days.open.end + self.rules.grace
        self._lane_start = self._today.start
        self._lane_end = min(
            self._today.end, next_close if self.rules.event_clock else now + CLOCK_SKEW
        )

    def _day_of(self, time: int) -> TradingDay:
        today = self._today
        return (
            today if today and today.start <= time < today.end else self.rules.calendar.day_at(time)
        )

    def _go_blind(self, symbols: Iterable[str], since: int) -> None:
        if self.days.open is None:
            return
        newly = [symbol for symbol in symbols if self._tracks[symbol].blind_since is None]
        for symbol in newly:
            self._tracks[symbol].blind_since = since
        # The silence may have begun before the last close, whose day then only seemed whole.
        self.days.mark_missed(newly, since, self.days.open.start, self.rules.outage_tolerance)
        if self.rules.event_clock:
            self._event_time, self._blind, self._lane_end = since, True, 0

    def _regain_sight(self, symbols: Iterable[str], now: int) -> None:
        by_start: dict[int, list[str]] = {}
        for symbol in symbols:
            track = self._tracks[symbol]
            if track.blind_since is not None:
                by_start.setdefault(track.blind_since, []).append(symbol)
                track.blind_since = None
        for since, group in by_start.items():
            self.days.mark_missed(group, since, now, self.rules.outage_tolerance)

    def _admit(self, symbol: str) -> bool:
        if len(self._tracks) >= self.rules.max_symbols:
            self.skips.add(
                "too_many_symbols" if self.rules.max_symbols else "unknown_symbol", symbol
            )
            return False
        try:
            self._add_track(check_symbol(symbol))
        except InputError:
            self.skips.add("unknown_symbol", symbol)
            return False
        return True

    def _add_track(self, symbol: str) -> Track:
        def count_dropped(tick: Print) -> None:
            self.skips.add("bad_print", (symbol, tick.price))

        track = self._tracks[symbol] = Track(Guard(count_dropped) if self.rules.guard else None)
        track.changed = True
        return track
