"""Which row is the header, and which column holds what."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import accumulate

from intgarch.errors import InputError
from intgarch.files.cells.stamps import has_times, parse_any_form
from intgarch.files.column_names import by_role, is_known, name_key, role_and_qualifier
from intgarch.files.options import ROLES
from intgarch.files.prices.layout.headerless import are_bars, guess_roles
from intgarch.files.prices.layout.price_columns import (
    NOT_PRICES,
    PriceColumns,
    find_prices,
    usable_prices,
)
from intgarch.files.prices.layout.stamp_columns import find_stamps, is_counter
from intgarch.files.tables.base import Row, column
from intgarch.wording import listed

_HEADER_WITHIN = 100
_COLUMNS_GUESSED_FROM = 30
_VALUE = re.compile(r"\W{0,3}\d[\d\W]+\d(?:[T ].*)?")
_NUMBER = re.compile(r"\W{0,3}\d(?!\w?\. \D)")
_SYMBOL_ROW_LABELS = ("ticker", "symbol", "symbols")
TEXT_ROLES = (
    *("series", "venue", "contract", "conditions", "correction", "action"),
    *("partial", "real_jump"),
)
_DETAILS = ("symbol", "label", "suffix", *TEXT_ROLES)
_NAMED_BESIDE_A_GUESS = ("open", "close", "adj_close", *NOT_PRICES, *_DETAILS)

UserColumns = Mapping[str, str | int]


@dataclass(frozen=True)
class Layout:
    skip: int
    """How many rows lie above the data."""
    names: Row
    """Each column's name, which is blank if it has none."""
    details: dict[str, int]
    """The columns that are not prices: the date, and maybe the time, the symbol and so on."""
    series: dict[str | None, PriceColumns]
    """The prices, by the symbol that the header gives them, if it does."""
    guessed: bool = False
    closes_only: bool = False
    """The rows are bars with no low and high, and their closes are read as ticks."""
    own_dates: dict[str | None, int] = field(default_factory=dict)
    """Where symbols stand side by side with a date column each, as Bloomberg's do, its position."""

    @property
    def width(self) -> int:
        return len(self.names)

    @property
    def has_range(self) -> bool:
        return all("low" in prices for prices in self.series.values())

    @property
    def price_columns(self) -> list[int]:
        roles = (each for prices in self.series.values() for each in prices.items())
        return [at for role, columns in roles if role not in NOT_PRICES for at in columns]

    def describe(self, at: int) -> str:
        return f"column {at + 1}" + f" ({self.names[at][:40]})" * bool(self.names[at])

    def __str__(self) -> str:
        """As `--columns` would have it."""
        prices = dict(next(iter(self.series.values())))
        prices.pop("open", None)
        if len(prices.get("price", ())) == 2:
            prices = {"bid": prices["price"][:1], "ask": prices["price"][1:]}
        roles = self.details | {role: each[0] for role, each in prices.items()}
        return ",".join(f"{role}={at + 1}" for role, at in roles.items() if role in ROLES)


def find_layout(head: Sequence[Row], chosen: UserColumns) -> Layout:
    """Go by the names in a header if there is one, and otherwise by what the cells hold."""
    filled = [at for at, row in enumerate(head) if any(row)]
    if not filled:
        raise InputError("It is empty.")
    widest = max(map(len, head))
    if widest == 1:
        raise InputError(
            f"It starts {head[filled[0]][0][:80]!r}, and is not a table with commas, semicolons, "
            "tabs, bars or spaces between its columns. Save it as CSV."
        )
    for number in chosen.values():
        if isinstance(number, int) and number > widest:
            raise InputError(f"It has no column {number}: they are numbered 1 to {widest}.")
    headers = [at for at in filled[:_HEADER_WITHIN] if _may_be_header(head[at], chosen)]
    # Of two rows of names that repeat for each symbol, the lower is the header.
    headers = [at for at in headers if not _names_several(head[at + 1 : at + 2])]
    if found := [layout for at in headers if (layout := _under_header(head, at, chosen))]:
        best = max(found, key=lambda each: (each.has_range, sum(map(is_known, each.names))))
        if best.has_range or "time" in best.details or _has_times(head, best):
            return best
        # Beside one price a day, a low and a high may stand under unknown names.
        guess = _without_header(head, chosen)
        return guess if guess and guess.has_range else best
    if layout := _without_header(head, chosen):
        return layout
    # With no low and high under any name, an open and a close within the day are still prices.
    for at in headers:
        opens = by_role(head[at], "open")
        names = ["" if position in opens else name for position, name in enumerate(head[at])]
        if opens and (layout := _under_header([*head[:at], names, *head[at + 1 :]], at, chosen)):
            return replace(layout, closes_only=True)
    header = max(headers or filled[:_HEADER_WITHIN], key=lambda at: sum(map(bool, head[at])))
    if headers and header == filled[-1]:
        raise InputError("It has a header but no rows.")
    names = [name for name in head[header] if name]
    for name in chosen.values():
        if isinstance(name, str) and name_key(name) not in map(name_key, names):
            raise InputError(f"No column is called {name!r}. It has: {listed(names)}.")
    raise InputError(
        "Found neither a date with a low and a high, nor a time with a price, among the columns: "
        f"{listed(names)}. Name them with --columns, as in date=1,high=3,low=4,close=5 or "
        "time=1,price=2."
    )


