"""Bars from a polars or pandas frame, or a mapping of columns. Neither library is imported."""

import logging
from typing import Any

import numpy as np
from numpy.typing import NDArray

from intgarch.errors import InputError
from intgarch.files import daily_rules as rules
from intgarch.files.frame_columns import FrameColumns
from intgarch.files.splits import split_factors
from intgarch.market.bars import Bars, Floats
from intgarch.market.calendars import Calendar, get_calendar, guess_calendar
from intgarch.market.calendars.base import Days
from intgarch.market.price_checks import NEAR_RANGE, RUINED_RANGE, off_range

log = logging.getLogger(__name__)


def to_bars(
    frame: Any, *, symbol: str | None = None, calendar: Calendar | str | None = None
) -> Bars:
    """Bars from the columns `day` (or `date`, or the index), `low`, `high` and perhaps `close`.

    Rows may come in any order. Those with no range are skipped and logged; a row that cannot be
    right is an `InputError`. Rows are counted from 0.

    >>> to_bars({"Date": ["2024-01-03", "2024-01-02"], "Low": [10, 9], "High": [12, 11]})
    <Bars of 'series': 2 from 2024-01-02 to 2024-01-03, calendar weekdays>
    """
    columns = FrameColumns(frame)
    in_frame, day = columns.symbol(), columns.days()
    low, high, adjusted, partial = (
        columns.numbers(len(day), name) for name in ("low", "high", "adj_close", "partial")
    )
    close = columns.numbers(len(day), "close", "price")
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
    rows = _without_slips(rows, day, low, high)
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
    symbol = symbol or in_frame or "series"
    return Bars(symbol, calendar, day[rows], low, high, close, partial[rows] > 0)


def _one_a_day(rows: NDArray[np.intp], day: Days, prices: Floats) -> NDArray[np.intp]:
    """The rows in order of their days, without exact repeats."""
    rows = rows[np.argsort(day[rows], kind="stable")]
    repeats = np.flatnonzero(day[rows][1:] == day[rows][:-1])
    for first, second in zip(rows[repeats], rows[repeats + 1], strict=True):
        if not np.array_equal(prices[:, first], prices[:, second], equal_nan=True):
            raise InputError(
                f"Rows {first} and {second} give different prices for {day[first]}. Keep one row "
                "a day, of one symbol. For intraday rows, save a file and use intgarch.read_bars."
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
    if len(apart) > 1 and (usual := np.median(apart)) >= rules.WEEKLY_STEP:
        raise InputError(f"The rows are about {usual:.0f} days apart. The model needs daily bars.")


def _without_slips(
    rows: NDArray[np.intp], day: Days, low: Floats, high: Floats
) -> NDArray[np.intp]:
    slipped = np.isin(np.arange(len(day)), rows) & (high > RUINED_RANGE * low)
    rows = rows[~slipped[rows]]
    slipped[rows] = rules.spikes(rules.large_jumps(low[rows]))
    _log_rows("Skipped, as a decimal mark seems to have slipped", slipped, day)
    rows = rows[~slipped[rows]]
    rules.warn_of_wide_days("The frame", day[rows], low[rows], high[rows])
    return rows


def _closes_in_range(day: Days, low: Floats, high: Floats, close: Floats) -> Floats:
    if np.isnan(close).all():
        log.warning("The frame has no closes, so return_volatility rests on its ranges alone.")
    outside = off_range(low, high, close, NEAR_RANGE)
    if rules.are_closes_adjusted(outside.sum(), len(day)):
        raise InputError(
            f"The close lies outside the day's range in {_name_rows(outside, day)}. Is it "
            "adjusted, while the low and high are not? Give all three on one basis."
        )
    stray = off_range(low, high, close)
    _log_rows("Close ignored, as it lies far outside the day's range", stray, day)
    return np.where(stray, np.nan, close)


def _log_rows(what: str, chosen: rules.Mask, day: Days) -> None:
    if chosen.any():
        log.warning("%s: %s.", what, _name_rows(chosen, day))


def _name_rows(chosen: rules.Mask, day: Days) -> str:
    rows = np.flatnonzero(chosen)
    named = ", ".join(f"{row} ({day[row]})" for row in rows[: rules.FEW_ROWS])
    more = f" and {len(rows) - rules.FEW_ROWS} more" if len(rows) > rules.FEW_ROWS else ""
    return f"row{'s' * (len(rows) > 1)} {named}{more}"
