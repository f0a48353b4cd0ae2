"""Checked bars from a polars or pandas frame, or a mapping of columns, importing neither."""

import logging
from collections.abc import Mapping
from datetime import date
from typing import Any

import numpy as np
from numpy.typing import NDArray

from intgarch.bars import Bars, Floats, to_day
from intgarch.calendars import Calendar, get_calendar, guess_calendar
from intgarch.calendars.base import Days
from intgarch.errors import InputError
from intgarch.files.splits import split_factors

log = logging.getLogger(__name__)

Mask = NDArray[np.bool_]
Price = Floats | float

_DAY_NAMES = ("day", "date", "datetime", "timestamp", "time")
_ROWS_NAMED = 3
# Vendors round, and some settle after the last trade, so a close may lie a little off the range.
_NEAR_RANGE, _FAR_FROM_RANGE = 1.005, 1.1
# Bars that are typically this many days apart are weekly or monthly.
_NOT_DAILY = 5


def to_bars(frame: Any, *, symbol: str = "series", calendar: Calendar | str | None = None) -> Bars:
    """Bars from the columns `day` (or `date`, or the index), `low`, `high` and perhaps `close`.

    Rows may come in any order. Those with no range are skipped and logged; a row that cannot be
    right is an `InputError`. Rows are counted from 0.

    >>> to_bars({"Date": ["2024-01-03", "2024-01-02"], "Low": [10, 9], "High": [12, 11]})
    <Bars of 'series': 2 from 2024-01-02 to 2024-01-03, calendar weekdays>
    """
    columns = _columns(frame)
    day = _days(columns, getattr(frame, "index", None))
    low, high, close, adjusted, partial = (
        _numbers(columns, name, len(day))
        for name in ("low", "high", "close", "adj close", "partial")
    )
    for name, prices in (("low", low), ("high", high), ("close", close)):
        for row in np.flatnonzero((prices <= 0) | np.isinf(prices))[:1]:
            raise InputError(
                f"Row {row} ({day[row]}) has the {name} {prices[row]:g}. The model takes "
                "logarithms, so prices must be finite and above 0. Correct or drop the row."
            )
    _log_rows("Skipped, as the low or high is missing", np.isnan(low + high), day)
    _log_rows("Skipped, as the high equals the low", high == low, day)
    _log_rows("Skipped, as the high is below the low", high < low, day)
    rows = _one_a_day(np.flatnonzero(high > low), day, np.array([low, high, close]))
    _check_daily(day, rows)
    close = _closes_in_range(day, low, high, close)

    factor = split_factors(close[rows], adjusted[rows])
    for index in np.flatnonzero(np.diff(factor)):
        log.warning(
            "Adjusted the prices before %s for a split or spin-off that Adj Close shows.",
            day[rows[index + 1]],
        )
    if isinstance(calendar, str):
        calendar = get_calendar(calendar)
    low, high, close = (each[rows] * factor for each in (low, high, close))
    calendar = calendar or guess_calendar(day[rows])
    return Bars(symbol, calendar, day[rows], low, high, close, partial[rows] > 0)


def _columns(frame: Any) -> dict[str, Any]:
    if hasattr(type(frame), "collect"):
        raise InputError("The frame is lazy. Call its collect() first.")
    names = frame if isinstance(frame, Mapping) else getattr(frame, "columns", None)
    if names is None:
        raise InputError(
            f"Cannot take bars from a {type(frame).__name__}. Give a polars or pandas frame with "
            "day, low, high and close, or read a file with intgarch.read_bars."
        )
    columns: dict[str, Any] = {}
    for name in names:
        # yfinance names each column by a pair, such as ("Low", "SPY").
        for part in name if isinstance(name, tuple) else (name,):
            key = str(part).strip().lower().replace("_", " ")
            if key in columns and key in ("low", "high", "close"):
                raise InputError(f"Several columns are called {key}. Give one symbol at a time.")
            columns[key] = frame[name]
    for key in ("low", "high"):
        if key not in columns:
            raise InputError(
                f"There is no column called {key} among {', '.join(map(str, names)) or 'none'}. "
                "The model needs each day's low and high; rename the columns that hold them."
            )
    return columns


