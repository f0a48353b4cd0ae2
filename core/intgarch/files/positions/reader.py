"""Reading a positions file or frame. One row that cannot be read refuses the whole of it."""

import logging
import math
import re
import unicodedata
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import polars as pl

from intgarch.errors import InputError, error_prefix
from intgarch.files.cells import frame_rows
from intgarch.files.cells.numbers import is_blank
from intgarch.files.column_names import name_key
from intgarch.files.options import ReadOptions
from intgarch.files.positions.amounts import currency_of, decimal_mark, parse_amounts
from intgarch.files.positions.columns import Columns, find_columns
from intgarch.files.positions.sides import SIDES, with_side
from intgarch.files.tables.base import Row, Table
from intgarch.files.tables.containers import open_table
from intgarch.files.tables.sources import label_of
from intgarch.files.tables.text import UNDECODED
from intgarch.market.positions import Positions
from intgarch.market.symbols import check_symbol

log = logging.getLogger(__name__)

_MOST_ROWS = 100_000
_SAME_EXPOSURE = 0.05
_TOTAL = re.compile(
    r"(?i)((grand|sub|account|portfolio|net|gross|long|short)[- ]?)?"
    r"(totals?|totale|summe|gesamt|合计|合計)( (long|short|net|gross|value|portfolio))?:?"
    r"|(net|gross|long|short|total) (exposure|market value):?"
)
# These may be symbols too, as NET and SUM are, so such a row is a total only if it adds up.
_PERHAPS_TOTAL = re.compile(r"(?i)(sum|net|gross|.*\b(sub)?totals?\b.*)?:?")
# CASH in capitals is a listed company.
_CASH = re.compile(r"[Cc]ash(\W.*)?")
_LISTED_TOTALS = ("NET", "SUM")
# A name such as `BRK/B US Equity` has no more words than this.
_MOST_WORDS_IN_A_NAME = 5

_Rows = Mapping[str, Row]
"""Each row's cells, under what a message calls the row."""


class _Holding(NamedTuple):
    symbol: str
    amount: float
    is_quantity: bool


def read_file(path: str, options: ReadOptions) -> Positions:
    label = label_of(path)
    with error_prefix(f"{label}: "):
        with open_table(path, options, find_columns, "positions") as (table, columns):
            rows = dict(_file_rows(table, columns, label))
        # A workbook, Parquet and JSON hold numbers as programs write them.
        decimal = options.decimal or (None if table.separator else ".")
        return _positions(rows, columns, label, decimal, european=table.separator == ";")


def read_frame(frame: Any) -> Positions:
    named = {str(key): frame[key] for key in frame.columns}
    if (index := getattr(frame, "index", None)) is not None and index.dtype.kind not in "iu":
        named.setdefault(str(index.name or "symbol"), index)
    label, rows = "The frame of positions", frame_rows(named.values())
    with error_prefix(f"{label}: "):
        return _positions(rows, find_columns([list(named)]), label, ".", european=False)


def _file_rows(table: Table, columns: Columns, label: str) -> Iterator[tuple[str, Row]]:
    for line, row, malformed in table.text_rows(columns.rows_above, len(columns.names)):
        name = table.row_name(line)
        if line > _MOST_ROWS:
            raise InputError(f"It has over {_MOST_ROWS:,} rows, so it lists no positions.")
        if malformed and not any(row):
            raise InputError(f"{name} cannot be read. Mend it, or save the file again.")
        if row == columns.names or _is_comment(row):
            continue
        if _is_prose(row, columns.places):
            text = row[columns.places["symbol"]]
            if 0 < len(text.split()) <= _MOST_WORDS_IN_A_NAME:
                log.warning("%s: %s, %r, has no amount and is left out.", label, name, text)
            continue
        if malformed:
            raise InputError(
                f"{name} does not have the header's {len(row)} cells. Put quotes around any "
                "number that holds a comma."
            )
        yield name, row


def _is_comment(row: Row) -> bool:
    return row[0].startswith("# ") or not "".join(row).strip("-=_`# ")


