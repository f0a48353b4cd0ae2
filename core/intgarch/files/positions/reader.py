"""Reading a positions file or frame. One row that cannot be read refuses the whole of it."""

import logging
import math
import unicodedata
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack
from typing import Any

from intgarch.errors import InputError, error_prefix
from intgarch.files.cells import frame_rows
from intgarch.files.options import ReadOptions
from intgarch.files.positions.amounts import decimal_mark
from intgarch.files.positions.currencies import in_one_currency
from intgarch.files.positions.doubts import about_dates, about_rows, about_totals, about_weights
from intgarch.files.positions.entries import Entry, entries_of
from intgarch.files.positions.kinds import kind_of
from intgarch.files.positions.lines import Line
from intgarch.files.positions.lots import lot_of
from intgarch.files.positions.naming import names_of
from intgarch.files.positions.notes import account_currency, day_of, listed_rates
from intgarch.files.positions.repeats import without_repeats
from intgarch.files.positions.sections import Contents, Section, find_sections
from intgarch.files.positions.sides import with_side
from intgarch.files.positions.summaries import Stated, cash_lots, summary_of
from intgarch.files.tables.base import Row, Table
from intgarch.files.tables.containers import find_table
from intgarch.files.tables.sources import Source, label_of, open_source
from intgarch.market.positions import Lot, Positions

log = logging.getLogger(__name__)

_MOST_ROWS = 100_000
# Two accounts may be of one size, but a fund of funds has far more holdings than funds.
_MORE_HOLDINGS = 3
_SAME_TOTAL = 0.02
_MOST_DOUBTS = 5


def read_file(path: str, options: ReadOptions) -> Positions:
    label = label_of(path)

    def find(_: Source, table: Table) -> tuple[Table, Contents]:
        return table, find_sections(_lines(table))

    with error_prefix(f"{label}: "), ExitStack() as stack:
        source = open_source(path, lambda _: None, stack)
        table, found = find_table(source, options, find, "positions")
        # A workbook, Parquet and JSON hold numbers as programs write them.
        decimal = options.decimal or (None if table.separator else ".")
        return _positions(found, label, decimal, european=table.separator == ";")


def read_frame(frame: Any) -> Positions:
    named = {str(key): frame[key] for key in frame.columns}
    if (index := getattr(frame, "index", None)) is not None and index.dtype.kind not in "iu":
        named.setdefault(str(index.name or "symbol"), index)
    label, rows = "The frame of positions", frame_rows(named.values())
    lines = [Line("The header", list(named)), *(Line(at, _plain(rows[at])) for at in rows)]
    with error_prefix(f"{label}: "):
        return _positions(find_sections(lines), label, ".", european=False)


def _lines(table: Table) -> Iterator[Line]:
    for number, row, is_cut in table.whole_rows():
        name = table.row_name(number) if number else "The header"
        if number > _MOST_ROWS:
            raise InputError(f"It has over {_MOST_ROWS:,} rows, so it lists no positions.")
        if is_cut and not any(row):
            raise InputError(f"{name} cannot be read. Mend it, or save the file again.")
        yield Line(name, _plain(row), is_cut)


def _plain(row: Row) -> Row:
    """With ordinary spaces, letters and brackets for the wide and the unbreakable ones."""
    return row if "".join(row).isascii() else [unicodedata.normalize("NFKC", it) for it in row]


