"""Showing a symbol's ticks to the bad-print guard, just when and how the service's engine does."""

import math
from collections.abc import Callable
from operator import attrgetter

import numpy as np
import polars as pl
from numpy.typing import NDArray

from intgarch.bars import Floats
from intgarch.calendars import Calendar
from intgarch.files.intraday.placing import AUCTION_SEQUENCE, day_number
from intgarch.guard import Guard, Print
from intgarch.units import SECOND

GRACE = 5 * SECOND
"""How long after its end a day is closed, and the prints still held are settled."""

_IN_TIME_ORDER = attrgetter("time", "sequence", "price")
_Integers = NDArray[np.int64]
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
        passed = np.ones(ticks.height, bool)
        start = 0
        while start < ticks.height:
            end = int(np.searchsorted(time, self._advance(int(time[start]))))
            reviewed = self._scan(price[start:end], time[start:end], sequence[start:end])
            passed[start:end][reviewed] = False
            start = end
        return pl.concat([ticks.select(list(_SCHEMA)).filter(passed), self._drain()])

    def finish(self) -> pl.DataFrame:
        self._take(self._guard.flush())
        return self._drain()

    def _advance(self, now: int) -> int:
        """Close the days that have ended, and return when a day next ends or closes."""
        if now >= self._next_close:
            still_open = self._calendar.day_at(now - GRACE)
            overdue = any(each.time < still_open.start for each in self._guard.held)
            self._take(self._guard.flush() if overdue else self._guard.release(now - GRACE))
            self._next_close = still_open.end + GRACE
        today = self._calendar.day_at(now)
        self._day_start = today.start
        return min(today.end, self._next_close)

    def _scan(self, price: Floats, time: _Integers, sequence: _Integers) -> list[int]:
        """Review the ticks that lie outside the guard's band, and return their positions."""

        def tick(at: int) -> Print:
            return Print(price.item(at), time.item(at), sequence.item(at))

        guard, shown, passed = self._guard, [], -1
        floor, ceiling = guard.floor, guard.ceiling
        # As NaN, a closing print is in no band. It is taken on trust.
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
        self._last = max(tick, self._last or tick, key=_IN_TIME_ORDER)

    def _drain(self) -> pl.DataFrame:
        reviewed, self._reviewed = self._reviewed, []
        rows = [
            (time, sequence, price, day_number(self._calendar.day_at(time).day))
            for price, time, sequence in reviewed
        ]
        return pl.DataFrame(rows, _SCHEMA, orient="row")
