"""Finding each row's symbol: in the header, a column, the options or the file's name."""

import logging
import re
import unicodedata
from collections.abc import Callable, Collection, Iterator, Sequence

import polars as pl

from intgarch.errors import InputError
from intgarch.files.layout.header import Layout
from intgarch.files.skipped import listed
from intgarch.files.tables.text import UNDECODED
from intgarch.market.symbols import check_symbol

log = logging.getLogger(__name__)

_EXTENSIONS = re.compile(
    r"(?i)(\.(csv|tsv|tab|txt|dat|prn|xls[xmb]?|ods|parquet|pq|(nd)?jsonl?|gz|bz2|xz|zip))+$"
)
# What sites, browsers and monthly or daily archives add to the symbol in a file's name.
_ADDITIONS = re.compile(
    r"(?i)^DAT_(ASCII|MT|XLSX|NT)_| Historical Data.*| ?\(\d+\)$| - Copy$"
    r"|([-_ ](agg)?trades|[-_ ](M1|T|\d+[smhd]))?"
    r"([-_ ](19|20)\d\d([-_]?[01]\d([-_]?[0-3]\d)?)?)+$"
    r"|(?<=[A-Z])20\d\d-[01]\d-[0-3]\d$"
)
# A column called `s` or `index` may hold trade sizes or row numbers, which are not symbols.
_SMALL_NUMBER = re.compile(r"\d{1,3}|\d*\.\d+")
# Exports write '0700 or ="0700" so that a spreadsheet keeps the leading zero.
_KEPT_AS_TEXT = re.compile(r"""^(?:'|=")(\d+)"?$""")

UNNAMED = "stdin"
"""The symbol of a series that has neither a column nor a file to be named by."""


def symbol_in_name(name: str) -> str:
    """The symbol in a file's name, without the period that the file covers.

    >>> [symbol_in_name(name) for name in ("BRK.B (1).csv", "BTCUSDT-1m-2024-03.zip")]
    ['BRK.B', 'BTCUSDT']
    """
    stem = _EXTENSIONS.sub("", name)
    return _cleaned(_ADDITIONS.sub("", stem)) or stem


class SymbolSource:
    """Where one file's symbols come from. `cells(column)` yields a column in batches."""

    def __init__(
        self, file_name: str | None, layout: Layout, cells: Callable[[int], Iterator[pl.Series]]
    ) -> None:
        self._layout, self._cells = layout, cells
        self._column = layout.details.get("symbol")
        if self._column is None and self._labels_are_symbols():
            self._column = layout.details["label"]
        self._default = UNNAMED if file_name is None else symbol_in_name(file_name)
        self.selected: str | None = None
        """The one symbol whose rows to keep."""
        self.rename_to: str | None = None
        """The name to give every row."""

    @property
    def is_in_file(self) -> bool:
        return self._column is not None or None not in self._layout.series

    def find(self, until: str) -> set[str]:
        """The symbols that the file names. The search stops once it finds the symbol `until`."""
        found = {symbol for symbol in self._layout.series if symbol}
        if self._column is None or found:
            return found
        root = until.partition(".")[0] if "suffix" in self._layout.details else until
        for batch in self._cells(self._column):
            found.update(map(_cleaned, batch.unique().drop_nulls()))
            if until in found or root in found:
                return found | {until}
        return found - {""}

    def with_symbols(self, batch: pl.DataFrame, in_header: str | None) -> pl.DataFrame:
        """The wanted rows, with a `symbol` column."""
        if self.rename_to or in_header or self._column is None:
            batch = batch.with_columns(symbol=pl.lit(self.rename_to or in_header or self._default))
        else:
            symbols = _cleaned_cells(batch[str(self._column)])
            if (at := self._layout.details.get("suffix")) is not None:
                symbols += ("." + _cleaned_cells(batch[str(at)])).fill_null("")
            batch = batch.with_columns(symbol=symbols)
        return batch if self.selected is None else batch.filter(pl.col("symbol") == self.selected)

    def _labels_are_symbols(self) -> bool:
        """A column such as `name` holds symbols if it has several, each on more than one row."""
        if "label" not in self._layout.details:
            return False
        is_id = self._layout.names[self._layout.details["label"]].lower().endswith("id")
        found: set[str] = set()
        for batch in self._cells(self._layout.details["label"]):
            found.update(batch.filter(batch.is_duplicated() & (batch != "")).unique())
            if len(found) > 1:
                return is_id or not any(map(_SMALL_NUMBER.fullmatch, found))
        return False


def choose_symbol(sources: Sequence[SymbolSource], symbol: str) -> None:
    """Keep only the rows of `symbol` or, if the files hold one series, call it `symbol`."""
    check_symbol(symbol)
    found = {name for each in sources for name in each.find(until=symbol)}
    if symbol not in found and len(found) > 1:
        raise InputError(f"There is no {symbol} among the symbols: {listed(sorted(found))}.")
    if found and symbol not in found:
        log.info("The prices of %s are read as those of %s.", *found, symbol)
    for each in sources:
        if each.is_in_file and symbol in found:
            each.selected = symbol
        else:
            each.rename_to = symbol


def check_symbols(symbols: Collection[str]) -> None:
    spellings: dict[str, str] = {}
    for symbol in symbols:
        if UNDECODED in symbol:
            raise InputError(
                f"The symbol {symbol} is in a code page that the file does not give away. Name it "
                "with --encoding, as in --encoding cp1252."
            )
        key = unicodedata.normalize("NFKC", check_symbol(symbol)).casefold().rstrip(".")
        if spellings.setdefault(key, symbol) != symbol:
            log.warning("%s and %s are read as different symbols.", spellings[key], symbol)


def _cleaned(symbol: str) -> str:
    return unicodedata.normalize("NFC", _KEPT_AS_TEXT.sub(r"\1", symbol.strip()))


def _cleaned_cells(cells: pl.Series) -> pl.Series:
    changes = {each: _cleaned(each) or None for each in cells.unique().drop_nulls()}
    return cells if all(old == new for old, new in changes.items()) else cells.replace(changes)
