"""Stored bars: rows of fixed width, so that a close appends one and a refit reads all at once."""

import math
from collections.abc import Sequence
from enum import IntEnum
from typing import Any

import numpy as np
from numpy.typing import NDArray

from intgarch.market.bars import Bar, Bars
from intgarch.market.calendars import Calendar
from intgarch.units import day_number
from intgarch_stream.ledger.formats import ROW

Rows = NDArray[Any]

PRICES = ("low", "high", "close")


class Source(IntEnum):
    """Where a bar came from. Ticks can change only a bar that was made of ticks."""

    TICKS = 0
    FILE = 1
    VENUE = 2


def pack(bar: Bar, source: Source, close_time: int = 0) -> bytes:
    close = math.nan if bar.close is None else bar.close
    row = day_number(bar.day), bar.low, bar.high, close, close_time, source, bar.partial
    return np.array(row, ROW).tobytes()


def unpack(packed: bytes) -> Rows:
    return np.frombuffer(packed, ROW)


def from_candles(candles: Sequence[Bar]) -> Rows:
    by_day = {bar.day: bar for bar in candles if 0 < bar.low < bar.high < math.inf}
    return unpack(b"".join(pack(by_day[day], Source.VENUE) for day in sorted(by_day)))


def from_bars(bars: Bars, source: Source) -> Rows:
    rows = np.zeros(len(bars), ROW)
    rows["day"] = bars.day.astype(np.int32)
    rows["low"], rows["high"], rows["close"] = bars.low, bars.high, bars.close
    rows["partial"] = bars.partial
    # A partial bar counts as made of ticks, so that more ticks can still widen it.
    rows["source"] = np.where(bars.partial, Source.TICKS, source)
    return rows


def to_bars(rows: Rows, symbol: str, calendar: Calendar) -> Bars:
    low, high, close = (rows[name].copy() for name in PRICES)
    days = rows["day"].astype("datetime64[D]")
    return Bars(symbol, calendar, days, low, high, close, rows["partial"].copy())


def same_bars(left: Rows, right: Rows) -> bool:
    """Whether a forecast would be the same from both, wherever their bars came from."""
    return all(
        np.array_equal(left[name], right[name], equal_nan=name == "close")
        for name in ("day", *PRICES, "partial")
    )


def overlay(stored: Rows, new: Rows) -> Rows:
    """Put each new row in its place, except that a partial bar never replaces a whole one."""
    at = np.searchsorted(stored["day"], new["day"])
    known = at < len(stored)
    known[known] = stored["day"][at[known]] == new["day"][known]
    old, rival = stored[at[known]], new[known]
    wins = old["partial"] | ~rival["partial"]
    merged = stored.copy()
    merged[at[known][wins]] = rival[wins]
    return np.insert(merged, at[~known], new[~known])
