"""Whether rows that could be parsed make sense as what they claim to be."""

import logging

import polars as pl

from intgarch.errors import InputError
from intgarch.files.cells.stamps import has_times
from intgarch.files.faults import DAILY_REMEDY
from intgarch.files.rows import PriceFile
from intgarch.files.skipped import counted
from intgarch.market.plausible import FAR_FROM_RANGE, NEAR_RANGE, RUINED_RANGE
from intgarch.units import HOUR

log = logging.getLogger(__name__)

_PERIODS = ((300, "yearly"), (80, "quarterly"), (27, "monthly"), (5, "weekly"))
_SHORTEST_DAY = 20 * HOUR
_LEAP, _ROWS_TO_TELL = 0.01, 10
_RUINED_SHARE, _FEW = 0.02, 3
_RUIN_REMEDY = "Download it again or, if they are misread, give --decimal or --columns."
_HOW_TO_NAME_SYMBOLS = "If it holds several symbols, name their column with --columns symbol=NAME."


def usual_step(rows: pl.DataFrame) -> int | None:
    """The time from one of a symbol's stamps to its next, unless no two differ."""
    steps = _steps(rows, "wall").filter(pl.col("step") > 0)
    step: int | None = steps.select(pl.col("step").quantile(0.25, "lower").cast(pl.Int64)).item()
    return step


def is_daily(file: PriceFile, rows: pl.DataFrame) -> bool:
    """Tell daily rows from those within a day, and refuse what is neither, by the first rows."""
    step = usual_step(rows)
    if not file.layout.has_range:
        _check_ticks(file, rows, step)
        return False
    if step is None or step >= _SHORTEST_DAY:
        return True
    # When the clocks go back, an hour's stamps come twice.
    distinct = rows.unique(["symbol", "wall", "low", "high"])
    if distinct.n_unique(["symbol", "wall"]) < 0.7 * distinct.height:
        raise InputError(f"It has several bars for the same time. {_HOW_TO_NAME_SYMBOLS}")
    check_ranges(file, rows)
    return False


def _check_ticks(file: PriceFile, rows: pl.DataFrame, step: int | None) -> None:
    one_a_day = step is not None and step >= _SHORTEST_DAY and rows.height > _ROWS_TO_TELL
    if one_a_day or not has_times(rows["wall"]):
        raise InputError(
            "It has one price a row and no times within the day, so it shows no day's range. "
            "Export it with highs and lows or, if it has them, name them with --columns."
        )
    # Two months of one future may lie only a little apart, but each leap is soon undone.
    move = pl.col("price").log().diff()
    leap = move.sign() * (move.abs() > _LEAP)
    leaps = rows.select((leap * leap.shift() < 0).over("symbol").sum()).item()
    if leaps > max(rows.height / 6, _ROWS_TO_TELL):
        log.warning("%s: its prices leap to and fro. %s", file.label, _HOW_TO_NAME_SYMBOLS)


