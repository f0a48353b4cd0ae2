"""Showing a symbol's ticks to the bad-print guard, just when and how the service's engine does."""

import math
from collections.abc import Callable

import numpy as np
import polars as pl

from intgarch.calendars import Calendar
from intgarch.files.intraday.placing import AUCTION_SEQUENCE, day_number
from intgarch.guard import Guard, Print
from intgarch.units import SECOND

GRACE = 5 * SECOND
"""How long after its end a day is closed, and the prints still held are settled."""

_SCHEMA = {"time": pl.Int64, "sequence": pl.Int64, "close": pl.Float64, "day": pl.Int32}


class Screen:
    """`first_time` is that of the first tick of any symbol on the calendar."""

    def __init__(
        self, calendar: Calendar, first_time: int, on_drop: Callable[[Print], None]
    ) -> None:
        self._calendar = calendar
        self._guard = Guard(on_drop)
        self._next_close = calendar.day_at(first_time).end + GRACE
        self._day_start = 0
        self._last: Print | None = None
        """The latest accepted print."""
        self._reviewed: list[Print] = []

    def accept(self, ticks: pl.DataFrame) -> pl.DataFrame:
        """Take the next ticks in time order, and return those accepted, held ones included."""
        time, sequence, price = (ticks[name].to_numpy() for name in ("time", "sequence", "close"))
        unseen = np.ones(ticks.height, bool)
        start = 0
        while start < ticks.height:
            now = int(time[start])
            if now >= self._next_close:
                self._take(self._guard.flush())
                self._next_close = self._calendar.day_at(now - GRACE).end + GRACE
            today = self._calendar.day_at(now)
            self._day_start = today.start
            part = slice(start, int(np.searchsorted(time, min(today.end, self._next_close))))
            unseen[start + np.array(self._scan(price[part], time[part], sequence[part]), int)] = (
                False
            )
            start = part.stop
        return pl.concat([ticks.select(list(_SCHEMA)).filter(unseen), self._drain()])

    def finish(self) -> pl.DataFrame:
        self._take(self._guard.flush())
        return self._drain()

    def _scan(self, price: np.ndarray, time: np.ndarray, sequence: np.ndarray) -> list[int]:
        """Review the ticks that lie outside the guard's band, and return their positions."""

        def tick(at: int) -> Print:
            return Print(price.item(at), time.item(at), sequence.item(at))

        guard, shown, passed = self._guard, [], -1
        floor, ceiling = guard.floor, guard.ceiling
        for at, each in enumerate(np.where(sequence == AUCTION_SEQUENCE, math.nan, price).tolist()):
            if floor <= each <= ceiling:
                passed = at
                continue
            if passed == at - 1 >= 0:
                self._note(tick(passed))
            last = self._last if self._last and self._last.time >= self._day_start else None
            self._take([tick(at)] if math.isnan(each) else guard.review(tick(at), last))
            floor, ceiling = guard.floor, guard.ceiling
            shown.append(at)
        if passed >= 0:
            self._note(tick(passed))
        return shown

    def _take(self, accepted: list[Print]) -> None:
        self._reviewed += accepted
        for each in accepted:
            self._note(each)

    def _note(self, tick: Print) -> None:
        last = self._last
        if last is None or (tick.time, tick.sequence, tick.price) > (
            last.time,
            last.sequence,
            last.price,
        ):
            self._last = tick

    def _drain(self) -> pl.DataFrame:
        reviewed, self._reviewed = self._reviewed, []
        rows = [
            (time, sequence, price, day_number(self._calendar.day_at(time).day))
            for price, time, sequence in reviewed
        ]
        return pl.DataFrame(rows, _SCHEMA, orient="row")