def _positions(found: Contents, label: str, decimal: str | None, *, european: bool) -> Positions:
    sections, notes, doubts = found
    decimal = decimal or _decimal_mark(sections, european=european)
    for section in sections:
        section.columns = with_side(section.columns, {it.name: it.cells for it in section.lines})
    totals: list[Entry] = []
    tables = [without_repeats(entries_of(each, decimal), totals) for each in sections]
    tables = _each_once(tables, label)
    # A broker lists kinds of cash that the account does not have.
    rows = [(entry, kind_of(entry)) for table in tables for entry in table]
    rows = [(entry, kind) for entry, kind in rows if kind != "cash" or entry.amount is not None]
    if not rows:
        raise InputError("It has a header, but no positions.")
    entries, kinds = zip(*rows, strict=True)
    lots = [
        lot_of(entry, name, kind)
        for entry, kind, name in zip(entries, kinds, names_of(entries, kinds), strict=True)
    ]
    _check_one_unit(entries)
    _check_listed_once(entries, lots)
    notes += [[section.title] for section in sections]
    summary = summary_of(notes, decimal)
    rates = listed_rates(notes) | summary.rates
    lots, account, rates = in_one_currency(entries, lots, account_currency(notes), rates)

    doubts += [*about_rows(entries, lots, account), *about_weights(entries), *about_dates(entries)]
    lots += cash_lots(summary, lots, account)
    doubts += about_totals(summary.totals, lots)
    doubts += about_totals(_above_the_gross(totals, lots), lots)
    for assumed, columns in {each.columns.assumed: each.columns for each in sections}.items():
        # Beside a symbol and nothing else, an amount is by custom money.
        if assumed and not columns.is_weights and len(columns.names) > 2:
            doubts.append(assumed)
        elif assumed:
            log.warning("%s: %s", label, assumed)
    for doubt in doubts[:_MOST_DOUBTS]:
        log.warning("%s: %s", label, doubt)
    return Positions.of_lots(lots, account, rates, day_of(entries, notes), doubts[:_MOST_DOUBTS])


def _above_the_gross(totals: Iterable[Entry], lots: Iterable[Lot]) -> list[Stated]:
    """A smaller total in a table may be that of a part."""
    gross = sum(abs(lot.value or 0.0) for lot in lots)
    amounts = ((f"The total in {it.where.lower()}", it.number("value") or 0.0) for it in totals)
    return [Stated(label, amount, None) for label, amount in amounts if abs(amount) > gross]


def _decimal_mark(sections: list[Section], *, european: bool) -> str:
    def cells(role: str) -> dict[str, str]:
        having = (each for each in sections if role in each.columns.places)
        return {
            it.name: it.cells[each.columns.places[role]] for each in having for it in each.lines
        }

    others = (cell for each in sections for line in each.lines for cell in line.cells)
    return decimal_mark(cells("value"), cells("quantity"), others, european)


def _each_once(tables: list[list[Entry]], label: str) -> list[list[Entry]]:
    """A fund of funds lists its holdings, and then the same money as the holdings of those."""

    def total(table: list[Entry]) -> float:
        return sum(entry.number("value") or 0.0 for entry in table if entry.number("weight"))

    if len(tables) != 2 or len(tables[1]) <= _MORE_HOLDINGS * len(tables[0]):
        return tables
    weights = [sum(entry.number("weight") or 0.0 for entry in table) for table in tables]
    pairs = [(each, 100.0) for each in weights] + [(total(tables[0]), total(tables[1]))]
    if not all(math.isclose(*pair, rel_tol=_SAME_TOTAL) for pair in pairs):
        return tables
    log.warning("%s: %s starts the same money again, and is left out.", label, tables[1][0].where)
    return tables[:1]


def _check_one_unit(entries: Iterable[Entry]) -> None:
    first: dict[bool, str] = {}
    for entry in entries:
        if entry.amount:
            first.setdefault("%" in entry.cell("value"), entry.where)
    if len(first) > 1:
        raise InputError(
            f"{first[True]} is a percentage and {first[False].lower()} is not. Write them alike."
        )


def _check_listed_once(entries: Sequence[Entry], lots: Sequence[Lot]) -> None:
    seen: dict[str, Entry] = {}
    for entry, lot in zip(entries, lots, strict=True):
        first = seen.setdefault(lot.symbol, entry) if lot.kind != "cash" else entry
        if first.cell("date") != entry.cell("date"):
            how, remedy = "on different dates", "Keep one date, or remove that column."
        elif first.header.places != entry.header.places:
            how, remedy = "in tables of different kinds", "Keep one of the tables."
        else:
            continue
        raise InputError(
            f"{entry.where} and {first.where.lower()} give {lot.symbol} {how}, so they could be "
            f"two lots or one position twice. {remedy}"
        )
