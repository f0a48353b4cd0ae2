"""How far a wall-clock feed has really been heard, so that no day closes whole beyond that.

The host's clock alone cannot say. The host may have been suspended, a connection may have died
without a word, and the venue's clock may differ from the host's.
"""

from collections import deque
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from statistics import median_low

from intgarch.units import MILLISECOND, MINUTE, SECOND
from intgarch_stream.engine.days import Days

LONGEST_PAUSE = 2 * SECOND
"""If the engine is not run for longer than this, it may have missed ticks."""

_STAMPS_PER_SAMPLE = 500 * MILLISECOND
_WAIT_FOR_BACKLOG = SECOND
_WAIT_FOR_CONNECTION = 2 * SECOND
_IN_FLIGHT = 250 * MILLISECOND
_LONGEST_LAG = 20 * MINUTE
_LAG_KNOWN_FOR = MINUTE
_SKEW_SAMPLES = 15


@dataclass(slots=True)
class _Pause:
    """A socket may have kept the ticks of a pause. Their stamps show how much of it they cover."""

    covered_until: int
    end: int
    last_progress: int


class Coverage:
    """Only with `real_time` does it look for pauses and dead connections."""

    def __init__(self, days: Days, tolerance: int, real_time: bool) -> None:
        self._days, self._tolerance, self._real_time = days, tolerance, real_time
        self._skews: deque[int] = deque(maxlen=_SKEW_SAMPLES)
        self._sampled_at = self._last_tick_at = self._last_stamp = self._lag = 0
        self._last_run: int | None = None
        self._pause: _Pause | None = None
        self._heard: dict[str, tuple[Sequence[str], int]] = {}
        """Each connection's symbols and when it was last heard, by its first symbol."""
        self._resumed: list[tuple[Sequence[str], int]] = []
        self._marked_ahead = 0
        self._waiting_since: int | None = None

    @property
    def skew(self) -> int | None:
        """How far the host's clock is ahead of the stamps of ticks as they arrive."""
        return median_low(self._skews) if self._skews else None

    def usual_skew(self) -> int:
        """The skew, if it is small enough to be a feed's lag or a clock's drift."""
        return skew if (skew := self.skew) and abs(skew) <= _LONGEST_LAG else 0

    def delay(self) -> int:
        """How far stamps run behind the host's clock, unless the last tick has caught up."""
        return min(self.usual_skew(), self._lag)

    def venue_ahead(self) -> int:
        """How slow the host's clock is, once several ticks have shown it."""
        return max(-(self.skew or 0), 0) if len(self._skews) > 2 else 0

    def sample(self, stamp: int, now: int) -> None:
        """Learn from a tick's stamp. Even a refused one says something about the host's clock."""
        if abs(now - self._sampled_at) >= SECOND:
            self._sampled_at = now
            self._skews.append(now - stamp)

    def note_tick(self, stamp: int, now: int) -> None:
        self._notice_pause(now)
        if pause := self._pause:
            if stamp > pause.covered_until + LONGEST_PAUSE:
                self._end_pause(pause)
            elif stamp > pause.covered_until:
                pause.covered_until, pause.last_progress = stamp, now
        # On a slow host, an outage ended later by the venue's clock than it seemed to.
        if self._resumed and stamp - now > self._marked_ahead:
            self._marked_ahead = stamp - now
            ahead = min(stamp - now, _LONGEST_LAG)
            for symbols, time in self._resumed:
                if now - time < _LAG_KNOWN_FOR:
                    self._days.mark_missed(symbols, time, time + ahead, self._tolerance)
        # The first ticks may have waited in the socket, which hides how slow the host is.
        self._resumed = [each for each in self._resumed if now - each[1] < LONGEST_PAUSE]
        self._last_stamp = stamp if stamp <= now else min(stamp, now + self.venue_ahead())
        self._last_tick_at, self._lag = now, min(max(now - stamp, 0), _LONGEST_LAG)

    def next_sample(self, stamp: int, now: int) -> int:
        """The stamp from which a tick must be shown to `note_tick` again."""
        return (self._pause.covered_until if self._pause else max(stamp, now)) + _STAMPS_PER_SAMPLE

    def heard(self, symbols: Sequence[str], time: int) -> None:
        if self._real_time and symbols:
            self._heard[symbols[0]] = symbols, time

    def interrupt(self, symbols: Iterable[str], since: int) -> None:
        symbols = list(symbols)
        if symbols:
            self._heard.pop(symbols[0], None)
        self._days.start_outage(symbols, self._stamps_heard_by(since))

    def resume(self, symbols: Iterable[str], now: int, is_estimate: bool) -> None:
        """`now` is an estimate while the host's clock is not believed, and may then be early."""
        symbols = list(symbols)
        self._notice_pause(now)
        # If it is early by more than this, its correction is noticed as a pause.
        self._days.end_outage(symbols, now + LONGEST_PAUSE if is_estimate else now)
        self._resumed = [each for each in self._resumed if now - each[1] < MINUTE]
        self._resumed.append((symbols, now))
        self._marked_ahead = 0

    def heard_until(self, now: int) -> int:
        """The stamp up to which all the symbols that are not in an outage have been heard."""
        self._notice_pause(now)
        return self._stamps_heard_by(min([now, *(time for _, time in self._heard.values())]))

    def may_close(self, now: int, ended: int | None) -> bool:
        """Whether it is known yet what was missed of the day that `ended`, if one has."""
        self._notice_pause(now)
        if pause := self._pause:
            if pause.covered_until < pause.end and now - pause.last_progress < _WAIT_FOR_BACKLOG:
                return False
            self._end_pause(pause)
        unheard = [each for each in self._heard.values() if ended and each[1] < ended]
        if unheard:
            self._waiting_since = min(self._waiting_since or now, now)
            if now - self._waiting_since < _WAIT_FOR_CONNECTION:
                return False
        for symbols, time in unheard:
            self._days.mark_missed(symbols, self._stamps_heard_by(time), now, self._tolerance)
        self._waiting_since = None
        return True

    def _stamps_heard_by(self, time: int) -> int:
        """Ticks lag the host's clock, so those stamped just before `time` may not have come."""
        if time - self._last_tick_at < _LAG_KNOWN_FOR:
            time = min(time, max(self._last_stamp, time - self._lag - _IN_FLIGHT))
        return min(time, self._pause.covered_until) if self._pause else time

    def _notice_pause(self, now: int) -> None:
        last_run, self._last_run = self._last_run, now
        if self._real_time and last_run is not None and now - last_run > LONGEST_PAUSE:
            covered = max(self._stamps_heard_by(last_run), self._last_stamp)
            covered = self._pause.covered_until if self._pause else covered
            self._pause = _Pause(covered, now + self.venue_ahead(), now)

    def _end_pause(self, pause: _Pause) -> None:
        self._pause = None
        if pause.end - pause.covered_until > LONGEST_PAUSE:
            days = self._days
            days.mark_missed(days.tracks, pause.covered_until, pause.end, self._tolerance)
