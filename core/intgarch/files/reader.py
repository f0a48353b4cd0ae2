"""From paths to bars."""

import logging
import sys
from collections.abc import Iterable
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import polars as pl
from numpy.typing import NDArray

from intgarch.bars import Bars, Floats
from intgarch.calendars import Calendar, get_calendar, guess_calendar
from intgarch.errors import InputError
from intgarch.files.options import ReadOptions
from intgarch.files.splits import split_factors

log = logging.getLogger(__name__)

FilePath = str | PathLike[str]


class Prices(NamedTuple):
    """One symbol's prices within its days, in time order. `time` is in nanoseconds."""

    symbol: str
    calendar: Calendar
    time: NDArray[np.int64]
    price: Floats


def _frame(path: FilePath, options: ReadOptions) -> pl.DataFrame:
    try:
        raw = sys.stdin.buffer.read() if str(path) == "-" else Path(path).read_bytes()
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from None
    frame = pl.read_csv(raw, null_values="null", infer_schema_length=None, try_parse_dates=True)
    frame = frame.rename(lambda name: {"date": "day"}.get(name.lower(), name.lower()))
    if "symbol" not in frame.columns:
        name = options.symbol or Path(path).name.split(".")[0]
        return frame.with_columns(symbol=pl.lit(name))
    return frame.filter(pl.col("symbol") == options.symbol) if options.symbol else frame


def _calendar(symbol: str, options: ReadOptions) -> Calendar | None:
    return get_calendar(options.calendar) if options.calendar else options.calendar_of(symbol)


def read_many(paths: Iterable[FilePath], options: ReadOptions) -> list[Bars]:
    frame = pl.concat([_frame(path, options) for path in paths], how="diagonal_relaxed")
    if "time" in frame.columns:
        low, high, close = ["price"] * 3 if "price" in frame.columns else ["low", "high", "close"]
        frame = frame.group_by("symbol", day=pl.from_epoch("time", "ms").dt.date()).agg(
            low=pl.min(low), high=pl.max(high), close=pl.last(close)
        )
    found = []
    for (symbol,), rows in frame.filter(pl.col("high") > pl.col("low")).group_by("symbol"):
        rows = rows.sort("day")
        day = rows["day"].to_numpy()
        low_, high_, close_ = (rows[c].cast(pl.Float64).to_numpy() for c in ("low", "high", "close"))
        factor = np.ones(len(day))
        if "adj close" in rows.columns:
            factor = split_factors(close_, rows["adj close"].to_numpy())
        partial = rows.get_column("partial", default=pl.Series([False] * len(day))).to_numpy()
        calendar = _calendar(symbol, options) or guess_calendar(day)
        found.append(
            Bars(symbol, calendar, day, low_ * factor, high_ * factor, close_ * factor, partial)
        )
    return sorted(found, key=lambda bars: bars.symbol)


def read_all(path: FilePath, options: ReadOptions) -> list[Bars]:
    return read_many([path], options)


def read_bars(path: FilePath, **options: Any) -> Bars:
    found = read_all(path, ReadOptions(**options))
    if len(found) > 1:
        raise InputError(f"{path} holds {', '.join(bars.symbol for bars in found)}. Pick one.")
    return found[0]


def read_prices(path: FilePath, options: ReadOptions) -> list[Prices]:
    return [
        Prices(
            symbol,
            _calendar(symbol, options) or get_calendar("24/7"),
            rows["time"].to_numpy() * (10**9 if rows["time"][0] < 10**11 else 10**6),
            rows["price" if "price" in rows.columns else "close"].to_numpy(),
        )
        for (symbol,), rows in _frame(path, options).sort("time").group_by("symbol")
    ]
