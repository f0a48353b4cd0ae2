"""The days and prices in a frame, found by the names that files use."""

from collections.abc import Mapping
from datetime import datetime, timedelta
from typing import Any

import numpy as np

from intgarch.errors import InputError
from intgarch.files.column_names import by_role, role_of
from intgarch.files.daily.dating import trading_days
from intgarch.market.bars import Floats
from intgarch.market.calendars.base import Days

_ONE_SYMBOL = "Give one symbol at a time"
_EARLIEST, _LATEST = np.datetime64("1700"), np.datetime64("2200")


class FrameColumns:
    """A polars or pandas frame, or a mapping of columns, with its index as further columns."""

    def __init__(self, frame: Any) -> None:
        if hasattr(type(frame), "collect"):
            raise InputError("The frame is lazy. Call its collect() first.")
        keys = frame if isinstance(frame, Mapping) else getattr(frame, "columns", None)
        if keys is None:
            raise InputError(
                f"Cannot take bars from a {type(frame).__name__}. Give a polars or pandas frame "
                "with day, low, high and close, or read a file with intgarch.read_bars."
            )
        self._names, self._values = _plain_names(list(keys)), [frame[key] for key in keys]
        for role in ("low", "high"):
            self._check_one(role)
        self._levels = []
        if hasattr(getattr(frame, "index", None), "nlevels"):
            self._levels = [frame.index.get_level_values(at) for at in range(frame.index.nlevels)]
        self._names += [str(level.name) for level in self._levels]
        self._values += self._levels

    def symbol(self) -> str | None:
        """The symbol in a column or the index, if there is one."""
        for values in self._with_role("symbol")[:1]:
            symbols = sorted({each for each in values if isinstance(each, str) and each})
            if len(symbols) > 1:
                raise InputError(
                    f"The frame holds {symbols[0]} and {symbols[1]}. {_ONE_SYMBOL} or, if one is "
                    "the other's old name, drop that column."
                )
            return symbols[0] if symbols else None
        return None

    def days(self) -> Days:
        """The dates in the first column that has any: one called `day` may hold weekdays."""
        dated = [each for each in self._levels if np.asarray(each).dtype.kind in "MO"]
        refusals = []
        for values in (*self._with_role("date", "time"), *dated):
            try:
                return _days(values)
            except InputError as refusal:
                refusals.append(refusal)
        if refusals:
            raise refusals[0]
        raise InputError(
            "The frame has no days, and forecasts are dated. Add a column called day or date, or "
            "a DatetimeIndex."
        )

    def numbers(self, count: int, name: str, *fallbacks: str) -> Floats:
        """The column with this role, or else with one of `fallbacks`, or else all NaN."""
        found = self._with_role(name, *fallbacks)
        if not found:
            return np.full(count, np.nan)
        values = np.asarray(found[0])
        if values.shape != (count,):
            raise InputError(
                f"There are {count} days, but the column {name} has {values.size} values."
            )
        if values.dtype.kind in "fiub":
            return values.astype(np.float64)
        return np.array([_number(value, name, row) for row, value in enumerate(values.tolist())])

    def _with_role(self, *roles: str) -> list[Any]:
        return [self._values[at] for role in roles for at in by_role(self._names, role)]

    def _check_one(self, role: str) -> None:
        names = [self._names[at].casefold() for at in by_role(self._names, role)]
        if not names:
            raise InputError(
                f"There is no column called {role} among {', '.join(self._names) or 'none'}. "
                "The model needs each day's low and high; rename the columns that hold them."
            )
        if names.count(names[0]) > 1:
            raise InputError(
                f"Several columns are called {role}. {_ONE_SYMBOL}, as with "
                "frame.xs('SPY', axis=1, level='Ticker')."
            )


def _plain_names(keys: list[Any]) -> list[str]:
    """Of yfinance's two levels of names, the one with more roles, since LOW is a ticker too."""
    if not keys or not all(isinstance(key, tuple) for key in keys):
        return list(map(str, keys))

    def roles(names: list[str]) -> int:
        return len({found.role for found in map(role_of, names) if found})

    levels = [list(map(str, level)) for level in zip(*keys, strict=False)]
    return [name or first for name, first in zip(max(levels, key=roles), levels[0], strict=True)]


def _days(values: Any) -> Days:
    zoned = any(getattr(getattr(values, "dtype", None), each, None) for each in ("tz", "time_zone"))
    # numpy would move a zoned stamp to UTC, and so perhaps to another date.
    wall = np.asarray([] if zoned else values)
    offset = np.full(len(wall), np.nan)
    if wall.dtype.kind != "M" or np.isnat(wall).any():
        stamps = [_stamp(value, row) for row, value in enumerate(values)]
        wall = np.array([each.replace(tzinfo=None) for each in stamps], "datetime64[us]")
        offsets = (each.utcoffset() for each in stamps)
        offset = np.array([np.nan if each is None else each / timedelta(1) for each in offsets])
    for row in np.flatnonzero((wall < _EARLIEST) | (wall >= _LATEST))[:1]:
        raise InputError(f"Row {row} is dated {wall[row]}. Give years from 1700 to 2199.")
    nanoseconds = wall.astype("datetime64[ns]").astype(np.int64)
    return trading_days(nanoseconds, offset, "The frame").astype("datetime64[D]")


def _stamp(value: object, row: int) -> datetime:
    try:
        stamp = datetime.fromisoformat(str(value))
    except ValueError:
        stamp = None
    # `fromisoformat` would read some epochs as a date and a time with no separator.
    if stamp is None or (str(value).isdecimal() and len(str(value)) > len("20241231")):
        raise InputError(
            f"Row {row}: {value!r} is not a day. Convert the column to dates, as "
            "pandas.to_datetime does, or read the file with intgarch.read_bars."
        )
    return stamp


def _number(value: Any, name: str, row: int) -> float:
    try:
        if name == "split" and ":" in str(value):
            new, old = value.split(":")
            return float(new) / float(old)
        return np.nan if str(value) in ("None", "<NA>", "") else float(value)
    except (TypeError, ValueError, ArithmeticError):
        # These columns only add evidence, so a frame is usable without them.
        if name in ("open", "volume", "split", "divisor"):
            return np.nan
        raise InputError(
            f"Row {row} has the {name} {value!r}, which is not a number. Convert the column, or "
            "read the file with intgarch.read_bars."
        ) from None
