"""The tables of holdings in a file, among its titles, notes, summaries and other tables."""

import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import NamedTuple

from intgarch.errors import InputError
from intgarch.files.column_names import TICKER
from intgarch.files.positions.amounts import is_amount, is_words
from intgarch.files.positions.columns import Columns, columns_of, refusal, tag_of
from intgarch.files.positions.lines import FEW_COLUMNS, MOST_WORDS_IN_A_NAME, Line, listing_lines
from intgarch.files.tables.base import Row

_HOLDINGS = re.compile(r"(?i)(long |short )?open positions|forex balances")
_NOT_HOLDINGS = re.compile(
    r"(?i)\b(trades|transactions?|orders?|order history|trade history|dividends|accruals?|"
    r"performance summary|profits and losses|transfers|corporate actions|lent|watchlist)\b"
)
_ORDER = re.compile(r"(market|limit|stop|you) (buy|sell|bought|sold)")
_PAYMENT = re.compile(r"dividend|deposit|withdraw|interest|transfer|cover")


@dataclass
class Section:
    header: str
    """What a message calls the header's line."""
    columns: Columns
    title: str
    lines: list[Line] = field(default_factory=list)


class Contents(NamedTuple):
    sections: list[Section]
    """The tables of holdings."""
    notes: list[Row]
    """The rows that are in no such table."""
    doubts: list[str]
    """What was left out, though it may list holdings."""


def find_sections(lines: Iterable[Line]) -> Contents:
    sections, notes = _split(lines)
    doubts: list[str] = []
    tables = [each for each in sections if each.columns.has_amounts]
    if not tables:
        if not sections and not notes:
            raise InputError("It is empty.")
        raise refusal(next((s.columns for s in sections if "symbol" in s.columns.places), None))
    held = _of_holdings(tables)
    for section in sections:
        if any(section is each for each in held):
            if section.columns.fault:
                raise InputError(section.columns.fault)
            section.lines = listing_lines(section.lines, section.columns, notes, doubts)
        else:
            if not section.columns.has_amounts:
                notes += [section.columns.names, *(line.cells for line in section.lines)]
            if _may_hold(section):
                doubts.append(
                    f"{section.header} starts a table that is left out. If it lists holdings, give "
                    "it the columns `symbol` and `value` or `quantity`."
                )
    return Contents([each for each in held if each.lines], notes, doubts)


def _split(lines: Iterable[Line]) -> tuple[list[Section], list[Row]]:
    """Each header starts a table, whose title is a lone cell just above it."""
    sections: list[Section] = []
    above: list[Line] = []
    current, after_gap = above, True
    for line in lines:
        row = line.cells
        if row and row[0].startswith("# "):
            above.append(line)
            continue
        if not "".join(row).strip("-=_`# "):
            current.append(line._replace(cells=[]))
            after_gap = True
            continue
        within = sections[-1].columns if sections else None
        if columns := _header(row, within, after_gap=after_gap):
            title = row[0] if columns.tag == 1 else _take_title(current, within)
            sections.append(Section(line.name, columns, title))
            current = sections[-1].lines
        else:
            current.append(line)
        # A title between a gap and a header does not close the gap.
        after_gap = after_gap and not columns and sum(map(bool, row)) == 1
    return sections, [line.cells for line in above if line.cells]


def _header(row: Row, within: Columns | None, *, after_gap: bool) -> Columns | None:
    filled = [cell for cell in row if cell]
    if tag_of(row) is not None:
        return columns_of(row)
    if within and within.tag is not None:
        return None
    table = within if within and within.has_amounts else None
    if table and list(row) == list(table.names):
        return table
    # A column may be called 2024, and a holding may have `Stock` and `Value` among its cells.
    amounts = filter(is_amount, filled)
    if len(filled) < 2 or (any(amounts) if table else 3 * len([*amounts]) > len(filled)):
        return None
    columns = columns_of(row)
    if columns.has_amounts:
        return columns
    if table is None:
        return columns if "symbol" in columns.places or columns.known > 1 else None
    # A holding whose amount is wanting must not pass for a header, and hide the rows below it.
    if max(len(cell.split()) for cell in filled) > MOST_WORDS_IN_A_NAME:
        return None
    if columns.known > 2 or (after_gap and columns.known > 1):
        return columns
    # Whatever its language, a header has words where the table above has its amounts.
    cells = dict(enumerate(row))
    is_worded = is_words(cells.get(table.amounts[0], ""))
    is_holding = re.search(TICKER, cells.get(table.places["symbol"], ""))
    is_header = after_gap and len(filled) > FEW_COLUMNS and is_worded and not is_holding
    return columns if is_header else None


def _take_title(lines: list[Line], within: Columns | None) -> str:
    """The lone cell that ends `lines`, which is then no part of the table above."""
    at = next((at for at in reversed(range(len(lines))) if lines[at].cells), None)
    if at is None or len(filled := [cell for cell in lines[at].cells if cell]) != 1:
        return ""
    if within and within.has_amounts:
        # With no gap above it, a ticker there is a holding that lacks its amount.
        if re.search(TICKER, filled[0]) and at and lines[at - 1].cells:
            return ""
        del lines[at]
    return filled[0]


def _of_holdings(tables: list[Section]) -> list[Section]:
    """Without the tables of trades, which have symbols and amounts too."""
    listed = held = [each for each in tables if not _lists_trades(each)]
    if not held:
        raise InputError(
            f"{tables[0].header} starts a list of transactions, and not of what is held. Export "
            "the positions instead."
        )
    # These signs are too weak to refuse a file's only table for.
    signs: tuple[Callable[[Section], object], ...] = (
        lambda each: each.columns.tag is not None and _HOLDINGS.fullmatch(each.title),
        lambda each: not _NOT_HOLDINGS.search(each.title),
        lambda each: "perhaps_trade" not in each.columns.places,
        lambda each: not each.columns.assumed,
    )
    for sign in signs:
        held = list(filter(sign, held)) or held
    # An account may be called Dividends.
    headers = {tuple(each.columns.names) for each in held}
    return [each for each in listed if tuple(each.columns.names) in headers]


def _lists_trades(section: Section) -> bool:
    columns = section.columns
    if "trade" in columns.places and "current" not in columns.name_of("price").casefold():
        return True
    # A column of nothing but Buy and Sell gives each row's side, and the rows net to a position.
    roles = "trade", "perhaps_trade", "class"
    for at in (at for role in roles for at in columns.by_role.get(role, ())):
        cells = {line.cells[at].casefold() for line in section.lines if at < len(line.cells)}
        has_payments = cells & {"buy", "sell"} and any(map(_PAYMENT.search, cells))
        if has_payments or any(map(_ORDER.match, cells)):
            return True
    return False


def _may_hold(section: Section) -> bool:
    """A table of holdings that is not known for one must not be dropped in silence."""
    roles = section.columns.places.keys()
    is_known = section.columns.tag is not None or _NOT_HOLDINGS.search(section.title)
    if is_known or "trade" in roles or ("perhaps_trade" in roles and "value" not in roles):
        return False
    has_numbers = any(is_amount(cell) for line in section.lines for cell in line.cells)
    return has_numbers and bool(roles & {"ticker", "isin", "code", "quantity"} or not roles)
