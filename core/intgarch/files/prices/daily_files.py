"""Reading the rows of daily files, and merging them into each symbol's bars."""

import logging
from collections.abc import Callable, Iterator, Mapping

import numpy as np
import polars as pl

from intgarch.errors import InputError
from intgarch.files.cells.stamps import has_times
from intgarch.files.cells.zones import to_utc, to_wall
from intgarch.files.prices.daily.cleaning import INVERTED, SLIPPED, Cleaner, ConflictError
from intgarch.files.prices.daily.dating import trading_days
from intgarch.files.prices.daily.rows import FLAGS, NUMBERS, DailyRows
from intgarch.files.prices.daily.slips import large_jumps, spans_a_slip
from intgarch.files.prices.export import HEADER
from intgarch.files.prices.parsing import checks
from intgarch.files.prices.parsing.price_file import PriceFile
from intgarch.files.prices.parsing.skipped import tolerated
from intgarch.files.prices.vendors import other_series
from intgarch.market.bars import Bars, Integers
from intgarch.market.calendars import Calendar
from intgarch.market.price_checks import RUINED_RANGE
from intgarch.units import DAY, HOUR
from intgarch.wording import counted

log = logging.getLogger(__name__)

_ABOVE_ZERO = ("open", "close", "adj_close", "divisor")
# A spreadsheet saves `true` in its own language.
_TRUE = r"(?i)^\s*(true|1|yes|wahr|vrai|verdade?i?ro|vero|waar|prawda|истина)\s*$"


def daily_rows(file: PriceFile, batches: Iterator[pl.DataFrame]) -> pl.DataFrame:
    """The file's rows, with a `symbol`, a `line` and the columns of `DailyRows`."""
    rows = pl.concat(batches, how="diagonal")
    if not file.layout.has_range:
        rows = rows.with_columns(low="price", high="price", close="price")
    _warn_of_missing_closes(file, rows)
    rows = rows.with_columns(
        *(pl.lit(None, pl.Float64).alias(name) for name in NUMBERS if name not in rows.columns),
        day=_days(file, rows).cast(pl.Int32).cast(pl.Date),
    ).with_columns(
        pl.when(pl.col("missed").is_between(0, 1)).then("missed"),
        *(pl.when(pl.col(name) > 0).then(name) for name in _ABOVE_ZERO),
    )
    if "contract" in rows.columns:
        named = pl.col("contract").cast(pl.String).str.strip_chars().replace("", None)
        rows = rows.with_columns(
            named.forward_fill().backward_fill().over("symbol", order_by="day")
        )
    if "series" in rows.columns:
        rows = _main_series(file, rows)
    exported = {*HEADER} <= {*file.layout.names}
    if not exported:
        checks.check_days(file, rows)
    cells = {name: pl.col(name) if name in rows.columns else pl.lit("") for name in FLAGS}
    flags = {name: each.str.contains(_TRUE).fill_null(False) for name, each in cells.items()}
    codes = {
        name: pl.col(name).hash() if name in rows.columns else pl.lit(0, pl.UInt64)
        for name in ("venue", "contract")
    }
    return rows.select("symbol", "line", "day", *NUMBERS, **flags, **codes, exported=exported)


def _main_series(file: PriceFile, rows: pl.DataFrame) -> pl.DataFrame:
    series = rows["series"].str.strip_chars().fill_null("").to_numpy().astype(str)
    days, kept = rows["day"].cast(pl.Int64).to_numpy(), np.ones(rows.height, bool)
    for cause, mask in other_series(rows["symbol"].hash().to_numpy(), days, series).items():
        file.skipped.add(cause, rows["line"].filter(mask))
        kept &= ~mask
    return rows.filter(kept)