def _has_times(head: Sequence[Row], layout: Layout) -> bool:
    return has_times(parse_any_form(column(head[layout.skip :], layout.details["date"])))


def _has_chosen(row: Row, chosen: UserColumns) -> bool:
    wanted = {name_key(name) for name in chosen.values() if isinstance(name, str)}
    return wanted <= set(map(name_key, row))


def _may_be_header(row: Row, chosen: UserColumns) -> bool:
    if any(isinstance(name, str) for name in chosen.values()):
        return _has_chosen(row, chosen)
    known = sum(bool(is_known(cell) or role_and_qualifier(cell)) for cell in row[:100])
    # A data row may hold a known name, such as the exchange code P, but it holds numbers too.
    values = sum(bool(_VALUE.fullmatch(cell)) for cell in row[:100])
    return known > 2 * values


def _under_header(head: Sequence[Row], at: int, chosen: UserColumns) -> Layout | None:
    names, symbols, skip = _header(head, at)
    rows = [row for row in head[skip:] if any(row)]
    if _lacks_first_name(names, rows):
        shifted = _under_header([["", *names], *rows], 0, chosen)
        return shifted and replace(shifted, skip=skip)
    picked = _positions(chosen, names)
    if picked.get("low") in by_role(names, "adj_low") and (closes := by_role(names, "adj_close")):
        picked.setdefault("close", closes[0])
    free = ["" if at in picked.values() else name for at, name in enumerate(names)]
    details = find_stamps(free, rows, picked)
    series = find_prices(free, symbols, rows, picked) if details else None
    if not series:
        return None
    details |= {role: at for role in _DETAILS for at in by_role(free, role)[:1]}
    details |= {role: at for role, at in picked.items() if role in _DETAILS}
    names = _with_unnamed(names, rows, series)
    return Layout(skip, names, details, series, own_dates=_own_dates(free, details["date"], series))


def _own_dates(
    names: Row, first: int, series: dict[str | None, PriceColumns]
) -> dict[str | None, int]:
    """Each symbol's date is the last one before its prices, if some lie between the symbols."""
    lows = {symbol: prices["low"][0] for symbol, prices in series.items() if symbol}
    start = min(lows.values(), default=len(names))
    later = [at for role in ("date", "time") for at in by_role(names, role) if at > start]
    return {
        symbol: max((at for at in later if at < low), default=first) for symbol, low in lows.items()
    }


def _with_unnamed(names: Row, rows: Sequence[Row], series: dict[str | None, PriceColumns]) -> Row:
    """Add blank names for extra cells at the rows' ends, if the prices still form valid bars."""
    widths = [len(row) for row in rows]
    extra = max(set(widths), key=widths.count, default=0) - len(names)
    prices = next(iter(series.values()))
    if extra <= 0 or not prices.keys() >= {"low", "high", "close"}:
        return names
    cells = [column(rows, prices[role][0]) for role in ("low", "high", "close")]
    return [*names, *[""] * extra] if are_bars(cells) else names


