"""The problems that show in a feed's counts, its clocks and its log."""

from collections import Counter, deque
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager

from intgarch.units import SECOND
from intgarch_stream.chores import Chores
from intgarch_stream.engine import Engine
from intgarch_stream.logged import from_modules, warnings_logged
from intgarch_stream.problems import Kind
from intgarch_stream.skips import LOG_LINES, Reason, Skips

_ROUND_SECONDS = 0.5
_ROUNDS_REMEMBERED = 120
_REFUSALS: tuple[Reason, ...] = ("malformed", "bad_price", "bad_time", "future")
_MOST_REFUSALS, _LARGEST_SHARE_REFUSED = 10, 0.01
_LARGEST_SKEW = 5 * SECOND
_LOGGED_BY = {
    Kind.calendar_wrong: from_modules("intgarch.market.calendars", "intgarch_stream.engine.days"),
    Kind.ticks_lost: from_modules(
        "intgarch_stream.store.leases",
        "intgarch_stream.service.ingest.kafka.partition",
    ),
}


class FeedChecks:
    def __init__(
        self,
        chores: Chores,
        feed: str,
        skips: Skips,
        ticks: Callable[[], int],
        engines: Callable[[], Sequence[Engine]],
    ) -> None:
        self._chores, self._feed, self._skips = chores, feed, skips
        self._ticks, self._engines = ticks, engines
        self._problems = chores.problems.about(feed=feed)
        self._counts = deque([(0, Counter[Reason]())], _ROUNDS_REMEMBERED)
        """The feed's ticks and skips, as of each round in the last minute."""
        self._logged: dict[Kind, list[str]] = {}

    @contextmanager
    def listening(self) -> Iterator[None]:
        with ExitStack() as stack:
            for kind, wanted in _LOGGED_BY.items():
                self._logged[kind] = stack.enter_context(warnings_logged(wanted))
            yield

    async def run(self) -> None:
        await self._chores.run(self.check, _ROUND_SECONDS)

    async def check(self) -> None:
        self._check_skips()
        self._check_clocks()
        for kind, lines in self._logged.items():
            while lines:
                self._problems.report(kind, lines.pop(0))

    def _check_skips(self) -> None:
        problems, (ticks_before, skips_before) = self._problems, self._counts[0]
        if self._skips.counts["overflow"] > self._counts[-1][1]["overflow"]:
            problems.report(
                Kind.days_lost,
                "closed days were dropped, since too many were waiting for Redis. Unless the "
                "venue has their candles, `intgarch load` them from a file.",
            )
        self._counts.append((self._ticks(), self._skips.counts.copy()))
        ticks, skips = self._ticks() - ticks_before, self._skips.counts - skips_before
        refused = sum(skips[reason] for reason in _REFUSALS)
        is_many = refused > max(_MOST_REFUSALS, _LARGEST_SHARE_REFUSED * ticks)
        message = (
            "many ticks are refused, so days may be partial. Most often it has "
            f"{LOG_LINES[max(_REFUSALS, key=skips.__getitem__)]}. Compare the feed's `fields` "
            "with the examples in the log."
        )
        problems.report(Kind.ticks_refused, message if is_many else None)
        message = "the ticks of some symbols are skipped. Raise the feed's `max_symbols`."
        problems.report(Kind.too_many_symbols, message if skips["too_many_symbols"] else None)

    def _check_clocks(self) -> None:
        engines, feed = self._engines(), self._feed
        message = (
            f"{feed} has closed days that are still to come. Check the host's clock, and then run "
            f"`intgarch rewind {feed} DAY` with today's date."
        )
        is_stuck = any(engine.is_stuck_in_future() for engine in engines)
        self._problems.report(Kind.feed_in_future, message if is_stuck else None)
        leap = max((engine.leap for engine in engines), key=abs, default=0)
        message = (
            f"the host's clock has leapt {'ahead' if leap > 0 else 'back'}, and no day closes by "
            "it until that is confirmed. If the clock is wrong, set it right."
        )
        self._problems.report(Kind.clock_leapt, message if leap else None)
        # A fast clock cannot be told from a feed that is delayed on purpose.
        is_slow = not leap and any((engine.skew or 0) < -_LARGEST_SKEW for engine in engines)
        message = "the host's clock is behind the venue's, so days close late. Run NTP."
        self._problems.report(Kind.clock_slow, message if is_slow else None)
