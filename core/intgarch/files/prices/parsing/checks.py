"""Checks that a file's parsed rows are plausible as daily bars, intraday bars or ticks."""

import logging
from collections import Counter

import polars as pl

from intgarch.errors import InputError
from intgarch.files.cells.stamps import has_times
from intgarch.files.prices.daily.cleaning import INVERTED, SAME_MARKET, WEEKLY_STEP
from intgarch.files.prices.parsing.price_file import PriceFile
from intgarch.files.prices.parsing.skipped import FEW_ROWS, to_blame, tolerated
from intgarch.files.prices.parsing.unreadable import DAILY_REMEDY
from intgarch.market.price_checks import RUINED_RANGE
from intgarch.units import HOUR
from intgarch.wording import counted

log = logging.getLogger(__name__)

_PERIODS = ((300, "yearly"), (80, "quarterly"), (27, "monthly"), (WEEKLY_STEP, "weekly"))
_SHORTEST_DAY = 20 * HOUR
_JUMP, _ENOUGH_ROWS = 0.01, 10
RUIN_REMEDY = "Download it again or, if they are misread, give --decimal or --columns."
SWAP_REMEDY = "Download it again or, if its columns are misnamed, name them with --columns."
_HOW_TO_NAME_SYMBOLS = "If it holds several symbols, name their column with --columns symbol=NAME."


def usual_step(rows: pl.DataFrame) -> int | None:
    """The usual time between one symbol's stamps, or None if no two of them differ."""
    steps = _steps(rows, "wall").filter(pl.col("step") > 0)
    step: int | None = steps.select(pl.col("step").quantile(0.25, "lower").cast(pl.Int64)).item()
    return step


def is_daily(file: PriceFile, rows: pl.DataFrame) -> bool:
    """Whether a file's first rows are daily, not intraday. Rows that are neither are refused."""
    step = usual_step(rows)
    if not file.layout.has_range:
        if _has_one_price_a_day(rows, step):
            log.warning(
                "%s: it has one price a day, so no day has a range. If it has highs and lows, name "
                "them with --columns.",
                file.label,
            )
            return True
        _check_ticks(file, rows)
        if file.layout.closes_only:
            log.warning(
                "%s: it has no highs and lows, so each day's range is that of its closes, which is "
                "too narrow. Export them too if you can.",
                file.label,
            )
        return False
    if step is None or step >= _SHORTEST_DAY:
        return True
    # When the clocks go back, an hour's stamps come twice.
    distinct = rows.unique(["symbol", "wall", "low", "high"])
    if (
        distinct.n_unique(["symbol", "wall", *["venue"] * _venues_agree(distinct)])
        < 0.7 * distinct.height
    ):
        raise InputError(f"It has several bars for the same time. {_HOW_TO_NAME_SYMBOLS}")
    check_ranges(file, rows)
    return False


def _venues_agree(rows: pl.DataFrame) -> bool:
    """Prices that are mostly apart are in other currencies, or are other companies'."""
    if "venue" not in rows.columns:
        return False
    near = pl.max("low") <= SAME_MARKET * pl.min("high")
    times = rows.group_by("symbol", "wall").agg(pl.len(), near=near).filter(pl.col("len") > 1)
    return times["near"].sum() >= times.height / 2


def _has_one_price_a_day(rows: pl.DataFrame, step: int | None) -> bool:
    if has_times(rows["wall"]):
        return step is not None and step >= _SHORTEST_DAY and rows.height > _ENOUGH_ROWS
    # Trades that have only a date come many to a day, while a download repeats a day at most.
    return rows.n_unique(["symbol", "wall"]) > 0.7 * rows.height


def _check_ticks(file: PriceFile, rows: pl.DataFrame) -> None:
    if not has_times(rows["wall"]):
        raise InputError(
            "It has several prices for one day, and no times to put them in order. "
            + _HOW_TO_NAME_SYMBOLS
        )
    # Two contracts mixed in one file have similar prices, but every jump is soon reversed.
    move = pl.col("price").log().diff()
    jump = move.sign() * (move.abs() > _JUMP)
    reversals = rows.select((jump * jump.shift() < 0).over("symbol").sum()).item()
    if reversals > max(rows.height / 6, _ENOUGH_ROWS):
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
    # A symbol with more rows is judged on its own. In a whole market's one day, none has.
    check_ranges(file, rows, pl.len().over("symbol") <= FEW_ROWS)


def check_ranges(file: PriceFile, rows: pl.DataFrame, judged: pl.Expr | bool = True) -> None:
    """Refuse the file, or only the symbols at fault, if too many ranges are absurd."""
    doubted = rows.filter(judged)
    ratio = pl.col("high") / pl.col("low")
    absurd = (ratio > RUINED_RANGE) | (ratio < 1 / RUINED_RANGE)
    for is_wrong, limit, fault, remedy in (
        (absurd, tolerated, f"the prices are over {RUINED_RANGE} times apart", RUIN_REMEDY),
        (ratio < 1, tolerated_inverted, INVERTED, SWAP_REMEDY),
    ):
        if (wrong := doubted.filter(is_wrong)).height > limit(doubted.height):
            sound = rows.filter(~is_wrong.any().over("symbol") | judged)
            symbols = to_blame(Counter(wrong["symbol"]), Counter(sound["symbol"]), limit)
            for symbol in symbols or [""]:
                own = wrong.filter(symbol=symbol) if symbol else wrong
                error = InputError(
                    f"{f'The prices of {symbol}' if symbol else 'Its prices'} are ruined: in "
                    f"{counted(own.height, 'row')} {fault} ({_example(file, own)}). {remedy}"
                )
                if not symbol:
                    raise error
                file.errors[symbol] = error


def tolerated_inverted(rows: int) -> float:
    return max(rows / 5, FEW_ROWS)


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
