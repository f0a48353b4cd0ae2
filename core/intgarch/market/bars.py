"""Bars: each day's low, high and close."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from datetime import date, datetime
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from intgarch.errors import InputError
from intgarch.market.calendars import Calendar
from intgarch.market.day_table import DayTable
from intgarch.market.events import Events

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]
Mask = NDArray[np.bool_]


class Bar(NamedTuple):
    """One day that traded. If it traded at one price only, its low equals its high."""

    day: date
    low: float
    high: float
    close: float | None = None
    partial: bool = False
    """Part of the day was missed, so its range is a lower bound."""
    missed: float | None = None
    """The share of a partial day that was missed, from 0 to 1, or None if that is unknown."""
    real_jump: bool = False
    """The price jumped into this day, and the jump is known not to be a split."""


class PlainBar(NamedTuple):
    """What `Bars.bar` gives. Programs unpack its five fields, so it cannot gain another."""

    day: date
    low: float
    high: float
    close: float | None = None
    partial: bool = False


_COLUMNS = Bar._fields


@dataclass(frozen=True, eq=False)
class Bars(DayTable):
    """One symbol's bars as columns: oldest first, one a day, `0 < low <= high`.

    The columns are the fields of `Bar`, with NaN for None. The readers check all this; the
    constructor trusts its caller.
    """

    symbol: str
    calendar: Calendar
    day: NDArray[np.datetime64]
    low: Floats
    high: Floats
    close: Floats
    partial: Mask
    missed: Floats = field(default_factory=lambda: np.zeros(0), kw_only=True)
    real_jump: Mask = field(default_factory=lambda: np.zeros(0, np.bool_), kw_only=True)
    events: Events = field(default=(), kw_only=True)
    """The symbol's dated events, past and future. A slice of the bars keeps them all."""
    splits: tuple[tuple[date, float], ...] = field(default=(), kw_only=True)
    """The splits that the source showed, with their ratios. The prices allow for them already."""
    adjustments: tuple[tuple[date, float], ...] = field(default=(), kw_only=True)
    """The same for the dividends and rolls that the reader took out. They change no share count."""
    last_time: int | None = field(default=None, kw_only=True)
    """If the source had ticks or intraday bars, the stamp of its last, in nanoseconds."""

    def __post_init__(self) -> None:
        # A caller may leave these two columns out, or replace all the others with new days.
        for name, default in ("missed", np.nan), ("real_jump", False):
            if len(getattr(self, name)) != len(self):
                object.__setattr__(self, name, np.full(len(self), default))

    def __len__(self) -> int:
        return len(self.day)

    def bar(self, index: int) -> PlainBar:
        return PlainBar(*self.full_bar(index)[:5])

    def full_bar(self, index: int) -> Bar:
        """One day, with all that the models need to know of it."""
        day, low, high, close, partial, missed, real_jump = (
            getattr(self, name).item(index) for name in _COLUMNS
        )
        close = None if math.isnan(close) else float(close)
        missed = None if math.isnan(missed) or not partial else missed
        return Bar(day, float(low), float(high), close, bool(partial), missed, bool(real_jump))

    def __getitem__(self, rows: slice | Mask) -> Self:
        if isinstance(rows, int | np.integer):
            raise TypeError("Bars take a slice or a mask. For one day, call bar(index).")
        return replace(self, **{name: getattr(self, name)[rows] for name in _COLUMNS})

    def between(self, first: date | str | None = None, last: date | str | None = None) -> Self:
        """The bars from `first` to `last`, both included. `None` leaves that end open."""
        start = np.datetime64(date.min if first is None else to_day(first))
        end = np.datetime64(date.max if last is None else to_day(last))
        return self[(self.day >= start) & (self.day <= end)]

    def __repr__(self) -> str:
        days = f" from {self.day[0]} to {self.day[-1]}" if len(self) else ""
        return f"<Bars of {self.symbol!r}: {len(self)}{days}, calendar {self.calendar.name}>"

    def _columns(self) -> dict[str, NDArray[Any]]:
        columns = {name: getattr(self, name) for name in _COLUMNS}
        return {"symbol": np.full(len(self), self.symbol), **columns}

    @cached_property
    def spans(self) -> Integers:
        """The trading days that each interval return covers, so one fewer than there are bars."""
        return self.calendar.spans(self.day)


def checked(bars: Bars) -> Bars:
    """The bars, or an `InputError` that names the first row that breaks the rules of `Bars`."""
    valid = (bars.low > 0) & (bars.low <= bars.high) & np.isfinite(bars.high)
    valid &= ~((bars.close <= 0) | np.isinf(bars.close))
    valid[1:] &= bars.day[1:] > bars.day[:-1]
    if not valid.all():
        row = int(valid.argmin())
        raise InputError(
            f"Row {row} ({bars.day[row]}) of {bars.symbol} is out of order, or lacks "
            "0 < low <= high and a close above 0. Make bars with to_bars, which cleans them."
        )
    return bars


def overlaid(like: Bars, parts: Sequence[Bars]) -> Bars:
    """`like`, with the days of all the `parts`. A day is taken from the first part that has it."""
    columns = {name: np.concatenate([getattr(each, name) for each in parts]) for name in _COLUMNS}
    rows = np.unique(columns["day"], return_index=True)[1]
    kept: dict[str, Any] = {name: each[rows] for name, each in columns.items()}
    return replace(like, **kept)


def to_day(day: date | str | np.datetime64) -> date:
    """A plain date from a date, a timestamp or `YYYY-MM-DD`."""
    try:
        return datetime.fromisoformat(str(day)).date()
    except ValueError:
        raise InputError(f"{day!r} is not a day. Write it as 2024-12-31.") from None
