"""The bad-print guard: a print far from the market waits until other trades confirm it."""

import math
from collections.abc import Callable
from typing import NamedTuple

from intgarch.units import SECOND

BAND = 1.005
WINDOW = 2 * SECOND
WITNESSES = 3
MAX_HELD = 64


class Print(NamedTuple):
    price: float
    time: int
    sequence: int


class Guard:
    """One symbol's guard. Prices from `floor` to `ceiling` need not be shown to it."""

    def __init__(self, on_drop: Callable[[Print], None]) -> None:
        self.floor, self.ceiling = math.inf, -math.inf
        self._on_drop = on_drop
        self._held: dict[Print, tuple[set[Print], set[Print]]] = {}

    @property
    def held(self) -> list[Print]:
        return list(self._held)

    def review(self, tick: Print, last: Print | None) -> list[Print]:
        """Judge a tick, given its day's latest accepted print. Returns the prints now accepted."""
        if self.floor <= tick.price <= self.ceiling:
            return [tick]
        accepted = self.release(tick.time)
        for suspect, (backing, against) in list(self._held.items()):
            if tick != suspect and abs(tick.time - suspect.time) <= WINDOW:
                (backing if _near(tick, suspect) else against).add(tick)
                if len(backing) >= WITNESSES:
                    accepted.append(suspect)
                    del self._held[suspect]
                elif len(against) >= 4 * WITNESSES:
                    self._on_drop(suspect)
                    del self._held[suspect]
        if len(self._held) >= MAX_HELD or any(_near(tick, p) for p in [last, *accepted] if p):
            accepted.append(tick)
            self.floor, self.ceiling = tick.price / BAND, tick.price * BAND
        else:
            self._held.setdefault(tick, (set(), set()))
        if self._held:
            self.floor, self.ceiling = math.inf, -math.inf
        return accepted

    def release(self, now: int) -> list[Print]:
        """Accept the prints that have waited long enough."""
        due = [suspect for suspect in self._held if suspect.time + WINDOW < now]
        for suspect in due:
            del self._held[suspect]
        return due

    def flush(self) -> list[Print]:
        """Settle every held print, because the day or the file has ended."""
        return self.release(2**63)


def _near(one: Print, other: Print) -> bool:
    return other.price / BAND <= one.price <= other.price * BAND
