"""Parsing one file into rows that each have a symbol, a stamp and prices.

The decimal mark and the date order are found first, by reading until some cell settles them.
"""

import logging
import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import polars as pl

from intgarch.errors import InputError
from intgarch.files.cells import numbers
from intgarch.files.cells.stamps import StampReader
from intgarch.files.column_names import by_role
from intgarch.files.options import ReadOptions
from intgarch.files.prices import vendors
from intgarch.files.prices.layout.date_parts import with_whole_dates
from intgarch.files.prices.layout.header import TEXT_ROLES, Layout, find_layout
from intgarch.files.prices.layout.price_columns import NOT_PRICES
from intgarch.files.prices.layout.symbol_columns import rolled_contracts
from intgarch.files.prices.parsing import unreadable
from intgarch.files.prices.parsing.skipped import Skipped
from intgarch.files.prices.symbols import SymbolSource
from intgarch.files.tables.base import Schema, Table, column
from intgarch.files.tables.containers import find_table
from intgarch.files.tables.sources import Source
from intgarch.market.ticks import HIGHEST_PRICE, LOWEST_PRICE, is_sound_quote
from intgarch.units import DAY

log = logging.getLogger(__name__)

_BAD_QUOTE = "a quote is crossed, absurdly wide or not positive"

_COLUMNS_SURVEYED = 50
_ROWS_WORTH_THINNING = 20_000
_NAMES_UTC = re.compile(r"(?i)(?<![a-z])(utc|gmt)(?![a-z]|\s*[-+_]?\d)")


