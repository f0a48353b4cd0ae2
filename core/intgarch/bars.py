"""Bars: each day's low, high and close."""

from dataclasses import dataclass, replace
from datetime import date
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from intgarch.calendars import Calendar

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
        return replace(
            self,
            day=self.day[rows],
            low=self.low[rows],
            high=self.high[rows],
            close=self.close[rows],
            partial=self.partial[rows],
        )

    @cached_property
    def spans(self) -> NDArray[np.int64]:
        """The trading days that each interval return covers, so one fewer than there are bars."""
        return self.calendar.spans(self.day)
