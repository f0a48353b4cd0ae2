"""Telling the operator how a feed is doing, in its `FeedHealth` and its problems."""

import logging
from collections.abc import Callable, Hashable, Iterable, Sequence

from intgarch.wording import listed
from intgarch_stream.engine import Engine
from intgarch_stream.errors import FatalFeedError, FeedError
from intgarch_stream.feeds.base import FeedHealth
from intgarch_stream.problems import Kind
from intgarch_stream.redaction import redact
from intgarch_stream.skips import Reason, Skips

log = logging.getLogger(__name__)

_LONGEST_ERROR = 400
_MOST_FAMILIES = 100
_MOST_KINDS_IN_A_FAMILY = 10
_LONG_SUBSCRIPTION_SECONDS = 10
_UNREADABLE: tuple[Reason, ...] = ("malformed", "bad_time", "bad_quote", "internal_error")
_UNREADABLE_AFTER = 3


class FeedReporter:
    """What any feed reports, whatever it reads. `ticks` gives its count of ticks so far."""

    def __init__(self, feed: str, health: FeedHealth, skips: Skips, ticks: Callable[[], int]):
        self.has_connected = False
        """Whether the feed has worked since it started, so that a refusal may well pass."""
        self._feed, self._health, self._skips, self._ticks = feed, health, skips, ticks
        self._problems = health.problems.about(feed=feed)
        self._count_from_here()

    def check_readable(self) -> None:
        """A feed is unreadable once it has brought only bad frames, and until a tick comes."""
        if self._ticks() > self._ticks_before:
            self._problems.report(Kind.feed_unreadable, None)
        elif self._skipped() - self._skipped_before >= _UNREADABLE_AFTER:
            remedy = "Compare `fields` with those in the log."
            self._report(Kind.feed_unreadable, f"Every frame so far was skipped. {remedy}")

    def _count_from_here(self) -> None:
        self._ticks_before, self._skipped_before = self._ticks(), self._skipped()

    def _skipped(self) -> int:
        return sum(self._skips.counts[reason] for reason in _UNREADABLE)

    def _report(self, kind: Kind, text: str, symbols: Iterable[str] = ()) -> None:
        self._problems.report(kind, self._record_error(text), symbols)

    def _record_error(self, text: str) -> str:
        self._health.last_error = redact(text)[:_LONGEST_ERROR]
        return self._health.last_error


class Reporter(FeedReporter):
    """Of a feed's WebSocket connections."""

    def __init__(self, feed: str, engine: Engine, health: FeedHealth):
        super().__init__(feed, health, engine.skips, lambda: engine.ticks)
        self._symbols = frozenset(engine.symbols)
        self._engine = engine
        self._remedy = ""
        self._checked: set[str] = set()
        self._silent: set[str] = set()
        self._noticed: dict[Hashable, set[Hashable]] = {}

    def connected(self, symbols: Sequence[str], seconds_to_go: float) -> None:
        self.has_connected = True
        self._health.connected += 1
        if self._health.connected >= self._health.connections:
            self._problems.report(Kind.feed_disconnected, None)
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
        self._count_from_here()

    def retrying(self, error: FeedError, seconds: float) -> None:
        self._health.reconnects += 1
        text = self._record_error(str(error))
        self._problems.report(Kind.feed_disconnected, f"{text} Trying again in {seconds:.1f} s.")

    def stopped(self, error: FatalFeedError) -> FatalFeedError:
        """The same error, with no secret in it, for the caller to raise."""
        self._health.stopped = True
        return FatalFeedError(self._record_error(str(error)))

    def warn(self, text: str) -> None:
        """Report an error that the connection survives."""
        self._report(Kind.venue_warning, text)

    def notice(self, family: Hashable, kind: Hashable, text: str) -> None:
        """Log this, unless the feed has logged one of its kind, or many of its family.

        Each family has its own limit, or the answers for many symbols would hide all news.
        """
        if family not in self._noticed and len(self._noticed) >= _MOST_FAMILIES:
            return
        kinds = self._noticed.setdefault(family, set())
        if kind not in kinds and len(kinds) < _MOST_KINDS_IN_A_FAMILY:
            kinds.add(kind)
            log.info("%s: %s", self._feed, redact(text)[:_LONGEST_ERROR])

    def internal_error(self, symbols: Sequence[str], error: Exception) -> None:
        """A bug of ours cost a frame, which may have held the day's low or high."""
        self._engine.skips.add("internal_error")
        self.mark_today(symbols)
        text = self._record_error(f"A bug in intgarch cost a frame: {error!r}. Please report it.")
        self._problems.about(part=type(error).__name__).report(
            Kind.internal_error, text, cause=error
        )

    def refuse(self, symbols: Iterable[str], remedy: str) -> None:
        """Report symbols that the venue lacks. Raises `FatalFeedError` if it lacks them all."""
        refused = self._health.refused_symbols
        named = self._symbols.intersection(symbols)
        self.mark_today(named - refused)
        refused.update(named)
        if refused >= self._symbols:
            raise FatalFeedError(f"The venue does not have {listed(sorted(refused))}. {remedy}")
        if named:
            self._remedy = remedy
            self._report_refused()

    def accept(self, symbols: Iterable[str]) -> None:
        """Report symbols that the venue has, even if it refused them earlier."""
        if back := self._health.refused_symbols.intersection(symbols):
            self._health.refused_symbols -= back
            self.mark_today(back)
            self._report_refused()

    def warn_of_silent_symbols(self, symbols: Sequence[str]) -> None:
        """Most venues ignore a name that they do not know. One tick clears a symbol for good."""
        doubted = self._silent | (set(symbols) - self._checked)
        self._checked.update(symbols)
        self._report_silent(doubted)

    def check_readable(self) -> None:
        super().check_readable()
        if self._silent:
            self._report_silent(self._silent)

    def _report_silent(self, doubted: set[str]) -> None:
        doubted = doubted - self._health.refused_symbols
        self._silent = {each for each in doubted if not self._engine.latest_bar(each)}
        self._report_symbols(
            Kind.symbols_silent, self._silent, "No tick has come for", "Check the spelling."
        )

    def _report_refused(self) -> None:
        refused, remedy = self._health.refused_symbols, f"{self._remedy} The others carry on."
        self._report_symbols(Kind.symbols_refused, refused, "The venue does not have", remedy)

    def _report_symbols(self, kind: Kind, symbols: set[str], cause: str, remedy: str) -> None:
        if symbols:
            self._report(kind, f"{cause} {listed(sorted(symbols))}. {remedy}", symbols)
        else:
            self._problems.report(kind, None)

    def mark_today(self, symbols: Iterable[str]) -> None:
        """Any amount of these symbols' open day may have been lost."""
        now = self._engine.now()
        self._engine.missed(symbols, now, now)
