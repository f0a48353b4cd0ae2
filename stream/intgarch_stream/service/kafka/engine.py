"""The engine of one partition, which learns its symbols from the ticks that arrive."""

import logging
import sys
import zlib
from collections.abc import Callable, Collection, Iterable
from dataclasses import replace

from msgspec import Struct

from intgarch.market.guard import Print
from intgarch.units import SECOND
from intgarch_stream.engine import Engine, Rules
from intgarch_stream.engine.engine import CLOCK_SKEW
from intgarch_stream.skips import Skips

log = logging.getLogger(__name__)


class Notes(Struct, omit_defaults=True):
    """What a partition's checkpoint holds besides its header and its symbols."""

    time: int = 0
    strangers_missed_until: int = 0
    """A symbol with no track yet may have lost ticks up to this time."""
    loss_pending: bool = False
    """Messages were lost, and no tick has yet shown up to when."""
    leap: tuple[str, Print] | None = None
    listed: int | None = None
    """A checksum of the config's symbols."""


class Roster:
    """Which symbols the engines of one instance may take on."""

    def __init__(
        self,
        feed: str,
        listed: Collection[str],
        limit: int,
        engines: Callable[[], Iterable[Engine]],
    ) -> None:
        self.checksum = zlib.crc32("\n".join(sorted(listed)).encode())
        self._feed = feed
        self._listed = frozenset(listed)
        self._limit = limit
        self._engines = engines
        self._warned = False

    def wants(self, symbol: str) -> bool:
        return not self._listed or symbol in self._listed

    def is_full(self) -> bool:
        taken = sum(len(engine.days.tracks) for engine in self._engines())
        return not self._listed and taken >= self._limit

    def warn_if_shared(self, symbol: str) -> None:
        if not self._warned and sum(symbol in each.days.tracks for each in self._engines()) > 1:
            self._warned = True
            log.warning(
                "%s: %s comes on more than one partition, so its days will be published in parts "
                "and then corrected. Key the topic's messages by symbol.",
                self._feed,
                symbol,
            )


class PartitionEngine(Engine):
    """Always on the event clock, so that lag closes no day. Other time comes by `pass_time`."""

    def __init__(
        self, roster: Roster, rules: Rules, skips: Skips, clock: Callable[[], int]
    ) -> None:
        # The roster sets the limit, which must not cost a restored partition its symbols.
        own = replace(rules, event_clock=True, outage_tolerance=0, max_symbols=sys.maxsize)
        super().__init__((), own, skips, clock)
        self.follows_wall_clock = not rules.event_clock
        self._roster = roster
        self._strangers_missed_until = 0
        self._loss_pending = False

    def notes(self) -> Notes:
        missed, listed = self._strangers_missed_until, self._roster.checksum
        return Notes(self.now(), missed, self._loss_pending, self._leap, listed)

    def restore_notes(self, notes: Notes) -> None:
        self._strangers_missed_until = notes.strangers_missed_until
        if notes.leap is not None and notes.leap[0] in self.days.tracks:
            self._leap, self._lane_end = notes.leap, 0
        relisted = notes.listed not in (None, self._roster.checksum)
        if relisted:
            self._miss_strangers(self.now())
        if notes.loss_pending or (relisted and self.days.open is None):
            self.lose()

    def lose(self) -> None:
        """Messages are missing between the last tick and the next."""
        self._loss_pending = True
        self.interrupt(self.days.tracks, self.now())

    def has_open_ticks(self) -> bool:
        tallies = (track.latest() for track in self.days.tracks.values())
        return bool(self._holding) or any(t and not self.days.has_closed(t.day) for t in tallies)

    def pass_time(self, time: int) -> None:
        """The partition has been read to its end, and holds nothing more from before `time`."""
        self._event_time = max(self._event_time, time)
        self.advance()

    def _examine(self, symbol: str, tick: Print, trusted: bool = False) -> None:
        if symbol in self.days.tracks:
            super()._examine(symbol, tick, trusted)
        elif not self._roster.wants(symbol):
            self.skips.add("unknown_symbol", symbol)
        elif self._roster.is_full():
            self.skips.add("too_many_symbols", symbol)
            # The partition's next owner may have room for it.
            self._miss_strangers(min(tick.time, max(self.clock(), self._event_time)))
        else:
            super()._examine(symbol, tick, trusted)

    def _admit(self, symbol: str) -> bool:
        if not super()._admit(symbol):
            return False
        self._roster.warn_if_shared(symbol)
        self._flag_stranger(symbol)
        return True

    def _examine_on_event_clock(self, symbol: str, tick: Print, trusted: bool) -> None:
        if self.follows_wall_clock and (ahead := tick.time - self.clock()) > CLOCK_SKEW:
            self.skips.add("future", f"{symbol}, {ahead // SECOND} s ahead")
        else:
            super()._examine_on_event_clock(symbol, tick, trusted)

    def _follow_event(self, symbol: str, tick: Print, trusted: bool) -> None:
        is_first, before = self.days.open is None, self._event_time
        super()._follow_event(symbol, tick, trusted)
        if self._loss_pending or (is_first and self.days.tracks[symbol].partial):
            # A loss, or a late start, also touches the symbols that have yet to show themselves.
            self._loss_pending = False
            time = max(before, tick.time)
            self.missed(self.days.tracks, time, time)
            self._miss_strangers(time)

    def _set_lane(self, now: int) -> None:
        super()._set_lane(now)
        if self.follows_wall_clock:
            self._lane_end = min(self._lane_end, self.clock() + CLOCK_SKEW)

    def _miss_strangers(self, until: int) -> None:
        self._strangers_missed_until = max(self._strangers_missed_until, until)

    def _flag_stranger(self, symbol: str) -> None:
        until = self._strangers_missed_until
        if self.days.open is not None:
            oldest = self.days.calendar.day_from(self.days.closed or self.days.open.day)
            self.missed([symbol], oldest.start, until)
        elif until:
            self._loss_pending = True
