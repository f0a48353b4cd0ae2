"""A clock that follows the ticks' own stamps, for feeds that may lag or replay the past."""

from collections.abc import Callable

from intgarch.market.guard import Print
from intgarch.units import DAY, MINUTE
from intgarch_stream.skips import Skips

LONGEST_LEAP = 10 * DAY
"""A tick that would move the clock further than this waits for a second one."""

_MOST_AHEAD_OF_WALL = 5 * MINUTE


class EventClock:
    def __init__(self, wall: Callable[[], int], live: bool = False) -> None:
        self.live = live
        """Whether stamps that are ahead of the wall clock are refused."""
        self.time = 0
        """The latest stamp on the slow path. `Intake.now` adds those of the fast path."""
        self.leap: tuple[str, Print] | None = None
        """A tick from far ahead, which waits for another to confirm it."""
        self._wall = wall

    def believe(self, symbol: str, tick: Print, skips: Skips) -> list[tuple[str, Print]]:
        """The ticks to follow now: this one, none, or the leap that it confirms and then itself."""
        leap, self.leap, this = self.leap, None, (symbol, tick)
        if tick.time > self._furthest_believable():
            if leap and leap != this and abs(tick.time - leap[1].time) <= LONGEST_LEAP:
                return [leap, this]
            self.leap = this
        if leap is not None:
            skips.add("future", leap)
        return [] if self.leap else [this]

    def _furthest_believable(self) -> int:
        """A feed that has so far kept behind the wall clock is not expected to overtake it."""
        present = self._wall() + _MOST_AHEAD_OF_WALL
        if self.time > present:
            return self.time + LONGEST_LEAP
        return min(present, self.time + LONGEST_LEAP) if self.time else present