def _days(columns: dict[str, Any], index: Any) -> Days:
    values = next((columns[name] for name in _DAY_NAMES if name in columns), None)
    if values is None:
        if index is None or (len(index) and not isinstance(index[0], date | str)):
            raise InputError(
                "The frame has no days, and forecasts are dated. Add a column called day or date, "
                "or a DatetimeIndex."
            )
        values = index
    zoned = any(getattr(getattr(values, "dtype", None), each, None) for each in ("tz", "time_zone"))
    # numpy would move a zoned stamp to UTC, and so perhaps to another date.
    if not zoned and (stamps := np.asarray(values)).dtype.kind == "M":
        if not np.isnat(stamps).any():
            return stamps.astype("datetime64[D]")
        values = stamps
    days = []
    for row, value in enumerate(values):
        try:
            days.append(to_day(value))
        except InputError as error:
            raise InputError(f"Row {row}: {error}") from None
    return np.array(days, dtype="datetime64[D]")


def _numbers(columns: dict[str, Any], name: str, count: int) -> Floats:
    if name not in columns:
        return np.full(count, np.nan)
    values = np.asarray(columns[name])
    if values.shape != (count,):
        raise InputError(f"There are {count} days, but the column {name} has {values.size} values.")
    if values.dtype.kind in "fiub":
        return values.astype(np.float64)
    numbers = np.full(count, np.nan)
    for row, value in enumerate(values.tolist()):
        try:
            numbers[row] = np.nan if str(value) in ("None", "<NA>", "") else float(value)
        except (TypeError, ValueError):
            raise InputError(
                f"Row {row} has the {name} {value!r}, which is not a number. Convert the column, "
                "or read the file with intgarch.read_bars."
            ) from None
    return numbers


def _one_a_day(rows: NDArray[np.intp], day: Days, prices: Floats) -> NDArray[np.intp]:
    """The rows in order of their days, without exact repeats."""
    rows = rows[np.argsort(day[rows], kind="stable")]
    repeats = np.flatnonzero(day[rows][1:] == day[rows][:-1])
    for first, second in zip(rows[repeats], rows[repeats + 1], strict=True):
        if not np.array_equal(prices[:, first], prices[:, second], equal_nan=True):
            raise InputError(
                f"Rows {first} and {second} give different prices for {day[first]}. Keep one row "
                "a day, of one symbol."
            )
    repeated = np.isin(np.arange(len(day)), rows[repeats + 1])
    _log_rows("Skipped, as they repeat another", repeated, day)
    return np.delete(rows, repeats + 1)


def _check_daily(day: Days, rows: NDArray[np.intp]) -> None:
    if not len(rows):
        raise InputError(
            f"None of the {len(day)} rows has a high above its low, so the prices are flat, "
            "missing or swapped. Check that the low and high columns are the right ones."
        )
    apart = np.diff(np.unique(day)).astype(np.int64)
    if len(apart) > 1 and (usual := np.median(apart)) >= _NOT_DAILY:
        raise InputError(f"The rows are about {usual:.0f} days apart. The model needs daily bars.")


def off_range(low: Price, high: Price, close: Price, margin: float = _FAR_FROM_RANGE) -> Mask:
    """Whether a close is too far outside its day's range to belong to it."""
    return np.asarray((high > low) & ((close < low / margin) | (close > high * margin)))


def _closes_in_range(day: Days, low: Floats, high: Floats, close: Floats) -> Floats:
    outside = off_range(low, high, close, _NEAR_RANGE)
    if np.count_nonzero(outside) > max(_ROWS_NAMED, len(day) // 4):
        raise InputError(
            f"The close lies outside the day's range in {_name_rows(outside, day)}. Is it "
            "adjusted, while the low and high are not? Give all three on one basis."
        )
    stray = off_range(low, high, close)
    _log_rows("Close ignored, as it lies far outside the day's range", stray, day)
    return np.where(stray, np.nan, close)


def _log_rows(what: str, chosen: Mask, day: Days) -> None:
    if chosen.any():
        log.warning("%s: %s.", what, _name_rows(chosen, day))


def _name_rows(chosen: Mask, day: Days) -> str:
    rows = np.flatnonzero(chosen)
    named = ", ".join(f"{row} ({day[row]})" for row in rows[:_ROWS_NAMED])
    more = f" and {len(rows) - _ROWS_NAMED} more" if len(rows) > _ROWS_NAMED else ""
    return f"row{'s' * (len(rows) > 1)} {named}{more}"
