"""A file of aliases: names in the positions, and the symbols whose prices stand for them."""

import re
import unicodedata
from collections.abc import Sequence

from intgarch.errors import InputError, error_prefix
from intgarch.files.options import ReadOptions
from intgarch.files.tables.base import Row
from intgarch.files.tables.containers import open_table
from intgarch.files.tables.sources import label_of
from intgarch.files.tables.text import UNDECODED
from intgarch.market.symbols import check_symbol

_NAME = re.compile(r"(?i)\W*(name|isin|cusip|sedol|identifier|position|holding)\W*")
_SYMBOL = re.compile(r"(?i)\W*(symbol|ticker|prices?)\W*")
_FORM = "Write a name from the positions and then its symbol, as in US0378331005,AAPL."


def read_file(path: str) -> dict[str, str]:
    aliases: dict[str, str] = {}
    with (
        error_prefix(f"{label_of(path)}: "),
        open_table(path, ReadOptions(), _check_pairs, "aliases") as (table, _),
    ):
        places = None
        for line, row, _ in table.whole_rows():
            row = [unicodedata.normalize("NFKC", cell) for cell in row]
            cells = [cell for cell in row if cell.strip("`-")]
            if not cells or cells[0].startswith("#"):
                continue
            if header := _named_places(row):
                places = header
            elif not _is_title(cells, first=not aliases and not places):
                if places:
                    cells = [row[at] for at in places if at < len(row) and row[at]]
                with error_prefix(f"{table.row_name(line)}: "):
                    name, symbol = _pair(cells)
                    if aliases.setdefault(name, symbol) != symbol:
                        raise InputError(f"{name} is both {aliases[name]} and {symbol}. Keep one.")
    return aliases


def _check_pairs(head: Sequence[Row]) -> None:
    if not any(sum(map(bool, row)) > 1 for row in head):
        raise InputError(f"No line has two cells. {_FORM}")


def _named_places(row: Row) -> list[int]:
    """The columns of the name and the symbol, if this is a header that says which is which."""
    found = [[at for at, cell in enumerate(row) if it.fullmatch(cell)] for it in (_NAME, _SYMBOL)]
    return [places[0] for places in found] if all(found) else []


def _is_title(cells: Row, *, first: bool) -> bool:
    """A line of prose, or a header that leaves it to the order of the columns."""
    if len(cells) == 1:
        return first or len(cells[0].split()) > 2
    return first and any(_NAME.fullmatch(cell) or _SYMBOL.fullmatch(cell) for cell in cells)


def _pair(cells: Row) -> tuple[str, str]:
    if len(cells) != 2:
        raise InputError(f"It does not have two cells. {_FORM}")
    if UNDECODED in "".join(cells):
        raise InputError("It is in an unknown encoding. Save the file as UTF-8.")
    return cells[0], check_symbol(cells[1])