def _is_prose(row: Row, places: dict[str, int]) -> bool:
    """Such as the disclaimer under a broker's table.

    A row with a word or two for its symbol is a position, and so is one whose formula has failed.
    """
    amounts = "".join(row[places[role]] for role in ("value", "quantity") if role in places)
    words = len(row[places["symbol"]].split())
    if words and amounts.upper().startswith(("#", "N/A")):
        return False
    has_no_amount = not re.search(r"\d", amounts) or len(amounts.split()) > 3
    return has_no_amount and (words == 0 or words > 2)


def _positions(
    rows: _Rows, columns: Columns, label: str, decimal: str | None, *, european: bool
) -> Positions:
    rows = _without_lots({name: row for name, row in rows.items() if any(row)})
    if not rows:
        raise InputError("It has a header, but no positions.")
    columns = with_side(columns, rows)
    cells = {
        role: {name: row[at] for name, row in rows.items()} for role, at in columns.places.items()
    }
    if decimal is None:
        others = (cell for row in rows.values() for cell in row)
        decimal = decimal_mark(cells.get("value", {}), cells.get("quantity", {}), others, european)
    values, quantities, multipliers, exposures, strikes = (
        _amounts(cells.get(role), decimal)
        for role in ("value", "quantity", "multiplier", "exposure", "strike")
    )

    holdings: dict[str, _Holding] = {}
    for name, symbol in cells["symbol"].items():
        value, quantity = values.get(name), quantities.get(name)
        if _TOTAL.fullmatch(symbol or next(filter(None, rows[name]))):
            continue
        if _CASH.fullmatch(symbol):
            log.warning("%s: %s is cash, which has no risk, so it is left out.", label, name)
            continue
        amount = quantity if value is None else value
        if _PERHAPS_TOTAL.fullmatch(symbol) and _adds_up(amount, list(holdings.values())):
            if symbol in _LISTED_TOTALS:
                raise InputError(
                    f"{name} could be the symbol {symbol}, or the total of the rows above it. "
                    "Call a total `Total`, or move the position to the first row."
                )
            continue
        row = {role: column[name] for role, column in cells.items()}
        if symbol and strikes.get(name, 0) > 0:
            # It does not move as its underlying does, so it is named and has no forecast.
            row["symbol"] += " option"
        elif value is not None and name in exposures:
            _check_exposure(name, row, value, exposures[name])
        if value is None and quantity is not None:
            quantity *= _checked_multiplier(name, row, multipliers.get(name, 1.0))
        holdings[name] = _holding(name, row, value, quantity)
    _check_one_currency(holdings, cells)
    _check_one_unit(holdings, cells.get("value", {}))
    _check_one_day(holdings, cells.get("date"))
    if columns.assumed:
        log.warning("%s: %s", label, columns.assumed)
    return Positions.summed(
        ((each.symbol, each.amount) for each in holdings.values() if not each.is_quantity),
        ((each.symbol, each.amount) for each in holdings.values() if each.is_quantity),
    )


def _without_lots(rows: _Rows) -> _Rows:
    """A broker may list each position as a summary, and then again as its tax lots."""
    for column in zip(*rows.values(), strict=True):
        levels = [cell.casefold() for cell in column]
        if set(levels) - {""} == {"summary", "lot"}:
            named = zip(rows.items(), levels, strict=True)
            return {name: row for (name, row), level in named if level != "lot"}
    return rows


def _check_exposure(name: str, row: dict[str, str], value: float, exposure: float) -> None:
    """A future's market value is only its unsettled gain."""
    differs = abs(abs(exposure) - abs(value)) > _SAME_EXPOSURE * abs(exposure) > 0
    if differs and "%" not in row["exposure"]:
        raise InputError(
            f"{name} has the value {row['value'][:40]} and the exposure {row['exposure'][:40]}. "
            "Keep only the column that moves with the price, which for a future is the notional."
        )


