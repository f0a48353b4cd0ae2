"""A table's rows with their numbers read."""

import math
from dataclasses import dataclass, field
from functools import cached_property

import polars as pl

from intgarch.files.cells.numbers import is_blank
from intgarch.files.positions.amounts import parse_amounts
from intgarch.files.positions.classes import class_named, is_heading
from intgarch.files.positions.columns import Columns
from intgarch.files.positions.lines import Line
from intgarch.files.positions.money import is_currency
from intgarch.files.positions.sections import Section

_NUMERIC = (
    *("value", "local_value", "exposure", "quantity", "amount", "unclear", "weight", "price"),
    *("cost", "multiplier", "strike", "delta", "position_delta", "rate", "rate_to_base"),
)
_LONGEST_NAME = 120
_NO_TEXT = frozenset(("-", "--", "---", "–", "—", "N/A", "n/a", "null"))


@dataclass
class Entry:
    where: str
    """What a message calls its row."""
    text: dict[str, str]
    """By role, for each column that the table has. A dash or the like is an empty cell."""
    labels: list[str]
    """Its names in words, as opposed to its ticker."""
    classes: list[str]
    """What its cells say of its class."""
    heading: str
    """What stands above it, such as `Bonds`."""
    columns: dict[str, str]
    header: Columns
    numbers: dict[str, float] = field(default_factory=dict)
    """By role, those that are given, with NaN for one that cannot be read."""

    @property
    def amount(self) -> float | None:
        return self.numbers.get("value", self.numbers.get("quantity"))

    def number(self, role: str) -> float | None:
        """For a cell that only adds to what is known, so that it may as well be unreadable."""
        number = self.numbers.get(role)
        return None if number is None or math.isnan(number) else number

    def cell(self, role: str) -> str:
        return self.text.get(role, "")

    @cached_property
    def names(self) -> list[str]:
        names = dict.fromkeys((self.cell("symbol"), *self.labels))
        return [each[:_LONGEST_NAME] for each in names if each]

    @cached_property
    def asset_class(self) -> str | None:
        if said := next(filter(None, map(class_named, self.classes)), None):
            return said
        # An account may be called Cash or Options, and yet hold shares.
        is_shares = math.isclose(self.value_per_point or 0, 1, rel_tol=0.1)
        said = class_named(self.heading)
        return None if is_shares or said == "cash" else said

    @cached_property
    def value_per_point(self) -> float | None:
        """Value over quantity times price: 1 for shares, 0.01 for bonds, or a contract's size."""
        value = self.number("local_value") or self.number("value")
        quantity, price = self.number("quantity"), self.number("price")
        return abs(value / quantity / price) if value and quantity and price else None

    @property
    def has_code(self) -> bool:
        return bool(self.cell("isin") or self.cell("code"))

    @property
    def lacks_quantity(self) -> bool:
        """Whether it has neither quantity nor price, though the table gives quantities."""
        return "quantity" in self.text and not (self.number("quantity") or self.number("price"))


def entries_of(section: Section, decimal: str) -> list[Entry]:
    lines, columns = _summaries(section.lines), section.columns
    others = [line for line in lines if not is_currency(line.cells[columns.places["symbol"]])]
    classes = [at for at in columns.by_role.get("class", ()) if not _is_of_accounts(others, at)]
    entries = [_entry(line, section, classes) for line in lines]
    for role in columns.places.keys() & _NUMERIC:
        cells = [line.cells[columns.places[role]] for line in lines]
        blank = is_blank(pl.Series(cells, dtype=pl.String)).to_list()
        numbers = parse_amounts(cells, decimal)
        if role == "local_value" and not any(numbers):
            # A broker may write these in the manner of their own market.
            numbers = parse_amounts(cells, ".")
        for entry, number, is_absent in zip(entries, numbers, blank, strict=True):
            if not is_absent:
                entry.numbers[role] = math.nan if number is None else number
    if any(abs(entry.number("delta") or 0) > 1 for entry in entries):
        for entry in entries:
            entry.numbers["large_delta"] = entry.numbers.pop("delta", math.nan)
    if "quantity" not in columns.places:
        _find_quantities(entries)
    # Shares that are pledged are still held, though they are not among those available.
    if "available" in columns.name_of("quantity").casefold():
        for at in columns.by_role.get("pledged", ()):
            more = parse_amounts([line.cells[at] for line in lines], decimal)
            for entry, quantity in zip(entries, more, strict=True):
                if quantity:
                    entry.numbers["quantity"] = entry.numbers.get("quantity", 0.0) + quantity
    return entries


def _summaries(lines: list[Line]) -> list[Line]:
    """A broker may list each position as a summary, and then again as its tax lots."""
    for column in zip(*(line.cells for line in lines), strict=True):
        if {cell.casefold() for cell in set(column)} - {""} == {"summary", "lot"}:
            pairs = zip(lines, column, strict=True)
            return [line for line, level in pairs if level.casefold() != "lot"]
    return lines


def _is_of_accounts(lines: list[Line], at: int) -> bool:
    """Whether `Cash` in this column is a kind of account, as opposed to `Margin`."""
    words = [line.cells[at].casefold() for line in lines if line.cells[at]]
    return 2 * len(words) > len(lines) and {*words} <= {"cash", "margin", "short", "financing"}


def _entry(line: Line, section: Section, classes: list[int]) -> Entry:
    columns = section.columns
    row = ["" if cell in _NO_TEXT else cell for cell in line.cells]
    written = {name: cell for name, cell in zip(columns.names, line.cells, strict=True) if name}
    text = {role: row[at] for role, at in columns.places.items()}
    labels = [row[at] for at in columns.by_role.get("label", ()) if row[at]]
    if labels and "ticker" not in text:
        text["symbol"] = labels[0]
    title = section.title
    if title and not is_heading(title) and title not in written:
        written.setdefault("Account", title)
    heading = line.group or (title if is_heading(title) else "")
    return Entry(line.name, text, labels, [row[at] for at in classes], heading, written, columns)


def _find_quantities(entries: list[Entry]) -> None:
    """A column such as `Position` is the quantity if, times the price, it gives the value."""

    def fits(entry: Entry, role: str) -> bool:
        quantity, price = entry.number(role), entry.number("price")
        value = entry.number("local_value") or entry.number("value")
        worth = quantity * price if quantity and price and price != 1 else math.nan
        return math.isclose(worth, value or 0, rel_tol=0.01)

    for role in "amount", "unclear":
        if any(fits(entry, role) for entry in entries):
            for entry in entries:
                entry.text["quantity"] = entry.text[role]
                if role in entry.numbers:
                    entry.numbers["quantity"] = entry.numbers[role]
            return
