"""Bars: each day's low, high and close."""

from dataclasses import dataclass, replace
from datetime import date, datetime
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from intgarch.errors import InputError
from intgarch.market.calendars import Calendar

Floats = NDArray[np.float64]


class Bar(NamedTuple):
    """One day. `partial` means that the feed missed part of it, so its range is a lower bound."""

    day: date
    low: float
    high: float
    close: float | None = None
    partial: bool = False


@dataclass(frozen=True, eq=False)
class Bars:
    """One symbol's bars as columns: oldest first, one a day, `0 < low < high`.

    A missing close is NaN. The readers check all this; the constructor trusts its caller.
    """

    symbol: str
    calendar: Calendar
    day: NDArray[np.datetime64]
    low: Floats
    high: Floats
    close: Floats
    partial: NDArray[np.bool_]

    def __len__(self) -> int:
        return len(self.day)

    def bar(self, index: int) -> Bar:
        close = float(self.close[index])
        return Bar(
            self.day[index].item(),
            float(self.low[index]),
            float(self.high[index]),
            None if np.isnan(close) else close,
            bool(self.partial[index]),
        )

    def __getitem__(self, rows: slice | NDArray[np.bool_]) -> Self:
        if isinstance(rows, int | np.integer):
            raise TypeError("Bars take a slice or a mask. For one day, call bar(index).")
        return replace(
            self,
            day=self.day[rows],
            low=self.low[rows],
            high=self.high[rows],
            close=self.close[rows],
            partial=self.partial[rows],
        )

    def between(self, first: date | str | None = None, last: date | str | None = None) -> Self:
        """The bars from `first` to `last`, both included. `None` leaves that end open."""
        start = np.datetime64(date.min if first is None else to_day(first))
        end = np.datetime64(date.max if last is None else to_day(last))
        return self[(self.day >= start) & (self.day <= end)]

    def __repr__(self) -> str:
        days = f" from {self.day[0]} to {self.day[-1]}" if len(self) else ""
        return f"<Bars of {self.symbol!r}: {len(self)}{days}, calendar {self.calendar.name}>"

    @cached_property
    def spans(self) -> NDArray[np.int64]:
        """The trading days that each interval return covers, so one fewer than there are bars."""
        return self.calendar.spans(self.day)


def checked(bars: Bars) -> Bars:
    """The bars, or an `InputError` that names the first row that breaks the rules of `Bars`."""
    valid = (bars.low > 0) & (bars.low < bars.high) & np.isfinite(bars.high)
    valid &= ~((bars.close <= 0) | np.isinf(bars.close))
    valid[1:] &= bars.day[1:] > bars.day[:-1]
    if not valid.all():
        row = int(valid.argmin())
        raise InputError(
            f"Row {row} ({bars.day[row]}) of {bars.symbol} is out of order, or lacks "
            "0 < low < high and a close above 0. Make bars with to_bars, which cleans them."
        )
    return bars


def to_day(day: date | str | np.datetime64) -> date:
    """A plain date from a date, a timestamp or `YYYY-MM-DD`."""
    try:
        return datetime.fromisoformat(str(day)).date()
    except ValueError:
        raise InputError(f"{day!r} is not a day. Write it as 2024-12-31.") from None
