"""A clock that follows the ticks' own stamps, for feeds that may lag or replay the past.

A tick that would make the clock leap waits until others confirm it. It is refused if the feed
carries on from the old time first.
"""

from collections.abc import Callable, Collection

from intgarch.market.guard import Print
from intgarch.units import DAY, HOUR, MINUTE, SECOND

LONGEST_LEAP = 10 * DAY
MOST_AHEAD_OF_WALL = 5 * MINUTE

_WAIT_FOR_CONTRADICTION = 5 * SECOND
_TICKS_FOR_A_FUTURE_DAY = 20
_TICKS_TO_SHOW_A_PACE = 3
_MOST_WAITING = 1000

Tick = tuple[str, Print]


class EventClock:
    """If it is `live`, the engine refuses stamps from the future as it does on the wall clock."""

    def __init__(self, live: bool = False) -> None:
        self.live = live
        self.time = 0
        """The latest stamp on the slow path. `Intake.now` adds those of the fast path."""
        self.waiting: dict[Tick, None] = {}
        """The ticks of a leap that is not yet confirmed, in order of arrival."""
        self._waiting_since: int | None = None

    def is_leap(self, time: int, wall: int) -> bool:
        present = wall + MOST_AHEAD_OF_WALL
        # A feed that has so far kept behind the wall clock is not expected to overtake it.
        overtakes = not self.live and self.time <= present < time
        return overtakes or 0 < self.time < time - LONGEST_LEAP

    def hold(self, tick: Tick, wall: int) -> list[Tick]:
        """Keep a tick that leaps. Returns the ticks to refuse, which may be this one."""
        time = tick[1].time
        agrees = self.waiting and abs(time - next(reversed(self.waiting))[1].time) <= LONGEST_LEAP
        # A feed with no past may start at any time, as a simulation does.
        is_too_far = self.time and time > max(wall, self.time) + LONGEST_LEAP
        if tick in self.waiting or (is_too_far and not agrees):
            return [tick]
        refused = [] if agrees else self.take_waiting()
        self.waiting[tick] = None
        return refused

    def is_confirmed(self, wall: int, trading: Callable[[], Collection[str]]) -> bool:
        """Whether to follow the waiting ticks. `trading` gives the symbols that traded lately."""
        first, count = next(iter(self.waiting))[1].time, len(self.waiting)
        if self._waiting_since is None:
            self._waiting_since = wall
        if count >= _MOST_WAITING or not self.is_leap(first, wall):
            return True
        waited = wall - self._waiting_since
        simulated = self._outruns_real_time(waited)
        if count < (2 if first <= wall + DAY or simulated else _TICKS_FOR_A_FUTURE_DAY):
            return False
        if waited >= _WAIT_FOR_CONTRADICTION and (first <= wall or (simulated and not self.time)):
            return True
        leapt = {symbol for symbol, _ in self.waiting}
        return 2 * len(leapt) > len(leapt.union(trading()))

    def take_waiting(self) -> list[Tick]:
        ticks, self.waiting, self._waiting_since = list(self.waiting), {}, None
        return ticks

    def _outruns_real_time(self, waited: int) -> bool:
        """Whether the waiting ticks are a simulation's. A wrong clock still runs at its pace."""
        first, last = next(iter(self.waiting))[1].time, next(reversed(self.waiting))[1].time
        return len(self.waiting) >= _TICKS_TO_SHOW_A_PACE and last - first > waited + HOUR
