"""One file's rows, parsed: a symbol, a stamp and prices each.

What the spelling of a column leaves open is settled first, from as much of it as that takes.
"""

import logging
import re
from collections.abc import Iterator
from functools import cached_property

import polars as pl

from intgarch.errors import InputError
from intgarch.files import numbers, stamps
from intgarch.files.containers import find_table
from intgarch.files.epochs import is_rounded
from intgarch.files.naming import Naming
from intgarch.files.options import ReadOptions
from intgarch.files.skipped import Skipped, counted
from intgarch.files.sources import Source
from intgarch.files.table import Wanted, column

log = logging.getLogger(__name__)

# Wider than any market's prices, and narrow enough that no ratio of two overflows.
LOWEST_PRICE, HIGHEST_PRICE = 1e-18, 1e18

_BAD_DATE, _BAD_PRICE = "the date or time cannot be read", "a price cannot be read"
_MISSHAPEN = "cut short, or more cells than the header"
_REMEDIES = {
    _BAD_DATE: "Name the right column with --columns, or the format with --date-format.",
    _BAD_PRICE: "Its prices may be ruined. If not, give --decimal or --columns.",
    _MISSHAPEN: "Numbers with commas in them need quotes, or another separator.",
}
_UNREADABLE_SHARE, _UNREADABLE_FREELY = 0.02, 3
_MANGLED = r"^[1-9]\d{0,2}(?:\.\d{3}){4,}$"


