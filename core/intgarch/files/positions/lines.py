"""Which lines of a table of holdings list something, and which are headings or notices."""

import re
from collections.abc import Iterable
from typing import NamedTuple

from intgarch.errors import InputError
from intgarch.files.column_names import TICKER
from intgarch.files.positions.amounts import is_amount, is_words
from intgarch.files.positions.classes import is_heading
from intgarch.files.positions.columns import Columns
from intgarch.files.positions.money import is_currency
from intgarch.files.tables.base import Row

MOST_WORDS_IN_A_NAME = 5
"""As in `BRK/B US Equity`."""
FEW_COLUMNS = 3
"""A table of no more was typed, so a lone cell in it is a holding that lacks its amount."""
# A table of more was written by a program, which leaves no amount out.
_MANY_COLUMNS = 9
NAMES_A_TOTAL = re.compile(r"(?i)\b((sub)?totals?|summe|gesamt\w*|depotwert)\b|合[計计]")


class Line(NamedTuple):
    name: str
    """What a message calls it."""
    cells: Row
    """None at all in a blank line."""
    is_cut: bool = False
    """Whether it may have lost cells."""
    group: str = ""
    """The heading that it stands under within its table, such as `Bonds`."""


def listing_lines(
    lines: Iterable[Line], columns: Columns, notes: list[Row], doubts: list[str]
) -> list[Line]:
    """The lines that list something, each as wide as the header. The others join the `notes`."""
    names, width = columns.names, len(columns.names)
    named = max(at for at, name in enumerate(names, 1) if name)
    found: list[Line] = []
    group, after_gap = "", False
    for line in lines:
        is_data = columns.tag is None or "data" in map(str.casefold, line.cells[:2])
        if not line.cells or not is_data:
            after_gap = True
            continue
        row = _with_currencies_joined([*line.cells, *[""] * (width - len(line.cells))], names)
        lone = "".join(row) if row.count("") == len(row) - 1 else ""
        if lone and is_heading(lone) and width > FEW_COLUMNS:
            group = lone
            continue
        is_subtitle = lone and not found and width > _MANY_COLUMNS
        if is_subtitle or _is_note(row, columns, after_gap=after_gap):
            notes.append(line.cells)
            symbol = row[columns.places["symbol"]]
            most_words = MOST_WORDS_IN_A_NAME if not after_gap else 2 if lone else 0
            is_title = is_subtitle or NAMES_A_TOTAL.search(symbol)
            if 0 < len(symbol.split()) <= most_words and not is_title:
                doubts.append(f"{line.name}, {symbol!r}, has no amount and is left out.")
            continue
        # A spreadsheet pads the header to the longest row, which hides a number cut at its comma.
        is_spilt = any(map(str.isdecimal, row[named:]))
        if is_spilt or any(row[width:]) or (line.is_cut and any(names[len(line.cells) :])):
            raise InputError(
                f"{line.name} does not have the header's {named} cells. Put quotes around any "
                "number that holds a comma."
            )
        found.append(Line(line.name, row[:width], group=group))
        after_gap = False
    return found


def _is_note(row: Row, columns: Columns, *, after_gap: bool) -> bool:
    """Whether it is prose, such as the disclaimer under a broker's table.

    A row with a word or two for its symbol is a position, and so is one whose formula has failed.
    """
    cells = [row[at] for at in columns.amounts]
    # A footer's figures may fall under the amounts, with its words between them.
    if any(map(is_amount, cells)) and not (after_gap and any(map(is_words, cells))):
        return False
    symbol, amounts = row[columns.places["symbol"]], "".join(cells)
    words = len(symbol.split())
    if words and amounts.upper().startswith(("#", "N/A")):
        return False
    if after_gap and not re.search(TICKER, symbol) and not (words == 1 and symbol.islower()):
        return True
    is_mistyped = bool(re.search(r"\d", amounts)) and len(amounts.split()) <= 3
    return not is_mistyped and (words == 0 or words > 2)


def _with_currencies_joined(row: list[str], names: Row) -> list[str]:
    """An amount and its currency may take two columns, of which only the first has a name."""
    for at in range(1, len(names)):
        if not names[at] and row[at]:
            amount, currency = sorted(row[at - 1 : at + 1], key=is_currency)
            if is_currency(currency) and is_amount(amount):
                row[at - 1 : at + 1] = f"{amount} {currency}", ""
    return row