class DailyTable:
    """The daily rows of some files, by symbol."""

    def __init__(self, frames: Mapping[PriceFile, pl.DataFrame]) -> None:
        self._files = list(frames)
        parts = (frames[file].with_columns(source=at) for at, file in enumerate(self._files))
        table = pl.concat(parts).sort("symbol", maintain_order=True)
        self._symbols, self._lines = table["symbol"], table["line"].to_numpy()
        columns = {each.name: each.to_numpy(writable=True) for each in table.drop("symbol", "line")}
        self._rows = DailyRows.of(table.height, columns)

    def bars(
        self,
        calendar_of: Callable[[str], Calendar | None],
        on_error: Callable[[str, InputError], None],
        trust_calendar: bool,
    ) -> Iterator[Bars]:
        """Each symbol's bars. A symbol whose rows cannot be trusted goes to `on_error` instead."""
        start, skipped, ignored = 0, dict[str, list[Integers]](), []
        for length, symbol in self._symbols.rle().struct.unnest().iter_rows():
            rows, start = self._rows[start : start + length], start + length
            cleaner = Cleaner(symbol, rows)
            try:
                bars = cleaner.bars(calendar_of(symbol), trust_calendar=trust_calendar)
                self._check_not_ruined(cleaner, rows, bars)
            except ConflictError as conflict:
                on_error(symbol, self._explained(symbol, conflict))
            except InputError as error:
                on_error(symbol, error)
            else:
                for cause, positions in cleaner.skipped.items():
                    skipped.setdefault(cause, []).append(positions)
                ignored.append(cleaner.closes_ignored)
                yield bars
        for cause, parts in skipped.items():
            for file, lines in self._lines_by_file(parts):
                file.skipped.add(cause, lines)
        for file, lines in self._lines_by_file(ignored):
            log.warning(
                "%s: %s read without a close, as it is outside the range, so maybe adjusted "
                "(from %s).",
                file.label,
                counted(len(lines), "row"),
                f"{file.skipped.unit} {lines.min()}",
            )

    def _lines_by_file(self, parts: list[Integers]) -> Iterator[tuple[PriceFile, Integers]]:
        positions = np.concatenate([self._rows.position[:0], *parts])
        sources = self._rows.source[positions]
        for source in np.unique(sources):
            yield self._files[source], self._lines[positions[sources == source]]

    def _check_not_ruined(self, cleaner: Cleaner, rows: DailyRows, bars: Bars) -> None:
        if not (cleaner.skipped or spans_a_slip(bars.low, bars.high)) or rows.exported.all():
            return
        none = rows.position[:0]
        if len(found := cleaner.skipped.get(INVERTED, none)) > checks.tolerated_inverted(len(rows)):
            fault, remedy = f"in {counted(len(found), 'row')} {INVERTED}", checks.SWAP_REMEDY
        elif len(found := cleaner.skipped.get(SLIPPED, none)) > tolerated(len(rows)):
            fault, remedy = f"{counted(len(found), 'row')} have {SLIPPED}", checks.RUIN_REMEDY
        elif len(days := bars.day[large_jumps(bars.low) != 0]) > 2 * tolerated(len(rows)):
            fault = f"on {counted(len(days), 'day')} they move by over {RUINED_RANGE} times"
            found, remedy = rows.position[rows.day == days[0]], checks.RUIN_REMEDY
        else:
            return
        file, example = self._place(found[0])
        raise InputError(
            f"{file}: The prices of {bars.symbol} are ruined: {fault}, as in {example}. {remedy}"
        )

    def _explained(self, symbol: str, conflict: ConflictError) -> InputError:
        first, second = (" ".join(self._place(each)) for each in conflict.positions)
        return InputError(
            f"{symbol} has conflicting rows for {self._rows.day[conflict.positions[0]]}: {first} "
            f"and {second}. Remove one or, if they are different symbols or times of day, name "
            "that column with --columns symbol=NAME or time=NAME."
        )

    def _place(self, at: int) -> tuple[str, str]:
        """A row's file, and its line with its prices."""
        rows, file = self._rows, self._files[self._rows.source[at]]
        close = "" if np.isnan(rows.close[at]) else f", close {rows.close[at]}"
        prices = f"{rows.low[at]} to {rows.high[at]}{close}"
        return file.label, f"{file.skipped.unit} {self._lines[at]} ({prices})"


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


def _start_late_every_day(wall: pl.Series) -> bool:
    """With seven days a week, no weekend shows whether an evening stamp starts or ends its day."""
    (clock, *others), weekdays = (wall % DAY).unique(), (wall // DAY % 7).n_unique()
    return bool(not others and weekdays == 7 and clock % HOUR == 0 and clock >= 12 * HOUR)


def _days(file: PriceFile, rows: pl.DataFrame) -> pl.Series:
    """Each row's date as written, unless its stamp is the start of the next trading day."""
    wall = rows["wall"]
    if not has_times(wall):
        return wall // DAY
    if file.stamps.is_epoch and file.options.timezone:
        wall = pl.select(to_wall(pl.lit(wall), file.options.timezone)).to_series()
    elif file.stamps.is_epoch and _start_late_every_day(wall):
        log.warning(
            "%s: every day is stamped %d:00 UTC, and is dated so. If that is midnight where the "
            "vendor starts its days, give the zone, as in --timezone Asia/Shanghai.",
            *(file.label, wall[0] % DAY // HOUR),
        )
    offset = rows["offset"]
    if file.options.timezone:
        offset = offset.fill_null(
            wall - pl.select(to_utc(pl.lit(wall), file.options.timezone)).to_series()
        )
    moves = (rows["low"] < rows["high"]).to_numpy()
    return pl.Series(trading_days(wall.to_numpy(), offset.to_numpy(), moves, file.label))