def check_days(file: PriceFile, rows: pl.DataFrame) -> None:
    steps = _steps(rows.with_columns(pl.col("day").cast(pl.Int64)), "day")["step"]
    steps = steps.filter(steps > 0)
    # The last row of a weekly file is often the day of the download.
    if len(steps) > 1 and (steps <= 2).sum() <= max(rows["symbol"].n_unique(), len(steps) / 20):
        usual = steps.sort()[(len(steps) - 1) // 2]
        for least, period in _PERIODS:
            if usual >= least:
                raise InputError(
                    f"It holds {period} data: its rows are {usual} days apart. {DAILY_REMEDY}"
                )
    dates = file.sample("date")
    if (rows["day"].dt.year() == 2049).any() and not dates.str.contains(r"\d{4}").any():
        raise InputError("Its two-digit years reach back before 1950. Save it with four digits.")
    _check_not_swapped(rows)


def check_ranges(file: PriceFile, rows: pl.DataFrame) -> None:
    ratio = pl.col("high") / pl.col("low")
    wrong = rows.filter((ratio > RUINED_RANGE) | (ratio < 1 / RUINED_RANGE))
    if wrong.height > max(_RUINED_SHARE * rows.height, _FEW):
        raise InputError(
            f"Its prices are ruined: in {counted(wrong.height, 'row')}, the low and the high are "
            f"over {RUINED_RANGE} times apart ({_example(file, wrong)}). {_RUIN_REMEDY}"
        )
    wrong = rows.filter(ratio < 1)
    if wrong.height > max(rows.height / 5, _FEW):
        raise InputError(
            f"In {counted(wrong.height, 'row')} the high is below the low "
            f"({_example(file, wrong)}). Its prices are ruined or, if its columns are misnamed, "
            "name them with --columns."
        )


def checked_prices(file: PriceFile, rows: pl.DataFrame) -> pl.DataFrame:
    """The daily rows that no slipped decimal mark has ruined, and only their plausible closes."""
    check_ranges(file, rows)
    ruined = pl.col("high") > RUINED_RANGE * pl.col("low")
    rows = file.skipped.without(rows, ruined, f"the high is over {RUINED_RANGE} times the low")
    return _without_stray_closes(file, _without_spikes(file, rows))


def _without_spikes(file: PriceFile, rows: pl.DataFrame) -> pl.DataFrame:
    rows = rows.sort("symbol", "day", maintain_order=True)
    if rows.n_unique(["symbol", "day"]) < (1 - _RUINED_SHARE) * rows.height:
        return rows  # Perhaps several symbols, which the conflict between their rows will show.
    move = pl.col("low").log(RUINED_RANGE).diff().over("symbol")
    leap = rows.select(move.sign() * (move.abs() > 1)).to_series().fill_null(0)
    leaping = rows.filter(leap != 0)
    if leaping.height > 2 * max(_RUINED_SHARE * rows.height, _FEW):
        raise InputError(
            f"Its prices are ruined: on {counted(leaping.height, 'day')} they move by over "
            f"{RUINED_RANGE} times ({_example(file, leaping)}). {_RUIN_REMEDY}"
        )
    cause = f"over {RUINED_RANGE} times the days either side, or as far below"
    return file.skipped.without(rows, leap * leap.shift(-1) < 0, cause)


def _without_stray_closes(file: PriceFile, rows: pl.DataFrame) -> pl.DataFrame:
    def outside(margin: float) -> pl.Expr:
        within = pl.col("close").is_between(pl.col("low") / margin, pl.col("high") * margin)
        return ~within & (pl.col("low") < pl.col("high"))

    adjusted = (outside(NEAR_RANGE).sum() > pl.max_horizontal(pl.len() / 4, _FEW)).over("symbol")
    stray = adjusted | outside(FAR_FROM_RANGE)
    if len(lines := rows.filter(stray)["line"]):
        log.warning(
            "%s: %s read without a close, as it is outside the range, so maybe adjusted (from %s).",
            file.label,
            counted(len(lines), "row"),
            f"{file.skipped.unit} {lines.min()!s}",
        )
    return rows.with_columns(close=pl.when(stray).then(None).otherwise("close"))


def _check_not_swapped(rows: pl.DataFrame) -> None:
    """A spreadsheet that expects the other order swaps the day and the month wherever it can."""
    day = pl.col("day").dt
    swapped = pl.date(day.year(), pl.min_horizontal(day.day(), 12), day.month())
    restored = pl.when(day.day() <= 12).then(swapped).otherwise("day")

    def turns(days: pl.Expr) -> int:
        forward = (days.cast(pl.Int32).diff() > 0).over("symbol")
        return int(rows.select(pl.min_horizontal(forward.sum(), (~forward).sum())).item())

    if turns(pl.col("day")) > 2 * turns(restored) + 1:
        raise InputError(
            "Its dates are ruined: they are in order only if day and month change places wherever "
            "both are 12 or less, which is a spreadsheet's doing. Download it again."
        )


def _steps(rows: pl.DataFrame, column: str) -> pl.DataFrame:
    return rows.select(step=pl.col(column).sort().diff().over("symbol")).drop_nulls()


def _example(file: PriceFile, rows: pl.DataFrame) -> str:
    line, low, high = rows.select("line", "low", "high").row(0)
    return f"{file.skipped.unit} {line} has low {low} and high {high}"