class PriceFile:
    def __init__(self, label: str, source: Source, options: ReadOptions) -> None:
        self.label, self.options = label, options
        read = partial(_with_layout, options)
        self._source, self._table, self.layout = find_table(source, options, read, "prices")
        self.skipped = Skipped(label, self._table.unit)
        self.errors: dict[str, InputError] = {}
        """The symbols whose rows cannot be used, each with the reason."""
        self._unreadable = unreadable.UnreadableRows(self.skipped)
        self._quotes = _QuoteFiller()
        self._head = self._table.head[self.layout.skip :]

        prices = self.layout.price_columns[:_COLUMNS_SURVEYED]
        others = [at for at in range(self.layout.width)[:_COLUMNS_SURVEYED] if at not in prices]
        unreadable.check_sample(self.sample("date"), self._sample_of(prices))
        if options.decimal is None:
            unreadable.check_not_fractions(self._sample_of(prices))
        self._decimal = options.decimal or numbers.decimal_mark(
            self._cells(*prices), self._sample_of(others), self._looks_european()
        )
        self.stamps = StampReader(
            self.sample("date"),
            lambda role: self._cells(self.layout.details[role]),
            options.date_format,
            self._source.name,
        )
        sample = numbers.parse(self._sample_of(prices), self._decimal).to_numpy()
        self._is_fixed_point = vendors.is_fixed_point(self.layout.names, sample)
        self._is_signed = vendors.has_signed_quotes(self.layout.names)
        self._find_contracts()
        self.symbols = SymbolSource(self._source.name, self.layout, self._read)
        self.symbols.find_columns(label, self._head, self.stamps)
        # What the file says of its own zone holds unless the user names another.
        if self._table.timezone and not (options.timezone or self.stamps.is_epoch):
            self.options = replace(options, timezone=self._table.timezone)
        stamp = (self.layout.details.get(role) for role in ("date", "time"))
        named = " ".join(self.layout.names[at] for at in stamp if at is not None)
        self._is_utc = bool(_NAMES_UTC.search(named)) and not self.options.timezone

    def sample(self, role: str) -> pl.Series:
        return self._sample_of([self.layout.details[role]])

    def rows(self) -> Iterator[pl.DataFrame]:
        """Batches with `line`, `symbol`, `wall`, `offset`, and the layout's prices and details."""
        self._explain()
        total = 0
        for symbol, rows in self._unparsed():
            total += rows.height
            if rows.height and (rows := self._parse(rows, symbol)).height:
                yield rows
        self.errors |= self._unreadable.check_few(total, self._rows_by_symbol)
        self._source.report(self._source.path.stat().st_size)

    def traded_stamps(self, every: int) -> Iterator[pl.DataFrame]:
        """`wall` and `offset` of each row but the bars with one price, in a pass of their own.

        Of a long file, only one row in `every` is parsed.
        """
        details, (prices, *_) = self.layout.details, self.layout.series.values()
        stamp = [details[role] for role in ("date", "time") if role in details]
        ends = [prices[role][0] for role in ("low", "high") if role in prices]
        for whole in self._batches({at: self._types()[at] for at in (*stamp, *ends)}):
            batch = whole.gather_every(every if whole.height > _ROWS_WORTH_THINNING else 1)
            dates, *times = (batch[str(at)] for at in stamp)
            stamps = self.stamps.parse(dates, times[0] if times else None)
            yield stamps.filter(batch[str(ends[0])] != batch[str(ends[1])]) if ends else stamps

    def _unparsed(self) -> Iterator[tuple[str | None, pl.DataFrame]]:
        """Each batch with its rows' symbols, once for each series in the header."""
        for batch in self._batches(self._types()):
            for symbol in self.layout.series:
                yield symbol, self.symbols.with_symbols(batch, symbol)

    def _rows_by_symbol(self) -> Counter[str | None]:
        counts: Counter[str | None] = Counter()
        for _, rows in self._unparsed():
            counts.update(dict(rows.group_by("symbol").len().iter_rows()))
        return counts

    def _find_contracts(self) -> None:
        """In daily rows, a column of contracts that follow each other holds no symbols."""
        details, chosen = self.layout.details, self.options.columns
        times = self.sample("time") if "time" in details else None
        walls = self.stamps.parse(self.sample("date"), times)["wall"].drop_nulls()
        is_daily = (walls // DAY).n_unique() == walls.n_unique()
        at = details.get("contract")
        if at is None and is_daily and self.layout.has_range:
            at = rolled_contracts(self.layout, self._read, self.options.symbol)
        if at is not None and not ("symbol" in chosen and at == details.get("symbol")):
            for role in [role for role in ("symbol", "label") if details.get(role) == at]:
                del details[role]
            details["contract"] = at

    def _explain(self) -> None:
        """Say what was guessed or converted."""
        layout, prices = self.layout, next(iter(self.layout.series.values()))
        if layout.guessed:
            log.info("%s: with no known header, its columns are %s.", self.label, layout)
        named = "close" in self.options.columns or by_role(layout.names, "close")
        if layout.guessed and prices.keys() >= {"open", "close"} and not named:
            (start,), (close,) = prices["open"], prices["close"]
            log.log(
                logging.INFO if close == start + 3 and not any(layout.names) else logging.WARNING,
                "%s: values cannot tell an open from a close for certain. The close is taken from "
                "%s. If it is in %s, give --columns close=%d.",
                *(self.label, layout.describe(close), layout.describe(start), start + 1),
            )
        if self._is_fixed_point:
            log.info("%s: its prices are in fixed point, and are divided by 1e9.", self.label)
        if self._table.note:
            log.info("%s: %s.", self.label, self._table.note)

    def _sample_of(self, columns: list[int]) -> pl.Series:
        return pl.concat([column([], 0), *(column(self._head, at) for at in columns)])

    def _batches(self, wanted: Schema) -> Iterator[pl.DataFrame]:
        return self._table.batches(self.layout.skip, self.layout.width, wanted)

    def _read(self, *columns: int) -> Iterator[pl.DataFrame]:
        """These columns as text, a batch at a time."""
        for batch in self._batches(dict.fromkeys(columns, pl.String)):
            whole = batch.filter(~pl.col("malformed"))
            yield whole.select(pl.col(map(str, dict.fromkeys(columns))).cast(pl.String))

    def _cells(self, *columns: int) -> Iterator[pl.Series]:
        return (pl.concat(batch.get_columns()) for batch in self._read(*columns))

    def _looks_european(self) -> bool:
        dotted = self.sample("date").str.contains(r"^\d\d?\.\d\d?\.\d").any()
        accented = not self.layout.guessed and not "".join(self.layout.names).isascii()
        return dotted or accented or self._table.separator == ";"

    def _details(self) -> dict[str, int]:
        """The columns that each row needs, beside its symbol and prices."""
        roles = {"date", "time", *TEXT_ROLES} - (set() if self.layout.has_range else {"venue"})
        return {role: at for role, at in self.layout.details.items() if role in roles}

    def _types(self) -> Schema:
        details = self._details()
        texts = [*details.values(), *self.layout.own_dates.values(), *self.symbols.columns]
        types: dict[int, type[pl.DataType]] = dict.fromkeys(texts, pl.String)
        price_type = pl.Float64 if self._decimal == "." else pl.String
        for prices in self.layout.series.values():
            for role, columns in prices.items():
                types |= dict.fromkeys(columns, price_type if role != "split" else pl.String)
        if self.stamps.is_epoch and self.sample("date").str.contains(r"^\d+$").all():
            types[details["date"]] = pl.Int64
        return types

    def _parse(self, batch: pl.DataFrame, symbol: str | None) -> pl.DataFrame:
        details = {role: str(at) for role, at in self._details().items()}
        prices = {role: list(map(str, at)) for role, at in self.layout.series[symbol].items()}
        batch = self._unreadable.well_formed(batch)
        if has_quotes := len(prices.get("price", ())) == 2:
            batch = self._quotes.filled(batch, *prices["price"])
        dates = batch[str(self.layout.own_dates.get(symbol, details["date"]))]
        rows = batch.select(
            "line",
            "symbol",
            *self.stamps.parse(dates, batch[details["time"]] if "time" in details else None),
            **{role: self._number(batch, role, names) for role, names in prices.items()},
            **{role: details[role] for role in TEXT_ROLES if role in details},
        )
        if self._is_utc:
            rows = rows.with_columns(pl.col("offset").fill_null(0))
        needed = ["low", "high"] if "low" in prices else ["price"]
        cells = batch.select(name for role in needed for name in prices[role])
        rows = self._unreadable.readable(rows, needed, dates, cells)
        impossible = pl.any_horizontal(~pl.col(needed).is_between(LOWEST_PRICE, HIGHEST_PRICE))
        cause = _BAD_QUOTE if has_quotes else "a price is zero, negative or impossible"
        return self.skipped.without(rows, impossible, cause)

    def _number(self, batch: pl.DataFrame, role: str, names: list[str]) -> pl.Series:
        if role in NOT_PRICES:
            parse = numbers.parse_ratios if role == "split" else numbers.parse_amounts
            return parse(batch[names[0]], self._decimal)
        sides = [numbers.parse(batch[name], self._decimal) for name in names]
        if self._is_fixed_point:
            sides = [
                pl.Series(vendors.from_fixed_point(s.to_numpy()), nan_to_null=True) for s in sides
            ]
        if len(sides) == 1:
            return sides[0].abs() if self._is_signed else sides[0]
        bid, ask = sides
        # The lows or the highs of a bar's two sides may come from different quotes.
        usable = is_sound_quote(bid, ask) if role == "price" else (bid > 0) & (ask > 0)
        midpoint = (bid + ask) / 2
        return midpoint.set((~usable & midpoint.is_not_null()).fill_null(False), 0.0)


class _QuoteFiller:
    """For quotes that give only the side that changed, as MetaTrader's do."""

    def __init__(self) -> None:
        self._latest = pl.DataFrame()

    def filled(self, batch: pl.DataFrame, bid: str, ask: str) -> pl.DataFrame:
        """The batch, with the blank side of each quote taken from its symbol's previous one."""
        sides = [batch[name].set(numbers.is_blank(batch[name]), None) for name in (bid, ask)]
        new = pl.DataFrame([batch["symbol"], *sides])
        quotes = pl.concat([self._latest, new], how="diagonal_relaxed")
        if any(side.has_nulls() for side in sides):
            quotes = quotes.with_columns(pl.col(bid, ask).forward_fill().over("symbol"))
            neither = sides[0].is_null() & sides[1].is_null()
            standing = quotes.tail(batch.height).select(bid, ask)
            batch = batch.with_columns(side.set(neither, None) for side in standing)
        self._latest = quotes.unique("symbol", keep="last")
        return batch


def _with_layout(
    options: ReadOptions, source: Source, table: Table
) -> tuple[Source, Table, Layout]:
    table = with_whole_dates(table)
    layout = find_layout(table.head, options.columns)
    if table.symbol_column is not None:
        layout.details.setdefault("symbol", table.symbol_column)
    return source, table, layout
