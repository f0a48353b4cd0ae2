"""The public functions that read files into bars or intraday prices."""

import logging
from collections.abc import Iterable, Mapping
from contextlib import ExitStack
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import polars as pl
from numpy.typing import NDArray

from intgarch.errors import InputError
from intgarch.files.options import ReadOptions
from intgarch.files.prices.daily.cleaning import join_stubs, warn_of_wide_days
from intgarch.files.prices.daily.fillers import fillers, repeats
from intgarch.files.prices.daily.rows import DailyRows
from intgarch.files.prices.file_set import FilePath, FileSet
from intgarch.files.prices.intraday.aggregation import aggregate_days
from intgarch.files.prices.intraday.running import RunningRows, running_rows
from intgarch.files.prices.intraday.sorting import in_time_order
from intgarch.market.bars import Bars, Floats, overlaid
from intgarch.market.calendars import Calendar, get_calendar, guess_calendar
from intgarch.market.calendars.base import Days
from intgarch.market.splits import mark_real_jumps
from intgarch.market.symbols import never_splits
from intgarch.wording import counted, listed

log = logging.getLogger(__name__)

# A shorter run of ticks may include no weekend, so it cannot show whether weekends trade.
_DAYS_TO_GUESS_FROM = 7


class Prices(NamedTuple):
    """One symbol's prices within its days, in time order. `time` is in nanoseconds."""

    symbol: str
    calendar: Calendar
    time: NDArray[np.int64]
    price: Floats


def read_bars(
    path: FilePath,
    *,
    symbol: str | None = None,
    calendar: Calendar | str | None = None,
    guard: bool = True,
    columns: Mapping[str, str | int] | None = None,
    date_format: str | None = None,
    decimal: str | None = None,
    timezone: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
) -> Bars:
    """Read one symbol's daily bars from a file of daily bars, intraday bars or ticks.

    The options are those of `intgarch bars`, and are needed only where an `InputError` asks for
    one. Skipped rows are reported through `logging`.
    """
    options = ReadOptions(
        symbol=symbol,
        calendar=calendar if isinstance(calendar, str) else None,
        calendar_of=lambda _: None if isinstance(calendar, str) else calendar,
        guard=guard,
        columns=columns or {},
        date_format=date_format,
        decimal=decimal,
        timezone=timezone,
        encoding=encoding,
        sheet=sheet,
    )
    first, *others = read_all(path, options)
    if others:
        symbols = listed([each.symbol for each in (first, *others)])
        raise InputError(f"{path} holds {symbols}. Pick one, as in symbol={first.symbol!r}.")
    return first


def read_all(path: FilePath, options: ReadOptions) -> list[Bars]:
    """Every symbol's bars in one file, by symbol. The path `-` is standard input."""
    return read_many([path], options)


def read_many(paths: Iterable[FilePath], options: ReadOptions) -> list[Bars]:
    """Every symbol's bars in some files. A daily row outranks the same day's ticks.

    A symbol that cannot be read raises an `InputError`, unless `options.on_error` takes it.
    """
    with ExitStack() as stack:
        file_set = FileSet(paths, options, stack)
        intraday = aggregate_days(file_set.intraday())
    series = _bars_in(file_set, intraday, options)
    # Daily rows have been joined already.
    return [each if each.last_time is None else join_stubs(each) for each in series]


def read_running(path: FilePath, options: ReadOptions) -> tuple[list[Bars], dict[str, RunningRows]]:
    """What `read_all` gives for an intraday file, and each symbol's rows as its day so far."""
    with ExitStack() as stack:
        file_set = FileSet([path], options, stack)
        batches = list(filter(len, file_set.intraday()))
    series = _bars_in(file_set, aggregate_days(batches), options)
    if not batches:
        raise InputError(
            f"{file_set.label}: It holds daily bars. Live forecasts need ticks or intraday bars."
        )
    return series, running_rows(batches, file_set.bar_length)


