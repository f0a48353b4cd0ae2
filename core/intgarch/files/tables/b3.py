"""COTAHIST, the fixed-width archive of Brazil's exchange B3."""

import re
from collections.abc import Iterator

import polars as pl

from intgarch.files.tables.base import HEAD_ROWS, Schema, Table, numbered
from intgarch.files.tables.sources import Source
from intgarch.files.tables.text import blocks

STARTS = re.compile(r"00(?:cotahist|bdin)|01\d{8}.{14}\d{3}.{29}\d{65}")

_LENGTH = 245
_CASH_MARKETS = ("010", "020")  # Round lots, and odd lots under symbols of their own.


def _field(first: int, last: int) -> pl.Expr:
    """Positions count from 1, as in B3's own description."""
    return pl.col("text").str.slice(first - 1, last - first + 1).str.strip_chars()


def _price(first: int) -> pl.Expr:
    """A price is in cents, for a lot of as many shares as the quotation factor says."""
    cents, lot = (
        each.cast(pl.Int64, strict=False) for each in (_field(first, first + 12), _field(211, 217))
    )
    return (cents / (100 * lot.clip(1))).cast(pl.String)


_COLUMNS = {
    "date": _field(3, 10),
    "symbol": _field(13, 24),
    "open": _price(57),
    "high": _price(70),
    "low": _price(83),
    "close": _price(109),
    "volume": _field(153, 170),
}


class B3Table(Table):
    note = "only B3's cash market is read, without options, forwards and auctions"

    def __init__(self, source: Source, encoding: str) -> None:
        self._source, self._encoding = source, encoding
        first = next(filter(len, self._quotes()), None)
        head = (
            [] if first is None else first.head(HEAD_ROWS).select(**_COLUMNS).fill_null("").rows()
        )
        super().__init__([list(_COLUMNS), *head])

    def batches(self, skip: int, width: int, wanted: Schema) -> Iterator[pl.DataFrame]:
        fields = list(_COLUMNS.values())
        for quotes in self._quotes():
            cells = (fields[at].alias(str(at)) for at in wanted)
            yield quotes.select(*cells, "line", malformed=pl.col("text").str.len_chars() < _LENGTH)

    def _quotes(self) -> Iterator[pl.DataFrame]:
        line = 1
        for block in blocks(self._source, self._encoding):
            lines = pl.DataFrame({"text": block.decode().removesuffix("\n").split("\n")})
            wanted = (_field(1, 2) == "01") & _field(25, 27).is_in(_CASH_MARKETS)
            yield numbered(lines, line).filter(wanted)
            line += lines.height
