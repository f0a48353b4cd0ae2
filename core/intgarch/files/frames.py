"""Bars from a polars or pandas frame, or a mapping of columns. Neither library is imported."""

import logging
from typing import Any

import numpy as np

from intgarch.errors import InputError
from intgarch.files.daily.cleaning import WEEKLY_STEP, Cleaner, ConflictError, warn_of_wide_days
from intgarch.files.daily.closes import adjusted_closes
from intgarch.files.daily.rows import FLAGS, NUMBERS, DailyRows, Integers
from intgarch.files.frame_columns import FrameColumns
from intgarch.market.bars import Bars
from intgarch.market.calendars import Calendar, get_calendar
from intgarch.market.calendars.base import Days

log = logging.getLogger(__name__)

_ROWS_NAMED = 3


def to_bars(
    frame: Any, *, symbol: str | None = None, calendar: Calendar | str | None = None
) -> Bars:
    """Bars from the columns `day` (or `date`, or the index), `low`, `high` and perhaps `close`.

    Rows may come in any order, and are cleaned by the rules for files. Skipped rows are logged,
    counting from 0, and a row that cannot be right is an `InputError`.

    >>> to_bars({"Date": ["2024-01-03", "2024-01-02"], "Low": [10, 9], "High": [12, 11]})
    <Bars of 'series': 2 from 2024-01-02 to 2024-01-03, calendar weekdays>
    """
    columns = FrameColumns(frame)
    in_frame, day = columns.symbol(), columns.days()
    values: dict[str, Any] = {name: columns.numbers(len(day), name) for name in NUMBERS}
    values["close"] = columns.numbers(len(day), "close", "price")
    values["exported"] = np.isfinite(columns.numbers(len(day), "partial"))
    values |= {name: columns.numbers(len(day), name) > 0 for name in FLAGS}
    for name in ("open", "adj_close", "divisor"):
        values[name] = np.where(values[name] > 0, values[name], np.nan)
    rows = DailyRows.of(len(day), values | {"day": day})
    if isinstance(calendar, str):
        calendar = get_calendar(calendar)
    return _bars(symbol or in_frame or "series", rows, calendar, day)


def _bars(symbol: str, rows: DailyRows, calendar: Calendar | None, day: Days) -> Bars:
    """One symbol's bars. `day` has the days of the whole frame, to name its rows by."""
    _check(rows, day)
    cleaner = Cleaner(symbol, rows, logging.WARNING)
    try:
        bars = cleaner.bars(calendar)
    except ConflictError as conflict:
        first, second = conflict.positions
        raise InputError(
            f"Rows {first} and {second} give different prices for {day[first]}. Keep one row "
            "a day, of one symbol. For intraday rows, save a file and use intgarch.read_bars."
        ) from None
    for cause, positions in cleaner.skipped.items():
        log.warning("%s: skipped, %s: %s.", symbol, cause, _named(positions, day))
    if len(cleaner.closes_ignored):
        named = _named(cleaner.closes_ignored, day)
        log.warning("%s: close ignored, as it lies far outside the day's range: %s.", symbol, named)
    if np.isnan(rows.close).all():
        log.warning("%s has no closes, so return_volatility rests on its ranges alone.", symbol)
    warn_of_wide_days(bars)
    return bars


def _check(rows: DailyRows, day: Days) -> None:
    for name, prices in (("low", rows.low), ("high", rows.high), ("close", rows.close)):
        for at in np.flatnonzero((prices <= 0) | np.isinf(prices))[:1]:
            raise InputError(
                f"Row {rows.position[at]} ({rows.day[at]}) has the {name} {prices[at]:g}. The "
                "model takes logarithms, so prices must be finite and above 0. Correct or drop "
                "the row."
            )
    if not (rows.high > rows.low).any():
        raise InputError(
            f"None of the {len(rows)} rows has a high above its low, so the prices are flat, "
            "missing or swapped. Check that the low and high columns are the right ones."
        )
    apart = np.diff(np.unique(rows.day)).astype(np.int64)
    if len(apart) > 1 and (usual := np.median(apart)) >= WEEKLY_STEP:
        raise InputError(f"The rows are about {usual:.0f} days apart. The model needs daily bars.")
    if len(outside := rows.position[adjusted_closes(rows)]):
        raise InputError(
            f"The close lies outside the day's range in {_named(outside, day)}. Is it adjusted, "
            "while the low and high are not? Give all three on one basis."
        )


def _named(positions: Integers, day: Days) -> str:
    named = ", ".join(f"{row} ({day[row]})" for row in positions[:_ROWS_NAMED])
    more = f" and {len(positions) - _ROWS_NAMED} more" if len(positions) > _ROWS_NAMED else ""
    return f"row{'s' * (len(positions) > 1)} {named}{more}"
