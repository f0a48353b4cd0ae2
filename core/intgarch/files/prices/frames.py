"""Bars from a polars or pandas frame, or a mapping of columns. Neither library is imported."""

import logging
from collections.abc import Callable, Mapping
from typing import Any, TypeVar

import numpy as np

from intgarch.errors import InputError, IntGarchError
from intgarch.files.prices.daily.cleaning import (
    WEEKLY_STEP,
    Cleaner,
    ConflictError,
    warn_of_wide_days,
)
from intgarch.files.prices.daily.closes import adjusted_closes
from intgarch.files.prices.daily.rows import DailyRows, differ, previous
from intgarch.files.prices.frame_columns import FrameColumns
from intgarch.market.bars import Bars, Integers
from intgarch.market.calendars import Calendar, get_calendar
from intgarch.market.calendars.base import Days
from intgarch.wording import listed

log = logging.getLogger(__name__)

_ROWS_NAMED = 3
UNNAMED_FRAME = "series"
_In = TypeVar("_In")
_Out = TypeVar("_Out")


def to_bars(
    frame: Any, *, symbol: str | None = None, calendar: Calendar | str | None = None
) -> Bars:
    """Bars from the columns `day` (or `date`, or the index), `low`, `high` and perhaps `close`.

    `symbol` picks one of several symbols, or names the only one. Rows may come in any order, and
    are cleaned by the rules for files. Skipped rows are logged, counting from 0, and a row that
    cannot be right is an `InputError`.

    >>> to_bars({"Date": ["2024-01-03", "2024-01-02"], "Low": [10, 9], "High": [12, 11]})
    <Bars of 'series': 2 from 2024-01-02 to 2024-01-03, calendar weekdays>
    """
    columns = FrameColumns(frame)
    series = dict(columns.series())
    if len(series) == 1 and symbol not in series:
        ((named, rows),) = series.items()
        if named and symbol:
            log.warning(
                "The frame names %s, but its prices are read as those of %s.", named, symbol
            )
        return _bars(symbol or named or UNNAMED_FRAME, rows, calendar, columns.day)
    if symbol not in series:
        names = listed([*map(str, series)])
        raise InputError(
            f"The frame holds {names}{f', and no {symbol}' * bool(symbol)}. Pick one, as in "
            f"to_bars(frame, symbol={next(iter(series))!r}), or take them all with "
            "intgarch.to_all_bars or intgarch.fit_all."
        )
    return _bars(symbol or UNNAMED_FRAME, series[symbol], calendar, columns.day)


def to_all_bars(frame: Any, *, calendar: Calendar | str | None = None) -> dict[str, Bars]:
    """The bars of every symbol in a long frame, a side-by-side one, or a dict of frames.

    A symbol whose rows cannot be used is logged as an error and left out, unless none is left.

    >>> frame = {"day": ["2024-01-02"] * 2, "ticker": ["A", "B"], "low": [1, 3], "high": [2, 4]}
    >>> to_all_bars(frame)["B"]
    <Bars of 'B': 1 from 2024-01-02 to 2024-01-02, calendar weekdays>
    """
    if isinstance(calendar, str):
        calendar = get_calendar(calendar)
    if isinstance(frame, Mapping) and frame and all(hasattr(v, "columns") for v in frame.values()):
        return for_each(frame, lambda symbol, own: to_bars(own, symbol=symbol, calendar=calendar))
    columns = FrameColumns(frame)
    series = {symbol or UNNAMED_FRAME: rows for symbol, rows in columns.series()}
    return for_each(series, lambda symbol, rows: _bars(symbol, rows, calendar, columns.day))


def for_each(items: Mapping[str, _In], work: Callable[[str, _In], _Out]) -> dict[str, _Out]:
    """Each symbol's result. Those that fail are logged and left out, unless all fail."""
    results, errors = {}, {}
    for symbol, item in items.items():
        try:
            results[symbol] = work(symbol, item)
        except IntGarchError as error:
            errors[symbol] = error
    for symbol, failure in errors.items():
        if not results:
            raise failure
        log.error("%s is left out. %s", symbol, failure)
    return results


def _bars(symbol: str, rows: DailyRows, calendar: Calendar | str | None, day: Days) -> Bars:
    """One symbol's bars. `day` has the days of the whole frame, to name its rows by."""
    _check(rows, day)
    cleaner = Cleaner(symbol, rows, logging.WARNING)
    try:
        bars = cleaner.bars(get_calendar(calendar) if isinstance(calendar, str) else calendar)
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
    # A fund's one price is enough, so long as it moves.
    is_enough = len(rows) <= _ROWS_NAMED or differ(rows.close, previous(rows.close)).any()
    if not (rows.high >= rows.low if is_enough else rows.high > rows.low).any():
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
    named = listed([f"{row} ({day[row]})" for row in positions], _ROWS_NAMED)
    return f"row{'s' * (len(positions) > 1)} {named}"
