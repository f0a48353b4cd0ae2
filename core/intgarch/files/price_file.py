"""Parsing one file into rows that each have a symbol, a stamp and prices.

The decimal mark and the date order are found first, by reading until some cell settles them.
"""

import logging
from collections.abc import Iterator

import polars as pl

from intgarch.files import unreadable
from intgarch.files.cells import numbers
from intgarch.files.cells.stamps import StampReader
from intgarch.files.containers import find_table
from intgarch.files.layout.header import TEXT_ROLES
from intgarch.files.layout.price_columns import NOT_PRICES
from intgarch.files.options import ReadOptions
from intgarch.files.quotes import QuoteFiller
from intgarch.files.skipped import Skipped
from intgarch.files.symbols import SymbolSource
from intgarch.files.tables.base import Schema, column
from intgarch.files.tables.sources import Source
from intgarch.market.ticks import HIGHEST_PRICE, LOWEST_PRICE

log = logging.getLogger(__name__)

_COLUMNS_SURVEYED = 50


class PriceFile:
    def __init__(self, label: str, source: Source, options: ReadOptions) -> None:
        self.label, self.options = label, options
        self._source, self._table, self.layout = find_table(source, options)
        self.skipped = Skipped(label, self._table.unit)
        self.symbols = SymbolSource(self._source.name, self.layout, self._cells)
        self._unreadable = unreadable.UnreadableRows(self.skipped)
        self._quotes = QuoteFiller()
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

    def sample(self, role: str) -> pl.Series:
        return self._sample_of([self.layout.details[role]])

    def rows(self) -> Iterator[pl.DataFrame]:
        """Batches with `line`, `symbol`, `wall`, `offset`, and the layout's prices and details."""
        if self.layout.guessed:
            log.info("%s: with no known header, its columns are %s.", self.label, self.layout)
        count = 0
        for batch in self._batches(self._types()):
            for symbol in self.layout.series:
                rows = self.symbols.with_symbols(batch, symbol)
                count += rows.height
                if rows.height and (rows := self._parse(rows, symbol)).height:
                    yield rows
        self._unreadable.check_few(count)
        self._source.report(self._source.path.stat().st_size)

    def _sample_of(self, columns: list[int]) -> pl.Series:
        return pl.concat([column([], 0), *(column(self._head, at) for at in columns)])

    def _batches(self, wanted: Schema) -> Iterator[pl.DataFrame]:
        return self._table.batches(self.layout.skip, self.layout.width, wanted)

    def _cells(self, *columns: int) -> Iterator[pl.Series]:
        """These columns' cells as text, a batch at a time."""
        for batch in self._batches(dict.fromkeys(columns, pl.String)):
            whole = batch.filter(~pl.col("malformed"))
            yield pl.concat(whole[str(at)].cast(pl.String) for at in columns)

    def _looks_european(self) -> bool:
        dotted = self.sample("date").str.contains(r"^\d\d?\.\d\d?\.\d").any()
        return dotted or self._table.separator == ";" or not "".join(self.layout.names).isascii()

    def _types(self) -> Schema:
        details = self.layout.details
        types: dict[int, type[pl.DataType]] = dict.fromkeys(details.values(), pl.String)
        price_type = pl.Float64 if self._decimal == "." else pl.String
        for prices in self.layout.series.values():
            for role, columns in prices.items():
                types |= dict.fromkeys(columns, price_type if role != "split" else pl.String)
        if self.stamps.is_epoch and self.sample("date").str.contains(r"^\d+$").all():
            types[details["date"]] = pl.Int64
        return types

    def _parse(self, batch: pl.DataFrame, symbol: str | None) -> pl.DataFrame:
        details = {role: str(at) for role, at in self.layout.details.items()}
        prices = {role: list(map(str, at)) for role, at in self.layout.series[symbol].items()}
        batch = self.skipped.without(batch, batch["malformed"], unreadable.MALFORMED)
        if len(prices.get("price", ())) == 2:
            batch = self._quotes.filled(batch, *prices["price"])
        dates = batch[details["date"]]
        rows = batch.select(
            "line",
            "symbol",
            *self.stamps.parse(dates, batch[details["time"]] if "time" in details else None),
            **{role: self._number(batch, role, names) for role, names in prices.items()},
            **{role: details[role] for role in TEXT_ROLES if role in details},
        )
        needed = ["low", "high"] if "low" in prices else ["price"]
        cells = batch.select(name for role in needed for name in prices[role])
        rows = self._unreadable.readable(rows, needed, dates, cells)
        impossible = pl.any_horizontal(~pl.col(needed).is_between(LOWEST_PRICE, HIGHEST_PRICE))
        return self.skipped.without(rows, impossible, "a price is zero, negative or impossible")

    def _number(self, batch: pl.DataFrame, role: str, names: list[str]) -> pl.Series:
        if role in NOT_PRICES:
            parse = numbers.parse_ratios if role == "split" else numbers.parse_amounts
            return parse(batch[names[0]], self._decimal)
        sides = [numbers.parse(batch[name], self._decimal) for name in names]
        if len(sides) == 1:
            return sides[0]
        bid, ask = sides
        return ((bid + ask) / 2).set(((bid <= 0) | (ask <= 0)).fill_null(False), 0.0)