def _bars_in(file_set: FileSet, intraday: pl.DataFrame | None, options: ReadOptions) -> list[Bars]:
    found = {bars.symbol: bars for bars in file_set.daily()}
    for rows in [] if intraday is None else intraday.sort("day").partition_by("symbol"):
        symbol = rows["symbol"][0]
        found[symbol] = _with_intraday(found.get(symbol), rows, file_set)
    for file in file_set.files:
        file.skipped.report()
    series = [found[each] for each in file_set.usable([s for s in found if len(found[s])])]
    if not series:
        raise InputError(f"{file_set.label}: Every row was skipped, so there are no bars.")
    for bars in series:
        warn_of_wide_days(bars)
    return series


def read_prices(path: FilePath, options: ReadOptions) -> list[Prices]:
    """Each symbol's accepted ticks or, from intraday bars, each day's open and every close."""
    with ExitStack() as stack:
        file_set = FileSet([path], options, stack)
        batches = list(filter(len, file_set.intraday()))
    file_set.files[0].skipped.report()
    if not (calendars := file_set.assigner.calendars):
        raise InputError(f"{file_set.label}: It holds daily bars, not ticks or intraday bars.")
    if not batches:
        raise InputError(f"{file_set.label}: Every row was skipped, so there are no prices.")
    rows = in_time_order(pl.concat(batches, how="diagonal"))
    if file_set.bar_length is not None:
        closes = rows.with_columns(pl.col("time") + (file_set.bar_length - 1))
        opens = rows.unique(["symbol", "day"], keep="first")
        opens = opens.with_columns(close="open") if "open" in rows.columns else opens.clear()
        rows = pl.concat([opens, closes]).filter(pl.col("close") > 0).sort("time")
    found = {
        symbol: Prices(symbol, calendars[symbol], each["time"].to_numpy(), each["close"].to_numpy())
        for (symbol,), each in rows.partition_by("symbol", as_dict=True).items()
    }
    return [found[symbol] for symbol in file_set.usable(found)]


def _with_intraday(daily: Bars | None, days: pl.DataFrame, file_set: FileSet) -> Bars:
    """The bars of one symbol's aggregated `days`, and its daily bars, which outrank them."""
    symbol = days["symbol"][0]
    columns = {each.name: each.to_numpy(writable=True) for each in days.drop("symbol", "time")}
    late = file_set.assigner.late_first_day(symbol)
    rows = DailyRows.of(
        days.height, columns | {"partial": columns["day"] == np.datetime64(late, "D")}
    )
    calendar = file_set.calendar_of(symbol) or (daily and daily.calendar)
    # A tick is a trade, but vendors fill weekends and holidays with intraday bars too.
    may_be_filled = file_set.bar_length is not None
    calendar = calendar or _guessed_calendar(symbol, rows.day[~(repeats(rows) & may_be_filled)])
    if may_be_filled and (filler := fillers(rows, calendar)).any():
        log.warning("%s: no bar for %s of filler rows.", symbol, counted(int(filler.sum()), "day"))
        rows = rows[~filler]
    bars = mark_real_jumps(rows.bars(symbol, calendar), never_splits(symbol))
    bars = replace(bars, last_time=int(days["time"][-1]))
    return bars if daily is None else overlaid(replace(bars, splits=daily.splits), [daily, bars])


def _guessed_calendar(symbol: str, days: Days) -> Calendar:
    if len(days) < _DAYS_TO_GUESS_FROM:
        return get_calendar("24/7")
    calendar = guess_calendar(days)
    if calendar.name == "weekdays" and np.sum(~np.is_busday(days)) > len(days) / 100:
        log.warning(
            "%s: cut at midnight UTC, its days may not be the market's own. Give its "
            "calendar, as in --calendar XNYS, or --calendar 'America/New_York 17:00 mon-fri' for "
            "currencies. Times that name no zone then need --timezone too.",
            symbol,
        )
    return calendar
