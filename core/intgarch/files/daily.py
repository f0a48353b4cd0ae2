"""From rows that are a day each to bars."""

import logging
from collections.abc import Iterator, Mapping

import numpy as np
import polars as pl

from intgarch.errors import InputError
from intgarch.files import sense
from intgarch.files.rows import PriceFile
from intgarch.files.skipped import counted
from intgarch.files.splits import split_factors
from intgarch.files.stamps import has_times
from intgarch.files.zones import to_wall
from intgarch.units import DAY, HOUR

log = logging.getLogger(__name__)

_PRICES = ("low", "high", "close")
# Two downloads of one day may differ in their last digits.
_SAME_PRICE = 1e-6
# Midnight in Auckland, the earliest market to start a day.
_EARLIEST_EVE = 11 * HOUR
_SPLITS_SHOWN = 4


def daily_rows(file: PriceFile, batches: Iterator[pl.DataFrame]) -> pl.DataFrame:
    """The file's usable rows: `symbol`, `day`, the prices, `adj_close`, `partial` and `line`."""
    rows = pl.concat(batches, how="diagonal")
    if "close" not in rows.columns and "adj_close" in rows.columns:
        log.warning(
            "%s: its only close is adjusted and its range is not, so no close is read.", file.label
        )
    absent = [name for name in ("close", "adj_close") if name not in rows.columns]
    rows = rows.with_columns(
        *(pl.lit(None, pl.Float64).alias(name) for name in absent),
        day=_days(file, rows).cast(pl.Int32).cast(pl.Date),
    ).with_columns(close=pl.when(pl.col("close") > 0).then("close"))
    is_our_export = "partial" in rows.columns
    if not is_our_export:
        sense.check_days(file, rows)
        rows = sense.checked_prices(file, rows).with_columns(partial=pl.lit(""))
    rows = file.skipped.without(rows, pl.col("high") < pl.col("low"), "the high is below the low")
    rows = file.skipped.without(rows, pl.col("high") == pl.col("low"), "flat, so with no range")
    partial = (
        pl.col("partial")
        .cast(pl.String)
        .str.contains(r"(?i)^\s*(true|1|yes|wahr|vrai|verdade?i?ro|vero|waar)\s*$")
    )
    return rows.select(
        "symbol",
        "day",
        *_PRICES,
        "adj_close",
        "line",
        partial=partial.fill_null(False),
    )


def merge_days(frames: Mapping[PriceFile, pl.DataFrame]) -> pl.DataFrame:
    """One row a symbol and day, in order and adjusted for splits."""
    files = list(frames)
    rows = pl.concat(
        frame.with_columns(file=number) for number, frame in enumerate(frames.values())
    )
    rows = rows.sort("symbol", "day", pl.col("close").is_null(), maintain_order=True)
    repeats = rows.select(
        pl.all_horizontal(pl.col(c) == pl.col(c).shift() for c in ("symbol", "day"))
    )
    repeated = repeats.to_series().fill_null(False)
    differs = pl.any_horizontal(
        (pl.col(c) / pl.col(c).shift() - 1).abs() > _SAME_PRICE for c in _PRICES
    )
    for at in (repeated & rows.select(differs).to_series()).arg_true().head(1):
        first, second = (
            f"{files[row['file']].label} {files[row['file']].skipped.unit} {row['line']} "
            f"(low {row['low']}, high {row['high']}, close {row['close']})"
            for row in rows.slice(at - 1, 2).iter_rows(named=True)
        )
        raise InputError(
            f"{rows['symbol'][at]} has conflicting rows for {rows['day'][at]}: {first} and {second}. "
            "Remove one or, if they are different symbols or times of day, name that column with "
            "--columns symbol=NAME or time=NAME."
        )
    for (number,), again in rows.filter(repeated).group_by("file"):
        files[number].skipped.add("the same day and prices as another", again["line"])
    symbols = rows.filter(~repeated).partition_by("symbol")
    return pl.concat(map(_adjusted, symbols)) if symbols else rows


def _days(file: PriceFile, rows: pl.DataFrame) -> pl.Series:
    """The date as it was written. Only an instant that starts a day can need another."""
    wall = rows["wall"]
    if not has_times(wall):
        return wall // DAY
    if file.spelling.is_epoch and file.options.timezone:
        wall = pl.select(to_wall(pl.lit(wall), file.options.timezone)).to_series()
    days = wall // DAY
    # East of Greenwich, and for currencies, Monday starts on what is Sunday in UTC or New York.
    moved = days + ((wall % DAY >= _EARLIEST_EVE) & (rows["offset"] <= 0)).fill_null(False).cast(
        pl.Int64
    )
    before, after = (
        np.count_nonzero(~np.is_busday(each.to_numpy().astype("datetime64[D]")))
        for each in (days, moved)
    )
    if before <= 10 * after or ((days + 3) % 7 == 5).any():
        return days
    log.info(
        "%s: its weeks start on Sunday evening, so each such stamp is read as the start of the next day.",
        file.label,
    )
    return moved


def _adjusted(rows: pl.DataFrame) -> pl.DataFrame:
    factors = split_factors(rows["close"].to_numpy(), rows["adj_close"].to_numpy())
    jumps = np.flatnonzero(np.diff(factors))
    if not len(jumps):
        return rows
    latest = [
        f"÷{factors[at + 1] / factors[at]:.4g} before {rows['day'][int(at) + 1]}"
        for at in jumps[-_SPLITS_SHOWN:]
    ]
    log.info(
        "%s: adjusted for %s in Adj Close ÷ Close, taken as splits or spin-offs (%s%s).",
        rows["symbol"][0],
        counted(len(jumps), "jump"),
        "…, " * (len(jumps) > _SPLITS_SHOWN),
        ", ".join(latest),
    )
    return rows.with_columns(pl.col(_PRICES) * pl.Series(factors))
