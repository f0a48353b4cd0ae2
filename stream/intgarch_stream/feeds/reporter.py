"""Telling the operator how a feed is doing, in the log and in its `FeedHealth`."""

import logging
from collections.abc import Hashable, Iterable, Sequence

from intgarch_stream.engine import Engine
from intgarch_stream.errors import FatalFeedError, FeedError
from intgarch_stream.feeds.base import FeedHealth
from intgarch_stream.feeds.readability import UNREADABLE_REMEDY, Readability
from intgarch_stream.pacing import LogThrottle
from intgarch_stream.redaction import redact

log = logging.getLogger(__name__)

_LONGEST_ERROR = 400
_MOST_NAMED = 10
_MOST_WARNINGS_A_MINUTE = 10
_MOST_FAMILIES = 100
_MOST_KINDS_IN_A_FAMILY = 10
_LONG_SUBSCRIPTION_SECONDS = 10


class Reporter:
    def __init__(self, feed: str, symbols: Sequence[str], engine: Engine, health: FeedHealth):
        self._feed = feed
        self._symbols = frozenset(symbols)
        self._engine = engine
        self._health = health
        self._throttle = LogThrottle(_MOST_WARNINGS_A_MINUTE)
        self._bug_throttle = LogThrottle()
        self._checked: set[str] = set()
        self._noticed: dict[Hashable, set[Hashable]] = {}
        self._readability = Readability(health, engine.skips, engine.ticks)
        self.has_connected = False

    def connected(self, symbols: Sequence[str], seconds_to_go: float) -> None:
        self.has_connected = True
        self._health.connected += 1
        known = [each for each in symbols if each not in self._health.refused_symbols]
        log.info("%s: connected for %s", self._feed, listed(known or symbols))
        if seconds_to_go > _LONG_SUBSCRIPTION_SECONDS:
            log.warning(
                "%s: the last symbol will be subscribed in %.0f s. To be quicker, set "
                "`subscribe_batch`, or lower `subscribe_every` if the venue allows it.",
                self._feed,
                seconds_to_go,
            )

    def disconnected(self) -> None:
        self._health.connected -= 1
        self.check_readable()
        self._readability.start_again(self._engine.ticks)

    def check_readable(self) -> None:
        if self._readability.has_just_failed(self._engine.ticks):
            self.warn(UNREADABLE_REMEDY)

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

    def notice(self, family: Hashable, kind: Hashable, text: str) -> None:
        """Each family has its own limit, or the answers for many symbols would hide all news."""
        if family not in self._noticed and len(self._noticed) >= _MOST_FAMILIES:
            return
        kinds = self._noticed.setdefault(family, set())
        if kind not in kinds and len(kinds) < _MOST_KINDS_IN_A_FAMILY:
            kinds.add(kind)
            log.info("%s: %s", self._feed, redact(text)[:_LONGEST_ERROR])

    def internal_error(self, symbols: Sequence[str], error: Exception) -> None:
        """A bug of ours cost a frame, which may have held the day's low or high."""
        self._engine.skips.add("internal_error")
        self._mark_today(symbols)
        text = self._record_error(f"A bug in intgarch cost a frame: {error!r}. Please report it.")
        if self._bug_throttle.allows(type(error).__name__):
            log.error("%s: %s", self._feed, text, exc_info=error)

    def refuse(self, symbols: Iterable[str], remedy: str) -> None:
        refused = self._health.refused_symbols
        new = sorted(self._symbols.intersection(symbols) - refused)
        refused.update(new)
        self._mark_today(new)
        if refused >= self._symbols:
            raise FatalFeedError(f"The venue does not have {listed(sorted(refused))}. {remedy}")
        if new:
            self.warn(f"The venue does not have {listed(new)}. {remedy} The others carry on.")

    def accept(self, symbols: Iterable[str]) -> None:
        if back := self._health.refused_symbols.intersection(symbols):
            self._health.refused_symbols -= back
            self._mark_today(back)

    def warn_of_silent_symbols(self, symbols: Sequence[str]) -> None:
        """Warn once of symbols with no tick, since most venues ignore a name they do not know."""
        unchecked = set(symbols) - self._checked - self._health.refused_symbols
        self._checked.update(symbols)
        if unheard := sorted(each for each in unchecked if not self._engine.latest_bar(each)):
            self.warn(f"No tick has come for {listed(unheard)}. Check the spelling.")

    def _mark_today(self, symbols: Iterable[str]) -> None:
        """Any amount of these symbols' open day may have been lost."""
        now = self._engine.now()
        self._engine.missed(symbols, now, now)

    def _record_error(self, text: str) -> str:
        self._health.last_error = redact(text)[:_LONGEST_ERROR]
        return self._health.last_error


def listed(symbols: Sequence[str]) -> str:
    more = len(symbols) - _MOST_NAMED
    return ", ".join(symbols[:_MOST_NAMED]) + (f" and {more} more" if more > 0 else "")
