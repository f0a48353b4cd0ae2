"""Rows on days that the calendar has closed, which are kept only where they make a session."""

import logging
import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from datetime import date

import polars as pl

from intgarch.files.prices.intraday.day_assignment import DayAssigner, outside_hours
from intgarch.market.ticks import is_session, session_note, telling_minutes
from intgarch.units import DAY, MINUTE, to_datetime

log = logging.getLogger(__name__)

_TRADES_IN_A_BAR = 4


@dataclass
class _ClosedDay:
    """One symbol's rows of one closed day, which wait here until they make a session."""

    waiting: list[pl.DataFrame] = field(default_factory=list)
    minutes: tuple[int, ...] = ()
    low: float = math.inf
    high: float = 0
    confirmed: bool = False

    def add(self, rows: pl.DataFrame) -> list[pl.DataFrame]:
        """Return the rows that may now go on."""
        if self.confirmed:
            return [rows]
        self.waiting.append(rows)
        are_bars = "low" in rows.columns
        self.minutes = telling_minutes((*self.minutes, *(rows["time"] // MINUTE).unique()))
        self.low = min(self.low, rows["low" if are_bars else "close"].to_numpy().min())
        self.high = max(self.high, rows["high" if are_bars else "close"].to_numpy().max())
        if not is_session(self.minutes, self.low, self.high, _TRADES_IN_A_BAR if are_bars else 1):
            return []
        released, self.waiting, self.confirmed = self.waiting, [], True
        return released


def in_sessions(batches: Iterable[pl.DataFrame], assigner: DayAssigner) -> Iterator[pl.DataFrame]:
    """The rows of trading days, and of the closed days on which their symbol traded steadily."""
    closed: dict[tuple[str, date], _ClosedDay] = {}
    for rows in batches:
        if not assigner.closed_days:
            yield rows
            continue
        doubtful = rows["day"].is_in(list(assigner.closed_days))
        yield rows.filter(~doubtful)
        parts = rows.filter(doubtful).partition_by("symbol", "day", as_dict=True)
        for (symbol, number), part in parts.items():
            day = to_datetime(number * DAY).date()
            if assigner.calendars[symbol].trades_on(day):
                yield part
            else:
                yield from closed.setdefault((symbol, day), _ClosedDay()).add(part)
    sessions = sorted((day, symbol) for (symbol, day), each in closed.items() if each.confirmed)
    if sessions:
        (day, symbol), more = sessions[0], len(sessions) - 1
        others = f" The same goes for {more:,} more, the last on {sessions[-1][0]}." * bool(more)
        log.warning(session_note(symbol, day, assigner.calendars[symbol].name) + others)
    for (symbol, _), each in closed.items():
        for part in each.waiting:
            assigner.count_skipped(part["sequence"], outside_hours(assigner.calendars[symbol]))