def _amounts(cells: dict[str, str] | None, decimal: str) -> dict[str, float]:
    """The amounts that are given, with NaN for one that cannot be read."""
    if cells is None:
        return {}
    texts = list(cells.values())
    blank = is_blank(pl.Series(texts, dtype=pl.String))
    return {
        name: math.nan if amount is None else amount
        for name, amount, missing in zip(cells, parse_amounts(texts, decimal), blank, strict=True)
        if not missing
    }


def _adds_up(total: float | None, above: list[_Holding]) -> bool:
    """Whether `total` is the net or the gross sum of the last two or more rows above it."""
    net = gross = 0.0
    for count, each in enumerate(reversed(above), 1):
        net, gross = net + each.amount, gross + abs(each.amount)
        if count > 1 and total and min(abs(total - net), abs(total - gross)) <= 1e-5 * gross:
            return True
    return total == 0 and bool(above) and abs(net) <= 1e-5 * gross


def _checked_multiplier(name: str, row: dict[str, str], multiplier: float) -> float:
    if not multiplier > 0:
        raise InputError(
            f"{name} has the multiplier {row['multiplier'][:40]!r}. Give the units in one "
            "contract, or leave it empty."
        )
    return multiplier


def _holding(
    name: str, row: dict[str, str], value: float | None, quantity: float | None
) -> _Holding:
    if not row["symbol"]:
        raise InputError(f"{name} has no symbol, and is not the total of the rows above it.")
    if UNDECODED in row["symbol"]:
        raise InputError(f"{name} has a symbol in an unknown encoding. Save the file as UTF-8.")
    with error_prefix(f"{name}: "):
        symbol = check_symbol(unicodedata.normalize("NFKC", row["symbol"]))
    amount, role = (quantity, "quantity") if value is None else (value, "value")
    if amount is None:
        raise InputError(f"{name} has no amount for {symbol}. Give one, or 0, or remove the row.")
    if math.isnan(amount):
        raise InputError(
            f"{name} has the {role} {row[role][:40]!r}, which is not a number as the other rows "
            "write them. Write it as -1234.5."
        )
    if row.get("side"):
        side = SIDES.get(name_key(row["side"]))
        if side is None or (side > 0 > amount):
            raise InputError(
                f"{name} has the side {row['side'][:40]!r} and the {role} {row[role]}. Write long "
                "or short, and no minus sign beside long."
            )
        amount = side * abs(amount)
    elif value is not None and quantity is not None and value * quantity < 0:
        raise InputError(
            f"{name} has the value {row['value']} and the quantity {row['quantity']}, so it could "
            "be long or short. Give both the same sign."
        )
    return _Holding(symbol, amount, value is None)


def _check_one_currency(holdings: dict[str, _Holding], cells: dict[str, dict[str, str]]) -> None:
    values = (name for name, each in holdings.items() if not each.is_quantity)
    signs = {name: currency_of(cells["value"][name]) for name in values}
    for marks in cells.get("currency", {}), signs:
        found = {mark.upper(): name for name in reversed(holdings) if (mark := marks.get(name))}
        if len(found) > 1:
            (one, first), (other, second), *_ = found.items()
            raise InputError(
                f"{second} is in {other[:10]} and {first.lower()} in {one[:10]}. Give every value "
                "in one currency, and leave out any column that names others."
            )


def _check_one_unit(holdings: dict[str, _Holding], values: dict[str, str]) -> None:
    first: dict[bool, str] = {}
    for name, each in holdings.items():
        if each.amount:
            first.setdefault("%" in values.get(name, ""), name)
    if len(first) > 1:
        raise InputError(
            f"{first[True]} is a percentage and {first[False].lower()} is not. Write them alike."
        )


def _check_one_day(holdings: dict[str, _Holding], days: dict[str, str] | None) -> None:
    seen: dict[str, str] = {}
    for name, each in holdings.items() if days else ():
        first = seen.setdefault(each.symbol, name)
        if days and days[first] != days[name]:
            raise InputError(
                f"{name} and {first.lower()} give {each.symbol} on different dates, so they could "
                "be two lots or one position twice. Keep one date, or remove that column."
            )
