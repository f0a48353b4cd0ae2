"""Telling the operator how a feed is doing, in the log and in its `FeedHealth`."""

import logging
from collections.abc import Hashable, Iterable, Sequence

from intgarch_stream.engine import Engine
from intgarch_stream.errors import FatalFeedError, FeedError
from intgarch_stream.feeds.base import FeedHealth
from intgarch_stream.pacing import LogThrottle
from intgarch_stream.redaction import redact

log = logging.getLogger(__name__)

_LONGEST_ERROR = 400
_MOST_NAMED = 10
_MOST_WARNINGS_A_MINUTE = 10
_MOST_NOTICES = 100
_UNREADABLE_AFTER = 3


class Reporter:
    def __init__(self, feed: str, symbols: Sequence[str], engine: Engine, health: FeedHealth):
        self._feed = feed
        self._symbols = frozenset(symbols)
        self._engine = engine
        self._health = health
        self._throttle = LogThrottle(_MOST_WARNINGS_A_MINUTE)
        self._bug_throttle = LogThrottle()
        self._checked: set[str] = set()
        self._noticed: set[Hashable] = set()
        self._ticks_before, self._unreadable_before = engine.ticks, self._unreadable_frames()
        self.has_connected = False

    def connected(self, symbols: Sequence[str]) -> None:
        self.has_connected = True
        self._health.connected += 1
        log.info("%s: connected for %s", self._feed, listed(symbols))

    def disconnected(self) -> None:
        self._health.connected -= 1
        self.check_readable()
        self._ticks_before, self._unreadable_before = self._engine.ticks, self._unreadable_frames()

    def check_readable(self) -> None:
        """A feed is unreadable once a connection brings only bad frames, and until a tick comes."""
        if self._engine.ticks > self._ticks_before:
            self._health.unreadable = False
        elif not self._health.unreadable and (
            self._unreadable_frames() - self._unreadable_before >= _UNREADABLE_AFTER
        ):
            self._health.unreadable = True
            self.warn("Every frame so far was skipped. Compare `fields` with those in the log.")

    def retrying(self, error: FeedError, seconds: float) -> None:
        self._health.reconnects += 1
        log.warning(
            "%s: %s Trying again in %.1f s.", self._feed, self._record_error(str(error)), seconds
        )

    def stopped(self, error: FatalFeedError) -> FatalFeedError:
        """The same error, with no secret in it, for the caller to raise."""
        self._health.stopped = True
        return FatalFeedError(self._record_error(str(error)))

    def warn(self, text: str) -> None:
        text = self._record_error(text)
        if self._throttle.allows():
            log.warning("%s: %s", self._feed, text)

    def notice(self, kind: Hashable, text: str) -> None:
        if kind not in self._noticed and len(self._noticed) < _MOST_NOTICES:
            self._noticed.add(kind)
            log.info("%s: %s", self._feed, redact(text)[:_LONGEST_ERROR])

    def internal_error(self, symbols: Sequence[str], error: Exception) -> None:
        """A bug of ours cost a frame, which may have held the day's low or high."""
        self._engine.skips.add("internal_error")
        now = self._engine.now()
        self._engine.missed(symbols, now, now)
        text = self._record_error(f"A bug in intgarch cost a frame: {error!r}. Please report it.")
        if self._bug_throttle.allows(type(error).__name__):
            log.error("%s: %s", self._feed, text, exc_info=error)

    def refuse(self, symbols: Iterable[str], remedy: str) -> None:
        refused = self._health.refused_symbols
        new = sorted(self._symbols.intersection(symbols) - refused)
        refused.update(new)
        if refused >= self._symbols:
            raise FatalFeedError(f"The venue does not have {listed(sorted(refused))}. {remedy}")
        if new:
            self.warn(f"The venue does not have {listed(new)}. {remedy} The others carry on.")

    def accept(self, symbols: Iterable[str]) -> None:
        if back := self._health.refused_symbols.intersection(symbols):
            self._health.refused_symbols -= back
            now = self._engine.now()
            self._engine.missed(back, now, now)

    def warn_of_silent_symbols(self, symbols: Sequence[str]) -> None:
        """Warn once of symbols with no tick, since most venues ignore a name they do not know."""
        unchecked = set(symbols) - self._checked - self._health.refused_symbols
        self._checked.update(symbols)
        if unheard := sorted(each for each in unchecked if not self._engine.latest_bar(each)):
            self.warn(f"No tick has come for {listed(unheard)}. Check the spelling.")

    def _unreadable_frames(self) -> int:
        counts = self._engine.skips.counts
        return counts["malformed"] + counts["bad_time"] + counts["internal_error"]

    def _record_error(self, text: str) -> str:
        self._health.last_error = redact(text)[:_LONGEST_ERROR]
        return self._health.last_error


def listed(symbols: Sequence[str]) -> str:
    more = len(symbols) - _MOST_NAMED
    return ", ".join(symbols[:_MOST_NAMED]) + (f" and {more} more" if more > 0 else "")
