"""Picking the stamp and the prices from among a header's names."""

import re
from collections import defaultdict
from collections.abc import Mapping, Sequence

import polars as pl

from intgarch.errors import InputError
from intgarch.files import numbers
from intgarch.files.epochs import is_rounded
from intgarch.files.names import meaning
from intgarch.files.stamps import has_times, loosely
from intgarch.files.table import Row, column

PriceColumns = dict[str, tuple[int, ...]]
"""Each price's column. Two columns are a bid and an ask, read as their midpoint."""

_PRICES = (
    "open",
    "high",
    "low",
    "close",
    "adj_high",
    "adj_low",
    "adj_close",
    "price",
    "bid",
    "ask",
)
_WORD = r"(?:adj(?:usted)?\W?\s?)?(?:open|high|low|close)|adjusted"
_QUALIFIED = re.compile(
    rf"(?i)\W*(?:(?P<a>{_WORD})[\W_]*(?P<b>.+?)|(?P<d>.+?)[\W_]*?(?P<c>{_WORD}))\W*"
)
_NOT_A_SYMBOL = re.compile(
    r"(?i)52|%|time|date|week|wk|year|ytd|prev|band|limit|chg|change|^e(r|st)"
)
# A workbook gives a time of day the date on which its calendar starts.
_CLOCK = r"^(?:1899-12-3\d )?\d\d?:\d\d|^\d{1,9}$|^\d{6}\.\d+$|^0[.,]\d+$|^0\d{11,14}$|^\d{15}$"


def named(names: Row, role: str) -> list[int]:
    """The columns whose names have this role, the likeliest first."""
    found = [
        (m.rank, at) for at, name in enumerate(names) if (m := meaning(name)) and m.role == role
    ]
    return [at for _, at in sorted(found)]


def is_clock(cells: pl.Series) -> bool:
    return cells.str.contains(_CLOCK).sum() > len(cells) / 2


def is_counter(cells: pl.Series) -> bool:
    """Whether these are row numbers or trade ids: whole, and each a little past the last."""
    steps = cells.cast(pl.Int64, strict=False).diff().slice(1)
    return not steps.has_nulls() and (steps.is_between(1, 999).all() or (steps == -1).all())


def find_stamps(names: Row, rows: Sequence[Row], picked: Mapping[str, int]) -> dict[str, int]:
    """The `date` column, which may hold times as well, and the `time` column if it does not."""
    if "date" in picked and "time" in picked:
        return {"date": picked["date"], "time": picked["time"]}
    dates = [picked["date"]] if "date" in picked else named(names, "date")[:4]
    times = [picked["time"]] if "time" in picked else named(names, "time")[:4]
    cells = {at: column(rows, at) for at in (*dates, *times, 0)}
    walls = {at: loosely(each).drop_nulls() for at, each in cells.items()}
    stamps = [at for at in (*dates, *times) if len(walls[at]) >= len(rows) / 2 > 0]
    stamps.sort(key=lambda at: (at not in picked.values(), is_rounded(cells[at])))
    if "time" in picked and is_clock(cells[times[0]]):
        stamps.sort(key=lambda at: at in times)
    if not stamps:
        # A data frame's index is often saved under no name, or under one that says nothing.
        if len(walls[0]) >= len(rows) / 2 > 0 and not is_counter(cells[0]):
            stamps = [0]
        else:
            return {"date": dates[0]} if dates and rows else {}
    best = stamps[0]
    clocks = [at for at in times if at != best and is_clock(cells[at])]
    if clocks and not has_times(walls[best]):
        return {"date": best, "time": clocks[0]}
    finer = [
        at for at in stamps if at in times and walls[at].n_unique() > 2 * walls[best].n_unique()
    ]
    return {"date": finer[0] if finer and best in dates and "date" not in picked else best}


def find_prices(
    names: Row, symbols: Row, rows: Sequence[Row], picked: Mapping[str, int]
) -> dict[str | None, PriceColumns]:
    """The prices of each symbol in `symbols`, which lies under `names` and may be all blank."""
    if any(symbols):
        groups: dict[str, dict[str, int]] = defaultdict(dict)
        for at, (name, symbol) in enumerate(zip(names, symbols, strict=True)):
            if found := meaning(name):
                groups[symbol][found.role] = at
        return _with_ranges(groups)
    roles = {}
    for role in _PRICES:
        found_at = [at for at in named(names, role) if not numbers.is_blank(column(rows, at)).all()]
        if len(found_at) > 1 and role in ("low", "high") and role not in picked:
            _check_distinct(names, *found_at[:2])
        if found_at or (role in ("low", "high") and (found_at := named(names, role))):
            roles[role] = found_at[0]
    if "price" in picked or "bid" in picked:
        roles = {role: at for role, at in roles.items() if role == "ask"}
    prices = usable_prices(roles | dict(picked))
    if "low" in prices or "price" in picked:
        return {None: prices}
    return _qualified(names) or ({None: prices} if prices else {})


def usable_prices(roles: Mapping[str, int]) -> PriceColumns:
    """The prices that go together: a bar's, all as traded or all adjusted, or else a tick's."""
    at = {role: (position,) for role, position in roles.items() if role in _PRICES}
    if "low" in at and "high" in at:
        if "close" not in at and "price" in at:
            at["close"] = at["price"]
        return {
            role: at[role] for role in ("open", "low", "high", "close", "adj_close") if role in at
        }
    if "adj_low" in at and "adj_high" in at:
        return {role[4:]: at[role] for role in at if role.startswith("adj_")}
    if at.keys() & {"low", "high", "open"}:
        return {}
    if "price" not in at and "bid" in at and "ask" in at:
        return {"price": at["bid"] + at["ask"]}
    return next(({"price": at[role]} for role in ("price", "close") if role in at), {})


def role_and_qualifier(name: str) -> tuple[str, str] | None:
    """Take apart a name that says whose price it is.

    >>> [role_and_qualifier(name) for name in ("AAPL.High", "('Low', 'BRK-B')", "BidClose")]
    [('high', 'AAPL'), ('low', 'BRK-B'), ('close', 'Bid')]
    """
    match = _QUALIFIED.fullmatch(name) if len(name) < 100 else None
    found = match and meaning(match["a"] or match["c"])
    if not match or not found or _NOT_A_SYMBOL.search(qualifier := match["b"] or match["d"]):
        return None
    return found.role, qualifier


def _qualified(names: Row) -> dict[str | None, PriceColumns]:
    groups: dict[str, dict[str, int]] = defaultdict(dict)
    for at, name in enumerate(names):
        if found := role_and_qualifier(name):
            groups[found[1]][found[0]] = at
    series = _with_ranges(groups)
    sides = {str(symbol).lower(): prices for symbol, prices in series.items()}
    if "bid" in sides and "ask" in sides:
        bid, ask = sides["bid"], sides["ask"]
        return {None: {role: bid[role] + ask[role] for role in bid if role in ask}}
    if len(series) == 1 and not str(next(iter(series))).isupper():
        return {None: series.popitem()[1]}
    return series


def _with_ranges(groups: Mapping[str, Mapping[str, int]]) -> dict[str | None, PriceColumns]:
    found = {symbol: usable_prices(roles) for symbol, roles in groups.items()}
    return {symbol: prices for symbol, prices in found.items() if "low" in prices}


def _check_distinct(names: Row, first: int, second: int) -> None:
    if names[first].casefold() == names[second].casefold():
        raise InputError(
            f"Columns {first + 1} and {second + 1} are both called {names[first]}. Say which to "
            "read with --columns, as in date=1,high=3,low=4,close=5."
        )