def _header(head: Sequence[Row], at: int) -> tuple[Row, Row, int]:
    """The names, each one's symbol if the header gives it, and how many rows they take up."""
    names = list(head[at])
    # pandas writes two rows of names, in either order, and then one that names the index.
    # Bloomberg puts a row of descriptions, or of errors, between the symbols and the names.
    above = head[max(at - 1, 0) : at]
    is_between = _names_several(above) or any(c[:1] == "#" for row in above for c in row[1:2])
    for other in (at + 1, at - 1 - is_between):
        if 0 <= other < len(head) and (index := _symbol_row_date(head[other], names)) is not None:
            symbols = _unmerged([*head[other], *[""] * len(names)][: len(names)])
            names[index], skip = "date", max(at, other) + 1
            names_index = skip < len(head) and sum(map(bool, head[skip])) <= 1
            return _unmerged(names), symbols, skip + names_index
    return names, [""] * len(names), at + 1


def _names_several(rows: Sequence[Row]) -> bool:
    return any(len(by_role(row, "high")) > 1 and len(by_role(row, "low")) > 1 for row in rows)


def _symbol_row_date(row: Row, names: Row) -> int | None:
    """The date column's position if `row` gives a symbol for each name, and otherwise None."""
    if not any(row[1:]) or any(_VALUE.fullmatch(cell) and not cell.isdigit() for cell in row):
        return None
    if len(row) == len(names) and not by_role(names, "symbol"):
        for at, cell in enumerate(row):
            if name_key(cell) in _SYMBOL_ROW_LABELS:
                return at
    names = _unmerged(names)
    highs = [names[at] for at in by_role(names, "high")]
    return 0 if len(highs) > len(set(highs)) and not _NUMBER.match(row[0]) else None


def _unmerged(row: Row) -> list[str]:
    """With each merged cell's text in all the columns that it covers."""
    return list(accumulate(row, lambda previous, cell: cell or previous, initial=""))[1:]


def _lacks_first_name(names: Row, rows: Sequence[Row]) -> bool:
    """R leaves its row names, which are numbers or dates, out of the header."""
    rows = [row for row in rows if len(row) > 1]
    if not rows or not all(len(row) == len(names) + 1 and row[-1] for row in rows):
        return False
    return is_counter(column(rows, 0)) or not (by_role(names, "date") or by_role(names, "time"))


def _without_header(head: Sequence[Row], chosen: UserColumns) -> Layout | None:
    numeric = [sum(bool(_NUMBER.match(cell)) for cell in row) for row in head]
    if max(numeric) < 2:
        return None
    skip = next(at for at, count in enumerate(numeric) if count >= max(2, max(numeric) / 2))
    widths = [len(row) for row in head[skip:] if any(row)]
    width = max(widths, key=widths.count)
    above = [row for row in head[:skip] if len(row) == width and all(row[1:])]
    names = above[-1] if above else [""] * width
    if not _has_chosen(names, chosen):
        return None
    roles = _positions(chosen, names)
    guessed = not (roles.keys() & {"date", "time"} and usable_prices(roles))
    if guessed:
        cells = [column(head[skip:], at) for at in range(min(width, _COLUMNS_GUESSED_FROM))]
        # Values can confirm a low and a high, but not a lone price under an unknown name.
        guess = guess_roles(cells, ticks_too=not above)
        # What the header does say outranks a guess, and what the user says outranks both.
        named = {role: at for role in _NAMED_BESIDE_A_GUESS for at in by_role(names, role)[:1]}
        for weaker in (named if "low" in guess else {}, guess):
            roles = {role: at for role, at in weaker.items() if at not in roles.values()} | roles
        # If the close was named where the open was guessed, or the reverse, they change places.
        spare = {guess[role] for role in guess.keys() & {"open", "close"}} - {*roles.values()}
        roles |= dict(zip({"open", "close"} - roles.keys(), spare, strict=False))
    if "date" not in roles and "time" in roles:
        roles["date"] = roles.pop("time")
    details = {role: at for role, at in roles.items() if role in ("date", "time", *_DETAILS)}
    prices = usable_prices(roles)
    if "date" not in details or not prices:
        return None
    return Layout(skip, names, details, {None: prices}, guessed)


def _positions(chosen: UserColumns, names: Row) -> dict[str, int]:
    def position(name: str | int) -> int:
        if isinstance(name, int):
            return name - 1
        return names.index(name) if name in names else [*map(name_key, names)].index(name_key(name))

    found = {role: position(name) for role, name in chosen.items()}
    if len(set(found.values())) < len(found):
        raise InputError("--columns gives one column two roles. Give each a column of its own.")
    return {role: at for role, at in found.items() if at < len(names)}
