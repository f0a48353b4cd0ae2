"""How long a symbol usually pauses between trades, and so when it has gone silent.

Trades come in bursts, so silence is measured against the longest recent pause, and not the mean
one. That is learnt by looking now and then, which costs a tick nothing.
"""

from typing import NamedTuple

from intgarch.market.calendars import TradingDay
from intgarch.units import MINUTE, SECOND
from intgarch_stream.engine.running_bar import Gaps

_SHORTEST_SILENCE = 2 * MINUTE
_PAUSES_IN_A_SILENCE = 6
# A symbol is taken for a slow one until it has shown otherwise, and is not judged on a few trades.
_FIRST_PAUSE, _FEWEST_TICKS = 5 * MINUTE, 20
# The longest pause fades with each trade. Those within one step count as one, as in a burst.
_DECAY, _STEP = 0.99, 2 * SECOND
# Nearly always, the next trade comes within this many mean waits. No alert may wait for long.
_MEAN_WAITS_FOR_A_TRADE, _LONGEST_WAIT_FOR_A_TRADE = 8, 5 * MINUTE


class Halt(NamedTuple):
    """A symbol seems to have stopped trading `since` the stamp of its last print."""

    since: int
    is_silent: bool = False
    in_doubt: bool = False
    """That print was far from the market."""
    is_early: bool = False
    """At the symbol's pace, the trade that will settle the doubt is not overdue yet."""


class Pace:
    def __init__(self, pause: int | None = None) -> None:
        """`pause` is the `known_pause` of an earlier engine."""
        self.counted_from: tuple[int, int] | None = None
        """The stamp of the first tick that this engine took of the latest day, and its number."""
        self._pause = _FIRST_PAUSE if pause is None else pause
        self._ticks_needed = _FEWEST_TICKS if pause is None else 0
        self._ticks = self._last = self._quiet = 0
        """As of the last look: the count of ticks, the last one's stamp, and the wait since."""

    @property
    def known_pause(self) -> int | None:
        return self._pause if self._ticks >= self._ticks_needed else None

    def wait_for_a_trade(self, ticks: int, last: int) -> int:
        """How long after the `last` of so many ticks the next is overdue, by today's mean wait."""
        start, first = self.counted_from or (last, ticks)
        mean_wait = max(last - start, 0) // (ticks - first + 1)
        return min(_MEAN_WAITS_FOR_A_TRADE * mean_wait, _LONGEST_WAIT_FOR_A_TRADE)

    def silent_since(self, ticks: int) -> int | None:
        return self._last if ticks == self._ticks and self._is_silent() else None

    def look(self, day: TradingDay, gaps: Gaps | None, ticks: int, last: int, now: int) -> int:
        """Take the count of ticks and the stamp of the `last`. Returns a silence's length."""
        if (new := ticks - self._ticks) and self._last:
            passed = _heard(day, gaps, self._last, last)
            steps = min(new, max(passed / _STEP, 1))
            self._pause = max(int(self._pause * _DECAY**steps), passed // new, self._quiet)
        self._ticks, self._last, self._quiet = ticks, last, _heard(day, gaps, last, now)
        return self._quiet if self._is_silent() else 0

    def _is_silent(self) -> bool:
        is_long = self._quiet >= _SHORTEST_SILENCE and self.known_pause is not None
        return is_long and self._quiet >= _PAUSES_IN_A_SILENCE * self._pause


def _heard(day: TradingDay, gaps: Gaps | None, start: int, end: int) -> int:
    """The trading time between two moments, less what the feed missed."""
    return day.overlap(start, end) - (gaps.overlap(day, start, end) if gaps else 0)
