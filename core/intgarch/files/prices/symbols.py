"""Finding each row's symbol: in the header, a column, the options or the file's name."""

import logging
import re
import unicodedata
from collections.abc import Callable, Collection, Sequence

import polars as pl

from intgarch.errors import InputError
from intgarch.files.cells.stamps import StampReader
from intgarch.files.column_names import TICKER, name_key
from intgarch.files.prices.layout.header import Layout
from intgarch.files.prices.layout.symbol_columns import Read, symbol_column
from intgarch.files.prices.vendors import latest_tickers, security_columns
from intgarch.files.tables.base import Row
from intgarch.files.tables.text import UNDECODED
from intgarch.market.symbols import check_symbol, symbol_key
from intgarch.wording import listed

log = logging.getLogger(__name__)

EXTENSIONS = re.compile(
    r"(?i)(\.(csv|tsv|tab|txt|dat|prn|xls[xmb]?|ods|parquet|pq|feather|arrows?|ipc|"
    r"(nd)?jsonl?|gz|bz2|xz|zip))+$"
)
# What sites, browsers and monthly or daily archives add to the symbol in a file's name.
_ADDITIONS = re.compile(
    r"(?i)^DAT_(ASCII|MT|XLSX|NT)_| Historical Data.*| ?\(\d+\)$| - Copy$"
    r"|([-_ ](agg)?trades|[-_ ](M1|T|\d+[smhd]))?"
    r"([-_ ](19|20)\d\d([-_]?[01]\d([-_]?[0-3]\d)?)?)+$"
    r"|(?<=[A-Z])20\d\d-[01]\d-[0-3]\d$"
)
# Exports write '0700 or ="0700" so that a spreadsheet keeps the leading zero.
_KEPT_AS_TEXT = re.compile(r"""^(?:'|=")(\d+)"?$""")

UNNAMED = "stdin"
"""The symbol of a series that has neither a column nor a file to be named by."""


def symbol_in_name(name: str) -> str:
    """The symbol in a file's name, without the period that the file covers.

    >>> [symbol_in_name(name) for name in ("BRK.B (1).csv", "BTCUSDT-1m-2024-03.zip")]
    ['BRK.B', 'BTCUSDT']
    """
    stem = EXTENSIONS.sub("", name)
    return _cleaned(_ADDITIONS.sub("", stem)) or stem


