"""Stored bars: rows of fixed width, so that a close appends one and a refit reads all at once."""

import math
import struct
from collections.abc import Mapping, Sequence
from datetime import date
from enum import IntEnum
from typing import Any

import numpy as np
from numpy.typing import NDArray

from intgarch.market.bars import Bar, Bars
from intgarch.market.calendars import Calendar
from intgarch.units import day_number
from intgarch_stream.ledger.events import Schedule, events_of
from intgarch_stream.ledger.formats import ROW

Rows = NDArray[Any]

PRICES = ("low", "high", "close")

_STEPS = 250
# One `ROW`. A close packs a single row, for which numpy is several times slower.
_ONE_ROW = struct.Struct("<idddqBB")


class Source(IntEnum):
    """Where a bar came from. Ticks can change only a bar that was made of ticks."""

    TICKS = 0
    FILE = 1
    VENUE = 2


def missed_code(partial: bool, missed: float | None = None) -> int:
    """A row's `missed`: 0 if whole, 1 if the share is unknown, else 1 + the share in 250ths."""
    if not partial or missed is None:
        return int(partial)
    return 1 + min(max(math.ceil(missed * _STEPS - 1e-9), 1), _STEPS)


def missed_share(code: int) -> float | None:
    return (code - 1) / _STEPS if code > 1 else None


def as_stored(bar: Bar) -> Bar:
    """The bar with its missed share rounded up, as its row holds it."""
    if bar.missed is None:
        return bar
    return bar._replace(missed=missed_share(missed_code(bar.partial, bar.missed)))


def pack(bar: Bar, source: Source, close_time: int = 0) -> bytes:
    close = math.nan if bar.close is None else bar.close
    row = day_number(bar.day), bar.low, bar.high, close, close_time, source
    return _ONE_ROW.pack(*row, missed_code(bar.partial, bar.missed))


def unpack(packed: bytes) -> Rows:
    return np.frombuffer(packed, ROW)


def from_candles(candles: Sequence[Bar]) -> Rows:
    by_day = {bar.day: bar for bar in candles if 0 < bar.low <= bar.high < math.inf}
    return unpack(b"".join(pack(by_day[day], Source.VENUE) for day in sorted(by_day)))


def from_bars(bars: Bars, source: Source) -> Rows:
    rows = np.zeros(len(bars), ROW)
    rows["day"] = bars.day.astype(np.int32)
    rows["low"], rows["high"], rows["close"] = bars.low, bars.high, bars.close
    for at in np.flatnonzero(bars.partial).tolist():
        rows["missed"][at] = missed_code(True, bars.full_bar(at).missed)
    # A partial bar counts as made of ticks, so that more ticks can still widen it.
    rows["source"] = np.where(bars.partial, Source.TICKS, source)
    return rows


def to_bars(
    rows: Rows,
    symbol: str,
    calendar: Calendar,
    splits: Mapping[date, float],
    schedule: Schedule | None = None,
) -> Bars:
    """`splits` are the record's. A ratio of 1 among them marks that day's jump as real."""
    low, high, close = (rows[name].copy() for name in PRICES)
    days, code = rows["day"].astype("datetime64[D]"), rows["missed"]
    missed = np.where(code > 1, (code - 1.0) / _STEPS, np.nan)
    real = np.isin(rows["day"], [day_number(day) for day, ratio in splits.items() if ratio == 1])
    columns = days, low, high, close, code > 0
    return Bars(
        symbol, calendar, *columns, missed=missed, real_jump=real, events=events_of(schedule)
    )


def days_of(rows: Rows) -> list[date]:
    days: list[date] = rows["day"].astype("datetime64[D]").tolist()
    return days


def same_bars(left: Rows, right: Rows) -> bool:
    """Whether a forecast would be the same from both, wherever their bars came from."""
    return all(
        np.array_equal(left[name], right[name], equal_nan=name == "close")
        for name in ("day", *PRICES, "missed")
    )


def overlay(stored: Rows, new: Rows) -> Rows:
    """Put each new row in its place, except that a partial bar never replaces a whole one."""
    at = np.searchsorted(stored["day"], new["day"])
    known = at < len(stored)
    known[known] = stored["day"][at[known]] == new["day"][known]
    old, rival = stored[at[known]], new[known]
    wins = (old["missed"] > 0) | (rival["missed"] == 0)
    merged = stored.copy()
    merged[at[known][wins]] = rival[wins]
    return np.insert(merged, at[~known], new[~known])
