"""Running the bad-print guard over a file's ticks, exactly as the service's engine does."""

import logging
import math
from collections.abc import Iterable, Iterator
from operator import attrgetter

import numpy as np
import polars as pl

from intgarch.files.prices.intraday.day_assignment import DayAssigner
from intgarch.market.bars import Floats, Integers
from intgarch.market.guard import Guard, Print
from intgarch.market.ticks import AUCTION_SEQUENCE, GRACE
from intgarch.units import day_number, to_datetime

log = logging.getLogger(__name__)

_BAD_PRINT = "a bad print, which --no-guard would keep"
_IN_TIME_ORDER = attrgetter("time", "sequence", "price")
_SCHEMA = pl.Schema({"symbol": str, "day": pl.Int32, "close": float, "time": int, "sequence": int})


def accepted_ticks(spans: Iterable[pl.DataFrame], assigner: DayAssigner) -> Iterator[pl.DataFrame]:
    """The ticks that the guard accepts, from a `TickSorter`'s spans."""
    guards: dict[str, _SymbolGuard] = {}
    for ticks in spans:
        time, sequence, price = (ticks[name].to_numpy() for name in ("time", "sequence", "close"))
        passed, start = np.ones(ticks.height, bool), 0
        for length, symbol in ticks["symbol"].rle().struct.unnest().iter_rows():
            if symbol not in guards:
                guards[symbol] = _SymbolGuard(symbol, assigner)
            own = slice(start, start + length)
            passed[own][guards[symbol].add(price[own], time[own], sequence[own])] = False
            start = own.stop
        yield ticks.filter(passed)
        yield _reviewed(guards.values())
    for guard in guards.values():
        guard.finish()
    yield _reviewed(guards.values())


def _reviewed(guards: Iterable["_SymbolGuard"]) -> pl.DataFrame:
    return pl.DataFrame([row for each in guards for row in each.drain()], _SCHEMA, orient="row")


class _SymbolGuard:
    def __init__(self, symbol: str, assigner: DayAssigner) -> None:
        self._symbol, self._calendar = symbol, assigner.calendars[symbol].possible_days
        self._guard = Guard(lambda tick: assigner.count_skipped([tick.sequence], _BAD_PRINT))
        self._next_close = (
            self._calendar.day_at(assigner.first_times[assigner.calendars[symbol]]).end + GRACE
        )
        self._day_start = self._bell = 0
        self._last: Print | None = None
        """The latest accepted print."""
        self._accepted: list[Print] = []

    def add(self, price: Floats, time: Integers, sequence: Integers) -> list[int]:
        """Take the next ticks, and return the positions of those that the guard must judge.

        `drain` returns those that the guard then accepts, now or later.
        """
        reviewed, start = [], 0
        while start < len(time):
            end = int(np.searchsorted(time, self._advance(int(time[start]))))
            shown = self._scan(price[start:end], time[start:end], sequence[start:end])
            reviewed += [start + at for at in shown]
            start = end
        return reviewed

    def finish(self) -> None:
        self._take(self._guard.flush())
        for tick, market, _ in self._guard.doubts:
            self._take([tick])
            log.warning(
                "%s: its last print, %g at %s, is far from the %g before it. No trade follows, as "
                "in a halt, so it is kept. If it is wrong, delete its row.",
                self._symbol,
                tick.price,
                f"{to_datetime(tick.time):%Y-%m-%d %H:%M:%S} UTC",
                market,
            )

    def drain(self) -> list[tuple[str, int, float, int, int]]:
        accepted, self._accepted = self._accepted, []
        day_at = self._calendar.day_at
        return [(self._symbol, day_number(day_at(each.time).day), *each) for each in accepted]

    def _advance(self, now: int) -> int:
        """Close the days that have ended, and return when a day next ends or closes."""
        if now >= self._next_close:
            still_open = self._calendar.day_at(now - GRACE)
            overdue = any(each.time < still_open.start for each in self._guard.held)
            self._take(self._guard.flush() if overdue else self._guard.release(now - GRACE))
            self._next_close = still_open.end + GRACE
        today = self._calendar.day_at(now)
        self._day_start, self._bell = today.start, today.bell
        return min(today.end, self._next_close)

    def _scan(self, price: Floats, time: Integers, sequence: Integers) -> list[int]:
        """Review the ticks that lie outside the guard's band, and return their positions."""

        def tick(at: int) -> Print:
            return Print(price.item(at), time.item(at), sequence.item(at))

        guard, shown, passed = self._guard, [], -1
        floor, ceiling = guard.floor, guard.ceiling
        # A closing print is accepted without review. NaN marks it, because NaN is in no band.
        for at, each in enumerate(np.where(sequence >= AUCTION_SEQUENCE, math.nan, price).tolist()):
            if floor <= each <= ceiling:
                passed = at
                continue
            if passed == at - 1 >= 0:
                self._note(tick(passed))
            last = self._last if self._last and self._last.time >= self._day_start else None
            if math.isnan(each):
                self._take(guard.trust(tick(at), self._bell))
            else:
                self._take(guard.review(tick(at), last, self._bell))
            floor, ceiling = guard.floor, guard.ceiling
            shown.append(at)
        if passed >= 0:
            self._note(tick(passed))
        return shown

    def _take(self, accepted: list[Print]) -> None:
        self._accepted += accepted
        for each in accepted:
            self._note(each)

    def _note(self, tick: Print) -> None:
        self._last = max(tick, self._last or tick, key=_IN_TIME_ORDER)
