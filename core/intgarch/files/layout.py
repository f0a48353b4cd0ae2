"""Which row is the header, and which column holds what."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import accumulate

from intgarch.errors import InputError
from intgarch.files import columns
from intgarch.files.columns import PriceColumns
from intgarch.files.headerless import guess_roles
from intgarch.files.names import folded, meaning
from intgarch.files.skipped import listed
from intgarch.files.table import Row, column

_HEADER_WITHIN = 100
_COLUMNS_GUESSED_FROM = 30
_STARTS_WITH_A_NUMBER = re.compile(r"\W{0,3}\d(?!\w?\. \D)")
_DETAILS = ("symbol", "label", "suffix", "conditions", "correction", "partial")

Chosen = Mapping[str, str | int]


@dataclass(frozen=True)
class Layout:
    skip: int
    """How many rows lie above the data."""
    width: int
    details: dict[str, int]
    """The columns that are not prices: the date, and maybe the time, the symbol and so on."""
    series: dict[str | None, PriceColumns]
    """The prices, by the symbol that the header gives them, if it does."""
    guessed: bool = False

    @property
    def has_range(self) -> bool:
        return all("low" in prices for prices in self.series.values())


def find_layout(head: Sequence[Row], chosen: Chosen) -> Layout:
    """Go by the names in a header if there is one, and otherwise by what the cells hold."""
    filled = [at for at, row in enumerate(head) if any(row)]
    if not filled:
        raise InputError("It is empty.")
    headers = [at for at in filled[:_HEADER_WITHIN] if _may_be_header(head[at], chosen)]
    if found := [layout for at in headers if (layout := _under_header(head, at, chosen))]:
        return max(
            found, key=lambda layout: (layout.has_range, sum(map(bool, head[layout.skip - 1])))
        )
    if layout := _without_header(head, chosen):
        return layout
    header = max(headers or filled[:_HEADER_WITHIN], key=lambda at: sum(map(bool, head[at])))
    if headers and header == filled[-1]:
        raise InputError("It has a header but no rows.")
    names = [name for name in head[header] if name]
    for name in chosen.values():
        if isinstance(name, str) and folded(name) not in map(folded, names):
            raise InputError(f"No column is called {name!r}. It has: {listed(names)}.")
    raise InputError(
        "Found neither a date with a low and a high, nor a time with a price, among the columns: "
        f"{listed(names)}. Name them with --columns, as in date=1,high=3,low=4,close=5 or "
        "time=1,price=2."
    )


def _may_be_header(row: Row, chosen: Chosen) -> bool:
    if named := {folded(name) for name in chosen.values() if isinstance(name, str)}:
        return named <= set(map(folded, row))
    if sum(bool(_STARTS_WITH_A_NUMBER.match(cell)) for cell in row) >= len(row) / 2:
        return False
    return any(meaning(cell) or columns.role_and_qualifier(cell) for cell in row)


def _under_header(head: Sequence[Row], at: int, chosen: Chosen) -> Layout | None:
    names, skip = list(head[at]), at + 1
    symbols = [""] * len(names)
    # pandas writes its columns under two rows of names, in either order, and a row for the index.
    for other in (at + 1, at - 1):
        if 0 <= other < len(head) and _holds_symbols(head[other], names):
            symbols = _spread([*head[other], *symbols][: len(names)])
            names, skip = ["date", *_spread(names[1:])], max(at, other) + 1
            skip += skip < len(head) and not any(head[skip][1:])
            break
    rows = [row for row in head[skip:] if any(row)]
    # R leaves its column of row names out of the header.
    if rows and all(len(row) == len(names) + 1 and row[-1] for row in rows):
        shifted = _under_header([["", *names], *rows], 0, chosen)
        if shifted and (
            columns.is_counter(column(rows, 0))
            or not meaning(names[0])
            or names[0].lower() == "open"
        ):
            return replace(shifted, skip=skip)

    picked = _positions(chosen, names)
    names = ["" if at in picked.values() else name for at, name in enumerate(names)]
    details = columns.find_stamps(names, rows, picked)
    series = details and columns.find_prices(names, symbols, rows, picked)
    if not series:
        return None
    for role in _DETAILS:
        for found in [picked[role]] if role in picked else columns.named(names, role)[:1]:
            details[role] = found
    return Layout(skip, len(names), details, series)


def _holds_symbols(row: Row, names: Row) -> bool:
    if not any(row[1:]) or any(re.fullmatch(r"[\d.,]*[.,]\d+", cell) for cell in row):
        return False
    if folded(row[0]) in ("ticker", "symbol", "symbols"):
        return len(row) == len(names) and not columns.named(names, "symbol")
    highs = [name for name in _spread(names[1:]) if columns.named([name], "high")]
    return len(highs) > len(set(highs)) and not row[0][:1].isdigit()


def _spread(row: Row) -> list[str]:
    """With each merged cell's text in all the columns that it covers."""
    return list(accumulate(row, lambda previous, cell: cell or previous))


def _without_header(head: Sequence[Row], chosen: Chosen) -> Layout | None:
    numeric = [sum(bool(_STARTS_WITH_A_NUMBER.match(cell)) for cell in row) for row in head]
    if max(numeric) < 2 or any(isinstance(name, str) for name in chosen.values()):
        return None
    skip = next(at for at, count in enumerate(numeric) if count >= max(2, max(numeric) / 2))
    widths = [len(row) for row in head[skip:] if any(row)]
    width = max(widths, key=widths.count)
    roles = _positions(chosen, [""] * width)
    guessed = not (roles.keys() & {"date", "time"} and columns.usable_prices(roles))
    if guessed:
        cells = [column(head[skip:], at) for at in range(min(width, _COLUMNS_GUESSED_FROM))]
        # A low and a high prove themselves. One price under a strange name could be anything.
        has_names = any(len(row) == width and all(row[1:]) for row in head[:skip])
        guess = guess_roles(cells, ticks_too=not has_names)
        roles = {role: at for role, at in guess.items() if at not in roles.values()} | roles
    if "date" not in roles and "time" in roles:
        roles["date"] = roles.pop("time")
    details = {role: at for role, at in roles.items() if role in ("date", "time", *_DETAILS)}
    prices = columns.usable_prices(roles)
    if "date" not in details or not prices:
        return None
    return Layout(skip, width, details, {None: prices}, guessed)


def _positions(chosen: Chosen, names: Row) -> dict[str, int]:
    def position(name: str | int) -> int:
        if isinstance(name, str):
            return names.index(name) if name in names else [*map(folded, names)].index(folded(name))
        return name - 1

    found = {role: position(name) for role, name in chosen.items()}
    return {role: at for role, at in found.items() if at < len(names)}
