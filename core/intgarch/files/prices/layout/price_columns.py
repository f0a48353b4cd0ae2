"""Which of a header's columns hold the prices, and whose they are."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence

from intgarch.errors import InputError
from intgarch.files.cells.numbers import is_blank
from intgarch.files.column_names import by_role, is_ticker, role_and_qualifier, role_of
from intgarch.files.tables.base import Row, column

PriceColumns = dict[str, tuple[int, ...]]
"""Each price's column. Two columns are a bid and an ask, read as their midpoint."""

SPARSE = ("split", "divisor", "dividend", "missed")
NOT_PRICES = ("volume", *SPARSE)
_OF_A_BAR = ("open", "low", "high", "close", "adj_close", *NOT_PRICES)
_PRICES = (*_OF_A_BAR, "adj_low", "adj_high", "price", "bid", "ask")


def find_prices(
    names: Row, symbols: Row, rows: Sequence[Row], picked: Mapping[str, int]
) -> dict[str | None, PriceColumns]:
    """Each symbol's price columns. `symbols` is the header's second row, and may be all blank."""
    if any(symbols):
        found = [(role_of(name), symbol) for name, symbol in zip(names, symbols, strict=True)]
        return _by_symbol((each.role, symbol) if each else None for each, symbol in found)
    ticks_wanted = picked.keys() & {"price", "bid", "ask"} and "low" not in picked
    sought = ("bid", "ask") if ticks_wanted else _PRICES
    roles = {role: at for role in sought for at in _best(names, rows, role, picked)}
    prices = usable_prices(roles | dict(picked))
    if "low" in prices or (prices and ticks_wanted):
        return {None: prices}
    return _qualified(names, roles | dict(picked)) or ({None: prices} if prices else {})


def usable_prices(roles: Mapping[str, int]) -> PriceColumns:
    """The prices that go together: a bar's, all as traded or all adjusted, or else a tick's."""
    at: PriceColumns = {role: (roles[role],) for role in _PRICES if role in roles}
    if "low" in at and "high" in at:
        if "close" not in at and "price" in at:
            at["close"] = at["price"]
        return {role: at[role] for role in _OF_A_BAR if role in at}
    if "adj_low" in at and "adj_high" in at:
        kept = [role for role in at if role.startswith("adj_") or role == "volume"]
        return {role.removeprefix("adj_"): at[role] for role in kept}
    if at.keys() & {"low", "high", "open"}:
        return {}
    if "price" not in at and "bid" in at and "ask" in at:
        return {"price": at["bid"] + at["ask"]}
    # One price a row may be a fund's daily value, which its splits and dividends move too.
    others = {role: at[role] for role in ("adj_close", "split", "dividend") if role in at}
    return next(({"price": at[role]} | others for role in ("price", "close") if role in at), {})


def _best(names: Row, rows: Sequence[Row], role: str, picked: Mapping[str, int]) -> list[int]:
    """The likeliest column for a role, if there is one."""
    found = by_role(names, role)
    filled = [at for at in found[:10] if not is_blank(column(rows, at)).all()]
    if role not in ("low", "high") or role in picked:
        # A security may be listed long before it has any price, so the first rows may all be blank.
        lows = by_role(names, "low")[:10] if found and not filled else []
        unpriced = lows and all(is_blank(column(rows, at)).all() for at in lows)
        return (found if role in SPARSE or unpriced else filled)[:1]
    same_name = len(filled) > 1 and names[filled[0]].casefold() == names[filled[1]].casefold()
    if same_name and not column(rows, filled[0]).equals(column(rows, filled[1])):
        raise InputError(
            f"Columns {filled[0] + 1} and {filled[1] + 1} are both called {names[filled[0]]}. Say "
            "which to read with --columns, as in date=1,high=3,low=4,close=5."
        )
    return (filled or found)[:1]


def _qualified(names: Row, plain: Mapping[str, int]) -> dict[str | None, PriceColumns]:
    series = _by_symbol(map(role_and_qualifier, names))
    sides = {str(symbol).lower(): prices for symbol, prices in series.items()}
    if "bid" in sides and "ask" in sides:
        bid, ask = sides["bid"], sides["ask"]
        return {None: {role: bid[role] + ask[role] for role in (bid.keys() & ask) - {*NOT_PRICES}}}
    if len(series) == 1:
        symbol, prices = series.popitem()
        closes = [{"close": (plain[role],)} for role in ("close", "price") if role in plain]
        return {symbol if is_ticker(str(symbol)) else None: next(iter(closes), {}) | prices}
    return series


def _by_symbol(columns: Iterable[tuple[str, str] | None]) -> dict[str | None, PriceColumns]:
    """From each column's role and symbol, the symbols that have a low and a high."""
    roles: dict[str, dict[str, int]] = defaultdict(dict)
    for at, each in enumerate(columns):
        if each is not None:
            # A blank column between two symbols takes the name before it, so the first counts.
            roles[each[1]].setdefault(each[0], at)
    found = {symbol: usable_prices(each) for symbol, each in roles.items()}
    return {symbol: prices for symbol, prices in found.items() if "low" in prices}
