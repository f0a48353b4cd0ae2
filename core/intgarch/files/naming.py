"""Whose prices a file holds: from its header, a column, the user or the file's name."""

import logging
import re
from collections.abc import Callable, Iterator, Sequence

import polars as pl

from intgarch.errors import InputError
from intgarch.files.layout import Layout
from intgarch.files.skipped import listed
from intgarch.files.text import UNDECODED
from intgarch.symbols import check_symbol

log = logging.getLogger(__name__)

_EXTENSIONS = re.compile(
    r"(?i)(\.(csv|tsv|tab|txt|dat|prn|xls[xmb]?|ods|parquet|pq|(nd)?jsonl?|gz|bz2|xz|zip))+$"
)
# What is added to the symbol by a site, by an archive that has a file a period, and by a browser.
_ADDITIONS = re.compile(
    r"(?i)^DAT_(ASCII|MT|XLSX|NT)_| Historical Data.*| ?\(\d+\)$| - Copy$"
    r"|([-_ ](agg)?trades|[-_ ](M1|T|\d+[smhd]))?([-_ ](19|20)\d\d([-_]?[01]\d([-_]?[0-3]\d)?)?)+$"
)


def symbol_in_name(name: str) -> str:
    """The symbol in a file's name, the same for each of the files that an archive cuts it into.

    >>> [symbol_in_name(name) for name in ("BRK.B (1).csv", "BTCUSDT-1m-2024-03.zip")]
    ['BRK.B', 'BTCUSDT']
    """
    stem = _EXTENSIONS.sub("", name)
    return _ADDITIONS.sub("", stem).strip() or stem


class Naming:
    def __init__(
        self, file_name: str | None, layout: Layout, cells: Callable[[int], Iterator[pl.Series]]
    ) -> None:
        self._file_name, self._layout, self._cells = file_name, layout, cells
        self._column = layout.details.get("symbol")
        if self._column is None and self._labels_are_symbols():
            self._column = layout.details["label"]
        self.only: str | None = None
        """The one symbol whose rows to keep."""
        self.instead: str | None = None
        """The name to give every row."""

    @property
    def is_in_file(self) -> bool:
        return self._column is not None or None not in self._layout.series

    def symbols(self, until: str) -> set[str]:
        """The symbols that the file names, read only as far as `until`."""
        found = {symbol for symbol in self._layout.series if symbol}
        if self._column is not None and not found:
            for batch in self._cells(self._column):
                found.update(batch.unique().str.strip_chars().drop_nulls())
                if until in found or (
                    until.partition(".")[0] in found and "suffix" in self._layout.details
                ):
                    return found | {until}
        return found - {""}

    def with_symbols(self, batch: pl.DataFrame, in_header: str | None) -> pl.DataFrame:
        """The wanted rows, with a `symbol` column."""
        if self.instead or in_header or self._column is None:
            symbol = self.instead or in_header or self._from_file_name()
            return batch.with_columns(symbol=pl.lit(symbol)).head(
                0 if self.only not in (None, symbol) else batch.height
            )
        symbols = batch[str(self._column)].cast(pl.String)
        if any(each != each.strip() or not each for each in symbols.unique().drop_nulls()):
            symbols = symbols.str.strip_chars().replace("", None)
        if (at := self._layout.details.get("suffix")) is not None:
            symbols += ("." + batch[str(at)].str.strip_chars().replace("", None)).fill_null("")
        batch = batch.with_columns(symbol=symbols)
        return batch if self.only is None else batch.filter(pl.col("symbol") == self.only)

    def _from_file_name(self) -> str:
        return "stdin" if self._file_name is None else symbol_in_name(self._file_name)

    def _labels_are_symbols(self) -> bool:
        """A column such as `name` holds symbols if it has several, each on many rows."""
        if "label" not in self._layout.details:
            return False
        found: set[str] = set()
        for batch in self._cells(self._layout.details["label"]):
            counts = batch.drop_nulls().rename("label").value_counts()
            found.update(counts.filter(pl.col("count") > 1, pl.col("label") != "")["label"])
            if len(found) > 1:
                # A trade's size goes by `s` too, and row numbers by `index`.
                return not all(
                    re.fullmatch(r"\d{1,3}|\d*\.\d+", each)
                    for each in sorted(found)[:1] + [min(found, key=len)]
                )
        return False


def choose_symbol(namings: Sequence[Naming], symbol: str) -> None:
    """Pick `symbol` from the files that name theirs, or give it to their only series."""
    check_symbol(symbol)
    found = set().union(*(each.symbols(until=symbol) for each in namings))
    if symbol not in found and len(found) > 1:
        raise InputError(f"There is no {symbol} among the symbols: {listed(sorted(found))}.")
    if found and symbol not in found:
        log.info("The prices of %s are read as those of %s.", *found, symbol)
    for each in namings:
        if each.is_in_file and symbol in found:
            each.only = symbol
        else:
            each.instead = symbol


def check_found_symbol(symbol: str) -> None:
    if UNDECODED in symbol:
        raise InputError(
            f"The symbol {symbol} is in a code page that the file does not give away. Name it with "
            "--encoding, as in --encoding cp1252."
        )
    check_symbol(symbol)