class PriceFile:
    def __init__(self, label: str, source: Source, options: ReadOptions) -> None:
        self.options = options
        self.source, self.table, self.layout = find_table(source, options)
        self.skipped = Skipped(label, self.table.unit)
        self.naming = Naming(self.source.name, self.layout, self.cells)
        self._head = self.table.head[self.layout.skip :]
        self._prices = sorted(
            {
                at
                for prices in self.layout.series.values()
                for each in prices.values()
                for at in each
            }
        )
        self._examples: dict[str, str] = {}
        self._quotes = pl.DataFrame()
        self._check_not_mangled()
        self.decimal = options.decimal or self._find_decimal()
        date = self.layout.details["date"]
        self.spelling = stamps.spelling_of(
            self.sample("date"), lambda: self.cells(date), options.date_format
        )

    @property
    def label(self) -> str:
        return self.skipped.label

    def sample(self, role: str) -> pl.Series:
        return column(self._head, self.layout.details[role])

    def name_of(self, role: str) -> str:
        header = self.table.head[self.layout.skip - 1] if self.layout.skip else []
        return "".join(header[self.layout.details[role] :][:1])

    def cells(self, *columns: int) -> Iterator[pl.Series]:
        """These columns' cells as text, a batch at a time."""
        for batch in self._batches(dict.fromkeys(columns, pl.String)):
            whole = batch.filter(~pl.col("misshapen"))
            yield pl.concat(whole[str(at)].cast(pl.String) for at in columns)

    def rows(self) -> Iterator[pl.DataFrame]:
        """Batches with `line`, `symbol`, `wall`, `offset`, and the layout's prices and details."""
        if self.layout.guessed:
            roles = self.layout.details | {r: at[0] for r, at in self.layout.series[None].items()}
            told = ", ".join(
                f"{role}={at + 1}" for role, at in sorted(roles.items(), key=lambda e: e[1])
            )
            log.info(
                "%s: no header was recognised, so its columns are read as %s.", self.label, told
            )
        wanted: dict[int, type[pl.DataType]] = dict.fromkeys(
            self.layout.details.values(), pl.String
        )
        wanted |= dict.fromkeys(self._prices, pl.Float64 if self.decimal == "." else pl.String)
        if self.spelling.is_epoch and self.sample("date").str.contains(r"^\d+$").all():
            wanted[self.layout.details["date"]] = pl.Int64
        count = 0
        for batch in self._batches(wanted):
            for symbol in self.layout.series:
                rows = self.naming.with_symbols(batch, symbol)
                count += rows.height
                if rows.height and (rows := self._parse(rows, symbol)).height:
                    yield rows
        self._check_readable(count)
        self.source.report(self.source.path.stat().st_size)

    def _batches(self, wanted: Wanted) -> Iterator[pl.DataFrame]:
        return self.table.batches(self.layout.skip, self.layout.width, wanted)

    def _find_decimal(self) -> str:
        rest = [at for at in range(min(self.layout.width, 50)) if at not in self._prices]
        others = pl.concat(column(self._head, at) for at in rest)
        return numbers.decimal_mark(self.cells(*self._prices[:50]), others, self.table.separator)

    def _check_not_mangled(self) -> None:
        if is_rounded(dates := self.sample("date")):
            raise InputError(
                f"Its times are ruined: a spreadsheet has rounded them, as in {dates[0]}. Download "
                "it again, and do not save it from a spreadsheet."
            )
        for at in self._prices[:50]:
            cells = column(self._head, at)
            if len(mangled := cells.filter(cells.str.contains(_MANGLED))) > _UNREADABLE_FREELY:
                raise InputError(
                    f"Its prices are ruined: a spreadsheet has taken their decimal points for "
                    f"thousands separators, as in {mangled[0]}. Download it again, and do not save "
                    "it from a spreadsheet."
                )

    def _parse(self, batch: pl.DataFrame, symbol: str | None) -> pl.DataFrame:
        details, prices = self.layout.details, self.layout.series[symbol]
        batch = self.skipped.without(batch, pl.col("misshapen"), _MISSHAPEN)
        if len(prices.get("price", ())) == 2:
            batch = self._with_standing_quotes(batch, prices["price"])
        kept = {r: str(details[r]) for r in ("partial", "conditions", "correction") if r in details}
        rows = batch.select("line", "symbol", **kept).hstack(self._stamps(batch))
        for role, columns in prices.items():
            first, *others = (numbers.parse(batch[str(at)], self.decimal) for at in columns)
            if others:
                first = ((first + others[0]) / 2).set(((first <= 0) | (others[0] <= 0)), 0.0)
            rows = rows.with_columns(first.alias(role))

        needed = ["low", "high"] if "low" in prices else ["price"]
        faulty = rows.select(
            pl.any_horizontal(pl.col("wall", "symbol", *needed).is_null())
        ).to_series()
        if faulty.any():
            cells = [str(at) for role in needed for at in prices[role]]
            self._count_faults(rows.filter(faulty), batch.filter(faulty), needed, cells)
            rows = rows.filter(~faulty)
        impossible = pl.any_horizontal(~pl.col(needed).is_between(LOWEST_PRICE, HIGHEST_PRICE))
        return self.skipped.without(rows, impossible, "a price is zero, negative or impossible")

    def _stamps(self, batch: pl.DataFrame) -> pl.DataFrame:
        details = self.layout.details
        found = self.spelling.parse(batch[str(details["date"])])
        if "time" not in details:
            return found
        clock = stamps.times_of_day(batch[str(details["time"])], self._clock_digits)
        if clock["wall"].is_null().all() and numbers.is_blank(batch[str(details["time"])]).all():
            return found
        return clock.with_columns(pl.col("wall") + found["wall"])

    @cached_property
    def _clock_digits(self) -> int:
        """The length of the longest time without colons, or 0 for fractions of a day."""
        cells = next(self.cells(self.layout.details["time"])).str.strip_chars().drop_nulls()
        if cells.str.contains(r"^0[.,]\d").any():
            return 0
        return max(
            (len(m[0]) for cell in cells.unique() if (m := re.match(r"\d+", cell))), default=0
        )

    def _with_standing_quotes(self, batch: pl.DataFrame, sides: tuple[int, ...]) -> pl.DataFrame:
        """MetaTrader leaves the side of a quote blank that has not changed."""
        names = list(map(str, sides))
        texts = [batch[name].set(numbers.is_blank(batch[name]), None) for name in names]
        one_sided = texts[0].is_null() != texts[1].is_null()
        quotes = pl.DataFrame([batch["symbol"], *texts])
        if one_sided.any():
            both = pl.concat([self._quotes, quotes], how="diagonal_relaxed")
            quotes = both.with_columns(pl.col(names).forward_fill().over("symbol")).tail(
                batch.height
            )
            batch = batch.with_columns(
                quotes[name].zip_with(one_sided, batch[name]) for name in names
            )
        self._quotes = quotes.drop_nulls().unique("symbol", keep="last")
        return batch

    def _count_faults(
        self, rows: pl.DataFrame, cells: pl.DataFrame, needed: list[str], names: list[str]
    ) -> None:
        date = cells[str(self.layout.details["date"])].cast(pl.String)
        blank = pl.DataFrame([numbers.is_blank(cells[name]) for name in names])
        has_date = rows["wall"].is_not_null()
        has_prices = rows.select(pl.all_horizontal(pl.col(needed).is_not_null())).to_series()
        like_a_date = date.str.contains(r"\d.*\d.*\d").fill_null(False)
        causes = {
            "empty": blank.select(pl.any_horizontal(pl.all())).to_series()
            & (has_date | numbers.is_blank(date)),
            _BAD_PRICE: has_date & ~has_prices,
            _BAD_DATE: ~has_date & has_prices & (like_a_date | date.str.contains("##")),
            "no symbol": has_date & has_prices,
            "not a row of prices": pl.repeat(True, rows.height, eager=True),
        }
        counted_yet = pl.repeat(False, rows.height, eager=True)
        for cause, fits in causes.items():
            mask = fits.fill_null(False) & ~counted_yet
            counted_yet |= mask
            self.skipped.add(cause, rows["line"].filter(mask))
            if mask.any() and cause in _REMEDIES:
                shown = (
                    cells.filter(mask).select(names if cause == _BAD_PRICE else date.name).row(0)
                )
                self._examples.setdefault(cause, ", ".join(repr(str(cell)[:40]) for cell in shown))

    def _check_readable(self, count: int) -> None:
        """A few such rows are a nuisance. More mean that the others may have been misread."""
        for cause, remedy in _REMEDIES.items():
            lost = self.skipped.counts[cause]
            if lost > max(_UNREADABLE_SHARE * count, _UNREADABLE_FREELY) or lost == count > 0:
                example = f", as in {self._examples[cause]}" if cause in self._examples else ""
                raise InputError(
                    f"In {counted(lost, 'row')} of {count:,}, {cause} "
                    f"({self.skipped.lines(cause)}){example}. {remedy}"
                )