class SymbolSource:
    """Where one file's symbols come from: its header, its `columns`, or else its name."""

    def __init__(self, file_name: str | None, layout: Layout, read: Read) -> None:
        self._layout, self._read = layout, read
        self._default = UNNAMED if file_name is None else symbol_in_name(file_name)
        self._renamed: dict[str, str] = {}
        self.columns: list[int] = []
        """The columns whose cells, joined by dots, tell the symbols apart."""
        self.selected: str | None = None
        """The one symbol whose rows to keep."""
        self.rename_to: str | None = None
        """The name to give every row."""

    @property
    def is_in_file(self) -> bool:
        return bool(self.columns) or None not in self._layout.series

    def find_columns(self, label: str, head: Sequence[Row], stamps: StampReader) -> None:
        details = self._layout.details
        if ids := security_columns(self._layout.names):
            self._renamed = self._latest_tickers(ids, stamps)
        # A lone id is a worse name than the file's own.
        if len(self._renamed) > 1 or any(
            not old.startswith(new) for old, new in self._renamed.items()
        ):
            self.columns = ids
        elif (at := symbol_column(label, self._layout, head, self._read)) is not None:
            self.columns = [at, details["suffix"]] if "suffix" in details else [at]

    def _latest_tickers(self, ids: list[int], stamps: StampReader) -> dict[str, str]:
        """A ticker may change, or pass to another company, so rows go by their permanent id."""
        date, ticker = self._layout.details["date"], self._layout.details.get("symbol")
        tickers = [] if ticker is None or ticker in ids else [ticker]
        rows = set()
        for batch in self._read(date, *ids, *tickers):
            days = stamps.parse(batch[str(date)], None).select("wall", id=_joined(batch, ids))
            days = days.with_columns(ticker=_joined(batch, tickers) if tickers else pl.lit(""))
            days = days.with_columns(pl.col("ticker").fill_null("")).drop_nulls()
            rows.update(days.group_by("id", "ticker").max().select("wall", "id", "ticker").rows())
        return latest_tickers(rows)

    def find(self, until: str) -> set[str]:
        """The symbols that the file names. The search stops once it finds the symbol `until`."""
        found = {symbol for symbol in self._layout.series if symbol}
        if not self.columns or found:
            return found
        for batch in self._read(*self.columns):
            found.update(self._symbols(batch.unique()).drop_nulls())
            if until in found:
                break
        return found

    def ticker_in_label(self) -> str | None:
        """The one ticker in a column such as `code`, which does not name the file's symbol."""
        if self.is_in_file or "label" not in self._layout.details:
            return None
        cells = next(self._read(self._layout.details["label"])).to_series().unique()
        is_currency = name_key(self._layout.names[self._layout.details["label"]]) == "currency"
        return None if is_currency else next(iter(cells.filter(cells.str.contains(TICKER))), None)

    def with_symbols(self, batch: pl.DataFrame, in_header: str | None) -> pl.DataFrame:
        """The wanted rows, with a `symbol` column."""
        if self.rename_to or in_header or not self.columns:
            batch = batch.with_columns(symbol=pl.lit(self.rename_to or in_header or self._default))
        else:
            batch = batch.with_columns(symbol=self._symbols(batch))
        return batch if self.selected is None else batch.filter(pl.col("symbol") == self.selected)

    def _symbols(self, batch: pl.DataFrame) -> pl.Series:
        symbols = _joined(batch, self.columns)
        return symbols.replace(self._renamed) if self._renamed else symbols


def choose_symbol(sources: Sequence[SymbolSource], symbol: str) -> None:
    """Keep only the rows of `symbol` or, if the files hold one series, call it `symbol`."""
    check_symbol(symbol)
    found = {name for each in sources for name in each.find(until=symbol)}
    if symbol not in found and len(found) > 1:
        raise InputError(f"There is no {symbol} among the symbols: {listed(sorted(found))}.")
    others = {each.ticker_in_label() for each in sources} | (set() if symbol in found else found)
    for other in others - {None, symbol}:
        log.warning("The file names %s, but its prices are read as those of %s.", other, symbol)
    for each in sources:
        if each.is_in_file and symbol in found:
            each.selected = symbol
        else:
            each.rename_to = symbol


def check_symbols(symbols: Collection[str], on_error: Callable[[str, InputError], None]) -> None:
    spellings: dict[str, str] = {}
    for symbol in symbols:
        try:
            if UNDECODED in symbol:
                raise InputError(
                    f"The symbol {symbol} is in a code page that the file does not give away. Name "
                    "it with --encoding, as in --encoding cp1252."
                )
            key = symbol_key(check_symbol(symbol).rstrip("."))
        except InputError as error:
            on_error(symbol, error)
            continue
        if spellings.setdefault(key, symbol) != symbol:
            log.warning("%s and %s are read as different symbols.", spellings[key], symbol)


def _joined(batch: pl.DataFrame, columns: list[int]) -> pl.Series:
    symbols, *suffixes = (_cleaned_cells(batch[str(at)]) for at in columns)
    for each in suffixes:
        symbols += ("." + each).fill_null("")
    return symbols


def _cleaned(symbol: str) -> str:
    return unicodedata.normalize("NFC", _KEPT_AS_TEXT.sub(r"\1", symbol.strip()))


def _cleaned_cells(cells: pl.Series) -> pl.Series:
    changes = {each: _cleaned(each) or None for each in cells.unique().drop_nulls()}
    return cells if all(old == new for old, new in changes.items()) else cells.replace(changes)
