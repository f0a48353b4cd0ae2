"""Cleaning and merging the rows of daily files."""

import logging
from collections.abc import Iterator, Mapping

import numpy as np
import polars as pl

from intgarch.errors import InputError
from intgarch.files import checks
from intgarch.files.cells.stamps import has_times
from intgarch.files.cells.zones import to_wall
from intgarch.files.daily_rules import trading_days
from intgarch.files.price_file import PriceFile
from intgarch.files.skipped import counted
from intgarch.files.splits import split_factors
from intgarch.units import DAY

log = logging.getLogger(__name__)

_PRICES = ("low", "high", "close")
# Two downloads of one day may differ in their last digits.
_SAME_PRICE = 1e-6
_SPLITS_SHOWN = 4
# A spreadsheet saves `true` in its own language.
_TRUE = r"(?i)^\s*(true|1|yes|wahr|vrai|verdade?i?ro|vero|waar|prawda|истина)\s*$"


def daily_rows(file: PriceFile, batches: Iterator[pl.DataFrame]) -> pl.DataFrame:
    """The file's usable rows: `symbol`, `day`, the prices, `adj_close`, `partial` and `line`."""
    rows = pl.concat(batches, how="diagonal")
    _warn_of_missing_closes(file, rows)
    absent = [name for name in ("close", "adj_close") if name not in rows.columns]
    rows = rows.with_columns(
        *(pl.lit(None, pl.Float64).alias(name) for name in absent),
        day=_days(file, rows).cast(pl.Int32).cast(pl.Date),
    ).with_columns(close=pl.when(pl.col("close") > 0).then("close"))
    if "series" in rows.columns:
        # India's exchanges list a day's block deals and the like beside its ordinary trading.
        ordinary = (pl.col("series").str.strip_chars() == "EQ").fill_null(False)
        beside = ~ordinary & ordinary.any().over("symbol", "day")
        rows = file.skipped.without(rows, beside, "a series other than EQ")
    # Only `write_bars` writes this column, and whatever it wrote must come back as it was.
    if "partial" not in rows.columns:
        checks.check_days(file, rows)
        rows = checks.checked_prices(file, rows).with_columns(partial=pl.lit(""))
    rows = file.skipped.without(rows, pl.col("high") < pl.col("low"), "the high is below the low")
    rows = file.skipped.without(rows, pl.col("high") == pl.col("low"), "flat, so with no range")
    partial = pl.col("partial").str.contains(_TRUE).fill_null(False)
    return rows.select("symbol", "day", *_PRICES, "adj_close", "line", partial)


def merge_days(frames: Mapping[PriceFile, pl.DataFrame]) -> pl.DataFrame:
    """One row a symbol and day, in order and adjusted for splits."""
    files = list(frames)
    rows = pl.concat(frames[file].with_columns(file=number) for number, file in enumerate(files))
    rows = rows.sort("symbol", "day", pl.col("close").is_null(), maintain_order=True)
    key, prices = pl.col("symbol", "day"), pl.col(_PRICES)
    repeated, differs = rows.select(
        repeated=pl.all_horizontal(key == key.shift()).fill_null(False),
        differs=pl.any_horizontal((prices / prices.shift() - 1).abs() > _SAME_PRICE),
    )
    if (repeated & differs).any():
        raise _conflict(files, rows.slice((repeated & differs).arg_true()[0] - 1, 2))
    for (number,), again in rows.filter(repeated).group_by("file"):
        files[number].skipped.add("the same day and prices as another", again["line"])
    symbols = rows.filter(~repeated).partition_by("symbol")
    return pl.concat(map(_adjusted, symbols)) if symbols else rows


def _warn_of_missing_closes(file: PriceFile, rows: pl.DataFrame) -> None:
    if "close" in rows.columns:
        lines = rows.filter(~(pl.col("close") > 0).fill_null(False))["line"]
        if len(lines) and "partial" not in rows.columns:
            where = f"{counted(len(lines), 'row')} (from {file.skipped.unit} {lines[0]})"
            log.warning("%s: the close is missing or cannot be read in %s.", file.label, where)
    elif "adj_close" in rows.columns:
        log.warning(
            "%s: its only close is adjusted and its range is not, so no close is read.", file.label
        )
    else:
        log.warning(
            "%s: no close was found, so return_volatility rests on its ranges alone. If it has "
            "one, name it with --columns close=NAME.",
            file.label,
        )


def _conflict(files: list[PriceFile], pair: pl.DataFrame) -> InputError:
    first, second = (
        f"{files[file].label} {files[file].skipped.unit} {line} ({low} to {high}, close {close})"
        for file, line, low, high, close in pair.select("file", "line", *_PRICES).rows()
    )
    return InputError(
        f"{pair['symbol'][0]} has conflicting rows for {pair['day'][0]}: {first} and {second}. "
        "Remove one or, if they are different symbols or times of day, name that column with "
        "--columns symbol=NAME or time=NAME."
    )


def _days(file: PriceFile, rows: pl.DataFrame) -> pl.Series:
    """Each row's date as written, unless its stamp is the start of the next trading day."""
    wall = rows["wall"]
    if not has_times(wall):
        return wall // DAY
    if file.stamps.is_epoch and file.options.timezone:
        wall = pl.select(to_wall(pl.lit(wall), file.options.timezone)).to_series()
    offset = rows["offset"].cast(pl.Float64).to_numpy()
    return pl.Series(trading_days(wall.to_numpy(), offset, file.label))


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
